"""Where a vehicle waits for its next load: in the bay of its last drop while that is free, or parked near the work.

A vehicle that stays keeps its route to a parking place, and takes it as soon as another waits for it.
"""

import math
from functools import cache

from agv_scheduler.fleet.router.agenda import Agenda
from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.pathfinder import Pathfinder
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.candidate import Stop
from agv_scheduler.traffic.resting import PARKING
from agv_scheduler.traffic.site import Site

# Seconds.
SHORTEST_STAY, LONGEST_STAY = 5.0, 300.0
CLEARING = 10.0  # before the next vehicle is planned to come
LONGEST_HOLD = 15.0  # for which a vehicle may keep others from a dock, to wait for a load there
NOTABLE_DETOUR = 3.0

LOAD_WAITS = ("job_is_due", "job_is_under_way", "deliveries_come_first", "dock_has_room")


class Standby:
    def __init__(self, site: Site, floor: Floor, agenda: Agenda, pathfinder: Pathfinder) -> None:
        self._site, self._floor, self._agenda, self._pathfinder = site, floor, agenda, pathfinder
        self._timetable, self._is_a_bay = floor.timetable, cache(self._blocks_nobody)
        self._sent_for: dict[str, tuple[object, ...]] = {}

    def end_stays_in_the_way(self) -> None:
        for vehicle in self._floor.vehicles:
            if ahead := self._floor.waits_for(vehicle):
                ahead.end_stay()

    def hold_the_dock(self, vehicle: RoutedVehicle, errand: Errand, ready: float, now: float) -> None:
        """Let those that come after it wait, so that it need not leave and come back for a pick where it stands."""
        is_there = vehicle.standing and self._node_of(vehicle) == errand.origin and not vehicle.at_rest
        if is_there and ready <= now + LONGEST_HOLD:
            times = {each.row: each.leave_at(now) for each in self._floor.vehicles}
            turn = math.pi / vehicle.kind.model.turn_rate + vehicle.kind.model.speed / vehicle.kind.model.acceleration
            self._timetable.forecast(times | {vehicle.row: max(now, ready) + vehicle.handling_time + turn + 0.1}, now)

    def time_for_next_pick(self, vehicle: RoutedVehicle, errand: Errand) -> float:
        """How long it is planned to stay on at the errand's target, for a pick there."""
        own, after = self._agenda.planned(errand.job, errand.index), self._agenda.after(vehicle, errand)
        if not (own and after and after.origin == errand.target) or after.pickup > own.dropoff + LONGEST_HOLD:
            return 0.0
        return max(0.0, after.pickup - own.dropoff) + vehicle.handling_time

    def place(self, vehicle: RoutedVehicle, state: PlantState) -> None:
        """For a vehicle that has just been found to have no errand."""
        wait, now = vehicle.wait, state.time
        transport = wait and wait.rule in LOAD_WAITS and self._agenda.next_for(vehicle, state)
        if not (wait and transport and transport.origin in self._site.point_of) or self._floor.obstacles:
            vehicle.end_stay()
            return
        origin = self._site.point_of[transport.origin]
        leave = wait.until or max(
            now + 3 * SHORTEST_STAY, transport.pickup - vehicle.ways.driving_time(vehicle.point, [origin])
        )
        if vehicle.stays_until > now + 1 or vehicle.at_rest or vehicle.is_loaded:
            return
        if not self._stay(vehicle, leave, origin, state):
            self._park_near(vehicle, (transport.job, transport.index), origin, now)

    def _stay(self, vehicle: RoutedVehicle, leave: float, origin: int, state: PlantState) -> bool:
        step, since = vehicle.last_drop
        if (
            step != self._timetable.released(vehicle.row)
            or leave > since + LONGEST_STAY
            or not self._is_a_bay(vehicle.point)
        ):
            return False
        if self._agenda.next_visit(self._node_of(vehicle), vehicle, state) - CLEARING < leave:
            return False
        stop = Stop(vehicle.point, leave + SHORTEST_STAY)
        found = self._pathfinder.find_parking(vehicle, [stop], self._places_near(vehicle, origin), state.time)
        if not found or found.stop_steps[0]:
            return False
        vehicle.book(found._replace(stop_steps=found.stop_steps[:0]), None)
        vehicle.stays_until = stop.not_before
        return True

    def _park_near(self, vehicle: RoutedVehicle, work: tuple[str, int], origin: int, now: float) -> None:
        if self._sent_for.get(vehicle.name) == work:
            return
        self._sent_for[vehicle.name], places = work, self._places_near(vehicle, origin)
        if places and (found := self._pathfinder.find_parking(vehicle, [], places, now)):
            vehicle.book(found, None)

    def _places_near(self, vehicle: RoutedVehicle, origin: int) -> list[int]:
        """The free parking places that are least out of its way. The way on counts twice, since a load waits for it."""
        ways, place = vehicle.ways, self._site.network.place
        taken = {place.item(self._timetable.end(other.row)) for other in self._floor.vehicles if other is not vehicle}
        free = [point for point in ways.resting().offered(PARKING, vehicle.point) if place.item(point) not in taken]
        there = self._site.network.times_from(vehicle.point, ways.shut[False])
        times = {point: there.item(point) + 2 * ways.time_between(point, [origin]) for point in free}
        least = min(times.values(), default=math.inf)
        return [point for point, time in times.items() if time <= least + NOTABLE_DETOUR < math.inf]

    def _node_of(self, vehicle: RoutedVehicle) -> str:
        return str(self._site.network.names[vehicle.point])

    def _blocks_nobody(self, point: int) -> bool:
        """A dock at the end of a lane of its own, far enough from all others."""
        network, shop = self._site.network, self._site.shop
        node, lanes = network.names[point], set(network.lanes[network.arcs_near([point]) & ~network.is_turn].tolist())
        own = [number for number, lane in enumerate(shop.lane_map.lanes) if node in (lane.start, lane.end)]
        return node in shop.stations and node not in shop.chargers and len(own) == 1 and lanes <= set(own)
