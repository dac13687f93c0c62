"""Collects a foreign map, and says what had to be left out."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from agv_scheduler.formats.maps.curves import Point, are_alike, bends
from agv_scheduler.formats.maps.restrictions import without_impossible_turns
from agv_scheduler.model import limits
from agv_scheduler.model.access import Access
from agv_scheduler.model.errors import InputError, require_known, require_within
from agv_scheduler.model.lane_map import SHORTEST_LANE, Lane, LaneMap
from agv_scheduler.model.layout import Layout, LayoutEdge, LayoutNode

CURVE_REACH = 0.25  # metres within which a curve must begin and end at its nodes


class Choice(NamedTuple):
    """Which part of a map to take. What is not given is the largest. `models` are a shop's vehicle models."""

    level: str = ""
    graph: str = ""
    models: tuple[str, ...] = ()


class Arc(NamedTuple):
    """A lane in one direction."""

    start: str
    end: str
    via: tuple[Point, ...]
    backwards: bool
    empty_only: bool


def number(value: Any, what: str) -> float:
    """Real files hold numbers as text too."""
    try:
        if not isinstance(value, bool) and abs(float(value)) <= 1e10:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what}: expected a number, found {value!r:.40}")


def blocking_type(value: Any) -> str:
    """One that is not known is taken for the strictest."""
    return name if (name := str(value).upper()) in ("NONE", "SOFT", "SINGLE") else "HARD"


