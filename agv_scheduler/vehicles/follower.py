"""Steers a differential-drive vehicle along straight legs. It stops for sharp corners, and turns on the spot."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from agv_scheduler.model.commands import Step
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.state import Pose
from agv_scheduler.model.turning import angle_between, corner_on_the_move, direction, is_a_turn

ARRIVAL = 0.015  # metres
CREEP = 0.03  # m/s; the least speed, so that a stop is reached and not just approached
BRAKING_SHARE = 0.6  # of the limit; the rest makes up for delays
APPROACH_GAIN, STEERING_GAIN = 2.5, 3.5  # 1/s
LOOKAHEAD, LOOKAHEAD_TIME = 0.35, 0.8  # metres, seconds
DRIFT, STEERING_LAG = 0.05, 0.5  # metres that a bend may take it off its path; seconds
# Radians.
CORNER = 0.15
ALIGNED, MISALIGNED = 0.03, 0.6


class Velocity(NamedTuple):
    forward: float = 0.0
    turn: float = 0.0


def remaining(pose: Pose, start: Step, end: Step) -> float:
    """How far the end of a leg is ahead, along the leg."""
    heading = direction(start, end)
    return (end.x - pose.x) * math.cos(heading) + (end.y - pose.y) * math.sin(heading)


def has_arrived(pose: Pose, start: Step, end: Step) -> bool:
    return _is_there(pose, start, end) and (end.heading is None or angle_between(pose.heading, end.heading) <= ALIGNED)


def stretch_without_a_stop(steps: Sequence[Step]) -> list[Step]:
    """The steps up to the first corner at which a vehicle must stop. A turn on the spot is a stretch of its own."""
    for count in range(2, len(steps)):
        before, here, after = steps[count - 2 : count + 1]
        if is_a_turn(before, here) or corner_on_the_move(before, here, after, CORNER) is None:
            return list(steps[:count])
    return list(steps)


class Follower:
    def __init__(self, link: RosLink, top_speed: float, turn_rate: float) -> None:
        self._link, self._top_speed, self._turn_rate = link, top_speed, min(turn_rate, link.turn_rate)
        self.velocity = Velocity()

    def halt(self) -> None:
        """At once: the vehicle's own brakes are better than any ramp."""
        self.velocity = Velocity()

    def steer(self, pose: Pose, steps: Sequence[Step], seconds: float, may_drive: bool) -> None:
        """`steps` run from the last one reached to the last one released."""
        wanted = self._wanted(pose, steps) if len(steps) > 1 else Velocity()
        if not may_drive:
            wanted = Velocity(0.0, wanted.turn if self.velocity.forward else 0.0)
        self.velocity = Velocity(
            _towards(self.velocity.forward, wanted.forward, self._link.acceleration * seconds),
            _towards(self.velocity.turn, wanted.turn, self._link.turn_acceleration * seconds),
        )

    def _wanted(self, pose: Pose, steps: Sequence[Step]) -> Velocity:
        start, end, speed = steps[0], steps[1], abs(self.velocity.forward)
        if end.heading is not None and _is_there(pose, start, end):
            return Velocity(0.0, self._turn_by(math.remainder(end.heading - pose.heading, math.tau)))
        heading = direction(start, end)
        aside = (pose.y - start.y) * math.cos(heading) - (pose.x - start.x) * math.sin(heading)
        course = heading - math.atan2(aside, max(LOOKAHEAD, LOOKAHEAD_TIME * speed)) + math.pi * end.reverse
        error = math.remainder(course - pose.heading, math.tau)
        # It sets out into a bend as it stands, since there it may have no room to turn on the spot.
        may_swerve = speed or (end.smooth and not self.velocity.turn)
        if abs(error) > (MISALIGNED if may_swerve else ALIGNED):
            return Velocity(0.0, self._turn_by(error))
        limit = min(self._speed_limit(pose, steps), self._speed_for(abs(error), end))
        return Velocity(-limit if end.reverse else limit, self._turn_by(error))

    def _turn_by(self, error: float) -> float:
        braking = math.sqrt(2 * BRAKING_SHARE * self._link.turn_acceleration * abs(error))
        return math.copysign(min(self._turn_rate, STEERING_GAIN * abs(error), braking), error)

    def _speed_for(self, angle: float, step: Step) -> float:
        """At which it stays close to a smooth step while it turns into it."""
        return DRIFT / (angle * (angle / self._turn_rate / 2 + STEERING_LAG)) if step.smooth and angle else math.inf

    def _speed_limit(self, pose: Pose, steps: Sequence[Step]) -> float:
        """The highest speed from which every slower leg, and the next stop, can still be met."""
        braking, distance = 2 * BRAKING_SHARE * self._link.acceleration, max(0.0, remaining(pose, steps[0], steps[1]))
        limit = min(self._top_speed, steps[1].speed)
        for (before, here), (_, after) in pairwise(pairwise(steps)):
            if (angle := corner_on_the_move(before, here, after, CORNER)) is None:
                break
            limit = min(limit, math.sqrt(min(after.speed, self._speed_for(angle, after)) ** 2 + braking * distance))
            distance += math.hypot(after.x - here.x, after.y - here.y)
        return min(limit, max(CREEP, min(math.sqrt(braking * distance), APPROACH_GAIN * distance)))


def _is_there(pose: Pose, start: Step, end: Step) -> bool:
    return is_a_turn(start, end) or remaining(pose, start, end) <= ARRIVAL


def _towards(value: float, wanted: float, most: float) -> float:
    return wanted if abs(wanted - value) <= most else value + math.copysign(most, wanted - value)
