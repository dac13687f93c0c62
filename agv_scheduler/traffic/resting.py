"""Where a route may end, given what is shut."""

import math
from functools import cached_property

import numpy as np

from agv_scheduler.compiled import kernel
from agv_scheduler.traffic.geometry import Floats, Integers
from agv_scheduler.traffic.network import Flags, Graph, next_arc
from agv_scheduler.traffic.obstacles import stations_in_reach
from agv_scheduler.traffic.site import Site

PARKING, ASIDE, ANYWHERE = RANKS = range(3)


class RestingPlaces:
    """The best is a parking place, the next a spot off the ways between stations, and the last any spot.

    None is offered from which fewer stations can be reached than from where the vehicle comes.
    """

    def __init__(self, site: Site, shut: Flags, closed_lanes: tuple[int, ...] = ()) -> None:
        self._site, self._shut, self._closed_lanes = site, shut, closed_lanes
        self._parking = [site.point_of[place] for place in site.parking]
        self._offers: dict[tuple[int, int], tuple[int, ...]] = {}
        self.reach = stations_in_reach(site, shut)

    def rank(self, point: int) -> int:
        return PARKING if point in self._parking else int(self.ranks[point])

    def offered(self, rank: int, origin: int) -> tuple[int, ...]:
        key = rank, self.reach.item(origin)
        if key not in self._offers:
            points = self._parking if rank == PARKING else np.flatnonzero(self.ranks == rank).tolist()
            self._offers[key] = tuple(point for point in points if self.reach[point] == key[1])
        return self._offers[key]

    def is_one_way(self, origin: int, target: int) -> bool:
        """Whether going there gives up some station for as long as the obstacles last."""
        return bool(self.reach.item(target) < self.reach.item(origin))

    @cached_property
    def ranks(self) -> Integers:
        network, graph = self._site.network, self._site.network.graph
        stations = np.array([self._site.point_of[node] for node in self._site.shop.stations], np.int32)
        in_use = np.zeros(network.resource_count, bool)
        in_use[stations] = True
        for station in stations.tolist():
            _mark_ways(graph, self._shut, network.times_to([station], self._shut), stations, in_use)
        in_the_way = np.logical_or.reduceat(in_use[graph.conflicts], graph.first_conflict[:-1])
        ranks: Integers = np.where(in_the_way[: len(network.positions)], ANYWHERE, ASIDE).astype(np.int32)
        inside_closed = np.isin(network.lanes, self._closed_lanes) & (graph.head >= len(network.point_of))
        ranks[graph.head[inside_closed]] = ANYWHERE + 1
        ranks[self._parking] = PARKING
        return ranks


@kernel
def _mark_ways(graph: Graph, shut: Flags, times: Floats, origins: Integers, in_use: Flags) -> None:
    """Mark the segments of a shortest way from each origin to the goal that `times` lead to."""
    passed = np.zeros(len(times), np.bool_)
    for point in origins:
        while 0 < times[point] < math.inf and not passed[point]:
            passed[point], arc = True, next_arc(graph, times, shut, point)
            in_use[graph.segment[arc]], point = True, graph.head[arc]
