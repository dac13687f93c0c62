"""Where machines are the bottleneck, their orders are searched first, as if a vehicle were always at hand.

A move then need not fit the vehicles' tours, so whole jobs can overtake each other.
"""

import copy

import numpy as np

from agv_scheduler.solvers.auto.cooling import SMALL
from agv_scheduler.solvers.auto.first_plan import foresights
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, NOWHERE, Plan
from agv_scheduler.solvers.core.construct import FIRST_COME, HINT, construct
from agv_scheduler.solvers.core.encoding import Encoding

USUAL_WAIT = 0.25  # for a vehicle, as a share of a transport
LEAST_LEAD = 1.3  # of the busiest machine's work over a vehicle's time with a load


def is_worth_it(encoding: Encoding, plan: Plan) -> bool:
    instance, tasks = encoding.instance, plan.tasks[: len(plan.order)]
    if len(tasks) <= SMALL or not np.isfinite(instance.jobs["due"]).any() or not encoding.problem.vehicles:
        return False
    work = np.bincount(tasks["resource"], tasks["duration"], instance.first_charger)
    return bool(work[1 : instance.first_vehicle].max(initial=0.0) > LEAST_LEAD * work[instance.first_vehicle :].mean())


def without_fleet(encoding: Encoding, plan: Plan) -> tuple[Encoding, Plan]:
    twin, plan, instance = copy.copy(encoding), plan.copy(), encoding.instance
    tasks = plan.tasks
    is_driven = tasks["resource"] >= instance.first_vehicle
    wait = USUAL_WAIT * float(tasks["duration"][is_driven].mean()) if is_driven.any() else 0.0
    tasks["duration"][is_driven] += wait * np.where(tasks["on_board"][is_driven], 0.5, 1.0)
    tasks["resource"][is_driven], tasks["origin"][is_driven], tasks["target"][is_driven] = NO_RESOURCE, NOWHERE, NOWHERE
    twin.instance = instance._replace(
        resources=instance.resources[: instance.first_vehicle].copy(),
        first_charger=instance.first_vehicle,
        handling=instance.handling + wait / 2,
        energy=instance.energy._replace(limited=False),
    )
    return twin, plan


def with_fleet(encoding: Encoding, twin: Encoding, draft: Plan, earlier: Plan) -> Plan:
    """The machines keep their orders, and each transport gets the nearest free vehicle."""
    count = len(draft.order)
    hints, tasks = np.zeros(count, HINT), draft.tasks[:count]
    hints["start"] = twin.timed(draft)[1]["end"][:count] - tasks["duration"] + 1e-8 * np.argsort(draft.order)
    hints["resource"] = np.where(tasks["on_board"], encoding.carriers["resource"], tasks["resource"])
    plans = []
    for ahead in foresights(encoding, earlier):
        plan = encoding.blank.copy()
        plans.append((construct(encoding.instance, plan, hints, FIRST_COME, 0.0, ahead).cost, plan))
    return min(plans, key=lambda pair: pair[0])[1]
