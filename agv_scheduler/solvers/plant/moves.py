"""The changes that the annealer tries. Each alters the turns, or the genes, from some position of the plan on."""

from typing import NamedTuple

from agv_scheduler.compiled import hot_kernel, inline_kernel
from agv_scheduler.solvers.core.arrays import BEST_CHARGER, NO_RESOURCE, Array
from agv_scheduler.solvers.core.random import below, geometric, uniform
from agv_scheduler.solvers.plant.arrays import ASIDE, CARRY, NONE, UNLIMITED, WORK, Plan, Plant

MACHINE_CHANCE, VEHICLE_CHANCE, STORE_CHANCE, CHARGE_CHANCE = 0.3, 0.25, 0.1, 0.06
SWAP_CHANCE = 0.08  # that two jobs exchange all their turns
NEARBY = 4.0  # the spread of the distance to a rival that has nothing in common, in steps

TURNS, CHANGES = range(2)


class Draft(NamedTuple):
    """`counts` holds the number of `turns`, and of the genes that are `changed` and `saved`."""

    turns: Array
    changed: Array
    saved: Array
    counts: Array


@inline_kernel
def open_draft(plan: Plan, draft: Draft, cursor: int) -> None:
    for position in range(cursor, plan.length[0]):
        draft.turns[position] = plan.steps[position].job
    draft.counts[TURNS], draft.counts[CHANGES] = plan.length[0], 0


@inline_kernel
def undo(plan: Plan, draft: Draft) -> None:
    for slot in range(draft.counts[CHANGES] - 1, -1, -1):
        plan.genes[draft.changed[slot]] = draft.saved[slot]


@inline_kernel
def _gene_to_change(plan: Plan, draft: Draft, number: int) -> Array:
    slot = draft.counts[CHANGES]
    draft.changed[slot], draft.saved[slot], draft.counts[CHANGES] = number, plan.genes[number], slot + 1
    return plan.genes[number]


@hot_kernel
def propose(plant: Plant, plan: Plan, draft: Draft, rng: Array, position: int) -> bool:
    """Change something about the step at that position. Return whether the vehicles are part of the change."""
    step = plan.steps[position]
    task, is_driven = plant.tasks[step.task], step.resource >= plant.first_vehicle
    has_a_choice = task.role == CARRY and task.target == NONE and plant.tasks[step.task + 1].choices > 1
    if has_a_choice and uniform(rng) < MACHINE_CHANCE:
        _change_machine(plant, plan, draft, rng, position)
        if below(rng, 2):
            return False
    chance = STORE_CHANCE * (4 if task.role == ASIDE else min(1, len(plant.stores)))
    if uniform(rng) < chance and _change_store(plant, plan, draft, rng, position):
        return False
    if is_driven and plant.first_charger - plant.first_vehicle > 1 and uniform(rng) < VEHICLE_CHANCE:
        _change_vehicle(plant, plan, draft, rng, position)
        return True
    if is_driven and plant.kinds[plant.start.resources[step.resource].kind].limited and uniform(rng) < CHARGE_CHANCE:
        _change_charge(plant, plan, draft, rng, position)
        return True
    _reorder(plant, plan, draft, rng, position)
    return False


@inline_kernel
def _machine_of(plant: Plant, plan: Plan, number: int) -> int:
    """The machine that a task is on, or brings its job to."""
    task = plant.tasks[number]
    if task.role == ASIDE or task.target != NONE:
        return NO_RESOURCE
    return int(plant.choices[plan.genes[number + (task.role == CARRY)].choice].resource)


@inline_kernel
def _find_rival(plant: Plant, plan: Plan, rng: Array, position: int) -> int:
    """A later step of another job: for the same machine, on the same vehicle, or just near."""
    step, way, found = plan.steps[position], below(rng, 4), position
    machine, role = _machine_of(plant, plan, step.task), plant.tasks[step.task].role
    way = 2 if way < 2 and machine == NO_RESOURCE else way
    skips = geometric(rng, NEARBY if way == 3 else 1.5)
    for later in range(position + 1, plan.length[0]):
        other = plan.steps[later]
        if way < 2:
            fits = plant.tasks[other.task].role == role and _machine_of(plant, plan, other.task) == machine
        else:
            fits = way == 3 or other.resource == step.resource
        if fits and other.job != step.job:
            found, skips = later, skips - 1
            if skips < 0:
                break
    return found


@inline_kernel
def _slide(turns: Array, source: int, target: int) -> None:
    job, way = turns[source], 1 if target > source else -1
    for position in range(source, target, way):
        turns[position] = turns[position + way]
    turns[target] = job


@inline_kernel
def _through_its_work(plant: Plant, plan: Plan, position: int) -> int:
    """The position of the operation that the transport at this one feeds, if any."""
    number = plan.steps[position].task
    if plant.tasks[number].role == CARRY and plant.tasks[number].target == NONE:
        for later in range(position + 1, plan.length[0]):
            if plan.steps[later].task == number + 1:
                return later
    return position


