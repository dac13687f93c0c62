"""Builds a plan in one pass, by a priority rule, keeping what an earlier plan decided. It never deadlocks."""

import math
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import inner_inline_kernel, inner_kernel, kernel, pasted_kernel
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, UNREACHABLE, Array
from agv_scheduler.solvers.plant.arrays import ASIDE, CARRY, NONE, WORK, Floor, Plan, Plant, Sums
from agv_scheduler.solvers.plant.deadlock import count_stuck
from agv_scheduler.solvers.plant.steps import (
    ANY_NUMBER,
    Manner,
    adopt_steps,
    is_there,
    may_go_aside,
    nearest_store,
    next_task,
    target_of,
    try_task,
)
from agv_scheduler.solvers.plant.timing import (
    carry_time,
    choose_vehicle,
    has_room,
    pick_time,
    rewind,
    set_up_time,
    takes_a_place,
    work_through,
)

FIRST_COME, MOST_WORK_LEFT, LEAST_WORK_LEFT, EARLIEST_DUE, LEAST_SET_UP = RULES = range(5)
NEW_WORK_LAST = len(RULES)  # as a priority: after all that has a hint
NEAREST = 1e-3  # as thrift: of the vehicles that are in time, the nearest
GIVEN_UP = -2  # a transport aside that is no longer possible


class Rule(NamedTuple):
    """A vehicle under `charge_below` charges in full. With `uses_stores`, a job that keeps another out is put aside.

    A move is made only if it leaves no more jobs stuck than before. One that `trusts_hints` takes those unchecked.
    """

    priority: int
    charge_below: float
    uses_stores: bool
    trusts_hints: bool


class _Work(NamedTuple):
    """For each machine, the work that is sent to it and not yet laid, and the last choice of that."""

    floor: Floor
    queued: Array
    last_sent: Array
    is_parked: Array
    scratch: Array


@kernel
def construct(plant: Plant, plan: Plan, floor: Floor, hints: Array, rule: Rule) -> Sums:
    """Fill in the plan. `hints` holds each task's start in an earlier plan, or NaN; its choices are in the genes.

    Each job that cannot be planned to its end adds 1 to the deficit.
    """
    sums, genes, resources, jobs = rewind(plant, floor), plan.genes, len(floor.resources), len(floor.jobs)
    scratch = np.zeros(len(floor.docks) + 3 * jobs, np.int64)
    work = _Work(floor, np.zeros(resources), np.full(resources, NONE), np.zeros(jobs, np.bool_), scratch)
    manner, is_desperate = Manner(0, NEAREST, False, 0.0, 0.0, math.inf, ANY_NUMBER, 0.0), False
    while True:
        job, laid = _next_job(plant, work, genes, hints, rule.priority), sums.laid
        if job != NONE:
            number = next_task(plant, floor, genes, job)
            number, target = _decide(plant, work, genes, number, np.isnan(hints[number]) or is_desperate, rule)
            if number == GIVEN_UP:
                continue
        elif not work.is_parked.any():
            break
        elif not is_desperate:  # Perhaps only the machines or the stores of the earlier plan are full.
            work.is_parked[:], is_desperate = False, True
            continue
        else:
            number, target = _evacuation(plant, work)
        if number != NONE:
            if np.isnan(hints[number]) and plant.tasks[number].role != WORK:
                _plan_charge(plant, floor, genes[number], plant.tasks[number], target, rule.charge_below)
            sums = try_task(plant, floor, genes, plan, (number, target), manner, sums)
        if sums.laid > laid:
            work.is_parked[:], is_desperate = False, False
            _note_step(plant, work, plan, laid)
        elif job != NONE:
            work.is_parked[job] = True
        else:
            break
    for number in range(len(genes)):
        if plant.tasks[number].role == ASIDE:
            genes[number].choice = NONE
    adopt_steps(plant, plan, plan, 0, sums.laid)
    return Sums(sums.span, sums.penalty, sums.deficit + work.is_parked.sum(), sums.driving, sums.flow, sums.laid)


