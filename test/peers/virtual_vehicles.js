// Runs vda-5050-lib's virtual vehicles: node virtual_vehicles.js BROKER_URL '{"agv1": {"x": 0, "y": 0}}'
// With a `layout`, a vehicle rejects any node or edge that this LIF file lacks. With a `log`, it writes down where it
// really is and what it handles. After SIGUSR2 it dies, as soon as it is empty and between two nodes.
const fs = require("fs");
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const TIME_LAPSE = 3; // The library takes over a second for each pick and drop.
let isDoomed = false;
process.on("SIGUSR2", () => (isDoomed = true));

const adapterFor = ({ layout, log }) =>
  class extends VirtualAgvAdapter {
    attach(context) {
      this.clock = Date.now() / 1000;
      super.attach(context);
    }

    isRouteTraversable(context) {
      const known = layout && JSON.parse(fs.readFileSync(layout)).layouts[0];
      const lacking = (kind, keys) =>
        context[kind].filter((sent) => !known[kind].some((own) => keys.every((key) => own[key] === sent[key])));
      const unknown = known ? [...lacking("nodes", ["nodeId"]), ...lacking("edges", ["edgeId", "startNodeId", "endNodeId"])] : [];
      const references = unknown.map((sent) => ({ referenceKey: "unknown", referenceValue: sent.nodeId ?? sent.edgeId }));
      return [...references, ...super.isRouteTraversable(context)];
    }

    executeAction(context) {
      const { action, node, updateActionStatus } = context;
      context.updateActionStatus = (change) => {
        if (change.actionStatus === "FINISHED" && ["pick", "drop"].includes(action.actionType)) {
          const job = action.actionParameters.find(({ key }) => key === "loadId").value;
          this.write({ type: action.actionType, job, node: node.nodeId });
        }
        updateActionStatus(change);
      };
      super.executeAction(context);
    }

    _onTick(tick, tickInterval, realInterval) {
      this.clock += realInterval / TIME_LAPSE;
      super._onTick(tick, tickInterval, realInterval);
      const { position, batteryState, currentLoad } = this.vehicleState;
      this.write({ x: position.x, y: position.y, theta: position.theta, charge: batteryState.batteryCharge });
      const ends = this._traverseContext ? [this._traverseContext.startNode, this._traverseContext.endNode] : [];
      const distances = ends.map(({ nodePosition: { x, y } }) => Math.hypot(x - position.x, y - position.y));
      if (isDoomed && !currentLoad && ends.length && Math.min(...distances) > 1) process.kill(process.pid, "SIGKILL");
    }

    write(record) {
      if (log) fs.appendFileSync(log, `${JSON.stringify({ t: this.clock, ...record })}\n`);
    }
  };

const [brokerUrl, vehicles] = process.argv.slice(2);
for (const [serialNumber, settings] of Object.entries(JSON.parse(vehicles))) {
  const { x, y, theta = 0, charge = 100, speed = 2, mapId = "map" } = settings;
  new AgvController(
    { manufacturer: "generic", serialNumber },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } },
    { agvAdapterType: adapterFor(settings), publishVisualizationInterval: 100 },
    {
      initialPosition: { mapId, x, y, theta, lastNodeId: "" },
      vehicleSpeed: speed / TIME_LAPSE,
      tickRate: 20,
      timeLapse: TIME_LAPSE,
      initialBatteryCharge: charge,
      fullBatteryChargeTime: 0.003 * TIME_LAPSE, // hours
    },
  ).start();
}
