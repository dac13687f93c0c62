"""Annealing over the order of transports, for small problems without batteries or due times.

By rule, a transport takes the vehicle that can pick it up first, and its operation follows at once. One
move so changes many vehicles and machine orders together, which crosses ridges that the fine moves
cannot. A transport may be an exception to either rule, at a price that keeps exceptions few.
"""

from typing import NamedTuple

from agv_scheduler.compiled import hot_kernel, inner_inline_kernel
from agv_scheduler.solvers.auto.anneal import remember_if_best
from agv_scheduler.solvers.auto.draft import NO_TASK, SAVED, save, slide, undo
from agv_scheduler.solvers.auto.sweeping import TASKS_PER_ITERATION
from agv_scheduler.solvers.auto.walker import BEST_SCORE, ENERGY, Climate, Walker
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Array, Instance
from agv_scheduler.solvers.core.random import below, exponential, geometric, uniform
from agv_scheduler.solvers.core.timing import (
    advance,
    assign_operation,
    assign_transport,
    copy_records,
    job_end_mark,
    needs_vehicle,
    rewind,
    time_plan,
)

# Exceptions, as bits.
SECOND_VEHICLE = 1
YIELDS_MACHINE = 2  # The operation lets the next one for its machine go first.

EXCEPTION_PRICE = 3.5  # times the temperature
EXCEPTION_CHANCE, MACHINE_CHANCE, SECOND_CHANGE_CHANCE = 0.15, 0.4, 0.45
TRIES_PER_TRANSPORT = 4


class Laid(NamedTuple):
    """How much of the plan's list is written, and a bound on the span that is exact at the end."""

    position: int
    span: float


