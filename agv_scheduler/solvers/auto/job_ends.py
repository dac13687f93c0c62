"""Prices a move by every job's end, in time that does not depend on what follows its window.

Each task has a row that holds the longest path from its start to each of some ends, one in each column. Every path
crosses the end of a window on exactly one arc, so the rows behind those arcs give all the new ends at once.
Jobs that are under way have a column each. Later ones share columns, in which they count as being delayed together.
"""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import inner_inline_kernel, inner_kernel
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Array, Instance, Plan
from agv_scheduler.solvers.core.timing import job_end_mark, lateness, resource_end_mark

NO_PATH = np.float32(-1e30)
SHARED_COLUMNS, MOST_COLUMNS = 7, 128
COLUMNS_AT_ONCE = 32  # as the processor takes them
SPAN = 0  # the column of the last end of all

DUE, MARGIN, PRIORITY, SLOPE = range(4)


class JobEnds(NamedTuple):
    """The row of a job's stand-in is its sink. Times are relative to `origin[0]`, so that single precision will do.

    `near` lists the jobs that a window may touch, `near[-1]` of them. The paths from all others are in `settled`.
    `terms` says how each column is priced. `latest` holds each near job's last task before the cut.
    """

    rows: Array
    settled: Array
    ends: Array
    terms: Array
    near: Array
    latest: Array
    origin: Array


def new_job_ends(instance: Instance, plan: Plan) -> JobEnds:
    jobs = len(instance.jobs)
    under_way = min(jobs, 2 * instance.first_charger) + SHARED_COLUMNS + 1
    columns = min(MOST_COLUMNS, -(-under_way // COLUMNS_AT_ONCE) * COLUMNS_AT_ONCE)
    rows = np.empty((len(plan.tasks) * instance.has_penalties, columns), np.float32)
    (settled, ends), (near, latest) = np.empty((2, columns), np.float32), np.zeros((2, jobs + 1), np.int64)
    return JobEnds(rows, settled, ends, np.zeros((4, columns)), near, latest, np.zeros(1))


@inner_inline_kernel
def _row_after(tasks: Array, number: int, job: int, count: int) -> int:
    return int(count + job if tasks[number].after == job_end_mark(tasks) else tasks[number].after)


@inner_inline_kernel
def _reach(ends: Array, rows: Array, row: int, time: float) -> None:
    start = np.float32(time)
    for column in range(len(ends)):
        end = start + rows[row, column]
        ends[column] = end if end > ends[column] else ends[column]


@inner_kernel
def measure_rows(instance: Instance, plan: Plan, timings: Array, rows: Array, first: int, last: int) -> None:
    tasks, count = plan.tasks, len(plan.order)
    for position in range(last, first - 1, -1):
        number = plan.order[position]
        task, following = tasks[number], timings[number].next
        own, by_job, by_resource = rows[number], rows[_row_after(tasks, number, task.job, count)], rows[following]
        duration, approach = np.float32(task.duration), np.float32(timings[following].approach)
        for column in range(len(own)):
            onward = approach + by_resource[column]
            own[column] = duration + (onward if onward > by_job[column] else by_job[column])


@inner_kernel
def lay_out_columns(
    instance: Instance, plan: Plan, timings: Array, ends: JobEnds, last_of_job: Array, stretch: tuple[int, int, float]
) -> None:
    """For windows between two positions. All tasks must be timed. The third number is the least margin."""
    (tasks, order), (first, last, least_margin), rows, terms = plan, stretch, ends.rows, ends.terms
    count, own_columns, column, near = len(order), len(ends.ends) - SHARED_COLUMNS, SPAN + 1, 0
    ends.origin[0], ends.settled[:], rows[resource_end_mark(tasks)] = timings[order[first]].end, NO_PATH, NO_PATH
    terms[:], ends.latest[:] = 0.0, 0
    terms[SLOPE, SPAN] = 1.0
    for position in range(first, last + 1):
        job = tasks[order[position]].job
        if not ends.latest[job]:
            is_own = column < own_columns and job < instance.orders
            ends.near[near], ends.latest[job], near, column = job, column if is_own else -1, near + 1, column + is_own
    ends.near[-1] = near
    for position in range(first, count):
        task, end = tasks[order[position]], timings[order[position]].end - ends.origin[0]
        if task.after != job_end_mark(tasks):
            continue
        sink, job, column = rows[count + task.job], instance.jobs[task.job], ends.latest[task.job]
        sink[:] = NO_PATH
        if task.job >= instance.orders:
            continue
        due, margin = min(job.due - ends.origin[0], 1e20), max(job.margin, least_margin)
        sink[SPAN] = 0.0
        if column > 0:
            sink[column], terms[SLOPE, column] = 0.0, instance.flow_cost
            terms[DUE, column], terms[MARGIN, column], terms[PRIORITY, column] = due, margin, job.priority
            continue
        column = own_columns + (position - first) * SHARED_COLUMNS // (count - first)
        sink[column], slack = -end, due - end
        slope = lateness(0.5 - slack, margin) - lateness(-0.5 - slack, margin)
        terms[SLOPE, column] += instance.flow_cost + job.priority * slope
        if slope == 0 and (terms[PRIORITY, column] == 0 or slack < terms[DUE, column]):
            terms[DUE, column], terms[MARGIN, column], terms[PRIORITY, column] = slack, margin, job.priority
    measure_rows(instance, plan, timings, rows, first, count - 1)
    for job in range(len(last_of_job)):
        number = last_of_job[job]
        time = timings[number].end - ends.origin[0]
        if tasks[number].after != job_end_mark(tasks) and not ends.latest[job]:
            _reach(ends.settled, rows, tasks[number].after, time)
        elif tasks[number].after == job_end_mark(tasks) and number < count and job < instance.orders:
            ends.settled[SPAN] = max(ends.settled[SPAN], time)


@inner_inline_kernel
def price_ends(instance: Instance, plan: Plan, timings: Array, ends: JobEnds, resources: Array) -> tuple[float, float]:
    """The cost, and the driving across the cut. There, `resources` are as given and each job is at its `latest`."""
    tasks, rows, terms, found, origin = plan.tasks, ends.rows, ends.terms, ends.ends, ends.origin[0]
    driving = 0.0
    for column in range(len(found)):
        found[column] = ends.settled[column]
    for number in range(NO_RESOURCE + 1, instance.first_charger):
        resource = resources[number]
        if resource.next != resource_end_mark(tasks):
            approach = instance.travel[resource.place, tasks[resource.next].origin]
            _reach(found, rows, resource.next, resource.free + approach - origin)
            driving += approach
    for slot in range(ends.near[-1]):
        job = ends.near[slot]
        number = ends.latest[job]
        _reach(found, rows, _row_after(tasks, number, job, len(plan.order)), timings[number].end - origin)
    cost = 0.0
    for column in range(len(found)):
        end = float(found[column])
        cost += terms[SLOPE, column] * end
        cost += terms[PRIORITY, column] * lateness(end - terms[DUE, column], terms[MARGIN, column])
    return cost, driving
