"""Simulated annealing that sweeps a cursor along the task list, trying moves at each task.

Everything before the cursor is timed already, so a move is priced from the cursor on: to the end of its window,
by soft paths or by the jobs' ends, or in a small plan in full.
"""

import math

from agv_scheduler.compiled import hot_kernel, inner_inline_kernel, inner_kernel
from agv_scheduler.solvers.auto import soft_paths
from agv_scheduler.solvers.auto.draft import NO_MOVE, undo
from agv_scheduler.solvers.auto.moves import propose
from agv_scheduler.solvers.auto.neighbours import accept_window, link_all, open_window, pass_task
from agv_scheduler.solvers.auto.sweep_by_ends import sweep_by_ends
from agv_scheduler.solvers.auto.sweeping import TASKS_PER_ITERATION, TRIES_PER_TRANSPORT, allowance, is_affordable
from agv_scheduler.solvers.auto.walker import BEST_SCORE, CURSOR, DRIVING_COST, ENERGY, Climate, Walker
from agv_scheduler.solvers.core.arrays import NEVER, NO_RESOURCE, Array, Instance, Totals
from agv_scheduler.solvers.core.random import exponential, uniform
from agv_scheduler.solvers.core.timing import (
    copy_records,
    job_end_mark,
    objective,
    place_task,
    resource_end_mark,
    rewind,
    time_plan,
)

REWEIGH_BELOW = 1e-6  # After such a fall in the weight, its rounding errors could matter.


@hot_kernel
def anneal(instance: Instance, walker: Walker, climate: Climate, links: Array, iterations: int) -> int:
    """Go on for about so many iterations, and return how many it was. `links` is scratch, the size of `travel`."""
    done = 0
    while done < iterations:
        totals = _sort_by_time(instance, walker)
        if climate.softness > 0 and instance.has_penalties:
            done += sweep_by_ends(instance, walker, climate, iterations - done)
        elif climate.softness > 0:
            done += _sweep_softly(instance, walker, climate, links, totals, iterations - done)
        else:
            done += _sweep_in_full(instance, walker, climate, totals, iterations - done)
    remember_if_best(walker, time_plan(instance, walker.plan, walker.timings, walker.trial, walker.stops))
    return done


@inner_inline_kernel
def remember_if_best(walker: Walker, totals: Totals) -> None:
    score = objective(totals) + walker.status[DRIVING_COST] * totals.driving
    if score < walker.status[BEST_SCORE] - 1e-9:
        walker.status[BEST_SCORE] = score
        copy_records(walker.plan.tasks, walker.best.tasks)
        copy_records(walker.plan.order, walker.best.order)


@inner_kernel
def _sort_by_time(instance: Instance, walker: Walker) -> Totals:
    """Sort by a random blend of earliest and latest starts, so that neighbours in the list are close in time.

    Every such blend keeps the order on all jobs, machines and vehicles. The cursor is left at the start.
    """
    (tasks, order), timings, keys, trial = walker.plan, walker.timings, walker.sort_keys, walker.trial
    totals = time_plan(instance, walker.plan, timings, trial, walker.stops)
    remember_if_best(walker, totals)
    timings[job_end_mark(tasks)].tail, timings[resource_end_mark(tasks)].tail = 0.0, NEVER
    for number in range(len(trial)):
        trial[number].next = resource_end_mark(tasks)
    for position in range(len(order) - 1, -1, -1):
        task, following = tasks[order[position]], trial[tasks[order[position]].resource].next
        onward = instance.travel[task.target, tasks[following].origin] + timings[following].tail
        timings[order[position]].tail = task.duration + max(timings[task.after].tail, onward)
        trial[task.resource].next, trial[NO_RESOURCE].next = order[position], resource_end_mark(tasks)
    blend = uniform(walker.rng)
    for position in range(instance.pinned, len(order)):
        number = order[position]
        key = blend * (timings[number].end - tasks[number].duration) - (1 - blend) * timings[number].tail
        while (
            position > instance.pinned
            and keys[position - 1] > key + 1e-6
            and order[position - 1] != tasks[number].before
        ):
            order[position], keys[position] = order[position - 1], keys[position - 1]
            position -= 1
        order[position], keys[position] = number, key
    if instance.energy.limited:  # The order at scarce chargers may have changed.
        totals = time_plan(instance, walker.plan, timings, trial, walker.stops)
    rewind(instance, walker.plan, timings, walker.front)
    link_all(instance, walker)
    return totals


@inner_inline_kernel
def _tries(task: Array) -> int:
    return TRIES_PER_TRANSPORT if task.is_transport else 1


