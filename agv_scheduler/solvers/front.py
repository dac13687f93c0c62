"""The plans that trade time, energy and cost against each other, and the choice among them."""

import importlib
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agv_scheduler.model.costs import Costs, MachineCosts, Weights
from agv_scheduler.model.errors import InputError, NoPlanError, require_known
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import SECONDS_PER_HOUR
from agv_scheduler.solvers import FRONT_MODULES
from agv_scheduler.solvers.budget import Budget, Stop
from agv_scheduler.solvers.core.arrays import Array, Plan
from agv_scheduler.solvers.core.pareto import objectives, rates_of, thinned_front
from agv_scheduler.solvers.method import Progress, Request, Terms
from agv_scheduler.solvers.plant import plans
from agv_scheduler.solvers.plant.encoding import PlantEncoding
from agv_scheduler.solvers.plant.front import objectives as plant_objectives
from agv_scheduler.solvers.plant.front import sweep
from agv_scheduler.solvers.plant.relaxation import relaxed
from agv_scheduler.solvers.settings import settings_of
from agv_scheduler.solvers.solve import encode, workers_for

FRONT_SIZE = 50

Candidate = tuple[Array, Callable[[], Schedule], float]  # its objectives, how to get its schedule, and its driving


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
    tell: Callable[[Iterable[str]], None] = lambda _: None,
) -> list[TradeOff]:
    """The quickest comes first. `tell` hears a published method's notes on its runs."""
    require_known("solver for a front", solver, FRONT_MODULES, ("solver",))
    if not (problem.costs.are_given and problem.jobs):
        raise InputError("a front needs jobs, and machines with a power, a cost or a waste_cost", ("machines",))
    method = importlib.import_module(f"{__package__}.{FRONT_MODULES[solver]}")
    problem, is_plant = replace(problem, weights=None), bool(problem.plant_features)
    terms = Terms(Budget(stop), seed, workers_for(stop), None, 0.0, progress or (lambda *_: None))
    request = Request(encode(relaxed(problem) if is_plant else problem), *terms, settings_of(method, settings))
    published = None if solver == "auto" else method.front(request, tell)
    if is_plant:
        found = _for_a_plant(problem, request, published)
    else:
        found = _plain(request, method.front(request) if published is None else published)
    if not found:
        raise NoPlanError("no plan was found that the batteries can serve")
    kept = (found[number] for number in thinned_front(np.array([point for point, _, _ in found]), FRONT_SIZE))
    return [_trade_off(problem, schedule(), tuple(point.tolist()), driving) for point, schedule, driving in kept]


def drawn_costs(machines: Iterable[str], seed: int = 0) -> Costs:
    """Made-up rates, for an instance that has none. A machine that draws little power tends to cost much."""
    rng, rates = random.Random(f"costs {seed}"), {}
    for name in machines:
        power = rng.uniform(2000, 15_000)
        rates[name] = MachineCosts(power, rng.uniform(0.5, 1.5) * (120 - power / 170), rng.uniform(2, 15))
    return Costs(rates, plant=5000.0, loaded=300.0, empty=150.0)


def _plain(request: Request, found: list[Plan]) -> list[Candidate]:
    encoding, rates = request.encoding, rates_of(request.encoding)

    def schedule_of(plan: Plan) -> Schedule:
        return encoding.decode(plan)[0]

    return [
        (objectives(encoding.instance, plan, totals, rates), partial(schedule_of, plan), totals.driving)
        for plan in found
        if not (totals := encoding.timed(plan)[0]).deficit
    ]


def _for_a_plant(problem: Problem, request: Request, published: list[Plan] | None) -> list[Candidate]:
    """A `published` method plans without what only a whole plant has, and its orders are then repaired."""
    encoding, rates = PlantEncoding(problem), rates_of(request.encoding)
    drafts = (
        sweep(problem, request.terms) if published is None else [request.encoding.decode(plan)[0] for plan in published]
    )
    return [
        (plant_objectives(encoding, built, rates), partial(plans.schedule_of, encoding, built.plan), built.sums.driving)
        for draft in drafts
        if not (built := plans.following(encoding, draft)).sums.deficit
    ]


def choose(problem: Problem, front: Sequence[TradeOff], weights: Weights | None) -> TradeOff:
    """By the same measure that the live planner minimises."""
    weighted = replace(problem, weights=weights)
    return min(front, key=lambda each: weighted.value_of(each.schedule) + weighted.prices().driving * each.driving)


def _trade_off(problem: Problem, schedule: Schedule, point: tuple[float, ...], driving: float) -> TradeOff:
    costs, carrying = problem.costs, sum(transport.dropoff - transport.pickup for transport in schedule.transports)
    work = [(costs.machines[op.machine], op.duration) for op in schedule.operations]
    energy = sum(machine.power * time for machine, time in work) + costs.plant * schedule.makespan
    energy += costs.loaded * carrying + costs.empty * (driving - carrying)
    money = sum((machine.cost + machine.waste_cost) * time for machine, time in work)
    return TradeOff(schedule, point, energy / SECONDS_PER_HOUR, money / SECONDS_PER_HOUR, driving)
