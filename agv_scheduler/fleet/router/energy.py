"""How much charge an errand needs. No errand and no wait may leave a vehicle short of a charger."""

import math
from collections.abc import Sequence

import numpy as np

from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand
from agv_scheduler.model.schedule import Transport
from agv_scheduler.model.shop import Battery
from agv_scheduler.traffic.candidate import Candidate
from agv_scheduler.traffic.resting import PARKING
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.ways import Ways

SAFETY_FACTOR = 1.35  # on driving energy, for slow drives and detours
CUSHION = 0.1  # state of charge added to a target, so that a small delay forces no second visit
NEARLY_FULL = 0.97
UNPLANNED_LEVEL = 0.8
NOTABLE_SAVING = 0.02


class EnergyGuard:
    """For the vehicles of one kind."""

    def __init__(self, site: Site, battery: Battery, floor: Floor, ways: Ways) -> None:
        self._site, self.battery, self._floor, self._timetable = site, battery, floor, floor.timetable
        self._ways, self._handling = ways, ways.kind.model.handling_time
        self._all_chargers = [site.point_of[charger] for charger in ways.kind.chargers]
        self._usual_step = float(np.median(site.network.graph.duration[~ways.territory.barred[False]]))
        self._escapes: dict[int, float] = {}
        self._known: object = None

    @property
    def chargers(self) -> list[int]:
        if not (dead := self._floor.dead_chargers):
            return self._all_chargers
        return [self._site.point_of[node] for node in self._ways.kind.chargers if node not in dead]

    def chargers_for(self, vehicle: RoutedVehicle) -> list[int]:
        """With a load, only those that it could leave again."""
        if not (vehicle.is_loaded and self._ways.territory.minds_loads):
            return self.chargers
        return [charger for charger in self.chargers if not self._ways.resting(True).is_one_way(vehicle.point, charger)]

    def time_to_charger(self, point: int) -> float:
        """Without a load."""
        return self._ways.driving_time(point, self.chargers)

    def time_to_charge(self, vehicle: RoutedVehicle) -> float:
        """The time to a charger from the end of its release, as it is now."""
        return self._ways.driving_time(vehicle.point, self.chargers_for(vehicle), vehicle.is_loaded)

    def level_for(self, vehicle: RoutedVehicle, errand: Errand | None, start: int | None = None) -> float:
        """The state of charge needed, at the end of its release or at `start`, for a transport or just to stay safe."""
        battery, start = self.battery, vehicle.point if start is None else start
        if errand is None:
            return battery.reserve + SAFETY_FACTOR * vehicle.drain * battery.empty * self._escape(start, start)
        target = self._site.point_of[errand.target]
        escape = max(self._escape(target, start), self._escape_by_parking(target))
        return battery.reserve + SAFETY_FACTOR * vehicle.drain * self._use(start, errand, escape)

    def level_for_stops(self, vehicle: RoutedVehicle, stops: Sequence[tuple[str, float]]) -> float:
        """The state of charge needed to carry a load to each node, stay so long, and then reach a charger."""
        point, time, loaded = vehicle.point, 0.0, vehicle.is_loaded
        for node, dwell in stops:
            point, time = self._site.point_of[node], time + self._time(point, self._site.point_of[node], loaded) + dwell
            loaded = True
        time += self._escape_by_parking(point)
        return min(NEARLY_FULL, self.battery.reserve + SAFETY_FACTOR * vehicle.drain * self.battery.loaded * time)

    def allows(self, vehicle: RoutedVehicle, errand: Errand, delay: float = 0.0) -> bool:
        """`delay` is the time that the route loses to waits and detours."""
        level = self._level_ahead(vehicle) - delay * (self.battery.idle + self.battery.loaded) / 2
        if level >= self.level_for(vehicle, errand):
            return True
        # Charging cannot help a full vehicle. It may take a transport that is possible only without the safety factor.
        return vehicle.level >= NEARLY_FULL and self._barely_allows(vehicle, errand, vehicle.point, level)

    def could_allow(self, vehicle: RoutedVehicle, errand: Errand) -> bool:
        """Whether a charge at some charger in reach would make the transport possible."""
        in_reach = (charger for charger in self.chargers if self._time(vehicle.point, charger) < math.inf)
        return any(self._barely_allows(vehicle, errand, charger, NEARLY_FULL) for charger in in_reach)

    def must_charge_first(self, vehicle: RoutedVehicle, errand: Errand, time_left: float, factor: float) -> bool:
        """Whether the rest of a transport, with all its waiting, would take more than the vehicle has.

        Driving counts `factor` times. It says no where heading for a charger would save nothing.
        """
        battery, start, target = self.battery, vehicle.point, self._site.point_of[errand.target]
        origin = start if vehicle.view.report.load else self._site.point_of[errand.origin]
        empty, loaded = self._time(start, origin), self._time(origin, target, True)
        use = factor * (battery.empty * (empty + self._escape(target, start)) + battery.loaded * loaded)
        use += battery.idle * max(0.0, time_left - empty - loaded)
        if self._level_ahead(vehicle) - vehicle.drain * use >= battery.reserve / 4 + NOTABLE_SAVING:
            return False
        direct = (battery.loaded if vehicle.view.report.load else battery.empty) * self.time_to_charge(vehicle)
        return vehicle.level < NEARLY_FULL and factor * direct + NOTABLE_SAVING < use

    def spare_after(self, vehicle: RoutedVehicle, found: Candidate, is_a_charge: bool) -> float:
        """The charge above half the reserve that this very route leaves, by the time the vehicle is at a charger."""
        battery, last_stop = self.battery, found.stop_steps[-1] if len(found.stop_steps) else 0
        steps = found.steps[: last_stop + 1] if is_a_charge else found.steps
        moving = self._site.network.graph.duration[steps["arc"][1:]] + steps["turn"][1:]
        is_loaded = bool(vehicle.view.report.load)
        loaded_from = 0 if is_loaded else found.stop_steps[0] if len(found.stop_steps) > 1 else len(moving)
        loaded = float(moving[loaded_from : last_stop if last_stop and not is_a_charge else len(moving)].sum())
        driving, end = float(moving.sum()), int(steps["point"][-1])
        escape = self._escape(end, end)
        use = battery.loaded * loaded + battery.empty * (driving - loaded + escape)
        waiting = battery.idle * float(steps["arrive"][-1] - steps["arrive"][0] - driving)
        return self._level_ahead(vehicle) - vehicle.drain * (SAFETY_FACTOR * use + waiting) - battery.reserve / 2

    def spare_after_its_route(self, vehicle: RoutedVehicle, stop_steps: Sequence[int], is_a_charge: bool) -> float:
        """The same for the route that is booked, with its stops at these steps."""
        first = self._timetable.released(vehicle.row) - self._timetable.reached(vehicle.row)
        stops = np.array(stop_steps, np.int32) - self._timetable.released(vehicle.row)
        booked = Candidate(self._timetable.remaining(vehicle.row)[first:], stops.clip(0))
        return self.spare_after(vehicle, booked, is_a_charge)

    def level_to_come_back(self, vehicle: RoutedVehicle, charger: int) -> float:
        """What it takes to leave a charger for any parking place, and to return with half the reserve."""
        places = self._ways.resting().offered(PARKING, charger)
        rounds = (self._time(charger, place) + self._time(place, charger) for place in places)
        longest = max((time for time in rounds if time < math.inf), default=0.0)
        return self.battery.reserve / 2 + SAFETY_FACTOR * vehicle.drain * self.battery.empty * longest

    def strain(self, vehicle: RoutedVehicle) -> float:
        """The share of what it can spare that a second of driving takes."""
        spare = vehicle.level - self.level_for(vehicle, None) + self.battery.reserve
        return vehicle.drain * self.battery.empty / max(spare, NOTABLE_SAVING)

    def is_low(self, vehicle: RoutedVehicle) -> bool:
        return vehicle.level < min(NEARLY_FULL, self.level_for(vehicle, None) + CUSHION / 2)

    def unplanned_level(self, vehicle: RoutedVehicle, transports: Sequence[Transport]) -> float:
        """How far to charge when the plan did not foresee it: for its remaining transports, but not for long."""
        carrying = sum(transport.dropoff - transport.pickup for transport in transports)
        needed = vehicle.drain * (self.battery.loaded + self.battery.empty) * carrying
        return min(UNPLANNED_LEVEL, self.battery.reserve + CUSHION + needed) if transports else UNPLANNED_LEVEL

    def charge_time(self, vehicle: RoutedVehicle, errand: Errand) -> float:
        there = self._time(vehicle.point, self._site.point_of[errand.target], vehicle.is_loaded)
        gain = errand.level - vehicle.level + (self.battery.empty * there if there < math.inf else 0.0)
        return max(0.0, gain / self.battery.charge_rate)

    def _level_ahead(self, vehicle: RoutedVehicle) -> float:
        """At the end of its release, where every estimate starts."""
        steps = self._timetable.released(vehicle.row) - self._timetable.reached(vehicle.row)
        rate = self.battery.loaded if vehicle.view.report.load else self.battery.empty
        return vehicle.level - vehicle.drain * rate * steps * self._usual_step

    def _barely_allows(self, vehicle: RoutedVehicle, errand: Errand, start: int, level: float) -> bool:
        use = self._use(start, errand, self._escape(self._site.point_of[errand.target], start))
        return level - vehicle.drain * use >= self.battery.reserve / 2

    def _escape(self, point: int, coming_from: int) -> float:
        """The time to a charger. For a vehicle that is cut off from all, reckon with the day that it no longer is."""
        if (time := self.time_to_charger(point)) < math.inf or self.time_to_charger(coming_from) < math.inf:
            return time
        return float(self._site.network.times_to(self._all_chargers, self._ways.territory.shut(None)).item(point))

    def _escape_by_parking(self, point: int) -> float:
        """All chargers may be taken, so the way to one may lead through the nearest parking place."""
        if (known := (self._floor.changes, len(self._floor.dead_chargers))) != self._known:
            self._known, self._escapes = known, {}
        if point not in self._escapes:
            ways = ((self._time(point, place), place) for place in self._ways.resting().offered(PARKING, point))
            time, place = min((way for way in ways if way[0] < math.inf), default=(0.0, point))
            self._escapes[point] = time + self._escape(place, place)
        return self._escapes[point]

    def _use(self, start: int, errand: Errand, escape: float) -> float:
        origin, target = self._site.point_of[errand.origin], self._site.point_of[errand.target]
        loaded = self._time(origin, target, True) + 2 * self._handling
        if (empty := self._time(start, origin) + escape) + loaded == math.inf:
            return math.inf
        return self.battery.empty * empty + self.battery.loaded * loaded

    def _time(self, origin: int, goal: int, loaded: bool = False) -> float:
        return self._ways.driving_time(origin, (goal,), loaded)


class Guards:
    """Gives the guard of each vehicle that has a battery."""

    def __init__(self, site: Site, floor: Floor) -> None:
        self._site, self._floor = site, floor
        self._guards: dict[Ways, EnergyGuard | None] = {}

    def of(self, vehicle: RoutedVehicle) -> EnergyGuard | None:
        if (ways := vehicle.ways) not in self._guards:
            battery = ways.kind.battery
            self._guards[ways] = EnergyGuard(self._site, battery, self._floor, ways) if battery else None
        return self._guards[ways]

    def __getitem__(self, vehicle: RoutedVehicle) -> EnergyGuard:
        """For a vehicle that is known to have a battery."""
        guard = self.of(vehicle)
        assert guard
        return guard
