"""Executes the schedule: timed, conflict-free routes for vehicles, and start commands for machines.

Whoever runs it commits the journal before passing on any command.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from agv_scheduler.fleet.router.booking import ErrandBooker
from agv_scheduler.fleet.router.floor import ROLL_CALL, Floor
from agv_scheduler.fleet.router.pace import Paces
from agv_scheduler.fleet.router.stalls import StallWatch
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.fleet.router.workshop import Delivery, Workshop
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import MachineCommand, Route, TrafficOutlook
from agv_scheduler.model.errors import require_known
from agv_scheduler.model.resend import Resend
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.site import Site

# Seconds.
LOOKAHEAD = 2.0  # of driving that a vehicle should always have in hand
OUTLOOK_PERIOD = 1.9
DOZE, LONGEST_DOZE = 2.0, 5.0  # between two steps without news: while something moves, and while nothing does


@dataclass(frozen=True)
class Commands:
    routes: list[Route]
    machines: list[MachineCommand]
    outlook: TrafficOutlook | None


class Attention(NamedTuple):
    """The router needs no step before `time`, unless there is news or a vehicle reaches its entry in `steps`."""

    time: float
    steps: dict[str, int]


class Router:
    def __init__(self, site: Site, lookahead: float = LOOKAHEAD, journal: Journal | None = None) -> None:
        self._site, self._lookahead = site, lookahead
        self._journal = journal = journal or Journal()
        self._floor, self._workshop = Floor(site, journal), Workshop(site.shop, journal)
        self._booker = ErrandBooker(site, self._floor, self._workshop)
        self._stalls = StallWatch(site.shop, self._floor, self._workshop, self._booker.agenda)
        self._revision = journal.read("revision", int).get("", 0)
        self._has_schedule = False
        self._first_seen: float | None = None
        self._resends: dict[str, Resend] = defaultdict(Resend)
        self._outlook_key: object = None
        self._outlook_at = -math.inf
        self._paces = Paces(site)

    def follow(self, schedule: LiveSchedule) -> None:
        for operation in schedule.operations:
            require_known("machine", operation.machine, self._site.shop.machines, ("operations",))
        for transport in schedule.transports:
            require_known("dock", transport.target, self._site.point_of, ("transports",))
        stations = self._site.shop.delivery.stations if self._site.shop.delivery else {}
        for visit in (visit for tour in schedule.tours for visit in tour.visits):
            require_known("station", visit.station, stations, ("tours",))
        self._has_schedule, self._revision = True, max(self._revision, schedule.revision)
        self._journal.write("revision", "", self._revision)
        self._workshop.follow(schedule)
        self._booker.follow(schedule)
        self._stalls.blocked = schedule.blocked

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
                self._paces.learn(vehicle, errand, now - vehicle.started_at)
        floor.check_health(state)
        unseen = any(not floor.has_reported(state.vehicles[name]) for name in floor.absent)
        if unseen and now < self._first_seen + ROLL_CALL and not self._revision:
            return Commands([], [], None)
        working = self._has_schedule and not state.paused
        taken = {vehicle.actions[0].job for vehicle in vehicles if vehicle.picked}
        started = self._workshop.update(state, self._deliveries(), taken, working)
        if self._booker.charging and self._has_schedule:
            self._booker.charging.charge_in_place()
        self._booker.refresh_stops(state)
        if not all(vehicle.at_rest for vehicle in vehicles):
            floor.timetable.forecast({vehicle.row: vehicle.leave_at(now) for vehicle in vehicles}, now)
        if working:
            self._booker.update(state)
            self._release()
        self._stalls.check(state)
        return Commands(self._routes(now), started, self._outlook(now))

    def attention(self, state: PlantState) -> Attention:
        """What the next step must not come later than, for a caller that wants to skip the needless ones."""
        now, floor, timetable = state.time, self._floor, self._floor.timetable
        awaited = {ahead for vehicle in floor.vehicles if (ahead := floor.waits_for(vehicle))}
        steps = {}
        for vehicle in (vehicle for vehicle in floor.vehicles if not vehicle.standing):
            reached, released = timetable.reached(vehicle.row), timetable.released(vehicle.row)
            has_more = released < vehicle.limit or (vehicle.actions and not vehicle.committed)
            early = 1 + vehicle.motion.braking_steps() if has_more else 0
            steps[vehicle.name] = reached + 1 if vehicle in awaited else max(reached + 1, released - early)
        is_busy = floor.absent or not self._has_schedule or self._workshop.awaits_an_answer
        longest = DOZE if is_busy or not all(map(self._is_still, floor.vehicles)) else LONGEST_DOZE
        idle = [vehicle for vehicle in floor.vehicles if not vehicle.errand]
        times = [vehicle.wait.until if vehicle.wait and vehicle.wait.until else vehicle.search_at for vehicle in idle]
        times += [vehicle.stays_until for vehicle in idle]
        times += [call.deadline + 1e-3 for call in state.calls.values()]
        times += [job.release for job in state.jobs.values()] if longest == LONGEST_DOZE else []
        return Attention(min([now + longest, *(time for time in times if time > now)]), steps)

    def _is_still(self, vehicle: RoutedVehicle) -> bool:
        """Nothing will come of it until it, or another, reports something new."""
        if vehicle.view.hold:
            return True
        is_told = vehicle.view.report.revision >= vehicle.revision
        at_dock = vehicle.actions and vehicle.actions[0].step == self._floor.timetable.reached(vehicle.row)
        return is_told and vehicle.standing and not vehicle.view.gap and (vehicle.is_charging or not at_dock)

    def _release(self) -> None:
        vehicles, timetable = self._floor.vehicles, self._floor.timetable
        extended = timetable.release({vehicle.row: vehicle.limit for vehicle in vehicles}, self._lookahead)
        for vehicle in vehicles:
            vehicle.changed |= vehicle.row in extended
        self._booker.release_actions()

    def _routes(self, now: float) -> list[Route]:
        changed = []
        for vehicle in self._floor.vehicles if self._has_schedule else ():
            resend = self._resends[vehicle.name]
            if resend.is_due(vehicle.view.report.revision >= vehicle.revision, now) or vehicle.changed:
                resend.sent(now)
                changed.append(vehicle)
        routes = [vehicle.route() for vehicle in changed]
        self._floor.store.save(self._floor.vehicles, changed)
        return routes

    def _deliveries(self) -> dict[tuple[str, int], Delivery]:
        return {
            (errand.job, errand.index): Delivery(errand.target, vehicle.arrival(vehicle.actions[-1]), vehicle.finish())
            for vehicle in self._floor.vehicles
            if (errand := vehicle.errand) and errand.job and vehicle.actions[-1].type == "drop"
        }

    def _outlook(self, now: float) -> TrafficOutlook | None:
        floor, refusals = self._floor, self._booker.agenda.refusals()
        key = (
            floor.changes,
            refusals,
            [(v.errand, v.picked, v.stopped, v.benched, v.is_at_action) for v in floor.vehicles],
        )
        if key == self._outlook_key and now - self._outlook_at < OUTLOOK_PERIOD:
            return None
        self._outlook_key, self._outlook_at = key, now
        low = self._booker.charging.alarms() if self._booker.charging else ()
        return TrafficOutlook(
            vehicles={
                v.name: v.outlook(now, ahead.name if (ahead := floor.waits_for(v)) else "") for v in floor.vehicles
            },
            paces=self._paces.by_dock(),
            blocked_arcs=floor.shut_arcs,
            revision=self._revision,
            alarms=(*floor.alarms(now), *low, *self._workshop.alarms(), *self._stalls.alarms),
            obstacles=floor.obstacles,
            refusals=refusals,
            stalled=self._stalls.stalled,
            overrun=round(self._workshop.overrun, 3),
        )