@inner_kernel
def _plan_charge(plant: Plant, floor: Floor, gene: Array, task: Array, target: int, charge_below: float) -> None:
    """Choose the vehicle, and let it charge in full if it is low or could not make the transport."""
    ready = pick_time(plant, floor, task, target)
    if is_there(floor, task.job, target) or ready == math.inf:
        return
    gene.vehicle = choose_vehicle(plant, floor, task.job, target, ready, NEAREST)
    vehicle = floor.resources[gene.vehicle]
    kind = plant.kinds[vehicle.kind]
    if gene.vehicle != NO_RESOURCE and kind.limited:
        use = kind.empty * plant.travel[vehicle.kind, 0, vehicle.place, floor.jobs[task.job].place]
        use += kind.loaded * carry_time(plant, floor, task.job, gene.vehicle, target)
        gene.charge = 1.0 * (vehicle.level < max(charge_below, kind.reserve + use + plant.escape[vehicle.kind, target]))


@inner_inline_kernel
def _note_step(plant: Plant, work: _Work, plan: Plan, position: int) -> None:
    step = plan.steps[position]
    task = plant.tasks[step.task]
    if task.role == WORK:
        work.queued[step.resource] = max(0.0, work.queued[step.resource] - step.duration)
    elif task.role == CARRY and task.target == NONE:
        choice = plant.choices[plan.genes[step.task + 1].choice]
        work.queued[choice.resource] += choice.duration
        work.last_sent[choice.resource] = plan.genes[step.task + 1].choice


@inner_kernel
def _next_job(plant: Plant, work: _Work, genes: Array, hints: Array, priority: int) -> int:
    """The job whose next task can start first; the priority rule breaks ties."""
    floor, vehicle_free = work.floor, math.inf
    for vehicle in range(plant.first_vehicle, plant.first_charger):
        vehicle_free = min(vehicle_free, floor.resources[vehicle].free)
    best, best_key = NONE, (math.inf, math.inf)
    for job in range(len(floor.jobs)):
        number = next_task(plant, floor, genes, job)
        if work.is_parked[job] or number == NONE:
            continue
        task, ready, start = plant.tasks[number], floor.jobs[job].ready, hints[number]
        if floor.jobs[job].carrier != NO_RESOURCE:
            return job
        if np.isnan(start):
            is_work = task.role == WORK
            free = floor.resources[plant.choices[genes[number].choice].resource].free if is_work else vehicle_free
            start = max(ready, free) + (priority == NEW_WORK_LAST) * UNREACHABLE
        if best != NONE and start > best_key[0]:
            continue
        rank = ready
        if priority == MOST_WORK_LEFT:
            rank = -task.tail
        elif priority == LEAST_WORK_LEFT:
            rank = task.tail
        elif priority == EARLIEST_DUE:
            rank = min(plant.jobs[job].due, 1e12) + task.tail * 1e-3
        elif priority == LEAST_SET_UP:
            rank = _least_set_up(plant, work, genes, number) + ready * 1e-6
        if best == NONE or (start, rank) < best_key:
            best, best_key = job, (start, rank)
    return best


@inner_inline_kernel
def _least_set_up(plant: Plant, work: _Work, genes: Array, number: int) -> float:
    task, least = plant.tasks[number], math.inf
    if task.role == WORK:
        choice = plant.choices[genes[number].choice]
        return set_up_time(plant, work.floor.resources[choice.resource].last, choice)
    if task.role == ASIDE or task.target != NONE:
        return 0.0
    operation = plant.tasks[number + 1]
    for chosen in range(operation.first_choice, operation.first_choice + operation.choices):
        least = min(least, set_up_time(plant, work.last_sent[plant.choices[chosen].resource], plant.choices[chosen]))
    return least


@pasted_kernel
def _decide(plant: Plant, work: _Work, genes: Array, number: int, is_new: bool, rule: Rule) -> tuple[int, int]:
    """The task to lay for a job whose turn it is, and its target. `NONE` if the job has to wait."""
    task, floor = plant.tasks[number], work.floor
    if task.role == WORK:
        return number, NONE
    is_trusted = rule.trusts_hints and not is_new
    if task.role == CARRY and task.target == NONE and (is_new or genes[number + 1].choice == NONE):
        choice = _choose_machine(plant, work, number)
        if choice != NONE:
            genes[number + 1].choice = choice
            return number, int(plant.choices[choice].place)
    elif _is_admitted(plant, work, number, target_of(plant, genes, number), is_trusted):
        return number, target_of(plant, genes, number)
    elif task.role == ASIDE and is_new:
        genes[number].choice = NONE
        return GIVEN_UP, NONE
    if rule.uses_stores and may_go_aside(plant, floor, task.job) and _keeps_another_out(plant, work, task.job):
        aside, store = int(floor.jobs[task.job].next), nearest_store(plant, floor, task.job)
        if _is_admitted(plant, work, aside, store, False):
            return aside, store
    return NONE, NONE


