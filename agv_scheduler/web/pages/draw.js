// What all pages share: the plant's clock, lists, and drawing on a canvas.
"use strict";

const INK = { text: "#e4eaf2", quiet: "#93a1b3", line: "#2b3746", lane: "#2f3c4d", panel: "#151c25",
  good: "#3ecf8e", warn: "#f5b83d", bad: "#ff6b6b", charge: "#e8c547", idle: "#46566b", setup: "#b79cff", store: "#5aa9ff", pause: "#232e3c" };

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

// To the minute on a wall clock, and with the weekday or the date if that is not today.
function briefText(seconds, now) {
  if (!plantClock) return clockText(seconds);
  const day = dayText(seconds) === dayText(now) ? "" : Math.abs(seconds - now) < 5 * 86400 ? dayText(seconds).slice(0, 3) : dayText(seconds).slice(4);
  return `${day} ${clockText(seconds).slice(0, 5)}`.trim();
}

function durationText(seconds) {
  const minutes = Math.round(seconds / 60);
  return seconds < 120 ? `${Math.round(seconds)} s` : minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// People know a dock by its machines.
function dockName(floor, node) {
  return floor.places.filter((place) => place.kind === "machine" && place.node === node).map(({ name }) => name).join(", ") || node;
}

function uniqueId() {
  return `${Date.now().toString(36)}-${Math.random().toString(36).slice(2)}`;
}

function setText(node, text, className = node.className) {
  if (node.textContent !== String(text)) node.textContent = text;
  if (node.className !== className) node.className = className;
}

// Rows are kept from one snapshot to the next, so that a button does not vanish under the pointer.
function syncList(list, items, keyOf, build, update) {
  const old = new Map([...list.children].map((row) => [row.dataset.key, row])), wanted = new Set(items.map(keyOf));
  for (const [key, row] of old) if (!wanted.has(key)) row.remove();
  items.forEach((item, place) => {
    let row = old.get(keyOf(item));
    if (!row) {
      row = element("li");
      row.dataset.key = keyOf(item);
      row.append(...build());
    }
    if (list.children[place] !== row) list.insertBefore(row, list.children[place] ?? null);
    update(row, item, ...row.children);
  });
}

function onSubmit(id, handle) {
  byId(id).onsubmit = (event) => {
    if (event.submitter?.formMethod === "dialog") return;
    event.preventDefault();
    handle(event.target, event.submitter);
  };
}

let toastTimer = 0;

function toast(text, isGood) {
  Object.assign(byId("toast"), { textContent: text, className: isGood ? "good" : "bad", hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => { byId("toast").hidden = true; }, 6000);
}

// A token in the link's fragment never reaches a server or its logs. It is taken out of the address bar too.
function keepLinkedToken(storage) {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  storage.setItem("token", token);
  history.replaceState(null, "", location.pathname + location.search);
}

// A header holds bytes, so the token goes as UTF-8.
function bearer(token) {
  return token ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}` } : {};
}

function saveFile(name, blob) {
  const link = Object.assign(element("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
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

function showTip(text, event) {
  const tip = byId("tip");
  Object.assign(tip, { textContent: text, hidden: !text });
  if (!text) return;
  tip.style.left = `${Math.max(4, Math.min(event.clientX + 14, window.innerWidth - tip.offsetWidth - 8))}px`;
  tip.style.top = `${event.clientY > tip.offsetHeight + 14 ? event.clientY - tip.offsetHeight - 10 : event.clientY + 18}px`;
}

// Drag to pan, pinch or use the wheel to zoom, and double-click to fit. Where the wheel has to scroll, it needs Ctrl.
function followGestures(canvas, view, wheelScrolls) {
  const fingers = new Map(), spot = (event) => [event.offsetX, event.offsetY];
  const lift = (event) => fingers.delete(event.pointerId);
  canvas.onpointerdown = (event) => {
    fingers.set(event.pointerId, spot(event));
    canvas.setPointerCapture(event.pointerId);
    showTip(view.textAt(spot(event)), event);
  };
  canvas.onpointermove = (event) => {
    const from = fingers.get(event.pointerId), to = spot(event);
    showTip(from ? "" : view.textAt(to), event);
    if (!from) return;
    const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1], apart = ([x, y]) => Math.hypot(x - other[0], y - other[1]);
    if (other) view.zoomBy((apart(to) || 1) / (apart(from) || 1), other);
    else view.panBy([to[0] - from[0], to[1] - from[1]]);
    fingers.set(event.pointerId, to);
  };
  canvas.onpointerup = canvas.onpointercancel = lift;
  canvas.onpointerleave = (event) => event.pointerType === "mouse" && showTip("");
  canvas.ondblclick = () => view.fit();
  canvas.onwheel = (event) => {
    if (wheelScrolls() && !event.ctrlKey) return;
    event.preventDefault();
    view.zoomBy(Math.exp(-event.deltaY / 500), spot(event));
  };
}

// Each is a label, what it does, and its name if the label is only a sign.
function addButtons(holder, buttons) {
  for (const [label, onclick, name] of buttons) {
    const button = holder.appendChild(Object.assign(element("button", "", label), { onclick }));
    if (name) button.ariaLabel = button.title = name;
  }
}

function zoomButtons(view) {
  return [["−", () => view.zoomBy(0.5), "Zoom out"], ["+", () => view.zoomBy(2), "Zoom in"]];
}
