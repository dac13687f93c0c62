// Fills the report from the data in it.

const run = JSON.parse(byId("data").textContent);
plantClock = run.clock;
const colours = new Map(run.vehicles.map((name, number) => [name, vehicleColour(number)]));
const rows = [...run.floor.machines.map((name) => ({ name, kind: "machine" })),
  ...run.vehicles.map((name) => ({ name, kind: "vehicle", colour: colours.get(name) }))];
const replay = new FloorView(byId("replay"), run.floor, { zoomable: false });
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
  const x = (time) => LABEL_WIDTH + (time / run.end) * (width - LABEL_WIDTH - 16), y = (charge) => height - 8 - charge * (height - AXIS_HEIGHT - 14);
  drawTimeAxis(pen, x, 0, run.end, y(1), y(0));
  for (const level of [0, 0.25, 0.5, 0.75, 1]) {
    strokeLine(pen, [[x(0), y(level)], [x(run.end), y(level)]], INK.line, 1);
    writeText(pen, `${100 * level}%`, LABEL_WIDTH - 8, y(level), INK.quiet, "right");
  }
  run.vehicles.forEach((name, number) => {
    const points = run.frames.flatMap((frame, place) => (frame[number]?.[3] == null ? [] : [[x(run.times[place]), y(frame[number][3])]]));
    strokeLine(pen, points, colours.get(name), 1.6);
  });
}

function drawCharts() {
  const scale = { from: 0, to: run.planned.reduce((end, bar) => Math.max(end, bar[3]), run.end), critical: byId("critical").checked };
  drawGantt(byId("planned"), rows, [...run.planned, ...run.breaks], scale);
  drawGantt(byId("actual"), rows, [...run.actual, ...run.breaks], scale);
  const places = new Map(run.floor.limits.map((dock) => [dock.name, dock.places]));
  const docks = run.floor.limits.map(({ name }) => ({ name, kind: "dock" }));
  drawGantt(byId("docks"), docks, run.fillings, { from: 0, to: run.end, colourOf: (taken, dock) => (taken >= places.get(dock) ? INK.warn : INK.quiet) });
  const lanes = [...new Set(run.windows.map((bar) => bar[1]))].map((name) => ({ name, kind: "lane" }));
  drawGantt(byId("windows"), lanes, run.windows, { from: 0, to: run.end, colourOf: (name) => colours.get(name) });
  drawBatteries();
  drawMoment();
}

document.title = byId("title").textContent = `${run.floor.name}: report of a run`;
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
byId("zone").textContent = run.clock ? `from ${dayText(0)} ${clockText(0)}, ${run.clock.zone} time` : "";
byId("dock-panel").hidden = !run.floor.limits.length;
byId("battery-panel").hidden = !run.frames.some((frame) => frame.some((sample) => (sample?.[3] ?? 1) < 1));
byId("moment").max = run.end;
byId("moment").oninput = drawMoment;
byId("play").onclick = () => {
  playedAt = playedAt === null ? performance.now() : null;
  byId("play").textContent = playedAt === null ? "Play" : "Pause";
  if (playedAt !== null && Number(byId("moment").value) >= run.end - 1e-6) byId("moment").value = 0;
  requestAnimationFrame(play);
};
byId("critical").onchange = window.onresize = drawCharts;
drawCharts();
