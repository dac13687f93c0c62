"""Annealing over the order of trips, for small problems.

By rule, a trip takes the vehicle that can pick it up first, and its operation follows at once. One
move so changes many vehicles and machine orders together, which crosses ridges that the fine moves
cannot. A trip may be an exception to either rule, at a price that keeps exceptions few.
"""

from agv_scheduler.compiled import hot_kernel, inline_kernel
from agv_scheduler.solvers.auto.anneal import TASKS_PER_ITERATION, remember_if_best
from agv_scheduler.solvers.auto.draft import slide
from agv_scheduler.solvers.auto.walker import ENERGY, Climate, Walker
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Array, Instance, Totals
from agv_scheduler.solvers.core.random import below, exponential, uniform
from agv_scheduler.solvers.core.timing import (
    advance,
    assign_operation,
    assign_trip,
    job_end_mark,
    needs_vehicle,
    objective,
    place_task,
    rewind,
)

# Exceptions, as bits.
SECOND_VEHICLE = 1
YIELDS_MACHINE = 2  # The operation lets the next one for its machine go first.


@hot_kernel
def anneal_coarsely(instance: Instance, walker: Walker, climate: Climate, iterations: int) -> int:
    """Go on for about so many iterations, and return how many it was."""
    (tasks, order), trips, rng, P = walker.plan, walker.trips, walker.rng, climate.P
    count = len(trips)
    energy = _lay_out(instance, walker, 1e300)
    done = 0
    while done < iterations:
        done += 1 + len(order) // TASKS_PER_ITERATION
        position = target = below(rng, count)
        trip = trips[position]
        operation = tasks[tasks[trip].after]
        old_choice = operation.resource, operation.duration, operation.place
        old_exceptions, price = walker.exceptions[trip], 0.0
        drawn = uniform(rng)
        if drawn < P[16] or (old_exceptions and drawn < 0.5):
            bit = SECOND_VEHICLE if uniform(rng) < P[18] else YIELDS_MACHINE
            walker.exceptions[trip] ^= bit
            price = -P[17] if old_exceptions & bit else P[17]
        elif operation.choices > 1 and below(rng, 2) == 0:
            assign_operation(instance, tasks, trip + 1, operation.first_choice + below(rng, operation.choices))
        changed = price != 0 or operation.resource != old_choice[0]
        if not changed or below(rng, 2) == 0:
            target = _free_position(instance, walker, position)
        if target == position and not changed:
            continue
        slide(trips, position, target)
        other = other_target = min(count - 1, max(0, target + below(rng, 5) - 2))
        if below(rng, 100) < P[15]:
            other_target = _free_position(instance, walker, other)
        slide(trips, other, other_target)
        limit = energy + climate.temperature * (exponential(rng) - price)
        found = _lay_out(instance, walker, limit)
        if found <= limit:
            energy = found
            continue
        slide(trips, other_target, other)
        slide(trips, target, position)
        walker.exceptions[trip] = old_exceptions
        if operation.choices > 1:
            operation.resource, operation.duration, operation.place = old_choice
            tasks[trip].place = operation.place
    walker.status[ENERGY] = _lay_out(instance, walker, 1e300)
    return done


@inline_kernel
def _free_position(instance: Instance, walker: Walker, position: int) -> int:
    """A random position for a trip, between the trips before and after it in its job."""
    tasks, trips = walker.plan.tasks, walker.trips
    if position < instance.pinned:
        return position
    job, first, last = tasks[trips[position]].job, position, position
    while first > instance.pinned and tasks[trips[first - 1]].job != job:
        first -= 1
    while last < len(trips) - 1 and tasks[trips[last + 1]].job != job:
        last += 1
    return first + below(walker.rng, last - first + 1)


@inline_kernel
def _vehicle_for(instance: Instance, origin: int, ready: float, resources: Array, second: bool) -> int:
    best = runner_up = instance.first_vehicle
    best_time = next_time = 1e300
    for number in range(instance.first_vehicle, instance.first_charger):
        arrival = resources[number].free + instance.travel[resources[number].place, origin]
        time = max(ready, arrival) - 1e-6 * arrival  # Of those in time, the one that waits least.
        if time < best_time:
            best, runner_up, best_time, next_time = number, best, time, best_time
        elif time < next_time:
            runner_up, next_time = number, time
    return runner_up if second else best


@inline_kernel
def _place(instance: Instance, walker: Walker, number: int, position: int, span: float) -> float:
    walker.plan.order[position] = number
    advance(instance, walker.plan.tasks, number, walker.timings, walker.trial)
    return max(span, walker.timings[number].end + walker.least_tails[number])


@hot_kernel
def _lay_out(instance: Instance, walker: Walker, limit: float) -> float:
    """Turn the order of trips into the walker's plan and return its span, but stop once that is over the limit."""
    tasks, timings, resources = walker.plan.tasks, walker.timings, walker.trial
    rewind(instance, walker.plan, timings, resources)
    span, position = 0.0, instance.pinned
    for machine in range(instance.first_vehicle):
        resources[machine].next = -1  # the operation that is yielding there
    for slot in range(len(walker.trips)):
        trip = walker.trips[slot]
        task, vehicle = tasks[trip], NO_RESOURCE
        earlier = tasks[task.before].resource
        if resources[earlier].next == task.before:
            span, position, resources[earlier].next = _place(instance, walker, task.before, position, span), position + 1, -1
        if task.on_board:
            vehicle = task.resource
        elif needs_vehicle(tasks, trip):
            second = walker.exceptions[trip] & SECOND_VEHICLE != 0
            vehicle = _vehicle_for(instance, tasks[task.before].place, timings[task.before].end, resources, second)
        assign_trip(instance, tasks, trip, vehicle)
        span = _place(instance, walker, trip, slot if task.on_board else position, span)
        position += not task.on_board
        if task.after != job_end_mark(tasks):
            machine = resources[tasks[task.after].resource]
            operation, waiting = task.after, machine.next
            machine.next = -1
            if walker.exceptions[trip] & YIELDS_MACHINE:
                machine.next = operation
            else:
                span, position = _place(instance, walker, operation, position, span), position + 1
            if waiting >= 0:
                span, position = _place(instance, walker, waiting, position, span), position + 1
        if span > limit:
            return span
    for number in range(instance.first_vehicle):
        if resources[number].next >= 0:
            span, position = _place(instance, walker, resources[number].next, position, span), position + 1
    if span < walker.status[0] - 1e-3:
        remember_if_best(walker, Totals(span, 0.0, 0.0, 1e3))
    return span
