"""A shop on its network, checked for what the router's guarantees need."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from statistics import fmean

import numpy as np

from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.errors import InputError, KeyPath
from agv_scheduler.model.shop import Job, Shop
from agv_scheduler.model.turning import heading_to_leave
from agv_scheduler.traffic.carriers import Carrier, Carriers, out_of_reach
from agv_scheduler.traffic.geometry import Floats
from agv_scheduler.traffic.network import KEPT_CLOSURES, NO_LAYER, Flags, Network
from agv_scheduler.traffic.parking import Parking
from agv_scheduler.traffic.territory import Kind as Kind
from agv_scheduler.traffic.territory import Territory, connected_with


class Site:
    """`parking` holds the places where vehicles can stay for ever and still leave every station reachable.

    `battery` is that of the default model. `kinds` are those of the shop's own vehicles.
    """

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.network = Network(shop.lane_map, shop.vehicle_model, shop.models.values())
        self.point_of = self.network.point_of
        self.battery = shop.vehicle_model.battery and shop.vehicle_model.battery.as_fractions()
        self._limited_lanes = {number: lane.access for number, lane in enumerate(shop.lane_map.lanes) if lane.access}
        self._kinds: dict[tuple[str, str], Kind] = {}
        self._territories: dict[tuple[int, frozenset[int]], Territory] = {}
        self._lanes = self.network if self.network.is_simple else _without_rules(shop)
        self._check_lanes()
        fleet = {name: self.kind_of(name, vehicle.model) for name, vehicle in shop.vehicles.items()}
        self.kinds = list(dict.fromkeys(fleet.values())) or [self.kind_of("", DEFAULT_MODEL)]
        self.territories = list(dict.fromkeys(map(self.territory, self.kinds)))
        self.starts = {name: self.start_point(name, own.model, own.start) for name, own in shop.vehicles.items()}
        self._check_starts()
        self._check_territories(fleet)
        placed = {name: (self.territory(kind), self.starts[name]) for name, kind in fleet.items()}
        self._parking = Parking(shop, self.network, placed, self.territories, self._later_territories())
        self.parking, self.unusable_parking = self._parking.usable, self._parking.unusable
        # A lone vehicle needs no parking place, and may stay where its work ends.
        self.resting_points = [self.point_of[node] for node in self.parking or shop.stations or [shop.hub]]
        self._times_between: dict[str, Floats] = {}
        self._carriers = Carriers(shop, self.network)
        self._check_starting_charge(fleet)
        for number, job in enumerate(shop.jobs):
            self.check_job(job, ("jobs", number))

    def for_another_thread(self) -> "Site":
        twin = copy.copy(self)
        twin.network, twin._lanes = self.network.for_another_thread(), self._lanes.for_another_thread()
        twin._carriers = Carriers(self.shop, twin.network)
        twin._parking = self._parking.on(twin.network)
        return twin

    def kind_of(self, vehicle: str, model: str) -> Kind:
        if (vehicle, model) not in self._kinds:
            own, chargers = self.shop.models[model], self.shop.chargers_for(vehicle, model)
            barred = frozenset(
                lane for lane, access in self._limited_lanes.items() if not access.admits(vehicle, model)
            )
            self._kinds[vehicle, model] = Kind(own, own.battery and own.battery.as_fractions(), chargers, barred)
        return self._kinds[vehicle, model]

    def territory(self, kind: Kind) -> Territory:
        if (key := (self.network.layer_of(kind.model), kind.barred_lanes)) not in self._territories:
            self._territories[key] = Territory(self.shop, self.network, *key)
        masks = sum(2 - each.is_all_open + each.minds_loads for each in list(self._territories.values()))
        self.network.kept_closures = KEPT_CLOSURES * masks
        return self._territories[key]

    def start_point(self, vehicle: str, model: str, node: str) -> int:
        """Where a simulated vehicle stands that is put on the node."""
        heading = heading_to_leave(self.shop.lane_map, node, vehicle, model) if not self.network.is_simple else 0.0
        return self.network.point_facing(self.point_of[node], self.network.layer_of(self.shop.models[model]), heading)

    def parking_for(self, kind: Kind) -> list[int]:
        """The points at which such a vehicle may park."""
        return self._parking.points_for(self.territory(kind))

    def shut_for(self, kind: Kind, traffic: TrafficOutlook) -> Flags:
        """The arcs that the obstacles shut, and those that such vehicles never drive."""
        shut = self.network.no_arcs()
        shut[list(traffic.blocked_arcs)] = True
        return self.territory(kind).shut(shut)

    def travel_times(
        self,
        origins: Sequence[int],
        targets: Sequence[str],
        shut: Flags | None = None,
        kind: Kind | None = None,
        loaded: bool = False,
    ) -> Floats:
        """Free-flow times from points, by row, to nodes, by column, from a stand to a stand. By default, no limits."""
        rows, shut = self._as_seen_by(kind, origins, shut, loaded)
        times = np.array([self.network.times_to([self.point_of[node]], shut)[rows] for node in targets]).T
        model = kind.model if kind else self.shop.vehicle_model
        if not (loss := model.speed / model.acceleration):
            return times
        return np.where(times < loss, 2 * np.sqrt(times * loss), times + loss)

    def driving_times(
        self,
        origins: Sequence[int],
        targets: Sequence[str],
        shut: Flags,
        kind: Kind | None = None,
        loaded: bool = False,
    ) -> Floats:
        """The same with turning, and the stops for it."""
        rows, own = self._as_seen_by(kind, origins, shut, loaded)
        return np.array([self.network.times_with_turns_to([self.point_of[node]], own)[rows] for node in targets]).T

    def time_between(self, origin: str, target: str) -> float:
        """The quickest vehicle's free-flow time between two nodes. If none may go all the way, any lane counts."""
        if target not in self._times_between:
            nodes = range(len(self.point_of))
            times = np.min([self.travel_times(nodes, [target], None, kind)[:, 0] for kind in self.kinds], axis=0)
            by_any_lane = self._lanes.times_to([self.point_of[target]])[: len(nodes)]
            self._times_between[target] = np.where(np.isfinite(times), times, by_any_lane)
        return float(self._times_between[target][self.point_of[origin]])

    def turnaround(self, dock: str) -> float:
        """About how long one vehicle keeps the next from a dock: in, handling, and out of its way."""
        lane_map = self.shop.lane_map
        bay = min((lane_map.length(lane) for lane in lane_map.lanes if dock in (lane.start, lane.end)), default=0.0)
        return fmean(
            model.handling_time
            + 2 * (bay + model.clearance) / model.speed
            + math.pi / model.turn_rate
            + model.speed / model.acceleration
            for model in dict.fromkeys(kind.model for kind in self.kinds)
        )

    def check_job(self, job: Job, path: KeyPath, fleet: Mapping[str, str] | None = None) -> None:
        """Refuse a job that the fleet cannot carry. `fleet` gives each vehicle's model, if not as in the shop."""
        if fleet or job.access:
            fleet = fleet or {name: vehicle.model for name, vehicle in self.shop.vehicles.items()}
            strangers = [name for name in job.access.vehicles if name not in fleet] or ([] if fleet else [""])
            vehicles = [*fleet.items(), *((name, model) for name in strangers for model in self.shop.models)]
            kinds = list(dict.fromkeys(self.kind_of(*each) for each in vehicles if job.access.admits(*each)))
        else:
            kinds = self.kinds
        self._carriers.check(job, [Carrier(kind, self.territory(kind)) for kind in kinds], path)

    def _as_seen_by(
        self, kind: Kind | None, points: Sequence[int], shut: Flags | None, loaded: bool
    ) -> tuple[list[int], Flags | None]:
        """Another model's point gives way to the kind's own at that place."""
        network = self.network
        if kind is None:
            return list(points), shut
        territory = self.territory(kind)
        own = [
            point
            if network.layer.item(point) in (NO_LAYER, territory.layer)
            else network.point_facing(network.place.item(point), territory.layer, _facing(network, point))
            for point in points
        ]
        return own, territory.shut(shut, loaded)

    def _later_territories(self) -> Iterator[Territory]:
        """Those of vehicles that may yet be added."""
        possible = (self.territory(self.kind_of("", model)) for model in self.shop.models)
        return (territory for territory in possible if territory not in self.territories)

    def _check_lanes(self) -> None:
        shop, lanes, hub = self.shop, self._lanes, self.point_of[self.shop.hub]
        places = {node: ("parking", number) for number, node in enumerate(shop.parking)} | shop.stations
        to_hub, connected = lanes.times_to([hub]), connected_with(lanes, hub, lanes.no_arcs())
        if node := next((node for node in places if not connected[self.point_of[node]]), None):
            ends = (node, shop.hub) if math.isinf(to_hub[self.point_of[node]]) else (shop.hub, node)
            raise InputError(f"{node!r} is unreachable: no lanes lead from {ends[0]!r} to {ends[1]!r}", places[node])
        for name, vehicle in shop.vehicles.items():
            if math.isinf(to_hub[self.point_of[vehicle.start]]):
                cause = f"no lanes lead from {vehicle.start!r} to {shop.hub!r}"
                raise InputError(cause, ("vehicles", name, "start"))

    def _check_starts(self) -> None:
        """The shop cannot tell whether rectangles fit side by side, since it does not know how they face."""
        placed: dict[int, str] = {}
        for name, point in self.starts.items():
            if other := next(
                (placed[near] for near in self.network.conflicts_of(point).tolist() if near in placed), ""
            ):
                raise InputError(f"{name} starts too close to {other}", ("vehicles", name, "start"))
            placed[point] = name

    def _check_territories(self, fleet: Mapping[str, Kind]) -> None:
        """A station may be kept for a model of which there is no vehicle yet."""
        shop, network = self.shop, self.network
        for name, kind in fleet.items():
            territory = self.territory(kind)
            times = network.times_to([home.anchor for home in territory.homes], territory.shut(None))
            if math.isinf(times[self.starts[name]]):
                start = shop.vehicles[name].start
                cause = (
                    f"no lanes and turns that are open to {name} lead from {start!r} to both work and a place to park"
                )
                raise InputError(cause, ("vehicles", name, "start"))
        for node, path in shop.stations.items():
            points = list(network.meant_by(self.point_of[node]))
            if not any(each.at_home[points].any() for each in chain(self.territories, self._later_territories())):
                raise InputError(f"no vehicle can work at {node!r}: {out_of_reach(shop, node)}", path)

    def _check_starting_charge(self, fleet: Mapping[str, Kind]) -> None:
        for name, kind in fleet.items():
            if not kind.battery:
                continue
            chargers, territory = [self.point_of[charger] for charger in kind.chargers], self.territory(kind)
            at_home = [point for each in chargers for point in self.network.meant_by(each) if territory.at_home[point]]
            if math.isinf(time := self.network.times_to(at_home, territory.shut(None))[self.starts[name]]):
                cause = f"{name} can reach no charger that is open to it: {out_of_reach(self.shop, kind.chargers[0])}"
                raise InputError(cause, ("vehicles", name))
            if self.shop.vehicles[name].charge <= (needed := kind.battery.empty * time):
                cause = f"{name} cannot reach a charger: that takes a charge of {needed:.3g}"
                raise InputError(cause, ("vehicles", name, "charge"))


def _facing(network: Network, point: int) -> float:
    return 0.0 if math.isnan(facing := network.facing.item(point)) else facing


def _without_rules(shop: Shop) -> Network:
    """The lanes for a vehicle that may turn anywhere."""
    return Network(replace(shop.lane_map, no_turn=(), headings={}), replace(shop.vehicle_model, rectangle=None))
