"""The lane map as the router sees it: points, segments, and which of them conflict.

Lanes are cut into segments about a vehicle long, so that vehicles can follow each other. Points and
segments are the resources, numbered in that order. An arc is a segment in one direction.
"""

import copy
import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agv_scheduler.compiled import kernel
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.traffic.geometry import Floats, Integers, close_pairs, distances_from

Flags = NDArray[np.bool_]

SHORTEST_SEGMENT = 1.0  # metres, unless the lane itself is shorter
MOST_SEGMENTS = 500_000
TURNS = -1  # marks kept times that include turning
KEPT_CLOSURES = 3  # sets of shut arcs whose travel times are kept


class Graph(NamedTuple):
    """Arcs are sorted by tail. Each `first_*` array gives the slices of the array after it."""

    first_out: Integers
    head: Integers
    tail: Integers
    segment: Integers
    duration: Floats
    heading: Floats
    first_in: Integers
    arcs_in: Integers
    first_conflict: Integers
    conflicts: Integers
    turn_rate: float


class Network:
    def __init__(self, lane_map: LaneMap, model: VehicleModel) -> None:
        self.point_of = {name: number for number, name in enumerate(lane_map.nodes)}
        positions, chains = self._cut_lanes(lane_map, max(SHORTEST_SEGMENT, 1.2 * model.clearance))
        self.positions: Floats = np.array(positions, float)
        self.spots = [(round(x, 6), round(y, 6)) for x, y in self.positions.tolist()]
        self.names = [*lane_map.nodes, *[""] * (len(positions) - len(lane_map.nodes))]
        ends: list[tuple[int, int]] = []
        arcs = []
        for number, (lane, chain) in enumerate(zip(lane_map.lanes, chains, strict=True)):
            for tail, head in pairwise(chain):
                resource = len(positions) + len(ends)
                ends.append((tail, head))
                arcs.append((tail, head, resource, number))
                if not lane.one_way:
                    arcs.append((head, tail, resource, number))
        tails, heads, segments, self.lanes = np.array(sorted(arcs), np.int32).T.copy()
        self.speeds: Floats = np.array([min(model.speed, lane.speed) for lane in lane_map.lanes], float)[self.lanes]
        along = self.positions[heads] - self.positions[tails]
        shapes = np.vstack([np.hstack([self.positions] * 2), self.positions[np.array(ends)].reshape(-1, 4)])
        ones, others = close_pairs(shapes, float(model.clearance))
        self.resource_count, self._shapes, self._clearance = len(shapes), shapes, model.clearance
        self.graph = Graph(
            first_out=_slice_starts(tails, len(positions)),
            head=heads,
            tail=tails,
            segment=segments,
            duration=np.hypot(along[:, 0], along[:, 1]) / self.speeds,
            heading=np.arctan2(along[:, 1], along[:, 0]),
            first_in=_slice_starts(heads, len(positions)),
            arcs_in=np.argsort(heads, kind="stable").astype(np.int32),
            first_conflict=_slice_starts(ones, len(shapes)),
            conflicts=others[np.argsort(ones, kind="stable")],
            turn_rate=float(model.turn_rate),
        )
        self._times_to: dict[tuple[int, ...], Floats] = {}
        self._shut = self._all_open = self.no_arcs()
        self._kept = {self._shut.tobytes(): self._times_to}

    def no_arcs(self) -> Flags:
        return np.zeros(len(self.graph.head), bool)

    def times_to(self, goals: Iterable[int], shut: Flags | None = None) -> Floats:
        """The free-flow time from every point to the nearest goal, without the `shut` arcs.

        Results are kept for the last few `shut` arrays, so do not change one in place.
        """
        shut = self._all_open if shut is None else shut
        if shut is not self._shut:
            self._shut, self._times_to = shut, self._kept.pop(shut.tobytes(), {})
            self._kept[shut.tobytes()] = self._times_to
            if len(self._kept) > KEPT_CLOSURES:
                del self._kept[next(iter(self._kept))]
        key = tuple(goals)
        if key not in self._times_to:
            self._times_to[key] = _times_to(self.graph, np.array(key, np.int32), self._shut)
        return self._times_to[key]

    def times_with_turns_to(self, goals: Iterable[int], shut: Flags | None = None) -> Floats:
        """As `times_to`, with the turns along those ways, and a quarter turn to set out."""
        key = tuple(goals)
        times = self.times_to(key, shut)
        if (TURNS, *key) not in self._times_to:
            self._times_to[(TURNS, *key)] = times + _turning(self.graph, times, self._shut)
        return self._times_to[(TURNS, *key)]

    def times_from(self, origin: int, shut: Flags) -> Floats:
        graph = self.graph
        mirrored = graph._replace(
            tail=graph.head, first_in=graph.first_out, arcs_in=np.arange(len(shut), dtype=np.int32)
        )
        return _times_to(mirrored, np.array([origin], np.int32), shut)

    def nearest_point(self, x: float, y: float) -> tuple[int, float]:
        distances = np.hypot(self.positions[:, 0] - x, self.positions[:, 1] - y)
        return int(distances.argmin()), float(distances.min())

    def arc_under(self, x: float, y: float, heading: float, reach: float) -> int | None:
        """The arc nearest to a spot; of a two-way lane, the one that leads more nearly ahead."""
        distances = distances_from(float(x), float(y), self._shapes)[self.graph.segment]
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

    def arcs_around(self, x: float, y: float, closer_by: float = 0.0) -> Flags:
        """The arcs that cannot be driven while a vehicle stands at this spot, if it may be passed so much closer."""
        near: Flags = distances_from(float(x), float(y), self._shapes) < self._clearance - closer_by
        return near[self.graph.segment]

    def sticks_out(self, x: float, y: float, resource: int, closer_by: float) -> bool:
        """Whether a vehicle at this spot is in the way of arcs that it would leave free if it were on the resource."""
        return bool((self.arcs_around(x, y, closer_by) & ~self.arcs_near([resource])).any())

    def entries_of(self, lanes: Iterable[int]) -> Flags:
        """The arcs that lead into these lanes."""
        entries: Flags = np.isin(self.lanes, list(lanes)) & (self.graph.tail < len(self.point_of))
        return entries

    def arcs_near(self, resources: Iterable[int]) -> Flags:
        """The arcs that cannot be driven while these resources are held."""
        near = np.zeros(self.resource_count, bool)
        for resource in resources:
            near[self.conflicts_of(resource)] = True
        return near[self.graph.segment]

    def conflicts_of(self, resource: int) -> Integers:
        return self.graph.conflicts[self.graph.first_conflict[resource] : self.graph.first_conflict[resource + 1]]

    def _cut_lanes(self, lane_map: LaneMap, spacing: float) -> tuple[list[tuple[float, float]], list[list[int]]]:
        pieces = [max(1, math.floor(lane_map.length(lane) / spacing + 1e-9)) for lane in lane_map.lanes]
        if sum(pieces) > MOST_SEGMENTS:
            kilometres = sum(map(lane_map.length, lane_map.lanes)) / 1000
            raise InputError(f"its lanes add up to {kilometres:,.0f} km; are the coordinates in metres?", ("map",))
        positions, chains = list(lane_map.nodes.values()), []
        for lane, count in zip(lane_map.lanes, pieces, strict=True):
            (x1, y1), (x2, y2) = lane_map.nodes[lane.start], lane_map.nodes[lane.end]
            inner = range(len(positions), len(positions) + count - 1)
            positions += [(x1 + (x2 - x1) * k / count, y1 + (y2 - y1) * k / count) for k in range(1, count)]
            chains.append([self.point_of[lane.start], *inner, self.point_of[lane.end]])
        return positions, chains


