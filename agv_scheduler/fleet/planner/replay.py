"""Times a schedule again, in its own order, with trips that take as long as some model of traffic says."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol

from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport


class Traffic(Protocol):
    def carry(self, trip: Transport, ready: float) -> tuple[float, float]:
        """When the pick starts and the drop ends."""

    def charge(self, charge: Charge) -> tuple[float, float]: ...


def replay(problem: Problem, schedule: Schedule, trips: Iterable[Transport], traffic: Traffic) -> Schedule:
    """`trips` are the schedule's transports, in an order in which they can be executed."""
    machines = _Machines(problem, schedule)
    planned: dict[str, list[Charge]] = defaultdict(list)
    for charge in sorted(schedule.charges, key=lambda charge: -charge.start):
        planned[charge.vehicle].append(charge)
    transports, charges = [], []
    for trip in trips:
        while planned[trip.vehicle] and planned[trip.vehicle][-1].end <= trip.pickup + 1e-6:
            start, end = traffic.charge(charge := planned[trip.vehicle].pop())
            charges.append(replace(charge, start=start, end=end))
        pickup, dropoff = traffic.carry(trip, machines.ready[trip.job])
        transports.append(replace(trip, pickup=pickup, dropoff=dropoff))
        machines.deliver(transports[-1])
    span = max([0.0, *(op.end for op in machines.done), *(trip.dropoff for trip in transports)])
    return Schedule(span, tuple(machines.done), tuple(transports), tuple(charges))


class _Machines:
    """Each starts its operations in the planned order, as soon as their jobs are there."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.ready = {job.id: job.ready_at for job in problem.jobs}
        self.done: list[Operation] = []
        self._next_index = {job.id: job.done for job in problem.jobs}
        self._awaited = {(trip.job, trip.index) for trip in schedule.transports}
        self._free = {name: machine.free_at for name, machine in problem.machines.items()}
        self._machine_of = {(op.job, op.index): op.machine for op in schedule.operations}
        self._queues: dict[str, deque[Operation]] = defaultdict(deque)
        for operation in schedule.operations:
            self._queues[operation.machine].append(operation)
        self._work(list(self._queues))

    def deliver(self, trip: Transport) -> None:
        self.ready[trip.job] = trip.dropoff
        self._awaited.discard((trip.job, trip.index))
        self._work([self._machine_of.get((trip.job, trip.index), "")])

    def _work(self, machines: list[str]) -> None:
        while machines:
            queue = self._queues[machines.pop()]
            while queue and self._can_start(op := queue[0]):
                start = max(self.ready[op.job], self._free[op.machine])
                self.ready[op.job] = self._free[op.machine] = end = start + op.end - op.start
                self.done.append(replace(queue.popleft(), start=start, end=end))
                self._next_index[op.job] += 1
                machines.append(self._machine_of.get((op.job, op.index + 1), ""))

    def _can_start(self, operation: Operation) -> bool:
        key = operation.job, operation.index
        return self._next_index[operation.job] == operation.index and key not in self._awaited
