// One vehicle of vda-5050-lib that prints where it really is and what it handles:
// node tracked_vehicle.js BROKER_URL NAME X Y SPEED
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [brokerUrl, serialNumber, ...numbers] = process.argv.slice(2);
const [x, y, vehicleSpeed] = numbers.map(Number);

class TrackedAdapter extends VirtualAgvAdapter {
  attach(context) {
    super.attach(context);
    setInterval(() => this.tell({}), 50);
  }

  executeAction(context) {
    const { actionType, actionParameters } = context.action;
    if (actionType === "pick" || actionType === "drop") {
      this.tell({ action: actionType, job: actionParameters.find(({ key }) => key === "loadId").value });
    }
    super.executeAction(context);
  }

  tell(more) {
    const { position } = this.vehicleState;
    console.log(JSON.stringify({ t: Date.now() / 1000, x: position.x, y: position.y, ...more }));
  }
}

new AgvController(
  { manufacturer: "generic", serialNumber },
  { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } },
  { agvAdapterType: TrackedAdapter, publishVisualizationInterval: 200 },
  { initialPosition: { mapId: "map", x, y, theta: 0, lastNodeId: "" }, vehicleSpeed, tickRate: 20 },
).start();
