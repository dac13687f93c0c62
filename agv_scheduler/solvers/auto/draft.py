"""A move before it is accepted: the new order of a window of the list, and the tasks as they were."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import inner_inline_kernel
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, TASK, Array, Instance, Plan

NO_MOVE = -1
NO_TASK = -1
SAVED, STAMP = range(2)


class Draft(NamedTuple):
    """`counters` holds the number of saved tasks, and the stamp that marks jobs and resources in one pass."""

    order: Array
    held_back: Array
    saved_tasks: Array
    saved_numbers: Array
    job_marks: Array
    resource_marks: Array
    counters: Array


def new_draft(instance: Instance, plan: Plan) -> Draft:
    return Draft(
        order=plan.order.copy(),
        held_back=plan.order.copy(),
        saved_tasks=np.zeros(len(plan.tasks), TASK),
        saved_numbers=np.zeros(len(plan.tasks), np.int32),
        job_marks=np.zeros(len(instance.jobs), np.int64),
        resource_marks=np.zeros(2 * len(instance.resources), np.int64),
        counters=np.zeros(16, np.int64),
    )


@inner_inline_kernel
def save(draft: Draft, tasks: Array, number: int) -> None:
    count = draft.counters[SAVED]
    draft.saved_numbers[count] = number
    draft.saved_tasks[count] = tasks[number]
    draft.counters[SAVED] = count + 1


@inner_inline_kernel
def undo(draft: Draft, tasks: Array) -> None:
    for count in range(draft.counters[SAVED] - 1, -1, -1):
        tasks[draft.saved_numbers[count]] = draft.saved_tasks[count]


@inner_inline_kernel
def keep_order(plan: Plan, draft: Draft, first: int, last: int) -> int:
    for position in range(first, last + 1):
        draft.order[position] = plan.order[position]
    return last


@inner_inline_kernel
def slide(order: Array, position: int, target: int) -> None:
    number, step = order[position], 1 if target > position else -1
    for place in range(position, target, step):
        order[place] = order[place + step]
    order[target] = number


@inner_inline_kernel
def carry_across(plan: Plan, draft: Draft, start: int, stop: int, block_end: int, rigid: bool) -> bool:
    """Carry the task at `start` past the one at `stop`, in either direction, and say if that is possible.

    Tasks on its resource as far as `block_end` go with it, as do the tasks of their jobs on the
    way. If `rigid`, all other resources keep their order too, which drags more along.
    """
    tasks, step = plan.tasks, 1 if stop > start else -1
    own = tasks[plan.order[start]].resource
    draft.counters[STAMP] += 1
    stamp, stayed, moved = draft.counters[STAMP], start, 0
    for position in range(start, stop + step, step):
        number = plan.order[position]
        task = tasks[number]
        dragged = (draft.job_marks[task.job] == stamp) | (draft.resource_marks[task.resource] == stamp)
        if dragged | ((task.resource == own) & ((block_end - position) * step >= 0)):
            if position == stop:
                return False
            draft.job_marks[task.job] = stamp
            if rigid and task.resource != own and task.resource != NO_RESOURCE:
                draft.resource_marks[task.resource] = stamp
            draft.held_back[moved] = number
            moved += 1
        else:
            draft.order[stayed] = number
            stayed += step
    for count in range(moved):
        draft.order[stayed + count * step] = draft.held_back[count]
    return True


@inner_inline_kernel
def enforce_arcs(
    plan: Plan, timings: Array, draft: Draft, window: tuple[int, int], arcs: tuple[tuple[int, int], ...], rigid: bool
) -> bool:
    """Order the window so that each of three new (earlier, later) arcs holds, and say if that is possible.

    A task is held back until its earlier one is placed, and with it whatever follows it in its job or
    in its run of transports; if `rigid`, on its machine too.
    """
    tasks, (placed, last) = plan.tasks, window
    (awaited_1, later_1), (awaited_2, later_2), (awaited_3, later_3) = arcs
    count = last - placed + 1
    for slot in range(count):
        draft.held_back[slot] = plan.order[placed + slot]
    while count:
        draft.counters[STAMP] += 1
        stamp, held, freed = draft.counters[STAMP], 0, False
        for slot in range(count):
            number = draft.held_back[slot]
            task = tasks[number]
            run = 2 * task.resource + (task.resource != timings[number].resource)
            waits = (number == later_1) & (awaited_1 != NO_TASK) | (number == later_2) & (awaited_2 != NO_TASK)
            waits |= (number == later_3) & (awaited_3 != NO_TASK)
            if freed | waits | (draft.job_marks[task.job] == stamp) | (draft.resource_marks[run] == stamp):
                draft.job_marks[task.job] = stamp
                if task.resource != NO_RESOURCE and (rigid or task.is_transport):
                    draft.resource_marks[run] = stamp
                draft.held_back[held] = number
                held += 1
                continue
            draft.order[placed] = number
            placed += 1
            if (number == awaited_1) | (number == awaited_2) | (number == awaited_3):
                awaited_1 = NO_TASK if number == awaited_1 else awaited_1
                awaited_2 = NO_TASK if number == awaited_2 else awaited_2
                awaited_3 = NO_TASK if number == awaited_3 else awaited_3
                freed = held > 0  # Start over, so that what was held back comes next.
        if held and not freed:
            return False
        count = held
    return True
