"""How long each kind of vehicle takes between the places of a running plant, and who can carry what."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.problem import VehicleKind
from agv_scheduler.model.shop import Battery
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.geometry import Floats
from agv_scheduler.traffic.site import Kind, Site

EXTRA_RESERVE = 0.07  # so that a planned charge comes before the router has to force one


def position_of(vehicle: str) -> str:
    """The name of the place where a vehicle is, between stations."""
    return f"({vehicle})"


class Roads:
    """The places are the `nodes`, and then the vehicles' positions. `travel` holds the quickest kind's times."""

    def __init__(self, site: Site, state: PlantState, traffic: TrafficOutlook, nodes: Sequence[str]) -> None:
        self._site, self._traffic, self.nodes = site, traffic, nodes
        self._outlooks = {name: outlook for name, outlook in traffic.vehicles.items() if name in state.vehicles}
        self.places = (*nodes, *map(position_of, self._outlooks))
        self._number = {place: number for number, place in enumerate(self.places)}
        points = [site.point_of[node] for node in nodes] + [outlook.point for outlook in self._outlooks.values()]
        self.points = dict(zip(self.places, points, strict=True))
        self.kinds = {name: site.kind_of(name, state.vehicles[name].model) for name in self._outlooks}
        any_kind = site.kind_of(name := next(iter(site.shop.vehicles)), site.shop.vehicles[name].model)
        self._times = {kind: self._times_of(kind) for kind in dict.fromkeys(self.kinds.values() or [any_kind])}
        (self.first_kind, (empty, loaded)), *others = self._times.items()
        self.is_uniform = not others and (empty is loaded or np.array_equal(empty, loaded))
        self.travel: Floats = np.min([times[0] for times in self._times.values()], axis=0) if others else empty

    def planning_kind(self, kind: Kind, chargers: Collection[str]) -> VehicleKind:
        usable = frozenset(kind.chargers).intersection(chargers)
        return VehicleKind(
            *self._times[kind], kind.model.handling_time, self._battery(kind) if usable else None, usable
        )

    def can_reach(self, vehicle: str, node: str, loaded: bool) -> bool:
        times = self._times[self.kinds[vehicle]][loaded]
        return bool(times[self._number[position_of(vehicle)], self._number[node]] < math.inf)

    def can_carry(self, vehicles: Collection[str], origin: str, target: str, returns: bool) -> bool:
        """Whether one of the vehicles can fetch a load and take it there, and if it `returns`, come back."""
        a, b = self._number[origin], self._number[target]
        for name in vehicles:
            empty, loaded = self._times[self.kinds[name]]
            back = empty[b, a] if returns and a < len(self.nodes) else 0.0
            if empty[self._number[position_of(name)], a] + loaded[a, b] + back < math.inf:
                return True
        return False

    def _times_of(self, kind: Kind) -> tuple[Floats, Floats]:
        """Empty and loaded, at the pace that transports have had at each dock."""
        site, paces, points = self._site, self._traffic.paces, list(self.points.values())
        usual, shut = fmean(paces.values()) if paces else 1.0, site.shut_for(kind, self._traffic)
        own = np.array([paces.get(place, usual) for place in self.places])
        matrices = []
        for loaded in (False, True)[: 1 + any(lane.empty_only for lane in site.shop.lane_map.lanes)]:
            matrices.append(times := np.full((len(points),) * 2, np.inf))
            times[:, : len(self.nodes)] = site.driving_times(points, self.nodes, shut, kind, loaded)
            times *= (own[:, None] + own) / 2
            np.fill_diagonal(times, 0.0)
        return matrices[0], matrices[-1]

    def _battery(self, kind: Kind) -> Battery | None:
        """The model, corrected by the mean real drain of such vehicles."""
        if (battery := kind.battery) is None:
            return None
        drain = fmean([outlook.drain for name, outlook in self._outlooks.items() if self.kinds[name] == kind] or [1.0])
        rates = {key: drain * getattr(battery, key) for key in ("loaded", "empty", "idle")}
        return replace(battery, **rates, reserve=battery.reserve + EXTRA_RESERVE)
