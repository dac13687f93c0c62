"""The spots of a map where a fleet may be cut off, stuck or slow."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import networkx
import numpy as np

from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.shop import Shop
from agv_scheduler.traffic.geometry import close_pairs, segment_distance

MOST_LISTED = 6


class Trouble(NamedTuple):
    kind: str
    names: list[str]
    spots: list[tuple[float, float]]

    def __str__(self) -> str:
        more = f" and {len(self.names) - MOST_LISTED} more" if len(self.names) > MOST_LISTED else ""
        return f"{self.kind}: {', '.join(self.names[:MOST_LISTED])}{more}"


def directed_graph(lane_map: LaneMap) -> "networkx.DiGraph[str]":
    graph: networkx.DiGraph[str] = networkx.DiGraph()
    graph.add_nodes_from(lane_map.nodes)
    graph.add_edges_from((lane.start, lane.end) for lane in lane_map.lanes)
    graph.add_edges_from((lane.end, lane.start) for lane in lane_map.lanes if not lane.one_way)
    return graph


def main_part(graph: "networkx.DiGraph[str]") -> set[str]:
    """The most nodes that can all be reached from each other."""
    parts = [set(part) for part in networkx.strongly_connected_components(graph)]
    return max(parts, key=len)


def crawling_lanes(lane_map: LaneMap, speed: float) -> Trouble:
    slow = [lane for lane in lane_map.lanes if lane.is_a_crawl_for(speed)]
    names = [f"{a.start} - {a.end} ({lane_map.length(a) / a.speed:,.0f} s at {a.speed:g} m/s)" for a in slow]
    return Trouble("so slow that vehicles will crawl", names, [middle_of(lane_map, a)[:2] for a in slow])


def find_trouble(
    lane_map: LaneMap,
    clearance: float,
    blocking_parking: Collection[str] = (),
    speed: float = 1.0,
    shop: Shop | None = None,
) -> list[Trouble]:
    """With the `shop`, each lane is judged for the largest of its vehicles that may use it."""
    graph = directed_graph(lane_map)
    main, nodes = main_part(graph), lane_map.nodes

    def at_nodes(kind: str, names: Iterable[str]) -> Trouble:
        listed = list(names)
        return Trouble(kind, listed, [nodes[name] for name in listed])

    def on_lanes(kind: str, lanes: Iterable[tuple[str, str]]) -> Trouble:
        listed = list(lanes)
        spots = [middle_of(lane_map, joining[frozenset(ends)])[:2] for ends in listed]
        return Trouble(kind, [f"{a} - {b}" for a, b in listed], spots)

    joining = {frozenset((lane.start, lane.end)): lane for lane in lane_map.lanes}
    needs = _clearances(shop) if shop else [clearance] * len(lane_map.lanes)
    plain = graph.subgraph(main).to_undirected()
    corridors = (ends for ends in networkx.bridges(plain) if min(plain.degree[end] for end in ends) > 1)
    found = [
        at_nodes("no way leads both to and from", (node for node in nodes if node not in main)),
        at_nodes("a vehicle parked here would block the way", blocking_parking),
        on_lanes("one two-way lane with no way around", sorted((min(ends), max(ends)) for ends in corridors)),
        *(
            on_lanes(f"under {need:.3g} m from a lane that it does not meet", lanes)
            for need, lanes in _crowded(lane_map, plain, needs).items()
        ),
        *(_out_of_reach(shop) if shop else ()),
        crawling_lanes(lane_map, speed),
    ]
    return [trouble for trouble in found if trouble.names]


def middle_of(lane_map: LaneMap, lane: Lane) -> tuple[float, float, float]:
    """The point half way along it, and the lane's direction there."""
    left = lane_map.length(lane) / 2
    for (x1, y1), (x2, y2) in pairwise(lane_map.corners(lane)):
        if left <= (length := math.hypot(x2 - x1, y2 - y1)):
            break
        left -= length
    return x1 + (x2 - x1) * left / length, y1 + (y2 - y1) * left / length, math.atan2(y2 - y1, x2 - x1)


def _clearances(shop: Shop) -> list[float]:
    fleet = [(name, own.model, shop.model_of(name).clearance) for name, own in shop.vehicles.items()]
    largest = {
        access: max((need for name, model, need in fleet if access.admits(name, model)), default=0.0)
        for access in {lane.access for lane in shop.lane_map.lanes}
    }
    return [largest[lane.access] for lane in shop.lane_map.lanes]


def _out_of_reach(shop: Shop) -> list[Trouble]:
    """The docks from which closed lanes keep some of the vehicles."""
    lane_map, rules = shop.lane_map, list(dict.fromkeys(lane.access for lane in shop.lane_map.lanes if lane.access))
    alike: dict[tuple[bool, ...], list[str]] = {}
    for name, own in shop.vehicles.items():
        alike.setdefault(tuple(access.admits(name, own.model) for access in rules), []).append(name)
    found = []
    for names in (names for admitted, names in alike.items() if not all(admitted)):
        vehicle = shop.vehicles[names[0]]
        lanes = tuple(lane for lane in lane_map.lanes if lane.access.admits(names[0], vehicle.model))
        graph = directed_graph(replace(lane_map, lanes=lanes))
        reached = {vehicle.start, *networkx.descendants(graph, vehicle.start)}
        docks = [dock for dock in shop.docks if dock not in reached]
        who = ", ".join(names[:MOST_LISTED]) + " and others" * (len(names) > MOST_LISTED)
        found.append(Trouble(f"closed to {who}", docks, [lane_map.nodes[dock] for dock in docks]))
    return found


def _crowded(lane_map: LaneMap, graph: "networkx.Graph[str]", needs: list[float]) -> dict[float, list[tuple[str, str]]]:
    """By the distance that two lanes' vehicles need. They take turns there, which is safe but slow."""
    ends = [(lane.start, lane.end) for lane in lane_map.lanes]
    legs = [(n, (*a, *b)) for n, lane in enumerate(lane_map.lanes) for a, b in pairwise(lane_map.corners(lane))]
    shapes = np.array([shape for _, shape in legs], float)
    around = [{near for end in pair for near in (end, *graph.adj.get(end, ()))} for pair in ends]
    found: dict[float, dict[tuple[str, str], None]] = {}
    for first, second in zip(*(column.tolist() for column in close_pairs(shapes, float(max(needs)))), strict=True):
        one, other = legs[first][0], legs[second][0]
        if needs[one] and needs[other] and around[one].isdisjoint(ends[other]):
            need = (needs[one] + needs[other]) / 2
            if segment_distance(shapes[first], shapes[second]) < need - 1e-9:
                found.setdefault(need, {})[ends[one]] = None
    return {need: list(lanes) for need, lanes in sorted(found.items())}
