"""Builds a whole plan in one pass, by a priority rule, keeping whatever an earlier plan decided."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import inline_kernel, kernel
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, STOP, TIMING, Array, Instance, Plan, Totals
from agv_scheduler.solvers.core.timing import (
    assign_operation,
    assign_transport,
    best_charger,
    job_end_mark,
    must_charge,
    needs_vehicle,
    place_task,
    rewind,
)

FIRST_COME, MOST_WORK_LEFT, LEAST_WORK_LEFT, SHORTEST_NEXT, NEAREST_PICKUP, EARLIEST_DUE = RULES = range(6)
LEAST_SLACK, THRIFTY = len(RULES), len(RULES) + 1  # only for the start of a search
THRIFT = 3.0  # times on top that driving counts in the choice of a machine
ALLOWANCE = 1.5  # for waiting, times the work that is left

# What an earlier plan says of a task: its start (NaN if it has none) and its resource.
HINT = np.dtype([("start", "f8"), ("resource", "i4")], align=True)


class Foresight(NamedTuple):
    """After a drop, a vehicle `below` that level takes a free charger, unless it lasts `until` then at this `drain`.

    It gains at most `gain`, and no job waits for it meanwhile.
    """

    below: float
    gain: float
    until: float
    drain: float


NO_FORESIGHT = Foresight(0.0, 0.0, 0.0, 0.0)
NEARLY_FLAT = 3.0  # times what its last transport took, above the reserve


@kernel
def construct(instance: Instance, plan: Plan, hints: Array, rule: int, charge_below: float, ahead: Foresight) -> Totals:
    """Fill in `plan`. A vehicle without a hint charges in full once it is under `charge_below`."""
    tasks, count = plan.tasks, len(plan.order)
    timings, stops = np.zeros(len(tasks), TIMING), np.zeros(len(tasks), STOP)
    resources = instance.resources.copy()
    totals = rewind(instance, plan, timings, resources)
    offers = resources.copy()  # The same after the charges that are booked ahead, whose charger is in `next`.
    queued = np.zeros(len(resources))  # work sent to each machine and not yet placed
    remaining = work_left(instance, plan)
    waiting = np.array([tasks[count + job].after for job in range(len(instance.jobs))])
    soonest = np.array([_soonest(tasks, number, timings, hints) for number in waiting])
    for position in range(count):
        job = _next_job(instance, tasks, waiting, soonest, timings, offers, hints, remaining, rule)
        number = waiting[job]
        task = tasks[number]
        if task.is_transport:
            ready = timings[task.before].end
            if task.after != job_end_mark(tasks):
                hinted = hints[task.after].resource
                choice = choose_machine(
                    instance, tasks, task.after, ready, resources, queued, hinted, THRIFT * (rule == THRIFTY)
                )
                assign_operation(instance, tasks, task.after, choice)
                queued[tasks[task.after].resource] += tasks[task.after].duration
            vehicle = hints[number].resource
            if vehicle == NO_RESOURCE and needs_vehicle(tasks, number):
                vehicle = nearest_free_vehicle(instance, tasks[task.before].place, ready, offers)
            assign_transport(instance, tasks, number, vehicle)
            if (
                instance.energy.limited
                and task.resource != NO_RESOURCE
                and (ahead.below or np.isnan(hints[number].start))
            ):
                low = resources[vehicle].level < charge_below or must_charge(instance, task, ready, resources[vehicle])
                task.charge = 1.0 if low else 0.0
                if offers[vehicle].next:
                    task.charge, task.charger = offers[vehicle].level, offers[vehicle].next
        else:
            queued[task.resource] -= task.duration
        totals = place_task(instance, tasks, number, timings, resources, stops, totals)
        plan.order[position], waiting[job], offers[task.resource] = number, task.after, resources[task.resource]
        soonest[job] = _soonest(tasks, task.after, timings, hints)
        if ahead.below and task.resource >= instance.first_vehicle:
            _book_charge(instance, task, offers, ahead)
    return totals


@inline_kernel
def _book_charge(instance: Instance, last: Array, offers: Array, ahead: Foresight) -> None:
    vehicle, energy = offers[last.resource], instance.energy
    floor = energy.reserve + instance.escape[vehicle.place]
    needed, margin = floor + ahead.drain * (ahead.until - vehicle.free), NEARLY_FLAT * energy.loaded * last.duration
    is_nearly_flat = vehicle.level < floor + margin
    if vehicle.level >= needed or not (vehicle.level < ahead.below or is_nearly_flat):
        return
    number = best_charger(instance, last, offers)
    charger, drive = offers[number], instance.travel[vehicle.place, offers[number].place]
    if charger.free <= vehicle.free + 2 * drive or is_nearly_flat:
        level, start = vehicle.level - energy.empty * drive, max(charger.free, vehicle.free + drive)
        vehicle.level = min(1.0, level + ahead.gain, needed + margin)
        vehicle.free, vehicle.place, vehicle.next = (
            start + (vehicle.level - level) / energy.charge_rate,
            charger.place,
            number,
        )
        charger.free = vehicle.free if energy.scarce_chargers else charger.free


@kernel
def work_left(instance: Instance, plan: Plan) -> Array:
    """For each task, the least processing time from it to the end of its job."""
    work = np.zeros(len(plan.tasks))
    for number in range(len(plan.order) - 1, -1, -1):
        task = plan.tasks[number]
        shortest = 0.0 if task.is_transport else np.inf
        for choice in range(task.first_choice, task.first_choice + task.choices):
            shortest = min(shortest, instance.choices[choice].duration)
        work[number] = shortest + work[task.after]
    return work


@inline_kernel
def _soonest(tasks: Array, number: int, timings: Array, hints: Array) -> float:
    """A bound on the task's start. It spares `_next_job` a look at most jobs."""
    if number == job_end_mark(tasks):
        return np.inf
    if tasks[number].on_board:
        return -np.inf
    return float(timings[tasks[number].before].end if np.isnan(hints[number].start) else hints[number].start)


