"""Times a schedule again, in its own order, with transports that take as long as some model of traffic says."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol

from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport


class Traffic(Protocol):
    def carry(self, transport: Transport, ready: float) -> tuple[float, float]:
        """When the pick starts and the drop ends."""

    def charge(self, charge: Charge) -> tuple[float, float]: ...


def replay(problem: Problem, schedule: Schedule, transports: Iterable[Transport], traffic: Traffic) -> Schedule:
    """`transports` are the schedule's transports, in an order in which they can be executed."""
    machines = _Machines(problem, schedule)
    planned: dict[str, list[Charge]] = defaultdict(list)
    for charge in sorted(schedule.charges, key=lambda charge: -charge.start):
        planned[charge.vehicle].append(charge)
    carried, charges = [], []
    for transport in transports:
        while planned[transport.vehicle] and planned[transport.vehicle][-1].end <= transport.pickup + 1e-6:
            start, end = traffic.charge(charge := planned[transport.vehicle].pop())
            charges.append(replace(charge, start=start, end=end))
        pickup, dropoff = traffic.carry(transport, machines.ready[transport.job])
        carried.append(replace(transport, pickup=pickup, dropoff=dropoff))
        machines.deliver(carried[-1])
    span = max([0.0, *(op.end for op in machines.done), *(transport.dropoff for transport in carried)])
    return Schedule(span, tuple(machines.done), tuple(carried), tuple(charges))


class _Machines:
    """Each starts its operations in the planned order, as soon as their jobs are there."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.ready = {job.id: job.ready_at for job in problem.jobs}
        self.done: list[Operation] = []
        self._next_index = {job.id: job.done for job in problem.jobs}
        self._awaited = {(transport.job, transport.index) for transport in schedule.transports}
        self._free = {name: machine.free_at for name, machine in problem.machines.items()}
        self._machine_of = {(op.job, op.index): op.machine for op in schedule.operations}
        self._queues: dict[str, deque[Operation]] = defaultdict(deque)
        for operation in schedule.operations:
            self._queues[operation.machine].append(operation)
        self._work(list(self._queues))

    def deliver(self, transport: Transport) -> None:
        self.ready[transport.job] = transport.dropoff
        self._awaited.discard((transport.job, transport.index))
        self._work([self._machine_of.get((transport.job, transport.index), "")])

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
