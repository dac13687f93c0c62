// The floor on a canvas, for the dashboard and the report.
"use strict";

const FLOOR_MARGIN = [28, 50], NAME_HEIGHT = 13, CELL = 3; // pixels
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0]], MOST_LINES = 3;
const LANE = 1, TAKEN = 2;

// What is drawn where, coarsely, so that names can keep off each other and off the lanes.
class Occupancy {
  constructor(width, height) {
    Object.assign(this, { columns: Math.ceil(width / CELL), rows: Math.ceil(height / CELL) });
    this.cells = new Uint8Array(this.columns * this.rows);
  }

  visit([left, top, right, bottom], act) {
    for (let row = Math.max(0, Math.floor(top / CELL)); row < Math.min(this.rows, bottom / CELL); row++) {
      for (let column = Math.max(0, Math.floor(left / CELL)); column < Math.min(this.columns, right / CELL); column++) act(row * this.columns + column);
    }
  }

  mark(box, what) {
    this.visit(box, (cell) => { this.cells[cell] = what; });
  }

  // The share of the box that lies on lanes, or Infinity if anything else is in it.
  cost(box) {
    let sum = 0, count = 0;
    this.visit(box, (cell) => { sum += this.cells[cell] === TAKEN ? Infinity : this.cells[cell]; count++; });
    return sum / count;
  }
}

// Lines of at most that width, as far as whole words and the number of lines allow.
function wrapped(pen, text, width, most) {
  const lines = [];
  for (const word of text.split(" ")) {
    const joined = `${lines.at(-1)} ${word}`;
    if (lines.length && (pen.measureText(joined).width <= width || lines.length === most)) lines[lines.length - 1] = joined;
    else lines.push(word);
  }
  return lines;
}

