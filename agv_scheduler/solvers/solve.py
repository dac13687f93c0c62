"""The one entry to every method."""

import importlib
import os
from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

from agv_scheduler.model.errors import InputError, NoPlanError, require_known
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.solvers import METHOD_MODULES, SOLVERS
from agv_scheduler.solvers.bounds import lower_bound
from agv_scheduler.solvers.budget import Budget, Stop
from agv_scheduler.solvers.core.arrays import UNREACHABLE
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.instant_transport import has_instant_transport, with_transports, without_transport
from agv_scheduler.solvers.method import Answer, Progress, Request
from agv_scheduler.solvers.result import Result, Status
from agv_scheduler.solvers.settings import settings_of

REPEATABLE_WORKERS = 2  # An iteration budget must give the same plan on any number of cores.


class Repair(NamedTuple):
    """`objective` includes the cost of driving. `shortfall` is the state of charge that is lacking in all."""

    schedule: Schedule
    objective: float
    shortfall: float


def solve(
    problem: Problem,
    stop: Stop,
    seed: int = 0,
    *,
    solver: str = "auto",
    warm_start: Schedule | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    runners_up: int = 0,
    settings: Mapping[str, object] | None = None,
) -> Result:
    method = load_method(solver)
    chosen, budget = settings_of(method, settings), Budget(stop)
    instant = has_instant_transport(problem)
    encoding = encode(without_transport(problem) if instant else problem)
    bound = lower_bound(problem)
    workers = workers or workers_for(stop)
    request = Request(encoding, budget, seed, workers, warm_start, bound, progress or (lambda *_: None), chosen)
    answer: Answer = method.run(request) if encoding.keys else Answer(encoding.build(FIRST_COME)[0])
    schedule, totals = encoding.decode(answer.plan)
    objective, bound = round(totals.span + totals.penalty, 9), max(bound, answer.lower_bound)
    if answer.routed:
        schedule, objective = answer.routed, round(problem.value_of(answer.routed), 9)
    status: Status = "optimal" if objective <= bound + 1e-6 else "feasible"
    if totals.deficit > 0 or totals.driving >= UNREACHABLE:
        status = "infeasible"
    schedule = with_transports(problem, schedule) if instant else schedule
    others = () if instant else tuple(encoding.decode(plan)[0] for plan in answer.runners_up[:runners_up])
    bound = objective if status == "optimal" else min(bound, objective)
    return Result(schedule, status, objective, bound, budget.elapsed, answer.iterations, answer.notes, others)


def repair(problem: Problem, earlier: Schedule) -> Repair:
    """Re-time an earlier schedule for the present state, with the least change that makes it whole."""
    encoding = encode(problem)
    schedule, totals = encoding.decode(encoding.build(FIRST_COME, earlier)[0])
    return Repair(schedule, totals.span + totals.penalty + encoding.driving_cost * totals.driving, totals.deficit)


def load_method(solver: str) -> ModuleType:
    require_known("solver", solver, SOLVERS, ("solver",))
    try:
        return importlib.import_module(f"{__package__}.{METHOD_MODULES[solver]}")
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith("ortools"):
            raise
        raise InputError("cpsat needs OR-Tools: run `pip install '.[cpsat]'` in the project's folder") from None


def workers_for(stop: Stop) -> int:
    return cores() if stop.iterations is None else REPEATABLE_WORKERS


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def encode(problem: Problem) -> Encoding:
    for job in () if problem.vehicles else problem.jobs:
        places = {problem.machines[machine].place for choices in job.operations for machine in choices}
        if (places | {problem.exit_of(job) or job.place}) != {job.place}:
            raise NoPlanError(f"job {job.id} has to be carried, but there is no vehicle")
    return Encoding(problem)
