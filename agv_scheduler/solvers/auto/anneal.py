"""Simulated annealing that sweeps a cursor along the task list.

Everything before the cursor is timed already, and the tails behind the window still hold, so a
move costs time in proportion to its window and not to the plan.
"""

import math
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import hot_kernel, inline_kernel
from agv_scheduler.solvers.auto.moves import NO_MOVE, Draft, new_draft, propose, undo
from agv_scheduler.solvers.auto.tails import reset_tails, span_over_job, span_over_resources, update_tails
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, STOP, TIMING, Array, Instance, Plan, Totals
from agv_scheduler.solvers.core.random import uniform
from agv_scheduler.solvers.core.timing import advance, copy_records, objective, place_task, rewind, time_plan

TRIES_PER_TASK = 4
TIE_BREAK = 1e-7  # Between plans of one objective value, prefer less driving.


class Walker(NamedTuple):
    """One annealing chain. `front` is the state of the resources at the cursor, and `trial` its scratch copy."""

    plan: Plan
    best: Plan
    best_score: Array
    timings: Array
    stops: Array
    front: Array
    trial: Array
    last_of_job: Array
    driving_from: Array
    sort_keys: Array
    draft: Draft
    rng: Array


def new_walker(instance: Instance, plan: Plan, rng: Array) -> Walker:
    size = len(plan.tasks)
    return Walker(
        plan=plan.copy(),
        best=plan.copy(),
        best_score=np.full(1, np.inf),
        timings=np.zeros(size, TIMING),
        stops=np.zeros(size, STOP),
        front=instance.resources.copy(),
        trial=instance.resources.copy(),
        last_of_job=np.zeros(len(instance.jobs), np.int32),
        driving_from=np.zeros(size),
        sort_keys=np.zeros(size),
        draft=new_draft(instance, plan),
        rng=rng,
    )


@inline_kernel
def score(totals: Totals) -> float:
    return objective(totals) + TIE_BREAK * totals.driving


@inline_kernel
def remember_if_best(walker: Walker, totals: Totals) -> None:
    if score(totals) < walker.best_score[0] - 1e-9:
        walker.best_score[0] = score(totals)
        copy_records(walker.plan.tasks, walker.best.tasks)
        copy_records(walker.plan.order, walker.best.order)


@hot_kernel
def retime(instance: Instance, walker: Walker) -> Totals:
    """Compute all ends and tails afresh."""
    plan = walker.plan
    totals = time_plan(instance, plan, walker.timings, walker.trial, walker.stops)
    reset_tails(plan, walker.timings, walker.trial, walker.driving_from)
    update_tails(instance, plan, walker.timings, walker.trial, walker.driving_from, 0, len(plan.order) - 1)
    remember_if_best(walker, totals)
    return totals


@hot_kernel
def sort_by_time(instance: Instance, walker: Walker) -> None:
    """Sort by a random blend of earliest and latest starts, so that neighbours in the list are close in time.

    Every such blend keeps the order on all jobs, machines and vehicles.
    """
    order, keys, blend = walker.plan.order, walker.sort_keys, uniform(walker.rng)
    for position in range(instance.pinned, len(order)):
        number = order[position]
        timing = walker.timings[number]
        key = blend * (timing.end - walker.plan.tasks[number].duration) - (1 - blend) * timing.tail
        before = walker.plan.tasks[number].before
        while position > instance.pinned and keys[position - 1] > key + 1e-6 and order[position - 1] != before:
            order[position], keys[position] = order[position - 1], keys[position - 1]
            position -= 1
        order[position], keys[position] = number, key


@inline_kernel
def price_by_tails(
    instance: Instance, walker: Walker, cursor: int, last: int, so_far: Totals, current: Totals
) -> Totals:
    tasks, timings, trial = walker.plan.tasks, walker.timings, walker.trial
    span, driving = 0.0, so_far.driving + walker.driving_from[last + 1]
    for position in range(cursor, last + 1):
        number = walker.draft.order[position]
        driving += advance(instance, tasks, number, timings, trial)
        span = max(span, span_over_job(tasks, timings, number, last))
    crossing, onward = span_over_resources(instance, tasks, timings, trial)
    span = max(span, crossing)
    # Jobs that bypass the window are unchanged, so they matter only if all other paths got shorter.
    for job in range(len(walker.last_of_job)):
        if span >= current.span:
            break
        span = max(span, span_over_job(tasks, timings, walker.last_of_job[job], last))
    return Totals(span, 0.0, 0.0, driving + onward)


@inline_kernel
def price_in_full(instance: Instance, walker: Walker, cursor: int, last: int, totals: Totals, limit: float) -> Totals:
    """Batteries and due times have no tails. Time all that follows, but stop once it is over the limit."""
    plan = walker.plan
    for position in range(cursor, len(plan.order)):
        number = walker.draft.order[position] if position <= last else plan.order[position]
        totals = place_task(instance, plan.tasks, number, walker.timings, walker.trial, walker.stops, totals)
        if objective(totals) > limit:
            break
    return totals


@inline_kernel
def open_window(walker: Walker, cursor: int, last: int) -> None:
    """Set `trial` to the state at the cursor, with each resource's first task behind the window."""
    copy_records(walker.front, walker.trial)
    for position in range(cursor, last + 1):
        number = walker.plan.order[position]
        walker.trial[walker.timings[number].resource].next = walker.timings[number].next


@inline_kernel
def accept(instance: Instance, walker: Walker, cursor: int, last: int) -> None:
    for position in range(cursor, last + 1):
        walker.plan.order[position] = walker.draft.order[position]
    update_tails(instance, walker.plan, walker.timings, walker.trial, walker.driving_from, cursor, last)
    for number in range(len(walker.front)):
        walker.front[number].next = walker.trial[number].next


@hot_kernel
def anneal(instance: Instance, walker: Walker, moves: int, temperature: float, driving_weight: float) -> int:
    """Sweep until at least `moves` moves were proposed, and return how many."""
    plan, timings, front = walker.plan, walker.timings, walker.front
    has_tails = not (instance.energy.limited or instance.has_due_times)
    proposed = 0
    while proposed < moves:
        retime(instance, walker)
        sort_by_time(instance, walker)
        current = retime(instance, walker)
        so_far = rewind(instance, plan, timings, front)
        for number in range(len(front)):
            front[number].next = walker.trial[number].next
        for job in range(len(walker.last_of_job)):
            walker.last_of_job[job] = len(plan.order) + job
        for cursor in range(len(plan.order)):
            for _ in range(TRIES_PER_TASK):
                proposed += 1
                last = propose(instance, plan, timings, front, walker.draft, cursor, walker.rng)
                if last != NO_MOVE:
                    limit = objective(current) + driving_weight * current.driving
                    limit -= temperature * math.log(uniform(walker.rng))
                    open_window(walker, cursor, last)
                    if has_tails:
                        totals = price_by_tails(instance, walker, cursor, last, so_far, current)
                    else:
                        totals = price_in_full(instance, walker, cursor, last, so_far, limit)
                    if objective(totals) + driving_weight * totals.driving <= limit:
                        accept(instance, walker, cursor, last)
                        current = totals
                        remember_if_best(walker, current)
                        continue
                undo(walker.draft, plan.tasks)
            number = plan.order[cursor]
            task = plan.tasks[number]
            so_far = place_task(instance, plan.tasks, number, timings, front, walker.stops, so_far)
            walker.last_of_job[task.job] = number
            if task.resource != NO_RESOURCE:
                front[task.resource].next = timings[number].next
    return proposed
