"""Time-window A*: the earliest way through a list of stops to a place to rest, around all other claims.

A search state is a free window at a point, on one leg of the route. Reaching a window earlier is
never worse, since a vehicle can wait in it; so waiting and detours compete on arrival time alone.
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from agv_scheduler.compiled import inline_kernel, kernel
from agv_scheduler.traffic.claims import INDEFINITE, STEP, Claims, Records, Routes, claimed_window
from agv_scheduler.traffic.geometry import Flags, Floats, Integers
from agv_scheduler.traffic.graph import Graph, angle_on_the_spot

STOP = np.dtype([("point", "i4"), ("not_before", "f8"), ("dwell", "f8")], align=True)
WINDOW = np.dtype([("opens", "f8"), ("closes", "f8"), ("resource", "i4")], align=True)
LABEL = np.dtype([("time", "f8"), ("depart", "f8"), ("heading", "f8"), ("parent", "i4"), ("arc", "i4")], align=True)

NO_ARC = -1
UNSEEN = -1
GREED = 1 + 1e-6  # Among equally good states, take the one nearest to the goal.


class Query(NamedTuple):
    """Row k of `times_to` is the free-flow time to stop k, without row k of `shut`. The last leads to a resting place.

    A `direct` route keeps to shortest ways, and so waits where another would drive around.
    """

    vehicle: int
    point: int
    time: float
    heading: float
    held: bool
    stops: Records
    times_to: Floats
    shut: Flags
    direct: bool


class Workspace(NamedTuple):
    """Free windows are worked out when a resource is first met: `window_count` of them from `first_window`."""

    first_window: Integers
    window_count: Integers
    windows: Records
    labels: Records
    used: Integers


@inline_kernel
def turn_time(graph: Graph, heading: float, arc: int, has_stopped: bool) -> float:
    """With the time that is lost by standing at all."""
    angle, turning = angle_on_the_spot(graph, heading, arc), graph.turning[arc]
    return float(angle / turning.rate + (turning.stop_loss if angle or has_stopped else 0.0))


@kernel
def most_windows(graph: Graph, index: Claims) -> int:
    count = 0
    for resource in range(len(index.first) - 1):
        claims = index.first[resource + 1] - index.first[resource]
        count += 1 + claims * (graph.first_conflict[resource + 1] - graph.first_conflict[resource])
    return count + 1


@inline_kernel
def _open_windows(graph: Graph, routes: Routes, index: Claims, space: Workspace, vehicle: int, resource: int) -> None:
    """List the gaps between other vehicles' claims on and around the resource."""
    windows, first = space.windows, space.used[0]
    end = first
    for near in range(graph.first_conflict[resource], graph.first_conflict[resource + 1]):
        neighbour = graph.conflicts[near]
        for slot in range(index.first[neighbour], index.first[neighbour + 1]):
            if index.claims[slot].vehicle == vehicle:
                continue
            start, finish = claimed_window(graph, routes, neighbour, index.claims[slot])
            if start <= finish:
                place, end = end, end + 1
                while place > first and windows[place - 1].opens > start:
                    windows[place] = windows[place - 1]
                    place -= 1
                windows[place].opens, windows[place].closes = start, finish
    # The sorted busy spans are turned into the gaps between them, in place.
    windows[end].opens, windows[end].closes = math.inf, math.inf
    free_from, count = -math.inf, first
    for slot in range(first, end + 1):
        start, finish = windows[slot].opens, windows[slot].closes
        if start > free_from:
            windows[count].opens, windows[count].closes, windows[count].resource = free_from, start, resource
            for leg in range(space.labels.shape[1]):
                space.labels[count, leg].time = math.inf
            count += 1
        free_from = max(free_from, finish)
    space.first_window[resource], space.window_count[resource], space.used[0] = first, count - first, count


@inline_kernel
def _windows_of(
    graph: Graph, routes: Routes, index: Claims, space: Workspace, vehicle: int, resource: int
) -> tuple[int, int]:
    if space.first_window[resource] == UNSEEN:
        _open_windows(graph, routes, index, space, vehicle, resource)
    return space.first_window[resource], space.first_window[resource] + space.window_count[resource]


@inline_kernel
def _improve(label: Records, time: float, depart: float, heading: float, parent: int, arc: int) -> bool:
    if time >= label.time - 1e-9:
        return False
    label.time, label.depart, label.heading, label.parent, label.arc = time, depart, heading, parent, arc
    return True


