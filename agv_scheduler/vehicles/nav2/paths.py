"""The paths that Nav2 is given. Its controllers cut corners, so a path ends at every corner that needs a stop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from agv_scheduler.model.commands import Step
from agv_scheduler.model.state import Pose
from agv_scheduler.model.turning import direction, is_a_turn
from agv_scheduler.vehicles.follower import remaining

SPACING = 0.05  # metres between poses, like a planner's on a usual costmap


@dataclass(frozen=True)
class Path:
    """It leads to the step `end`; or, if it `only_turns`, makes the robot face the way there."""

    end: Step
    poses: tuple[Pose, ...]
    only_turns: bool = False


def facing(start: Step, end: Step) -> float:
    return math.remainder(direction(start, end) + math.pi * end.reverse, math.tau)


def turn_on_the_spot(pose: Pose, heading: float, end: Step, only_turns: bool) -> Path:
    """About where the robot stands: a goal beside it would make it drive a loop."""
    return Path(end, (pose, Pose(pose.x, pose.y, heading)), only_turns)


def path_along(steps: Sequence[Step], pose: Pose) -> Path:
    """It begins level with the robot, since a controller looks for the robot only near the start of its path."""
    if is_a_turn(steps[0], steps[1]):
        return turn_on_the_spot(pose, pose.heading if steps[1].heading is None else steps[1].heading, steps[1], False)
    poses: list[Pose] = []
    for start, end in pairwise(steps):
        length, heading = math.hypot(end.x - start.x, end.y - start.y), facing(start, end)
        left = length if poses else min(length, max(SPACING, remaining(pose, start, end)))
        count = math.ceil(left / SPACING)
        shares = (left / length * number / count for number in range(count, 0, -1))
        poses += (Pose(end.x + s * (start.x - end.x), end.y + s * (start.y - end.y), heading) for s in shares)
    return Path(end, (*poses, Pose(end.x, end.y, heading if end.heading is None else end.heading)))
