"""The lane map as the router sees it: points, segments, and which of them conflict.

Points and segments are the resources, numbered in that order. An arc is a segment in one direction. Each vehicle
model has a layer of its own, with its speed and its footprint. No arc joins two layers, but their resources conflict.

The first points are those of `point_of`. In a network that `is_simple`, vehicles stand on them. In any other they
only stand for their nodes: as a goal or an origin, such a point means any at which a vehicle can work there.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.model.turning import HEADING_TOLERANCE, angle_between
from agv_scheduler.traffic.footprints import Footprints, Sweeps
from agv_scheduler.traffic.geometry import Flags as Flags
from agv_scheduler.traffic.geometry import Floats, Integers, distances_from
from agv_scheduler.traffic.graph import Graph as Graph
from agv_scheduler.traffic.graph import next_arc as next_arc
from agv_scheduler.traffic.graph import shortest_times, slice_starts, turning_times
from agv_scheduler.traffic.layers import Layer, lay_out, timing
from agv_scheduler.traffic.track import Track
from agv_scheduler.traffic.whole_lanes import widened

SHORTEST_SEGMENT = 1.0  # metres, unless the lane itself is shorter
TURNS = -1  # marks kept times that include turning
KEPT_CLOSURES = 3  # sets of shut arcs whose travel times are kept
NO_LAYER = -1


class Network:
    """Each point has a `place` on the `track`, a `layer`, and a `facing` that is NaN where any will do.

    The points that are `no_stop` lie within a lane, in the layer of a model that goes from node to node.
    """

    def __init__(self, lane_map: LaneMap, model: VehicleModel, others: Iterable[VehicleModel] = ()) -> None:
        self.models = list(dict.fromkeys(map(_as_it_moves, [model, *others])))
        spacing = 1.2 * min((own.clearance for own in self.models if not own.node_to_node), default=math.inf)
        self.track = track = Track(lane_map, max(SHORTEST_SEGMENT, spacing))
        self.point_of, layers = track.place_of, [lay_out(track, own) for own in self.models]
        self.is_simple = len(layers) == 1 and bool(np.isnan(layers[0].facing).all())
        nodes = np.arange(0 if self.is_simple else len(self.point_of), dtype=np.int32)
        self.place: Integers = np.concatenate([nodes, *(layer.place for layer in layers)])
        self.facing: Floats = np.concatenate([np.full(len(nodes), math.nan), *(layer.facing for layer in layers)])
        sizes = [len(nodes), *(len(layer.place) for layer in layers)]
        self.layer: Integers = np.repeat(np.arange(NO_LAYER, len(layers), dtype=np.int32), sizes)
        self.node_to_node: Flags = np.repeat([False, *(own.node_to_node for own in self.models)], sizes)
        self.no_stop: Flags = self.node_to_node & (self.place >= len(self.point_of))
        self.positions: Floats = track.positions[self.place]
        self.spots = [(round(x, 6), round(y, 6)) for x, y in self.positions.tolist()]
        names = [*lane_map.nodes, *[""] * (len(track.positions) - len(lane_map.nodes))]
        self.names = [names[place] for place in self.place.tolist()]
        self._points_at: dict[tuple[int, int], list[int]] = defaultdict(list)
        for point in () if self.is_simple else range(len(self.place)):
            self._points_at[self.place.item(point), self.layer.item(point)].append(point)
        self._footprints = Footprints(self._sweeps(layers))
        self.resource_count = len(self._footprints.spines)
        self._join(layers, np.cumsum(sizes)[:-1])
        self._work_points = [self._find_work_points(node) for node in nodes.tolist()]
        self._stood_for = np.array([p for node, own in enumerate(self._work_points) for p in (node, *own)], np.intp)
        self._first_stood_for = np.cumsum([0, *(len(own) + 1 for own in self._work_points)])[:-1]
        self.kept_closures = KEPT_CLOSURES
        self._times_to: dict[tuple[int, ...], Floats] = {}
        self._shut = self._all_open = self.no_arcs()
        self._kept = {self._shut.tobytes(): self._times_to}

    def no_arcs(self) -> Flags:
        return np.zeros(len(self.graph.head), bool)

    def layer_of(self, model: VehicleModel) -> int:
        return self.models.index(_as_it_moves(model))

    def points_at(self, place: int, layer: int) -> list[int]:
        return [place] if self.is_simple else self._points_at[place, layer]

    def point_facing(self, place: int, layer: int, heading: float) -> int:
        return min(self.points_at(place, layer), key=lambda point: self.askew(point, heading))

    def askew(self, point: int, heading: float) -> float:
        """By how much a vehicle with this heading misses that of the point."""
        facing = self.facing.item(point)
        return 0.0 if math.isnan(facing) else angle_between(facing, heading)

    def meant_by(self, point: int) -> Sequence[int]:
        """The points that it stands for, or else itself."""
        return self._work_points[point] if point < len(self._work_points) else (point,)

    def times_to(self, goals: Iterable[int], shut: Flags | None = None) -> Floats:
        """The free-flow time from every point to the nearest goal, without the `shut` arcs.

        Results are kept for the last few `shut` arrays, so do not change one in place.
        """
        shut = self._all_open if shut is None else shut
        if shut is not self._shut:
            self._shut, self._times_to = shut, self._kept.pop(arcs := shut.tobytes(), {})
            self._kept[arcs] = self._times_to
            if len(self._kept) > self.kept_closures:
                del self._kept[next(iter(self._kept))]
        key = tuple(goals)
        if key not in self._times_to:
            self._times_to[key] = self._spread(self.graph, key, self._shut)
        return self._times_to[key]

    def times_with_turns_to(self, goals: Iterable[int], shut: Flags | None = None) -> Floats:
        """As `times_to`, with the turns and stops along those ways, and a quarter turn to set out."""
        key = tuple(goals)
        times = self.times_to(key, shut)
        if (TURNS, *key) not in self._times_to:
            total = times + turning_times(self.graph, times, self._shut)
            total[: len(self._work_points)][times[: len(self._work_points)] > 0] = math.inf
            self._times_to[(TURNS, *key)] = self._with_nodes(total)
        return self._times_to[(TURNS, *key)]

    def times_from(self, origin: int, shut: Flags) -> Floats:
        graph = self.graph
        mirrored = graph._replace(
            tail=graph.head, first_in=graph.first_out, arcs_in=np.arange(len(shut), dtype=np.int32)
        )
        return self._spread(mirrored, (origin,), shut)

    def nearest_point(self, x: float, y: float, heading: float = 0.0, layer: int = 0) -> tuple[int, float]:
        distances = np.hypot(self.track.positions[:, 0] - x, self.track.positions[:, 1] - y)
        return self.point_facing(int(distances.argmin()), layer, heading), float(distances.min())

    def arc_under(self, x: float, y: float, heading: float, reach: float, among: Flags | None = None) -> int | None:
        """The arc nearest to a spot; of a two-way lane, the one that leads more nearly ahead."""
        distances = distances_from(float(x), float(y), self._footprints.spines)[self.graph.segment]
        distances[self.is_turn if among is None else ~among] = math.inf
        arc = int((distances - 1e-3 * np.cos(self.graph.heading - heading)).argmin())
        return arc if distances[arc] <= reach else None

    def for_another_thread(self) -> "Network":
        """The same network, with its own store of travel times."""
        twin = copy.copy(self)
        twin._times_to, twin._shut, twin._kept = {}, self._all_open, {}
        return twin

    def describe(self, x: float, y: float) -> str:
        nodes = self.positions[: len(self.point_of)]
        distances = np.hypot(nodes[:, 0] - x, nodes[:, 1] - y)
        return f"{distances.min():.1f} m from the nearest node, {self.names[distances.argmin()]}"

    def arcs_around(
        self, x: float, y: float, closer_by: float = 0.0, layer: int = 0, heading: float | None = None
    ) -> Flags:
        """The arcs that cannot be driven while a vehicle stands at this spot, if it may be passed so much closer."""
        return self._footprints.near(self.models[layer], (x, y), heading, closer_by)[self.graph.segment]

    def sticks_out(
        self, x: float, y: float, resource: int, closer_by: float, layer: int = 0, heading: float | None = None
    ) -> bool:
        """Whether a vehicle at this spot is in the way of arcs that it would leave free if it were on the resource."""
        return bool((self.arcs_around(x, y, closer_by, layer, heading) & ~self.arcs_near([resource])).any())

    def arcs_of(self, lanes: Iterable[int]) -> Flags:
        """Those that drive along these lanes."""
        arcs: Flags = np.isin(self.lanes, list(lanes)) & ~self.is_turn
        return arcs

    def entries_of(self, lanes: Iterable[int]) -> Flags:
        """The arcs that lead into these lanes."""
        entries: Flags = self.arcs_of(lanes) & (self.place[self.graph.tail] < len(self.point_of))
        return entries

    def arcs_near(self, resources: Iterable[int]) -> Flags:
        """The arcs that cannot be driven while these resources are held."""
        near = np.zeros(self.resource_count, bool)
        for resource in resources:
            near[self.conflicts_of(resource)] = True
        return near[self.graph.segment]

    def conflicts_of(self, resource: int) -> Integers:
        return self.graph.conflicts[self.graph.first_conflict[resource] : self.graph.first_conflict[resource + 1]]

    def _spread(self, graph: Graph, goals: Sequence[int], shut: Flags) -> Floats:
        if not self.is_simple:
            goals = list({point for goal in goals for point in (goal, *self.meant_by(goal))})
        return self._with_nodes(shortest_times(graph, np.array(goals, np.int32), shut))

    def _with_nodes(self, times: Floats) -> Floats:
        if not self.is_simple:
            times[: len(self.point_of)] = np.minimum.reduceat(times[self._stood_for], self._first_stood_for)
        return times

    def _sweeps(self, layers: Sequence[Layer]) -> list[Sweeps]:
        """In the order of the resources."""
        positions, nodes = self.track.positions, self.positions[self.layer == NO_LAYER]
        points = [Sweeps(None, np.hstack([nodes] * 2), np.zeros(nodes.shape))] if len(nodes) else []
        segments = []
        for model, layer in zip(self.models, layers, strict=True):
            headings = np.column_stack([layer.facing, np.zeros(len(layer.facing))])
            points.append(Sweeps(model, np.hstack([positions[layer.place]] * 2), headings))
            segments.append(Sweeps(model, positions[layer.sweep_ends].reshape(-1, 4), layer.sweep_headings))
        return points + segments

    def _join(self, layers: Sequence[Layer], first_points: Iterable[int]) -> None:
        first_segment, parts = len(self.place), []
        for model, layer, first in zip(self.models, layers, first_points, strict=True):
            numbers = layer.tail + int(first), layer.head + int(first), layer.sweep + first_segment
            parts.append((*numbers, layer.leg, layer.is_turn, layer.heading, *timing(self.track, layer, model)))
            first_segment += len(layer.sweep_ends)
        columns = [np.concatenate(column, dtype=column[0].dtype) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        tails, heads, segments, legs, turns, headings, speeds, durations, turning = (own[order] for own in columns)
        self.lanes: Integers = self.track.lanes[legs]
        self.speeds: Floats = speeds
        self.is_turn: Flags = turns
        self.backwards: Flags = self.track.backwards[legs] & ~turns
        self.has_manoeuvres = bool(self.backwards.any() or turning["gentle"].any())
        ones, others = self._footprints.conflicts()
        if self.node_to_node.any():
            ones, others = widened((ones, others), *self._wholes(tails, heads, segments))
        self.graph = Graph(
            first_out=slice_starts(tails, len(self.place)),
            head=heads,
            tail=tails,
            segment=segments,
            duration=durations,
            heading=headings,
            first_in=slice_starts(heads, len(self.place)),
            arcs_in=np.argsort(heads, kind="stable").astype(np.int32),
            first_conflict=slice_starts(ones, self.resource_count),
            conflicts=others[np.argsort(ones, kind="stable")],
            turning=turning,
        )

    def _wholes(self, tails: Integers, heads: Integers, segments: Integers) -> tuple[Integers, Integers]:
        """The node or lane that each resource is a part of, and the two nodes of each lane."""
        nodes, own = len(self.point_of), self.node_to_node[tails]
        first = self.resource_count + self.layer * (nodes + len(self.track.chains))
        wholes, lanes = np.arange(self.resource_count, dtype=np.int32), first[tails] + nodes + self.lanes
        wholes[: len(first)][self.node_to_node] = (first + self.place)[self.node_to_node]
        wholes[heads[self.no_stop[heads]]] = lanes[self.no_stop[heads]]
        wholes[tails[self.no_stop[tails]]] = lanes[self.no_stop[tails]]
        wholes[segments[own]] = np.where(self.is_turn, wholes[tails], lanes)[own]
        ends = [np.column_stack([lanes, wholes[points]])[own & ~self.is_turn] for points in (tails, heads)]
        return wholes, np.unique(np.vstack(ends), axis=0)

    def _find_work_points(self, node: int) -> list[int]:
        """Those that face the required way. One that no arc leads to would make the node seem easier to leave."""
        points = [point for layer in range(len(self.models)) for point in self.points_at(node, layer)]
        if (required := self.track.lane_map.headings.get(self.names[node])) is not None:
            points = [point for point in points if self.askew(point, required) <= HEADING_TOLERANCE]
        return [point for point in points if self.graph.first_in[point] < self.graph.first_in[point + 1]]


def _as_it_moves(model: VehicleModel) -> VehicleModel:
    """Models that differ only in these share a layer."""
    return replace(model, handling_time=0.0, battery=None)
