"""The places at docks. A job is picked only once a place is kept for it, and places go out in the plan's order.

That order is one in which every job can leave, so keeping to it cannot deadlock.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from agv_scheduler.fleet.router.agenda import Agenda
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand, Wait
from agv_scheduler.model.schedule import Schedule, Transport
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.candidate import stop_end

FULL_DOCK_REMEDY = "Take a cancelled job off the dock and send job_cleared."


class Vacancy(NamedTuple):
    """When a place will be free: `NOW`, when a booked pick ends, or never as things stand. If not now, why."""

    time: float
    wait: Wait | None = None


NOW = Vacancy(0.0)


class Docks:
    def __init__(self, shop: Shop, vehicles: Sequence[RoutedVehicle], agenda: Agenda) -> None:
        self._shop, self._places, self._vehicles, self._agenda = shop, shop.places, vehicles, agenda
        self._arrivals: dict[str, deque[Transport]] = defaultdict(deque)
        self._state = PlantState(0.0, 0.0, {}, {}, {})
        self._taken: Counter[str] = Counter()

    def follow(self, schedule: Schedule) -> None:
        self._arrivals = defaultdict(deque)
        for transport in schedule.transports:
            if transport.target in self._places:
                self._arrivals[transport.target].append(transport)

    def observe(self, state: PlantState) -> None:
        self._state = state
        if self._places:
            self._taken = state.places_taken()
            self._agenda.note_stores(state)
            for arrivals in self._arrivals.values():
                while arrivals and self._agenda.is_made(arrivals[0], state):
                    arrivals.popleft()

    def is_full(self, errand: Errand) -> bool:
        """Whether its drop would be one too many at this moment."""
        return self._needs_a_place(errand) and self._taken[errand.target] >= self._places[errand.target]

    def vacancy(self, vehicle: RoutedVehicle, errand: Errand) -> Vacancy:
        """Jobs that are picked for the dock come first, and then those that the plan sends there before."""
        if not self._needs_a_place(errand):
            return NOW
        dock, others = errand.target, [(own, own.errand) for own in self._vehicles if own is not vehicle and own.errand]
        ahead = [its.job for own, its in others if its.target == dock and own.picked and self._needs_a_place(its)]
        ahead = list(dict.fromkeys([*ahead, *self._planned_before(errand)]))
        there = [name for name, job in self._state.jobs.items() if job.takes_a_place and job.node == dock]
        if (lacking := self._taken[dock] + len(ahead) + 1 - self._places[dock] - (errand.job in there)) <= 0:
            return NOW
        picks = [(own, its) for own, its in others if its.job in there and own.actions[0].type == "pick"]
        times = sorted(
            stop_end(own.timetable.step(own.row, own.actions[0].step)) for own, _ in picks if not own.stopped
        )
        first = next((job for job in (*there, *ahead) if job != errand.job), "")
        why = f"{dock} has no free place for {errand.job}"
        wait = Wait("dock_has_room", why, job=first) if first else Wait("dock_has_room", why, remedy=FULL_DOCK_REMEDY)
        return Vacancy(times[lacking - 1] if lacking <= len(times) else math.inf, wait)

    def to_unload_at(self, vehicle: RoutedVehicle, point_of: Mapping[str, int]) -> list[str]:
        """Where a load may go that the plan has no use for, the nearest first and the stores before all.

        Never the sink, where it would pass for finished, a machine's dock that it could fill, or a way of no return.
        """
        shop, load, start = self._shop, vehicle.view.report.load, vehicle.point
        job = self._state.jobs.get(load) or self._state.cancelled.get(load)
        docks = [
            dock
            for dock in (job and job.origin, shop.source, *shop.machines.values())
            if dock and dock not in self._places
        ]
        safe = [
            d
            for d in dict.fromkeys([*shop.stores, *docks])
            if not vehicle.ways.resting().is_one_way(start, point_of[d])
        ]
        return sorted(safe, key=lambda d: (d not in shop.stores, vehicle.ways.time_between(start, [point_of[d]], True)))

    def _needs_a_place(self, errand: Errand) -> bool:
        return errand.target in self._places and errand.takes_a_place(self._state.jobs.get(errand.job))

    def _planned_before(self, errand: Errand) -> list[str]:
        """The jobs of the transports to its dock that are still to come before it. None, if it is not in the plan."""
        jobs: list[str] = []
        for transport in self._arrivals[errand.target]:
            if self._agenda.is_made(transport, self._state):
                continue
            if (transport.job, transport.index) == (errand.job, errand.index):
                return jobs
            if self._needs_a_place(Errand.of(transport)):
                jobs.append(transport.job)
        return []
