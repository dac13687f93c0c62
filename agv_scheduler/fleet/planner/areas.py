"""Obstacles can cut the floor into parts. This chooses the one to plan for: that in which most work can be done."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agv_scheduler.model.shop import Shop


class Itinerary(NamedTuple):
    """A job's `place`, which is its carrier's name if it `is_on_board`, and the docks that could do each stage."""

    place: str
    is_on_board: bool
    stages: list[list[str]]


class Area(NamedTuple):
    """Its `vehicles` can get to and from its `stations`.

    When no such work is left, one vehicle may take one job along a way of no return. `way` then gives its docks.
    """

    stations: set[str]
    vehicles: list[str]
    job: str = ""
    way: tuple[str, ...] = ()


class Reach:
    """`leads[a, b]` says whether place a leads to station b. The places are the stations, and then the vehicles."""

    def __init__(
        self, shop: Shop, leads: NDArray[np.bool_], stations: Sequence[str], chargers: Mapping[str, Collection[str]]
    ) -> None:
        """`chargers` has an entry for each vehicle: those that it may use, if it has a battery."""
        self._shop, self._chargers, vehicles = shop, chargers, list(chargers)
        rows = [set(stations) if row.all() else {stations[n] for n in np.flatnonzero(row).tolist()} for row in leads]
        self._from_station = dict(zip(stations, rows, strict=False))
        self._from_vehicle = dict(zip(vehicles, rows[len(stations) :], strict=True))

    def best_area(
        self, movable: Sequence[str], staff: Collection[str], jobs: Mapping[str, Itinerary], calls: Collection[str]
    ) -> Area:
        """Of the `movable` vehicles, the `staff` take new work. `calls` are the nodes that wait for material."""
        reach = self._from_station
        parts = dict.fromkeys(frozenset(b for b in reach[a] if a in reach[b]) for a in reach)
        areas = [Area(set(part), self._crew(part, movable, staff)) for part in parts]
        scores = [self._score(area, staff, jobs, calls) for area in areas]
        score, area = max(zip(scores, areas, strict=True), key=lambda pair: pair[0])
        if not any(score[:2]) and (one_way := self._one_way(movable, staff, jobs)):
            return one_way
        return area if any(name in staff for name in area.vehicles) else Area(set(), area.vehicles)

    def _crew(self, part: frozenset[str], movable: Sequence[str], staff: Collection[str]) -> list[str]:
        """Those that are in the part. Others would not come back from it, so they go only if it has nobody."""
        station = min(part)
        arriving = [name for name in movable if station in self._from_vehicle[name]]
        inside = [name for name in arriving if self._from_vehicle[name] == self._from_station[station]]
        if any(name in staff for name in inside):
            return inside
        return [name for name in arriving if self._keeps_a_charger(name, station)]

    def _keeps_a_charger(self, vehicle: str, station: str) -> bool:
        chargers = self._chargers[vehicle]
        return self._from_vehicle[vehicle].isdisjoint(chargers) or not self._from_station[station].isdisjoint(chargers)

    def _score(
        self, area: Area, staff: Collection[str], jobs: Mapping[str, Itinerary], calls: Collection[str]
    ) -> tuple[int, ...]:
        """The jobs that can finish there come first, and then those that can go one stage further."""
        stations, can_finish, can_go_on = area.stations, 0, 0
        if any(name in staff for name in area.vehicles):
            for job in jobs.values():
                if job.place in (area.vehicles if job.is_on_board else stations) and job.stages:
                    can_finish += all(not stations.isdisjoint(docks) for docks in job.stages)
                    can_go_on += not stations.isdisjoint(job.stages[0])
            if self._shop.delivery and self._shop.delivery.depot in stations:
                can_finish += len(stations.intersection(calls))
        return can_finish, can_go_on, len(stations) > 1, len(area.vehicles), len(stations)

    def _one_way(self, movable: Sequence[str], staff: Collection[str], jobs: Mapping[str, Itinerary]) -> Area | None:
        for name, job in sorted(jobs.items(), key=lambda item: (not item[1].is_on_board, len(item[1].stages))):
            if job.is_on_board:
                able = [job.place] if job.place in movable else []
            else:
                able = [v for v in movable if v in staff and job.place in self._from_vehicle[v]]
            for vehicle in able if job.stages else ():
                ahead = self._from_vehicle[vehicle] if job.is_on_board else self._from_station[job.place]
                if way := self._way_through(vehicle, ahead, job.stages):
                    return Area(set(way), [vehicle], name, way)
        return None

    def _way_through(self, vehicle: str, ahead: set[str], stages: list[list[str]]) -> tuple[str, ...]:
        """One dock for each stage, each of which leads to the next."""
        ways: dict[str, tuple[str, ...]] = {dock: (dock,) for dock in stages[0] if dock in ahead}
        for docks in stages[1:]:
            ways = {b: (*way, b) for a, way in ways.items() for b in docks if b in self._from_station[a]}
        return next((way for last, way in ways.items() if self._keeps_a_charger(vehicle, last)), ())
