// The live page. Every name reaches it as text: through `textContent` or a canvas, and never as markup.
"use strict";

const STALE_AFTER = 3000, GIVE_UP_AFTER = 8000, ANSWER_WITHIN = 5000, SNAPSHOT_PERIOD = 200; // ms
const PAST = 200, FUTURE = 500; // seconds
const MOST_JOBS = 200, WRONG_TOKEN = 4401;

let socket = null, floor = null, view = null, fleet = null, heardAt = performance.now(), isStale = true;
let earlier = new Map(), toastTimer = 0;
const awaited = new Map();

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
    view = new FloorView(byId("floor"), floor, { zoomable: true });
    document.title = byId("title").textContent = floor.name;
    byId("order-form").operations.placeholder = `${floor.machines[0]}: 20; ${floor.machines.at(-1)}: 25\n${floor.machines.at(-1)}: 14`;
    for (const id of ["machine-panel", "operations-label", "family-label"]) byId(id).hidden = !floor.machines.length;
    byId("dock-panel").hidden = !floor.limits.length;
    byId("model-label").hidden = floor.models.length < 2;
    byId("dock-list").replaceChildren(...floor.docks.map((name) => new Option(name)));
    byId("order-form").model.replaceChildren(new Option("any vehicle", ""), ...floor.models.map(({ name }) => new Option(name, name)));
    fleet = null;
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
  for (const button of document.querySelectorAll("nav button")) button.disabled = !connected || !fleet?.vehicles;
}

// Resolves to the answer. An event keeps its id, so that repeating it is harmless.
function send(event, done) {
  const id = `page-${Date.now()}-${Math.random().toString(36).slice(2)}`;
  const transmit = () => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify({ id, ...event }));
  return new Promise((resolve) => {
    const repeat = setInterval(transmit, 1000);
    const timeout = setTimeout(() => finish({ accepted: false, reason: "No answer came. See whether it took effect before you repeat it." }), ANSWER_WITHIN);
    function finish(answer) {
      clearInterval(repeat);
      clearTimeout(timeout);
      awaited.delete(id);
      Object.assign(byId("toast"), { textContent: answer.accepted ? done : answer.reason, className: answer.accepted ? "good" : "bad", hidden: false });
      clearTimeout(toastTimer);
      toastTimer = setTimeout(() => { byId("toast").hidden = true; }, 6000);
      resolve(answer);
    }
    awaited.set(id, finish);
    transmit();
  });
}

function setText(node, text, className = node.className) {
  if (node.textContent !== String(text)) node.textContent = text;
  if (node.className !== className) node.className = className;
}

// Rows are kept from one snapshot to the next, so that a button does not vanish under the pointer.
function syncList(list, items, keyOf, build, update) {
  const old = new Map([...list.children].map((row) => [row.dataset.key, row])), wanted = new Set(items.map(keyOf));
  for (const [key, row] of old) if (!wanted.has(key)) row.remove();
  for (const item of items) {
    let row = old.get(keyOf(item));
    if (!row) {
      row = list.appendChild(element("li"));
      row.dataset.key = keyOf(item);
      row.append(...build());
    }
    update(row, item, ...row.children);
  }
}

function command(button, label, event, done, question = "") {
  setText(button, label);
  button.onclick = () => (!question || confirm(question)) && send(event, done);
}

function show() {
  const { vehicles, alarms } = fleet;
  plantClock = fleet.clock;
  vehicles.forEach((vehicle, number) => {
    vehicle.colour = vehicleColour(number);
    vehicle.troubled = alarms.some((alarm) => alarm.subject === vehicle.name && alarm.is_error);
  });
  setText(byId("state"), fleet.paused ? "Paused" : "Running", fleet.paused ? "warn" : "good");
  setText(byId("time"), clockText(fleet.time));
  setText(byId("day"), plantClock ? `${dayText(fleet.time)} · ${plantClock.zone}` : "run time");
  byId("date-label").hidden = !plantClock;
  setText(byId("done"), fleet.jobs_done);
  setText(byId("open"), fleet.jobs.length);
  setText(byId("late"), fleet.late, fleet.late ? "warn" : "");
  setText(byId("end"), fleet.jobs.length ? momentText(fleet.planned_end, fleet.time) : "-");
  setText(byId("busy"), `${vehicles.filter((each) => each.state === "busy").length} / ${vehicles.length}`);
  setText(byId("revision"), `plan ${fleet.revision}`);
  command(byId("pause"), fleet.paused ? "Resume fleet" : "Pause fleet", { type: fleet.paused ? "fleet_resumed" : "fleet_paused" }, fleet.paused ? "Resumed" : "Paused");
  showVehicles();
  showMachinesAndJobs();
  showDocks();
  byId("no-alarms").hidden = alarms.length > 0;
  syncList(byId("alarms"), alarms, (alarm) => `${alarm.subject} ${alarm.code} ${alarm.cause}`, () => [element("span"), element("small")], (row, alarm, cause, advice) => {
    row.className = alarm.is_error ? "bad" : "warn";
    setText(cause, `${alarm.subject}: ${alarm.cause}`);
    setText(advice, alarm.advice);
  });
  if (fleet.gantt) {
    const rows = [...floor.machines.map((name) => ({ name, kind: "machine" })), ...vehicles.map(({ name, colour }) => ({ name, colour, kind: "vehicle" }))];
    const rowHeight = Math.min(28, Math.max(15, Math.floor((byId("gantt").parentElement.clientHeight - 24) / rows.length)));
    drawGantt(byId("gantt"), rows, fleet.gantt, { from: fleet.time - PAST, to: fleet.time + FUTURE, now: fleet.time, rowHeight });
  }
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
  return state === "down" ? state : opens !== null ? "break" : family ? "setup" : state;
}

