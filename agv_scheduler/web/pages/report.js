// Fills the report from the data in it.

const run = JSON.parse(byId("data").textContent);
plantClock = run.clock;
const colours = new Map(run.vehicles.map((name, number) => [name, vehicleColour(number)]));
const rows = [...run.floor.machines.map((name) => ({ name, kind: "machine" })),
  ...run.vehicles.map((name) => ({ name, kind: "vehicle", colour: colours.get(name) }))];
const replay = new FloorView(byId("replay"), run.floor, { tools: byId("floor-tools"), wheelScrolls: true });
const shownTime = new TimeWindow(() => [run.since, run.end], drawCharts), orderList = new OrderList({ onSearch: drawCharts });
const charts = Object.fromEntries(["planned", "actual", "docks", "windows"].map((id) => [id, new GanttChart(byId(id), shownTime)]));
let playedAt = null;

function drawMoment() {
  const time = Number(byId("moment").value), next = Math.max(0, run.times.findIndex((each) => each >= time));
  const last = time > run.times.at(-1) ? run.times.length - 1 : next, first = Math.max(0, last - 1);
  const share = Math.min(1, (time - run.times[first]) / (run.times[last] - run.times[first] || Infinity));
  const vehicles = run.vehicles.map((name, number) => {
    const to = run.frames[last]?.[number], from = run.frames[first]?.[number] ?? to;
    const position = to && [0, 1].map((axis) => from[axis] + share * (to[axis] - from[axis]));
    const planned = run.frames.slice(last, last + 25).map((frame) => frame[number]).filter(Boolean);
    return { name, position, planned, model: run.models[number], colour: colours.get(name), heading: to?.[2], load: to?.[4] };
  });
  const states = { operation: "running", setup: "setup", break: "break", down: "down" };
  const current = [...run.actual, ...run.breaks, ...run.fillings].filter(([, , start, end]) => start <= time && time < end);
  const machines = new Map(current.filter(([kind]) => states[kind]).map(([kind, name]) => [name, states[kind]]));
  replay.draw({ vehicles, machines, taken: new Map(current.filter(([kind]) => kind === "filling").map((bar) => [bar[1], bar[4]])) });
  byId("clock").textContent = `${dayText(time)} ${clockText(time)} / ${momentText(run.end, time)}`.trim();
}

function play(now) {
  if (playedAt === null) return;
  const moment = byId("moment");
  moment.value = Number(moment.value) + (Math.max(0, now - playedAt) / 1000) * byId("speed").value;
  playedAt = now;
  drawMoment();
  if (Number(moment.value) >= run.end - 1e-6) byId("play").click();
  else requestAnimationFrame(play);
}

function drawBatteries() {
  const { pen, width, height } = freshContext(byId("batteries"));
  const { left } = charts.actual, [from, to] = shownTime.span;
  const x = (time) => left + ((time - from) / (to - from)) * (width - left - RIGHT_MARGIN), y = (charge) => height - 8 - charge * (height - AXIS_HEIGHT - 14);
  if (!width) return;
  drawTimeAxis(pen, x, from, to, y(1), y(0));
  for (const level of [0, 0.25, 0.5, 0.75, 1]) {
    strokeLine(pen, [[x(from), y(level)], [x(to), y(level)]], INK.line, 1);
    writeText(pen, `${100 * level}%`, left - 6, y(level), INK.quiet, "right");
  }
  run.vehicles.forEach((name, number) => {
    const points = run.frames.flatMap((frame, place) => (frame[number]?.[3] == null || run.times[place] < from || run.times[place] > to ? [] : [[x(run.times[place]), y(frame[number][3])]]));
    strokeLine(pen, points, colours.get(name), 1.6);
  });
}

function drawCharts() {
  const standsOut = byId("critical").checked ? (bar) => bar[5] : orderList.standsOut(), names = [...rows, ...dockRows(run.floor)];
  charts.planned.draw(rows, [...run.planned, ...run.breaks], { standsOut, names });
  charts.actual.draw(rows, [...run.baselines, ...run.actual, ...run.breaks], { standsOut, names, rowHeight: 26 });
  charts.docks.draw(dockRows(run.floor), run.fillings, { colourOf: barColours(run.floor), names });
  const lanes = [...new Set(run.windows.map((bar) => bar[1]))].map((name) => ({ name, kind: "lane" }));
  charts.windows.draw(lanes, run.windows, { colourOf: (name) => colours.get(name), rowHeight: 17 });
  drawBatteries();
  drawMoment();
}

document.title = byId("title").textContent = `${run.floor.name}: report of a run`;
for (const [label, figure, remark] of run.figures) {
  byId("figures").appendChild(element("section", "figure")).append(element("h2", "", label), element("b", "", figure), remark);
}
for (const [label, text] of run.summary) byId("summary").append(element("dt", "", label), element("dd", "", text));
for (const [name, share, setUps] of run.use) {
  const row = element("li", "row"), percent = (part) => `${Math.round(100 * part)}%`;
  const text = percent(share) + (setUps ? ` + ${percent(setUps)} set-up` : "");
  row.append(element("b", "", name), Object.assign(element("progress"), { value: share }), element("span", "quiet", text));
  byId("use").append(row);
}
for (const [title, remark, header, lines] of run.tables) {
  const section = element("section"), heading = element("h2", "", title), frame = element("div"), table = element("table");
  heading.append(element("small", "", remark));
  table.createTHead().insertRow().append(...header.map((text) => element("th", "", text)));
  const body = table.createTBody();
  for (const line of lines) body.insertRow().append(...line.map((text) => element("td", "", text)));
  frame.append(table);
  section.append(heading, frame);
  byId("tables").append(section);
}
byId("use").classList.toggle("with-set-ups", run.use.some(([, , setUps]) => setUps));
byId("zone").textContent = run.clock ? `from ${dayText(run.since)} ${clockText(run.since)}, ${run.clock.zone} time` : "";
byId("dock-panel").hidden = !run.floor.limits.length;
byId("battery-panel").hidden = !run.frames.some((frame) => frame.some((sample) => (sample?.[3] ?? 1) < 1));
byId("first-plan").hidden = !run.planned.length;
byId("window-panel").hidden = !run.windows.length;
Object.assign(byId("moment"), { min: run.since, max: run.end, value: run.since });
const lasting = (span) => () => shownTime.choose([shownTime.span[0], shownTime.span[0] + span]);
addButtons(byId("gantt-tools"), [...zoomButtons(shownTime), ["1 h", lasting(3600)], ["Shift", lasting(SHIFT)],
  ["All", () => shownTime.choose([run.since, run.horizon])], ["Fit", () => shownTime.choose(null)]]);
orderList.update(run.orders, run.end, run.floor);
byId("moment").oninput = drawMoment;
byId("play").onclick = () => {
  playedAt = playedAt === null ? performance.now() : null;
  byId("play").textContent = playedAt === null ? "Play" : "Pause";
  if (playedAt !== null && Number(byId("moment").value) >= run.end - 1e-6) byId("moment").value = run.since;
  requestAnimationFrame(play);
};
byId("critical").onchange = window.onresize = drawCharts;
drawCharts();
