// Draws the floor and Gantt charts on canvases, for the dashboard and the report.
"use strict";

const INK = { text: "#e4eaf2", quiet: "#93a1b3", line: "#2b3746", lane: "#2f3c4d", panel: "#151c25",
  good: "#3ecf8e", warn: "#f5b83d", bad: "#ff6b6b", charge: "#e8c547", idle: "#46566b", setup: "#b79cff", store: "#5aa9ff", pause: "#232e3c" };
const ROW_HEIGHT = 17, LABEL_WIDTH = 84, AXIS_HEIGHT = 20, NAME_ROOM = 14;

const byId = (id) => document.getElementById(id);

function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

// The plant's wall clock, or null for a run without a date. Its settings are [from which second, seconds to add].
let plantClock = null;

// Read it with the UTC methods, so that the browser's own zone plays no part.
function wallDate(seconds) {
  const [, lead] = plantClock.settings.findLast(([since]) => since <= seconds) ?? plantClock.settings[0];
  return new Date(Math.floor(seconds + lead + 1e-3) * 1000);
}

function dayText(seconds) {
  return plantClock ? `${wallDate(seconds).toUTCString().slice(0, 3)} ${wallDate(seconds).toISOString().slice(0, 10)}` : "";
}

function clockText(seconds) {
  if (plantClock) return wallDate(seconds).toISOString().slice(11, 19);
  const whole = Math.max(0, Math.floor(seconds)), two = (number) => String(number).padStart(2, "0");
  return (whole >= 3600 ? `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}` : Math.floor(whole / 60)) + `:${two(whole % 60)}`;
}

// With its day, unless that is the day of `now`.
function momentText(seconds, now) {
  return dayText(seconds) === dayText(now) ? clockText(seconds) : `${dayText(seconds)} ${clockText(seconds)}`;
}

function vehicleColour(number) {
  return `hsl(${(205 + number * 137.5) % 360} 80% 68%)`;
}

function jobColour(name) {
  let hash = 0;
  for (const letter of name) hash = (hash * 31 + letter.codePointAt(0)) % 100003;
  return `hsl(${(hash * 137.5) % 360} 48% 62%)`;
}

// A cleared context whose unit is one CSS pixel.
function freshContext(canvas) {
  const ratio = window.devicePixelRatio, width = canvas.clientWidth, height = canvas.clientHeight;
  if (canvas.width !== Math.round(width * ratio) || canvas.height !== Math.round(height * ratio)) {
    Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  }
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineCap: "round", lineJoin: "round" });
  return { pen, width, height };
}

function strokeLine(pen, points, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
  pen.setLineDash([]);
}

function writeText(pen, text, x, y, colour, align = "center", most = undefined) {
  Object.assign(pen, { fillStyle: colour, textAlign: align });
  pen.fillText(text, x, y, most);
}

