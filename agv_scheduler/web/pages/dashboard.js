// The live page. Every name reaches it as text: through `textContent` or a canvas, and never as markup.
"use strict";

const STALE_AFTER = 3000, GIVE_UP_AFTER = 8000, ANSWER_WITHIN = 5000, SNAPSHOT_PERIOD = 200; // ms
const WRONG_TOKEN = 4401;

let socket = null, floor = null, view = null, fleet = null, heardAt = performance.now(), isStale = true;
let earlier = new Map(), ganttBars = [], isReadOnly = false;
const awaited = new Map();
const ganttTime = new TimeWindow(usualSpan, showGantt);
const gantt = new GanttChart(byId("gantt"), ganttTime, () => byId("gantt").clientHeight > byId("gantt").parentElement.clientHeight);
const orderList = new OrderList({
  command: (button, { name }) => command(button, "Cancel", { type: "job_cancelled", job: name }, `${name} is cancelled`, `Cancel ${name}? That cannot be undone.`),
  onSearch: showGantt,
});

function connect() {
  const own = socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws"));
  const begun = performance.now();
  const watchdog = setInterval(() => performance.now() - Math.max(begun, heardAt) > GIVE_UP_AFTER && retry({}), 1000);
  function retry({ code }) {
    clearInterval(watchdog);
    own.onclose = own.onmessage = null;
    own.close();
    if (code === WRONG_TOKEN) byId("token-dialog").showModal();
    else setTimeout(connect, 1000);
  }
  own.onopen = () => own.send(sessionStorage.getItem("token") ?? "");
  own.onmessage = ({ data }) => receive(JSON.parse(data));
  own.onclose = retry;
}

function receive(message) {
  if (message.floor) {
    floor = message.floor;
    view = new FloorView(byId("floor"), floor, { tools: byId("floor-tools") });
    document.title = byId("title").textContent = floor.name;
    byId("order-form").operations.placeholder = `${floor.machines[0]}: 20; ${floor.machines.at(-1)}: 25\n${floor.machines.at(-1)}: 14`;
    for (const id of ["machine-panel", "operations-label", "family-label"]) byId(id).hidden = !floor.machines.length;
    byId("dock-panel").hidden = !floor.limits.length;
    byId("model-label").hidden = floor.models.length < 2;
    byId("dock-list").replaceChildren(...floor.docks.map((name) => new Option(name)));
    byId("order-form").model.replaceChildren(new Option("any vehicle", ""), ...floor.models.map(({ name }) => new Option(name, name)));
    fleet = null;
    isReadOnly = false;
  } else if (message.readOnly) {
    isReadOnly = true;
  } else if (message.answer) {
    awaited.get(message.answer.id)?.(message.answer);
  } else {
    earlier = new Map((fleet?.vehicles ?? []).map((each) => [each.name, each]));
    fleet = message.fleet;
    heardAt = performance.now();
    if (fleet.vehicles) show();
  }
  showFreshness();
}

function showFreshness() {
  const age = performance.now() - heardAt, connected = socket.readyState === WebSocket.OPEN && age < STALE_AFTER;
  const trouble = !connected ? `No connection for ${Math.round(age / 1000)} s. This picture is old. Reconnecting.`
    : !fleet?.vehicles ? "Waiting for the fleet to start"
    : fleet.silent.length ? `The ${fleet.silent.join(" and the ")} stopped reporting. This picture is old.` : "";
  isStale = Boolean(trouble);
  Object.assign(byId("banner"), { textContent: trouble, hidden: !trouble });
  document.body.classList.toggle("stale", isStale);
  document.body.classList.toggle("read-only", isReadOnly);
  for (const button of document.querySelectorAll("nav button")) button.disabled = !connected || !fleet?.vehicles;
}

// Resolves to the answer. An event keeps its id, so that repeating it is harmless.
function send(event, done) {
  const id = `page-${uniqueId()}`;
  const transmit = () => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify({ id, ...event }));
  return new Promise((resolve) => {
    const repeat = setInterval(transmit, 1000);
    const timeout = setTimeout(() => finish({ accepted: false, reason: "No answer came. See whether it took effect before you repeat it." }), ANSWER_WITHIN);
    function finish(answer) {
      clearInterval(repeat);
      clearTimeout(timeout);
      awaited.delete(id);
      toast(answer.accepted ? done : answer.reason, answer.accepted);
      resolve(answer);
    }
    awaited.set(id, finish);
    transmit();
  });
}

function command(button, label, event, done, question = "") {
  setText(button, label, "command");
  button.onclick = () => (!question || confirm(question)) && send(event, done);
}

