"""The changes that the annealer tries. Each rewrites a window of the list that starts at the cursor.

A move writes the window's new order to `draft.order`, changes tasks in place after saving them in
`draft`, and returns the window's last position, or `NO_MOVE`.
"""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import inline_kernel
from agv_scheduler.solvers.core.arrays import (
    BEST_CHARGER,
    CHARGE_IF_NEEDED,
    CHARGE_NEVER,
    NO_RESOURCE,
    TASK,
    Array,
    Instance,
    Plan,
)
from agv_scheduler.solvers.core.random import below, geometric, uniform
from agv_scheduler.solvers.core.timing import assign_operation, assign_trip, job_end_mark, resource_end_mark

NO_MOVE = -1


class Draft(NamedTuple):
    """`counters` holds the number of saved tasks, and a stamp that marks jobs and resources for one move."""

    order: Array
    left_behind: Array
    saved_tasks: Array
    saved_numbers: Array
    job_marks: Array
    resource_marks: Array
    counters: Array


SAVED, STAMP = range(2)


def new_draft(instance: Instance, plan: Plan) -> Draft:
    room = len(plan.tasks) + 16
    return Draft(
        order=plan.order.copy(),
        left_behind=plan.order.copy(),
        saved_tasks=np.zeros(room, TASK),
        saved_numbers=np.zeros(room, np.int32),
        job_marks=np.zeros(len(instance.jobs), np.int64),
        resource_marks=np.zeros(len(instance.resources), np.int64),
        counters=np.zeros(2, np.int64),
    )


@inline_kernel
def save(draft: Draft, tasks: Array, number: int) -> None:
    count = draft.counters[SAVED]
    draft.saved_numbers[count] = number
    draft.saved_tasks[count] = tasks[number]
    draft.counters[SAVED] = count + 1


@inline_kernel
def undo(draft: Draft, tasks: Array) -> None:
    for count in range(draft.counters[SAVED] - 1, -1, -1):
        tasks[draft.saved_numbers[count]] = draft.saved_tasks[count]


@inline_kernel
def keep_order(plan: Plan, draft: Draft, first: int, last: int) -> int:
    for position in range(first, last + 1):
        draft.order[position] = plan.order[position]
    return last


@inline_kernel
def skip(tasks: Array, timings: Array, number: int, count: int) -> int:
    """The task `count` places further along on the same resource, or the last one."""
    for _ in range(count):
        if timings[number].next == resource_end_mark(tasks):
            break
        number = timings[number].next
    return number


@inline_kernel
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
        dragged = draft.job_marks[task.job] == stamp or draft.resource_marks[task.resource] == stamp
        if dragged or (task.resource == own and (block_end - position) * step >= 0):
            if position == stop:
                return False
            draft.job_marks[task.job] = stamp
            if rigid and task.resource != own and task.resource != NO_RESOURCE:
                draft.resource_marks[task.resource] = stamp
            draft.left_behind[moved] = number
            moved += 1
        else:
            draft.order[stayed] = number
            stayed += step
    for count in range(moved):
        draft.order[stayed + count * step] = draft.left_behind[count]
    return True


@inline_kernel
def resequence(plan: Plan, timings: Array, draft: Draft, cursor: int, rng: Array) -> int:
    """Swap two neighbouring blocks of tasks on the resource of the task at the cursor."""
    tasks = plan.tasks
    first_end = skip(tasks, timings, plan.order[cursor], geometric(rng, 0.5))
    second = timings[first_end].next
    if second == resource_end_mark(tasks):
        return NO_MOVE
    last = int(timings[skip(tasks, timings, second, geometric(rng, 0.5))].position)
    kind = below(rng, 4)
    start, stop, block_end = (cursor, last, first_end) if kind & 1 else (last, cursor, second)
    return last if carry_across(plan, draft, start, stop, timings[block_end].position, kind >= 2) else NO_MOVE


@inline_kernel
def other_vehicle(instance: Instance, vehicle: int, rng: Array) -> int:
    other = instance.first_vehicle + below(rng, instance.first_charger - instance.first_vehicle - 1)
    return other + 1 if other >= vehicle else other


@inline_kernel
def hand_over(
    instance: Instance, plan: Plan, timings: Array, front: Array, draft: Draft, cursor: int, rng: Array
) -> int:
    """Give the trip at the cursor to another vehicle, or take one of that vehicle's next trips ahead of it."""
    tasks, trip = plan.tasks, plan.order[cursor]
    own = tasks[trip].resource
    other = other_vehicle(instance, own, rng)
    theirs, kind = front[other].next, below(rng, 3)
    if kind == 0 or theirs == resource_end_mark(tasks):
        save(draft, tasks, trip)
        tasks[trip].resource = other
        return keep_order(plan, draft, cursor, cursor)
    theirs = skip(tasks, timings, theirs, geometric(rng, 0.5))
    last = int(timings[theirs].position)
    moved, vehicle, start, stop = (trip, other, cursor, last) if kind == 1 else (theirs, own, last, cursor)
    save(draft, tasks, moved)
    tasks[moved].resource = vehicle
    return last if carry_across(plan, draft, start, stop, start, below(rng, 2) == 0) else NO_MOVE


