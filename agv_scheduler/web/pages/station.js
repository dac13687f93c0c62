// The page for a tablet at a machine. It asks once a second, since a tablet sleeps and roams between access points.
"use strict";

const POLL_PERIOD = 1000, STALE_AFTER = 4000, ANSWER_WITHIN = 15000, SETTLING = 500; // ms
const machine = new URLSearchParams(location.search).get("machine") ?? "";

let station = null, heardAt = -Infinity, trouble = "Connecting", isSending = false, asked = 0, shown = 0;

function ask(path, options = {}) {
  const token = sessionStorage.getItem("token") ?? localStorage.getItem("token");
  return fetch(path, { ...options, headers: bearer(token), signal: AbortSignal.timeout(STALE_AFTER) });
}

async function refresh() {
  const number = ++asked;
  try {
    const reply = await ask(`station.json?${new URLSearchParams({ machine })}`), data = await reply.json();
    if (reply.status === 401 && !byId("token-dialog").open) byId("token-dialog").showModal();
    trouble = reply.ok ? "" : data.reason;
    if (reply.ok && number > shown) {
      [station, heardAt, shown] = [data, performance.now(), number];
      (machine ? show : showChoices)();
    }
  } catch {
    trouble = "No connection. Reconnecting.";
  }
  showFreshness();
}

function showFreshness() {
  const isStale = performance.now() - heardAt > STALE_AFTER;
  Object.assign(byId("banner"), { textContent: trouble || "This picture is old.", hidden: !isStale });
  document.body.classList.toggle("stale", isStale);
  for (const button of document.querySelectorAll("section button, header button")) button.disabled = isStale || isSending || button.dataset.isBarred === "true";
}

// It is repeated under one id until it is answered, and the buttons wait meanwhile, so a second tap does nothing.
async function send(event, done) {
  const body = JSON.stringify({ id: `station-${uniqueId()}`, ...event }), deadline = performance.now() + ANSWER_WITHIN;
  const pause = (time) => new Promise((resolve) => setTimeout(resolve, time));
  let answer = null;
  isSending = true;
  showFreshness();
  while (!answer && performance.now() < deadline) {
    answer = await ask("api/v1/events", { method: "POST", body }).then((reply) => (reply.status < 429 ? reply.json() : null)).catch(() => null);
    if (!answer) await pause(POLL_PERIOD);
  }
  toast(answer?.accepted ? done : answer?.reason ?? "No answer came. See whether it took effect before you repeat it.", answer?.accepted);
  await pause(SETTLING);
  isSending = false;
  await refresh();
}

function report(what, { job, index }, done) {
  return send({ type: `operation_${what}`, machine, job, index }, `${job} ${done}`);
}

function showChoices() {
  document.title = byId("title").textContent = station.shop;
  byId("choice-panel").hidden = false;
  syncList(byId("choices"), station.machines, ({ name }) => name, () => [element("a"), element("span")], (row, { name, byHand }, link, kind) => {
    setText(link, name);
    link.href ||= `station?${new URLSearchParams({ machine: name })}`;
    setText(kind, byHand ? " · started by hand" : "", "quiet");
  });
}

