"""The latest messages of the fleet, as the snapshots that the page draws."""

import math
from itertools import pairwise
from typing import Any

from agv_scheduler.formats.wire import decode
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import Route, TrafficOutlook
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import OrderBook, PlantState
from agv_scheduler.report.order_list import order_rows
from agv_scheduler.report.shift import shift_figures
from agv_scheduler.runs.alarm_groups import AlarmGroup, group_alarms
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.runs.status import fleet_status, plan_alarms
from agv_scheduler.web.page_data import bars, baseline_bars, break_bars, clock_data, filling_bars, outage_bars

SHIFT = 8 * 3600.0  # seconds
PAST, FUTURE = 3 * SHIFT, 21 * SHIFT  # of the Gantt chart, and of the finished orders
STALE = 3.0  # wall seconds
MOST_EFFECTS = 50  # that are named under one cause


class FleetView:
    """Routes are kept as text until a page wants them."""

    def __init__(self, shop: Shop) -> None:
        self.shop, self.watch = shop, RunWatch(shop, [], with_frames=True)
        self.state: PlantState | None = None
        self._orders = OrderBook(())
        self._heard = {"monitor": -math.inf, "router": -math.inf}
        self._route_texts: dict[str, str] = {}
        self._paths: dict[str, tuple[int, list[tuple[int, float, float]]]] = {}
        self._node_alarms: dict[str, tuple[float, list[Alarm]]] = {}

    def on_state(self, state: PlantState, now: float) -> None:
        self.state, self._heard["monitor"] = state, now
        self.watch.on_state(state)

    def on_orders(self, orders: OrderBook) -> None:
        self._orders = orders
        self.watch.on_orders(orders)

    def on_traffic(self, traffic: TrafficOutlook) -> None:
        self.watch.on_traffic(traffic)

    def on_heartbeat(self, now: float) -> None:
        self._heard["router"] = now

    def on_schedule(self, schedule: LiveSchedule) -> None:
        self.watch.on_schedule(schedule)

    def on_route(self, vehicle: str, text: str) -> None:
        self._route_texts[vehicle] = text

    def on_node_alarms(self, node: str, alarms: list[Alarm], now: float) -> None:
        """Those that only `/diagnostics` tells of."""
        self._node_alarms[node] = now, alarms

    def take_over(self, other: "FleetView") -> None:
        """Its latest messages, but not its history."""
        self.on_orders(other._orders)
        self.on_schedule(other.watch.history.last_plan)
        if other.state:
            self.on_state(other.state, other._heard["monitor"])
        self.on_traffic(other.watch.traffic)

    def silent(self, now: float) -> list[str]:
        return [node for node, heard in self._heard.items() if now - heard > STALE]

    def status(self) -> dict[str, Any]:
        assert self.state
        return fleet_status(self.state, self.watch.traffic, self.watch.history.last_plan)

    def snapshot(self, now: float, with_gantt: bool) -> dict[str, Any]:
        """The Gantt chart comes with all else that is large and changes slowly."""
        if (state := self.state) is None:
            return {"silent": self.silent(now)}
        status, time, plan = self.status(), state.time, self.watch.history.last_plan
        self._add_paths(state, status["vehicles"])
        hours = self.shop.working_hours(state.clock)
        for name, machine in status["machines"].items():
            opens = hours[name].next_open(time)
            machine |= {"break_until": opens if opens > time else None, "by_hand": state.machines[name].report.by_hand}
        horizon = max(time + FUTURE, plan.makespan, *(own.next_open(time) for own in hours.values()))
        status["clock"] = clock_data(state.clock, time - PAST, horizon)
        for key in ("places_taken", "to_clear"):
            status[key] = list(status[key].items())
        for key in ("vehicles", "machines", "calls", "cancelled_jobs"):
            status[key] = [{"name": name, **own} for name, own in status[key].items()]
        others = [alarm for heard, alarms in self._node_alarms.values() if now - heard < STALE for alarm in alarms]
        alarms = [*state.alarms, *self.watch.traffic.alarms, *plan_alarms(plan, state.clock), *others]
        troubled = {alarm.subject for alarm in alarms if alarm.is_error}
        for vehicle in status["vehicles"]:
            vehicle["troubled"] = vehicle["name"] in troubled
        status["alarms"] = [*map(_group, group_alarms(alarms, self.watch.traffic))]
        status |= {"open": len(status.pop("jobs")), "silent": self.silent(now), "closed": state.closed_lanes}
        return status | {"late": state.tally.late} | (self._shift(state) if with_gantt else {})

    def _add_paths(self, state: PlantState, vehicles: dict[str, Any]) -> None:
        while self._route_texts:
            name, text = self._route_texts.popitem()
            self._paths[name] = _corners(decode(Route, text))
        for name, vehicle in vehicles.items():
            view, (released, corners) = state.vehicles[name], self._paths.get(name, (0, []))
            ahead = [corner for corner in corners if corner[0] > view.report.step]
            vehicle |= {"heading": view.pose.heading if view.pose else 0.0, "paused": view.paused}
            if not self.shop.models.get(view.model, self.shop.vehicle_model).battery and view.charge == 1:
                vehicle["charge"] = None  # The simulator reports a model without a battery as always full.
            vehicle["released"] = [corner[1:] for corner in ahead if corner[0] <= released]
            vehicle["planned"] = [corner[1:] for corner in ahead if corner[0] > released]

    def _shift(self, state: PlantState) -> dict[str, Any]:
        history, hours, now = self.watch.history, self.shop.working_hours(state.clock), state.time
        plan, since, until = history.last_plan, max(0.0, now - PAST), now + FUTURE
        gantt = baseline_bars(history.baselines.values(), since, until)
        gantt += bars(history.executed(), since) + bars(history.under_way())
        gantt += [[kind, name, max(start, now), *rest] for kind, name, start, *rest in bars(plan, now, until)]
        gantt += [["transport", tour.vehicle, tour.start, tour.end, "material", False] for tour in plan.tours]
        gantt += [["transport", *pick, False] for pick in history.on_board()]
        gantt += outage_bars(history.outages(), since) + filling_bars(history.fillings(), since)
        gantt += break_bars(hours, since, min(until, max(now + SHIFT, plan.makespan)))
        orders = [row for row in order_rows(history, state, hours) if row.is_open or (row.finish or 0.0) >= since]
        figures = shift_figures(history, hours, list(state.vehicles), max(0.0, now - SHIFT), now)
        return {"gantt": gantt, "orders": [row._asdict() for row in orders], "figures": figures.in_words()}


def _group(group: AlarmGroup) -> dict[str, Any]:
    cause, effects = group.cause, [f"{alarm.subject}: {alarm.cause}" for alarm in group.effects[:MOST_EFFECTS]]
    shown = {"subject": cause.subject, "code": cause.code, "cause": cause.cause, "advice": cause.advice}
    return shown | {"is_error": group.is_error, "effects": effects, "count": len(group.effects)}


def _corners(route: Route) -> tuple[int, list[tuple[int, float, float]]]:
    """The released step, and only the steps that a drawing needs."""
    kept = [
        here
        for (before, here), (_, after) in pairwise(pairwise(route.steps))
        if here.number == route.released
        or math.hypot(before.x + after.x - 2 * here.x, before.y + after.y - 2 * here.y) > 0.01
    ]
    return route.released, [(step.number, round(step.x, 2), round(step.y, 2)) for step in (*kept, *route.steps[-1:])]
