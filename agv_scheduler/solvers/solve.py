"""The one entry to every method."""

import importlib
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

from agv_scheduler.model.errors import InputError, NoPlanError, require_known
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.solvers import METHOD_MODULES, SOLVERS
from agv_scheduler.solvers.bounds import lower_bound
from agv_scheduler.solvers.budget import Budget, Stop
from agv_scheduler.solvers.core.arrays import UNREACHABLE, Totals
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.instant_transport import has_instant_transport, with_transports, without_transport
from agv_scheduler.solvers.method import Answer, Progress, Request, Terms
from agv_scheduler.solvers.plant import plans
from agv_scheduler.solvers.plant.arrays import Sums
from agv_scheduler.solvers.plant.encoding import PlantEncoding
from agv_scheduler.solvers.plant.relaxation import relaxed
from agv_scheduler.solvers.plant.search import Found, search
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
    give_way: Callable[[], None] = lambda: None,
) -> Result:
    method = load_method(solver)
    give_way()
    chosen, budget = settings_of(method, settings), Budget(stop, give_way)
    is_plant = bool(problem.plant_features)
    bound = lower_bound(relaxed(problem) if is_plant else problem)
    terms = Terms(budget, seed, workers or workers_for(stop), warm_start, bound, progress or (lambda *_: None))
    give_way()
    if is_plant:
        found = _solve_plant(problem, solver, terms, chosen, runners_up)
    else:
        found = _solve_plainly(problem, method, terms, chosen, runners_up)
    bound = max(bound, found.lower_bound)
    status: Status = "optimal" if found.objective <= bound + 1e-6 else "feasible"
    status = "infeasible" if found.status == "infeasible" else status
    bound = found.objective if status == "optimal" else min(bound, found.objective)
    notes = (*found.notes, "djaya plans delivery tours; auto planned these jobs") if solver == "djaya" else found.notes
    return replace(found, status=status, lower_bound=bound, runtime=budget.elapsed, notes=notes)


def repair(problem: Problem, earlier: Schedule) -> Repair:
    """Re-time an earlier schedule for the present state, with the least change that makes it whole."""
    encoding: Encoding | PlantEncoding
    totals: Totals | Sums
    if problem.plant_features:
        plan, totals = plans.following(encoding := PlantEncoding(problem), earlier)
        schedule = plans.schedule_of(encoding, plan)
    else:
        encoding = encode(problem)
        schedule, totals = encoding.decode(encoding.build(FIRST_COME, earlier)[0])
    return Repair(schedule, totals.span + totals.penalty + encoding.driving_cost * totals.driving, totals.deficit)


def _solve_plainly(problem: Problem, method: ModuleType, terms: Terms, settings: object, runners_up: int) -> Result:
    instant = has_instant_transport(problem)
    encoding = encode(without_transport(problem) if instant else problem)
    request = Request(encoding, *terms, settings)
    terms.budget.give_way()
    answer: Answer = method.run(request) if encoding.keys else Answer(encoding.build(FIRST_COME)[0])
    terms.budget.give_way()
    schedule, totals = encoding.decode(answer.plan)
    objective = round(totals.span + totals.penalty, 9)
    if answer.routed:
        schedule, objective = answer.routed, round(problem.value_of(answer.routed), 9)
    schedule = with_transports(problem, schedule) if instant else schedule
    others = () if instant else tuple(encoding.decode(plan)[0] for plan in answer.runners_up[:runners_up])
    figures = objective, answer.lower_bound, 0.0, answer.iterations
    return Result(schedule, _status(totals), *figures, answer.notes, others, answer.runs)


def _solve_plant(problem: Problem, solver: str, terms: Terms, settings: object, runners_up: int) -> Result:
    _require_a_vehicle(problem)
    encoding, method, runs = PlantEncoding(problem), load_method(solver), None
    if solver in ("auto", "djaya"):
        found = search(encoding, terms)
    elif solver == "dispatch":
        found = Found([plans.best_of_rules(encoding, terms.budget)])
    elif solver == "cpsat":
        found = method.run_on_plant(encoding, terms)
    else:
        draft = _solve_plainly(relaxed(problem), method, terms, settings, 0)
        lacks = ", ".join(problem.plant_features)
        note = f"{solver} cannot express {lacks}, so its order was repaired by the shared timing rules"
        skipped = ("the second stage did not run: it cannot route a whole plant",) if solver == "hga" else ()
        notes = (*draft.notes, *skipped, note)
        found = Found([plans.following(encoding, draft.schedule)], draft.iterations, notes=notes)
        runs = draft.runs
    schedule, *others = (plans.schedule_of(encoding, each.plan) for each in found.plans[: 1 + runners_up])
    sums = found.plans[0].sums
    objective = round(sums.span + sums.penalty, 9)
    figures = objective, found.lower_bound, 0.0, found.iterations
    return Result(schedule, _status(sums), *figures, found.notes, (*others,), runs)


def _status(totals: Totals | Sums) -> Status:
    return "infeasible" if totals.deficit > 0 or totals.driving >= UNREACHABLE else "feasible"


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
    _require_a_vehicle(problem)
    return Encoding(problem)


def _require_a_vehicle(problem: Problem) -> None:
    for job in () if problem.vehicles else problem.jobs:
        places = {problem.machines[machine].place for choices in job.operations for machine in choices}
        if (places | {problem.exit_of(job) or job.place}) != {job.place}:
            raise NoPlanError(f"job {job.id} has to be carried, but there is no vehicle")
