"""Times a schedule again, in its own order, with transports that take as long as some model of traffic says."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from heapq import heappop, heappush
from typing import Protocol

from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport


class Traffic(Protocol):
    def carry(self, transport: Transport, ready: float) -> tuple[float, float]:
        """When the pick starts and the drop ends."""

    def charge(self, charge: Charge) -> tuple[float, float]: ...


def replay(problem: Problem, schedule: Schedule, transports: Iterable[Transport], traffic: Traffic) -> Schedule:
    """`transports` are the schedule's transports, in an order in which they can be executed."""
    places = _Places(problem)
    machines = _Machines(problem, schedule, places)
    planned: dict[str, list[Charge]] = defaultdict(list)
    for charge in sorted(schedule.charges, key=lambda charge: -charge.start):
        planned[charge.vehicle].append(charge)
    carried, charges = [], []
    for transport in transports:
        while planned[transport.vehicle] and planned[transport.vehicle][-1].end <= transport.pickup + 1e-6:
            start, end = traffic.charge(charge := planned[transport.vehicle].pop())
            charges.append(replace(charge, start=start, end=end))
        pickup, dropoff = traffic.carry(transport, max(machines.ready[transport.job], places.take(transport)))
        carried.append(replace(transport, pickup=pickup, dropoff=dropoff))
        places.move(carried[-1])
        machines.deliver(carried[-1])
    span = max([0.0, *(op.end for op in machines.done), *(transport.dropoff for transport in carried)])
    return Schedule(
        span, tuple(machines.done), tuple(carried), tuple(charges), setups=problem.set_ups_for(machines.done)
    )


class _Places:
    """For each dock, since when its free places are free."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._jobs = problem, {job.id: job for job in problem.jobs}
        self._held = {job.id: job.place for job in problem.jobs if job.holds_place}
        self._free = {}
        for name, dock in problem.tight_docks.items():
            times = sorted(
                [0.0] * dock.places + [*dock.taken_until, *(math.inf for at in self._held.values() if at == name)]
            )
            self._free[name] = [time for time in times[-dock.places :] if time < math.inf]

    def take(self, transport: Transport) -> float:
        free = self._free.get(transport.target)
        return heappop(free) if free and self._stays(transport) else 0.0

    def move(self, transport: Transport) -> None:
        self._leave(transport.job, transport.pickup + self._problem.kind_of(transport.vehicle).handling_time)
        if self._stays(transport):
            self._held[transport.job] = transport.target

    def finish(self, operation: Operation) -> None:
        job = self._jobs[operation.job]
        is_last = operation.index + 1 == job.done + len(job.operations) and not job.stays
        if is_last and self._problem.exit_of(job) in (None, self._held.get(job.id)):
            self._leave(job.id, operation.end)

    def _stays(self, transport: Transport) -> bool:
        job = self._jobs[transport.job]
        return job.stays or transport.to_store or transport.index < job.done + len(job.operations)

    def _leave(self, job: str, time: float) -> None:
        if (place := self._held.pop(job, "")) in self._free:
            heappush(self._free[place], time)


class _Machines:
    """Each starts its operations in the planned order, as soon as their jobs are there."""

    def __init__(self, problem: Problem, schedule: Schedule, places: _Places) -> None:
        self._machines, self._places = problem.machines, places
        self._families = {name: (machine.family, machine.prepared) for name, machine in problem.machines.items()}
        self.ready = {job.id: job.ready_at for job in problem.jobs}
        self.done: list[Operation] = []
        self._next_index = {job.id: job.done for job in problem.jobs}
        self._awaited = {(each.job, each.index) for each in schedule.transports if not each.to_store}
        self._free = {name: machine.free_at for name, machine in problem.machines.items()}
        self._machine_of = {(op.job, op.index): op.machine for op in schedule.operations}
        self._queues: dict[str, deque[Operation]] = defaultdict(deque)
        for operation in schedule.operations:
            self._queues[operation.machine].append(operation)
        self._work(list(self._queues))

    def deliver(self, transport: Transport) -> None:
        self.ready[transport.job] = transport.dropoff
        if transport.to_store:
            return
        self._awaited.discard((transport.job, transport.index))
        self._work([self._machine_of.get((transport.job, transport.index), "")])

    def _work(self, machines: list[str]) -> None:
        while machines:
            queue = self._queues[machines.pop()]
            while queue and self._can_start(op := queue[0]):
                self.done.append(op := self._timed(queue.popleft()))
                self.ready[op.job] = self._free[op.machine] = op.end
                self._families[op.machine] = op.family, ""
                self._places.finish(op)
                self._next_index[op.job] += 1
                machines.append(self._machine_of.get((op.job, op.index + 1), ""))

    def _timed(self, op: Operation) -> Operation:
        machine, (before, prepared) = self._machines[op.machine], self._families[op.machine]
        free = machine.hours.end_of(self._free[op.machine], machine.set_up.between(before, op.family, prepared))
        start = machine.hours.next_open(max(self.ready[op.job], free))
        end = machine.hours.end_of(start, op.duration)
        return replace(op, start=start, end=end, pause=round(end - start - op.duration, 6) + 0.0)

    def _can_start(self, operation: Operation) -> bool:
        key = operation.job, operation.index
        return self._next_index[operation.job] == operation.index and key not in self._awaited
