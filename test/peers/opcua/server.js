// An OPC UA server with two machines, as their controllers would run them.
//
// Lathe has the Machinery model's state, and takes commands. Washer has plain variables, and allows no writing.
// usage: node server.js SETTINGS_AS_JSON. Each line of input is a JSON object of changes; each line of output is news.
const readline = require("readline");
const opcua = require("node-opcua");
const {DataType, DataValue, StatusCodes, Variant} = opcua;

const settings = JSON.parse(process.argv[2]);
const tell = (news) => console.log(JSON.stringify(news));
const values = {
  "Lathe.Command": 0, "Lathe.Job": "", "Lathe.Index": 0, "Lathe.Seconds": 0, "Lathe.Taken": 0, "Lathe.Finished": 0,
  "Washer.State": 1, "Washer.Loads": 0, "Washer.Beat": 0,
  broken: false, endless: false, frozen: false, quality: "Good", ...settings.values,
};
const TYPES = {Job: "String", Seconds: "Float", Loads: "UInt32"};
const WRITABLE = ["Lathe.Command", "Lathe.Job", "Lathe.Index", "Lathe.Seconds"];
const GERMAN = {Executing: "In Arbeit", NotExecuting: "Bereit", OutOfService: "Gestört"};

function addVariables(namespace, parent) {
  for (const name of Object.keys(values).filter((name) => name.includes("."))) {
    const dataType = TYPES[name.split(".")[1]] || "Int16";
    const access = WRITABLE.includes(name) ? "CurrentRead | CurrentWrite" : "CurrentRead";
    namespace.addVariable({
      componentOf: parent, browseName: name, nodeId: `s=${name}`, dataType, minimumSamplingInterval: 100,
      accessLevel: access, userAccessLevel: access,
      value: {
        timestamped_get: () => new DataValue({
          value: new Variant({dataType: DataType[dataType], value: values[name]}),
          statusCode: name === "Washer.State" ? StatusCodes[values.quality] : StatusCodes.Good,
          sourceTimestamp: new Date(),
        }),
        timestamped_set: async (written) => {
          values[name] = written.value.value;
          return StatusCodes.Good;
        },
      },
    });
  }
}

// Returns a function that sets the state. Its text is in German, so only its id tells a client what it is.
function addMachineryState(space, namespace) {
  const machinery = space.getNamespaceIndex("http://opcfoundation.org/UA/Machinery/");
  const lathe = namespace.addObject({organizedBy: space.findNode(`ns=${machinery};i=1001`), browseName: "Lathe"});
  const blocks = namespace.addObject({
    componentOf: lathe, typeDefinition: "FolderType", browseName: {name: "MachineryBuildingBlocks", namespaceIndex: machinery},
  });
  const type = space.findObjectType("MachineryItemState_StateMachineType", machinery);
  const browseName = {name: "MachineryItemState", namespaceIndex: machinery};
  const current = type.instantiate({browseName, componentOf: blocks, namespace}).getChildByName("CurrentState");
  return (name) => {
    current.setValueFromSource({dataType: DataType.LocalizedText, value: {locale: "de", text: GERMAN[name]}});
    current.getChildByName("Id").setValueFromSource({dataType: DataType.NodeId, value: type.getChildByName(name).nodeId});
  };
}

function runControllers(setState) {
  let endsAt = null;
  const work = (type) => tell({type, job: values["Lathe.Job"], index: values["Lathe.Index"]});
  setInterval(() => {
    const command = values["Lathe.Command"];
    if (endsAt && values.broken) {
      endsAt = null;
      work("abort");
    } else if (endsAt && Date.now() >= endsAt && !values.endless) {
      endsAt = null;
      values["Lathe.Finished"] = values["Lathe.Taken"];
      work("end");
    } else if (!endsAt && !values.broken && command && command !== values["Lathe.Taken"]) {
      endsAt = Date.now() + 1000 * values["Lathe.Seconds"];
      values["Lathe.Taken"] = command;
      work("start");
    }
    setState(values.broken ? "OutOfService" : endsAt ? "Executing" : "NotExecuting");
    values["Washer.Beat"] = (values["Washer.Beat"] + !values.frozen) % 30000;
  }, 50);
}

async function main() {
  const trusting = (name) => new opcua.OPCUACertificateManager({
    rootFolder: `${settings.folder}/${name}`, automaticallyAcceptUnknownCertificate: false,
  });
  const certificates = trusting("pki");
  await certificates.initialize();
  await certificates.trustCertificate(require("fs").readFileSync(`${settings.folder}/client.der`));
  const server = new opcua.OPCUAServer({
    host: "127.0.0.1", hostname: "127.0.0.1", port: settings.port,
    nodeset_filename: ["standard", "di", "ia", "machinery"].map((name) => opcua.nodesets[name]),
    serverInfo: {applicationUri: "urn:test:server"},
    serverCertificateManager: certificates, userCertificateManager: trusting("users"),
    certificateFile: `${settings.folder}/server.pem`, privateKeyFile: `${settings.folder}/server.key`,
    securityModes: [opcua.MessageSecurityMode.None, opcua.MessageSecurityMode.SignAndEncrypt],
    allowAnonymous: Boolean(settings.anonymous),
    userManager: {isValidUser: (name, password) => name === "fleet" && password === settings.password},
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  (settings.namespaces_before || []).forEach((uri) => space.registerNamespace(uri));
  const namespace = space.registerNamespace("urn:test:plc");
  addVariables(namespace, namespace.addObject({organizedBy: space.rootFolder.objects, browseName: "PLC"}));
  runControllers(addMachineryState(space, namespace));
  await server.start();
  readline.createInterface({input: process.stdin})
    .on("line", (line) => Object.assign(values, JSON.parse(line)))
    .on("close", () => process.exit(0));
  tell({type: "ready"});
}

main();