@kernel
def find_route(graph: Graph, routes: Routes, index: Claims, space: Workspace, query: Query) -> tuple[Records, Integers]:
    """The steps and the step of each stop. There are no steps if there is no route."""
    space.first_window[:] = UNSEEN
    space.used[0] = 0
    windows, labels, last_leg = space.windows, space.labels, len(query.stops)
    first, end = _windows_of(graph, routes, index, space, query.vehicle, query.point)
    while first < end and windows[first].closes < query.time - 1e-6:
        first += 1
    # A vehicle that holds its point already must start in the window that no claim precedes.
    if first == end or windows[first].opens > (-math.inf if query.held else query.time + 1e-6):
        return np.zeros(0, STEP), np.zeros(0, np.int32)
    _improve(labels[first, 0], query.time, query.time, query.heading, UNSEEN, NO_ARC)
    # Later legs come first: an earlier leg is taken up again only if the next one finds no way.
    frontier: list[tuple[int, float, Any, float]] = [(0, 0.0, np.int64(first), query.time)]
    while frontier:
        rank, _, window, time = heapq.heappop(frontier)
        leg, point, closes = -rank, windows[window].resource, windows[window].closes
        label = labels[window, leg]
        if time > label.time:
            continue
        not_before = query.stops[leg].not_before if leg < last_leg else -math.inf
        if query.times_to[leg, point] == 0:
            if leg == last_leg and closes == math.inf:
                return _trace_back(graph, space, query, window)
            if leg < last_leg:
                done = max(time, not_before) + query.stops[leg].dwell
                if done <= closes and _improve(labels[window, leg + 1], done, done, label.heading, window, NO_ARC):
                    heapq.heappush(frontier, (rank - 1, 0.0, window, done))
        for arc in range(graph.first_out[point], graph.first_out[point + 1]):
            head = graph.head[arc]
            remaining = query.times_to[leg, head]
            if query.shut[leg, arc] or remaining == math.inf:
                continue
            if query.direct and remaining + graph.duration[arc] > query.times_to[leg, point] + 1e-6:
                continue
            ready = time + turn_time(graph, label.heading, arc, leg > 0 and label.arc == NO_ARC)
            gap, last_gap = _windows_of(graph, routes, index, space, query.vehicle, graph.segment[arc])
            target, last_target = _windows_of(graph, routes, index, space, query.vehicle, head)
            for slot in range(gap, last_gap):
                depart = max(ready, windows[slot].opens)
                arrive = depart + graph.duration[arc]
                if depart > closes or arrive > query.time + INDEFINITE / 2:
                    break
                if arrive > windows[slot].closes:
                    continue
                # Whatever conflicts with a point conflicts with its segments, so this window exists.
                while target < last_target - 1 and windows[target].closes < arrive:
                    target += 1
                if _improve(labels[target, leg], arrive, depart, graph.heading[arc], window, arc):
                    estimate = max(arrive + remaining, not_before) + (GREED - 1) * remaining
                    heapq.heappush(frontier, (rank, estimate, np.int64(target), arrive))
    return np.zeros(0, STEP), np.zeros(0, np.int32)


@kernel
def _trace_back(graph: Graph, space: Workspace, query: Query, window: int) -> tuple[Records, Integers]:
    leg = len(query.stops)
    states = [(window, leg)]
    while space.labels[window, leg].parent != UNSEEN:
        label = space.labels[window, leg]
        window, leg = label.parent, leg - (1 if label.arc == NO_ARC else 0)
        states.append((window, leg))
    steps: Records = np.zeros(len(states) - len(query.stops), STEP)
    stop_steps = np.zeros(len(query.stops), np.int32)
    number, heading, has_stopped = -1, query.heading, False
    for count in range(len(states) - 1, -1, -1):
        window, leg = states[count]
        label = space.labels[window, leg]
        if label.arc == NO_ARC and leg > 0:
            stop = query.stops[leg - 1]
            stop_steps[leg - 1] = number
            steps[number].not_before = max(steps[number].not_before, stop.not_before)
            steps[number].dwell += stop.dwell
            has_stopped = True
            continue
        number += 1
        step = steps[number]
        step.point, step.arc, step.arrive, step.depart = space.windows[window].resource, label.arc, label.time, math.inf
        if number > 0:
            steps[number - 1].depart, step.turn = label.depart, turn_time(graph, heading, label.arc, has_stopped)
        heading, has_stopped = label.heading, False
    return steps, stop_steps
