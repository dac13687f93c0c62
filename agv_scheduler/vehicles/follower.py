"""Steers a differential-drive vehicle along straight legs. It stops for corners, and turns on the spot."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from agv_scheduler.model.commands import Step
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.state import Pose

ARRIVAL = 0.015  # metres
CREEP = 0.03  # m/s; the least speed, so that a stop is reached and not just approached
BRAKING_SHARE = 0.6  # of the limit; the rest makes up for delays
APPROACH_GAIN, STEERING_GAIN = 2.5, 3.5  # 1/s
LOOKAHEAD, LOOKAHEAD_TIME = 0.35, 0.8  # metres, seconds
# Radians.
CORNER = 0.15
ALIGNED, MISALIGNED = 0.03, 0.6


class Velocity(NamedTuple):
    forward: float = 0.0
    turn: float = 0.0


def remaining(pose: Pose, start: Step, end: Step) -> float:
    """How far the end of a leg is ahead, along the leg."""
    heading = _heading(start, end)
    return (end.x - pose.x) * math.cos(heading) + (end.y - pose.y) * math.sin(heading)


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
        heading, speed = _heading(steps[0], steps[1]), self.velocity.forward
        aside = (pose.y - steps[0].y) * math.cos(heading) - (pose.x - steps[0].x) * math.sin(heading)
        course = heading - math.atan2(aside, max(LOOKAHEAD, LOOKAHEAD_TIME * speed))
        error = math.remainder(course - pose.heading, math.tau)
        braking = math.sqrt(2 * BRAKING_SHARE * self._link.turn_acceleration * abs(error))
        turn = math.copysign(min(self._turn_rate, STEERING_GAIN * abs(error), braking), error)
        must_align = abs(error) > (MISALIGNED if speed else ALIGNED)
        return Velocity(0.0 if must_align else self._speed_limit(pose, steps), turn)

    def _speed_limit(self, pose: Pose, steps: Sequence[Step]) -> float:
        """The highest speed from which every slower leg, and the next stop, can still be met."""
        braking, distance = 2 * BRAKING_SHARE * self._link.acceleration, max(0.0, remaining(pose, steps[0], steps[1]))
        limit = min(self._top_speed, steps[1].speed)
        for (before, here), (_, after) in pairwise(pairwise(steps)):
            if abs(math.remainder(_heading(here, after) - _heading(before, here), math.tau)) > CORNER:
                break
            limit = min(limit, math.sqrt(after.speed**2 + braking * distance))
            distance += math.hypot(after.x - here.x, after.y - here.y)
        return min(limit, max(CREEP, min(math.sqrt(braking * distance), APPROACH_GAIN * distance)))


def _heading(start: Step, end: Step) -> float:
    return math.atan2(end.y - start.y, end.x - start.x)


def _towards(value: float, wanted: float, most: float) -> float:
    return wanted if abs(wanted - value) <= most else value + math.copysign(most, wanted - value)
