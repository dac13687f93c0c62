"""Finds a vehicle's way through its stops to the best resting place, if need be by moving others aside."""

import math
from collections.abc import Iterator, Sequence

from agv_scheduler.fleet.router.energy import CUSHION, NEARLY_FULL, UNPLANNED_LEVEL, EnergyGuard, Guards
from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand, Wait
from agv_scheduler.traffic.candidate import Candidate, NoRouteError, Stop
from agv_scheduler.traffic.resting import ANYWHERE, ASIDE, RANKS
from agv_scheduler.traffic.shunting import shunt

# Seconds.
RETRY_PERIOD = 1.0
SHUNT_PATIENCE = 2.0  # in which those in the way may find routes of their own

NOTABLE_SPARE = 0.005  # state of charge
REMEMBERED_JAMS = 100
JAM_REMEDY = "Open a closed lane, or take a vehicle off the lanes and send vehicle_retired with removed."


class _TooLowError(NoRouteError):
    def __init__(self, wait: Wait) -> None:
        self.wait = wait


class Pathfinder:
    def __init__(self, floor: Floor, guards: Guards) -> None:
        self._floor, self._timetable, self._guards = floor, floor.timetable, guards
        self._jams: dict[object, None] = {}
        self._without_way: dict[str, tuple[float, float]] = {}  # the first and the last of a row of failures

    def find(
        self, vehicle: RoutedVehicle, errand: Errand | None, stops: Sequence[Stop], now: float, worst: int | None = None
    ) -> Candidate | None:
        """The earliest route to the best resting place that the battery can afford, or else the one that takes least.

        With `worst`, only a route that it can afford will do, to a resting place of that rank or better.
        """
        vehicle.search_at, thriftiest, most_spare = now + RETRY_PERIOD, None, -math.inf
        guard, loads = self._guards.of(vehicle), vehicle.loads_along(errand)
        for found in self._candidates(vehicle, stops, loads, now, ANYWHERE if worst is None else worst):
            spare = guard.spare_after(vehicle, found, bool(errand and errand.is_a_charge)) if guard else 0.0
            if spare >= 0:
                return found
            if thriftiest is None or spare > most_spare + NOTABLE_SPARE:
                thriftiest, most_spare = found, spare
        return thriftiest if worst is None else None

    def find_parking(
        self, vehicle: RoutedVehicle, stops: Sequence[Stop], places: Sequence[int], now: float
    ) -> Candidate | None:
        """For an empty vehicle, to one of these places. Only a route that leaves its battery well off will do."""
        shut = [vehicle.ways.shut[False]] * (len(stops) + 1)
        found = self._timetable.find(vehicle.row, stops, now, places, shut=shut) if places else None
        return self._if_affordable(vehicle, found)

    def find_again(self, vehicle: RoutedVehicle, stops: Sequence[Stop], end: int, now: float) -> Candidate | None:
        """Another way for its errand, to that resting place. Only one that leaves its battery well off will do."""
        shut = [vehicle.ways.shut[loaded] for loaded in vehicle.loads_along(vehicle.errand)]
        return self._if_affordable(vehicle, self._timetable.find(vehicle.row, stops, now, [end], shut=shut))

    def is_a_waste(self, vehicle: RoutedVehicle, found: Candidate) -> bool:
        """Whether the battery cannot afford that route, and is better off with the one that is booked."""
        guard, is_a_charge = self._guards.of(vehicle), bool(vehicle.errand and vehicle.errand.is_a_charge)
        if guard is None or (spare := guard.spare_after(vehicle, found, is_a_charge)) >= 0:
            return False
        return spare < _spare_as_booked(guard, vehicle) - NOTABLE_SPARE

    def book(self, vehicle: RoutedVehicle, errand: Errand, stops: Sequence[Stop], now: float) -> Wait | None:
        if found := self.find(vehicle, errand, stops, now):
            vehicle.book(found, errand)
            return None
        return self.make_way(vehicle, errand, stops, now)

    def make_way(self, vehicle: RoutedVehicle, errand: Errand, stops: Sequence[Stop], now: float) -> Wait | None:
        """Book the errand together with the moves that clear its way, or say why that is not done."""
        goals = [stop.point for stop in stops]
        if wait := self.way_is_open(vehicle, goals):
            return wait
        first, last = self._without_way.get(vehicle.name, (now, now))
        first = first if now - last <= 10 * SHUNT_PATIENCE else now
        self._without_way[vehicle.name] = first, now
        if now - first < SHUNT_PATIENCE or not vehicle.is_all_released:
            return Wait("way_is_clear", f"other vehicles are in its way to {errand.target}", until=vehicle.search_at)
        movable = [vehicle, *(other for other in self._floor.vehicles if other is not vehicle and not other.stopped)]
        jam: tuple[object, ...] = (
            self._floor.changes,
            tuple(self._timetable.end(each.row) for each in movable),
            tuple(goals),
        )
        jam += tuple(each.ends_loaded and each.ways.territory.minds_loads for each in movable)
        if jam not in self._jams:
            try:
                self._shunt(movable, errand, stops, now)
                return None
            except _TooLowError as error:
                return error.wait
            except NoRouteError:
                self._jams = dict.fromkeys([*list(self._jams)[-REMEMBERED_JAMS:], jam])
        others = ", ".join(other.name for other in movable[1:7])
        return Wait("others_can_make_way", f"it has no room to pass {others} to {errand.target}", remedy=JAM_REMEDY)

    def way_is_open(self, vehicle: RoutedVehicle, goals: Sequence[int]) -> Wait | None:
        """It carries a load from the first goal on."""
        origin, loaded, ways = vehicle.point, vehicle.is_loaded, vehicle.ways
        for goal in goals:
            if ways.time_between(origin, [goal], loaded) == math.inf:
                barred, node = ways.territory.barred[loaded], self._timetable.network.names[goal]
                if obstacle := self._floor.obstacle_between(origin, goal, barred):
                    why = f"{obstacle.name} cuts its way to {node}"
                    return Wait("way_is_open", why, obstacle.vehicle, remedy=obstacle.remedy)
                lanes = f"lanes that are open to it{' with a load' * loaded}" if barred.any() else "lanes"
                return Wait("way_is_open", f"no {lanes} lead it to {node}", remedy="Put it on another lane.")
            origin, loaded = goal, True
        return None

    def _if_affordable(self, vehicle: RoutedVehicle, found: Candidate | None) -> Candidate | None:
        guard = self._guards.of(vehicle)
        return None if found and guard and guard.spare_after(vehicle, found, False) < CUSHION else found

    def _candidates(
        self, vehicle: RoutedVehicle, stops: Sequence[Stop], loads: Sequence[bool], now: float, worst: int
    ) -> Iterator[Candidate]:
        origin, shut = stops[-1].point if stops else vehicle.point, [vehicle.ways.shut[loaded] for loaded in loads]
        for rank in RANKS[: worst + 1]:
            if rank == ASIDE and len(self._floor.vehicles) == 1:
                continue
            places = vehicle.ways.resting(loads[-1]).offered(rank, origin)
            if places and (found := self._timetable.find(vehicle.row, stops, now, places, shut=shut)):
                yield found
                end = [int(found.steps["point"][-1])]
                if found := self._timetable.find(vehicle.row, stops, now, end, direct=True, shut=shut):
                    yield found

    def _shunt(self, movable: list[RoutedVehicle], errand: Errand, stops: Sequence[Stop], now: float) -> None:
        """Each move is added to the end of a route. Every route gets to its end, so all the moves will be made."""
        timetable, moved, steps = self._timetable, set(), []
        strains = [guard.strain(each) if (guard := self._guards.of(each)) else 0.0 for each in movable]
        yards = [each.ways.yard(each.ends_loaded) for each in movable]
        with timetable.all_or_nothing():
            for stop, loaded in zip(stops, movable[0].loads_along(errand), strict=False):
                yards[0], goals = movable[0].ways.yard(loaded), timetable.network.meant_by(stop.point)
                moves = shunt(yards, [timetable.end(each.row) for each in movable], goals, strains).moves
                if moves is None:
                    raise NoRouteError
                for move in moves:
                    own, row = [stop._replace(stay=0.0)] if move is moves[-1] else [], movable[move.vehicle].row
                    shut = [yards[move.vehicle].shut] * (len(own) + 1)
                    if (numbers := timetable.extend(row, own, [move.point], now, shut)) is None:
                        raise NoRouteError
                    steps += numbers
                    moved.add(move.vehicle)
            self._require_charge(movable[0], errand, steps, [movable[number] for number in sorted(moved - {0})])
        movable[0].take(errand, steps)
        for number in moved:
            movable[number].changed = True

    def _require_charge(
        self, vehicle: RoutedVehicle, errand: Errand, steps: list[int], moved: list[RoutedVehicle]
    ) -> None:
        """It waits if the moves would take too much from a vehicle that could charge first."""
        if guard := self._guards.of(vehicle):
            can_charge = vehicle.level < NEARLY_FULL and guard.time_to_charge(vehicle) < math.inf
            if errand.job and can_charge and guard.spare_after_its_route(vehicle, steps, False) < 0:
                raise _TooLowError(Wait("battery_lasts", "its battery would not last through making way"))
        for other in moved:
            if not (guard := self._guards.of(other)):
                continue
            least = 0.0 if errand.job or other.errand else -guard.battery.reserve / 2
            can_charge = other.level < UNPLANNED_LEVEL and guard.time_to_charge(other) < math.inf
            can_charge &= not (other.wait and other.wait.remedy)
            is_low = errand.job and self._floor.dead_chargers and guard.is_low(other)
            if (other.errand or other.wants_charger or can_charge or is_low) and _spare_as_booked(guard, other) < least:
                other.must_charge = not other.errand
                why = f"{other.name} is in its way, and must charge first"
                raise _TooLowError(Wait("others_can_afford_it", why, other.name))


def _spare_as_booked(guard: EnergyGuard, vehicle: RoutedVehicle) -> float:
    is_a_charge = bool(vehicle.errand and vehicle.errand.is_a_charge)
    return guard.spare_after_its_route(vehicle, [action.step for action in vehicle.actions], is_a_charge)
