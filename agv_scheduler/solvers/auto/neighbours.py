"""Keeps the arcs between neighbours on each resource up to date as the cursor moves and windows change."""

from agv_scheduler.compiled import inner_inline_kernel
from agv_scheduler.solvers.auto.ledger import pass_entry, rewind_ledger
from agv_scheduler.solvers.auto.walker import Walker
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Array, Instance
from agv_scheduler.solvers.core.timing import copy_records, job_end_mark, resource_end_mark


@inner_inline_kernel
def link_window(instance: Instance, walker: Walker, first: int, last: int) -> None:
    """Walk back from `last` to the cursor at `first`. `trial` must hold each resource's first task behind `last`."""
    tasks, timings, trial = walker.plan.tasks, walker.timings, walker.trial
    for position in range(last, first - 1, -1):
        number = walker.plan.order[position]
        task, timing = tasks[number], timings[number]
        following = trial[task.resource].next
        timings[following].approach = onward = instance.travel[task.target, tasks[following].origin]
        timing.position, timing.resource, timing.next, timing.approach = position, task.resource, following, 0.0
        walker.driving_from[position] = walker.driving_from[position + 1] + onward + task.duration * task.is_transport
        trial[task.resource].next = number
        trial[NO_RESOURCE].next = resource_end_mark(tasks)
    for number in range(len(trial)):
        following = walker.front[number].next = trial[number].next
        timings[following].approach = instance.travel[walker.front[number].place, tasks[following].origin]


@inner_inline_kernel
def link_all(instance: Instance, walker: Walker) -> None:
    """With the cursor at the start."""
    tasks, count = walker.plan.tasks, len(walker.plan.order)
    for number in range(count, len(tasks)):
        walker.timings[number].position = -1
    walker.timings[job_end_mark(tasks)].position = count
    for number in range(len(walker.trial)):
        walker.trial[number].next = resource_end_mark(tasks)
    for job in range(len(walker.last_of_job)):
        walker.last_of_job[job] = count + job
    link_window(instance, walker, 0, count - 1)
    rewind_ledger(walker.ledger)


@inner_inline_kernel
def open_window(walker: Walker, cursor: int, last: int) -> None:
    """Set `trial` to the state at the cursor, with each resource's first task behind the window."""
    copy_records(walker.front, walker.trial)
    for position in range(cursor, last + 1):
        old = walker.timings[walker.plan.order[position]]
        walker.trial[old.resource].next = old.next


@inner_inline_kernel
def accept_window(instance: Instance, walker: Walker, cursor: int, last: int) -> None:
    for position in range(cursor, last + 1):
        walker.plan.order[position] = walker.draft.order[position]
    link_window(instance, walker, cursor, last)


@inner_inline_kernel
def pass_task(walker: Walker, task: Array, number: int) -> None:
    walker.last_of_job[task.job] = number
    walker.front[task.resource].next = walker.timings[number].next
    pass_entry(walker.ledger, task, number)
