"""Each vehicle's planned transports. One that its vehicle cannot make is open to all the others."""

from collections import defaultdict, deque
from collections.abc import Sequence

from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand, Refusal, Wait
from agv_scheduler.model.schedule import Charge, Schedule, Transport
from agv_scheduler.model.state import PlantState

REFUSAL_LIFETIME = 300.0  # seconds

Way = tuple[str, str, str]  # a job, where it is, and where it should go


class Agenda:
    def __init__(self, vehicles: Sequence[RoutedVehicle]) -> None:
        self._vehicles = vehicles
        self._queues: dict[str, deque[Transport]] = defaultdict(deque)
        self._planned: dict[tuple[str, int], Transport] = {}
        self._charges: dict[Transport, Charge] = {}
        self._refused: dict[Way, dict[str, Wait]] = {}
        self._refused_at: dict[Way, PlantState] = {}

    def follow(self, schedule: Schedule) -> None:
        self._queues, self._charges = defaultdict(deque), {}
        for transport in schedule.transports:
            self._queues[transport.vehicle].append(transport)
        self._planned = {(transport.job, transport.index): transport for transport in schedule.transports}
        for charge in schedule.charges:
            if later := next((t for t in self._queues[charge.vehicle] if t.pickup >= charge.end - 1e-6), None):
                self._charges[later] = charge

    def transports_of(self, vehicle: RoutedVehicle) -> Sequence[Transport]:
        return self._queues[vehicle.name]

    def planned(self, job: str, index: int) -> Transport | None:
        return self._planned.get((job, index))

    def charge_before(self, transport: Transport) -> Charge | None:
        return self._charges.get(transport) if self._charges else None

    def next_for(self, vehicle: RoutedVehicle, state: PlantState) -> Transport | None:
        jobs, queue, load = state.jobs, self._queues[vehicle.name], vehicle.view.report.load
        while queue and (queue[0].job not in jobs or jobs[queue[0].job].done > queue[0].index):
            queue.popleft()
        offered = [self._planned.get((job, jobs[job].done)) for job, _, _ in self._refused if job in jobs]
        for transport in [*filter(None, offered), *queue] if offered else queue:
            job = jobs.get(transport.job)
            if not job or job.done > transport.index or (load and (transport.job, transport.index) != (load, job.done)):
                continue
            if job.done == transport.index:
                served = job.machine or job.lies_at(transport.target) or job.vehicle not in ("", vehicle.name)
                refusers = self._refused.get((transport.job, job.node, transport.target), ())
                if served or vehicle.name in refusers or not (refusers or transport.vehicle == vehicle.name):
                    continue
            if self.taker(transport.job, transport.index) in (None, vehicle):
                return transport
        return None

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
        """What every working vehicle has refused, so that the planner has to find another machine."""
        working = {vehicle.name for vehicle in self._vehicles if not (vehicle.stopped or vehicle.benched)}
        return tuple(
            Refusal(*way, next(f"{name} cannot take it to {way[2]}: {wait.why}" for name, wait in waits.items()))
            for way, waits in self._refused.items()
            if working <= waits.keys()
        )
