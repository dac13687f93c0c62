"""The chain of operations, transports and charges that a schedule's end waits for (Jia et al.)."""

from collections import defaultdict
from itertools import pairwise

from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport

Task = Operation | Transport | Charge


def times_of(task: Task) -> tuple[float, float]:
    return (task.pickup, task.dropoff) if isinstance(task, Transport) else (task.start, task.end)


def critical_path(schedule: Schedule, tolerance: float = 1e-6) -> list[Task]:
    """From the first to the last. A task that began within `tolerance` of its job's last one waited for that.

    Any other waited for its machine, or for its vehicle to come from its last stop.
    """
    tasks: list[Task] = sorted([*schedule.transports, *schedule.operations, *schedule.charges], key=_in_time)
    by_job, by_resource = defaultdict(list), defaultdict(list)
    for number, task in enumerate(tasks):
        by_resource[(True, task.machine) if isinstance(task, Operation) else (False, task.vehicle)].append(number)
        if not isinstance(task, Charge):
            by_job[task.job].append(number)
    in_job, on_resource = ({b: a for chain in by.values() for a, b in pairwise(chain)} for by in (by_job, by_resource))
    ends = [(times_of(task)[1], number) for number, task in enumerate(tasks) if not isinstance(task, Charge)]
    path, current = [], max(ends)[1] if ends else None
    while current is not None:
        path.append(tasks[current])
        start, own, other = times_of(path[-1])[0], in_job.get(current), on_resource.get(current)
        waited_for_job = own is not None and times_of(tasks[own])[1] >= start - tolerance
        current = own if waited_for_job or other is None else other
    return path[::-1]


def _in_time(task: Task) -> tuple[float, float, int, bool]:
    return *times_of(task), -1 if isinstance(task, Charge) else task.index, isinstance(task, Operation)
