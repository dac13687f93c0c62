// Runs vda-5050-lib's virtual vehicles: node virtual_vehicles.js BROKER_URL '{"agv1": {"x": 0, "y": 0}}'
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [brokerUrl, vehicles] = process.argv.slice(2);
for (const [serialNumber, { x, y, charge = 100, speed = 2 }] of Object.entries(JSON.parse(vehicles))) {
  new AgvController(
    { manufacturer: "generic", serialNumber },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } },
    { agvAdapterType: VirtualAgvAdapter, publishVisualizationInterval: 100 },
    {
      initialPosition: { mapId: "map", x, y, theta: 0, lastNodeId: "" },
      vehicleSpeed: speed,
      tickRate: 20,
      initialBatteryCharge: charge,
      fullBatteryChargeTime: 0.003, // hours
    },
  ).start();
}