// Drag to pan, use the wheel to zoom, and double-click to see all again.
class FloorView {
  constructor(canvas, floor, { zoomable }) {
    Object.assign(this, { canvas, floor, zoom: 1, shift: [0, 0], backdrop: document.createElement("canvas"), backdropKey: "" });
    this.box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const { line } of floor.lanes) {
      line.flat().forEach((value, place) => {
        this.box[place % 2] = Math.min(this.box[place % 2], value - 1.6);
        this.box[2 + place % 2] = Math.max(this.box[2 + place % 2], value + 1.6);
      });
    }
    // A name goes below its dock if a lane comes in from above.
    const comesFromAbove = ([x, y], [[x1, y1], [x2, y2]]) => x1 === x && y1 === y && y2 - y1 > Math.abs(x2 - x1);
    const isBelow = ({ name, at }) => name && floor.lanes.some(({ line }) => comesFromAbove(at, line) || comesFromAbove(at, line.slice(-2).reverse()));
    this.models = new Map(floor.models.map((model) => [model.name, model]));
    this.namedBelow = new Set(floor.places.filter(isBelow));
    if (!zoomable) return;
    canvas.onpointermove = (event) => { if (event.buttons) this.shift = [this.shift[0] + event.movementX, this.shift[1] + event.movementY]; };
    canvas.ondblclick = () => Object.assign(this, { zoom: 1, shift: [0, 0] });
    canvas.onwheel = (event) => {
      event.preventDefault();
      const factor = Math.min(40, Math.max(1, this.zoom * Math.exp(-event.deltaY / 500))) / this.zoom;
      const pointer = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      this.shift = this.shift.map((shift, axis) => pointer[axis] + (shift - pointer[axis]) * factor);
      this.zoom *= factor;
    };
  }

  pixel([x, y]) {
    const [left, bottom, right, top] = this.box;
    return [this.middle[0] + (x - (left + right) / 2) * this.scale, this.middle[1] - (y - (bottom + top) / 2) * this.scale];
  }

  // `machines` maps each name to its state, `calling` holds the stations that wait for material, and `taken` each dock's jobs.
  draw({ vehicles, machines, closed = [], calling = new Set(), taken = new Map() }) {
    const { pen, width, height } = freshContext(this.canvas), [left, bottom, right, top] = this.box;
    if (!width || !height) return;
    this.scale = this.zoom * Math.min(width / (right - left), Math.max(height / 2, height - 2 * NAME_ROOM) / (top - bottom));
    this.middle = [width / 2 + this.shift[0], height / 2 + this.shift[1]];
    this.size = Math.max(4, this.floor.radius * this.scale);
    pen.drawImage(this.lanes(closed), 0, 0, width, height);
    pen.font = `600 ${Math.round(Math.min(15, 6 + this.size))}px system-ui, sans-serif`;
    for (const place of this.floor.places) this.drawPlace(pen, place, place.kind === "machine" && machines.get(place.name), calling.has(place.name));
    for (const dock of this.floor.limits) this.drawFilling(pen, dock, taken.get(dock.name) ?? 0);
    const spots = new Map(vehicles.filter((each) => each.position).map((each) => [each.name, this.pixel(each.position)]));
    for (const vehicle of vehicles) if (vehicle.position) this.drawPaths(pen, vehicle, spots);
    for (const vehicle of vehicles) if (vehicle.position) this.drawVehicle(pen, vehicle, spots.get(vehicle.name));
  }

  // They rarely change, and there may be thousands.
  lanes(closed) {
    const key = [this.canvas.width, this.canvas.height, this.scale, this.middle, closed].join();
    if (key === this.backdropKey) return this.backdrop;
    Object.assign(this.backdrop, { width: this.canvas.width, height: this.canvas.height });
    const pen = this.backdrop.getContext("2d"), width = Math.max(2, this.size * 1.1);
    pen.scale(window.devicePixelRatio, window.devicePixelRatio);
    pen.lineCap = pen.lineJoin = "round";
    const lines = this.floor.lanes.map(({ line }) => line.map((corner) => this.pixel(corner)));
    for (const points of lines) strokeLine(pen, points, INK.lane, width);
    lines.forEach((points, number) => {
      if (this.floor.lanes[number].isLimited) strokeLine(pen, points, INK.quiet, 1, [2, 5]);
      const [[x1, y1], [x2, y2]] = points.slice(Math.floor(points.length / 2) - 1);
      const angle = Math.atan2(y2 - y1, x2 - x1), tip = [(x1 + x2) / 2, (y1 + y2) / 2];
      const barb = (side) => [tip[0] - width * 0.45 * Math.cos(angle + side), tip[1] - width * 0.45 * Math.sin(angle + side)];
      if (this.floor.lanes[number].oneWay) strokeLine(pen, [barb(0.8), tip, barb(-0.8)], INK.quiet, 1.2);
    });
    for (const number of closed) strokeLine(pen, lines[number], INK.bad, width / 2, [1, width]);
    this.backdropKey = key;
    return this.backdrop;
  }

  drawPlace(pen, place, state, isCalling) {
    const { kind, name, at } = place;
    const [x, y] = this.pixel(at), half = this.size * (kind === "parking" || kind === "charger" ? 1.25 : 1.7);
    const colour = { parking: INK.line, charger: INK.charge, dock: INK.quiet, store: INK.store, station: isCalling ? INK.warn : INK.idle,
      machine: { running: INK.good, setup: INK.setup, break: INK.line, down: INK.bad }[state] ?? INK.idle }[kind];
    pen.beginPath();
    pen.roundRect(x - half, y - half, 2 * half, 2 * half, half / 3);
    Object.assign(pen, { fillStyle: INK.panel, strokeStyle: colour, lineWidth: kind === "machine" ? 2.5 : 1.5 });
    pen.fill();
    pen.stroke();
    Object.assign(pen, { fillStyle: colour, globalAlpha: 0.22 });
    pen.fill();
    pen.globalAlpha = 1;
    if (kind === "charger") strokeLine(pen, [[0.2, -0.55], [-0.25, 0.05], [0.25, -0.05], [-0.2, 0.55]].map(([u, v]) => [x + u * half, y + v * half]), colour, 1.8);
    if (kind === "parking" && half > 8) writeText(pen, "P", x, y + 1, INK.idle);
    if (name) writeText(pen, name, x, y + (this.namedBelow.has(place) ? half + 11 : -half - 9), state === "down" ? INK.bad : INK.text);
  }

  drawFilling(pen, { at, places }, taken) {
    const [x, y] = this.pixel(at);
    writeText(pen, `${taken}/${places}`, x + 1.7 * this.size + 5, y, taken >= places ? INK.warn : INK.quiet, "left");
  }

  drawPaths(pen, { name, colour, released = [], planned = [], waits_for: ahead, waiting }, spots) {
    const firm = [spots.get(name), ...released.map((spot) => this.pixel(spot))];
    pen.globalAlpha = 0.55;
    strokeLine(pen, [firm.at(-1), ...planned.map((spot) => this.pixel(spot))], colour, 1.5, [3, 6]);
    pen.globalAlpha = 0.85;
    strokeLine(pen, firm, colour, Math.max(2.5, this.size * 0.5));
    pen.globalAlpha = 1;
    if (waiting && spots.has(ahead)) strokeLine(pen, [spots.get(name), spots.get(ahead)], INK.warn, 1, [1, 4]);
  }

  drawVehicle(pen, { name, model, colour, heading, load, troubled }, [x, y]) {
    const { radius, rectangle } = this.models.get(model) ?? this.floor;
    const across = rectangle ? Math.min(rectangle.length, rectangle.width) / 2 : radius;
    const size = Math.max(4, across * this.scale), scale = size / across;
    const nose = rectangle ? (rectangle.length / 2 + rectangle.offset) * scale : size;
    pen.beginPath();
    if (rectangle) {
      pen.save();
      pen.translate(x, y);
      pen.rotate(-heading);
      pen.rect(nose - rectangle.length * scale, -rectangle.width * scale / 2, rectangle.length * scale, rectangle.width * scale);
      pen.restore();
    } else pen.arc(x, y, size, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: colour, strokeStyle: troubled ? INK.bad : INK.panel, lineWidth: troubled ? 4 : 1.5 });
    pen.fill();
    pen.stroke();
    const along = (pixels) => [x + pixels * Math.cos(heading), y - pixels * Math.sin(heading)];
    strokeLine(pen, [along(nose - 0.45 * size), along(nose - 0.05 * size)], INK.panel, Math.max(1.5, size / 4));
    pen.fillStyle = INK.panel;
    if (load) pen.fillRect(x - 0.38 * size, y - 0.38 * size, 0.76 * size, 0.76 * size);
    pen.font = "600 11px system-ui, sans-serif";
    if (size > 6) writeText(pen, name, x + 1.7 * size + 4, y + size + 4, colour, "left");
  }
}

