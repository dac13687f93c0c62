"""The validator's checks of set-ups and of the places at docks."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from agv_scheduler.model.problem import OpenJob, Problem
from agv_scheduler.model.schedule import Operation, Schedule, Transport

TOLERANCE = 1e-6


def set_up_faults(problem: Problem, name: str, operations: Sequence[Operation]) -> Iterator[str]:
    machine = problem.machines[name]
    jobs = {job.id: job for job in problem.jobs} if machine.set_up else {}
    before, prepared, free = machine.family, machine.prepared, machine.free_at
    for op in sorted(operations, key=lambda op: (op.start, op.end)):
        if (job := jobs.get(op.job)) and 0 <= op.index - job.done < len(job.operations):
            family = job.family_of(op.index - job.done)
            needed = machine.set_up.between(before, family, prepared)
            if needed and machine.hours.worked(free, op.start) < needed - TOLERANCE:
                yield f"{name} has no time to set up for {op.job}[{op.index}]"
            before, prepared, free = family, "", op.end


def dock_faults(problem: Problem, schedule: Schedule) -> Iterator[str]:
    changes: dict[str, list[tuple[float, int]]] = defaultdict(list)
    transports, ends = defaultdict(list), {op.job: op.end for op in sorted(schedule.operations, key=lambda op: op.end)}
    for transport in sorted(schedule.transports, key=lambda each: (each.index, not each.to_store)):
        transports[transport.job].append(transport)
    for job in problem.jobs if problem.docks else ():
        for place, since, until in _stays(problem, job, transports[job.id], ends.get(job.id, job.ready_at)):
            changes[place] += [(since, 1), (until - TOLERANCE, -1)] if until - TOLERANCE > since else []
    for name, dock in problem.docks.items():
        taken = len(dock.taken_until)
        for time, change in sorted([*changes[name], *((until - TOLERANCE, -1) for until in dock.taken_until)]):
            taken += change
            if change > 0 and taken > dock.places and time > -math.inf:
                yield f"{name} has no free place at {time}"


def _stays(
    problem: Problem, job: OpenJob, transports: Sequence[Transport], work_ends: float
) -> Iterator[tuple[str, float, float]]:
    """A place is held from the start of the pick that brings the job to the end of the pick that takes it away."""
    place, since = job.place if job.holds_place else "", -math.inf
    for transport in transports:
        yield place, since, transport.pickup + problem.kind_of(transport.vehicle).handling_time
        place, since = transport.target, transport.pickup
    if job.stays:
        yield place, since, math.inf
    elif not transports or transports[-1].index < job.done + len(job.operations):
        yield place, since, work_ends
