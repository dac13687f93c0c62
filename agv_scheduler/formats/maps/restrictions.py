"""Finds the rules of a foreign map that no vehicle could keep, so that they are left out with a note."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from agv_scheduler.model.lane_map import LaneMap

STRAIGHT_ON = 0.5  # radians: a corner that is taken without a turn on the spot
FACING = 0.05  # radians


def without_impossible_turns(lane_map: LaneMap, left_out: Counter[str]) -> LaneMap:
    """A ban on turning must leave a way on from every lane that arrives, and a way to face the node's heading."""
    arrivals, departures = defaultdict[str, list[float]](list), defaultdict[str, list[float]](list)
    for lane in lane_map.lanes if lane_map.no_turn else ():
        corners = lane_map.corners(lane)
        for points, start, end, backwards in [
            (corners, lane.start, lane.end, lane.reverse),
            (corners[::-1], lane.end, lane.start, False),
        ][: 2 - lane.one_way]:
            departures[start].append(_direction(*points[:2]) + math.pi * backwards)
            arrivals[end].append(_direction(*points[-2:]) + math.pi * backwards)

    def can_be_kept(node: str) -> bool:
        faces_it = node not in lane_map.headings or _is_among(lane_map.headings[node], arrivals[node], FACING)
        return faces_it and all(_is_among(angle, departures[node], STRAIGHT_ON) for angle in arrivals[node])

    kept = tuple(filter(can_be_kept, lane_map.no_turn))
    left_out["bans on turning where the lanes or the heading need a turn"] += len(lane_map.no_turn) - len(kept)
    return replace(lane_map, no_turn=kept)


def dock_closed_to_loads(lane_map: LaneMap, docks: Sequence[str]) -> str | None:
    """One that lanes for empty vehicles cut off from the first."""
    if not docks or not any(lane.empty_only for lane in lane_map.lanes):
        return None
    import networkx

    graph: networkx.DiGraph[str] = networkx.DiGraph()
    graph.add_nodes_from(lane_map.nodes)
    for lane in (lane for lane in lane_map.lanes if not lane.empty_only):
        graph.add_edges_from([(lane.start, lane.end), (lane.end, lane.start)][: 2 - lane.one_way])
    joined = {docks[0]} | (networkx.descendants(graph, docks[0]) & networkx.ancestors(graph, docks[0]))
    return next((dock for dock in docks if dock not in joined), None)


def _direction(start: tuple[float, float], end: tuple[float, float]) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])


def _is_among(angle: float, others: Sequence[float], within: float) -> bool:
    return any(abs(math.remainder(angle - other, math.tau)) <= within for other in others)