class Draft:
    def __init__(self) -> None:
        self.nodes: dict[str, tuple[float, float]] = {}
        self.chargers: list[str] = []
        self.parking: list[str] = []
        self.stations: dict[str, str] = {}
        self.notes: list[str] = []
        self.left_out: Counter[str] = Counter()
        self.headings: dict[str, float] = {}
        self.no_turn: list[str] = []
        self.models: tuple[str, ...] = ()  # all that arcs may name
        self.guesses: dict[str, list[str]] = {}  # the stations that their names make a charger or a parking place
        self.layout_nodes: list[LayoutNode] = []
        self._edges: list[LayoutEdge] = []
        self._arcs: dict[Arc, tuple[float, frozenset[str]]] = {}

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

    def add_arc(
        self,
        start: str,
        end: str,
        speed: float = math.inf,
        line: Sequence[Point] = (),
        backwards: bool = False,
        empty_only: bool = False,
        models: Collection[str] = (),
        edge: LayoutEdge | None = None,
    ) -> None:
        """`line` is its shape from end to end, drawn in either direction. `edge` is what vehicles know it as."""
        if start in self.nodes and end in self.nodes:
            arc = Arc(start, end, self._via(self.nodes[start], line, self.nodes[end]), backwards, empty_only)
            limit, others = self._arcs.get(arc, (math.inf, frozenset()))
            self._arcs[arc] = min(max(speed, 0.001), limit), others.union(models)
            if edge:
                kept = {
                    key: own for key, own in edge.properties.items() if key != "trajectory" or self._joins(arc, line)
                }
                edge = replace(edge, via=arc.via, reverse=backwards, empty_only=empty_only)
                self._edges.append(replace(edge, models=tuple(models), properties=kept))
        else:
            self.left_out["lanes that lead off this level"] += 1

    def add_station(self, name: str, node: str) -> None:
        if node in self.nodes:
            self.stations[name if name not in self.stations else f"{name} {node}"] = node

    def finish(self) -> LaneMap:
        same = self._merge_coincident()
        lanes = self._lanes(same)
        if not lanes:
            raise InputError("; ".join(["holds no lanes that can be driven", *self._losses()]))
        used = {node for lane in lanes for node in (lane.start, lane.end)}
        self.left_out["nodes without a lane"] += sum(same[node] not in used for node in self.nodes)
        chargers, parking = (
            [same[n] for n in listed if same.get(n) in used] for listed in (self.chargers, self.parking)
        )
        stations = {name: same[node] for name, node in self.stations.items() if same[node] in used}
        self.left_out["stations without a lane"] += len(self.stations) - len(stations)
        merged = {node for pair in same.items() if pair[0] != pair[1] for node in pair}  # Vehicles turn there.
        lane_map = LaneMap(
            {name: position for name, position in self.nodes.items() if name in used},
            tuple(lanes),
            tuple(dict.fromkeys(chargers)),
            tuple(dict.fromkeys(parking)),
            stations,
            headings={same[node]: round(angle, 6) for node, angle in self.headings.items() if same[node] in used},
            no_turn=tuple(node for node in dict.fromkeys(self.no_turn) if node in used and node not in merged),
            layout=self._layout({node: same[node] for node in self.nodes if same[node] in used}),
        )
        lane_map = without_impossible_turns(lane_map, self.left_out)
        guesses = (f"by its name or type, taken for a {kind}: {', '.join(own)}" for kind, own in self.guesses.items())
        return replace(lane_map, notes=(*self.notes, *guesses, *self._losses()))

    def _losses(self) -> list[str]:
        return [f"left out {what}: {count}" for what, count in self.left_out.items() if count]

    def _layout(self, at: Mapping[str, str]) -> Layout:
        nodes = tuple(replace(node, at=at[node.id]) for node in self.layout_nodes if node.id in at)
        known = {node.id for node in nodes}
        edges = tuple(edge for edge in self._edges if {edge.start, edge.end} <= known and edge.start != edge.end)
        return Layout(nodes, edges) if edges else Layout()

    def _joins(self, arc: Arc, line: Sequence[Point]) -> bool:
        ends = self.nodes[arc.start], self.nodes[arc.end]
        return bool(line) and max(map(math.dist, ends, (line[0], line[-1]))) <= CURVE_REACH

    def _via(self, start: Point, line: Sequence[Point], end: Point) -> tuple[Point, ...]:
        for drawn in (line, line[::-1]) if line else ():
            if max(math.dist(start, drawn[0]), math.dist(drawn[-1], end)) <= CURVE_REACH:
                return bends(start, drawn[1:-1], end)
        self.left_out["curves that do not join their nodes, which are driven straight"] += len(line) > 2
        return ()

    def _lanes(self, same: Mapping[str, str]) -> list[Lane]:
        """Two arcs become one two-way lane if they differ only in their direction."""
        lanes: list[Lane] = []
        unpaired: dict[tuple[str, str], list[int]] = {}
        for arc, (speed, models) in self._arcs.items():
            start, end = same[arc.start], same[arc.end]
            if start == end:
                self.left_out["lanes from a node to itself"] += arc.start == arc.end
                continue
            access = Access(() if models >= set(self.models) else tuple(m for m in self.models if m in models))
            lane = Lane(start, end, True, speed, arc.via, access, arc.backwards, arc.empty_only)
            others = unpaired.get((end, start), [])
            if (place := next((n for n in others if self._are_opposite(lanes[n], lane)), None)) is None:
                unpaired.setdefault((start, end), []).append(len(lanes))
                lanes.append(lane)
            else:
                others.remove(place)
                lanes[place] = replace(lane if lane.reverse else lanes[place], one_way=False)
        return lanes

    def _are_opposite(self, one: Lane, other: Lane) -> bool:
        rules = [(lane.speed, lane.access, lane.empty_only) for lane in (one, other)]
        lines = ([self.nodes[lane.start], *lane.via, self.nodes[lane.end]] for lane in (one, other))
        return rules[0] == rules[1] and not (one.reverse and other.reverse) and are_alike(*lines)

    def _merge_coincident(self) -> dict[str, str]:
        """Nodes at one spot that a lane joins, as for a turn in place, become one."""
        same = {node: node for node in self.nodes}

        def root(node: str) -> str:
            while same[node] != node:
                node = same[node]
            return node

        for start, end, *_ in self._arcs:
            if math.dist(self.nodes[start], self.nodes[end]) < SHORTEST_LANE and root(start) != root(end):
                same[root(end)] = root(start)
                self.left_out["lanes of no length, whose ends became one node"] += 1
        return {node: root(node) for node in same}
