"""Shares the chargers out: who goes to which, and when a turn is over."""

import math
from typing import NamedTuple

from agv_scheduler.fleet.router.energy import CUSHION, SAFETY_FACTOR, Guards
from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.health import CHARGER_RETRY
from agv_scheduler.fleet.router.pathfinder import Pathfinder
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import Errand, Wait
from agv_scheduler.traffic.candidate import Stop
from agv_scheduler.traffic.site import Site

HELD_UP = 30.0  # seconds of forecast waiting on the way to a charger
LAST_RESORT = 60.0  # seconds after which a dead charger is tried again, if there is no other
LEAST_GAIN = 0.01  # state of charge that a turn must bring
DRIVES_PER_TURN = 4  # A turn must also bring this many times what the drive to the charger takes.


class _Option(NamedTuple):
    """Options sort from the best to the worst."""

    too_far: float
    is_a_trap: bool
    useless: float
    done_at: float
    node: str


class Charging:
    def __init__(self, site: Site, floor: Floor, guards: Guards, pathfinder: Pathfinder) -> None:
        self._site, self._floor, self._timetable = site, floor, floor.timetable
        self._guards, self._pathfinder = guards, pathfinder

    def send(self, vehicle: RoutedVehicle, then: Errand | None, level: float, now: float) -> Wait | None:
        """Book a charge to `level`, or to what the transport after it needs. Otherwise say what it waits for."""
        guard = self._guards[vehicle]
        if wait := self.charger_is_in_reach(vehicle):
            self._try_dead_chargers_again(now)
        for *_, charger in self._options(vehicle, then, now):
            if not (wait := self._charger_is_free(vehicle, charger, now)):
                point = self._site.point_of[charger]
                needed = guard.level_for(vehicle, then, point) + CUSHION
                vehicle.least_level = min(1.0, max(needed, guard.level_to_come_back(vehicle, point)))
                errand = Errand(charger, level=min(1.0, max(level, vehicle.least_level)))
                stop = Stop(point, dwell=guard.charge_time(vehicle, errand))
                wait = self._pathfinder.book(vehicle, errand, [stop], now)
            if not (wait and wait.remedy):
                vehicle.wants_charger = charger if wait and wait.rule != "others_can_afford_it" else ""
                break
        return wait

    def charger_is_in_reach(self, vehicle: RoutedVehicle) -> Wait | None:
        if (guard := self._guards[vehicle]).time_to_charge(vehicle) < math.inf:
            return None
        if not (chargers := guard.chargers):
            return Wait("charger_is_in_reach", "it must charge, and no charger works", remedy="Repair a charger.")
        wait = self._pathfinder.way_is_open(vehicle, chargers[:1])
        wait = wait or Wait("way_is_open", "it could not leave a charger with its load", remedy="Take the load off.")
        return Wait("charger_is_in_reach", f"it must charge, but {wait.why}", wait.vehicle, remedy=wait.remedy)

    def take_turns(self, now: float) -> None:
        """End one charge early if the queue would otherwise run flat, or is eating into its reserve."""
        users = [vehicle for vehicle in self._floor.vehicles if vehicle.is_charging and vehicle.errand]
        queue = [vehicle for vehicle in self._floor.vehicles if users and self._is_queueing(vehicle, now)]
        for chargers in dict.fromkeys(vehicle.kind.chargers for vehicle in queue):
            first = min((each for each in queue if each.kind.chargers == chargers), key=lambda vehicle: vehicle.level)
            ahead = [user for user in users if user.errand and user.errand.target in chargers]
            if ahead and all(user.actions[0].level for user in ahead):
                self._end_a_turn(ahead, first, now)

    def _end_a_turn(self, users: list[RoutedVehicle], first: RoutedVehicle, now: float) -> None:
        guard, names = self._guards[first], self._site.network.names
        drive = guard.time_to_charge(first)
        turn = self._longest_turn(first.kind.chargers, len(users)) - 2 * drive
        is_urgent = first.level < guard.level_for(first, None)
        for user in sorted(users, key=lambda user: (names[user.point] != first.wants_charger, -user.level)):
            battery = self._guards[user].battery
            gain = max(LEAST_GAIN, DRIVES_PER_TURN * battery.empty * drive)
            charged_for = now - user.ready_since
            has_enough = user.level >= user.least_level
            has_had_a_turn = charged_for >= turn and (has_enough or charged_for * battery.charge_rate >= gain)
            if user.level > first.level + LEAST_GAIN and (has_had_a_turn or (is_urgent and has_enough)):
                user.end_charge_at(0.0)
                return

    def charge_in_place(self) -> None:
        """A vehicle that may not drive can still charge, if it stands on a charger."""
        for vehicle in self._floor.vehicles:
            guard = self._guards.of(vehicle) if vehicle.paused and vehicle.standing and not vehicle.committed else None
            if guard and any(self._is_at(vehicle, charger) for charger in guard.chargers) and guard.is_low(vehicle):
                level = min(1.0, guard.level_for(vehicle, None) + 2 * CUSHION)
                vehicle.abandon()
                errand = Errand(self._site.network.names[vehicle.point], level=level)
                vehicle.take(errand, [self._timetable.reached(vehicle.row)])
                vehicle.release_action()

    def alarms(self) -> list[Alarm]:
        return [
            Alarm(vehicle.name, "low_battery", f"it is down to {vehicle.level:.0%}, and {why}", remedy)
            for vehicle in self._floor.vehicles
            for why, remedy in self._hindrances(vehicle)
        ]

    def _hindrances(self, vehicle: RoutedVehicle) -> list[tuple[str, str]]:
        """Why a low vehicle is not getting to a charger, with the remedy, if there is cause for alarm."""
        if not (guard := self._guards.of(vehicle)):
            return []
        wait, is_held = vehicle.wait, vehicle.paused or vehicle.stopped
        is_nearly_flat = vehicle.level < guard.battery.reserve / 2
        if not (is_held or (wait and wait.remedy) or is_nearly_flat) or not guard.is_low(vehicle):
            return []
        if vehicle.is_charging and (not is_held or vehicle.level >= guard.battery.reserve):
            return []
        if is_held:
            return [(f"it is {vehicle.stopped or 'paused with the fleet'}", "")]
        if wait and wait.remedy:
            return [(wait.why, wait.remedy)]
        return [(wait.why, "Add a charger, or take a vehicle out.")] if wait and vehicle.wants_charger else []

    def _try_dead_chargers_again(self, now: float) -> None:
        """The fault may have been the vehicle's, and one with no other charger has nothing to lose."""
        dead = self._floor.dead_chargers
        for charger in [charger for charger, retry_at in dead.items() if now >= retry_at - CHARGER_RETRY + LAST_RESORT]:
            del dead[charger]

    def _options(self, vehicle: RoutedVehicle, then: Errand | None, now: float) -> list[_Option]:
        start, leave = self._timetable.release_end(vehicle.row, now)
        guard, driving_time, options = self._guards[vehicle], vehicle.ways.driving_time, []
        for point in guard.chargers_for(vehicle):
            if (there := driving_time(start, [point], vehicle.is_loaded)) == math.inf:
                continue
            charger = self._site.network.names[point]
            free = max((user.finish() for user in self._users(charger)), default=now)
            onward = driving_time(point, [self._site.point_of[then.origin]]) if then else 0.0
            too_far = max(0.0, SAFETY_FACTOR * vehicle.drain * guard.battery.empty * there - vehicle.level)
            useless = max(0.0, guard.level_for(vehicle, then, point) - 1.0) if onward < math.inf else 0.0
            is_a_trap = vehicle.ways.resting().is_one_way(start, point)
            options.append(_Option(too_far, is_a_trap, useless, max(leave + there, free) + min(onward, 1e6), charger))
        return sorted(options)

    def _charger_is_free(self, vehicle: RoutedVehicle, charger: str, now: float) -> Wait | None:
        """It is, if its user will be done before the vehicle gets there and no emptier vehicle is waiting for it."""
        start, leave = self._timetable.release_end(vehicle.row, now)
        point, users = self._site.point_of[charger], self._users(charger)
        arrival = leave + vehicle.ways.time_between(start, [point], vehicle.is_loaded)
        ahead = [user for user in users if len(users) > 1 or not user.committed or user.finish() > arrival]
        if vehicle.charged or not self._is_at(vehicle, point):  # To step off it unserved would only cost more.
            ahead += [v for v in self._floor.vehicles if v.wants_charger == charger and v.level < vehicle.level]
        if not ahead:
            return None
        return Wait("charger_is_free", f"it waits for its turn at {charger}, after {ahead[0].name}", ahead[0].name)

    def _users(self, charger: str) -> list[RoutedVehicle]:
        return [v for v in self._floor.vehicles if v.errand and v.errand.is_a_charge and v.errand.target == charger]

    def _is_at(self, vehicle: RoutedVehicle, charger: int) -> bool:
        return vehicle.point in self._site.network.meant_by(charger)

    def _is_queueing(self, vehicle: RoutedVehicle, now: float) -> bool:
        """It waits for a charger, or is on its way to one and held up, as behind a vehicle that charges on a lane."""
        if vehicle.stopped or vehicle.is_charging:
            return False
        if not (errand := vehicle.errand) or errand.job:
            return bool(vehicle.wants_charger)
        drive = vehicle.ways.time_between(vehicle.point, [self._site.point_of[errand.target]], vehicle.is_loaded)
        return vehicle.arrival(vehicle.actions[0]) > now + 2 * drive + HELD_UP

    def _longest_turn(self, chargers: tuple[str, ...], in_use: int) -> float:
        """The longest that lets every other vehicle have its turn before half of its charge, or its spare, is gone."""
        lives = []
        for vehicle in self._floor.vehicles:
            if not (guard := self._guards.of(vehicle)) or set(chargers).isdisjoint(vehicle.kind.chargers):
                continue
            battery, drive = guard.battery, guard.time_to_charge(vehicle)
            if battery.idle and not (vehicle.is_charging or vehicle.stopped) and drive < math.inf:
                spare = vehicle.level - SAFETY_FACTOR * vehicle.drain * battery.empty * drive
                lives.append(max(spare - battery.reserve, spare / 2) / (vehicle.drain * battery.idle))
        turns = (life / math.ceil(place / in_use) for place, life in enumerate(sorted(lives), 1))
        return min(turns, default=math.inf)