function show() {
  const { vehicles } = fleet;
  plantClock = fleet.clock;
  vehicles.forEach((vehicle, number) => { vehicle.colour = vehicleColour(number); });
  setText(byId("state"), fleet.paused ? "Paused" : "Running", fleet.paused ? "warn" : "good");
  setText(byId("time"), clockText(fleet.time));
  setText(byId("day"), plantClock ? `${dayText(fleet.time)} · ${plantClock.zone}` : "run time");
  byId("date-label").hidden = !plantClock;
  setText(byId("done"), fleet.jobs_done);
  setText(byId("open"), fleet.open);
  setText(byId("late"), fleet.late, fleet.late ? "warn" : "");
  setText(byId("end"), fleet.open ? briefText(fleet.planned_end, fleet.time) : "-");
  setText(byId("busy"), `${vehicles.filter((each) => each.state === "busy").length} / ${vehicles.length}`);
  setText(byId("revision"), `plan ${fleet.revision}`);
  command(byId("pause"), fleet.paused ? "Resume fleet" : "Pause fleet", { type: fleet.paused ? "fleet_resumed" : "fleet_paused" }, fleet.paused ? "Resumed" : "Paused");
  showVehicles();
  showMachines();
  showDocks();
  showAlarms();
  if (!fleet.gantt) return;
  const [[, onTime, remark], [, throughput]] = fleet.figures, atRisk = fleet.orders.filter((order) => isOpen(order) && order.is_late).length;
  setText(byId("on-time"), onTime);
  byId("on-time").parentElement.title = `In the last 8 hours: ${remark}`;
  setText(byId("throughput"), throughput.split(" ")[0]);
  setText(byId("at-risk"), atRisk, atRisk ? "warn" : "");
  orderList.update(fleet.orders, fleet.time, floor);
  ganttBars = fleet.gantt;
  showGantt();
}

// The whole run if it is shorter than a shift, and else a shift around the present.
function usualSpan() {
  const now = fleet?.time ?? 0, end = Math.min(Math.max(now + 60, fleet?.planned_end ?? 0), Math.max(SHIFT, now + 0.75 * SHIFT));
  return [Math.max(0, end - SHIFT), end];
}

function showGantt() {
  if (!fleet?.vehicles) return;
  const frame = byId("gantt").parentElement, vehicles = fleet.vehicles.map(({ name, colour }) => ({ name, colour, kind: "vehicle" }));
  const rows = [...floor.machines.map((name) => ({ name, kind: "machine" })), ...vehicles, ...dockRows(floor)];
  const rowHeight = Math.min(34, Math.max(15, Math.floor((frame.clientHeight - AXIS_HEIGHT - 3) / rows.length)));
  gantt.draw(rows, ganttBars, { now: fleet.time, rowHeight, scrolled: frame.scrollTop, standsOut: orderList.standsOut(), colourOf: barColours(floor) });
}

function showAlarms() {
  const parts = () => [element("span"), element("small"), element("details")];
  byId("no-alarms").hidden = fleet.alarms.length > 0;
  const seen = new Map(), keyed = fleet.alarms.map((alarm) => {
    const key = `${alarm.subject} ${alarm.code}`;
    return { ...alarm, key: `${key} ${seen.set(key, (seen.get(key) ?? 0) + 1).get(key)}` };
  });
  syncList(byId("alarms"), keyed, (alarm) => alarm.key, parts, (row, alarm, cause, advice, details) => {
    row.className = alarm.is_error ? "bad" : "warn";
    setText(cause, `${alarm.subject}: ${alarm.cause}`);
    setText(advice, alarm.advice);
    details.hidden = !alarm.count;
    if (!details.children.length) details.append(element("summary"), element("p"));
    setText(details.firstChild, `${alarm.count} more from this cause`);
    setText(details.lastChild, [...alarm.effects, ...(alarm.count > alarm.effects.length ? ["…"] : [])].join("\n"));
  });
}

function showVehicles() {
  const parts = () => [element("b"), Object.assign(element("meter"), { low: 0.25, high: 0.5, optimum: 1 }), element("span"), element("button"), element("button"), element("span")];
  syncList(byId("vehicles"), fleet.vehicles, (each) => each.name, parts, (row, vehicle, name, meter, percent, pause, out, detail) => {
    const event = (type) => ({ type, vehicle: vehicle.name }), charge = Math.round(100 * (vehicle.charge ?? 0));
    row.className = "row";
    setText(name, vehicle.name);
    name.style.color = vehicle.colour;
    if (meter.value !== charge / 100) meter.value = charge / 100;
    setText(percent, vehicle.charge === null ? "" : `${charge}%`, "quiet");
    if (vehicle.paused) command(pause, "Resume", event("vehicle_resumed"), `${vehicle.name} resumes`);
    else command(pause, "Pause", event("vehicle_paused"), `${vehicle.name} is paused`);
    if (vehicle.retired) command(out, "Put back", { ...event("vehicle_added"), model: vehicle.model, node: floor.lanes[0].ends[0] }, `${vehicle.name} takes work again`);
    else command(out, "Take out", event("vehicle_retired"), `${vehicle.name} delivers its load and parks`);
    const text = [vehicle.task, vehicle.waiting && `waits: ${vehicle.waiting}`].filter(Boolean).join(" · ") || "on its way to park";
    setText(detail, text, `detail ${vehicle.troubled ? "bad" : vehicle.waiting && vehicle.waits_for ? "warn" : "quiet"}`);
  });
}

