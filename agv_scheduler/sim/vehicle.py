"""A simulated vehicle. It drives whatever is released to it, and never looks out for others."""

import math
import random
from collections.abc import Callable

from agv_scheduler.model.commands import Action, Route, Step
from agv_scheduler.model.shop import Battery, Shop
from agv_scheduler.model.state import Pose, VehicleReport

NO_BATTERY = Battery(1.0, 0.0, 0.0, 0.0, 1.0)

Record = Callable[..., None]  # takes the kind of a trace line and its fields


class SimulatedVehicle:
    def __init__(self, name: str, shop: Shop, noise: float, rng: random.Random, record: Record) -> None:
        self.name, self._model, self._chargers = name, shop.vehicle_model, shop.chargers
        self._battery = (self._model.battery or NO_BATTERY).as_fractions()
        self._noise, self._rng, self._record = noise, rng, record
        self._node, self.charge = shop.vehicles[name].start, shop.vehicles[name].charge
        self.x, self.y = shop.lane_map.nodes[self._node]
        self.down, self.stalled_for = False, 0.0
        self.route: Route | None = None
        self._heading, self._step, self._load, self._last_action = 0.0, 0, "", ""
        self._acting_for: float | None = None
        self._slowness: float | None = None

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self._heading)

    @property
    def report(self) -> VehicleReport:
        fault = "broken down" if self.down else "battery flat" if self.charge <= 0 else ""
        return VehicleReport(self._step, self._node, self._last_action, self._load, fault)

    def advance(self, seconds: float) -> None:
        stalled = min(seconds, self.stalled_for)
        self.stalled_for -= stalled
        left = seconds - stalled
        if not self.down and self.charge > 0:
            if left > 0 and (action := self._due_action()):
                left = self._act(action, left)
            else:
                while left > 1e-9 and not self._due_action() and (step := self._next_step()):
                    left = self._drive(step, left)
        if left > 1e-9:
            self._slowness = None
        self.charge = max(0.0, self.charge - self._battery.idle * (left + stalled))

    def _due_action(self) -> Action | None:
        action = self.route.actions[0] if self.route and self.route.actions else None
        due = action and action.released and action.step == self._step and action.id != self._last_action
        return action if due else None

    def _next_step(self) -> Step | None:
        if not self.route or self._step >= self.route.released:
            return None
        position = self._step + 1 - self.route.steps[0].number
        return self.route.steps[position] if 0 <= position < len(self.route.steps) else None

    def _drive(self, step: Step, seconds: float) -> float:
        """Turn towards the step and drive to it. Return the time that is left over."""
        if self._slowness is None:
            self._slowness = 1 + self._noise * self._rng.random()
        distance, used = math.hypot(step.x - self.x, step.y - self.y), 0.0
        if distance > 1e-6:
            angle = math.remainder(math.atan2(step.y - self.y, step.x - self.x) - self._heading, math.tau)
            needed = abs(angle) / self._model.turn_rate
            used = min(needed, seconds)
            self._heading = math.remainder(self._heading + (angle * used / needed if needed else angle), math.tau)
        speed = max(1e-9, min(step.speed, self._model.speed)) / self._slowness
        if distance <= speed * (seconds - used) + 1e-9:
            used += distance / speed
            self.x, self.y, self._step, self._node = step.x, step.y, step.number, step.node
        else:
            share, used = speed * (seconds - used) / distance, seconds
            self.x, self.y = self.x + (step.x - self.x) * share, self.y + (step.y - self.y) * share
        self.charge -= (self._battery.loaded if self._load else self._battery.empty) * used
        return seconds - used

    def _act(self, action: Action, seconds: float) -> float:
        """Work on the action. Return the time for which the vehicle draws idle power."""
        if self._acting_for is None:
            self._acting_for, self._slowness = 0.0, None
            if action.type == "charge":
                self._record("charge_start", vehicle=self.name, node=self._node)
        self._acting_for += seconds
        if action.type == "charge":
            if self._node not in self._chargers:
                return seconds
            self.charge = min(1.0, self.charge + self._battery.charge_rate * seconds)
            if self.charge >= action.level:
                self._last_action, self._acting_for = action.id, None
                self._record("charge_end", vehicle=self.name, node=self._node)
            return 0.0
        if self._acting_for >= self._model.handling_time - 1e-9:
            self._last_action, self._acting_for = action.id, None
            self._load = action.job if action.type == "pick" else ""
            self._record(action.type, job=action.job, vehicle=self.name, node=self._node)
        return seconds
