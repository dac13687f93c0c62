"""The changes that the annealer tries. Each rewrites a window of the list that starts at the cursor.

A move returns the window's last position, or `NO_MOVE`. Most moves add a long empty drive, so each
first checks that cheaply against its `allowance`.
"""

from agv_scheduler.compiled import inner_inline_kernel
from agv_scheduler.solvers.auto.draft import (
    NO_MOVE,
    NO_TASK,
    SAVED,
    carry_across,
    enforce_arcs,
    keep_order,
    save,
    slide,
)
from agv_scheduler.solvers.auto.walker import Walker
from agv_scheduler.solvers.core.arrays import BEST_CHARGER, CHARGE_IF_NEEDED, CHARGE_NEVER, NO_RESOURCE, Array, Instance
from agv_scheduler.solvers.core.random import below, geometric, uniform
from agv_scheduler.solvers.core.timing import assign_operation, assign_transport, job_end_mark, resource_end_mark

MACHINE_CHANCE, CHARGE_CHANCE, EXCHANGE_CHANCE = 0.27, 0.05, 0.52

# Spreads of `geometric`, for the lengths of blocks and for how far ahead the other vehicle's block lies.
TRANSPORT_BLOCK, OPERATION_BLOCK, EXCHANGE_BLOCK, EXCHANGE_OFFSET = 1.6, 0.85, 2.3, 1.1

TAIL_EXCHANGES = 6  # in as many exchanges as the plan has tasks


@inner_inline_kernel
def propose(instance: Instance, walker: Walker, cursor: int, allowance: float) -> int:
    tasks, rng = walker.plan.tasks, walker.rng
    walker.draft.counters[SAVED] = 0
    task = tasks[walker.plan.order[cursor]]
    if task.is_transport and tasks[task.after].choices > 1 and uniform(rng) < MACHINE_CHANCE:
        return change_machine(instance, walker, cursor, allowance)
    if task.resource == NO_RESOURCE or task.on_board:
        return NO_MOVE
    if task.is_transport and instance.energy.limited and uniform(rng) < CHARGE_CHANCE:
        return change_charge(instance, walker, cursor)
    if task.is_transport and instance.first_charger - instance.first_vehicle > 1 and uniform(rng) < EXCHANGE_CHANCE:
        return exchange_transports(instance, walker, cursor, allowance)
    return swap_blocks(instance, walker, cursor, allowance)


@inner_inline_kernel
def _skip(walker: Walker, number: int, count: int) -> int:
    """The task `count` places further along on the same resource, or the last one."""
    for _ in range(count):
        if walker.timings[number].next == resource_end_mark(walker.plan.tasks):
            break
        number = walker.timings[number].next
    return number


@inner_inline_kernel
def _splice(instance: Instance, tasks: Array, place: int, first: int, last: int, onward: int) -> float:
    """The empty driving from `place` into a block of transports and on to the next. Without a block, straight there."""
    if last == NO_TASK:
        return float(instance.travel[place, tasks[onward].origin])
    return float(
        instance.travel[place, tasks[first].origin] + instance.travel[tasks[last].target, tasks[onward].origin]
    )


@inner_inline_kernel
def swap_blocks(instance: Instance, walker: Walker, cursor: int, allowance: float) -> int:
    """Swap two neighbouring blocks of tasks on the machine or vehicle of the task at the cursor."""
    tasks, timings, rng, first = walker.plan.tasks, walker.timings, walker.rng, walker.plan.order[cursor]
    spread = TRANSPORT_BLOCK if tasks[first].is_transport else OPERATION_BLOCK
    first_end = _skip(walker, first, geometric(rng, spread))
    second = timings[first_end].next
    if second == resource_end_mark(tasks):
        return NO_MOVE
    second_end = _skip(walker, second, geometric(rng, spread))
    here, onward = walker.front[tasks[first].resource].place, timings[second_end].next
    old = timings[first].approach + timings[second].approach + timings[onward].approach
    new = _splice(instance, tasks, here, second, second_end, first)
    if new + instance.travel[tasks[first_end].target, tasks[onward].origin] - old > allowance:
        return NO_MOVE
    last = int(timings[second_end].position)
    start, stop, block_end = (cursor, last, first_end) if below(rng, 2) else (last, cursor, second)
    carried = carry_across(walker.plan, walker.draft, start, stop, timings[block_end].position, below(rng, 2) == 0)
    return last if carried else NO_MOVE


