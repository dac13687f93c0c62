"""Makes plans from rules and from earlier schedules, and schedules from plans."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport
from agv_scheduler.solvers.budget import Budget
from agv_scheduler.solvers.core.arrays import BEST_CHARGER, DEFICIT_COST, NO_RESOURCE, Array
from agv_scheduler.solvers.dispatch import CHARGE_THRESHOLD
from agv_scheduler.solvers.plant.arrays import ASIDE, CARRY, NONE, REFUGE_PRICE, WORK, Plan, Sums, blank_plan
from agv_scheduler.solvers.plant.construct import FIRST_COME, NEW_WORK_LAST, RULES, Rule, construct
from agv_scheduler.solvers.plant.encoding import PlantEncoding


class Built(NamedTuple):
    plan: Plan
    sums: Sums

    @property
    def cost(self) -> float:
        return self.sums.span + self.sums.penalty + DEFICIT_COST * self.sums.deficit


def best_of_rules(encoding: PlantEncoding, budget: Budget) -> Built:
    """Only wall time can cut the rules short, and one rule always runs."""
    blank, built = blank_plan(len(encoding.keys)), list[Built]()
    hints = np.full(len(encoding.keys), math.nan)
    for uses_stores in (False, True)[: 1 + bool(len(encoding.plant.stores))]:
        for priority in RULES:
            if built and budget.stop.seconds is not None and budget.elapsed > budget.stop.seconds:
                break
            built.append(_build(encoding, blank, hints, Rule(priority, CHARGE_THRESHOLD, uses_stores, False)))
    return min(built, key=lambda each: each.cost)


def following(encoding: PlantEncoding, earlier: Schedule) -> Built:
    """The earlier schedule as far as it still applies, and the first rule for the rest."""
    plan, hints = _hints(encoding, earlier)
    trusting, careful = (Rule(FIRST_COME, 0.0, False, trusts) for trusts in (True, False))
    built = [_build(encoding, plan, hints, trusting)]
    is_whole = not np.isnan(hints[encoding.plant.tasks["role"] != ASIDE]).any()
    if encoding.problem.tight_docks and not (is_whole and built[0].cost < REFUGE_PRICE):
        built.append(_build(encoding, plan, hints, careful))
    if min(each.cost for each in built) >= REFUGE_PRICE and encoding.problem.tight_docks:
        # New work may have taken places that the old order needs, or a refuge may no longer be needed.
        is_aside = encoding.plant.tasks["role"] == ASIDE
        plan.genes["choice"][is_aside & ~np.isin(plan.genes["choice"], encoding.plant.stores)] = NONE
        built += [_build(encoding, plan, hints, rule) for rule in (careful, trusting._replace(priority=NEW_WORK_LAST))]
    return min(built, key=lambda each: each.cost)


def _build(encoding: PlantEncoding, genes: Plan, hints: Array, rule: Rule) -> Built:
    while True:
        plan = genes.copy()
        sums = construct(encoding.plant, plan, encoding.plant.start.copy(), hints, rule)
        if not encoding.widen_horizon(sums.span):
            return Built(plan, sums)


def _hints(encoding: PlantEncoding, earlier: Schedule) -> tuple[Plan, Array]:
    """Among equal starts, what takes no time comes first, and then the old order holds."""
    problem, plant, count = encoding.problem, encoding.plant, len(encoding.keys)
    number_of, plan = {key: number for number, key in enumerate(encoding.keys)}, blank_plan(count)
    hints, choices, vehicles = [math.nan] * count, [NONE] * count, [NO_RESOURCE] * count
    options, machines = plant.tasks[["first_choice", "choices"]].tolist(), plant.choices["resource"].tolist()
    for rank, op in enumerate(earlier.operations):
        if (number := number_of.get((op.job, op.index, WORK))) is not None:
            first, size = options[number]
            if (machine := encoding.machine.get(op.machine)) in machines[first : first + size]:
                choices[number], hints[number] = machines.index(machine, first), _key(op.start, op.end, rank)
                hints[number - 1] = _key(op.start, op.start, -1)
    charges = defaultdict(list)
    for charge in sorted(earlier.charges, key=lambda charge: -charge.start):
        charges[charge.vehicle].append(charge)
    chargers = {charger.place: number for number, charger in enumerate(problem.chargers, plant.first_charger)}
    for rank, transport in enumerate(sorted(earlier.transports, key=lambda transport: transport.pickup)):
        number = number_of.get((transport.job, transport.index, ASIDE if transport.to_store else CARRY))
        own, stop = charges[transport.vehicle], None
        while own and own[-1].end <= transport.pickup + 1e-6:
            stop = own.pop()
        if number is None or (transport.to_store and not _may_put_down(encoding, number, transport.target)):
            continue
        hints[number] = _key(transport.pickup, transport.dropoff, rank)
        vehicles[number] = encoding.vehicle.get(transport.vehicle, NO_RESOURCE)
        choices[number] = encoding.place[transport.target] if transport.to_store else NONE
        if stop:
            plan.genes[["charge", "charger"]][number] = stop.level, chargers.get(stop.charger, BEST_CHARGER)
    plan.genes["choice"], plan.genes["vehicle"] = choices, vehicles
    return plan, np.array(hints)


def _may_put_down(encoding: PlantEncoding, task: int, place: str) -> bool:
    return place in encoding.problem.stores or place == encoding.problem.jobs[encoding.plant.tasks["job"][task]].refuge


def _key(start: float, end: float, rank: int) -> float:
    return start + 1e-4 * (end > start) + 1e-8 * rank


def schedule_of(encoding: PlantEncoding, plan: Plan) -> Schedule:
    """Operations and transports come out in an order in which they can be executed."""
    problem, length = encoding.problem, int(plan.length[0])
    steps = plan.steps[["task", "job", "resource", "origin", "target", "start", "end", "duration"]][:length].tolist()
    operations, transports, charges, span = [], [], [], 0.0
    for (task, job, resource, origin, target, start, end, duration), stop in zip(
        steps, plan.stops.tolist(), strict=False
    ):
        (name, index, role), own, start, end = encoding.keys[task], problem.jobs[job], round(start, 9), round(end, 9)
        user, span = encoding.resources[resource], max(span, end)
        if role == WORK:
            pause = round(end - start - duration, 6)
            operations.append(Operation(name, index, user, start, end, pause + 0.0, own.family_of(index - own.done)))
        elif resource != NO_RESOURCE:
            places = problem.places[origin], problem.places[target]
            transports.append(Transport(name, index, user, *places, start, end, role == ASIDE))
            if (charger := stop[3]) != NO_RESOURCE:
                charges.append(Charge(user, round(stop[0], 9), round(stop[1], 9), encoding.resources[charger], stop[2]))
    return Schedule(span, tuple(operations), tuple(transports), tuple(charges), setups=problem.set_ups_for(operations))
