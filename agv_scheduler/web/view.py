"""The latest messages of the fleet, as the snapshots that the page draws."""

import math
from itertools import pairwise
from typing import Any

from agv_scheduler.formats.wire import decode
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import Route, TrafficOutlook
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import PlantState
from agv_scheduler.runs.history import History
from agv_scheduler.runs.status import fleet_status
from agv_scheduler.web.page_data import bars, break_bars, clock_data, outage_bars

PAST, FUTURE = 200.0, 500.0  # seconds of the Gantt chart
STALE = 3.0  # wall seconds


class FleetView:
    """Routes are kept as text until a page wants them."""

    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self._history = History(shop.vehicle_model.handling_time, shop=shop)
        self.state: PlantState | None = None
        self._traffic, self._schedule = TrafficOutlook({}), LiveSchedule(0.0)
        self._heard = {"monitor": -math.inf, "router": -math.inf}
        self._route_texts: dict[str, str] = {}
        self._paths: dict[str, tuple[int, list[tuple[int, float, float]]]] = {}
        self._node_alarms: dict[str, tuple[float, list[Alarm]]] = {}

    def on_state(self, state: PlantState, now: float) -> None:
        self.state, self._heard["monitor"] = state, now
        self._history.on_state(state)

    def on_traffic(self, traffic: TrafficOutlook) -> None:
        self._traffic = traffic
        self._history.on_traffic(traffic)

    def on_heartbeat(self, now: float) -> None:
        self._heard["router"] = now

    def on_schedule(self, schedule: LiveSchedule) -> None:
        self._schedule = schedule

    def on_route(self, vehicle: str, text: str) -> None:
        self._route_texts[vehicle] = text

    def on_node_alarms(self, node: str, alarms: list[Alarm], now: float) -> None:
        """Those that only `/diagnostics` tells of."""
        self._node_alarms[node] = now, alarms

    def snapshot(self, now: float, with_gantt: bool) -> dict[str, Any]:
        silent = [node for node, heard in self._heard.items() if now - heard > STALE]
        if self.state is None:
            return {"silent": silent}
        while self._route_texts:
            name, text = self._route_texts.popitem()
            self._paths[name] = _corners(decode(Route, text))
        others = [alarm for heard, alarms in self._node_alarms.values() if now - heard < STALE for alarm in alarms]
        status = fleet_status(self.state, self._traffic, self._schedule, others)
        for name, vehicle in status["vehicles"].items():
            view, (released, corners) = self.state.vehicles[name], self._paths.get(name, (0, []))
            ahead = [corner for corner in corners if corner[0] > view.report.step]
            vehicle |= {"heading": view.pose.heading if view.pose else 0.0, "paused": view.paused}
            if not self._shop.models.get(view.model, self._shop.vehicle_model).battery and view.charge == 1:
                vehicle["charge"] = None  # The simulator reports a model without a battery as always full.
            vehicle["released"] = [corner[1:] for corner in ahead if corner[0] <= released]
            vehicle["planned"] = [corner[1:] for corner in ahead if corner[0] > released]
        time, clock = self.state.time, self.state.clock
        hours = self._shop.working_hours(clock)
        for name, machine in status["machines"].items():
            opens = hours[name].next_open(time)
            machine["break_until"] = opens if opens > time else None
        horizon = max(time + FUTURE, self._schedule.makespan, *(own.next_open(time) for own in hours.values()))
        status["clock"] = clock_data(clock, time - PAST, horizon)
        for key in ("places_taken", "to_clear"):
            status[key] = list(status[key].items())
        for key in ("vehicles", "machines", "jobs", "calls", "cancelled_jobs"):
            status[key] = [{"name": name, **own} for name, own in status[key].items()]
        status |= {"silent": silent, "closed": self.state.closed_lanes, "late": self.state.tally.late}
        if with_gantt:
            status["gantt"] = self._gantt(time) + break_bars(hours, max(0.0, time - PAST), time + FUTURE)
        return status

    def _gantt(self, now: float) -> list[Any]:
        done = bars(self._history.executed(), since=now - PAST)
        plan = bars(self._schedule, now, now + FUTURE)
        tours = [["transport", t.vehicle, t.start, t.end, "material", False] for t in self._schedule.tours]
        return done + plan + tours + outage_bars(self._history.outages(), since=now - PAST)


def _corners(route: Route) -> tuple[int, list[tuple[int, float, float]]]:
    """The released step, and only the steps that a drawing needs."""
    kept = [
        here
        for (before, here), (_, after) in pairwise(pairwise(route.steps))
        if here.number == route.released
        or math.hypot(before.x + after.x - 2 * here.x, before.y + after.y - 2 * here.y) > 0.01
    ]
    return route.released, [(step.number, round(step.x, 2), round(step.y, 2)) for step in (*kept, *route.steps[-1:])]
