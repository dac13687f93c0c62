"""Annealing over the order of transports, for small problems without batteries or due times.

By rule, a transport takes the vehicle that can pick it up first, and its operation follows at once. One
move so changes many vehicles and machine orders together, which crosses ridges that the fine moves
cannot. A transport may be an exception to either rule, at a price that keeps exceptions few.
"""

from typing import NamedTuple

from agv_scheduler.compiled import hot_kernel, inner_inline_kernel
from agv_scheduler.solvers.auto.anneal import remember_if_best
from agv_scheduler.solvers.auto.coarse_moves import (
    EXCEPTION_PRICE,
    SECOND_VEHICLE,
    YIELDS_MACHINE,
    change,
    measure_tails,
    undo_machines,
)
from agv_scheduler.solvers.auto.draft import NO_TASK
from agv_scheduler.solvers.auto.sweeping import TASKS_PER_ITERATION
from agv_scheduler.solvers.auto.walker import BEST_SCORE, ENERGY, Climate, Walker
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Array, Instance
from agv_scheduler.solvers.core.random import exponential
from agv_scheduler.solvers.core.timing import advance, copy_records, job_end_mark, rewind, time_plan

TRIES_PER_TRANSPORT = 4


class Laid(NamedTuple):
    """How much of the plan's list is written, its span so far, and a bound on the whole span."""

    position: int
    span: float
    bound: float


@hot_kernel
def anneal_coarsely(instance: Instance, walker: Walker, climate: Climate, iterations: int) -> int:
    """Sweep a cursor along the transports for about so many iterations, and return how many it was."""
    tasks, count, done = walker.plan.tasks, len(walker.transports), 0
    walker.timings[job_end_mark(tasks)].tail = 0.0
    for number in range(len(walker.plan.order)):
        if tasks[number].after == job_end_mark(tasks):
            measure_tails(tasks, walker.timings, number)
    _copy_from(0, walker.transports, walker.draft.order)
    energy = _lay_out(instance, walker, 0, _start(instance, walker), 1e300)
    while done < iterations:
        laid = _start(instance, walker)
        for cursor in range(count):
            for _ in range(TRIES_PER_TRANSPORT):
                energy = _try_move(instance, walker, cursor, laid, energy, climate.temperature)
            done += TRIES_PER_TRANSPORT * (1 + 2 * (count - cursor) // TASKS_PER_ITERATION)
            position, span, _ = _lay_transport(instance, walker, cursor, walker.front, laid)
            laid = Laid(position, span, span)  # The next move may shorten what the bound counted on.
    walker.status[ENERGY] = _lay_out(instance, walker, 0, _start(instance, walker), 1e300)
    return done


@inner_inline_kernel
def _copy_from(cursor: int, source: Array, target: Array) -> None:
    for slot in range(cursor, min(len(source), len(target))):
        target[slot] = source[slot]


@inner_inline_kernel
def _start(instance: Instance, walker: Walker) -> Laid:
    rewind(instance, walker.plan, walker.timings, walker.front)
    for machine in range(instance.first_vehicle):
        walker.front[machine].next = NO_TASK  # the operation that is yielding there
    for transport in walker.transports:
        operation = walker.plan.tasks[walker.plan.tasks[transport].after]
        walker.front[operation.resource].level += operation.duration
    return Laid(instance.pinned, 0.0, 0.0)


@inner_inline_kernel
def _try_move(instance: Instance, walker: Walker, cursor: int, laid: Laid, energy: float, temperature: float) -> float:
    """Return the energy afterwards. The draft's order holds the transports as they were last accepted."""
    has_changed, transport, bit = change(instance, walker, cursor)
    if not has_changed:
        return energy
    price = (bit != 0) * (-EXCEPTION_PRICE if walker.exceptions[transport] & bit else EXCEPTION_PRICE)
    walker.exceptions[transport] ^= bit
    limit = energy + temperature * (exponential(walker.rng) - price)
    span = _lay_out(instance, walker, cursor, laid, limit)
    if span <= limit:
        _copy_from(cursor, walker.transports, walker.draft.order)
        return span
    _copy_from(cursor, walker.draft.order, walker.transports)
    walker.exceptions[transport] ^= bit
    undo_machines(instance, walker)
    return energy


@inner_inline_kernel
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


@inner_inline_kernel
def _lay_operation(walker: Walker, number: int, resources: Array, laid: Laid) -> Laid:
    operation, timing = walker.plan.tasks[number], walker.timings[number]
    machine = resources[operation.resource]
    timing.end = machine.free = end = max(walker.timings[operation.before].end, machine.free) + operation.duration
    machine.level -= operation.duration
    walker.plan.order[laid.position] = number
    return Laid(laid.position + 1, max(laid.span, end), max(laid.bound, end + max(timing.tail, machine.level)))


@inner_inline_kernel
def _lay_transport(instance: Instance, walker: Walker, slot: int, resources: Array, laid: Laid) -> Laid:
    tasks, transport = walker.plan.tasks, walker.transports[slot]
    task = tasks[transport]
    earlier = resources[tasks[task.before].resource]
    if earlier.next == task.before:
        laid, earlier.next = _lay_operation(walker, task.before, resources, laid), NO_TASK
    if not task.on_board:  # Otherwise its vehicle, and its place at the head of the list, never change.
        if task.resource != NO_RESOURCE:
            second = walker.exceptions[transport] & SECOND_VEHICLE != 0
            task.resource = _vehicle_for(instance, task.origin, walker.timings[task.before].end, resources, second)
        walker.plan.order[laid.position] = transport
        laid = Laid(laid.position + 1, laid.span, laid.bound)
    advance(instance, tasks, transport, walker.timings, resources)
    if task.after == job_end_mark(tasks):
        end = walker.timings[transport].end
        return Laid(laid.position, max(laid.span, end), max(laid.bound, end))
    machine = resources[tasks[task.after].resource]
    yielding, machine.next = machine.next, NO_TASK
    if walker.exceptions[transport] & YIELDS_MACHINE:
        machine.next = task.after
    else:
        laid = _lay_operation(walker, task.after, resources, laid)
    return laid if yielding == NO_TASK else _lay_operation(walker, yielding, resources, laid)


@inner_inline_kernel
def _lay_out(instance: Instance, walker: Walker, cursor: int, laid: Laid, limit: float) -> float:
    """Turn the transports from the cursor on into the walker's plan. Return its span, but stop once over the limit."""
    resources = walker.trial
    copy_records(walker.front, resources)
    for slot in range(cursor, len(walker.transports)):
        laid = _lay_transport(instance, walker, slot, resources, laid)
        if laid.bound > limit:
            return laid.bound
    for machine in range(instance.first_vehicle):
        if resources[machine].next != NO_TASK:
            laid = _lay_operation(walker, resources[machine].next, resources, laid)
    if laid.span < walker.status[BEST_SCORE] - 1e-3:
        remember_if_best(walker, time_plan(instance, walker.plan, walker.timings, resources, walker.stops))
    return laid.span
