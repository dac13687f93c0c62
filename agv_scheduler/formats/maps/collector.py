"""Collects a foreign map, and says what had to be left out."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from agv_scheduler.model import limits
from agv_scheduler.model.errors import InputError, require_known, require_within
from agv_scheduler.model.lane_map import SHORTEST_LANE, Lane, LaneMap


class Choice(NamedTuple):
    """Which part of a map to take. What is not given is the largest."""

    level: str = ""
    graph: str = ""


def number(value: Any, what: str) -> float:
    """Real files hold numbers as text too."""
    try:
        if not isinstance(value, bool) and abs(float(value)) <= 1e10:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what}: expected a number, found {value!r:.40}")


class Draft:
    def __init__(self) -> None:
        self.nodes: dict[str, tuple[float, float]] = {}
        self.chargers: list[str] = []
        self.parking: list[str] = []
        self.stations: dict[str, str] = {}
        self.notes: list[str] = []
        self.left_out: Counter[str] = Counter()
        self._arcs: dict[tuple[str, str], float] = {}

    def largest(self, kind: str, flag: str, sizes: Mapping[str, int], wanted: str) -> str:
        if not sizes:
            raise InputError(f"holds no {kind} with lanes")
        if wanted:
            require_known(kind, wanted, sizes, ())
            return wanted
        name = max(sizes, key=sizes.__getitem__)
        if others := ", ".join(other for other in sizes if other != name):
            self.notes.append(
                f"took the largest {kind}, {name}; --{flag} (in a shop, map_{flag}) chooses from {others}"
            )
        return name

    def add_node(self, name: str, x: float, y: float) -> None:
        if name in self.nodes:
            raise InputError(f"the node {name!r} stands twice")
        require_within(len(self.nodes) + 1, limits.MAP_NODES, "nodes", ())
        self.nodes[name] = round(x, 6) + 0.0, round(y, 6) + 0.0

    def add_arc(self, start: str, end: str, speed: float = math.inf) -> None:
        if start in self.nodes and end in self.nodes:
            self._arcs[start, end] = min(max(speed, 0.001), self._arcs.get((start, end), math.inf))
        else:
            self.left_out["lanes that lead off this level"] += 1

    def add_station(self, name: str, node: str) -> None:
        if node in self.nodes:
            self.stations[name if name not in self.stations else f"{name} {node}"] = node

    def finish(self) -> LaneMap:
        same = self._merge_coincident()
        arcs = {
            (same[start], same[end]): speed for (start, end), speed in self._arcs.items() if same[start] != same[end]
        }
        lanes, paired = [], set()
        for (start, end), speed in arcs.items():
            if (start, end) not in paired:
                two_way = arcs.get((end, start)) == speed
                paired |= {(end, start)} if two_way else set()
                lanes.append(Lane(start, end, not two_way, speed))
        if not lanes:
            raise InputError("holds no lanes that can be driven")
        used = {node for arc in arcs for node in arc}
        self.left_out["nodes without a lane"] += sum(same[node] not in used for node in self.nodes)
        chargers, parking = (
            [same[n] for n in listed if same.get(n) in used] for listed in (self.chargers, self.parking)
        )
        stations = {name: same[node] for name, node in self.stations.items() if same[node] in used}
        self.left_out["stations without a lane"] += len(self.stations) - len(stations)
        return LaneMap(
            {name: position for name, position in self.nodes.items() if name in used},
            tuple(lanes),
            tuple(dict.fromkeys(chargers)),
            tuple(dict.fromkeys(parking)),
            stations,
            (*self.notes, *(f"left out {what}: {count}" for what, count in self.left_out.items() if count)),
        )

    def _merge_coincident(self) -> dict[str, str]:
        """Nodes at one spot that a lane joins, as for a turn in place, become one."""
        same = {node: node for node in self.nodes}

        def root(node: str) -> str:
            while same[node] != node:
                node = same[node]
            return node

        for start, end in self._arcs:
            if math.dist(self.nodes[start], self.nodes[end]) < SHORTEST_LANE and root(start) != root(end):
                same[root(end)] = root(start)
                self.left_out["lanes of no length, whose ends became one node"] += 1
        return {node: root(node) for node in same}
