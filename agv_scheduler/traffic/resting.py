"""Where a route may end, given what is shut."""

import math
from functools import cached_property

import numpy as np

from agv_scheduler.compiled import kernel
from agv_scheduler.traffic.geometry import Floats, Integers
from agv_scheduler.traffic.network import Flags, Graph, Network, next_arc
from agv_scheduler.traffic.obstacles import stations_in_reach
from agv_scheduler.traffic.site import Kind, Site

PARKING, ASIDE, ANYWHERE = RANKS = range(3)
NOWHERE = ANYWHERE + 1


class RestingPlaces:
    """The best is a parking place, the next a spot off the ways between stations, and the last any spot.

    None is offered from which fewer stations can be reached than from where the vehicle comes.
    """

    def __init__(
        self,
        site: Site,
        shut: Flags,
        closed_lanes: tuple[int, ...] = (),
        kind: Kind | None = None,
        loaded: bool = False,
    ) -> None:
        kind = kind or site.kinds[0]
        self._site, self._shut, self._closed_lanes, self._territory = site, shut, closed_lanes, site.territory(kind)
        self._parking = site.parking_for(kind)
        self._offers: dict[tuple[int, int], tuple[int, ...]] = {}
        self.reach = stations_in_reach(
            site, self._territory.shut(shut, loaded), self._load_takers() if loaded else None
        )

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
        site, network, graph = self._site, self._site.network, self._site.network.graph
        stations = [site.point_of[node] for node in site.shop.stations]
        in_use = np.zeros(network.resource_count, bool)
        for territory in site.territories:
            points = np.array(
                [p for each in stations for p in network.meant_by(each) if territory.at_home[p]], np.int32
            )
            in_use[points] = True
            for loaded in (False, True)[: 1 + territory.minds_loads]:
                shut = territory.shut(self._shut, loaded)
                for station in stations:
                    _mark_ways(graph, shut, network.times_to([station], shut), points, in_use)
        in_the_way = np.logical_or.reduceat(in_use[graph.conflicts], graph.first_conflict[:-1])
        ranks: Integers = np.where(in_the_way[: len(network.positions)], ANYWHERE, ASIDE).astype(np.int32)
        is_inside = network.place >= len(network.point_of)
        ranks[graph.head[network.arcs_of(self._closed_lanes) & is_inside[graph.head]]] = NOWHERE
        # Two vehicles that came to rest face to face, and cannot turn, would stay for ever.
        ranks[(is_inside & cannot_give_way(network)) | (network.layer != self._territory.layer)] = NOWHERE
        ranks[network.no_stop] = NOWHERE
        ranks[self._parking] = PARKING
        return ranks

    def _load_takers(self) -> list[str]:
        """The stations that a load can be brought to. To leave any other with one gives nothing up."""
        network, shut = self._site.network, self._territory.shut(None, True)
        stations = {node: self._site.point_of[node] for node in self._site.shop.stations}
        points = list(stations.values())
        return [
            node for node, goal in stations.items() if np.isfinite(network.times_to([goal], shut)[points]).sum() > 1
        ]


def cannot_give_way(network: Network) -> Flags:
    """The points at which a vehicle may meet another head on, and is not free to turn round or to back up."""
    lanes, graph = network.track.lane_map.lanes, network.graph
    two_way = network.arcs_of(number for number, lane in enumerate(lanes) if not (lane.one_way or lane.reverse))
    met = np.zeros(len(network.track.positions), bool)
    met[network.place[graph.head[two_way]]] = True
    points: Flags = met[network.place] & ~np.isnan(network.facing)
    return points


@kernel
def _mark_ways(graph: Graph, shut: Flags, times: Floats, origins: Integers, in_use: Flags) -> None:
    """Mark the segments of a shortest way from each origin to the goal that `times` lead to."""
    passed = np.zeros(len(times), np.bool_)
    for point in origins:
        while 0 < times[point] < math.inf and not passed[point]:
            passed[point], arc = True, next_arc(graph, times, shut, point)
            in_use[graph.segment[arc]], point = True, graph.head[arc]
