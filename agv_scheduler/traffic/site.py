"""A shop on its network, checked for what the router's guarantees need."""

import copy
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.errors import InputError, KeyPath
from agv_scheduler.model.shop import Battery, Job, Shop, VehicleModel
from agv_scheduler.traffic.geometry import Floats
from agv_scheduler.traffic.network import Flags, Network

FULL = 1.0 + 1e-9


class Kind(NamedTuple):
    """Vehicles of one model that may use the same lanes and chargers. The battery is in fractions of a full one."""

    model: VehicleModel
    battery: Battery | None
    chargers: tuple[str, ...]


class Site:
    """`parking` holds the places where vehicles can stay for ever and still leave every station reachable."""

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.network = Network(shop.lane_map, shop.vehicle_model)
        self.point_of = self.network.point_of
        self.battery = shop.vehicle_model.battery and shop.vehicle_model.battery.as_fractions()
        self._check_reachable()
        self.parking, self.unusable_parking = self._sort_parking()
        # A lone vehicle needs no parking place, and may stay where its work ends.
        self.resting_points = [self.point_of[node] for node in self.parking or shop.stations]
        stations = list(shop.stations)
        self._station = {name: number for number, name in enumerate(stations)}
        self._travel = self.travel_times([self.point_of[name] for name in stations], stations)
        self._check_starting_charge()
        for number, job in enumerate(shop.jobs):
            self.check_job(job, ("jobs", number))

    def for_another_thread(self) -> "Site":
        twin = copy.copy(self)
        twin.network = self.network.for_another_thread()
        return twin

    def kind_of(self, vehicle: str, model: str) -> Kind:
        own = self.shop.models[model]
        return Kind(own, own.battery and own.battery.as_fractions(), self.shop.chargers_for(vehicle, model))

    def shut_for(self, kind: Kind, traffic: TrafficOutlook) -> Flags:
        """The arcs that the obstacles shut for such vehicles."""
        shut = self.network.no_arcs()
        shut[list(traffic.blocked_arcs)] = True
        return shut

    def travel_times(
        self,
        origins: Sequence[int],
        targets: Sequence[str],
        shut: Flags | None = None,
        kind: Kind | None = None,
        loaded: bool = False,
    ) -> Floats:
        """Free-flow times from points, by row, to nodes, by column."""
        return np.array([self.network.times_to([self.point_of[node]], shut)[list(origins)] for node in targets]).T

    def driving_times(
        self,
        origins: Sequence[int],
        targets: Sequence[str],
        shut: Flags,
        kind: Kind | None = None,
        loaded: bool = False,
    ) -> Floats:
        """The same with turning."""
        rows = np.array(origins, np.intp)
        return np.array([self.network.times_with_turns_to([self.point_of[node]], shut)[rows] for node in targets]).T

    def time_between(self, origin: str, target: str) -> float:
        """The free-flow time between two stations, with all lanes open."""
        return float(self._travel[self._station[origin], self._station[target]])

    def turnaround(self, dock: str) -> float:
        """About how long one vehicle keeps the next from a dock: in, handling, and out of its way."""
        model, lane_map = self.shop.vehicle_model, self.shop.lane_map
        bay = min((lane_map.length(lane) for lane in lane_map.lanes if dock in (lane.start, lane.end)), default=0.0)
        return model.handling_time + 2 * (bay + model.clearance) / model.speed + math.pi / model.turn_rate

    def charge_for_transport(self, origin: str, target: str) -> float:
        """The state of charge that a transport takes, from the nearest charger and back to one."""
        if not self.battery or origin == target:
            return 0.0
        there = min(self.time_between(charger, origin) for charger in self.shop.chargers)
        back = min(self.time_between(target, charger) for charger in self.shop.chargers)
        loaded = self.time_between(origin, target) + 2 * self.shop.vehicle_model.handling_time
        return self.battery.empty * (there + back) + self.battery.loaded * loaded

    def check_job(self, job: Job, path: KeyPath) -> None:
        """Refuse a job for which every choice of machines holds a transport that a full battery cannot make."""
        battery = self.shop.vehicle_model.battery
        if not battery:
            return
        stages = [dict.fromkeys(self.shop.machines[machine] for machine in choices) for choices in job.operations]
        possible = [self.shop.origin_of(job)]
        for index, targets in enumerate(stages + ([{self.shop.sink: None}] if self.shop.sink else [])):
            transports = [
                (self.charge_for_transport(origin, target), origin, target) for origin in possible for target in targets
            ]
            possible = list(
                dict.fromkeys(target for charge, _, target in transports if charge + battery.reserve <= FULL)
            )
            if not possible:
                charge, origin, target = min(transports)
                raise InputError(
                    f"no battery can make the trip from {origin!r} to {target!r}: from a charger and back it takes "
                    f"{charge * battery.capacity:.3g} Wh, and {(1 - battery.reserve) * battery.capacity:.3g} Wh "
                    "are above the reserve",
                    (*path, "operations", min(index, len(stages) - 1)),
                )

    def _cut_off(self, nodes: Iterable[str], shut: Flags) -> str | None:
        """One of the nodes that has no way to or from the source."""
        source = self.point_of[self.shop.hub]
        to_source, from_source = self.network.times_to([source], shut), self.network.times_from(source, shut)
        return next((n for n in nodes if math.isinf(to_source[self.point_of[n]] + from_source[self.point_of[n]])), None)

    def _check_reachable(self) -> None:
        shop = self.shop
        places = {node: ("parking", number) for number, node in enumerate(shop.parking)} | shop.stations
        to_source = self.network.times_to([self.point_of[shop.hub]])
        if node := self._cut_off(places, self.network.no_arcs()):
            ends = (node, shop.hub) if math.isinf(to_source[self.point_of[node]]) else (shop.hub, node)
            raise InputError(f"{node!r} is unreachable: no lanes lead from {ends[0]!r} to {ends[1]!r}", places[node])
        for name, vehicle in shop.vehicles.items():
            if math.isinf(to_source[self.point_of[vehicle.start]]):
                cause = f"no lanes lead from {vehicle.start!r} to {shop.hub!r}"
                raise InputError(cause, ("vehicles", name, "start"))

    def _sort_parking(self) -> tuple[tuple[str, ...], dict[str, str]]:
        """Keep the places that can all be taken at once; say of each other one what it would block."""
        usable: list[str] = []
        unusable: dict[str, str] = {}
        if self._blocked_by(self.shop.parking) is None:
            return self.shop.parking, unusable
        for place in self.shop.parking:
            if blocked := self._blocked_by([*usable, place]):
                is_shut_in = blocked == place and place not in self.shop.docks
                harm = "be shut in by those at the other places" if is_shut_in else f"block {blocked!r}"
                unusable[place] = f"a vehicle parked at {place!r} would {harm}"
            else:
                usable.append(place)
        if len(usable) < self.shop.parking_needed:
            place, why = next(iter(unusable.items()))
            cause = f"too few places to park: {len(usable)} for {len(self.shop.vehicles)} vehicles, since {why}"
            raise InputError(cause, ("parking", self.shop.parking.index(place)))
        return tuple(usable), unusable

    def _blocked_by(self, places: Sequence[str]) -> str | None:
        if not places:
            return None
        near = [self.network.arcs_near([self.point_of[place]]) for place in places]
        blockers = np.sum(near, axis=0)
        stations = [node for node in self.shop.stations if node in self.shop.docks or node not in places]
        if node := self._cut_off(stations, blockers > 0):
            return node
        return next((p for p, own in zip(places, near, strict=True) if self._cut_off([p], blockers > own)), None)

    def _check_starting_charge(self) -> None:
        if not self.battery:
            return
        to_charger = self.network.times_to(self.point_of[charger] for charger in self.shop.chargers)
        for name, vehicle in self.shop.vehicles.items():
            needed = self.battery.empty * to_charger[self.point_of[vehicle.start]]
            if vehicle.charge <= needed:
                cause = f"{name} cannot reach a charger: that takes a charge of {needed:.3g}"
                raise InputError(cause, ("vehicles", name, "charge"))
