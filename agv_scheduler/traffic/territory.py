"""Where the vehicles of one kind may drive."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from agv_scheduler.model.shop import Battery, Shop, VehicleModel
from agv_scheduler.traffic.geometry import Flags
from agv_scheduler.traffic.network import Network


class Kind(NamedTuple):
    """Vehicles of one model that may use the same lanes and chargers. The battery is in fractions of a full one."""

    model: VehicleModel
    battery: Battery | None
    chargers: tuple[str, ...]
    barred_lanes: frozenset[int] = frozenset()


class Home(NamedTuple):
    """`points` that can all be reached from each other. No parked vehicle should cut any of them off the `anchor`."""

    anchor: int
    points: Flags


class Territory:
    """`barred[loaded]` are the arcs that such a vehicle never drives. Its work and its rest lie in its `homes`.

    Limits on lanes and turns make dead ends that the map's author did not draw. The arcs into those are barred too.
    """

    def __init__(self, shop: Shop, network: Network, layer: int, barred_lanes: Collection[int]) -> None:
        self.layer, graph = layer, network.graph
        barred = (network.layer[graph.tail] != layer) | network.arcs_of(barred_lanes)
        self.homes = _find_homes(shop, network, layer, barred)
        self.at_home: Flags = np.zeros(len(network.place), bool)
        for home in self.homes:
            self.at_home |= home.points
            if barred_lanes or not network.is_simple:
                barred = barred | (home.points[graph.tail] & ~home.points[graph.head])
        empty_only = network.arcs_of(n for n, lane in enumerate(shop.lane_map.lanes) if lane.empty_only) & ~barred
        self.minds_loads, self.is_all_open = bool(empty_only.any()), not barred.any()
        self.barred: tuple[Flags, Flags] = barred, barred | empty_only if self.minds_loads else barred

    def shut(self, obstacles: Flags | None, loaded: bool = False) -> Flags:
        if obstacles is None:
            return self.barred[loaded]
        return obstacles if self.is_all_open and not (loaded and self.minds_loads) else obstacles | self.barred[loaded]


def connected_with(network: Network, point: int, shut: Flags) -> Flags:
    """The points that have a way both to it and from it."""
    connected: Flags = np.isfinite(network.times_to([point], shut) + network.times_from(point, shut))
    return connected


def _find_homes(shop: Shop, network: Network, layer: int, barred: Flags) -> list[Home]:
    """Each part with a place to park, and a station or no way out. Without any, the part with the most of both."""
    point_of, parts = network.point_of, list[Flags]()
    places = [point_of[node] for node in dict.fromkeys([*shop.stations, *shop.parking, shop.hub])]
    for point in (point for place in places for point in network.points_at(place, layer)):
        if not any(part[point] for part in parts):
            parts.append(connected_with(network, point, barred) & (network.layer == layer))
    parking, stations = {point_of[node] for node in shop.parking}, {point_of[node] for node in shop.stations}
    held = [set(network.place[part].tolist()) for part in parts]
    homes = []
    for part, own in zip(parts, held, strict=True):
        is_left = (part[network.graph.tail] & ~part[network.graph.head] & ~barred).any()
        if own & parking and (own & (stations - parking) or (len(own) > 1 and not is_left)):
            homes.append(part)
    largest = max(range(len(parts)), key=lambda number: (len(held[number] & {*places}), len(held[number])))
    return [Home(_anchor(shop, network, layer, points), points) for points in homes or [parts[largest]]]


def _anchor(shop: Shop, network: Network, layer: int, points: Flags) -> int:
    """A dock, or else the largest junction, as far as may be from the parking places."""
    docks = (point for dock in shop.docks for point in network.meant_by(network.point_of[dock]) if points[point])
    if (dock := next(docks, None)) is not None:
        return dock
    parking = [point for node in shop.parking for point in network.points_at(network.point_of[node], layer)]
    own, through = np.flatnonzero(points), np.diff(network.graph.first_out)
    times = network.times_to(parking)[own]
    return int(own[np.lexsort((times, through[own] * (times > 0)))[-1]])
