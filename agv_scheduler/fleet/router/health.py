"""Compares what a vehicle does with what it was told, and names what is wrong."""

import math

from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.fleet.router.whereabouts import Whereabouts
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.clock import Clock
from agv_scheduler.traffic.site import Site

# Seconds.
CHECK_PERIOD = 1.0
NO_PROGRESS = 20.0
LONG_WAIT = 120.0
ACTION_PATIENCE = 30.0
BENCH_TIME = 60.0
CHARGER_RETRY = 600.0

MOST_TRIES = 3
DRAIN_ALARM, DRAIN_CLEAR = 1.2, 1.1
NOTABLE_GAIN = 0.03  # state of charge


class Health:
    """`dead_chargers` is shared by the fleet, and maps each to the time at which it may be tried again."""

    def __init__(self, vehicle: RoutedVehicle, site: Site, dead_chargers: dict[str, float]) -> None:
        self._vehicle, self._site, self._dead_chargers = vehicle, site, dead_chargers
        self.causes: dict[str, str] = {}
        self.whereabouts = Whereabouts(vehicle, site)
        self._checked_at = -math.inf
        self._free_at = math.inf
        self._patience = ACTION_PATIENCE + 3 * vehicle.handling_time
        self._benched_until = -math.inf
        self._charge_mark: tuple[float, float] | None = None  # the reading that a charge last reached, and when

    @property
    def alarms(self) -> list[Alarm]:
        return [Alarm(self._vehicle.name, code, cause) for code, cause in self.causes.items() if cause]

    def check(self, now: float, clock: Clock, held_up_by: str) -> None:
        """`held_up_by` is the vehicle that it stands behind, unless that is only waiting for a charge to end."""
        vehicle, causes = self._vehicle, self.causes
        if now - self._checked_at >= CHECK_PERIOD - 1e-6:
            self._checked_at = now
            self._check_position()
            self._check_speed()
            self._check_battery(now)
        stuck = vehicle.motion.overdue(now) > NO_PROGRESS
        since = vehicle.motion.active_at
        causes["no_progress"] = f"it has not moved since {clock.show(since)}, though its way is free" if stuck else ""
        self._free_at = min(self._free_at, now) if held_up_by and vehicle.standing and not vehicle.paused else now
        waiting = now - self._free_at > LONG_WAIT
        causes["waiting"] = f"it has waited for {held_up_by} since {clock.show(self._free_at)}" if waiting else ""
        hangs = self._check_actions(now, clock)
        strayed = self.whereabouts.strayed_to
        vehicle.stopped = vehicle.view.hold or ("off its route" if strayed else "stuck" if stuck or hangs else "")
        vehicle.benched = "retired" if vehicle.view.retired else "failing to pick" if now < self._benched_until else ""

    def _check_position(self) -> None:
        self.whereabouts.check()
        spot = self.whereabouts.strayed_to
        where = spot and self._site.network.describe(*spot)
        self.causes["off_route"] = f"it has left its released path, and is {where}" if where else ""

    def _check_speed(self) -> None:
        lanes, network, arc = self._site.shop.lane_map.lanes, self._site.network, self._vehicle.motion.arc
        lane = None if arc is None or network.is_turn.item(arc) else lanes[network.lanes.item(arc)]
        crawls = lane and lane.is_a_crawl_for(self._vehicle.kind.model.speed)
        cause = f"it crawls along {lane.start} - {lane.end}, which allows {lane.speed:g} m/s" if lane and crawls else ""
        self.causes["slow_lane"] = cause

    def _check_actions(self, now: float, clock: Clock) -> bool:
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
            began = clock.show(vehicle.ready_since)
            self.causes["action_failing"] = f"its {action.type} of {action.job} began at {began}"
            return True
        if now >= self._benched_until:
            self.causes["action_failing"] = ""
        return False

    def _check_battery(self, now: float) -> None:
        vehicle, battery, reading = self._vehicle, self._vehicle.kind.battery, self._vehicle.view.charge
        if not (battery and vehicle.gauge and reading is not None):
            return
        fast = vehicle.drain > (DRAIN_CLEAR if self.causes.get("battery_drain") else DRAIN_ALARM)
        self.causes["battery_drain"] = f"it drains {vehicle.drain:.1f} times as fast as its model" if fast else ""
        patience = ACTION_PATIENCE + max(NOTABLE_GAIN, 1.5 * vehicle.gauge.step) / battery.charge_rate
        if not (vehicle.errand and vehicle.is_charging) or vehicle.view.hold or vehicle.paused:
            self._charge_mark = None
        elif self._charge_mark is None or reading > self._charge_mark[0] + 0.002:
            if self._charge_mark:
                self._dead_chargers.pop(vehicle.errand.target, None)
            self._charge_mark = reading, now
        elif now - self._charge_mark[1] > patience and vehicle.errand.level:
            if vehicle.level < 0.95:  # A nearly full battery takes charge slowly, which is no fault of the charger.
                self._dead_chargers[vehicle.errand.target] = now + CHARGER_RETRY
            vehicle.end_charge_at(0.0)