@inline_kernel
def _next_job(
    instance: Instance,
    tasks: Array,
    waiting: Array,
    soonest: Array,
    timings: Array,
    resources: Array,
    hints: Array,
    remaining: Array,
    rule: int,
) -> int:
    """The job whose next task can start first; the rule breaks ties."""
    vehicle_free, vehicle_place = np.inf, 0
    for vehicle in range(instance.first_vehicle, instance.first_charger):
        if resources[vehicle].free < vehicle_free:
            vehicle_free, vehicle_place = resources[vehicle].free, resources[vehicle].place
    best, best_key = -1, (np.inf, np.inf)
    for job in range(len(waiting)):
        if soonest[job] > best_key[0] or waiting[job] == job_end_mark(tasks):
            continue
        number = waiting[job]
        task = tasks[number]
        if task.on_board:
            return job
        ready = timings[task.before].end
        start = hints[number].start
        if np.isnan(start):
            start = max(ready, vehicle_free if task.is_transport else resources[task.resource].free)
        if best >= 0 and start > best_key[0]:
            continue
        rank = ready
        if rule == MOST_WORK_LEFT:
            rank = -remaining[number]
        elif rule == LEAST_WORK_LEFT:
            rank = remaining[number]
        elif rule == SHORTEST_NEXT:
            rank = remaining[number] - remaining[tasks[task.after].after]
        elif rule in (NEAREST_PICKUP, THRIFTY) and task.is_transport:
            rank = instance.travel[vehicle_place, tasks[task.before].place]
        elif rule == EARLIEST_DUE:
            rank = min(instance.jobs[job].due, 1e12) + remaining[number] * 1e-3
        elif rule == LEAST_SLACK:
            rank = min(instance.jobs[job].due, 1e12) - ALLOWANCE * remaining[number]
        if best < 0 or (start, rank) < best_key:
            best, best_key = job, (start, rank)
    return best


@inline_kernel
def choose_machine(
    instance: Instance,
    tasks: Array,
    operation: int,
    ready: float,
    resources: Array,
    queued: Array,
    hinted: int,
    thrift: float,
) -> int:
    """The hinted machine's choice if it is eligible, else that of the one that would finish first."""
    task = tasks[operation]
    origin = tasks[tasks[task.before].before].place
    best, soonest = task.first_choice, np.inf
    for number in range(task.first_choice, task.first_choice + task.choices):
        choice = instance.choices[number]
        arrival = ready if choice.place == origin else ready + instance.travel[origin, choice.place]
        arrival += 0.0 if choice.place == origin else 2 * instance.handling
        end = max(arrival, resources[choice.resource].free + queued[choice.resource]) + choice.duration
        end += choice.price + thrift * (arrival - ready + choice.duration / 2)
        if choice.resource == hinted:
            end = -np.inf
        if end < soonest:
            best, soonest = number, end
    return int(best)


@inline_kernel
def nearest_free_vehicle(instance: Instance, origin: int, ready: float, resources: Array) -> int:
    """The vehicle that can pick up first; among those in time, the nearest."""
    best, best_key = instance.first_vehicle, (np.inf, np.inf)
    for number in range(instance.first_vehicle, instance.first_charger):
        approach = instance.travel[resources[number].place, origin]
        key = (max(ready, resources[number].free + approach), approach)
        if key < best_key:
            best, best_key = number, key
    return best
