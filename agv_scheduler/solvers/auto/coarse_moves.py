"""The changes that the coarse search tries, all at or behind its cursor.

They keep two things up to date that let a poor move be dropped early. A task's `tail` is the time that the rest of
its job takes. A machine's `level`, which only batteries use otherwise, is the work that it has from the cursor on.
"""

from agv_scheduler.compiled import inner_inline_kernel
from agv_scheduler.solvers.auto.draft import SAVED, slide
from agv_scheduler.solvers.auto.moves import choice_on
from agv_scheduler.solvers.auto.walker import Walker
from agv_scheduler.solvers.core.arrays import Array, Instance
from agv_scheduler.solvers.core.random import below, geometric, uniform
from agv_scheduler.solvers.core.timing import assign_operation, assign_transport, job_end_mark

# Exceptions, as bits.
SECOND_VEHICLE = 1
YIELDS_MACHINE = 2  # The operation lets the next one for its machine go first.

EXCEPTION_PRICE = 2.5  # times the temperature
JOBS_CHANCE, MACHINES_CHANCE = 0.15, 0.15
EXCEPTION_CHANCE, MACHINE_CHANCE, SECOND_CHANGE_CHANCE = 0.15, 0.4, 0.3


@inner_inline_kernel
def change(instance: Instance, walker: Walker, cursor: int) -> tuple[bool, int, int]:
    """Say whether anything has changed, and which exception of which transport, if any."""
    walker.draft.counters[SAVED], chance = 0, uniform(walker.rng)
    if chance < JOBS_CHANCE and cursor >= instance.pinned:
        return _exchange_jobs(instance, walker, cursor), 0, 0
    if chance > 1 - MACHINES_CHANCE and walker.plan.tasks[_operation_at(walker, cursor)].choices > 1:
        return _exchange_machines(instance, walker, cursor), 0, 0
    return _change_one_or_two(instance, walker, cursor)


@inner_inline_kernel
def undo_machines(instance: Instance, walker: Walker) -> None:
    draft = walker.draft
    for slot in range(draft.counters[SAVED] - 1, -1, -1):
        _assign(instance, walker, draft.saved_numbers[slot], draft.held_back[slot])


@inner_inline_kernel
def measure_tails(tasks: Array, timings: Array, number: int) -> None:
    """Of this task and all before it in its job."""
    job = tasks[number].job
    while number >= 0 and tasks[number].job == job:
        after = tasks[number].after
        timings[number].tail = tasks[after].duration + timings[after].tail
        number -= 1


@inner_inline_kernel
def _operation_at(walker: Walker, slot: int) -> int:
    return int(walker.plan.tasks[walker.transports[slot]].after)


@inner_inline_kernel
def _assign(instance: Instance, walker: Walker, number: int, choice: int) -> None:
    tasks, operation = walker.plan.tasks, walker.plan.tasks[number]
    walker.front[operation.resource].level -= operation.duration
    assign_operation(instance, tasks, number, choice)
    walker.front[operation.resource].level += operation.duration
    for transport in (operation.before, operation.after):
        if transport != job_end_mark(tasks):
            vehicle = tasks[transport].resource if tasks[transport].on_board else instance.first_vehicle
            assign_transport(instance, tasks, transport, vehicle)
    measure_tails(tasks, walker.timings, number)


@inner_inline_kernel
def _send(instance: Instance, walker: Walker, number: int, choice: int) -> None:
    draft, operation = walker.draft, walker.plan.tasks[number]
    slot = draft.counters[SAVED]
    draft.saved_numbers[slot], draft.held_back[slot] = number, choice_on(instance, operation, operation.resource)
    draft.counters[SAVED] = slot + 1
    _assign(instance, walker, number, choice)


@inner_inline_kernel
def _another_choice(instance: Instance, operation: Array, rng: Array) -> int:
    choice = operation.first_choice + below(rng, operation.choices - 1)
    is_its_own = instance.choices[choice].resource == operation.resource
    return int(operation.first_choice + operation.choices - 1 if is_its_own else choice)


