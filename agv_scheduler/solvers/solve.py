"""The one entry to every method."""

import os
from collections.abc import Callable
from dataclasses import dataclass

from agv_scheduler.model.errors import NoPlanError, require_known
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.solvers import SOLVERS
from agv_scheduler.solvers.auto.search import search
from agv_scheduler.solvers.budget import Budget, Stop
from agv_scheduler.solvers.core.arrays import UNREACHABLE, Plan
from agv_scheduler.solvers.core.construct import FIRST_COME, RULES
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.core.timing import DEFICIT_COST

REPEATABLE_WORKERS = 2  # An iteration budget must give the same plan on any number of cores.

Progress = Callable[[float, float], None]  # share of the budget spent, best objective so far


@dataclass(frozen=True)
class Result:
    """`shortfall` is the state of charge that the schedule lacks, summed over its trips."""

    schedule: Schedule
    objective: float
    feasible: bool
    shortfall: float
    runtime: float
    iterations: int


def solve(
    problem: Problem,
    stop: Stop,
    seed: int = 0,
    *,
    solver: str = "auto",
    warm_start: Schedule | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    require_known("solver", solver, SOLVERS, ("solver",))
    budget = Budget(stop)
    encoding = _encode(problem)
    built = [encoding.build(rule, warm_start) for rule in ([FIRST_COME] if warm_start else RULES)]
    plan, _ = min(built, key=lambda pair: pair[1].span + pair[1].tardiness + DEFICIT_COST * pair[1].deficit)
    iterations = 0
    if len(plan.order) and budget.spent(0) < 1:
        workers = workers or (cores() if stop.iterations is None else REPEATABLE_WORKERS)
        plan, iterations = search(encoding.instance, plan, budget, seed, workers, progress or (lambda *_: None))
    return _result(encoding, plan, budget, iterations)


def repair(problem: Problem, earlier: Schedule) -> Result:
    """Re-time an earlier schedule for the present state, with the least change that makes it whole."""
    return solve(problem, Stop(iterations=0), warm_start=earlier)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _encode(problem: Problem) -> Encoding:
    for job in () if problem.vehicles else problem.jobs:
        places = {problem.machines[machine].place for choices in job.operations for machine in choices}
        if (places | {problem.exit_of(job) or job.place}) != {job.place}:
            raise NoPlanError(f"job {job.id} has to be carried, but there is no vehicle")
    return Encoding(problem)


def _result(encoding: Encoding, plan: Plan, budget: Budget, iterations: int) -> Result:
    schedule, totals = encoding.decode(plan)
    feasible = totals.deficit == 0 and all(t.dropoff - t.pickup < UNREACHABLE for t in schedule.transports)
    return Result(schedule, totals.span + totals.tardiness, feasible, totals.deficit, budget.elapsed, iterations)