@inner_kernel
def _sweep_softly(
    instance: Instance, walker: Walker, climate: Climate, links: Array, totals: Totals, iterations: int
) -> int:
    (tasks, order), timings = walker.plan, walker.timings
    softness = max(climate.softness, totals.span / soft_paths.LONGEST_PLAN)
    soft_paths.start_weights(instance, walker, links, softness, totals.span)
    on_resources, onward = soft_paths.over_resources(instance, walker, walker.front, links)
    weight = summed_at = on_resources + soft_paths.over_jobs(walker)
    done, driven, driving = 1 + len(order) // 2, 0.0, onward + walker.driving_from[0]
    resume, walker.status[CURSOR] = int(walker.status[CURSOR]), 0
    for cursor in range(len(order)):
        on_jobs = (
            weight - soft_paths.over_resources(instance, walker, walker.front, links)[0] if cursor >= resume else 0.0
        )
        for _ in range(_tries(tasks[order[cursor]]) if cursor >= resume else 0):
            done += 1
            threshold = climate.temperature * exponential(walker.rng)
            last = propose(instance, walker, cursor, allowance(instance, climate, threshold))
            if last != NO_MOVE:
                open_window(walker, cursor, last)
                new, rest = soft_paths.weigh_window(instance, walker, links, softness, (cursor, last), on_jobs)
                change = softness * math.log(new / weight) + climate.driving_weight * (driven + rest - driving)
                if change <= threshold and is_affordable(instance, walker, cursor, last):
                    accept_window(instance, walker, cursor, last)
                    soft_paths.weigh_tails(walker, links, cursor, last)
                    on_resources = soft_paths.over_resources(instance, walker, walker.front, links)[0]
                    if new < REWEIGH_BELOW * summed_at:
                        new = summed_at = on_resources + soft_paths.over_jobs(walker)
                    weight, on_jobs, driving, summed_at = new, new - on_resources, driven + rest, max(new, summed_at)
                    continue
            undo(walker.draft, tasks)
        number = order[cursor]
        task = tasks[number]
        driven += soft_paths.weigh_task(instance, task, timings[number], timings[task.before], walker.front, links)
        pass_task(walker, task, number)
        if cursor >= resume and done >= iterations + len(order):
            walker.status[CURSOR] = (cursor + 1) % len(order)
            break
    walker.status[ENERGY] = totals.span + softness * math.log(weight) + climate.driving_weight * driving
    return done


@inner_kernel
def _sweep_in_full(instance: Instance, walker: Walker, climate: Climate, totals: Totals, iterations: int) -> int:
    (tasks, order), timings = walker.plan, walker.timings
    so_far, energy = Totals(0.0, 0.0, 0.0, 0.0), objective(totals) + climate.driving_weight * totals.driving
    done, resume, walker.status[CURSOR] = 1 + len(order) // 2, int(walker.status[CURSOR]), 0
    for cursor in range(len(order)):
        for _ in range(_tries(tasks[order[cursor]]) if cursor >= resume else 0):
            done += 1
            threshold = climate.temperature * exponential(walker.rng)
            last = propose(instance, walker, cursor, allowance(instance, climate, threshold))
            if last != NO_MOVE:
                open_window(walker, cursor, last)
                new, timed = _price_in_full(instance, walker, (cursor, last), so_far, energy + threshold)
                done += timed // TASKS_PER_ITERATION
                if objective(new) + climate.driving_weight * new.driving <= energy + threshold:
                    accept_window(instance, walker, cursor, last)
                    energy = objective(new) + climate.driving_weight * new.driving
                    remember_if_best(walker, new)
                    continue
            undo(walker.draft, tasks)
        number = order[cursor]
        so_far = place_task(instance, tasks, number, timings, walker.front, walker.stops, so_far)
        pass_task(walker, tasks[number], number)
        if cursor >= resume and done >= iterations + len(order):
            walker.status[CURSOR] = (cursor + 1) % len(order)
            break
    walker.status[ENERGY] = energy
    return done


@inner_inline_kernel
def _price_in_full(
    instance: Instance, walker: Walker, window: tuple[int, int], totals: Totals, limit: float
) -> tuple[Totals, int]:
    """Time all that follows the cursor, but stop once it is over the limit. Also return the number of tasks timed."""
    (tasks, order), (cursor, last) = walker.plan, window
    for position in range(cursor, len(order)):
        number = walker.draft.order[position] if position <= last else order[position]
        totals = place_task(instance, tasks, number, walker.timings, walker.trial, walker.stops, totals)
        if objective(totals) > limit:
            return totals, position - cursor
    return totals, len(order) - cursor