@inner_inline_kernel
def _hand_over(walker: Walker, first: int, last: int, vehicle: int) -> None:
    while last != NO_TASK:
        save(walker.draft, walker.plan.tasks, first)
        walker.plan.tasks[first].resource = vehicle
        first, last = walker.timings[first].next, NO_TASK if first == last else last


@inner_inline_kernel
def exchange_transports(instance: Instance, walker: Walker, cursor: int, allowance: float) -> int:
    """Exchange the block of transports at the cursor with a block of another vehicle. One block may be empty."""
    tasks, timings, rng, ours = walker.plan.tasks, walker.timings, walker.rng, walker.plan.order[cursor]
    own, count = tasks[ours].resource, len(walker.plan.order)
    other = instance.first_vehicle + below(rng, instance.first_charger - instance.first_vehicle - 1)
    other += other >= own
    before, theirs, their_place = NO_TASK, walker.front[other].next, walker.front[other].place
    for _ in range(geometric(rng, EXCHANGE_OFFSET)):
        if theirs != resource_end_mark(tasks):
            before, their_place, theirs = theirs, tasks[theirs].target, timings[theirs].next
    given, taken = geometric(rng, EXCHANGE_BLOCK), geometric(rng, EXCHANGE_BLOCK)
    if below(rng, count) < TAIL_EXCHANGES:
        given = taken = count  # all that is left; rare, because it costs as much as many small moves
    our_end = _skip(walker, ours, given - 1) if given else NO_TASK
    their_end = _skip(walker, theirs, taken - 1) if taken and theirs != resource_end_mark(tasks) else NO_TASK
    if our_end == NO_TASK and their_end == NO_TASK:
        return NO_MOVE
    our_next = ours if our_end == NO_TASK else timings[our_end].next
    their_next = theirs if their_end == NO_TASK else timings[their_end].next
    added = _splice(instance, tasks, walker.front[own].place, theirs, their_end, our_next)
    added += _splice(instance, tasks, their_place, ours, our_end, their_next)
    added -= timings[ours].approach + timings[our_next].approach * (our_end != NO_TASK)
    added -= timings[theirs].approach + timings[their_next].approach * (their_end != NO_TASK)
    if added > allowance:
        return NO_MOVE
    _hand_over(walker, ours, our_end, other)
    _hand_over(walker, theirs, their_end, own)
    last = cursor
    for number in (int(before), int(our_end), int(their_end)):
        last = last if number == NO_TASK else max(last, timings[number].position)
    arcs = (
        (int(NO_TASK if our_end == NO_TASK else before), int(ours)),
        (int(our_end), int(their_next)),
        (int(their_end), int(our_next)),
    )
    return (
        last if enforce_arcs(walker.plan, timings, walker.draft, (cursor, last), arcs, below(rng, 2) == 0) else NO_MOVE
    )


@inner_inline_kernel
def _refresh_transport(instance: Instance, walker: Walker, transport: int) -> float:
    """Fit the transport to its new ends, and return how much longer it has become."""
    task = walker.plan.tasks[transport]
    vehicle, before = task.resource, task.duration
    if vehicle == NO_RESOURCE or (not task.on_board and below(walker.rng, 8) == 0):
        vehicle = instance.first_vehicle + below(walker.rng, instance.first_charger - instance.first_vehicle)
    assign_transport(instance, walker.plan.tasks, transport, vehicle)
    return float(task.duration - before)


@inner_inline_kernel
def choice_on(instance: Instance, operation: Array, machine: int) -> int:
    for choice in range(operation.first_choice, operation.first_choice + operation.choices):
        if instance.choices[choice].resource == machine:
            return choice
    return -1


@inner_inline_kernel
def _added_approaches(instance: Instance, walker: Walker, cursor: int, last: int) -> float:
    """How much the empty driving has grown, in and just behind a window whose order is unchanged."""
    tasks, timings, trial, added = walker.plan.tasks, walker.timings, walker.trial, 0.0
    for vehicle in range(instance.first_vehicle, instance.first_charger):
        trial[vehicle].place, trial[vehicle].next = walker.front[vehicle].place, walker.front[vehicle].next
    for position in range(cursor, last + 1):
        task, old = tasks[walker.plan.order[position]], timings[walker.plan.order[position]]
        added += instance.travel[trial[task.resource].place, task.origin] - old.approach
        trial[task.resource].place, trial[old.resource].next = task.target, old.next
    for vehicle in range(instance.first_vehicle, instance.first_charger):
        onward = trial[vehicle].next
        added += instance.travel[trial[vehicle].place, tasks[onward].origin] - timings[onward].approach
    return added