function drawTimeAxis(pen, x, from, to, top, bottom) {
  const step = [1, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 21600, 86400].find((each) => (to - from) / each < 12) ?? 604800;
  const settings = plantClock?.settings ?? [[0, 0]];
  let day = null;
  settings.forEach(([since, lead], number) => {
    const until = settings[number + 1]?.[0] ?? Infinity;
    for (let time = Math.ceil((Math.max(0, from, since) + lead) / step) * step - lead; time <= to && time < until; time += step) {
      let text = clockText(time);
      if (plantClock && step >= 60) text = text.slice(0, 5);
      if (plantClock && (step >= 86400 || (day ?? dayText(Math.max(0, from))) !== dayText(time))) text = step >= 86400 ? dayText(time).slice(4) : `${dayText(time).slice(0, 3)} ${text}`;
      day = dayText(time);
      strokeLine(pen, [[x(time), top], [x(time), bottom]], INK.line, 1);
      writeText(pen, text, Math.min(x(time), x(to) + 16 - pen.measureText(text).width / 2), AXIS_HEIGHT / 2, INK.quiet);
    }
  });
}

// Breaks are drawn over a bar, so its label goes where most of it is left.
function longestPiece(start, end, pauses) {
  let best = [start, start];
  for (const [from, to] of [...(pauses || []).filter(([from, to]) => to > start && from < end), [end, end]]) {
    if (from - start > best[1] - best[0]) best = [start, from];
    start = to;
  }
  return best;
}

