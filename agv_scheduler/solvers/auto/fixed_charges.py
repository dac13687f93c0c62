"""Turns a plan's charges into tasks of a fixed length, so that the quick ways of pricing apply, and back.

Each charger becomes a job whose tasks are its charges. Between two rounds, each charge is cut to what is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import inner_inline_kernel, kernel
from agv_scheduler.solvers.auto.ledger import NO_STINT, Ledger, new_ledger, use_of
from agv_scheduler.solvers.core.arrays import (
    BEST_CHARGER,
    CHARGE_IF_NEEDED,
    JOB,
    NO_RESOURCE,
    STOP,
    TASK,
    TIMING,
    Array,
    Instance,
    Plan,
)
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.core.timing import advance, job_end_mark, place_task, rewind

CUSHION = 0.015  # state of charge, by which a stint may grow in one round


class Fixed(NamedTuple):
    """The real tasks keep their numbers, and the charges come after them."""

    instance: Instance
    plan: Plan
    ledger: Ledger


def fix_charges(instance: Instance, plan: Plan, stops: Array) -> Fixed:
    """`stops` are those of the plan as it is timed."""
    count, energy = len(plan.order), instance.energy
    is_driven = plan.tasks["resource"][:count] >= instance.first_vehicle
    charges = int(np.count_nonzero(is_driven & (stops["charger"][:count] != NO_RESOURCE)))
    chains = len(instance.resources) - instance.first_charger if energy.scarce_chargers else charges
    jobs = np.concatenate([instance.jobs, np.array([(0.0, math.inf, 0.0, 0.0)] * chains, JOB)])
    if energy.scarce_chargers:
        jobs["ready"][len(instance.jobs) :] = instance.resources["free"][instance.first_charger :]
    size = count + charges + len(jobs) + 2
    ledger = new_ledger(size, instance.first_charger, charges, energy.empty - energy.idle, energy.loaded - energy.idle)
    own = instance._replace(jobs=jobs, energy=energy._replace(limited=False))
    fixed = Fixed(own, Plan(np.zeros(size, TASK), np.zeros(count + charges, np.int32)), ledger)
    fixed.plan.tasks["after"], ledger.entries["opens"], ledger.stints["spare"] = size - 1, NO_STINT, math.inf
    _insert_charges(instance, plan, fixed)
    return fixed


@inner_inline_kernel
def _renumbered(plan: Plan, fixed: Plan, number: int) -> int:
    is_end = number == job_end_mark(plan.tasks)
    stand_in = number + len(fixed.order) - len(plan.order)
    return job_end_mark(fixed.tasks) if is_end else number if number < len(plan.order) else stand_in


@kernel
def _insert_charges(instance: Instance, plan: Plan, fixed: Fixed) -> None:
    (tasks, order), ledger, energy, count = fixed.plan, fixed.ledger, instance.energy, len(plan.order)
    for number in range(len(plan.tasks) - 2):
        tasks[_renumbered(plan, fixed.plan, number)] = plan.tasks[number]
        task = tasks[_renumbered(plan, fixed.plan, number)]
        task.before, task.after = _renumbered(plan, fixed.plan, task.before), _renumbered(plan, fixed.plan, task.after)
    timings, stops = np.zeros(len(plan.tasks), TIMING), np.zeros(len(plan.tasks), STOP)
    resources, stint_of = instance.resources.copy(), np.arange(instance.first_charger)
    last_in_chain = np.arange(len(fixed.instance.jobs)) + len(order)
    totals, position, added = rewind(instance, plan, timings, resources), 0, 0
    for vehicle in range(instance.first_vehicle, instance.first_charger):
        floor = instance.escape[resources[vehicle].place] + energy.reserve
        ledger.stints[vehicle].spare = resources[vehicle].level - floor
    for number in plan.order:
        task, stop, vehicle = plan.tasks[number], stops[number], plan.tasks[number].resource
        place, free, level = resources[vehicle].place, resources[vehicle].free, resources[vehicle].level
        totals = place_task(instance, plan.tasks, number, timings, resources, stops, totals)
        if vehicle >= instance.first_vehicle and stop.charger != NO_RESOURCE:
            charge, entry, there = tasks[count + added], ledger.entries[count + added], resources[stop.charger].place
            drive = instance.travel[place, there]
            level -= energy.empty * drive + energy.idle * (stop.start - free - drive)
            charge.job = len(instance.jobs) + (
                stop.charger - instance.first_charger if energy.scarce_chargers else added
            )
            charge.resource, charge.charger, charge.is_transport = vehicle, stop.charger, True
            charge.origin = charge.target = charge.place = there
            wanted = stop.level if task.charge <= 0 else min(stop.level, task.charge)
            charge.duration = max(0.0, wanted - level) / energy.charge_rate
            charge.before, charge.after = last_in_chain[charge.job], job_end_mark(tasks)
            tasks[charge.before].after = last_in_chain[charge.job] = order[position] = count + added
            entry.stint, entry.use = stint_of[vehicle], use_of(fixed.instance, ledger, charge, place)
            ledger.stints[entry.stint].spare = min(ledger.stints[entry.stint].spare, level - energy.reserve)
            entry.opens = stint_of[vehicle] = instance.first_charger + added
            entry.owner, place, position, added = vehicle, there, position + 1, added + 1
        if vehicle >= instance.first_vehicle:
            entry = ledger.entries[number]
            entry.stint, entry.use = stint_of[vehicle], use_of(fixed.instance, ledger, task, place)
            spare = resources[vehicle].level - instance.escape[task.target] - energy.reserve
            ledger.stints[entry.stint].spare = min(ledger.stints[entry.stint].spare, spare)
        order[position], position = number, position + 1
    for stint in ledger.stints:
        stint.spare -= CUSHION / 3  # Standing and the way to a charger are not booked.


@kernel
def loosen_charges(instance: Instance, fixed: Fixed, plan: Plan) -> None:
    """Write the fixed plan back. Each charge keeps its length, unless that is too little or more than is needed."""
    (tasks, order), energy, count = fixed.plan, instance.energy, len(plan.order)
    uses, floors = _uses(fixed, instance)
    to_next, to_end = np.zeros((2, len(order)))
    needs = np.zeros((2, instance.first_charger))
    for number in order[::-1]:
        vehicle = tasks[number].resource
        if vehicle >= instance.first_vehicle:
            to_next[number], to_end[number] = needs[0, vehicle], needs[1, vehicle]
            is_charge = number >= count
            needs[0, vehicle] = uses[number] + (energy.reserve if is_charge else max(needs[0, vehicle], floors[number]))
            needs[1, vehicle] = uses[number] + max(needs[1, vehicle], floors[number])
    levels, position = np.array([resource.level for resource in instance.resources]), 0
    wanted, chargers = np.zeros(len(levels)), np.full(len(levels), BEST_CHARGER)
    for number in order:
        task, vehicle = tasks[number], tasks[number].resource
        levels[vehicle] -= uses[number]
        if number >= count:
            level = levels[vehicle] + task.duration * energy.charge_rate
            level = min(1.0, max(level, to_next[number] + CUSHION), to_end[number] + CUSHION)
            if levels[vehicle] < min(to_end[number] + CUSHION / 3, level):
                levels[vehicle], wanted[vehicle], chargers[vehicle] = level, level, task.charger
            continue
        own = plan.tasks[number]
        before, after = own.before, own.after
        plan.tasks[number] = task
        own.before, own.after, own.charge, own.charger = before, after, wanted[vehicle], chargers[vehicle]
        wanted[vehicle], chargers[vehicle] = CHARGE_IF_NEEDED, BEST_CHARGER
        plan.order[position], position = number, position + 1


@kernel
def _uses(fixed: Fixed, instance: Instance) -> tuple[Array, Array]:
    """What each task takes since its vehicle's last one, and the least that it must leave. A charge takes its way."""
    (tasks, order), energy = fixed.plan, instance.energy
    timings, resources = np.zeros(len(tasks), TIMING), instance.resources.copy()
    uses, floors = np.zeros((2, len(order)))
    rewind(fixed.instance, fixed.plan, timings, resources)
    for number in order:
        task, vehicle = tasks[number], resources[tasks[number].resource]
        place, free = vehicle.place, vehicle.free
        advance(instance, tasks, number, timings, resources)
        if task.resource >= instance.first_vehicle:
            elapsed = vehicle.free - free - task.duration * (task.job >= instance.orders)
            uses[number] = energy.idle * elapsed + use_of(instance, fixed.ledger, task, place)
            floors[number] = instance.escape[task.target] + energy.reserve
    return uses, floors


def warm_up(encoding: Encoding) -> None:
    plan = encoding.build(FIRST_COME)[0]
    loosen_charges(encoding.instance, fix_charges(encoding.instance, plan, encoding.timed(plan)[2]), plan)
