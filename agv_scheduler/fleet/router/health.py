"""Compares what a vehicle does with what it was told, and names what is wrong."""

import math
from collections import deque
from itertools import pairwise

from agv_scheduler.fleet.router.vehicle import STANDSTILL, RoutedVehicle
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.lane_map import distance_to_leg
from agv_scheduler.traffic.site import Site

# Seconds.
CHECK_PERIOD = 1.0
NO_PROGRESS = 20.0
LONG_WAIT = 120.0
ACTION_PATIENCE = 30.0
BENCH_TIME = 60.0
CHARGER_RETRY = 600.0
POSE_LAG = 4  # checks for which a pose may still show a stretch that the vehicle has left

OFF_ROUTE = 0.5  # metres
MOST_TRIES = 3
DRAIN_SAMPLE = 0.03  # state of charge over which the drain is compared with the model
DRAIN_ALARM, DRAIN_CLEAR = 1.2, 1.1

Point = list[float]


class Health:
    """`dead_chargers` is shared by the fleet, and maps each to the time at which it may be tried again."""

    def __init__(self, vehicle: RoutedVehicle, site: Site, dead_chargers: dict[str, float]) -> None:
        self._vehicle, self._site, self._dead_chargers = vehicle, site, dead_chargers
        self.causes: dict[str, str] = {}
        self.strayed_to: tuple[float, float] | None = None
        self._checked_at = self._seen_at = -math.inf
        self._free_at = math.inf
        self._stretches: deque[list[Point]] = deque(maxlen=POSE_LAG)
        self._checks_off_route = 0
        self._patience = ACTION_PATIENCE + 3 * site.shop.vehicle_model.handling_time
        self._benched_until = -math.inf
        self._sample: tuple[float, float] | None = None  # the level at its start, and the modelled drain since
        self._charge_mark: tuple[float, float] | None = None  # the level that a charge last reached, and when

    @property
    def alarms(self) -> list[Alarm]:
        return [Alarm(self._vehicle.name, code, cause) for code, cause in self.causes.items() if cause]

    def check(self, now: float, waits_for: str) -> None:
        vehicle, causes = self._vehicle, self.causes
        if self._site.battery:
            self._model_drain(now)
        if now - self._checked_at >= CHECK_PERIOD:
            self._checked_at = now
            self._check_position()
            self._check_charger(now)
        stuck = now - vehicle.active_at > NO_PROGRESS
        causes["no_progress"] = (
            f"it has not moved since {vehicle.active_at:.0f} s, though its way is free" if stuck else ""
        )
        self._free_at = min(self._free_at, now) if waits_for and vehicle.standing else now
        waiting = now - self._free_at > LONG_WAIT
        causes["waiting"] = f"it has waited for {waits_for} since {self._free_at:.0f} s" if waiting else ""
        hangs = self._check_actions(now)
        vehicle.stopped = vehicle.view.hold or (
            "off its route" if self.strayed_to else "stuck" if stuck or hangs else ""
        )
        vehicle.benched = "retired" if vehicle.view.retired else "failing to pick" if now < self._benched_until else ""

    def _check_position(self) -> None:
        vehicle, pose = self._vehicle, self._vehicle.view.pose
        positions = self._site.network.positions
        self._stretches.append(positions[vehicle.timetable.held(vehicle.row)[0]].tolist())
        if pose is None or vehicle.view.hold == "silent":
            return
        passed = [point for stretch in self._stretches for point in stretch]
        legs = reversed(list(pairwise(passed + passed[-1:])))
        on_route = any(distance_to_leg((pose.x, pose.y), *leg) <= OFF_ROUTE for leg in legs)
        self._checks_off_route = 0 if on_route else self._checks_off_route + 1
        self.strayed_to = (round(pose.x, 1), round(pose.y, 1)) if self._checks_off_route >= 2 else None
        where = self.strayed_to and self._site.network.describe(pose.x, pose.y)
        self.causes["off_route"] = f"it has left its released path, and is {where}" if where else ""

    def _check_actions(self, now: float) -> bool:
        """Return whether a pick or a drop hangs, or keeps failing with the load on board."""
        vehicle = self._vehicle
        action = vehicle.actions[0] if vehicle.actions else None
        if action and action.type in ("pick", "charge") and vehicle.failures >= MOST_TRIES:
            if action.type == "pick":
                self._benched_until = now + BENCH_TIME
                self.causes["action_failing"] = f"it failed {MOST_TRIES} times to pick {action.job}; another will try"
            elif vehicle.errand:
                self._dead_chargers[vehicle.errand.target] = now + CHARGER_RETRY
            vehicle.abandon()
        elif action and vehicle.failures >= MOST_TRIES:
            self.causes["action_failing"] = f"it failed {MOST_TRIES} times to {action.type} {action.job}; it will retry"
            vehicle.failures -= now - vehicle.failed_at > BENCH_TIME
            return vehicle.failures >= MOST_TRIES
        elif action and action.type != "charge" and now - vehicle.ready_since > self._patience + 2 * action.duration:
            self.causes["action_failing"] = f"its {action.type} of {action.job} began at {vehicle.ready_since:.0f} s"
            return True
        if now >= self._benched_until:
            self.causes["action_failing"] = ""
        return False

    def _is_charging(self) -> bool:
        vehicle = self._vehicle
        return vehicle.committed and vehicle.actions[0].type == "charge" and vehicle.standing

    def _check_charger(self, now: float) -> None:
        vehicle, battery = self._vehicle, self._site.battery
        if not (battery and vehicle.errand and self._is_charging()) or vehicle.view.hold or vehicle.paused:
            self._charge_mark = None
        elif self._charge_mark is None or vehicle.level > self._charge_mark[0] + 0.002:
            if self._charge_mark:
                self._dead_chargers.pop(vehicle.errand.target, None)
            self._charge_mark = vehicle.level, now
        elif now - self._charge_mark[1] > ACTION_PATIENCE + 0.03 / battery.charge_rate and vehicle.errand.level:
            if vehicle.level < 0.95:  # A nearly full battery takes charge slowly, which is no fault of the charger.
                self._dead_chargers[vehicle.errand.target] = now + CHARGER_RETRY
            vehicle.end_charge_at(0.0)

    def _model_drain(self, now: float) -> None:
        vehicle, battery, elapsed = self._vehicle, self._site.battery, now - self._seen_at
        self._seen_at = now
        assert battery
        if vehicle.view.charge is None or vehicle.view.hold or elapsed > STANDSTILL or self._is_charging():
            self._sample = None
            return
        level, modelled = self._sample or (vehicle.level, 0.0)
        driving = not vehicle.standing and now - vehicle.active_at < STANDSTILL
        modelled += elapsed * (
            battery.idle if not driving else battery.loaded if vehicle.view.report.load else battery.empty
        )
        self._sample = max(level, vehicle.level), modelled
        if level - vehicle.level >= DRAIN_SAMPLE:
            ratio = min(3.0, (level - vehicle.level) / max(modelled, 1e-9))
            vehicle.drain, self._sample = max(1.0, vehicle.drain + 0.4 * (ratio - vehicle.drain)), None
            fast = vehicle.drain > (DRAIN_CLEAR if self.causes.get("battery_drain") else DRAIN_ALARM)
            self.causes["battery_drain"] = f"it drains {vehicle.drain:.1f} times as fast as its model" if fast else ""
