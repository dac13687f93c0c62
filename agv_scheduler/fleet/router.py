"""Executes the schedule: timed, conflict-free routes for vehicles, and start commands for machines."""

import itertools
import math
from dataclasses import dataclass, field

from agv_scheduler.fleet.dispatcher import Dispatcher
from agv_scheduler.fleet.mission import Mission
from agv_scheduler.fleet.workshop import Delivery, Workshop
from agv_scheduler.model.commands import Action, MachineCommand, Route, TrafficOutlook
from agv_scheduler.model.errors import require_known
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.timetable import Timetable

LOOKAHEAD = 2.0  # seconds of driving that a vehicle should always have in hand
OUTLOOK_PERIOD = 1.0
JOIN_DISTANCE = 0.35  # metres from a point of the map
PACE_MEMORY = 20  # trips


@dataclass(frozen=True)
class Commands:
    routes: list[Route] = field(default_factory=list)
    machines: list[MachineCommand] = field(default_factory=list)
    outlook: TrafficOutlook | None = None


class Router:
    """Nothing moves until every vehicle is located, since one that is not could be anywhere.

    `id_prefix` keeps command ids apart from those of an earlier router.
    """

    def __init__(self, site: Site, lookahead: float = LOOKAHEAD, id_prefix: str = "") -> None:
        self._site, self._lookahead = site, lookahead
        self._ids = (f"{id_prefix}{number}" for number in itertools.count(1))
        self._workshop = Workshop(site.shop, self._ids)
        self._schedule: Schedule | None = None
        self._missions: list[Mission] = []
        self._timetable: Timetable
        self._dispatcher: Dispatcher
        self._obstacles: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
        self._outlook_key: object = None
        self._outlook_at = -math.inf
        self._pace = 1.0
        self.waiting_for: dict[str, str] = {}

    def follow(self, schedule: Schedule) -> None:
        shop = self._site.shop
        for operation in schedule.operations:
            require_known("machine", operation.machine, shop.machines, ("operations",))
        for trip in schedule.transports:
            require_known("vehicle", trip.vehicle, shop.vehicles, ("transports",))
            require_known("dock", trip.target, shop.docks, ("transports",))
        for charge in schedule.charges:
            require_known("vehicle", charge.vehicle, shop.vehicles, ("charges",))
        self._schedule = schedule
        self._workshop.follow(schedule)
        if self._missions:
            self._dispatcher.follow(schedule)

    def step(self, state: PlantState) -> Commands:
        if not self._missions and not self._join(state):
            return Commands()
        now, timetable, missions = state.time, self._timetable, self._missions
        for mission in missions:
            errand = mission.errand
            if (done := mission.observe(state.vehicles[mission.name], now)) and errand:
                self._learn_pace(done, errand.origin, errand.target, now - mission.started_at)
        self._update_obstacles(state)
        if self._schedule is None:
            return Commands(outlook=self._outlook(now))
        taken = {mission.actions[0].job for mission in missions if mission.picked}
        started = self._workshop.update(state, self._deliveries(), taken)
        self._dispatcher.refresh_stops(state)
        timetable.forecast([mission.leave_at(now) for mission in missions], now)
        self._dispatcher.update(state)
        for row in timetable.release([mission.limit for mission in missions], self._lookahead):
            missions[row].changed = True
        self._dispatcher.release_actions()
        return Commands([mission.route() for mission in missions if mission.changed], started, self._outlook(now))

    def _join(self, state: PlantState) -> bool:
        network, self.waiting_for = self._site.network, {}
        starts: dict[str, int] = {}
        for name in self._site.shop.vehicles:
            view = state.vehicles[name]
            if view.pose is None or (self._site.battery and view.charge is None):
                self.waiting_for[name] = f"no {'battery state' if view.pose else 'pose'} yet"
                continue
            point, distance = network.nearest_point(view.pose.x, view.pose.y)
            neighbours = [other for other, start in starts.items() if start in network.conflicts_of(point)]
            if distance > JOIN_DISTANCE:
                node, distance = network.nearest_point(view.pose.x, view.pose.y, named=True)
                self.waiting_for[name] = f"it is {distance:.1f} m from the nearest node, {network.names[node]}"
            elif neighbours:
                self.waiting_for[name] = f"it is too close to {neighbours[0]}"
            starts[name] = point
        if self.waiting_for:
            return False
        self._timetable = Timetable(network, list(starts.values()), [network.point_of[p] for p in self._site.parking])
        for row, name in enumerate(starts):
            pose = state.vehicles[name].pose
            self._timetable.headings[row] = pose.heading if pose else 0.0
            self._missions.append(Mission(name, row, self._timetable, self._ids))
        self._dispatcher = Dispatcher(self._site, self._timetable, self._missions, self._workshop)
        if self._schedule:
            self._dispatcher.follow(self._schedule)
        return True

    def _update_obstacles(self, state: PlantState) -> None:
        """A vehicle that is down keeps all that was released to it, and the others go around."""
        down = (mission.row for mission in self._missions if mission.view.report.fault)
        obstacles = state.closed_lanes, tuple(resource for row in down for resource in self._timetable.held(row))
        if obstacles != self._obstacles:
            self._obstacles, network = obstacles, self._site.network
            self._timetable.shut = network.entries_of(obstacles[0]) | network.arcs_near(obstacles[1])

    def _deliveries(self) -> dict[tuple[str, int], Delivery]:
        return {
            (errand.job, errand.index): Delivery(errand.target, mission.arrival(mission.actions[-1]), mission.finish())
            for mission in self._missions
            if (errand := mission.errand) and errand.job
        }

    def _learn_pace(self, done: Action, origin: str, target: str, took: float) -> None:
        if done.type == "drop" and origin and (free_flow := self._site.time_between(origin, target)) > 0:
            ratio = (took - 2 * self._site.shop.vehicle_model.handling_time) / free_flow
            self._pace += (min(3.0, max(1.0, ratio)) - self._pace) / PACE_MEMORY

    def _outlook(self, now: float) -> TrafficOutlook | None:
        key = self._obstacles, [(mission.errand, mission.picked) for mission in self._missions]
        if key == self._outlook_key and abs(now - self._outlook_at) < OUTLOOK_PERIOD:
            return None
        self._outlook_key, self._outlook_at = key, now
        vehicles = {mission.name: mission.outlook(now) for mission in self._missions}
        return TrafficOutlook(vehicles, self._pace, tuple(self._timetable.shut.nonzero()[0].tolist()))