function showDocks() {
  const taken = new Map(fleet.places_taken);
  syncList(byId("docks"), floor.limits, (each) => each.name, () => [element("b"), element("span")], (row, dock, name, count) => {
    setText(name, dock.name);
    setText(count, `${taken.get(dock.name) ?? 0}/${dock.places}`, taken.get(dock.name) >= dock.places ? "warn" : "quiet");
  });
  syncList(byId("to-clear"), fleet.to_clear, ([job]) => job, () => [element("b"), element("span"), element("button")], (row, [job, dock], name, detail, button) => {
    row.className = "row";
    setText(name, job);
    setText(detail, `cancelled, at ${dock}`, "quiet");
    command(button, "Cleared", { type: "job_cleared", job }, `${job}'s place is free`, `Has ${job} been taken off ${dock}?`);
  });
}

function showMachinesAndJobs() {
  const parts = () => [element("b"), element("span"), element("button")];
  syncList(byId("machines"), fleet.machines, (each) => each.name, parts, (row, own, name, detail, button) => {
    const { name: machine, state, job } = own, doing = machineState(own);
    row.className = "row";
    setText(name, machine);
    const text = doing === "break" ? `break until ${momentText(own.break_until, fleet.time)}${job && `, with ${job}`}`
      : doing === "setup" ? `set-up for ${own.setting_up}` : job ? `working on ${job}` : state;
    setText(detail, text, { running: "good", setup: "setup", down: "bad" }[doing] ?? "quiet");
    if (state === "down") command(button, "Put back", { type: "machine_up", machine }, `${machine} is back`);
    else command(button, "Take out", { type: "machine_down", machine }, `${machine} is out`, job && `${machine} is working on ${job}. Take it out?`);
  });
  setText(byId("more-jobs"), fleet.jobs.length > MOST_JOBS ? `the first ${MOST_JOBS}` : "");
  syncList(byId("jobs"), fleet.jobs.slice(0, MOST_JOBS), (each) => each.name, parts, (row, job, name, detail, button) => {
    row.className = "row";
    setText(name, job.name);
    setText(detail, `at ${job.place}${floor.machines.length ? `, ${job.operations_done} done` : ""}`, "quiet");
    command(button, "Cancel", { type: "job_cancelled", job: job.name }, `${job.name} is cancelled`, `Cancel ${job.name}? That cannot be undone.`);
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

function parseOperations(text) {
  return text.split("\n").filter((line) => line.trim()).map((line) => Object.fromEntries(line.split(";").map((choice) => {
    const match = choice.trim().match(/^(.+?)[\s:]+(\d+(?:[.,]\d{1,2})?)$/);
    if (!match) throw new Error(`"${choice.trim()}" should be a machine and its seconds, as in ${floor.machines[0]}: 20`);
    return [match[1], Number(match[2].replace(",", "."))];
  })));
}

function onSubmit(id, handle) {
  byId(id).onsubmit = (event) => {
    if (event.submitter?.formMethod === "dialog") return;
    event.preventDefault();
    handle(event.target, event.submitter);
  };
}

onSubmit("order-form", async (form) => {
  try {
    const job = { id: form.job.value.trim(), operations: parseOperations(form.operations.value) };
    for (const [key, field] of [["from", form.origin], ["to", form.destination], ["family", form.family], ["due", form.date]]) {
      if (field.value.trim()) job[key] = field.value.trim();
    }
    if (form.model.value) job.models = [form.model.value];
    if (form.due.value && form.date.value) throw new Error("Give the due time as a date or in seconds, not both");
    if (form.due.value) job.due = fleet.time + Number(form.due.value);
    if (form.priority.value) job.priority = Number(form.priority.value);
    const answer = await send({ type: "job_added", job }, `${job.id} is added`);
    if (!answer.accepted) throw new Error(answer.reason);
    form.reset();
    byId("order-dialog").close();
  } catch (error) {
    byId("order-error").textContent = error.message;
  }
});
onSubmit("lane-form", (form, button) => {
  const lane = floor.lanes[form.lane.selectedIndex].ends;
  send({ type: button.value, lane }, `${lane.join(" - ")} is ${button.value === "lane_closed" ? "closed" : "open"}`);
  byId("lane-dialog").close();
});
onSubmit("token-form", (form) => {
  sessionStorage.setItem("token", form.token.value);
  byId("token-dialog").close();
  connect();
});
byId("add-order").onclick = () => {
  byId("order-error").textContent = "";
  byId("order-dialog").showModal();
};
byId("edit-lanes").onclick = () => {
  const select = byId("lane-form").lane;
  select.length = 0;
  floor.lanes.forEach(({ ends }, number) => select.add(new Option(ends.join(" - ") + (fleet.closed.includes(number) ? " (closed)" : ""))));
  select.selectedIndex = fleet.closed[0] ?? 0;
  byId("lane-dialog").showModal();
};

// A token in the link's fragment never reaches a server or its logs. It is taken out of the address bar too.
const linkedToken = new URLSearchParams(location.hash.slice(1)).get("token");
if (linkedToken) {
  sessionStorage.setItem("token", linkedToken);
  history.replaceState(null, "", location.pathname);
}
connect();
setInterval(showFreshness, 500);
animate();