class FloorView {
  constructor(canvas, floor, { tools, wheelScrolls = false }) {
    Object.assign(this, { canvas, floor, zoom: 1, shift: [0, 0], backdrop: document.createElement("canvas"), backdropKey: "", labels: [], scene: null });
    this.box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const { line } of floor.lanes) {
      line.flat().forEach((value, place) => {
        this.box[place % 2] = Math.min(this.box[place % 2], value - 1.7 * floor.radius);
        this.box[2 + place % 2] = Math.max(this.box[2 + place % 2], value + 1.7 * floor.radius);
      });
    }
    this.models = new Map(floor.models.map((model) => [model.name, model]));
    const firstAt = ({ name }) => floor.places.find((place) => place.name && place.node === name);
    this.limits = new Map(floor.limits.map((dock) => [firstAt(dock), dock]));
    followGestures(canvas, this, () => wheelScrolls);
    tools.replaceChildren();
    addButtons(tools, [...zoomButtons(this), ["Fit", () => this.fit()]]);
  }

  fit() {
    Object.assign(this, { zoom: 1, shift: [0, 0] }).draw();
  }

  panBy(pixels) {
    this.shift = this.shift.map((shift, axis) => shift + pixels[axis]);
    this.draw();
  }

  zoomBy(wanted, spot) {
    const factor = Math.min(40, Math.max(1, this.zoom * wanted)) / this.zoom;
    const pointer = spot ? [spot[0] - this.canvas.clientWidth / 2, spot[1] - this.canvas.clientHeight / 2] : [0, 0];
    this.zoom *= factor;
    this.shift = this.shift.map((shift, axis) => (this.zoom < 1.001 ? 0 : pointer[axis] + (shift - pointer[axis]) * factor));
    this.draw();
  }

  textAt([x, y]) {
    if (!this.scene) return "";
    const isNear = (at) => Math.hypot(this.pixel(at)[0] - x, this.pixel(at)[1] - y) < 1.7 * this.size + 6;
    const places = this.floor.places.filter(({ name, at }) => name && isNear(at));
    const vehicles = this.scene.vehicles.filter(({ position }) => position && isNear(position));
    const stateOf = ({ kind, name }) => (kind === "machine" ? this.scene.machines.get(name) ?? "idle" : kind);
    return [...places.map((place) => `${this.nameOf(place, this.scene.taken)}: ${stateOf(place)}`),
      ...vehicles.map(({ name, task }) => (task ? `${name}: ${task}` : name))].join("\n");
  }

  nameOf(place, taken) {
    const dock = this.limits.get(place);
    return dock ? `${place.name} ${taken ? taken.get(dock.name) ?? 0 : dock.places}/${dock.places}` : place.name;
  }

  isFull(place) {
    const dock = this.limits.get(place);
    return Boolean(dock) && this.scene.taken.get(dock.name) >= dock.places;
  }

  pixel([x, y]) {
    const [left, bottom, right, top] = this.box;
    return [this.middle[0] + (x - (left + right) / 2) * this.scale, this.middle[1] - (y - (bottom + top) / 2) * this.scale];
  }

  // `machines` maps each name to its state, `calling` holds the stations that wait for material, and `taken` each dock's jobs.
  draw(scene = this.scene) {
    if (!scene) return;
    const { vehicles, machines, closed = [], calling = new Set(), taken } = this.scene = scene;
    const { pen, width, height } = freshContext(this.canvas), [left, bottom, right, top] = this.box;
    if (!width || !height) return;
    const room = [width, height].map((length, axis) => Math.max(length / 2, length - 2 * FLOOR_MARGIN[axis]));
    this.scale = this.zoom * Math.min(room[0] / (right - left), room[1] / (top - bottom));
    this.middle = [width / 2 + this.shift[0], height / 2 + this.shift[1]];
    this.size = Math.max(3, this.floor.radius * this.scale);
    const font = pen.font = `600 ${this.size > 12 ? 13 : 11}px system-ui, sans-serif`;
    pen.drawImage(this.lanes(closed, font), 0, 0, width, height);
    const stateOf = (place) => place.kind === "machine" && machines.get(place.name);
    for (const place of this.floor.places) this.drawPlace(pen, place, stateOf(place), calling.has(place.name));
    const spots = new Map(vehicles.filter((each) => each.position).map((each) => [each.name, this.pixel(each.position)]));
    for (const vehicle of vehicles) if (vehicle.position) this.drawPaths(pen, vehicle, spots);
    for (const { place, lines, box: [x1, y1, x2] } of this.labels) {
      const colour = stateOf(place) === "down" ? INK.bad : this.isFull(place) ? INK.warn : INK.text;
      const dock = this.limits.get(place), filled = (line) => line.replace(/\d+(?=\/\d+$)/, taken.get(dock.name) ?? 0);
      lines.forEach((line, row) => writeText(pen, dock && row === lines.length - 1 ? filled(line) : line, (x1 + x2) / 2, y1 + (row + 0.5) * NAME_HEIGHT, colour));
    }
    const named = this.labels.map(({ box }) => box);
    for (const vehicle of vehicles) if (vehicle.position) this.drawVehicle(pen, vehicle, spots.get(vehicle.name));
    for (const vehicle of vehicles) if (vehicle.position && this.size > 5) this.nameVehicle(pen, vehicle, spots.get(vehicle.name), named);
  }

  // They rarely change, and there may be thousands.
  lanes(closed, font) {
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
    pen.font = font;
    this.labels = this.placeNames(pen, lines);
    this.backdropKey = key;
    return this.backdrop;
  }

  // Each name goes to the nearest free spot in the picture. One that finds none shows under the pointer, or with zoom.
  placeNames(pen, lines) {
    const { clientWidth: width, clientHeight: height } = this.canvas, occupancy = new Occupancy(width, height), half = 1.7 * this.size;
    const around = ([x, y], reach) => [x - reach, y - reach, x + reach, y + reach], labels = [];
    for (const points of lines) {
      points.slice(1).forEach(([x2, y2], number) => {
        const [x1, y1] = points[number], steps = Math.min(400, Math.ceil(Math.hypot(x2 - x1, y2 - y1) / CELL));
        for (let step = 0; step < steps; step++) occupancy.mark(around([x1 + (x2 - x1) * step / steps, y1 + (y2 - y1) * step / steps], 2), LANE);
      });
    }
    for (const { name, at } of this.floor.places) occupancy.mark(around(this.pixel(at), half), name ? TAKEN : LANE);
    const isSeen = ([x, y]) => x >= 0 && y >= 0 && x <= width && y <= height;
    const named = this.floor.places.map((place) => [place, ...this.pixel(place.at)]).filter(([{ name }, x, y]) => name && isSeen([x, y]));
    for (const [place, x, y] of named) {
      // A name that reached over the next dock in its row could be taken for that one's.
      const room = named.reduce((least, [, u, v]) => (u !== x && Math.abs(v - y) < 2 * half ? Math.min(least, Math.abs(u - x)) : least), 220);
      const shapes = [MOST_LINES, 2, 1].map((most) => wrapped(pen, this.nameOf(place), room - 2 * CELL - 2, most));
      const best = this.bestSpot(pen, shapes, [x, y], occupancy);
      if (!best.box) continue;
      const [x1, y1, x2, y2] = best.box;
      occupancy.mark(best.box, TAKEN);
      labels.push({ place, ...best });
      if (best.isFar) strokeLine(pen, [[x, y], [Math.max(x1, Math.min(x2, x)), Math.max(y1, Math.min(y2, y))]], INK.quiet, 1);
    }
    return labels;
  }

  // `shapes` are the ways to break the name into lines, the narrowest first.
  bestSpot(pen, shapes, [x, y], occupancy) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    let best = { cost: Infinity };
    for (let ring = 0; ring < 6 && best.cost > 0.3 * ring; ring++) {
      shapes.forEach((lines, shape) => {
        const length = Math.max(...lines.map((line) => pen.measureText(line).width)) + 2, tall = lines.length * NAME_HEIGHT;
        const gap = 1.7 * this.size + 2 * CELL + ring * (NAME_HEIGHT + CELL);
        for (const [across, down] of SIDES) {
          const left = Math.max(0, Math.min(width - length, x + across * (gap + length / 2) - length / 2)), top = y + down * (gap + tall / 2) - tall / 2;
          const box = [left, top, left + length, top + tall], least = 0.3 * ring + 0.05 * shape + (across ? 0.1 + ring : 0);
          const cost = least < best.cost && length <= width && top >= 0 && box[3] <= height ? least + 6 * occupancy.cost(box) : Infinity;
          if (cost < best.cost) best = { cost, box, lines, isFar: ring > 0 };
        }
      });
    }
    return best;
  }

  drawPlace(pen, place, state, isCalling) {
    const { kind, at } = place;
    const [x, y] = this.pixel(at), half = this.size * (kind === "parking" || kind === "charger" ? 1.25 : 1.7);
    const colour = { parking: INK.line, charger: INK.charge, dock: INK.quiet, store: INK.store, station: isCalling ? INK.warn : INK.idle,
      machine: { running: INK.good, setup: INK.setup, break: INK.line, down: INK.bad, unknown: INK.warn }[state] ?? INK.idle }[kind];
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
    if (!this.isFull(place)) return;
    pen.beginPath();
    pen.roundRect(x - half - 3, y - half - 3, 2 * half + 6, 2 * half + 6, half / 2);
    Object.assign(pen, { strokeStyle: INK.warn, lineWidth: 2.5 }).stroke();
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

  drawVehicle(pen, { model, colour, heading, load, troubled }, [x, y]) {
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
  }

  // On a side where no other name is.
  nameVehicle(pen, { name, colour }, [x, y], named) {
    pen.font = "600 11px system-ui, sans-serif";
    const length = pen.measureText(name).width, gap = this.size + 3;
    const boxes = [[x + gap, y + gap - 4], [x + gap, y - gap - 8], [x - gap - length, y + gap - 4], [x - gap - length, y - gap - 8]]
      .map(([left, top]) => [left, top, left + length, top + 12]);
    const isFree = ([x1, y1, x2, y2]) => x1 >= 0 && x2 <= this.canvas.clientWidth && !named.some((other) => x1 < other[2] && other[0] < x2 && y1 < other[3] && other[1] < y2);
    const box = boxes.find(isFree);
    if (box && named.push(box)) writeText(pen, name, box[0], box[1] + 6, colour, "left");
  }
}
