"""The router's last word on batteries: no errand may leave a vehicle short of a charger."""

import math
from collections.abc import Sequence

from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand
from agv_scheduler.model.schedule import Transport
from agv_scheduler.model.shop import Battery
from agv_scheduler.traffic.site import Site

SAFETY_FACTOR = 1.35  # on driving energy, for slow drives and detours
CUSHION = 0.1  # state of charge added to a target, so that a small delay forces no second visit
NEARLY_FULL = 0.97
UNPLANNED_LEVEL = 0.8


class EnergyGuard:
    def __init__(self, site: Site, battery: Battery, floor: Floor) -> None:
        self._site, self._battery, self._floor, self._timetable = site, battery, floor, floor.timetable
        network, places = site.network, floor.timetable.resting_places
        docks = {dock: site.point_of[dock] for dock in site.shop.stations}
        self._parking_near = {dock: min((network.times_to([p])[at], p) for p in places) for dock, at in docks.items()}
        self._to_any_charger = network.times_to(site.point_of[charger] for charger in site.shop.chargers)

    @property
    def _chargers(self) -> list[int]:
        return [self._site.point_of[node] for node in self._site.shop.chargers if node not in self._floor.dead_chargers]

    def _to_charger(self, point: int) -> float:
        """If none is in reach for now, reckon with the day that one is again."""
        time = self._time(point, self._chargers)
        return time if time < math.inf else float(self._to_any_charger[point])

    def level_for(self, vehicle: RoutedVehicle, errand: Errand | None, now: float, start: int | None = None) -> float:
        """The state of charge needed, at the vehicle's front or at `start`, for a transport or just to stay safe."""
        battery, front = self._battery, self._timetable.release_end(vehicle.row, now)[0] if start is None else start
        if errand is None:
            return battery.reserve + SAFETY_FACTOR * vehicle.drain * battery.empty * self._to_charger(front)
        # All chargers may be taken, so the way to one may lead through the nearest parking place.
        to_parking, parking = self._parking_near[errand.target]
        drain = self._drain(front, errand, float(to_parking) + self._to_charger(parking))
        return battery.reserve + SAFETY_FACTOR * vehicle.drain * drain

    def level_for_stops(self, vehicle: RoutedVehicle, stops: Sequence[tuple[str, float]], now: float) -> float:
        """The state of charge needed to carry a load to each node, stay so long, and then reach a charger."""
        point, time = self._timetable.release_end(vehicle.row, now)[0], 0.0
        for node, dwell in stops:
            point, time = self._site.point_of[node], time + self._time(point, [self._site.point_of[node]]) + dwell
        to_parking, parking = self._parking_near[stops[-1][0]]
        time += float(to_parking) + self._to_charger(parking)
        return min(NEARLY_FULL, self._battery.reserve + SAFETY_FACTOR * vehicle.drain * self._battery.loaded * time)

    def allows(self, vehicle: RoutedVehicle, errand: Errand, now: float, delay: float = 0.0) -> bool:
        """`delay` is the time that the route loses to waits and detours."""
        battery = self._battery
        extra = delay * (battery.idle + battery.loaded) / 2
        if vehicle.level >= self.level_for(vehicle, errand, now) + extra:
            return True
        # Charging cannot help a full vehicle. It may take a transport that is possible only without the safety factor.
        escape = self._to_charger(self._site.point_of[errand.target])
        bare = vehicle.drain * self._drain(self._timetable.release_end(vehicle.row, now)[0], errand, escape) + extra
        return vehicle.level >= NEARLY_FULL and vehicle.level - bare >= battery.reserve / 2

    def is_low(self, vehicle: RoutedVehicle, now: float) -> bool:
        return vehicle.level < min(NEARLY_FULL, self.level_for(vehicle, None, now) + CUSHION / 2)

    def unplanned_level(self, vehicle: RoutedVehicle, transports: Sequence[Transport]) -> float:
        """How far to charge when the plan did not foresee it: for its remaining transports, but not for long."""
        carrying = sum(transport.dropoff - transport.pickup for transport in transports)
        needed = vehicle.drain * (self._battery.loaded + self._battery.empty) * carrying
        return min(UNPLANNED_LEVEL, self._battery.reserve + CUSHION + needed) if transports else UNPLANNED_LEVEL

    def charge_time(self, vehicle: RoutedVehicle, errand: Errand, now: float) -> float:
        there = self._time(self._timetable.release_end(vehicle.row, now)[0], [self._site.point_of[errand.target]])
        gain = errand.level - vehicle.level + (self._battery.empty * there if there < math.inf else 0.0)
        return max(0.0, gain / self._battery.charge_rate)

    def choose_charger(self, vehicle: RoutedVehicle, transport: Errand | None, now: float) -> tuple[str, bool] | None:
        """The charger that delays the transport least, and whether it is free by the time the vehicle gets there."""
        front, leave = self._timetable.release_end(vehicle.row, now)
        options = []
        for point in self._chargers:
            charger = self._site.network.names[point]
            there = self._time(front, [point])
            if there == math.inf:
                continue
            users = [m for m in self._floor.vehicles if m.errand and not m.errand.job and m.errand.target == charger]
            free = max((user.finish() for user in users), default=now)
            onward = self._time(point, [self._site.point_of[transport.origin]]) if transport else 0.0
            too_far = max(0.0, SAFETY_FACTOR * vehicle.drain * self._battery.empty * there - vehicle.level)
            useless = max(0.0, self.level_for(vehicle, transport, now, point) - 1.0) if onward < math.inf else 0.0
            available = not users or (len(users) == 1 and users[0].committed and free <= leave + there)
            options.append(((too_far, useless, max(leave + there, free) + min(onward, 1e6)), charger, available))
        return min(options)[1:] if options else None

    def make_room(self, waiting: RoutedVehicle, charger: str, now: float) -> None:
        """Cut another vehicle's charge short for one that is eating into its reserve."""
        if waiting.level >= self.level_for(waiting, None, now):
            return
        for other in self._floor.vehicles:
            if other.errand and not other.errand.job and other.errand.target == charger:
                enough = max(other.least_level, other.level)
                if other.errand.level > enough + 0.01:
                    other.end_charge_at(enough)

    def _drain(self, start: int, errand: Errand, escape: float) -> float:
        origin, target = self._site.point_of[errand.origin], self._site.point_of[errand.target]
        loaded = self._time(origin, [target]) + 2 * self._site.shop.vehicle_model.handling_time
        return self._battery.empty * (self._time(start, [origin]) + escape) + self._battery.loaded * loaded

    def _time(self, origin: int, goals: Sequence[int]) -> float:
        return self._timetable.time_between(origin, goals)
