"""Routes are booked first come, first served. Where that holds a vehicle up, it and those ahead are routed together."""

from collections.abc import Sequence
from contextlib import suppress

from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.offers import Offers
from agv_scheduler.fleet.router.pathfinder import Pathfinder
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand
from agv_scheduler.traffic.candidate import NoRouteError

# Seconds.
LEAST_PERIOD, PERIOD_PER_VEHICLE = 5.0, 0.2  # between two looks at one errand
NOTABLE_WAIT, NOTABLE_GAIN = 2.0, 1.0

MOST_AHEAD = 3
IDLE_WEIGHT = 0.2  # of a second on the way to a parking place, against one at work


class RightOfWay:
    def __init__(self, floor: Floor, offers: Offers, pathfinder: Pathfinder) -> None:
        self._floor, self._timetable, self._offers, self._pathfinder = floor, floor.timetable, offers, pathfinder
        self._looked_at: dict[str, tuple[float, Errand | None]] = {}

    def review(self, now: float) -> None:
        period = max(LEAST_PERIOD, PERIOD_PER_VEHICLE * len(self._floor.vehicles))
        for vehicle in self._floor.vehicles:
            time, errand = self._looked_at.get(vehicle.name, (now, None))
            if vehicle.errand and (now >= time + period or errand is not vehicle.errand) and _may_change(vehicle):
                self._looked_at[vehicle.name] = now, vehicle.errand
                if ahead := self._ahead_of(vehicle):
                    with suppress(NoRouteError):
                        self._reorder([vehicle, *ahead], now)

    def _ahead_of(self, vehicle: RoutedVehicle) -> list[RoutedVehicle]:
        """Those that hold it up most."""
        waits = self._timetable.hold_ups(vehicle.row, vehicle.actions[-1].step)
        if waits.sum() < NOTABLE_WAIT:
            return []
        ahead = [other for other in self._floor.vehicles if waits[other.row] > NOTABLE_GAIN and _may_change(other)]
        return sorted(ahead, key=lambda other: -waits[other.row])[:MOST_AHEAD]

    def _reorder(self, group: Sequence[RoutedVehicle], now: float) -> None:
        """Book them anew in this order, each to the same resting place as before. Take it back unless they gain."""
        timetable, booked, gain = self._timetable, [], 0.0
        before = [(vehicle, vehicle.finish(), timetable.end(vehicle.row)) for vehicle in group]
        with timetable.all_or_nothing():
            for vehicle in group:
                timetable.loosen(vehicle.row)
            for vehicle, finish, end in before:
                stops = self._offers.stops(vehicle, vehicle.errand)
                if not (found := self._pathfinder.find_again(vehicle, stops, end, now)):
                    raise NoRouteError
                gain += (finish - found.finish) * (1.0 if vehicle.errand else IDLE_WEIGHT)
                if gain < NOTABLE_GAIN:
                    raise NoRouteError
                booked.append((vehicle, timetable.book(vehicle.row, found), found.stay))
        for vehicle, steps, stay in booked:
            vehicle.take(vehicle.errand, steps, stay)


def _may_change(vehicle: RoutedVehicle) -> bool:
    """A vehicle on its way to a charger keeps its turn."""
    is_bound = vehicle.committed or vehicle.stopped or vehicle.stays_until or vehicle.view.gap or vehicle.paused
    return not (is_bound or vehicle.is_all_released or (vehicle.errand and vehicle.errand.is_a_charge))
