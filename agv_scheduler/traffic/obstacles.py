"""What closed lanes and standing vehicles do to the ways between stations."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from agv_scheduler.model.commands import Obstacle
from agv_scheduler.traffic.geometry import Integers
from agv_scheduler.traffic.network import Flags, Network
from agv_scheduler.traffic.site import Site


def stations_in_reach(site: Site, shut: Flags, stations: Iterable[str] | None = None) -> Integers:
    """How many stations each point leads to. The count never rises along a way, so a fall is a way of no return."""
    counts = np.zeros(len(site.network.positions), np.int32)
    for node in site.shop.stations if stations is None else stations:
        counts += np.isfinite(site.network.times_to([site.point_of[node]], shut))
    return counts


def closed_arcs(site: Site, lanes: Sequence[int], otherwise_shut: Flags) -> dict[int, Flags]:
    """The arcs that each closed lane shuts. A vehicle inside may only leave, by the nearer end that is no trap.

    One that cannot turn round there drives on.
    """
    network, graph = site.network, site.network.graph
    entries = network.entries_of(lanes)
    reach, shut = stations_in_reach(site, otherwise_shut | entries), {}
    for number in lanes:
        lane, own = site.shop.lane_map.lanes[number], network.arcs_of([number])
        shut[number] = own & entries
        if lane.one_way:
            continue
        start, end = site.point_of[lane.start], site.point_of[lane.end]
        along = network.track.distances_along(number)[network.place]
        can_go_back = np.isnan(network.facing[graph.tail]) | lane.reverse
        by_end = along[graph.tail] > along[end] / 2
        if (reach[start] > 1) != (reach[end] > 1):
            by_end[:] = reach[end] > 1
        shut[number] |= own & can_go_back & (by_end != (along[graph.head] > along[graph.tail]))
    return shut


def first_obstacle(
    network: Network, obstacles: Iterable[Obstacle], origin: int, goal: int, barred: Flags | None = None
) -> Obstacle | None:
    """The first one on the way that would be the shortest without them all, and without the `barred` arcs."""
    owners = {arc: obstacle for obstacle in obstacles for arc in obstacle.arcs}
    graph, times = network.graph, network.times_to([goal], barred)
    origin = min(network.meant_by(origin), key=times.item, default=goal)
    while 0 < times[origin] < math.inf:
        arcs = range(graph.first_out[origin], graph.first_out[origin + 1])
        open_arcs = (arc for arc in arcs if barred is None or not barred[arc])
        arc = min(open_arcs, key=lambda arc: graph.duration[arc] + times[graph.head[arc]])
        if arc in owners:
            return owners[arc]
        origin = graph.head[arc]
    return None
