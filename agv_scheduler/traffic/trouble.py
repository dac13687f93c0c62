"""The spots of a map where a fleet may be cut off, stuck or slow."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import networkx
import numpy as np

from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.traffic.geometry import close_pairs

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
    return Trouble("so slow that vehicles will crawl", names, [_middle(lane_map, a.start, a.end) for a in slow])


def find_trouble(
    lane_map: LaneMap, clearance: float, blocking_parking: Collection[str] = (), speed: float = 1.0
) -> list[Trouble]:
    graph = directed_graph(lane_map)
    main, nodes = main_part(graph), lane_map.nodes

    def at_nodes(kind: str, names: Iterable[str]) -> Trouble:
        listed = list(names)
        return Trouble(kind, listed, [nodes[name] for name in listed])

    def on_lanes(kind: str, lanes: Iterable[tuple[str, str]]) -> Trouble:
        listed = list(lanes)
        return Trouble(kind, [f"{a} - {b}" for a, b in listed], [_middle(lane_map, a, b) for a, b in listed])

    plain = graph.subgraph(main).to_undirected()
    corridors = (ends for ends in networkx.bridges(plain) if min(plain.degree[end] for end in ends) > 1)
    found = [
        at_nodes("no way leads both to and from", (node for node in nodes if node not in main)),
        at_nodes("a vehicle parked here would block the way", blocking_parking),
        on_lanes("one two-way lane with no way around", sorted((min(ends), max(ends)) for ends in corridors)),
        on_lanes(f"under {clearance:g} m from a lane that it does not meet", _crowded(lane_map, plain, clearance)),
        crawling_lanes(lane_map, speed),
    ]
    return [trouble for trouble in found if trouble.names]


def _middle(lane_map: LaneMap, one: str, other: str) -> tuple[float, float]:
    (x1, y1), (x2, y2) = lane_map.nodes[one], lane_map.nodes[other]
    return (x1 + x2) / 2, (y1 + y2) / 2


def _crowded(lane_map: LaneMap, graph: "networkx.Graph[str]", clearance: float) -> list[tuple[str, str]]:
    """Vehicles take turns there, which is safe but slow."""
    ends = [(lane.start, lane.end) for lane in lane_map.lanes]
    shapes = np.array([(*lane_map.nodes[a], *lane_map.nodes[b]) for a, b in ends], float)
    around = [{near for end in pair for near in (end, *graph.adj.get(end, ()))} for pair in ends]
    pairs = zip(*(column.tolist() for column in close_pairs(shapes, float(clearance))), strict=True)
    return list(dict.fromkeys(ends[one] for one, other in pairs if around[one].isdisjoint(ends[other])))