function machineState({ state, setting_up: family, break_until: opens }) {
  return state === "down" || state === "unknown" ? state : opens !== null ? "break" : family ? "setup" : state;
}

function showDocks() {
  const taken = new Map(fleet.places_taken);
  syncList(byId("docks"), floor.limits, (each) => each.name, () => [element("b"), element("span")], (row, dock, name, count) => {
    row.className = taken.get(dock.name) >= dock.places ? "full" : "";
    setText(name, dockName(floor, dock.name));
    setText(count, `${taken.get(dock.name) ?? 0}/${dock.places}`);
  });
  syncList(byId("to-clear"), fleet.to_clear, ([job]) => job, () => [element("b"), element("span"), element("button")], (row, [job, dock], name, detail, button) => {
    row.className = "row";
    setText(name, job);
    setText(detail, `cancelled, at ${dock}`, "quiet");
    command(button, "Cleared", { type: "job_cleared", job }, `${job}'s place is free`, `Has ${job} been taken off ${dock}?`);
  });
}

function showMachines() {
  const parts = () => [element("a"), element("span"), element("button")];
  syncList(byId("machines"), fleet.machines, (each) => each.name, parts, (row, own, name, detail, button) => {
    const { name: machine, state, job } = own, doing = machineState(own);
    row.className = "row";
    setText(name, machine);
    name.href ||= `station?${new URLSearchParams({ machine })}`;
    const text = doing === "break" ? `break until ${momentText(own.break_until, fleet.time)}${job && `, with ${job}`}`
      : doing === "setup" ? `set-up for ${own.setting_up}` : (state !== "unknown" && job) || state + (own.by_hand && state === "idle" ? ", started by hand" : "");
    setText(detail, text, { running: "good", setup: "setup", down: "bad", unknown: "warn" }[doing] ?? "quiet");
    if (state === "down") command(button, "Put back", { type: "machine_up", machine }, `${machine} is back`);
    else command(button, "Take out", { type: "machine_down", machine }, `${machine} is out`, job && `${machine} is working on ${job}. Take it out?`);
  });
}

// Between two snapshots, a vehicle glides from the older position to the newer, by the corner that lay between.
function glide(before, vehicle, share) {
  const from = before?.position, to = vehicle.position, apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  if (!from || !to) return vehicle;
  const liesBetween = (spot) => Math.max(apart(from, spot), apart(spot, to)) < apart(from, to);
  const corner = [...before.released, ...before.planned].slice(0, 3).findLast(liesBetween) ?? to;
  const driven = share * (apart(from, corner) + apart(corner, to)), beyond = driven - apart(from, corner);
  const along = (a, b, metres) => a.map((value, axis) => value + (b[axis] - value) * (metres / (apart(a, b) || 1)));
  const position = beyond > 0 ? along(corner, to, beyond) : along(from, corner, driven);
  return { ...vehicle, position, released: [...(beyond > 0 ? [to] : [corner, to]), ...vehicle.released] };
}

function animate() {
  requestAnimationFrame(animate);
  if (!fleet?.vehicles) return;
  const share = isStale ? 1 : Math.min(1, (performance.now() - heardAt) / SNAPSHOT_PERIOD);
  const vehicles = fleet.vehicles.map((vehicle) => glide(earlier.get(vehicle.name), vehicle, share));
  const machines = new Map(fleet.machines.map((each) => [each.name, machineState(each)]));
  view.draw({ vehicles, machines, closed: fleet.closed, taken: new Map(fleet.places_taken), calling: new Set(fleet.calls.map((call) => call.name)) });
}

// A narrow screen has room for one of the lists at a time, and any panel of the two pictures can fill the screen.
for (const button of byId("tabs").children) {
  button.onclick = () => {
    document.body.dataset.tab = button.value;
    for (const each of byId("tabs").children) each.ariaPressed = String(each === button);
  };
}
for (const button of document.querySelectorAll(".enlarge")) button.onclick = () => button.closest("section").classList.toggle("enlarged");
const around = (span) => () => [Math.max(0, fleet.time - span / 4), Math.max(0, fleet.time - span / 4) + span];
const choice = (label, span) => [label, () => ganttTime.choose(span)];
addButtons(byId("gantt-tools"), [...zoomButtons(ganttTime), choice("15 min", around(900)), choice("1 h", around(3600)), choice("Shift", around(SHIFT)),
  choice("All", () => [Math.max(0, fleet.time - 3 * SHIFT), Math.max(fleet.time + 60, fleet.planned_end)]), choice("Fit", null)]);
byId("gantt").parentElement.onscroll = showGantt;
new ResizeObserver(showGantt).observe(byId("gantt").parentElement);
keepLinkedToken(sessionStorage);
connect();
setInterval(showFreshness, 500);
animate();
