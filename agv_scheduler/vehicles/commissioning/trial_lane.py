"""The one lane that a first vehicle drives."""

import math
from itertools import pairwise

from agv_scheduler.model.commands import Step
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.lane_map import Lane, distance_to_leg
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import Pose
from agv_scheduler.model.turning import angle_between, direction, heading_matters
from agv_scheduler.vehicles.commissioning.recording import Findings, rounded_up

ON_NODE = 0.3  # metres
ALIGNED = 0.2  # radians


class TrialLane:
    """Without a `start`, from the vehicle's own. Without an `end`, the shortest lane that it may take from there."""

    def __init__(self, shop: Shop, vehicle: str, speed: float, start: str = "", end: str = "") -> None:
        self._map, self.model, own = shop.lane_map, shop.model_of(vehicle), shop.vehicles[vehicle]
        start, end = self._map.node_for(start or own.start), self._map.node_for(end)
        require_known("node", start, self._map.nodes, ("--from",))
        ways: dict[str, Lane] = {}
        for lane in sorted(self._map.lanes, key=self._map.length):
            if lane.access.admits(vehicle, own.model) and start in (lane.start, *[lane.end] * (not lane.one_way)):
                ways.setdefault(lane.end if start == lane.start else lane.start, lane)
        if not ways or (end and end not in ways):
            others = f"; it may drive to {', '.join(ways)}" if ways else ""
            raise InputError(f"{vehicle} has no lane from {start}{end and f' to {end}'}{others}", ("--to",))
        end = end or next(iter(ways))
        lane = ways[end]
        self.length, self.speed = self._map.length(lane), min(speed, lane.speed, self.model.speed)
        corners = self._map.corners(lane)[:: 1 if start == lane.start else -1]
        self.is_backwards = lane.reverse and start == lane.start
        self.steps, time = [Step(0, *corners[0], start, 0.0, 0.0, 0.0)], 0.0
        for number, (before, spot) in enumerate(pairwise(corners), 1):
            time += math.dist(before, spot) / self.speed
            node, depart = (end, None) if number == len(corners) - 1 else ("", time)
            self.steps.append(Step(number, *spot, node, self.speed, time, depart, self.is_backwards))

    @property
    def facing(self) -> float:
        """The heading in which the vehicle sets out."""
        return math.remainder(direction(*self.steps[:2]) + math.pi * self.is_backwards, math.tau)

    def why_it_cannot_turn(self, heading: float) -> str:
        """Only the router knows whether there is room for a turn that matters, and none runs."""
        node = self.steps[0].node
        if heading_matters(self._map, node, self.model) and angle_between(heading, self.facing) > ALIGNED:
            return f"there may be no room to turn on {node}; set it down facing {math.degrees(self.facing):.0f}°"
        return ""

    def node_near(self, pose: Pose) -> str:
        return next(
            (name for name, spot in self._map.nodes.items() if math.dist(spot, (pose.x, pose.y)) <= ON_NODE), ""
        )

    def aside(self, pose: Pose) -> float:
        """Its distance from the lane, which includes an overshoot."""
        return min(distance_to_leg((pose.x, pose.y), (a.x, a.y), (b.x, b.y)) for a, b in pairwise(self.steps))

    def propose_margin(self, error: float, findings: Findings) -> None:
        """Two vehicles may each err towards the other. One short drive is no reason to propose less than is set."""
        if 2 * error > (findings.margin or self.model.margin):
            findings.margin = rounded_up(2 * error, 0.05)
