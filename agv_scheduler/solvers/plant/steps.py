"""Turns a list of turns into steps. A turn lets a job do its next task, as soon as there is a place for it."""

import math
from typing import NamedTuple

from agv_scheduler.compiled import hot_kernel, inner_inline_kernel, inner_kernel, pasted_kernel
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, UNREACHABLE, Array
from agv_scheduler.solvers.plant.arrays import ASIDE, NONE, WORK, Floor, Plan, Plant, Sums
from agv_scheduler.solvers.plant.timing import (
    carry_time,
    choose_vehicle,
    cost_of,
    has_room,
    lay_stay,
    lay_transport,
    lay_work,
    pick_time,
    takes_a_place,
)

ANY_NUMBER = 1_000_000  # of turns


class Manner(NamedTuple):
    """Steps before `free_until` get their vehicle by rule. With `clears`, a job that is in the way goes to a store.

    It gives up once the cost, with driving and flow at these weights, is over the `limit`. After `glance` steps, and
    after twice as many and so on, it compares that with the `rival` plan's mark. It gives up if it is over by more
    than the `lead`, or no different.
    """

    free_until: int
    thrift: float
    clears: bool
    driving_weight: float
    flow_weight: float
    limit: float
    glance: int = ANY_NUMBER
    lead: float = 0.0


@inner_inline_kernel
def energy_of(sums: Sums, manner: Manner) -> float:
    return cost_of(sums) + manner.driving_weight * sums.driving + manner.flow_weight * sums.flow


@inner_inline_kernel
def may_go_aside(plant: Plant, floor: Floor, job: int) -> bool:
    """Only a job that takes up a place or a vehicle is worth the trip, and only once before each stage."""
    state = floor.jobs[job]
    is_in_the_way = state.holds or state.carrier != NO_RESOURCE
    return bool(is_in_the_way and state.next < plant.jobs[job].end and plant.tasks[state.next].role == ASIDE)


@inner_inline_kernel
def next_task(plant: Plant, floor: Floor, genes: Array, job: int) -> int:
    """`NONE` if the job has nothing left that it must do."""
    number, state = int(floor.jobs[job].next), floor.jobs[job]
    if number < plant.jobs[job].end and plant.tasks[number].role == ASIDE:
        store = genes[number].choice
        number += store == NONE or store == state.place or not may_go_aside(plant, floor, job)
    return number if number < plant.jobs[job].end else NONE


@inner_inline_kernel
def target_of(plant: Plant, genes: Array, number: int) -> int:
    task = plant.tasks[number]
    if task.role == ASIDE:
        return int(genes[number].choice)
    return int(plant.choices[genes[number + 1].choice].place if task.target == NONE else task.target)


@inner_inline_kernel
def is_there(floor: Floor, job: int, target: int) -> bool:
    return bool(floor.jobs[job].place == target and floor.jobs[job].carrier == NO_RESOURCE)


@inner_inline_kernel
def nearest_store(plant: Plant, floor: Floor, job: int) -> int:
    """Of those with room that some vehicle can take the job to."""
    best, least = NONE, UNREACHABLE
    for store in plant.stores:
        if has_room(plant, floor, store) and not is_there(floor, job, store):
            for vehicle in range(plant.first_vehicle, plant.first_charger):
                time = carry_time(plant, floor, job, vehicle, store)
                if time < least:
                    best, least = store, time
    return best


@inner_kernel
def try_task(
    plant: Plant, floor: Floor, genes: Array, out: Plan, task: tuple[int, int], manner: Manner, sums: Sums
) -> Sums:
    """`task` is its number and its target. Nothing is laid if the job has to wait."""
    return _try_task(plant, floor, genes, out, task[0], task[1], manner, sums)


