// Gantt charts on canvases, for the dashboard and the report.
"use strict";

const ROW_HEIGHT = 22, AXIS_HEIGHT = 20, RIGHT_MARGIN = 16, TICK_ROOM = 78; // pixels
const SHIFT = 8 * 3600, SHORTEST_SPAN = 10, LONGEST_SPAN = 60 * 86400; // seconds
const TICKS = [1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800, 604800];
const ROW_KINDS = { operation: "machine", baseline: "machine", setup: "machine", break: "machine", down: "machine",
  transport: "vehicle", storing: "vehicle", charge: "vehicle", window: "lane", filling: "dock" };
const BAR_WORDS = { baseline: "first planned: ", setup: "set-up ", storing: "to a store: ", filling: "places taken: ", charge: "charge" };

// It returns the labels, each with its left and right edge.
function drawTimeAxis(pen, x, from, to, top, bottom, labelY = AXIS_HEIGHT / 2) {
  const step = TICKS.find((each) => (x(to) - x(from)) * each / (to - from) >= TICK_ROOM) ?? TICKS.at(-1);
  const settings = plantClock?.settings ?? [[0, 0]], labels = [];
  let day = null;
  settings.forEach(([since, lead], number) => {
    const until = settings[number + 1]?.[0] ?? Infinity;
    for (let time = Math.ceil((Math.max(0, from, number && since) + lead) / step) * step - lead; time <= to && time < until; time += step) {
      let text = clockText(time);
      if (plantClock && step >= 60) text = text.slice(0, 5);
      if (plantClock && (step >= 86400 || (day ?? dayText(Math.max(0, from))) !== dayText(time))) text = step >= 86400 ? dayText(time).slice(4) : `${dayText(time).slice(0, 3)} ${text}`;
      day = dayText(time);
      strokeLine(pen, [[x(time), top], [x(time), bottom]], INK.line, 1);
      const half = pen.measureText(text).width / 2, middle = Math.min(x(time), x(to) + RIGHT_MARGIN - half);
      if (middle - half < (labels.at(-1)?.[2] ?? -Infinity) + 4) continue;
      writeText(pen, text, middle, labelY, INK.quiet);
      labels.push([text, middle - half, middle + half]);
    }
  });
  return labels;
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

// The stretch of time that some charts show. Until someone chooses another, it is the one that `usual` gives.
class TimeWindow {
  constructor(usual, redraw) {
    Object.assign(this, { usual, redraw, chosen: null });
  }

  get span() {
    return (this.chosen ?? this.usual)();
  }

  // With a function, it goes on moving with the clock.
  choose(span) {
    this.chosen = Array.isArray(span) ? () => span : span;
    this.redraw();
  }

  zoomBy(factor, share = 0.5) {
    const [from, to] = this.span, length = Math.max(SHORTEST_SPAN, Math.min(LONGEST_SPAN, (to - from) / factor));
    const start = Math.max(0, from + share * (to - from - length));
    this.choose([start, start + length]);
  }

  panBy(share) {
    const [from, to] = this.span, start = Math.max(0, from - share * (to - from));
    this.choose([start, start + to - from]);
  }
}

// A bar is [kind, resource, start, end, label, is critical]. A row is {name, kind}; machines and vehicles may share names.
class GanttChart {
  constructor(canvas, time, wheelScrolls = () => true) {
    Object.assign(this, { canvas, time, boxes: [], left: 0, ticks: [] });
    followGestures(canvas, this, wheelScrolls);
  }

  get length() {
    return this.canvas.clientWidth - this.left - RIGHT_MARGIN;
  }

  fit() {
    this.time.choose(null);
  }

  panBy([pixels]) {
    if (pixels) this.time.panBy(pixels / this.length);
  }

  zoomBy(factor, [x]) {
    this.time.zoomBy(factor, Math.max(0, (x - this.left) / this.length));
  }

  textAt([x, y]) {
    const hits = this.boxes.filter(([x1, y1, x2, y2]) => x1 - 1 <= x && x <= x2 + 1 && y1 <= y && y <= y2).slice(0, 4);
    return hits.map(([, , , , [kind, name, start, end, label]]) =>
      `${BAR_WORDS[kind] ?? ""}${label}\n${name}, ${momentText(start, this.time.span[0])} to ${momentText(end, start)} (${durationText(end - start)})`).join("\n");
  }

  // Only the bars that `standsOut` are drawn in full colour. The axis stays at `scrolled`, over the rows.
  draw(rows, bars, { now = null, standsOut = null, colourOf = jobColour, rowHeight = ROW_HEIGHT, scrolled = 0, names = rows } = {}) {
    this.canvas.style.height = `${AXIS_HEIGHT + rows.length * rowHeight + 2}px`;
    const { pen, width, height } = freshContext(this.canvas), [from, to] = this.time.span;
    if (!width) return;
    const left = this.left = Math.min(0.4 * width, 12 + names.reduce((most, { name, title = name }) => Math.max(most, pen.measureText(title).width), 30));
    const x = (time) => left + ((Math.min(to, Math.max(from, time)) - from) / (to - from)) * (width - left - RIGHT_MARGIN);
    const tops = new Map(rows.map((row, number) => [`${row.kind} ${row.name}`, AXIS_HEIGHT + number * rowHeight]));
    drawTimeAxis(pen, x, from, to, AXIS_HEIGHT, height);
    for (const row of rows) writeText(pen, row.title ?? row.name, left - 8, tops.get(`${row.kind} ${row.name}`) + rowHeight / 2, row.colour ?? INK.text, "right", left - 10);
    const shown = bars.filter(([kind, name, start, end]) => end >= from && start <= to && tops.has(`${ROW_KINDS[kind]} ${name}`));
    const pauses = new Map(rows.map(({ name }) => [name, []])), strip = bars.some(([kind]) => kind === "baseline") ? Math.round(rowHeight / 4) : 0;
    for (const [kind, name, start, end] of shown) if (kind === "break") pauses.get(name).push([x(start), x(end)]);
    pen.font = "11px system-ui, sans-serif";
    this.boxes = shown.map((bar) => {
      const [kind, name, start, end, label] = bar, top = tops.get(`${ROW_KINDS[kind]} ${name}`), inset = ROW_KINDS[kind] === "vehicle" ? rowHeight / 6 : 1.5;
      const isWork = kind === "operation" || kind === "setup", bottom = top + rowHeight - inset - (isWork ? strip : 0);
      const box = [x(start), kind === "baseline" ? bottom - strip + 1 : top + inset, Math.max(x(start) + 1, x(end) - 1), bottom, bar];
      pen.globalAlpha = kind === "break" ? 1 : standsOut && !standsOut(bar) ? 0.22 : now !== null && start >= now ? 0.5 : 1;
      pen.fillStyle = { charge: INK.charge, down: INK.bad, setup: INK.idle, break: INK.pause }[kind] ?? colourOf(label, name);
      this.drawBar(pen, box, isWork && pauses.get(name));
      return box;
    });
    pen.globalAlpha = 1;
    if (now !== null && from <= now && now <= to) strokeLine(pen, [[x(now), AXIS_HEIGHT - 2], [x(now), height]], INK.text, 2);
    Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: INK.panel }).fillRect(0, scrolled, width, AXIS_HEIGHT - 2);
    this.ticks = drawTimeAxis(pen, x, from, to, scrolled + AXIS_HEIGHT - 4, scrolled + AXIS_HEIGHT, scrolled + AXIS_HEIGHT / 2);
  }

  // A bar that is too short for an order's name shows the last long number in it.
  drawBar(pen, [x1, y1, x2, y2, [kind, , , , label]], pauses) {
    pen.fillRect(x1, y1, x2 - x1, y2 - y1);
    const edge = { setup: INK.setup, storing: INK.store }[kind];
    if (edge) Object.assign(pen, { fillStyle: edge }).fillRect(x1, y2 - 2, x2 - x1, 2);
    if (kind === "baseline" || x2 - x1 < 9 || y2 - y1 < 9) return;
    const digits = String(label).match(/\d{4,}/g)?.at(-1), tails = digits ? [`…${digits}`, `…${digits.slice(-4)}`] : [], alpha = pen.globalAlpha;
    const texts = { charge: ["charge"], setup: [`set-up ${label}`, label], storing: [`${label} to store`, label, ...tails] }[kind] ?? [String(label), ...tails];
    const [first, last] = longestPiece(x1, x2, pauses), text = texts.find((each) => last - first > pen.measureText(each).width + 2);
    pen.globalAlpha = Math.min(1, 2 * alpha);
    if (text) writeText(pen, text, (first + last) / 2, (y1 + y2) / 2 + 0.5, { setup: INK.text, break: INK.quiet }[kind] ?? (alpha < 1 ? INK.text : "#0d1218"));
  }
}

function dockRows(floor) {
  return floor.limits.map(({ name }) => ({ name, title: `at ${dockName(floor, name)}`, kind: "dock", colour: INK.quiet }));
}

// A job's colour, except in the row of a dock.
function barColours(floor) {
  const places = new Map(floor.limits.map((dock) => [dock.name, dock.places]));
  return (label, name) => (typeof label === "string" ? jobColour(label) : label >= places.get(name) ? INK.warn : INK.quiet);
}