@inline_kernel
def _reorder(plant: Plant, plan: Plan, draft: Draft, rng: Array, position: int) -> None:
    """Let a rival go first: pull it forward, or push this job back. Some later turns of the job may move as far."""
    turns, end = draft.turns, draft.counts[TURNS]
    rival = _find_rival(plant, plan, rng, position)
    own, other = plan.steps[position].job, plan.steps[rival].job
    if uniform(rng) < SWAP_CHANCE:
        for later in range(position, end):
            turns[later] = other if turns[later] == own else own if turns[later] == other else turns[later]
        return
    last = min(end - 1, _through_its_work(plant, plan, rival) if below(rng, 2) else rival)
    followers = end if below(rng, 4) == 0 else geometric(rng, 1.5)
    if below(rng, 2):
        placed = position
        for later in range(position, end):
            if turns[later] == other:
                followers -= later > last
                if followers < 0:
                    break
                target = placed if later <= last else max(placed, later - (rival - position))
                _slide(turns, later, target)
                placed = target + 1
        return
    final = last
    for later in range(last + 1, end):
        if turns[later] == own and followers > 0:
            final, followers = later, followers - 1
    bound = end - 1
    for later in range(final, position - 1, -1):
        if turns[later] == own:
            target = min(bound, later + last - position)
            _slide(turns, later, target)
            bound = target - 1


@inline_kernel
def _choice_on(plant: Plant, operation: Array, machine: int) -> int:
    for choice in range(operation.first_choice, operation.first_choice + operation.choices):
        if plant.choices[choice].resource == machine:
            return choice
    return NONE


@inline_kernel
def _change_machine(plant: Plant, plan: Plan, draft: Draft, rng: Array, position: int) -> None:
    """Perhaps the job's next operations follow it there, or a job that is planned there takes its old machine."""
    number = plan.steps[position].task + 1
    operation, old = plant.tasks[number], plan.genes[number].choice
    choice = operation.first_choice + below(rng, operation.choices - 1)
    choice += choice >= old
    machine, way = plant.choices[choice].resource, below(rng, 4)
    _gene_to_change(plan, draft, number).choice = choice
    while way == 0 and number + 3 < plant.jobs[operation.job].end:
        number += 3
        choice = _choice_on(plant, plant.tasks[number], machine)
        if choice == NONE:
            break
        _gene_to_change(plan, draft, number).choice, way = choice, below(rng, 2)
    for later in range(position + 1, plan.length[0] if way == 2 else 0):
        fed = plan.steps[later].task + 1
        if plant.tasks[fed - 1].role == CARRY and _machine_of(plant, plan, fed - 1) == machine and below(rng, 3):
            choice = _choice_on(plant, plant.tasks[fed], plant.choices[old].resource)
            if choice != NONE:
                _gene_to_change(plan, draft, fed).choice = choice
            break
    work = _through_its_work(plant, plan, position)
    if below(rng, 2) and work < draft.counts[TURNS]:
        _slide(draft.turns, work, min(draft.counts[TURNS] - 1, position + 1 + below(rng, work - position + 2)))


@inline_kernel
def _change_store(plant: Plant, plan: Plan, draft: Draft, rng: Array, position: int) -> bool:
    """Add a transport aside after an operation or before a transport, or change or drop the one that is here."""
    step, turns, end = plan.steps[position], draft.turns, draft.counts[TURNS]
    role, stores = plant.tasks[step.task].role, len(plant.stores)
    if role == ASIDE and (stores == 0 or below(rng, 3)):
        _gene_to_change(plan, draft, step.task).choice = NONE
        for later in range(position, end):
            if turns[later] == step.job:
                if below(rng, 2):  # The transport that comes next takes this turn, or else keeps its own.
                    continue
                _slide(turns, later, end - 1)
                draft.counts[TURNS] -= 1
                break
        return True
    number = step.task + (1 if role == WORK else -1 if role == CARRY else 0)
    is_new = number < plant.jobs[step.job].end and plan.genes[number].choice == NONE
    if role != ASIDE and not (is_new and plant.dock_at[step.origin] != UNLIMITED):
        return False
    _gene_to_change(plan, draft, number).choice = plant.stores[below(rng, stores)]
    if is_new:
        turns[end], draft.counts[TURNS] = step.job, end + 1
        _slide(turns, end, min(end, position + 1 + geometric(rng, NEARBY)))
    return True


@inline_kernel
def _change_vehicle(plant: Plant, plan: Plan, draft: Draft, rng: Array, position: int) -> None:
    """Hand the transport to another vehicle. The two may exchange some more of what follows, or all of it."""
    own = plan.steps[position].resource
    other = plant.first_vehicle + below(rng, plant.first_charger - plant.first_vehicle - 1)
    other += other >= own
    count = plan.length[0] if below(rng, 6) == 0 else geometric(rng, 2.0)
    for later in range(position, plan.length[0]):
        step = plan.steps[later]
        if step.resource == own or step.resource == other:
            _gene_to_change(plan, draft, step.task).vehicle = own + other - step.resource
            count -= 1
            if count < 0:
                break


@inline_kernel
def _change_charge(plant: Plant, plan: Plan, draft: Draft, rng: Array, position: int) -> None:
    """Change whether, where or how far the vehicle charges first, or move that to a later transport."""
    step, way = plan.steps[position], below(rng, 5)
    gene = _gene_to_change(plan, draft, step.task)
    if way == 0:
        for later in range(position + 1, plan.length[0]):
            if plan.steps[later].resource == step.resource and below(rng, 2):
                other = _gene_to_change(plan, draft, plan.steps[later].task)
                gene.charge, other.charge = other.charge, gene.charge
                break
    elif way == 1 and plan.stops[position].charger != NO_RESOURCE:
        chosen = plant.first_charger + below(rng, len(plant.start.resources) - plant.first_charger + 1)
        gene.charger = BEST_CHARGER if chosen == len(plant.start.resources) else chosen
    elif gene.charge > 0:
        gene.charge = (
            0.0 if way < 4 and below(rng, 2) else min(1.0, max(1e-3, gene.charge + (uniform(rng) - 0.6) * 0.3))
        )
    else:
        gene.charge = min(1.0, uniform(rng) * 1.2)
