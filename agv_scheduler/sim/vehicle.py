"""A simulated vehicle. It drives whatever is released to it, and never looks out for others."""

import math
import random
from collections.abc import Callable

from agv_scheduler.model.commands import Action, Route, Step
from agv_scheduler.model.delivery import is_material
from agv_scheduler.model.shop import Battery, Shop
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.sim.body import Body as Body
from agv_scheduler.sim.driving import drive

NO_BATTERY = Battery(1.0, 0.0, 0.0, 0.0, 1.0)

Record = Callable[..., None]  # takes the kind of a trace line and its fields


class SimulatedVehicle:
    """`chargers` holds the nodes that give charge."""

    def __init__(
        self, name: str, body: Body, shop: Shop, chargers: set[str], noise: float, rng: random.Random, record: Record
    ) -> None:
        self.name, self.body, self._model, self._chargers = name, body, shop.models[body.model], chargers
        self._own_chargers = shop.chargers_for(name, body.model)
        self._battery = (self._model.battery or NO_BATTERY).as_fractions()
        self._noise, self._rng, self._record = noise, rng, record
        self._route: Route | None = None
        self._report = VehicleReport()
        self._reported: object = None
        self._facing: Step | None = None

    @property
    def pose(self) -> Pose:
        return Pose(self.body.x, self.body.y, self.body.heading)

    @property
    def report(self) -> VehicleReport:
        body = self.body
        fault = "broken down" if body.down else "battery flat" if body.charge <= 0 else ""
        facts = body.step, body.node, body.action, body.load, fault, body.revision, body.failed
        if facts != self._reported:
            self._report, self._reported = VehicleReport(*facts), facts
        return self._report

    @property
    def is_busy(self) -> bool:
        """It has a step to drive or an action to do, and is able to."""
        body, route = self.body, self._route
        return bool(route and not body.down and body.charge > 0 and (body.step < route.released or self._due_action()))

    def obey(self, route: Route) -> None:
        if route.revision >= self.body.revision:
            self._route, self.body.revision = route, route.revision

    def advance(self, seconds: float) -> None:
        body = self.body
        if self._cruise(seconds):
            return
        stalled = min(seconds, body.stalled_for)
        body.stalled_for -= stalled
        left = seconds - stalled
        if stalled or body.down or body.charge <= 0:
            body.speed = 0.0
        if not body.down and body.charge > 0:
            if left > 0 and (action := self._due_action()):
                left = self._act(action, left)
            else:
                while left > 1e-9 and not self._due_action() and (step := self._next_step()):
                    left = self._drive(step, left)
        if left > 1e-9:
            body.slowness = None
        body.charge = max(0.0, body.charge - body.drain * self._battery.idle * (left + stalled))

    def _cruise(self, seconds: float) -> bool:
        """The usual case, made quick: it is under way, faces its next step, and will not get there yet."""
        body, step = self.body, self._facing
        if not (step and body.slowness and step.number == body.step + 1) or body.down or body.stalled_for:
            return False
        to_x, to_y = step.x - body.x, step.y - body.y
        distance, way = math.hypot(to_x, to_y), min(step.speed, self._model.speed) * seconds / body.slowness
        use = body.drain * (self._battery.loaded if body.load else self._battery.empty) * seconds
        if way + 1e-9 >= distance or use >= body.charge:
            return False
        body.x, body.y, body.charge = body.x + to_x * way / distance, body.y + to_y * way / distance, body.charge - use
        return True

    def _due_action(self) -> Action | None:
        action = self._route.actions[0] if self._route and self._route.actions else None
        due = action and action.released and action.step == self.body.step and action.id > self.body.action
        return action if due else None

    def _next_step(self) -> Step | None:
        if not self._route or self.body.step >= self._route.released:
            return None
        position = self.body.step + 1 - self._route.steps[0].number
        return self._route.steps[position] if 0 <= position < len(self._route.steps) else None

    def _drive(self, step: Step, seconds: float) -> float:
        """Turn towards the step and drive to it. Return the time that is left over."""
        body = self.body
        if body.slowness is None:
            body.slowness, body.acting_for = 1 + self._noise * self._rng.random(), None
        is_plain = not (step.smooth or step.reverse) and step.heading is None and self._model.acceleration == math.inf
        used = self._drive_straight(step, seconds) if is_plain else self._manoeuvre(step, seconds)
        body.charge -= body.drain * (self._battery.loaded if body.load else self._battery.empty) * used
        return seconds - used

    def _manoeuvre(self, step: Step, seconds: float) -> float:
        assert self._route
        first, self._facing = self._route.steps[0].number, None
        released = self._route.steps[step.number - first : self._route.released - first + 1]
        return drive(self.body, self._model, released, seconds)

    def _drive_straight(self, step: Step, seconds: float) -> float:
        body = self.body
        distance, used = math.hypot(step.x - body.x, step.y - body.y), 0.0
        if distance > 1e-6:
            angle = math.remainder(math.atan2(step.y - body.y, step.x - body.x) - body.heading, math.tau)
            needed = abs(angle) / self._model.turn_rate
            used, self._facing = min(needed, seconds), step if needed <= seconds else None
            body.heading = math.remainder(body.heading + (angle * used / needed if needed else angle), math.tau)
        speed = max(1e-9, min(step.speed, self._model.speed)) / (body.slowness or 1.0)
        if distance <= speed * (seconds - used) + 1e-9:
            used += distance / speed
            body.x, body.y, body.step, body.node = step.x, step.y, step.number, step.node
        else:
            share, used = speed * (seconds - used) / distance, seconds
            body.x, body.y = body.x + (step.x - body.x) * share, body.y + (step.y - body.y) * share
        return used

    def _act(self, action: Action, seconds: float) -> float:
        """Work on the action. Return the time for which the vehicle draws idle power."""
        body = self.body
        if body.acting_for is None:
            body.acting_for, body.slowness = 0.0, None
            if action.type == "charge":
                self._record("charge_start", vehicle=self.name, node=body.node)
        body.acting_for += seconds
        if action.type == "charge":
            powered = body.node in self._chargers and body.node in self._own_chargers
            body.charge = min(1.0, body.charge + powered * self._battery.charge_rate * seconds)
            if body.charge >= action.level:
                body.action, body.failed, body.acting_for = action.id, False, None
                self._record("charge_end", vehicle=self.name, node=body.node)
            return 0.0 if powered else seconds
        if body.acting_for >= self._model.handling_time + action.duration - 1e-9:
            body.action, body.acting_for = action.id, None
            body.failed, body.fumbles = body.fumbles > 0, max(0, body.fumbles - 1)
            if not body.failed and (action.type == "pick" or body.load):
                hand_over(self.name, body, action, self._record)
        return seconds


def hand_over(vehicle: str, body: Body, action: Action, record: Record) -> None:
    """Take the load on or off. Material is no job, so it has its own lines in the trace."""
    body.load = {"pick": action.job, "drop": ""}.get(action.type, body.load)
    if is_material(action.job):
        record(f"material_{action.type}", vehicle=vehicle, node=body.node, pieces=action.pieces)
    else:
        record(action.type, job=action.job, vehicle=vehicle, node=body.node)
