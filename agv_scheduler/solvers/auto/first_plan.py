"""The plan that a search starts from: the best by rule, also with vehicles that take turns at the chargers."""

from itertools import product

from agv_scheduler.solvers.auto.cooling import SMALL
from agv_scheduler.solvers.budget import Budget
from agv_scheduler.solvers.core.arrays import Plan
from agv_scheduler.solvers.core.construct import LEAST_SLACK, NEAREST_PICKUP, NO_FORESIGHT, THRIFTY, Foresight
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.dispatch import best_of_rules

LEVELS_AND_GAINS = ((0.75, 0.25), (0.5, 0.4), (0.35, 1.0))
MOST_OF_THE_BUDGET = 0.15


def first_plan(encoding: Encoding, budget: Budget) -> Plan:
    plan = best_of_rules(encoding, budget)
    if len(plan.order) <= SMALL:
        return plan
    least = encoding.timed(plan)[0].cost
    for ahead, rule in product(foresights(encoding, plan), (THRIFTY, LEAST_SLACK, NEAREST_PICKUP)):
        if budget.spent(0) > MOST_OF_THE_BUDGET:
            break
        other, totals = encoding.build(rule, ahead=ahead)
        if totals.cost < least:
            plan, least = other, totals.cost
    return plan


def foresights(encoding: Encoding, like: Plan) -> list[Foresight]:
    """For a plan that takes as long as that one, and drives as much."""
    if not (energy := encoding.instance.energy).limited:
        return [NO_FORESIGHT]
    totals, vehicles = encoding.timed(like)[0], encoding.problem.vehicles.values()
    begin = min((vehicle.free_at for vehicle in vehicles), default=0.0)
    busy = min(1.0, totals.driving / max(1, len(vehicles)) / max(totals.span - begin, 1e-9))
    drain = energy.idle + busy * ((energy.empty + 2 * energy.loaded) / 3 - energy.idle)
    return [Foresight(below, gain, totals.span, drain) for below, gain in LEVELS_AND_GAINS]
