"""Turns each vehicle's next planned transport or charge into a booked route, and keeps it worth driving."""

import math
from collections import defaultdict, deque

from agv_scheduler.fleet.router.energy import CUSHION, NEARLY_FULL, UNPLANNED_LEVEL, EnergyGuard
from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.tour_guide import TourGuide
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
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


class ErrandBooker:
    def __init__(self, site: Site, floor: Floor, workshop: Workshop) -> None:
        self._site, self._timetable, self._vehicles, self._workshop = site, floor.timetable, floor.vehicles, workshop
        self._guard = EnergyGuard(site, site.battery, floor) if site.battery else None
        self._guide = TourGuide(site.shop)
        self._handling = site.shop.vehicle_model.handling_time
        self._transports: dict[str, deque[Transport]] = defaultdict(deque)
        self._planned_before: dict[Transport, Charge] = {}
        self._takers: dict[tuple[str, int], RoutedVehicle] = {}
        self._state: PlantState

    def follow(self, schedule: LiveSchedule) -> None:
        self._guide.follow(schedule.tours)
        self._transports = defaultdict(deque)
        for transport in schedule.transports:
            self._transports[transport.vehicle].append(transport)
        self._planned_before = {}
        for charge in schedule.charges:
            if later := next((t for t in self._transports[charge.vehicle] if t.pickup >= charge.end - 1e-6), None):
                self._planned_before[later] = charge

    def refresh_stops(self, state: PlantState) -> None:
        """Put the latest job and charge forecasts into the timetable."""
        for vehicle in self._vehicles:
            if vehicle.errand and vehicle.actions:
                action = vehicle.actions[0]
                step = self._timetable.step(vehicle.row, action.step)
                if action.type == "charge" and self._guard:
                    step["dwell"] = self._guard.charge_time(vehicle, vehicle.errand, state.time)
                elif action.type == "pick" and not action.released and not vehicle.errand.action:
                    ready = self._workshop.readiness(action.job, vehicle.errand.index, state)
                    step["not_before"] = ready.time if ready else 0.0

    def update(self, state: PlantState) -> None:
        self._state = state
        self._takers = {(m.errand.job, m.errand.index): m for m in self._vehicles if m.errand}
        for vehicle in sorted(self._vehicles, key=lambda vehicle: vehicle.level):
            if vehicle.actions and vehicle.actions[0].type in ("drop", "unload") and not vehicle.view.report.load:
                vehicle.abandon()  # The load was taken off by hand.
            if vehicle.committed:
                continue
            if vehicle.errand and not self._still_wanted(vehicle, vehicle.errand):
                vehicle.abandon()
            if vehicle.stopped or state.time - vehicle.searched_at < RETRY_PERIOD:
                continue
            if not vehicle.errand:
                self._start_next(vehicle)
            self._improve_route(vehicle)

    def release_actions(self) -> None:
        for vehicle in self._vehicles:
            if vehicle.errand and not vehicle.committed and not vehicle.stopped:
                action = vehicle.actions[0]
                if action.step <= self._timetable.released(vehicle.row) and self._can_do(vehicle, vehicle.errand):
                    vehicle.release_action()

    def _can_do(self, vehicle: RoutedVehicle, errand: Errand) -> bool:
        if vehicle.actions[0].type != "pick" or errand.action:
            return True
        job = self._state.jobs.get(errand.job)
        if not job or job.done != errand.index or job.release > self._state.time:
            return False
        return job.lies_at(errand.origin) and not self._workshop.is_busy(errand.job)

    def _still_wanted(self, vehicle: RoutedVehicle, errand: Errand) -> bool:
        if vehicle.stopped:
            return vehicle.picked
        if not errand.job:
            return True
        if vehicle.benched and not vehicle.picked:
            return False
        if errand.action:
            return [errand] == self._guide.errands(vehicle, self._state)[:1]
        planned = self._next_transport(vehicle)
        same_transport = planned is not None and (planned.job, planned.index) == (errand.job, errand.index)
        if vehicle.picked:
            return not (planned and same_transport and planned.target != errand.target and self._is_dead_end(errand))
        ready = self._workshop.readiness(errand.job, errand.index, self._state)
        if not ready or ready.node != errand.origin or self._is_dead_end(errand):
            return False
        # Never hold a dock while the work there needs a delivery that comes after this vehicle.
        arrival = max(vehicle.arrival(vehicle.actions[0]), self._state.time)
        if ready.last_delivery > arrival or ready.time > arrival + DOCK_PATIENCE:
            return False
        job = self._state.jobs[errand.job]
        frozen = job.done + bool(job.machine) == errand.index
        return frozen or (planned is not None and same_transport and planned.target == errand.target)

    def _is_dead_end(self, errand: Errand) -> bool:
        """Every machine at the target is down."""
        shop, machines = self._site.shop, self._state.machines
        there = [machines[name].report.down for name, node in shop.machines.items() if node == errand.target]
        return bool(there) and all(there) and errand.target != shop.sink

    def _next_transport(self, vehicle: RoutedVehicle) -> Transport | None:
        jobs, transports, load = self._state.jobs, self._transports[vehicle.name], vehicle.view.report.load
        while transports and (transports[0].job not in jobs or jobs[transports[0].job].done > transports[0].index):
            transports.popleft()
        for transport in transports:
            job = jobs.get(transport.job)
            if not job or job.done > transport.index or (load and (transport.job, transport.index) != (load, job.done)):
                continue
            served = job.machine or job.lies_at(transport.target) or job.vehicle not in ("", vehicle.name)
            if not (job.done == transport.index and served) and not self._taken(transport, vehicle):
                return transport
        return None

    def _taken(self, transport: Transport, vehicle: RoutedVehicle) -> bool:
        other = self._takers.get((transport.job, transport.index), vehicle)
        return other is not vehicle and other.errand is not None and other.errand.job == transport.job

    def _start_next(self, vehicle: RoutedVehicle) -> None:
        if stops := self._guide.errands(vehicle, self._state):
            self._continue_tour(vehicle, stops)
            return
        transport, now = self._next_transport(vehicle), self._state.time
        if load := vehicle.view.report.load:
            self._deliver(vehicle, load, transport)
            return
        transport = None if vehicle.benched else transport
        ready = transport and self._workshop.readiness(transport.job, transport.index, self._state)
        errand = None
        if transport and (origin := ready.node if ready else transport.origin) in self._site.shop.docks:
            errand = Errand(transport.target, transport.job, transport.index, origin)
        if errand and self._free_flow(vehicle, errand) == math.inf:
            errand = None
        if self._guard and self._charge_first(self._guard, vehicle, transport, errand):
            return
        if not (errand and ready and errand.origin != errand.target and self._is_due(vehicle, ready)):
            return
        if self._is_dead_end(errand) or not (found := self._find(vehicle, errand)):
            return
        delay = found.finish - max(now + self._free_flow(vehicle, errand), ready.time)
        if found.steps[found.stop_steps[0]]["arrive"] < ready.last_delivery:
            return
        if vehicle.at_rest and (excess := _queueing(found) - QUEUE_PATIENCE) > 0:
            vehicle.searched_at = now + min(excess + RETRY_PERIOD, QUEUE_PATIENCE)
            return
        if self._guard is None or self._guard.allows(vehicle, errand, now, delay):
            vehicle.book(found, errand)
            self._takers[errand.job, errand.index] = vehicle
        elif vehicle.level < UNPLANNED_LEVEL:
            level = self._guard.unplanned_level(vehicle, self._transports[vehicle.name])
            self._go_charge(self._guard, vehicle, errand, max(level, vehicle.level + 2 * CUSHION))

    def _continue_tour(self, vehicle: RoutedVehicle, stops: list[Errand]) -> None:
        """A tour starts with the charge for all of it. On the way, there must be enough for the next stop."""
        ahead = [(stop.target, self._handling + stop.duration) for stop in stops]
        if self._guard:
            needed = self._guard.level_for_stops(
                vehicle, ahead[:1] if vehicle.view.report.load else ahead, self._state.time
            )
            if vehicle.level < needed and not (vehicle.charged and vehicle.level > needed - CUSHION):
                self._go_charge(self._guard, vehicle, None, needed + CUSHION)
                return
        if found := self._find(vehicle, stops[0]):
            vehicle.book(found, stops[0])

    def _deliver(self, vehicle: RoutedVehicle, load: str, transport: Transport | None) -> None:
        """A load that the plan has no use for goes to the nearest dock, to free the vehicle.

        Never to the sink, where it would pass for finished.
        """
        front, job = self._timetable.release_end(vehicle.row, self._state.time)[0], self._state.jobs.get(load)
        docks = [self._site.shop.source, *self._site.shop.machines.values()]
        nearest = min(docks, key=lambda dock: self._timetable.time_between(front, [self._site.point_of[dock]]))
        errand = Errand(
            transport.target if transport else nearest, load, job.done if job else 0, job.node if job else nearest
        )
        if found := self._find(vehicle, errand):
            vehicle.book(found, errand)

    def _free_flow(self, vehicle: RoutedVehicle, errand: Errand) -> float:
        """The time from now to the end of a transport, on an empty floor."""
        front, leave = self._timetable.release_end(vehicle.row, self._state.time)
        origin, target = self._site.point_of[errand.origin], self._site.point_of[errand.target]
        driving = self._timetable.time_between(front, [origin]) + self._timetable.time_between(origin, [target])
        return leave - self._state.time + driving + 2 * self._handling

    def _is_due(self, vehicle: RoutedVehicle, ready: Readiness) -> bool:
        timetable, dock = self._timetable, [self._site.point_of[ready.node]]
        front, leave = timetable.release_end(vehicle.row, self._state.time)
        early = ready.time - leave - timetable.time_between(front, dock)
        if vehicle.at_rest or not EARLY_ON_THE_MOVE < early <= DOCK_PATIENCE - EARLY_FROM_REST:
            return early <= (EARLY_FROM_REST if vehicle.at_rest else EARLY_ON_THE_MOVE)
        # A longer wait is worth it if parking first would make the vehicle late, as on a one-way loop.
        parking = int(timetable.remaining(vehicle.row)["point"][-1])
        return vehicle.route_end() + timetable.time_between(parking, dock) > ready.time + EARLY_FROM_REST

    def _charge_first(
        self, guard: EnergyGuard, vehicle: RoutedVehicle, transport: Transport | None, errand: Errand | None
    ) -> bool:
        """Send the vehicle to charge if the plan or the guard says so. True if it must not take the transport now."""
        now = self._state.time
        planned = self._planned_before.get(transport) if transport and not vehicle.charged else None
        if planned and planned.level > vehicle.level + 0.02:
            sent = self._go_charge(guard, vehicle, errand, planned.level + CUSHION / 2)
            return sent or errand is None or not guard.allows(vehicle, errand, now)
        short = not guard.allows(vehicle, errand, now) if errand else guard.is_low(vehicle, now)
        if short and (vehicle.level < NEARLY_FULL or not vehicle.charged):
            self._go_charge(guard, vehicle, errand, guard.unplanned_level(vehicle, self._transports[vehicle.name]))
        return short

    def _go_charge(self, guard: EnergyGuard, vehicle: RoutedVehicle, transport: Errand | None, level: float) -> bool:
        now = self._state.time
        choice = guard.choose_charger(vehicle, transport, now)
        if choice is None:
            return False
        charger, available = choice
        if not available:
            guard.make_room(vehicle, charger, now)
            return False
        point = self._site.point_of[charger]
        needed = guard.level_for(vehicle, transport, now, point)
        vehicle.least_level = min(1.0, needed + CUSHION)
        errand = Errand(charger, level=min(1.0, max(level, vehicle.least_level)))
        if found := self._find(vehicle, errand):
            vehicle.book(found, errand)
            return True
        return self._displace(vehicle, errand, point)

    def _displace(self, vehicle: RoutedVehicle, errand: Errand, point: int) -> bool:
        """Move a vehicle that rests on the charger. It may have to take the place that this one leaves."""
        now, timetable = self._state.time, self._timetable
        resting = [m for m in self._vehicles if m.at_rest and timetable.release_end(m.row, now)[0] == point]
        if not resting or resting[0] is vehicle or resting[0].stopped or not vehicle.at_rest:
            return False
        apart = timetable.time_between(timetable.release_end(vehicle.row, now)[0], [point])
        for head_start in (0.0, apart, 3 * apart + 60):
            if pair := timetable.find_past(vehicle.row, self._stops(vehicle, errand), resting[0].row, now, head_start):
                vehicle.book(pair[0], errand)
                resting[0].book(pair[1], None)
                return True
        return False

    def _improve_route(self, vehicle: RoutedVehicle) -> None:
        """Search again for a vehicle that is adrift or delayed; give its errand up if that is shut off."""
        now = self._state.time
        notable = NOTABLE_DELAY + NOTABLE_SHARE * min(max(0.0, vehicle.promised - now), 600.0)
        finish, shut_off = vehicle.finish(), vehicle.route_end() > now + INDEFINITE / 2
        if not (vehicle.adrift or shut_off or (finish > vehicle.promised + notable and not vehicle.at_rest)):
            return
        vehicle.promised = finish
        found = self._find(vehicle, vehicle.errand)
        if found and (vehicle.adrift or shut_off or found.finish < finish - NOTABLE_GAIN):
            vehicle.book(found, vehicle.errand)
        elif shut_off and vehicle.errand and finish > now + INDEFINITE / 2:
            vehicle.abandon()

    def _find(self, vehicle: RoutedVehicle, errand: Errand | None) -> Candidate | None:
        vehicle.searched_at = self._state.time
        return self._timetable.find(vehicle.row, self._stops(vehicle, errand), self._state.time)

    def _stops(self, vehicle: RoutedVehicle, errand: Errand | None) -> list[Stop]:
        if errand is None:
            return []
        target = self._site.point_of[errand.target]
        if not errand.job:
            return [
                Stop(target, dwell=self._guard.charge_time(vehicle, errand, self._state.time) if self._guard else 0)
            ]
        drop = Stop(target, dwell=self._handling + errand.duration)
        if vehicle.view.report.load or errand.action:
            return [drop]
        ready = self._workshop.readiness(errand.job, errand.index, self._state)
        return [Stop(self._site.point_of[errand.origin], ready.time if ready else 0.0, self._handling), drop]


def _queueing(found: Candidate) -> float:
    """How long the vehicle would stand on the lanes, on its way to its first stop."""
    steps = found.steps[: found.stop_steps[0] + 1]
    return float((steps["depart"][1:-1] - steps["arrive"][1:-1] - steps["turn"][2:]).sum())