// A bar is [kind, resource, start, end, label, is critical]. A row is {name, kind}; machines and vehicles may share names.
function drawGantt(canvas, rows, bars, { from, to, now = null, critical = false, colourOf = jobColour, rowHeight = ROW_HEIGHT }) {
  canvas.style.height = `${AXIS_HEIGHT + rows.length * rowHeight + 2}px`;
  const { pen, width, height } = freshContext(canvas), left = rows.some((row) => row.kind === "lane") ? 2 * LABEL_WIDTH : LABEL_WIDTH;
  const x = (time) => left + ((Math.min(to, Math.max(from, time)) - from) / (to - from)) * (width - left - 16);
  const tops = new Map(rows.map((row, number) => [`${row.kind} ${row.name}`, AXIS_HEIGHT + number * rowHeight]));
  const rowKinds = { operation: "machine", setup: "machine", break: "machine", down: "machine",
    transport: "vehicle", storing: "vehicle", charge: "vehicle", window: "lane", filling: "dock" };
  drawTimeAxis(pen, x, from, to, AXIS_HEIGHT, height);
  for (const row of rows) writeText(pen, row.name, left - 8, tops.get(`${row.kind} ${row.name}`) + rowHeight / 2, row.colour ?? INK.text, "right", left - 10);
  pen.font = "11px system-ui, sans-serif";
  const pauses = new Map(rows.map(({ name }) => [name, []]));
  for (const [kind, name, start, end] of bars) if (kind === "break") pauses.get(name).push([x(start), x(end)]);
  for (const [kind, name, start, end, label, isCritical] of bars) {
    const top = tops.get(`${rowKinds[kind]} ${name}`), length = Math.max(1, x(end) - x(start) - 1), inset = rowKinds[kind] === "vehicle" ? 3 : 1.5;
    if (top === undefined || end < from || start > to) continue;
    pen.globalAlpha = kind === "break" ? 1 : critical && !isCritical ? 0.38 : now !== null && end < now ? 0.62 : 1;
    pen.fillStyle = { charge: INK.charge, down: INK.bad, setup: INK.idle, break: INK.pause }[kind] ?? colourOf(label, name);
    pen.fillRect(x(start), top + inset, length, rowHeight - 2 * inset);
    const edge = { setup: INK.setup, storing: INK.store }[kind];
    if (edge) {
      pen.fillStyle = edge;
      pen.fillRect(x(start), top + rowHeight - inset - 2, length, 2);
    }
    const texts = { charge: ["charge"], setup: [`set-up ${label}`, label], storing: [`${label} to store`, label] }[kind] ?? [String(label)];
    const [first, last] = longestPiece(x(start), x(start) + length, (kind === "operation" || kind === "setup") && pauses.get(name));
    const text = texts.find((each) => last - first > 6.5 * each.length + 3);
    if (text) writeText(pen, text, (first + last) / 2, top + rowHeight / 2 + 0.5, { setup: INK.text, break: INK.quiet }[kind] ?? "#0d1218");
  }
  pen.globalAlpha = 1;
  if (now !== null) strokeLine(pen, [[x(now), AXIS_HEIGHT - 2], [x(now), height]], INK.text, 2);
}
