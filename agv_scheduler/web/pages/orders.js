// The searchable list of orders, for the dashboard and the report.
"use strict";

const ORDERS_AT_FIRST = 100;
const isOpen = (order) => order.state !== "done" && order.state !== "cancelled";
const ORDER_FILTERS = { open: isOpen, late: (order) => order.is_late || order.state === "blocked", finished: (order) => !isOpen(order), all: () => true };

// A spreadsheet would run a cell that begins like a formula, so that gets an apostrophe.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(/^\s*[=+\-@]|^[\t\r\n]/.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
}

class OrderList {
  // `command` may give an open order's button a use. `onSearch` is told when the search changes.
  constructor({ command = null, onSearch }) {
    Object.assign(this, { command, orders: [], now: 0, most: ORDERS_AT_FIRST });
    byId("order-search").oninput = byId("order-filter").onchange = () => {
      this.most = ORDERS_AT_FIRST;
      this.show();
      onSearch();
    };
    byId("more-jobs").onclick = () => {
      this.most *= 3;
      this.show();
    };
    byId("export").onclick = () => saveFile("orders.csv", new Blob([this.sheet()], { type: "text/csv" }));
  }

  get search() {
    return byId("order-search").value.trim().toLowerCase();
  }

  // A search looks through the finished orders too, unless another choice than the usual was made.
  found() {
    const { search } = this, choice = byId("order-filter").value, fits = ORDER_FILTERS[search && choice === "open" ? "all" : choice];
    const found = this.orders.filter((order) => fits(order) && [order.name, order.place, order.why].some((text) => text.toLowerCase().includes(search)));
    const delay = ({ finish, due }) => (finish === null ? 1e15 : finish - due);
    return choice === "late" ? found.sort((one, other) => delay(other) - delay(one)) : found;
  }

  // For a Gantt chart: whether a bar is of an order that the search has found. Null without a search.
  standsOut() {
    const names = this.search && new Set(this.found().map((order) => order.name));
    return names ? (bar) => names.has(bar[4]) : null;
  }

  sheet() {
    const time = (seconds) => (seconds === null ? null : plantClock ? `${dayText(seconds).slice(4)} ${clockText(seconds)}` : Math.round(seconds));
    const rows = this.found().map((o) => [o.name, o.state, o.place, o.done, o.operations, time(o.due), time(o.finish), o.is_late ? "yes" : "no", o.why]);
    const lines = [["order", "state", "place", "operations done", "operations", "due", "finish", "late", "why"], ...rows];
    return `\ufeff${lines.map((line) => line.map(csvCell).join(",")).join("\r\n")}\r\n`;
  }

  update(orders, now, floor) {
    const docks = new Map(floor.docks.map((node) => [node, dockName(floor, node)])), isDown = ({ state }) => state !== "running" && state !== "carried";
    this.orders = orders.map((order) => (isDown(order) ? { ...order, place: docks.get(order.place) ?? order.place } : order));
    this.now = now;
    this.show();
  }

  show() {
    const { orders, now } = this, found = this.found(), parts = () => [element("b"), element("span"), element("button"), element("span"), element("span"), element("span")];
    setText(byId("order-count"), `${found.length} of ${orders.length}`);
    byId("more-jobs").hidden = found.length <= this.most;
    syncList(byId("jobs"), found.slice(0, this.most), (order) => `${order.name} ${isOpen(order) || order.finish}`, parts, (row, order, name, finish, button, where, due, why) => {
      const steps = order.operations ? `, ${order.done} of ${order.operations} done` : "";
      const verb = { waiting: "at", unreleased: "not yet released, at", blocked: "blocked at" }[order.state] ?? "on";
      const late = order.is_late && order.finish !== null ? `${durationText(order.finish - order.due)} late: ` : "";
      row.className = "order";
      setText(name, order.name);
      setText(finish, order.finish === null ? "no forecast" : `${isOpen(order) ? "ends" : "ended"} ${briefText(order.finish, now)}`, `time ${order.is_late ? "warn" : ""}`);
      setText(where, isOpen(order) ? `${verb} ${order.place}${steps}` : order.state, "quiet");
      setText(due, order.due === null ? "" : `due ${briefText(order.due, now)}`, "time quiet");
      setText(why, late + order.why, `why ${order.state === "blocked" ? "bad" : "warn"}`);
      button.hidden = !(this.command && isOpen(order));
      if (!button.hidden) this.command(button, order);
    });
  }
}