@hot_kernel
def anneal_coarsely(instance: Instance, walker: Walker, climate: Climate, iterations: int) -> int:
    """Sweep a cursor along the transports for about so many iterations, and return how many it was."""
    count, done = len(walker.transports), 0
    energy = _lay_out(instance, walker, 0, _start(instance, walker), 1e300)
    while done < iterations:
        laid = _start(instance, walker)
        for cursor in range(count):
            for _ in range(TRIES_PER_TRANSPORT):
                energy = _try_move(instance, walker, cursor, laid, energy, climate.temperature)
            done += TRIES_PER_TRANSPORT * (1 + 2 * (count - cursor) // TASKS_PER_ITERATION)
            laid = _lay_transport(instance, walker, cursor, walker.front, laid)
    walker.status[ENERGY] = _lay_out(instance, walker, 0, _start(instance, walker), 1e300)
    return done


@inner_inline_kernel
def _start(instance: Instance, walker: Walker) -> Laid:
    rewind(instance, walker.plan, walker.timings, walker.front)
    for machine in range(instance.first_vehicle):
        walker.front[machine].next = NO_TASK  # the operation that is yielding there
    return Laid(instance.pinned, 0.0)


@inner_inline_kernel
def _try_move(instance: Instance, walker: Walker, cursor: int, laid: Laid, energy: float, temperature: float) -> float:
    """Change a transport at or near the cursor, and often a second one. Return the energy afterwards."""
    transports, rng = walker.transports, walker.rng
    walker.draft.counters[SAVED] = 0
    source, target = _pick_shift(instance, walker, cursor)
    transport, price = transports[source], 0.0
    exceptions = walker.exceptions[transport]
    if uniform(rng) < (0.5 if exceptions else EXCEPTION_CHANCE):
        bit = SECOND_VEHICLE if below(rng, 2) else YIELDS_MACHINE
        walker.exceptions[transport] ^= bit
        price = -EXCEPTION_PRICE if exceptions & bit else EXCEPTION_PRICE
    if (price != 0 or _change_machine(instance, walker, transport)) and below(rng, 2) == 0:
        target = source
    elif source == target and price == 0 and walker.draft.counters[SAVED] == 0:
        return energy
    slide(transports, source, target)
    second_source = second_target = min(len(transports) - 1, cursor + geometric(rng, 3.0))
    if uniform(rng) < SECOND_CHANGE_CHANCE and not _change_machine(instance, walker, transports[second_source]):
        second_source, second_target = _pick_shift(instance, walker, second_source)
    slide(transports, second_source, second_target)
    limit = energy + temperature * (exponential(rng) - price)
    span = _lay_out(instance, walker, cursor, laid, limit)
    if span <= limit:
        return span
    slide(transports, second_target, second_source)
    slide(transports, target, source)
    walker.exceptions[transport] = exceptions
    undo(walker.draft, walker.plan.tasks)
    return energy


@inner_inline_kernel
def _change_machine(instance: Instance, walker: Walker, transport: int) -> bool:
    """Perhaps send the transport to another machine, and say whether it did."""
    tasks = walker.plan.tasks
    operation = tasks[tasks[transport].after]
    if operation.choices < 2 or uniform(walker.rng) > MACHINE_CHANCE:
        return False
    choice = operation.first_choice + below(walker.rng, operation.choices - 1)
    if instance.choices[choice].resource == operation.resource:
        choice = operation.first_choice + operation.choices - 1
    save(walker.draft, tasks, transport)
    save(walker.draft, tasks, tasks[transport].after)
    assign_operation(instance, tasks, tasks[transport].after, choice)
    return True


@inner_inline_kernel
def _pick_shift(instance: Instance, walker: Walker, slot: int) -> tuple[int, int]:
    """From this slot to a later one, or the reverse, without passing a transport of the same job."""
    tasks, transports = walker.plan.tasks, walker.transports
    other = slot if slot < instance.pinned else min(len(transports) - 1, slot + 1 + geometric(walker.rng, 2.5))
    source, target, step = (slot, other, 1) if below(walker.rng, 2) else (other, slot, -1)
    for between in range(source + step, target + step, step):
        if tasks[transports[between]].job == tasks[transports[source]].job:
            return source, between - step
    return source, target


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
def _lay_task(instance: Instance, walker: Walker, number: int, resources: Array, laid: Laid) -> Laid:
    advance(instance, walker.plan.tasks, number, walker.timings, resources)
    span = max(laid.span, walker.timings[number].end + walker.least_tails[number])
    if walker.plan.tasks[number].on_board:  # Its place at the head of the list never changes.
        return Laid(laid.position, span)
    walker.plan.order[laid.position] = number
    return Laid(laid.position + 1, span)


@inner_inline_kernel
def _lay_transport(instance: Instance, walker: Walker, slot: int, resources: Array, laid: Laid) -> Laid:
    tasks, transport = walker.plan.tasks, walker.transports[slot]
    task, vehicle = tasks[transport], NO_RESOURCE
    earlier = resources[tasks[task.before].resource]
    if earlier.next == task.before:
        laid, earlier.next = _lay_task(instance, walker, task.before, resources, laid), NO_TASK
    if task.on_board:
        vehicle = task.resource
    elif needs_vehicle(tasks, transport):
        second = walker.exceptions[transport] & SECOND_VEHICLE != 0
        vehicle = _vehicle_for(instance, tasks[task.before].place, walker.timings[task.before].end, resources, second)
    assign_transport(instance, tasks, transport, vehicle)
    laid = _lay_task(instance, walker, transport, resources, laid)
    if task.after == job_end_mark(tasks):
        return laid
    machine = resources[tasks[task.after].resource]
    yielding, machine.next = machine.next, NO_TASK
    if walker.exceptions[transport] & YIELDS_MACHINE:
        machine.next = task.after
    else:
        laid = _lay_task(instance, walker, task.after, resources, laid)
    return laid if yielding == NO_TASK else _lay_task(instance, walker, yielding, resources, laid)


@inner_inline_kernel
def _lay_out(instance: Instance, walker: Walker, cursor: int, laid: Laid, limit: float) -> float:
    """Turn the transports from the cursor on into the walker's plan. Return its span, but stop once over the limit."""
    resources = walker.trial
    copy_records(walker.front, resources)
    for slot in range(cursor, len(walker.transports)):
        laid = _lay_transport(instance, walker, slot, resources, laid)
        if laid.span > limit:
            return laid.span
    for machine in range(instance.first_vehicle):
        if resources[machine].next != NO_TASK:
            laid = _lay_task(instance, walker, resources[machine].next, resources, laid)
    if laid.span < walker.status[BEST_SCORE] - 1e-3:
        remember_if_best(walker, time_plan(instance, walker.plan, walker.timings, resources, walker.stops))
    return laid.span
