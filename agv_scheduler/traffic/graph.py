"""The network as the compiled searches see it, and its shortest ways."""

import math
from typing import Any, NamedTuple

import numpy as np

from agv_scheduler.compiled import inline_kernel, kernel
from agv_scheduler.traffic.geometry import Flags, Floats, Integers


class Graph(NamedTuple):
    """Arcs are sorted by tail. Each `first_*` array gives the slices of the array after it.

    `turning` holds a `layers.TURNING` record for each arc.
    """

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
    turning: Any


def slice_starts(owners: Integers, count: int) -> Integers:
    return np.concatenate([[0], np.bincount(owners, minlength=count).cumsum()]).astype(np.int32)


@inline_kernel
def angle_on_the_spot(graph: Graph, heading: float, arc: int) -> float:
    """How far a vehicle has to turn before it can enter the arc."""
    angle = abs(graph.heading[arc] - heading)
    angle = min(angle, abs(2 * math.pi - angle))
    return float(angle) if angle > graph.turning[arc].gentle else 0.0


@kernel
def shortest_times(graph: Graph, goals: Integers, shut: Flags) -> Floats:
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
def turning_times(graph: Graph, times: Floats, shut: Flags) -> Floats:
    """What turns and stops add to the shortest ways, with a stop at the end and a quarter turn to set out."""
    angles, losses, totals = np.zeros(len(times)), np.zeros(len(times)), np.zeros(len(times))
    arcs = np.zeros(len(times), np.int32)
    for point in np.argsort(times):
        if 0 < times[point] < math.inf and graph.first_out[point] < graph.first_out[point + 1]:
            arcs[point] = arc = next_arc(graph, times, shut, point)
            head, turning = graph.head[arc], graph.turning[arc]
            angle = angle_on_the_spot(graph, graph.heading[arc], arcs[head]) if times[head] else math.pi / 2
            angles[point], losses[point] = angles[head] + angle, losses[head] + (turning.stop_loss if angle else 0.0)
            totals[point] = angles[point] / turning.rate + losses[point]
    return totals
