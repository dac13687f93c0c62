"""Turns each vehicle's next planned transport or charge into a booked route, and keeps it worth driving."""

import math
from collections import defaultdict, deque

from agv_scheduler.fleet.router.energy import CUSHION, NEARLY_FULL, UNPLANNED_LEVEL, EnergyGuard
from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.tour_guide import TourGuide
from agv_scheduler.fleet.router.vehicle import Mission
from agv_scheduler.fleet.router.workshop import Readiness, Workshop
from agv_scheduler.model.commands import Errand
from agv_scheduler.model.schedule import Charge, LiveSchedule, Transport
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.claims import INDEFINITE
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.timetable import Candidate, Stop

# All in seconds.
RETRY_PERIOD = 1.0
EARLY_FROM_REST = 3.0  # how much too early a vehicle may set out for a pick
EARLY_ON_THE_MOVE = 10.0
DOCK_PATIENCE = 25.0  # the longest forecast wait at a dock before the vehicle leaves it to others
QUEUE_PATIENCE = 20.0  # rather than stand on the lanes for longer, a parked vehicle sets out later
NOTABLE_DELAY = 4.0
NOTABLE_GAIN = 1.0

NOTABLE_SHARE = 0.05  # of the time left, on top of the notable delay


class Dispatcher:
    def __init__(self, site: Site, floor: Floor, workshop: Workshop) -> None:
        self._site, self._timetable, self._missions, self._workshop = site, floor.timetable, floor.missions, workshop
        self._guard = EnergyGuard(site, site.battery, floor) if site.battery else None
        self._guide = TourGuide(site.shop)
        self._handling = site.shop.vehicle_model.handling_time
        self._trips: dict[str, deque[Transport]] = defaultdict(deque)
        self._planned_before: dict[Transport, Charge] = {}
        self._takers: dict[tuple[str, int], Mission] = {}
        self._state: PlantState

    def follow(self, schedule: LiveSchedule) -> None:
        self._guide.follow(schedule.tours)
        self._trips = defaultdict(deque)
        for trip in schedule.transports:
            self._trips[trip.vehicle].append(trip)
        self._planned_before = {}
        for charge in schedule.charges:
            if later := next((t for t in self._trips[charge.vehicle] if t.pickup >= charge.end - 1e-6), None):
                self._planned_before[later] = charge

    def refresh_stops(self, state: PlantState) -> None:
        """Put the latest job and charge forecasts into the timetable."""
        for mission in self._missions:
            if mission.errand and mission.actions:
                action = mission.actions[0]
                step = self._timetable.step(mission.row, action.step)
                if action.type == "charge" and self._guard:
                    step["dwell"] = self._guard.charge_time(mission, mission.errand, state.time)
                elif action.type == "pick" and not action.released and not mission.errand.action:
                    ready = self._workshop.readiness(action.job, mission.errand.index, state)
                    step["not_before"] = ready.time if ready else 0.0

    def update(self, state: PlantState) -> None:
        self._state = state
        self._takers = {(m.errand.job, m.errand.index): m for m in self._missions if m.errand}
        for mission in sorted(self._missions, key=lambda mission: mission.level):
            if mission.actions and mission.actions[0].type in ("drop", "unload") and not mission.view.report.load:
                mission.abandon()  # The load was taken off by hand.
            if mission.committed:
                continue
            if mission.errand and not self._still_wanted(mission, mission.errand):
                mission.abandon()
            if mission.stopped or state.time - mission.searched_at < RETRY_PERIOD:
                continue
            if not mission.errand:
                self._start_next(mission)
            self._improve_route(mission)

    def release_actions(self) -> None:
        for mission in self._missions:
            if mission.errand and not mission.committed and not mission.stopped:
                action = mission.actions[0]
                if action.step <= self._timetable.released(mission.row) and self._can_do(mission, mission.errand):
                    mission.release_action()

    def _can_do(self, mission: Mission, errand: Errand) -> bool:
        if mission.actions[0].type != "pick" or errand.action:
            return True
        job = self._state.jobs.get(errand.job)
        if not job or job.done != errand.index or job.release > self._state.time:
            return False
        return job.lies_at(errand.origin) and not self._workshop.is_busy(errand.job)

    def _still_wanted(self, mission: Mission, errand: Errand) -> bool:
        if mission.stopped:
            return mission.picked
        if not errand.job:
            return True
        if mission.benched and not mission.picked:
            return False
        if errand.action:
            return [errand] == self._guide.errands(mission, self._state)[:1]
        planned = self._next_trip(mission)
        same_trip = planned is not None and (planned.job, planned.index) == (errand.job, errand.index)
        if mission.picked:
            return not (planned and same_trip and planned.target != errand.target and self._is_dead_end(errand))
        ready = self._workshop.readiness(errand.job, errand.index, self._state)
        if not ready or ready.node != errand.origin or self._is_dead_end(errand):
            return False
        # Never hold a dock while the work there needs a delivery that comes after this vehicle.
        arrival = max(mission.arrival(mission.actions[0]), self._state.time)
        if ready.last_delivery > arrival or ready.time > arrival + DOCK_PATIENCE:
            return False
        job = self._state.jobs[errand.job]
        frozen = job.done + bool(job.machine) == errand.index
        return frozen or (planned is not None and same_trip and planned.target == errand.target)

    def _is_dead_end(self, errand: Errand) -> bool:
        """Every machine at the target is down."""
        shop, machines = self._site.shop, self._state.machines
        there = [machines[name].report.down for name, node in shop.machines.items() if node == errand.target]
        return bool(there) and all(there) and errand.target != shop.sink

    def _next_trip(self, mission: Mission) -> Transport | None:
        jobs, trips, load = self._state.jobs, self._trips[mission.name], mission.view.report.load
        while trips and (trips[0].job not in jobs or jobs[trips[0].job].done > trips[0].index):
            trips.popleft()
        for trip in trips:
            job = jobs.get(trip.job)
            if not job or job.done > trip.index or (load and (trip.job, trip.index) != (load, job.done)):
                continue
            served = job.machine or job.lies_at(trip.target) or job.vehicle not in ("", mission.name)
            if not (job.done == trip.index and served) and not self._taken(trip, mission):
                return trip
        return None

    def _taken(self, trip: Transport, mission: Mission) -> bool:
        other = self._takers.get((trip.job, trip.index), mission)
        return other is not mission and other.errand is not None and other.errand.job == trip.job

    def _start_next(self, mission: Mission) -> None:
        if stops := self._guide.errands(mission, self._state):
            self._continue_tour(mission, stops)
            return
        trip, now = self._next_trip(mission), self._state.time
        if load := mission.view.report.load:
            self._deliver(mission, load, trip)
            return
        trip = None if mission.benched else trip
        ready = trip and self._workshop.readiness(trip.job, trip.index, self._state)
        errand = None
        if trip and (origin := ready.node if ready else trip.origin) in self._site.shop.docks:
            errand = Errand(trip.target, trip.job, trip.index, origin)
        if errand and self._free_flow(mission, errand) == math.inf:
            errand = None
        if self._guard and self._charge_first(self._guard, mission, trip, errand):
            return
        if not (errand and ready and errand.origin != errand.target and self._is_due(mission, ready)):
            return
        if self._is_dead_end(errand) or not (found := self._find(mission, errand)):
            return
        delay = found.finish - max(now + self._free_flow(mission, errand), ready.time)
        if found.steps[found.stop_steps[0]]["arrive"] < ready.last_delivery:
            return
        if mission.at_rest and (excess := _queueing(found) - QUEUE_PATIENCE) > 0:
            mission.searched_at = now + min(excess + RETRY_PERIOD, QUEUE_PATIENCE)
            return
        if self._guard is None or self._guard.allows(mission, errand, now, delay):
            mission.book(found, errand)
            self._takers[errand.job, errand.index] = mission
        elif mission.level < UNPLANNED_LEVEL:
            level = self._guard.unplanned_level(mission, self._trips[mission.name])
            self._go_charge(self._guard, mission, errand, max(level, mission.level + 2 * CUSHION))

    def _continue_tour(self, mission: Mission, stops: list[Errand]) -> None:
        """A tour starts with the charge for all of it. On the way, there must be enough for the next stop."""
        ahead = [(stop.target, self._handling + stop.duration) for stop in stops]
        if self._guard:
            needed = self._guard.level_for_stops(
                mission, ahead[:1] if mission.view.report.load else ahead, self._state.time
            )
            if mission.level < needed and not (mission.charged and mission.level > needed - CUSHION):
                self._go_charge(self._guard, mission, None, needed + CUSHION)
                return
        if found := self._find(mission, stops[0]):
            mission.book(found, stops[0])

    def _deliver(self, mission: Mission, load: str, trip: Transport | None) -> None:
        """A load that the plan has no use for goes to the nearest dock, to free the vehicle.

        Never to the sink, where it would pass for finished.
        """
        front, job = self._timetable.front(mission.row, self._state.time)[0], self._state.jobs.get(load)
        docks = [self._site.shop.source, *self._site.shop.machines.values()]
        nearest = min(docks, key=lambda dock: self._timetable.time_between(front, [self._site.point_of[dock]]))
        errand = Errand(trip.target if trip else nearest, load, job.done if job else 0, job.node if job else nearest)
        if found := self._find(mission, errand):
            mission.book(found, errand)

    def _free_flow(self, mission: Mission, errand: Errand) -> float:
        """The time from now to the end of a transport, on an empty floor."""
        front, leave = self._timetable.front(mission.row, self._state.time)
        origin, target = self._site.point_of[errand.origin], self._site.point_of[errand.target]
        driving = self._timetable.time_between(front, [origin]) + self._timetable.time_between(origin, [target])
        return leave - self._state.time + driving + 2 * self._handling

    def _is_due(self, mission: Mission, ready: Readiness) -> bool:
        timetable, dock = self._timetable, [self._site.point_of[ready.node]]
        front, leave = timetable.front(mission.row, self._state.time)
        early = ready.time - leave - timetable.time_between(front, dock)
        if mission.at_rest or not EARLY_ON_THE_MOVE < early <= DOCK_PATIENCE - EARLY_FROM_REST:
            return early <= (EARLY_FROM_REST if mission.at_rest else EARLY_ON_THE_MOVE)
        # A longer wait is worth it if parking first would make the vehicle late, as on a one-way loop.
        parking = int(timetable.remaining(mission.row)["point"][-1])
        return mission.route_end() + timetable.time_between(parking, dock) > ready.time + EARLY_FROM_REST

    def _charge_first(
        self, guard: EnergyGuard, mission: Mission, trip: Transport | None, errand: Errand | None
    ) -> bool:
        """Send the vehicle to charge if the plan or the guard says so. True if it must not take the trip now."""
        now = self._state.time
        planned = self._planned_before.get(trip) if trip and not mission.charged else None
        if planned and planned.level > mission.level + 0.02:
            sent = self._go_charge(guard, mission, errand, planned.level + CUSHION / 2)
            return sent or errand is None or not guard.allows(mission, errand, now)
        short = not guard.allows(mission, errand, now) if errand else guard.is_low(mission, now)
        if short and (mission.level < NEARLY_FULL or not mission.charged):
            self._go_charge(guard, mission, errand, guard.unplanned_level(mission, self._trips[mission.name]))
        return short

    def _go_charge(self, guard: EnergyGuard, mission: Mission, trip: Errand | None, level: float) -> bool:
        now = self._state.time
        choice = guard.choose_charger(mission, trip, now)
        if choice is None:
            return False
        charger, available = choice
        if not available:
            guard.make_room(mission, charger, now)
            return False
        point = self._site.point_of[charger]
        needed = guard.level_for(mission, trip, now, point)
        mission.least_level = min(1.0, needed + CUSHION)
        errand = Errand(charger, level=min(1.0, max(level, mission.least_level)))
        if found := self._find(mission, errand):
            mission.book(found, errand)
            return True
        return self._displace(mission, errand, point)

    def _displace(self, mission: Mission, errand: Errand, point: int) -> bool:
        """Move a vehicle that rests on the charger. It may have to take the place that this one leaves."""
        now, timetable = self._state.time, self._timetable
        resting = [m for m in self._missions if m.at_rest and timetable.front(m.row, now)[0] == point]
        if not resting or resting[0] is mission or resting[0].stopped or not mission.at_rest:
            return False
        apart = timetable.time_between(timetable.front(mission.row, now)[0], [point])
        for head_start in (0.0, apart, 3 * apart + 60):
            if pair := timetable.find_past(mission.row, self._stops(mission, errand), resting[0].row, now, head_start):
                mission.book(pair[0], errand)
                resting[0].book(pair[1], None)
                return True
        return False

    def _improve_route(self, mission: Mission) -> None:
        """Search again for a vehicle that is adrift or delayed; give its errand up if that is shut off."""
        now = self._state.time
        notable = NOTABLE_DELAY + NOTABLE_SHARE * min(max(0.0, mission.promised - now), 600.0)
        finish, shut_off = mission.finish(), mission.route_end() > now + INDEFINITE / 2
        if not (mission.adrift or shut_off or (finish > mission.promised + notable and not mission.at_rest)):
            return
        mission.promised = finish
        found = self._find(mission, mission.errand)
        if found and (mission.adrift or shut_off or found.finish < finish - NOTABLE_GAIN):
            mission.book(found, mission.errand)
        elif shut_off and mission.errand and finish > now + INDEFINITE / 2:
            mission.abandon()

    def _find(self, mission: Mission, errand: Errand | None) -> Candidate | None:
        mission.searched_at = self._state.time
        return self._timetable.find(mission.row, self._stops(mission, errand), self._state.time)

    def _stops(self, mission: Mission, errand: Errand | None) -> list[Stop]:
        if errand is None:
            return []
        target = self._site.point_of[errand.target]
        if not errand.job:
            return [
                Stop(target, dwell=self._guard.charge_time(mission, errand, self._state.time) if self._guard else 0)
            ]
        drop = Stop(target, dwell=self._handling + errand.duration)
        if mission.view.report.load or errand.action:
            return [drop]
        ready = self._workshop.readiness(errand.job, errand.index, self._state)
        return [Stop(self._site.point_of[errand.origin], ready.time if ready else 0.0, self._handling), drop]


def _queueing(found: Candidate) -> float:
    """How long the vehicle would stand on the lanes, on its way to its first stop."""
    steps = found.steps[: found.stop_steps[0] + 1]
    return float((steps["depart"][1:-1] - steps["arrive"][1:-1] - steps["turn"][2:]).sum())
