"""The sweep for plans in which due times or prices count. It works on one stretch of the list after the other."""

from agv_scheduler.compiled import inner_inline_kernel, inner_kernel
from agv_scheduler.solvers.auto import job_ends
from agv_scheduler.solvers.auto.draft import NO_MOVE, SAVED, undo
from agv_scheduler.solvers.auto.moves import propose
from agv_scheduler.solvers.auto.neighbours import accept_window, open_window, pass_task
from agv_scheduler.solvers.auto.sweeping import TASKS_PER_ITERATION, TRIES_PER_TRANSPORT, allowance, is_affordable
from agv_scheduler.solvers.auto.walker import CURSOR, ENERGY, Climate, Walker
from agv_scheduler.solvers.core.arrays import Instance
from agv_scheduler.solvers.core.random import exponential
from agv_scheduler.solvers.core.timing import (
    advance,
    copy_records,
    objective,
    time_plan,
)

TRIES_PER_OPERATION = 4  # where due times count
SHORTEST_STRETCH, STRETCHES, WINDOW_PER_RESOURCE = 64, 24, 4
PATHS_PER_ITERATION = 3000
MANY_RESOURCES = 64  # With more, windows are so long that timing them costs as much as the paths do.


@inner_kernel
def sweep_by_ends(instance: Instance, walker: Walker, climate: Climate, iterations: int) -> int:
    (tasks, order), timings, ends = walker.plan, walker.timings, walker.job_ends
    done, resume, walker.status[CURSOR] = 1 + len(order) // 2, int(walker.status[CURSOR]), 0
    stretch, horizon, renew_at = max(SHORTEST_STRETCH, len(order) // STRETCHES), 0, resume
    driven, energy, reach = 0.0, 0.0, max(SHORTEST_STRETCH, WINDOW_PER_RESOURCE * instance.first_charger)
    pricing = 1 + (instance.first_charger + min(reach, len(instance.jobs))) * len(ends.ends) // PATHS_PER_ITERATION
    pricing += 2 * max(0, instance.first_charger - MANY_RESOURCES) // TASKS_PER_ITERATION
    for cursor in range(len(order)):
        if cursor == renew_at:
            renew_at, horizon = cursor + stretch, min(len(order) - 1, cursor + stretch + reach)
            copy_records(walker.front, walker.trial)
            for position in range(cursor, len(order)):
                advance(instance, tasks, order[position], timings, walker.trial)
            job_ends.lay_out_columns(
                instance, walker.plan, timings, ends, walker.last_of_job, (cursor, horizon, climate.softness)
            )
            open_window(walker, cursor, cursor - 1)
            cost, rest = _price_by_ends(instance, walker, cursor, cursor - 1)
            energy, done = (
                cost + climate.driving_weight * (driven + rest),
                done + (len(order) - cursor) * len(ends.ends) // (20 * TASKS_PER_ITERATION),
            )
        tries = TRIES_PER_TRANSPORT if tasks[order[cursor]].resource >= instance.first_vehicle else TRIES_PER_OPERATION
        for _ in range(tries if cursor >= resume else 0):
            done += 1
            threshold = climate.temperature * exponential(walker.rng)
            last = propose(instance, walker, cursor, allowance(instance, climate, threshold))
            if last != NO_MOVE and last <= horizon:
                open_window(walker, cursor, last)
                cost, rest = _price_by_ends(instance, walker, cursor, last)
                new, done = cost + climate.driving_weight * (driven + rest), done + pricing
                if new + _added_price(walker) <= energy + threshold and is_affordable(instance, walker, cursor, last):
                    accept_window(instance, walker, cursor, last)
                    job_ends.measure_rows(instance, walker.plan, timings, ends.rows, cursor, last)
                    energy = new
                    continue
            undo(walker.draft, tasks)
        number = order[cursor]
        driven += advance(instance, tasks, number, timings, walker.front)
        pass_task(walker, tasks[number], number)
        if cursor >= resume and done >= iterations + len(order):
            walker.status[CURSOR] = (cursor + 1) % len(order)
            break
    totals = time_plan(instance, walker.plan, timings, walker.trial, walker.stops)
    walker.status[ENERGY] = objective(totals) + climate.driving_weight * totals.driving
    return done


@inner_inline_kernel
def _price_by_ends(instance: Instance, walker: Walker, cursor: int, last: int) -> tuple[float, float]:
    """The draft's cost, less what no window can change, and its driving from the cursor on."""
    tasks, ends, driving = walker.plan.tasks, walker.job_ends, walker.driving_from[last + 1]
    for slot in range(ends.near[-1]):
        ends.latest[ends.near[slot]] = walker.last_of_job[ends.near[slot]]
    for position in range(cursor, last + 1):
        number = walker.draft.order[position]
        driving += advance(instance, tasks, number, walker.timings, walker.trial)
        ends.latest[tasks[number].job] = number
    cost, onward = job_ends.price_ends(instance, walker.plan, walker.timings, ends, walker.trial)
    return cost, driving + onward


@inner_inline_kernel
def _added_price(walker: Walker) -> float:
    draft, added = walker.draft, 0.0
    for slot in range(draft.counters[SAVED]):
        added += walker.plan.tasks[draft.saved_numbers[slot]].price - draft.saved_tasks[slot].price
    return added
