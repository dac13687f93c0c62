"""The parking places that can all be taken at once, and by whom."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.shop import Shop
from agv_scheduler.traffic.geometry import Flags
from agv_scheduler.traffic.network import Network
from agv_scheduler.traffic.territory import Territory, connected_with


class Berth(NamedTuple):
    """A parking place, as taken by a vehicle of that layer."""

    place: str
    layer: int


class Parking:
    """`usable` are the places where some vehicle can stay for ever. `unusable` says what each other one would block.

    `fleet` gives each vehicle's territory and first point. `later` are the territories of vehicles that may be added.
    """

    def __init__(
        self,
        shop: Shop,
        network: Network,
        fleet: Mapping[str, tuple[Territory, int]],
        territories: Sequence[Territory],
        later: Iterable[Territory],
    ) -> None:
        self._shop, self._network, self._fleet, self._territories = shop, network, fleet, territories
        self._offers: dict[Territory, list[int]] = {}
        by_size = sorted({each.layer for each in self._territories}, key=lambda layer: network.models[layer].radius)
        # Large vehicles choose first, unless that leaves too few places for the small ones.
        for layers in (by_size[::-1], by_size)[: len(by_size)]:
            self._berths, self.unusable = self._sort(layers)
            self._holders, left_out = self._share_out()
            if not left_out:
                break
        self._require_enough(left_out)
        for territory in later if self.unusable else ():
            own = self._places_of(territory)
            self.unusable = {place: why for place, why in self.unusable.items() if place not in own}
        self.usable = tuple(place for place in shop.parking if place not in self.unusable)

    def on(self, network: Network) -> "Parking":
        """The same, for a twin of the network."""
        twin = copy.copy(self)
        twin._network = network
        return twin

    def points_for(self, territory: Territory) -> list[int]:
        """It leaves alone a place that is needed by a vehicle which could not take any of its own in exchange."""
        if territory not in self._offers:
            own = self._places_of(territory)
            kept = {
                place for place, name in self._holders.items() if not {*own} <= {*self._places_of(self._fleet[name][0])}
            }
            berths = [Berth(place, territory.layer) for place in [p for p in own if p not in kept] or own]
            self._offers[territory] = [point for berth in berths for point in self._points(berth, [territory])]
        return self._offers[territory]

    def _places_of(self, territory: Territory) -> list[str]:
        """A kind that joins later gets those at which it would block nothing."""
        berths = [
            berth for place in self._shop.parking if self._points(berth := Berth(place, territory.layer), [territory])
        ]
        if territory in self._territories:
            return [berth.place for berth in berths if berth in self._berths]
        everyone = [*self._territories, territory]
        return [berth.place for berth in berths if not self._blocked_by([*self._berths, berth], everyone)]

    def _points(self, berth: Berth, territories: Sequence[Territory]) -> list[int]:
        points = self._network.points_at(self._network.point_of[berth.place], berth.layer)
        return [point for point in points if any(territory.at_home[point] for territory in territories)]

    def _sort(self, layers: Sequence[int]) -> tuple[list[Berth], dict[str, str]]:
        berths = [Berth(place, layer) for layer in layers for place in self._shop.parking]
        berths = [berth for berth in berths if self._points(berth, self._territories)]
        unusable = {place: f"no vehicle may drive to {place!r} and back" for place in self._shop.parking}
        if self._blocked_by(berths, self._territories):
            tried, berths = berths, []
            for berth in tried:
                if blocked := self._blocked_by([*berths, berth], self._territories):
                    is_shut_in = blocked == berth.place and blocked not in self._shop.docks
                    harm = "be shut in by those at the other places" if is_shut_in else f"block {blocked!r}"
                    unusable[berth.place] = f"a vehicle parked at {berth.place!r} would {harm}"
                else:
                    berths.append(berth)
        taken = {berth.place for berth in berths}
        return berths, {place: why for place, why in unusable.items() if place not in taken}

    def _blocked_by(self, berths: Sequence[Berth], territories: Sequence[Territory]) -> str | None:
        if not berths:
            return None
        network, shop, near = self._network, self._shop, dict[str, Flags]()
        for berth in berths:
            own = network.arcs_near(self._points(berth, territories))
            near[berth.place] = own | near.get(berth.place, own)
        blockers = np.sum(list(near.values()), axis=0)
        stations = [node for node in shop.stations if node in shop.docks or node not in near]
        for territory in territories:
            for anchor, at_home in territory.homes:
                connected = connected_with(network, anchor, territory.shut(blockers > 0))
                for node in stations:
                    points = [point for point in network.meant_by(network.point_of[node]) if at_home[point]]
                    if points and not connected[points].any():
                        return node
                for berth in berths:
                    points = [point for point in self._points(berth, [territory]) if at_home[point]]
                    by_others = territory.shut(blockers > near[berth.place])
                    if points and not connected_with(network, anchor, by_others)[points].all():
                        return berth.place
            if territory.minds_loads and (dock := self._lost_to_loads(territory, blockers > 0)):
                return dock
        return None

    def _lost_to_loads(self, territory: Territory, blocked: Flags) -> str | None:
        """A dock that a loaded vehicle could no longer reach from some other."""
        network, docks = self._network, [self._network.point_of[dock] for dock in self._shop.docks]
        before, after = (
            np.isfinite([network.times_to([dock], shut)[docks] for dock in docks])
            for shut in (territory.shut(None, True), territory.shut(blocked, True))
        )
        return next((dock for dock, lost in zip(self._shop.docks, before != after, strict=True) if lost.any()), None)

    def _share_out(self) -> tuple[dict[str, str], list[str]]:
        """A vehicle for as many places as can be, and the vehicles that get none."""
        network, holders, choices = self._network, dict[str, str](), dict[str, list[str]]()
        if len(self._territories) == 1 and len(self._territories[0].homes) == 1:
            return holders, list(self._fleet)[len(self._berths) :]
        places = {territory: self._places_of(territory) for territory in self._territories}
        for name, (territory, start) in self._fleet.items():
            times = network.times_from(start, territory.shut(None))
            points = {place: self._points(Berth(place, territory.layer), [territory]) for place in places[territory]}
            choices[name] = [place for place, own in points.items() if np.isfinite(times[own]).any()]

        def seat(name: str, tried: set[str]) -> bool:
            for place in sorted(choices[name], key=holders.__contains__):
                if place not in tried:
                    tried.add(place)
                    if place not in holders or seat(holders[place], tried):
                        holders[place] = name
                        return True
            return False

        return holders, [name for name in self._fleet if not seat(name, set())]

    def _require_enough(self, left_out: Sequence[str]) -> None:
        shop = self._shop
        if (count := len(shop.parking) - len(self.unusable)) < shop.parking_needed:
            place, why = next(iter(self.unusable.items()))
            cause = f"too few places to park: {count} for {len(shop.vehicles)} vehicles, since {why}"
            raise InputError(cause, ("parking", shop.parking.index(place)))
        if left_out and shop.parking_needed:
            places = ", ".join(map(repr, self._places_of(self._fleet[left_out[0]][0])))
            why = (
                f"the others need those that suit it, {places}"
                if places
                else "it cannot reach one, or would block the way there"
            )
            raise InputError(f"{left_out[0]} has no place to park: {why}", ("vehicles", left_out[0]))
