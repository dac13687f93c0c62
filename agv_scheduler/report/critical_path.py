"""The chain of set-ups, operations, transports and charges that a schedule's end waits for (Jia et al.)."""

from collections import defaultdict
from itertools import pairwise

from agv_scheduler.model.schedule import Charge, Operation, Schedule, SetUp, Transport

Task = SetUp | Operation | Transport | Charge


def times_of(task: Task) -> tuple[float, float]:
    return (task.pickup, task.dropoff) if isinstance(task, Transport) else (task.start, task.end)


def critical_path(schedule: Schedule, tolerance: float = 1e-6) -> list[Task]:
    """From the first to the last. A task that began within `tolerance` of its job's last one waited for that.

    Any other waited for its machine, or for its vehicle to come from its last stop. After a break, an operation
    follows whichever of its job and its machine was ready last.
    """
    tasks: list[Task] = sorted(
        [*schedule.transports, *schedule.operations, *schedule.charges, *schedule.setups], key=_in_time
    )
    by_job, by_resource = defaultdict(list), defaultdict(list)
    for number, task in enumerate(tasks):
        by_resource[(True, task.machine) if isinstance(task, Operation | SetUp) else (False, task.vehicle)].append(
            number
        )
        if isinstance(task, Operation | Transport):
            by_job[task.job].append(number)
    in_job, on_resource = ({b: a for chain in by.values() for a, b in pairwise(chain)} for by in (by_job, by_resource))
    ends = [(times_of(task)[1], number) for number, task in enumerate(tasks) if isinstance(task, Operation | Transport)]
    path, current = [], max(ends)[1] if ends else None
    while current is not None:
        path.append(tasks[current])
        start, own, other = times_of(path[-1])[0], in_job.get(current), on_resource.get(current)
        if other is not None and isinstance(path[-1], Operation):
            start = min(start, times_of(tasks[other])[1])
        waited_for_job = own is not None and times_of(tasks[own])[1] >= start - tolerance
        current = own if waited_for_job or other is None else other
    return path[::-1]


def _in_time(task: Task) -> tuple[float, float, int, int]:
    """Of tasks that take no time, the way into a store comes before the way out, and that before the operation."""
    rank = 2 if isinstance(task, Operation) else int(isinstance(task, Transport) and not task.to_store)
    return *times_of(task), -1 if isinstance(task, Charge | SetUp) else task.index, rank