@inner_inline_kernel
def _to_swap_with(walker: Walker, cursor: int, machine: int) -> int:
    """One of the next operations on that machine whose job is not yet on its way. Without one, an end mark."""
    tasks, timings, number = walker.plan.tasks, walker.timings, int(walker.front[machine].next)
    skips, job = geometric(walker.rng, 1.0), tasks[walker.plan.order[cursor]].job
    while number != resource_end_mark(tasks):
        skips -= timings[tasks[number].before].position > cursor and tasks[number].job != job
        if skips < 0:
            break
        number = int(timings[number].next)
    return number


@inner_inline_kernel
def change_machine(instance: Instance, walker: Walker, cursor: int, allowance: float) -> int:
    """Send the transport at the cursor to another machine. The job's next operations may follow it there.

    Where due times count, a job that is planned there may take its old machine.
    """
    tasks, timings, draft, rng = walker.plan.tasks, walker.timings, walker.draft, walker.rng
    first = tasks[walker.plan.order[cursor]].after
    choice, left = tasks[first].first_choice + below(rng, tasks[first].choices - 1), tasks[first].resource
    if instance.choices[choice].resource == left:
        choice = tasks[first].first_choice + tasks[first].choices - 1
    added, saving, last, operation, machine = 0.0, 0.0, cursor, int(first), instance.choices[choice].resource
    swaps = instance.has_penalties and below(rng, 2) == 0
    while choice >= 0:
        transport, onward = tasks[operation].before, tasks[operation].after
        save(draft, tasks, transport)
        save(draft, tasks, operation)
        saving += tasks[operation].price - instance.choices[choice].price
        assign_operation(instance, tasks, operation, choice)
        added += _refresh_transport(instance, walker, transport)
        last, choice = max(last, int(timings[operation].position)), -1
        if onward != job_end_mark(tasks):
            last = max(last, int(timings[onward].position))
            if below(rng, 2) == 0:
                operation = int(tasks[onward].after)
                choice = choice_on(instance, tasks[operation], machine)
            if choice < 0:
                save(draft, tasks, onward)
                added += _refresh_transport(instance, walker, onward)
        if choice < 0 and swaps:
            operation, machine, swaps = _to_swap_with(walker, cursor, machine), left, False
            choice = choice_on(instance, tasks[operation], machine)
    # A cheaper machine may be worth a longer way, which all vehicles share.
    allowance += max(0.0, saving) * (instance.first_charger - instance.first_vehicle)
    if added > 2 * allowance or added + _added_approaches(instance, walker, cursor, last) > allowance:
        return NO_MOVE
    keep_order(walker.plan, draft, cursor, last)
    if below(rng, 2) == 0:
        earliest = max(cursor + 1, instance.pinned)
        latest = min(last, timings[tasks[first].after].position - 1)
        slide(draft.order, timings[first].position, earliest + below(rng, latest - earliest + 1))
    return last


@inner_inline_kernel
def change_charge(instance: Instance, walker: Walker, cursor: int) -> int:
    """Change whether, where or how far the vehicle charges before the transport at the cursor."""
    tasks, draft, rng, transport = walker.plan.tasks, walker.draft, walker.rng, walker.plan.order[cursor]
    task, later, kind = tasks[transport], _skip(walker, transport, 1 + geometric(rng, 1.5)), below(rng, 6)
    charges = walker.stops[transport].charger != NO_RESOURCE
    save(draft, tasks, transport)
    if kind < 2 and task.charge != tasks[later].charge:
        save(draft, tasks, later)
        task.charge, tasks[later].charge = tasks[later].charge, task.charge
    elif kind == 2 and task.charge != CHARGE_IF_NEEDED:
        task.charge = CHARGE_IF_NEEDED
    elif kind == 2 and charges and not instance.energy.scarce_chargers:
        task.charge = CHARGE_NEVER
    elif kind == 3 and charges and len(instance.resources) > instance.first_charger + 1:
        task.charger = instance.first_charger + below(rng, len(instance.resources) - instance.first_charger + 1)
        task.charger = BEST_CHARGER if task.charger == len(instance.resources) else task.charger
    elif task.charge > 0 and kind > 2:
        task.charge = min(1.0, max(1e-3, task.charge + (uniform(rng) - 0.5) * uniform(rng) * 0.4))
    else:
        task.charge = min(1.0, uniform(rng) * 1.2)
    return keep_order(walker.plan, draft, cursor, cursor)
