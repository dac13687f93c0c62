"""Binds a transport late: a vehicle with time to spare stands in for one that would keep a load waiting."""

import math

from agv_scheduler.fleet.router.offers import Offers
from agv_scheduler.fleet.router.pathfinder import Pathfinder
from agv_scheduler.fleet.router.rules import EARLY_FROM_REST, TO_BOOK, TO_SET_OUT, Scene, first_objection
from agv_scheduler.fleet.router.standby import LOAD_WAITS
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand, Wait
from agv_scheduler.model.schedule import Transport
from agv_scheduler.traffic.resting import PARKING

# Seconds.
PERIOD = 5.0
NOTABLE_GAIN = 15.0


class StandIns:
    def __init__(self, scene: Scene, offers: Offers, pathfinder: Pathfinder) -> None:
        self._scene, self._offers, self._pathfinder = scene, offers, pathfinder
        self._point_of, self._looked_at = scene.site.point_of, -math.inf

    def review(self, now: float) -> None:
        """Around obstacles, only the planner knows who can go where and come back."""
        scene = self._scene
        if now < self._looked_at + PERIOD or scene.floor.obstacles or scene.is_outdated:
            return
        self._looked_at = now
        for busy in scene.floor.vehicles if any(map(_is_spare, scene.floor.vehicles)) else ():
            transport = busy.errand and busy.errand.job and scene.agenda.after(busy, busy.errand)
            if not (busy.errand and transport and (ready := self._ready_time(transport)) < math.inf):
                continue
            way = self._point_of[busy.errand.target], [self._point_of[transport.origin]]
            latest = busy.finish() + busy.ways.driving_time(*way) - NOTABLE_GAIN
            spare = filter(_is_spare, scene.floor.vehicles) if ready < latest else ()
            arrivals = {vehicle: self._arrival(vehicle, transport, ready) for vehicle in spare}
            if min(arrivals.values(), default=math.inf) < latest:
                self._book(min(arrivals, key=arrivals.__getitem__), transport, now)

    def _book(self, vehicle: RoutedVehicle, transport: Transport, now: float) -> None:
        """Only if it can set out at once, with nobody having to make way."""
        errand = Errand.of(transport)
        offer = self._offers.of(vehicle, errand)
        if isinstance(offer, Wait) or first_objection(TO_SET_OUT, self._scene, offer):
            return
        found = self._pathfinder.find(vehicle, errand, self._offers.stops(vehicle, errand), now, PARKING)
        if found and not first_objection(TO_BOOK, self._scene, (offer, found)):
            vehicle.book(found, errand)
            self._scene.agenda.stand_in(vehicle, transport)

    def _ready_time(self, transport: Transport) -> float:
        """Infinite unless nothing but the running operation comes before it, and nobody has set out for it."""
        scene, key = self._scene, (transport.job, transport.index)
        job = scene.state.jobs.get(transport.job)
        if not job or job.vehicle or job.is_cancelled or job.done + bool(job.machine) != transport.index:
            return math.inf
        if scene.agenda.taker(*key) or transport is not scene.agenda.planned(*key) or transport.to_store:
            return math.inf
        ready = scene.workshop.readiness(*key, scene.state)
        return ready.time if ready and ready.node == transport.origin else math.inf

    def _arrival(self, vehicle: RoutedVehicle, transport: Transport, ready: float) -> float:
        """Infinite if it may not take the load, would be early for it, or would then be late for its own next."""
        scene, ways = self._scene, vehicle.ways
        origin, target = self._point_of[transport.origin], self._point_of[transport.target]
        start, leave = scene.floor.timetable.release_end(vehicle.row, scene.state.time)
        arrival = leave + ways.driving_time(start, [origin])
        is_admitted = scene.state.jobs[transport.job].access.admits(vehicle.name, vehicle.view.model)
        if arrival < ready - EARLY_FROM_REST or not is_admitted or ways.resting().is_one_way(start, target):
            return math.inf
        end = arrival + max(transport.dropoff - transport.pickup, ways.driving_time(origin, [target], True))
        own, guard = scene.agenda.next_for(vehicle, scene.state), scene.guards.of(vehicle)
        if own and end + ways.driving_time(target, [self._point_of.get(own.origin, start)]) > own.pickup:
            return math.inf
        is_short = guard and (guard.is_low(vehicle) or not guard.allows(vehicle, Errand.of(transport)))
        return math.inf if is_short or end == math.inf else arrival


def _is_spare(vehicle: RoutedVehicle) -> bool:
    is_free = not (vehicle.errand or vehicle.is_loaded or vehicle.stopped or vehicle.benched or vehicle.paused)
    return is_free and bool(vehicle.wait and vehicle.wait.rule in (*LOAD_WAITS, "has_work"))
