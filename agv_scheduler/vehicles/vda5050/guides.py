"""Turns the steps of a route into the nodes of an order: all of them, or only those of a vehicle's own layout."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from agv_scheduler.model.commands import Step
from agv_scheduler.model.lane_map import LaneMap, distance_to_leg
from agv_scheduler.model.layout import Layout, LayoutAction, LayoutEdge, LayoutNode
from agv_scheduler.model.state import Pose
from agv_scheduler.model.turning import angle_between, direction, is_a_turn
from agv_scheduler.vehicles.vda5050.factsheet import UnfitError

ON_PATH = 0.4  # metres
APPROACH_SPEED = 0.2  # m/s, for the last bit of the way to a dock
ASKEW = 0.1  # radians from a dock's heading
NO_STEP = -1  # the number of a node that only leads onto the route

Spot = tuple[float, float]


class Waypoint(NamedTuple):
    """`step.node` is its id, and `at` its node of the lane map. The vehicle comes by the `edge`, so `facing`."""

    step: Step
    at: str = ""
    facing: float = 0.0
    node: LayoutNode | None = None
    edge: LayoutEdge | None = None

    @property
    def actions(self) -> tuple[LayoutAction, ...]:
        return self.node.actions if self.node else ()


class FreeGuide:
    """For a vehicle that drives to any position."""

    def __init__(self, lane_map: LaneMap | None = None) -> None:
        self._headings = lane_map.headings if lane_map else {}

    def waypoints(self, last: Waypoint, steps: Sequence[Step]) -> Iterator[Waypoint]:
        """For the steps after the first, which is where the `last` one lies."""
        for before, step in pairwise(steps):
            yield Waypoint(step, step.node, _facing(before, step))

    def start(self, steps: Sequence[Step], pose: Pose, last_node: str, deviation: float) -> Waypoint:
        """The first node of an order for a vehicle that stands at the first step, or on the leg after it."""
        if math.dist((pose.x, pose.y), _spot(steps[0])) <= max(ON_PATH, deviation):
            return Waypoint(replace(steps[0], heading=None), steps[0].node, pose.heading)
        return self._here(pose, steps[0])

    def approach(self, dock: Step, pose: Pose, last_node: str, deviation: float) -> list[Waypoint]:
        """The first nodes of an order with work at its first step. No tolerance is widened for a dock."""
        heading = self._headings.get(dock.node, dock.heading)
        is_askew = heading is not None and angle_between(heading, pose.heading) > ASKEW
        dock = replace(dock, heading=heading, speed=APPROACH_SPEED, smooth=False)
        if math.dist((pose.x, pose.y), _spot(dock)) <= deviation and not is_askew:
            return [self.start([dock], pose, last_node, deviation)]
        return self._lead_in(dock, pose)

    def passed(self, steps: Sequence[Step], pose: Pose | None) -> Step | None:
        """A later one of the steps that counts as reached, although the vehicle will never report it."""
        return None

    def _lead_in(self, dock: Step, pose: Pose) -> list[Waypoint]:
        here = self._here(pose, dock)
        dock = replace(dock, reverse=angle_between(direction(here.step, dock), pose.heading) > math.pi / 2)
        dock = replace(dock, reverse=False) if is_a_turn(here.step, dock) else dock
        return [here, Waypoint(dock, dock.node, pose.heading)]

    def _here(self, pose: Pose, like: Step) -> Waypoint:
        return Waypoint(replace(like, number=NO_STEP, x=pose.x, y=pose.y, node="", heading=None), "", pose.heading)


class LayoutGuide(FreeGuide):
    """For a vehicle that knows only its layout. A map without one has an edge for each direction of each lane.

    The router gives such a vehicle a node with all its turns. So it may turn when it arrives or when it leaves, and a
    turn needs no edge.
    """

    def __init__(self, lane_map: LaneMap, model: str, map_id: str, may_swing: bool) -> None:
        """Unless it `may_swing`, it has to turn at the nodes whatever the edges allow."""
        super().__init__(lane_map)
        layout = lane_map.layout.for_model(model) if lane_map.layout else _layout_of(lane_map)
        self._spots, self._no_turn, keeps_maps = lane_map.nodes, set(lane_map.no_turn), map_id in layout.map_ids
        self._nodes = {node.id: node if keeps_maps else replace(node, map_id="") for node in layout.nodes}
        self.map_ids = {node.map_id for node in self._nodes.values()}
        self._into: dict[str, list[LayoutEdge]] = defaultdict(list)  # by the node of the lane map
        self._within: dict[str, list[LayoutEdge]] = defaultdict(list)  # those of no length, by their start
        for edge in (edge for edge in layout.edges if edge.start in self._nodes and edge.end in self._nodes):
            if not may_swing and edge.properties.get("rotationAllowed"):
                edge = replace(edge, properties={**edge.properties, "rotationAllowed": False})
            start, end = self._nodes[edge.start].at, self._nodes[edge.end].at
            (self._within[edge.start] if start == end else self._into[end]).append(edge)

    def waypoints(self, last: Waypoint, steps: Sequence[Step]) -> Iterator[Waypoint]:
        at = last.step.node
        for drive, turns in _lanes_of(steps):
            edge, end = self._edge_along(drive), (turns or drive)[-1]
            speed = min(step.speed for before, step in pairwise(drive) if not is_a_turn(before, step))
            step = replace(end, speed=speed, reverse=edge.reverse, smooth=False)
            for link in self._links(at, edge.start):
                yield self._waypoint(replace(step, number=NO_STEP, reverse=False), link.end, link, last.facing)
            yield (last := self._waypoint(step, edge.end, edge, _facing(*drive[-2:])))
            at = edge.end

    def start(self, steps: Sequence[Step], pose: Pose, last_node: str, deviation: float) -> Waypoint:
        """Between two nodes it is the one behind, which a wide tolerance lets the vehicle count as passed."""
        drive = next((drive for drive, _ in _lanes_of(steps)), None)
        if last_node in self._nodes and self._nodes[last_node].at == steps[0].node:
            node = last_node
        elif drive:
            node = self._edge_along(drive).start
        elif not (node := next((own.id for own in self._nodes.values() if own.at == steps[0].node), "")):
            raise UnfitError("its released way leads to no node of its layout")
        first = self._waypoint(replace(steps[0], number=NO_STEP), node, None, pose.heading)
        return first._replace(step=replace(first.step, heading=None))

    def passed(self, steps: Sequence[Step], pose: Pose | None) -> Step | None:
        """Within a lane that frees nothing, but it shows the router that the vehicle gets on."""
        if len(steps) > 1 and steps[1].node and is_a_turn(steps[0], steps[1]):
            return steps[1]
        drive = next((drive for drive, _ in _lanes_of(steps)), ())
        if pose is None or len(drive) < 3:
            return None
        distance, index = min(
            (_distance((pose.x, pose.y), map(_spot, leg)), n) for n, leg in enumerate(pairwise(drive))
        )
        return drive[index] if index and distance <= ON_PATH else None

    def _lead_in(self, dock: Step, pose: Pose) -> list[Waypoint]:
        if not self._into[dock.node]:
            raise UnfitError(f"it is not quite at {dock.node}, and its layout has no edge that leads there")

        def misfit(edge: LayoutEdge) -> tuple[float, float]:
            line = self._line(edge)
            facing = math.atan2(line[-1][1] - line[-2][1], line[-1][0] - line[-2][0]) + math.pi * edge.reverse
            return round(_distance((pose.x, pose.y), line), 1), angle_between(facing, pose.heading)

        edge = min(self._into[dock.node], key=misfit)
        first = self._waypoint(replace(dock, number=NO_STEP), edge.start, None, pose.heading)
        last = self._waypoint(replace(dock, reverse=edge.reverse), edge.end, edge, pose.heading)
        return [first._replace(step=replace(first.step, heading=None)), last]

    def _waypoint(self, step: Step, node: str, edge: LayoutEdge | None, facing: float) -> Waypoint:
        own = self._nodes[node]
        (x, y), heading = self._spots[own.at], self._headings.get(own.at)
        if heading is not None and own.at in self._no_turn and angle_between(heading, facing) > ASKEW:
            heading = None
        return Waypoint(replace(step, x=x, y=y, node=node, heading=heading), own.at, facing, own, edge)

    def _edge_along(self, drive: Sequence[Step]) -> LayoutEdge:
        """The first step may lie within the lane. Of edges that run alike, one for loads is open to all."""
        first, last = drive[0], drive[-1]
        inner = [_spot(step) for step in drive[:-1]]
        inner.append(((drive[-2].x + last.x) / 2, (drive[-2].y + last.y) / 2))
        fitting = [
            (round(max(_distance(spot, self._line(edge)) for spot in inner), 2), edge.empty_only, number)
            for number, edge in enumerate(self._into[last.node])
            if edge.reverse == last.reverse and first.node in ("", self._nodes[edge.start].at)
        ]
        if not fitting or min(fitting)[0] > ON_PATH:
            raise UnfitError(f"its layout has no edge for its way from {first.node or 'where it is'} to {last.node}")
        return self._into[last.node][min(fitting)[2]]

    def _links(self, start: str, end: str) -> list[LayoutEdge]:
        """The edges of no length between two nodes at one spot."""
        ways: dict[str, list[LayoutEdge]] = {start: []}
        for node in (found := [start]):
            for edge in (edge for edge in self._within[node] if edge.end not in ways):
                ways[edge.end] = [*ways[node], edge]
                found.append(edge.end)
        if end not in ways:
            raise UnfitError(f"its layout has no edge from {start} to {end}")
        return ways[end]

    def _line(self, edge: LayoutEdge) -> list[Spot]:
        return [self._spots[self._nodes[edge.start].at], *edge.via, self._spots[self._nodes[edge.end].at]]


def _lanes_of(steps: Sequence[Step]) -> Iterator[tuple[Sequence[Step], Sequence[Step]]]:
    """The steps of each drive that ends at a node, and the turns that follow it there."""
    first = 0
    while first < len(steps) - 1:
        if is_a_turn(steps[first], steps[first + 1]):
            first += 1
            continue
        if (end := next((n for n in range(first + 1, len(steps)) if steps[n].node), None)) is None:
            return
        last = end
        while last + 1 < len(steps) and is_a_turn(steps[last], steps[last + 1]):
            last += 1
        yield steps[first : end + 1], steps[end + 1 : last + 1]
        first = last


def _layout_of(lane_map: LaneMap) -> Layout:
    edges = [LayoutEdge(f"{a.start}:{a.end}", a.start, a.end, a.via, a.reverse) for a in lane_map.lanes]
    edges += [LayoutEdge(f"{a.end}:{a.start}", a.end, a.start, a.via[::-1]) for a in lane_map.lanes if not a.one_way]
    return Layout(tuple(LayoutNode(name, name) for name in lane_map.nodes), tuple(edges))


def _facing(before: Step, step: Step) -> float:
    return direction(before, step) + math.pi * step.reverse


def _spot(step: Step) -> Spot:
    return step.x, step.y


def _distance(spot: Spot, line: Iterator[Spot] | Sequence[Spot]) -> float:
    return min(distance_to_leg(spot, *leg) for leg in pairwise(line))
