"""Executes the schedule: timed, conflict-free routes for vehicles, and start commands for machines.

Whoever runs it commits the journal before passing on any command.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean

from agv_scheduler.fleet.router.booking import ErrandBooker
from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.workshop import Delivery, Workshop
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Errand, MachineCommand, Route, TrafficOutlook
from agv_scheduler.model.errors import require_known
from agv_scheduler.model.resend import Resend
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.site import Site

# Seconds.
LOOKAHEAD = 2.0  # of driving that a vehicle should always have in hand
OUTLOOK_PERIOD = 1.0
ROLL_CALL = 10.0  # for all vehicles to report, before the fleet starts without some

PACE_MEMORY = 8  # transports


@dataclass(frozen=True)
class Commands:
    routes: list[Route]
    machines: list[MachineCommand]
    outlook: TrafficOutlook | None


class Router:
    def __init__(self, site: Site, lookahead: float = LOOKAHEAD, journal: Journal | None = None) -> None:
        self._site, self._lookahead = site, lookahead
        self._journal = journal = journal or Journal()
        self._floor, self._workshop = Floor(site, journal), Workshop(site.shop, journal)
        self._booker = ErrandBooker(site, self._floor, self._workshop)
        self._revision = journal.read("revision", int).get("", 0)
        self._has_schedule = False
        self._first_seen: float | None = None
        self._resends: dict[str, Resend] = defaultdict(Resend)
        self._outlook_key: object = None
        self._outlook_at = -math.inf
        self._paces: dict[str, float] = {}

    def follow(self, schedule: LiveSchedule) -> None:
        for operation in schedule.operations:
            require_known("machine", operation.machine, self._site.shop.machines, ("operations",))
        for transport in schedule.transports:
            require_known("dock", transport.target, self._site.shop.docks, ("transports",))
        stations = self._site.shop.delivery.stations if self._site.shop.delivery else {}
        for visit in (visit for tour in schedule.tours for visit in tour.visits):
            require_known("station", visit.station, stations, ("tours",))
        self._has_schedule, self._revision = True, max(self._revision, schedule.revision)
        self._journal.write("revision", "", self._revision)
        self._workshop.follow(schedule)
        self._booker.follow(schedule)

    def step(self, state: PlantState) -> Commands:
        now, floor, vehicles = state.time, self._floor, self._floor.vehicles
        self._first_seen = now if self._first_seen is None else self._first_seen
        floor.follow_membership(state)
        for vehicle in vehicles:
            errand = vehicle.errand
            if (
                (done := vehicle.observe(state.vehicles[vehicle.name], now, state.paused))
                and errand
                and done.type == "drop"
            ):
                self._learn_pace(errand, now - vehicle.started_at)
        floor.check_health(state)
        if floor.absent and now < self._first_seen + ROLL_CALL and not self._revision:
            return Commands([], [], None)
        working = self._has_schedule and not state.paused
        taken = {vehicle.actions[0].job for vehicle in vehicles if vehicle.picked}
        started = self._workshop.update(state, self._deliveries(), taken, working)
        self._booker.refresh_stops(state)
        floor.timetable.forecast({vehicle.row: vehicle.leave_at(now) for vehicle in vehicles}, now)
        if working:
            self._booker.update(state)
            extended = set(
                floor.timetable.release({vehicle.row: vehicle.limit for vehicle in vehicles}, self._lookahead)
            )
            for vehicle in vehicles:
                vehicle.changed |= vehicle.row in extended
            self._booker.release_actions()
        return Commands(self._routes(now), started, self._outlook(now))

    def _routes(self, now: float) -> list[Route]:
        changed = []
        for vehicle in self._floor.vehicles if self._has_schedule else ():
            resend = self._resends[vehicle.name]
            if resend.is_due(vehicle.view.report.revision >= vehicle.revision, now) or vehicle.changed:
                resend.sent(now)
                changed.append(vehicle)
        routes = [vehicle.route() for vehicle in changed]
        self._floor.save(changed)
        return routes

    def _deliveries(self) -> dict[tuple[str, int], Delivery]:
        return {
            (errand.job, errand.index): Delivery(errand.target, vehicle.arrival(vehicle.actions[-1]), vehicle.finish())
            for vehicle in self._floor.vehicles
            if (errand := vehicle.errand) and errand.job
        }

    def _learn_pace(self, transport: Errand, took: float) -> None:
        """A dock's first transport starts from the mean of all."""
        if transport.origin in self._site.shop.docks and (
            loaded := self._site.time_between(transport.origin, transport.target)
        ):
            ratio = min(3.0, max(1.0, (took - 2 * self._site.shop.vehicle_model.handling_time) / loaded))
            usual = fmean([*self._paces.values(), 1.0])
            for dock in (transport.origin, transport.target):
                pace = self._paces.get(dock, usual)
                self._paces[dock] = pace + (ratio - pace) / PACE_MEMORY

    def _outlook(self, now: float) -> TrafficOutlook | None:
        floor = self._floor
        key = floor.obstacles, [(m.errand, m.picked, m.stopped, m.benched) for m in floor.vehicles]
        if key == self._outlook_key and now - self._outlook_at < OUTLOOK_PERIOD:
            return None
        self._outlook_key, self._outlook_at = key, now
        return TrafficOutlook(
            vehicles={vehicle.name: vehicle.outlook(now, floor.waits_for(vehicle)) for vehicle in floor.vehicles},
            paces=dict(self._paces),
            blocked_arcs=tuple(floor.timetable.shut.nonzero()[0].tolist()),
            revision=self._revision,
            alarms=(*floor.alarms(), *self._workshop.alarms()),
        )
