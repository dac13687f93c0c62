"""The plans that trade time, energy and cost against each other, and the choice among them."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agv_scheduler.model.costs import Weights
from agv_scheduler.model.errors import InputError, NoPlanError, require_known
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import SECONDS_PER_HOUR
from agv_scheduler.solvers import FRONT_MODULES
from agv_scheduler.solvers.budget import Budget, Stop
from agv_scheduler.solvers.core.pareto import objectives, rates_of, thinned_front
from agv_scheduler.solvers.method import Progress, Request
from agv_scheduler.solvers.settings import settings_of
from agv_scheduler.solvers.solve import encode, workers_for

FRONT_SIZE = 50


@dataclass(frozen=True)
class TradeOff:
    """`objectives` are the three of Ning et al. `energy` is plain Wh, and `cost` plain money."""

    schedule: Schedule
    objectives: tuple[float, ...]
    energy: float
    cost: float
    driving: float


def find_front(
    problem: Problem,
    stop: Stop,
    seed: int = 0,
    solver: str = "auto",
    settings: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> list[TradeOff]:
    """The quickest comes first."""
    require_known("solver for a front", solver, FRONT_MODULES, ("solver",))
    if not (problem.costs.are_given and problem.jobs):
        raise InputError("a front needs jobs, and machines with a power, a cost or a waste_cost", ("machines",))
    if problem.plant_features:
        raise InputError(f"a front cannot express {', '.join(problem.plant_features)}; use `solve --weights`")
    method = importlib.import_module(f"{__package__}.{FRONT_MODULES[solver]}")
    encoding, chosen = encode(replace(problem, weights=None)), settings_of(method, settings)
    request = Request(encoding, Budget(stop), seed, workers_for(stop), None, 0.0, progress or (lambda *_: None), chosen)
    timed = [(plan, totals) for plan in method.front(request) if not (totals := encoding.timed(plan)[0]).deficit]
    if not timed:
        raise NoPlanError("no plan was found that the batteries can serve")
    rates = rates_of(encoding)
    points = np.array([objectives(encoding.instance, plan, totals, rates) for plan, totals in timed])
    return [
        _trade_off(problem, encoding.decode(timed[n][0])[0], tuple(points[n].tolist()), timed[n][1].driving)
        for n in thinned_front(points, FRONT_SIZE)
    ]


def choose(problem: Problem, front: Sequence[TradeOff], weights: Weights | None) -> TradeOff:
    """By the same measure that the live planner minimises."""
    weighted = replace(problem, weights=weights)
    return min(front, key=lambda each: weighted.value_of(each.schedule) + weighted.prices().driving * each.driving)


def _trade_off(problem: Problem, schedule: Schedule, point: tuple[float, ...], driving: float) -> TradeOff:
    costs, carrying = problem.costs, sum(transport.dropoff - transport.pickup for transport in schedule.transports)
    work = [(costs.machines[op.machine], op.end - op.start) for op in schedule.operations]
    energy = sum(machine.power * time for machine, time in work) + costs.plant * schedule.makespan
    energy += costs.loaded * carrying + costs.empty * (driving - carrying)
    money = sum((machine.cost + machine.waste_cost) * time for machine, time in work)
    return TradeOff(schedule, point, energy / SECONDS_PER_HOUR, money / SECONDS_PER_HOUR, driving)
