"""Where a vehicle's heading matters, and which corners it takes without a stop. Angles are in radians."""

import math

from agv_scheduler.model.commands import Step
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.vehicles import VehicleModel

GENTLE = 0.53  # just over 30 degrees: the sharpest corner that is no turn on the spot
HEADING_TOLERANCE = 0.05  # within which a lane's direction meets a required heading
SAME_SPOT = 1e-4  # metres


def angle_between(one: float, other: float) -> float:
    return abs(math.remainder(one - other, math.tau))


def is_a_turn(start: Step, end: Step) -> bool:
    """Whether the step to `end` is a turn on the spot, and no drive."""
    return math.hypot(end.x - start.x, end.y - start.y) < SAME_SPOT


def direction(start: Step, end: Step) -> float:
    return math.atan2(end.y - start.y, end.x - start.x)


def corner_on_the_move(before: Step, here: Step, after: Step, slight: float = 1e-6) -> float | None:
    """The angle at `here`, or None if the vehicle must stop there. Any step lets it pass a `slight` one."""
    if here.heading is not None or is_a_turn(here, after) or here.reverse != after.reverse:
        return None
    angle = angle_between(direction(before, here), direction(here, after))
    return angle if is_taken_on_the_move(angle, after, slight) else None


def is_taken_on_the_move(angle: float, step: Step, slight: float = 1e-6) -> bool:
    """With some room for rounding, so that a vehicle never turns on the spot where the router counts on none."""
    return angle <= (GENTLE + 0.01 if step.smooth else slight)


def heading_matters(lane_map: LaneMap, node: str, model: VehicleModel) -> bool:
    return bool(model.rectangle) or node in lane_map.no_turn or node in lane_map.headings


def heading_to_leave(lane_map: LaneMap, node: str, vehicle: str, model: str) -> float:
    """The way that a vehicle faces on the first lane that it may take from the node."""
    for lane in lane_map.lanes:
        if lane.access.admits(vehicle, model) and (node == lane.start or (node == lane.end and not lane.one_way)):
            corners = lane_map.corners(lane)
            (x1, y1), (x2, y2) = corners[:2] if node == lane.start else corners[:-3:-1]
            return math.atan2(y1 - y2, x1 - x2) if lane.reverse and node == lane.start else math.atan2(y2 - y1, x2 - x1)
    return 0.0