@inner_kernel
def _keeps_another_out(plant: Plant, work: _Work, job: int) -> bool:
    floor = work.floor
    place = floor.jobs[job].place
    if has_room(plant, floor, place) or nearest_store(plant, floor, job) == NONE:
        return False
    for other in range(len(floor.jobs)):
        number = floor.jobs[other].next
        while other != job and work.is_parked[other] and number < plant.jobs[other].end:
            task, number = plant.tasks[number], number + 1
            for choice in range(task.first_choice, task.first_choice + task.choices):
                if plant.choices[choice].place == place:
                    return True
            if task.role == WORK:
                break
    return False


@inner_kernel
def _is_admitted(plant: Plant, work: _Work, number: int, target: int, is_trusted: bool) -> bool:
    floor, task = work.floor, plant.tasks[number]
    if _least_carry_time(plant, floor, task.job, target) >= UNREACHABLE:
        return False
    if is_there(floor, task.job, target) or not takes_a_place(plant, task, target):
        return True
    if not has_room(plant, floor, target) or is_trusted:
        return has_room(plant, floor, target)
    onward = number + (2 if task.role == CARRY else 1)
    stuck = count_stuck(plant, floor, work.scratch, (task.job, target, onward), False)
    return stuck == 0 or stuck <= _stuck_now(plant, work, False)


@pasted_kernel
def _stuck_now(plant: Plant, work: _Work, outsiders: bool) -> int:
    nobody = len(work.floor.jobs)
    return count_stuck(plant, work.floor, work.scratch, (nobody, nobody, nobody), outsiders)


@inner_kernel
def _least_carry_time(plant: Plant, floor: Floor, job: int, target: int) -> float:
    least = 0.0 if is_there(floor, job, target) else UNREACHABLE
    for vehicle in range(plant.first_vehicle, plant.first_charger):
        own = floor.resources[vehicle]
        if plant.travel[own.kind, 0, own.place, floor.jobs[job].place] < UNREACHABLE:
            least = min(least, carry_time(plant, floor, job, vehicle, target))
    return least


@inner_kernel
def _choose_machine(plant: Plant, work: _Work, transport: int) -> int:
    """Of the machines that can take the job now, the one that would finish it first."""
    floor, operation, best, soonest = work.floor, plant.tasks[transport + 1], NONE, math.inf
    for number in range(operation.first_choice, operation.first_choice + operation.choices):
        choice = plant.choices[number]
        machine, drive = floor.resources[choice.resource], _least_carry_time(plant, floor, operation.job, choice.place)
        before = work.queued[choice.resource] + set_up_time(plant, work.last_sent[choice.resource], choice)
        free = work_through(plant.breaks, machine.next_break, machine.free, before)[1]
        start = max(free, floor.jobs[operation.job].ready + drive)
        end = work_through(plant.breaks, machine.next_break, start, choice.duration)[1] + choice.price
        if end < soonest and _is_admitted(plant, work, transport, choice.place, False):
            best, soonest = number, end
    return best


@inner_kernel
def _evacuation(plant: Plant, work: _Work) -> tuple[int, int]:
    """The transport aside that frees the most jobs. A store that frees any is better than a refuge."""
    floor, best, best_key = work.floor, (NONE, NONE), (2, 2, 0)
    before = _stuck_now(plant, work, True)
    for job in range(len(floor.jobs)):
        for is_refuge in range(2 if may_go_aside(plant, floor, job) else 0):
            place = int(plant.jobs[job].refuge) if is_refuge else nearest_store(plant, floor, job)
            if place == NONE or is_there(floor, job, place) or not has_room(plant, floor, place):
                continue
            number = int(floor.jobs[job].next)
            stuck = count_stuck(plant, floor, work.scratch, (job, place, number + 1), True)
            key = int(stuck >= before), is_refuge, stuck
            if key < best_key and _least_carry_time(plant, floor, job, place) < UNREACHABLE:
                best, best_key = (number, place), key
    return best