def _slice_starts(owners: Integers, count: int) -> Integers:
    return np.concatenate([[0], np.bincount(owners, minlength=count).cumsum()]).astype(np.int32)


@kernel
def _times_to(graph: Graph, goals: Integers, shut: Flags) -> Floats:
    """Label correcting with a plain queue. Segments are alike in length, so it beats a heap several times over."""
    first_in, arcs_in, tails, durations = graph.first_in, graph.arcs_in, graph.tail, graph.duration
    room = len(first_in)
    times, queued, queue = np.full(room - 1, np.inf), np.zeros(room, np.bool_), np.empty(room, np.int32)
    taken, added = 0, len(goals)
    for slot, goal in enumerate(goals):
        times[goal], queued[goal], queue[slot] = 0.0, True, goal
    while taken != added:
        point, taken = queue[taken], taken + 1 if taken + 1 < room else 0
        queued[point] = False
        for slot in range(first_in[point], first_in[point + 1]):
            arc = arcs_in[slot]
            tail, time = tails[arc], times[point] + durations[arc]
            if time < times[tail] - 1e-12 and not shut[arc]:
                times[tail] = time
                if not queued[tail]:
                    queued[tail], queue[added], added = True, tail, added + 1 if added + 1 < room else 0
    return times


@kernel
def next_arc(graph: Graph, times: Floats, shut: Flags, point: int) -> int:
    """The first arc of a shortest way to the goal that `times` lead to."""
    best, least = 0, math.inf
    for arc in range(graph.first_out[point], graph.first_out[point + 1]):
        if not shut[arc] and graph.duration[arc] + times[graph.head[arc]] < least:
            best, least = arc, graph.duration[arc] + times[graph.head[arc]]
    return best


@kernel
def _turning(graph: Graph, times: Floats, shut: Flags) -> Floats:
    angles, headings = np.zeros(len(times)), np.zeros(len(times))
    for point in np.argsort(times):
        if 0 < times[point] < math.inf:
            arc = next_arc(graph, times, shut, point)
            head, headings[point] = graph.head[arc], graph.heading[arc]
            angle = abs(headings[point] - headings[head])
            angles[point] = angles[head] + min(angle, 2 * math.pi - angle) if times[head] else math.pi / 2
    return angles / graph.turn_rate