function show() {
  const { running, down, byHand, time } = station, isOrder = running && running.index >= 0;
  plantClock = station.clock;
  document.title = byId("title").textContent = machine;
  document.body.classList.toggle("read-only", station.readOnly);
  for (const id of ["now-panel", "here-panel", "next-panel", "call-panel", "down"]) byId(id).hidden = false;
  setText(byId("time"), clockText(time));
  setText(byId("state"), station.unknown ? `Unknown: ${station.unknown}` : down ? "Down" : running ? "Working" : "Free", down || station.unknown ? "bad" : running ? "good" : "quiet");
  setText(byId("down"), down ? "Up again" : "Down", `command ${down ? "go" : "stop"}`);
  byId("down").onclick = () => (down || !isOrder || confirm(`${running.job} will have to be done again. Is ${machine} down?`))
    && send({ type: down ? "machine_up" : "machine_down", machine }, `${machine} is ${down ? "up" : "down"}`);
  const [name, detail] = byId("running").children;
  setText(name, !running ? "Nothing is running" : running.setUp ? `Set-up for ${running.setUp}` : running.job || "Work that no order is known for");
  setText(detail, !isOrder ? (byHand ? "" : "The fleet starts this machine by itself.")
    : `since ${briefText(running.since, time)}, should end at ${briefText(running.until, time)}${running.isCancelled ? " · this order is cancelled" : ""}`);
  byId("finish").hidden = byId("abort").hidden = !(byHand && isOrder);
  byId("finish").onclick = () => report("done", running, "is done");
  byId("abort").onclick = () => confirm(`${running.job} will have to be done again.`) && report("aborted", running, "is put back");
  showWork(byId("here"), station.here, true);
  showWork(byId("next"), station.next, false);
  showCalls();
}

function placeName(place) {
  return place === station.dock ? "this station" : station.docks.find(({ node }) => node === place)?.machines.join(", ") || place;
}

function describe(work, isHere) {
  const at = (seconds) => briefText(Math.max(seconds, station.time), station.time);
  if (work.seconds === null) return "waits to be fetched";
  return [`step ${work.index + 1} of ${work.operations}`, durationText(work.seconds), work.setUp && `set up for ${work.setUp} first`,
    work.due !== null && `due ${briefText(work.due, station.time)}`, work.plannedOn && `planned on ${work.plannedOn}`,
    !isHere && `now at ${placeName(work.place)}`, !isHere && work.arrival !== null && `arrives ${at(work.arrival)}`].filter(Boolean).join(" · ");
}

function showWork(list, items, isHere) {
  const parts = () => {
    const text = element("div");
    text.append(element("b"), element("small"));
    return [text, element("button")];
  };
  syncList(list, items, ({ job, index }) => `${index} ${job}`, parts, (row, work, text, button) => {
    row.className = "work";
    setText(text.firstChild, work.job);
    setText(text.lastChild, describe(work, isHere));
    setText(button, "Start", `command ${isHere && work === items[0] ? "go" : ""}`);
    button.hidden = !(station.byHand && work.canStart);
    button.dataset.isBarred = station.down || station.running?.index >= 0;
    button.onclick = () => (isHere || confirm(`${work.job} should be at ${placeName(work.place)}. Have you brought it here yourself?`)) && report("started", work, "is started");
  });
}

function showCalls() {
  const select = byId("other-dock"), [material] = station.material, names = new Map(station.docks.map(({ node, machines }) => [node, machines.join(", ") || node]));
  if (select.length !== names.size) select.replaceChildren(...[...names].map(([node, name]) => new Option(name, node)));
  const call = (from, to) => send({ type: "job_added", job: { id: `${machine.slice(0, 100)} call ${uniqueId().slice(3, 12)}`, from, to } }, "A vehicle is called");
  byId("send-away").onclick = () => call(station.dock, select.value);
  byId("bring").onclick = () => call(select.value, station.dock);
  byId("material").hidden = !material;
  byId("material").dataset.isBarred = Boolean(material?.isCalled);
  byId("material").onclick = () => send({ type: "material_call", station: material.name }, "Material is called");
  syncList(byId("transports"), station.transports, ({ job }) => job, () => [], (row, { from, to, vehicle }) => {
    setText(row, `From ${names.get(from) ?? "here"} to ${names.get(to) ?? "here"}: ${vehicle ? `on ${vehicle}` : "waits for a vehicle"}`, "quiet");
  });
}

// Unlike the dashboard, a station keeps its token when the browser is closed.
onSubmit("token-form", (form) => {
  sessionStorage.removeItem("token");
  localStorage.setItem("token", form.token.value);
  byId("token-dialog").close();
  refresh();
});
keepLinkedToken(localStorage);
setInterval(showFreshness, POLL_PERIOD);
(async function poll() {
  await refresh();
  setTimeout(poll, POLL_PERIOD);
})();