@inline_kernel
def cross_over(instance: Instance, plan: Plan, draft: Draft, cursor: int, rng: Array) -> int:
    """Let two vehicles exchange all their trips for a stretch, now and then up to the end."""
    tasks, count = plan.tasks, len(plan.order)
    own = tasks[plan.order[cursor]].resource
    other = other_vehicle(instance, own, rng)
    remaining = count if below(rng, count) < 40 else 2 + geometric(rng, 0.7)
    last = cursor
    for position in range(cursor, count):
        number = plan.order[position]
        if tasks[number].resource == own or tasks[number].resource == other:
            save(draft, tasks, number)
            tasks[number].resource = own + other - tasks[number].resource
            last, remaining = position, remaining - 1
            if remaining == 0:
                break
    return keep_order(plan, draft, cursor, last)


@inline_kernel
def slide(draft: Draft, position: int, target: int) -> None:
    number, step = draft.order[position], 1 if target > position else -1
    for place in range(position, target, step):
        draft.order[place] = draft.order[place + step]
    draft.order[target] = number


@inline_kernel
def refresh_trip(instance: Instance, tasks: Array, trip: int, rng: Array) -> None:
    vehicle = tasks[trip].resource
    if vehicle == NO_RESOURCE or (not tasks[trip].on_board and below(rng, 8) == 0):
        vehicle = instance.first_vehicle + below(rng, instance.first_charger - instance.first_vehicle)
    assign_trip(instance, tasks, trip, vehicle)


@inline_kernel
def change_machine(instance: Instance, plan: Plan, timings: Array, draft: Draft, cursor: int, rng: Array) -> int:
    """Send the trip at the cursor to another machine. The job's next operations may follow it there."""
    tasks, trip = plan.tasks, plan.order[cursor]
    operation = tasks[trip].after
    choice = tasks[operation].first_choice + below(rng, tasks[operation].choices - 1)
    if instance.choices[choice].resource == tasks[operation].resource:
        choice = tasks[operation].first_choice + tasks[operation].choices - 1
    machine, first_operation = instance.choices[choice].resource, operation
    while choice >= 0:
        save(draft, tasks, trip)
        save(draft, tasks, operation)
        assign_operation(instance, tasks, operation, choice)
        refresh_trip(instance, tasks, trip, rng)
        trip, last, choice = tasks[operation].after, int(timings[operation].position), -1
        if trip != job_end_mark(tasks) and below(rng, 2) == 0:
            operation = tasks[trip].after
            for option in range(
                tasks[operation].first_choice, tasks[operation].first_choice + tasks[operation].choices
            ):
                if instance.choices[option].resource == machine:
                    choice = option
    if trip != job_end_mark(tasks):
        save(draft, tasks, trip)
        refresh_trip(instance, tasks, trip, rng)
        last = int(timings[trip].position)
    keep_order(plan, draft, cursor, last)
    if below(rng, 2) == 0:
        earliest = max(cursor + 1, instance.pinned)
        latest = min(last, timings[tasks[first_operation].after].position - 1)
        slide(draft, timings[first_operation].position, earliest + below(rng, latest - earliest + 1))
    return last


@inline_kernel
def change_charge(instance: Instance, plan: Plan, timings: Array, draft: Draft, cursor: int, rng: Array) -> int:
    """Change whether, where or how far the vehicle charges before the trip at the cursor."""
    tasks, trip = plan.tasks, plan.order[cursor]
    task, later = tasks[trip], skip(tasks, timings, trip, 1 + geometric(rng, 0.5))
    save(draft, tasks, trip)
    kind = below(rng, 6)
    if kind == 0 and later != trip:
        save(draft, tasks, later)
        task.charge, tasks[later].charge = tasks[later].charge, task.charge
        return keep_order(plan, draft, cursor, int(timings[later].position))
    if kind == 1:
        chargers = len(instance.resources) - instance.first_charger
        pick = below(rng, chargers + 1)
        task.charger = BEST_CHARGER if pick == chargers else instance.first_charger + pick
    elif kind == 2:
        unsafe = task.charge == CHARGE_IF_NEEDED and not instance.energy.scarce_chargers
        task.charge = CHARGE_NEVER if unsafe else CHARGE_IF_NEEDED
    elif task.charge > 0 and kind > 3:
        task.charge = min(1.0, max(1e-3, task.charge + (uniform(rng) - 0.5) * uniform(rng) * 0.4))
    else:
        task.charge = min(1.0, uniform(rng) * 1.2)
    return keep_order(plan, draft, cursor, cursor)


@inline_kernel
def propose(instance: Instance, plan: Plan, timings: Array, front: Array, draft: Draft, cursor: int, rng: Array) -> int:
    draft.counters[SAVED] = 0
    task, drawn = plan.tasks[plan.order[cursor]], uniform(rng)
    if task.is_trip and plan.tasks[task.after].choices > 1 and drawn < 0.35:
        return change_machine(instance, plan, timings, draft, cursor, rng)
    if task.resource == NO_RESOURCE or task.on_board:
        return NO_MOVE
    drawn = uniform(rng)
    if task.is_trip and instance.energy.limited and drawn > 0.85:
        return change_charge(instance, plan, timings, draft, cursor, rng)
    if task.is_trip and instance.first_charger - instance.first_vehicle > 1:
        if drawn < 0.3:
            return hand_over(instance, plan, timings, front, draft, cursor, rng)
        if drawn < 0.5:
            return cross_over(instance, plan, draft, cursor, rng)
    return resequence(plan, timings, draft, cursor, rng)