@inner_inline_kernel
def _exchange_machines(instance: Instance, walker: Walker, cursor: int) -> bool:
    """Two machines exchange their next few operations, as far as they can do them."""
    tasks, first = walker.plan.tasks, _operation_at(walker, cursor)
    one, other = tasks[first].resource, instance.choices[_another_choice(instance, tasks[first], walker.rng)].resource
    left = 2 + geometric(walker.rng, 3.0)
    for slot in range(cursor, len(walker.transports)):
        number = _operation_at(walker, slot)
        machine = tasks[number].resource
        if (machine != one) & (machine != other):
            continue
        choice, left = choice_on(instance, tasks[number], one + other - machine), left - 1
        if choice >= 0:
            _send(instance, walker, number, choice)
        if left == 0:
            break
    return True


@inner_inline_kernel
def _exchange_jobs(instance: Instance, walker: Walker, cursor: int) -> bool:
    """Two jobs exchange all their remaining turns, and perhaps their machines."""
    tasks, transports, end = walker.plan.tasks, walker.transports, job_end_mark(walker.plan.tasks)
    slot = cursor + 1 + geometric(walker.rng, 5.0)
    if slot >= len(transports) or tasks[transports[slot]].job == tasks[transports[cursor]].job:
        return False
    one, other = transports[cursor], transports[slot]
    ours, theirs = tasks[one].job, tasks[other].job
    for earlier in range(slot, cursor, -1):
        other = transports[earlier] if tasks[transports[earlier]].job == theirs else other
    if below(walker.rng, 2):
        _exchange_their_machines(instance, walker, tasks[one].after, tasks[other].after)
    for slot in range(cursor, len(transports)):
        job = tasks[transports[slot]].job
        if (job == ours and other != end) or (job == theirs and one == end):
            transports[slot], other = other, tasks[tasks[other].after].after
        elif job in (ours, theirs):
            transports[slot], one = one, tasks[tasks[one].after].after
    return True


@inner_inline_kernel
def _exchange_their_machines(instance: Instance, walker: Walker, one: int, other: int) -> None:
    tasks, end = walker.plan.tasks, job_end_mark(walker.plan.tasks)
    while one != end and other != end:
        ours = choice_on(instance, tasks[one], tasks[other].resource)
        theirs = choice_on(instance, tasks[other], tasks[one].resource)
        if ours >= 0 and theirs >= 0 and tasks[one].resource != tasks[other].resource:
            _send(instance, walker, one, ours)
            _send(instance, walker, other, theirs)
        one, other = tasks[tasks[one].after].after, tasks[tasks[other].after].after


@inner_inline_kernel
def _change_one_or_two(instance: Instance, walker: Walker, cursor: int) -> tuple[bool, int, int]:
    """Change a transport at or near the cursor, and often a second one."""
    transports, rng, bit = walker.transports, walker.rng, 0
    source, target = _pick_shift(instance, walker, cursor)
    transport = transports[source]
    if uniform(rng) < (0.5 if walker.exceptions[transport] else EXCEPTION_CHANCE):
        bit = SECOND_VEHICLE if below(rng, 2) else YIELDS_MACHINE
    if bit or _change_machine(instance, walker, source):
        target = target if below(rng, 2) else source
    elif source == target:
        return False, 0, 0
    slide(transports, source, target)
    if uniform(rng) < SECOND_CHANGE_CHANCE:
        second = min(len(transports) - 1, cursor + geometric(rng, 3.0))
        if not _change_machine(instance, walker, second):
            source, target = _pick_shift(instance, walker, second)
            slide(transports, source, target)
    return True, int(transport), bit


@inner_inline_kernel
def _change_machine(instance: Instance, walker: Walker, slot: int) -> bool:
    """Perhaps send the transport to another machine, and say whether it did."""
    number = _operation_at(walker, slot)
    operation = walker.plan.tasks[number]
    if operation.choices < 2 or uniform(walker.rng) > MACHINE_CHANCE:
        return False
    _send(instance, walker, number, _another_choice(instance, operation, walker.rng))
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
