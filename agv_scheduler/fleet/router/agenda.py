"""Each vehicle's planned transports. One that its vehicle cannot make is open to all the others."""

import math
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import accumulate, islice, pairwise

from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand, Refusal, Wait
from agv_scheduler.model.schedule import Charge, Schedule, Transport
from agv_scheduler.model.state import PlantState

REFUSAL_LIFETIME = 300.0  # seconds
LOOK_AHEAD = 4  # transports

Way = tuple[str, str, str]  # a job, where it is, and where it should go


class Agenda:
    def __init__(self, vehicles: Sequence[RoutedVehicle]) -> None:
        self._vehicles = vehicles
        self._queues: dict[str, deque[Transport]] = defaultdict(deque)
        self._planned: dict[
            tuple[str, int], list[Transport]
        ] = {}  # those still to come; all but the last go to a store
        self._by_store: set[tuple[str, int]] = set()
        self._charges: dict[Transport, Charge] = {}
        self._visits: dict[str, deque[tuple[float, Transport]]] = {}  # to each dock, in their planned order
        self._stands_in: dict[str, tuple[str, int]] = {}  # the job and index of another's transport, by vehicle
        self._refused: dict[Way, dict[str, Wait]] = {}
        self._refused_at: dict[Way, PlantState] = {}

    def follow(self, schedule: Schedule) -> None:
        self._queues, self._charges = defaultdict(deque), {}
        for transport in schedule.transports:
            self._queues[transport.vehicle].append(transport)
        self._planned = {}
        for transport in schedule.transports:
            self._planned.setdefault((transport.job, transport.index), []).append(transport)
        self._by_store = {key for key, legs in self._planned.items() if legs[0].to_store}
        picks = [(transport.pickup, transport.origin, transport) for transport in schedule.transports]
        drops = [(transport.dropoff, transport.target, transport) for transport in schedule.transports]
        self._visits = defaultdict(deque)
        for time, dock, transport in sorted(picks + drops, key=lambda visit: visit[0]):
            self._visits[dock].append((time, transport))
        pickups = {name: list(accumulate((t.pickup for t in own), max)) for name, own in self._queues.items()}
        for charge in schedule.charges:
            queue = self._queues[charge.vehicle]
            if (later := bisect_left(pickups.get(charge.vehicle, ()), charge.end - 1e-6)) < len(queue):
                self._charges[queue[later]] = charge

    def transports_of(self, vehicle: RoutedVehicle) -> Sequence[Transport]:
        return self._queues[vehicle.name]

    def planned(self, job: str, index: int) -> Transport | None:
        """The next of the transports that bring the job to that operation."""
        return next(iter(self._planned.get((job, index), ())), None)

    def after(self, vehicle: RoutedVehicle, errand: Errand) -> Transport | None:
        """The transport that the vehicle is planned to make straight after that one."""
        for own, following in pairwise(islice(self._queues[vehicle.name], LOOK_AHEAD)):
            if (own.job, own.index, own.target) == (errand.job, errand.index, errand.target):
                return None if self.charge_before(following) else following
        return None

    def next_visit(self, dock: str, guest: RoutedVehicle, state: PlantState) -> float:
        """When another vehicle is next planned to be at the dock."""
        visits = self._visits.get(dock, deque())
        while visits and self.is_made(visits[0][1], state):
            visits.popleft()
        for time, transport in visits:
            if transport.vehicle != guest.name and not self.is_made(transport, state):
                is_pick = time == transport.pickup and dock == transport.origin
                if not (
                    is_pick and state.jobs[transport.job].vehicle and state.jobs[transport.job].done == transport.index
                ):
                    return time - guest.handling_time * (not is_pick)
        return math.inf

    def is_made(self, transport: Transport, state: PlantState) -> bool:
        """Or no longer needed."""
        key, job = (transport.job, transport.index), state.jobs.get(transport.job)
        if not job or job.done != transport.index:
            return not job or job.done > transport.index
        if (job.machine and not job.is_cancelled) or transport not in self._planned[key]:
            return True
        return transport is self._planned[key][0] and job.lies_at(transport.target)

    def note_stores(self, state: PlantState) -> None:
        """Strike out the transports to a store that are made, before the job moves on."""
        for key in self._by_store:
            legs = self._planned[key]
            while legs and legs[0].to_store and self.is_made(legs[0], state):
                legs.pop(0)

    def charge_before(self, transport: Transport) -> Charge | None:
        return self._charges.get(transport) if self._charges else None

    def next_for(self, vehicle: RoutedVehicle, state: PlantState) -> Transport | None:
        jobs, queue, load = state.jobs, self._queues[vehicle.name], vehicle.view.report.load
        while queue and (queue[0].job not in jobs or jobs[queue[0].job].done > queue[0].index):
            queue.popleft()
        offered = [self.planned(job, jobs[job].done) for job, _, _ in self._refused if job in jobs]
        if key := self._stands_in.get(vehicle.name):
            offered.insert(0, self.planned(*key))
        for transport in [*filter(None, offered), *queue] if offered else queue:
            job = jobs.get(transport.job)
            if (
                not job
                or self.is_made(transport, state)
                or (load and (transport.job, transport.index) != (load, job.done))
            ):
                continue
            if transport is not self.planned(transport.job, transport.index):  # The job goes to a store first.
                if load:
                    continue
                return transport
            if job.done == transport.index:
                refusers = self._refused.get((transport.job, job.node, transport.target), ())
                is_offered = refusers and job.access.admits(vehicle.name, vehicle.view.model)
                is_its_own = transport.vehicle == vehicle.name or is_offered or key == (transport.job, transport.index)
                if job.vehicle not in ("", vehicle.name) or vehicle.name in refusers or not is_its_own:
                    continue
            if self.taker(transport.job, transport.index) in (None, vehicle):
                return transport
        return None

    def stand_in(self, vehicle: RoutedVehicle, transport: Transport | None) -> None:
        """Put another vehicle's transport before its own, or take that back."""
        self._stands_in.pop(vehicle.name, None)
        if transport:
            self._stands_in[vehicle.name] = transport.job, transport.index

    def taker(self, job: str, index: int) -> RoutedVehicle | None:
        """The vehicle that is booked for a transport."""
        for vehicle in self._vehicles:
            if (errand := vehicle.errand) and errand.job == job and errand.index == index:
                return vehicle
        return None

    def refuse(self, vehicle: RoutedVehicle, errand: Errand, wait: Wait, state: PlantState) -> None:
        way = errand.job, errand.origin, errand.target
        self._refused.setdefault(way, {})[vehicle.name] = wait
        self._refused_at.setdefault(way, state)

    def forget_refusals(self, state: PlantState, everything: bool) -> None:
        """A refusal holds until the obstacles change, or for a while after which other work has moved vehicles."""
        for way, then in list(self._refused_at.items()):
            job, is_old = state.jobs.get(way[0]), state.time - then.time > REFUSAL_LIFETIME
            if everything or not job or job.node != way[1] or (is_old and state.jobs != then.jobs):
                del self._refused[way], self._refused_at[way]

    def refusers(self, job: str) -> dict[str, Wait]:
        return {name: wait for way, waits in self._refused.items() if way[0] == job for name, wait in waits.items()}

    def refusals(self) -> tuple[Refusal, ...]:
        """What every vehicle has refused that could take it, so that the planner has to find another machine."""
        return tuple(
            Refusal(*way, next(f"{name} cannot take it to {way[2]}: {wait.why}" for name, wait in waits.items()))
            for way, waits in self._refused.items()
            if all(vehicle.name in waits for vehicle in self._able_to_take(way))
        )

    def _able_to_take(self, way: Way) -> list[RoutedVehicle]:
        job = self._refused_at[way].jobs.get(way[0])
        working = [vehicle for vehicle in self._vehicles if not (vehicle.stopped or vehicle.benched)]
        return [vehicle for vehicle in working if not job or job.access.admits(vehicle.name, vehicle.view.model)]