@inner_inline_kernel
def _try_task(
    plant: Plant, floor: Floor, genes: Array, out: Plan, number: int, target: int, manner: Manner, sums: Sums
) -> Sums:
    task, gene = plant.tasks[number], genes[number]
    if task.role == WORK:
        return lay_work(plant, floor, out, number, gene.choice, sums)
    if is_there(floor, task.job, target):
        return lay_stay(plant, floor, out, number, sums)
    if takes_a_place(plant, task, target) and not has_room(plant, floor, target):
        return sums
    job, vehicle, ready = floor.jobs[task.job], int(gene.vehicle), pick_time(plant, floor, task, target)
    is_free = sums.laid < manner.free_until or vehicle == NO_RESOURCE or job.carrier != NO_RESOURCE
    if not is_free:
        own = floor.resources[vehicle]
        approach = plant.travel[own.kind, 0, own.place, job.place]
        is_free = approach + carry_time(plant, floor, task.job, vehicle, target) >= UNREACHABLE
    vehicle = choose_vehicle(plant, floor, task.job, target, ready, manner.thrift) if is_free else vehicle
    if vehicle == NO_RESOURCE:
        return sums
    return lay_transport(plant, floor, out, gene, (number, vehicle, target), ready, sums)


@pasted_kernel
def _clear_a_place(plant: Plant, floor: Floor, genes: Array, out: Plan, place: int, manner: Manner, sums: Sums) -> Sums:
    """Put the job aside that has been done there for the longest."""
    best = NONE
    for job in range(len(floor.jobs)):
        is_done_there = floor.jobs[job].place == place and may_go_aside(plant, floor, job)
        if is_done_there and (best == NONE or floor.jobs[job].ready < floor.jobs[best].ready):
            best = job
    store = NONE if best == NONE else nearest_store(plant, floor, best)
    if store == NONE:
        return sums
    return try_task(plant, floor, genes, out, (int(floor.jobs[best].next), store), manner, sums)


@hot_kernel
def lay_turns(
    plant: Plant, floor: Floor, rival: Plan, turns: Array, waiting: Array, out: Plan, manner: Manner, sums: Sums
) -> Sums:
    """Lay all that is left after `sums`, by the rival's genes. The deficit is infinite if it gave up, or jobs jam.

    Each job gets as many more turns as it needs after the last of `turns`. `waiting` is scratch, one for each job.
    """
    genes, waiters, first, glance = rival.genes, 0, sums.laid, manner.glance
    for turn in range(len(turns) + len(floor.jobs)):
        job = turns[turn] if turn < len(turns) else turn - len(turns)
        credit = 1 if turn < len(turns) else ANY_NUMBER
        floor.jobs[job].credit += credit
        if floor.jobs[job].credit > credit:
            continue
        waiting[waiters], slot, waiters, before = job, waiters, waiters + 1, sums.laid
        while slot < waiters:
            job, laid = waiting[slot], sums.laid
            number = next_task(plant, floor, genes, job)
            if number != NONE:
                target = NONE if plant.tasks[number].role == WORK else target_of(plant, genes, number)
                sums = _try_task(plant, floor, genes, out, number, target, manner, sums)
                if sums.laid == laid:
                    sums = _clear_a_place(plant, floor, genes, out, target, manner, sums) if manner.clears else sums
                    slot += sums.laid == laid
                    continue
            floor.jobs[job].credit = 0 if number == NONE else floor.jobs[job].credit - 1
            if floor.jobs[job].credit == 0:
                waiters -= 1
                for later in range(slot, waiters):
                    waiting[later] = waiting[later + 1]
            slot = 0
        energy, is_hopeless = energy_of(sums, manner), False
        for position in range(before, sums.laid):
            out.steps[position].mark = energy
        if first + glance <= sums.laid < rival.length[0] - glance:
            excess, glance = energy - rival.steps[sums.laid - 1].mark, 2 * glance
            is_hopeless = excess > manner.lead or abs(excess) < 1e-9
        if energy > manner.limit or is_hopeless:
            waiters = 1
            break
    return Sums(sums.span, sums.penalty, math.inf, sums.driving, sums.flow, sums.laid) if waiters else sums


@inner_inline_kernel
def adopt_steps(plant: Plant, source: Plan, plan: Plan, first: int, end: int) -> None:
    """Make these steps the end of the plan, and its genes say what they do."""
    for position in range(first, plan.length[0]):
        if plant.tasks[plan.steps[position].task].role == ASIDE:
            plan.genes[plan.steps[position].task].choice = NONE
    for position in range(first, end):
        plan.steps[position], plan.stops[position] = source.steps[position], source.stops[position]
        step = plan.steps[position]
        gene = plan.genes[step.task]
        gene.choice, gene.vehicle = step.choice, step.resource
    plan.length[0] = end
