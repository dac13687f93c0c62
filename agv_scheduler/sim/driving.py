"""How a simulated vehicle speeds up, brakes, takes bends and backs. It can always stop at the end of its release."""

import math
from collections.abc import Sequence
from dataclasses import replace

from agv_scheduler.model.commands import Step
from agv_scheduler.model.turning import SAME_SPOT, corner_on_the_move, is_taken_on_the_move
from agv_scheduler.model.vehicles import VehicleModel
from agv_scheduler.sim.body import Body


def drive(body: Body, model: VehicleModel, released: Sequence[Step], seconds: float) -> float:
    """Work on the first of the released steps, for at most so long. Return the time that this took."""
    step, used = released[0], 0.0
    if (distance := math.hypot(step.x - body.x, step.y - body.y)) >= SAME_SPOT:
        course = math.atan2(step.y - body.y, step.x - body.x) + math.pi * step.reverse
        angle = abs(math.remainder(course - body.heading, math.tau))
        if not is_taken_on_the_move(angle, step):
            body.speed, used, angle = 0.0, _turn(body, model, course, seconds), 0.0
            if used >= seconds:
                return seconds
        top = min(_top_speed(model, step, distance, angle), min(step.speed, model.speed) / (body.slowness or 1.0))
        last = _speed_at_the_end(model, [replace(step, x=body.x, y=body.y), *released])
        way, body.speed, took = _run(body.speed, max(top, 1e-9), last, model.acceleration, distance, seconds - used)
        _turn(body, model, course, took if way < distance else math.inf)
        body.x, body.y = body.x + (step.x - body.x) * way / distance, body.y + (step.y - body.y) * way / distance
        used += took
        if way < distance:
            return seconds
    body.x, body.y = step.x, step.y
    if step.heading is not None:
        used += _turn(body, model, step.heading, seconds - used)
        if abs(math.remainder(step.heading - body.heading, math.tau)) > 1e-9:
            return seconds
    body.step, body.node = step.number, step.node
    return used


def _turn(body: Body, model: VehicleModel, heading: float, seconds: float) -> float:
    angle = math.remainder(heading - body.heading, math.tau)
    needed = abs(angle) / model.turn_rate
    body.heading = math.remainder(body.heading + (angle if needed <= seconds else angle * seconds / needed), math.tau)
    return min(needed, seconds)


def _top_speed(model: VehicleModel, step: Step, length: float, angle: float) -> float:
    """It must have turned through the angle by the end of the step."""
    return min(step.speed, model.speed, length * model.turn_rate / angle if angle > 1e-6 else math.inf)


def _speed_at_the_end(model: VehicleModel, steps: Sequence[Step]) -> float:
    """The highest at `steps[1]` from which every slower step, and the next stop, can still be met."""
    if model.acceleration == math.inf:
        return 0.0
    limit, room = math.inf, 0.0
    for before, here, after in zip(steps, steps[1:], steps[2:], strict=False):
        if (angle := corner_on_the_move(before, here, after)) is None or room > model.speed**2:
            break
        length = math.hypot(after.x - here.x, after.y - here.y)
        limit = min(limit, math.sqrt(_top_speed(model, after, length, angle) ** 2 + room))
        room += 2 * model.acceleration * length
    return min(limit, math.sqrt(room))


def _run(
    speed: float, top: float, last: float, rate: float, distance: float, seconds: float
) -> tuple[float, float, float]:
    """Speed up, hold the speed, and brake to `last` at the distance. Return the way made, the speed and the time."""
    if rate == math.inf:
        return (distance, 0.0, distance / top) if distance <= top * seconds + 1e-9 else (top * seconds, 0.0, seconds)
    reach = 2 * rate * distance
    last = min(max(min(last, top), math.sqrt(max(0.0, speed**2 - reach))), math.sqrt(speed**2 + reach))
    last = 0.0 if last < 1e-4 else last
    peak = max(last, min(top, math.sqrt((reach + speed**2 + last**2) / 2)))
    held = max(0.0, distance - (abs(peak**2 - speed**2) + peak**2 - last**2) / (2 * rate))
    phases = (
        (math.copysign(rate, peak - speed), abs(peak - speed) / rate),
        (0.0, held / peak),
        (-rate, (peak - last) / rate),
    )
    if (total := sum(duration for _, duration in phases)) <= seconds + 1e-9:
        return distance, last, min(total, seconds)
    way, left = 0.0, seconds
    for change, duration in phases:
        time = min(left, duration)
        way, speed, left = way + (speed + change * time / 2) * time, speed + change * time, left - time
    return (way, speed, seconds) if distance - way >= SAME_SPOT else (distance, last, seconds)
