"""Runs CP-SAT from the dispatcher's plan, within the budget."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.cpsat.model import Model, OutOfTimeError, time_scale
from agv_scheduler.solvers.cpsat.plant_model import PlantModel
from agv_scheduler.solvers.dispatch import best_of_rules
from agv_scheduler.solvers.method import Answer, Request, Terms
from agv_scheduler.solvers.plant import plans
from agv_scheduler.solvers.plant.encoding import PlantEncoding
from agv_scheduler.solvers.plant.search import Found

MOST_OPERATIONS = 400  # The model grows with their square.
ITERATIONS_PER_WORK_UNIT = 2_000_000  # turns an iteration budget into CP-SAT's deterministic time
LONGEST_HORIZON = 30  # times the dispatcher's span; each break within it adds to the model
BUILD_SHARE = 0.4  # of the budget; loading the model takes CP-SAT about as long again


class _Outcome(NamedTuple):
    schedule: Schedule | None
    bound: float
    notes: tuple[str, ...]


def run(request: Request) -> Answer:
    encoding = request.encoding
    plan = best_of_rules(encoding, request.budget)
    start, totals = encoding.decode(plan)
    outcome = _improve(Model, encoding.problem, request.terms, start, totals.span + totals.penalty)
    if outcome.schedule:
        found, found_totals = encoding.build(FIRST_COME, outcome.schedule)
        plan = found if found_totals.cost <= totals.cost else plan
    return Answer(plan, 0, outcome.bound, outcome.notes)


def run_on_plant(encoding: PlantEncoding, terms: Terms) -> Found:
    best = plans.best_of_rules(encoding, terms.budget)
    start, value = plans.schedule_of(encoding, best.plan), best.sums.span + best.sums.penalty
    outcome = _improve(PlantModel, encoding.problem, terms, start, value)
    if outcome.schedule:
        best = min(plans.following(encoding, outcome.schedule), best, key=lambda each: each.cost)
    return Found([best], 0, outcome.bound, outcome.notes)


def _improve(kind: type[Model | PlantModel], problem: Problem, terms: Terms, start: Schedule, value: float) -> _Outcome:
    """`start` is the dispatcher's schedule, and `value` its objective."""
    if sum(max(1, len(job.operations)) for job in problem.jobs) > MOST_OPERATIONS:
        return _Outcome(None, 0.0, (f"cpsat takes at most {MOST_OPERATIONS} operations, so this is the dispatch plan",))
    horizon = min(value, LONGEST_HORIZON * max(1.0, start.makespan)) if kind is PlantModel else value
    scale, exact = time_scale(problem, horizon)
    has_batteries, notes = any(problem.kind_of(name).battery for name in problem.vehicles), []
    if has_batteries:
        notes.append("cpsat does not model batteries: charges are added to its plan afterwards, where they are needed")
    if problem.weights:
        notes.append("cpsat minimises time alone, whatever the weights")
    if not exact:
        notes.append(f"cpsat rounds these times up to {1 / scale:g}, so it proves no bound")
    slack = 0.0 if exact else 4 * (len(start.operations) + len(start.transports) + 1) / scale
    try:
        model = kind(problem, scale, horizon + slack, lambda: terms.budget.spent(0) >= BUILD_SHARE)
    except OutOfTimeError:
        return _Outcome(None, 0.0, ("time ran out before cpsat's model was built, so this is the dispatch plan",))
    model.hint(start)
    solver, status = _solve(model, terms, value)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return _Outcome(None, 0.0, (*notes, "cpsat found no plan in time, so this is the dispatch plan"))
    bound = min(horizon, solver.best_objective_bound / model.objective_scale)  # A later plan costs at least its span.
    return _Outcome(model.read(solver), bound if exact else 0.0, tuple(notes))


class _Best(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
    value = float("inf")

    def on_solution_callback(self) -> None:
        self.value = self.objective_value


def _solve(model: Model | PlantModel, request: Terms, start_value: float) -> tuple[Any, Any]:
    budget, solver, best = request.budget, cp_model.CpSolver(), _Best()
    parameters, stop = solver.parameters, budget.stop
    parameters.random_seed, parameters.catch_sigint_signal = request.seed % 2**31, False
    parameters.num_workers = max(4, request.workers)  # Fewer would leave out its neighbourhood searches.
    if stop.seconds is not None:
        parameters.max_time_in_seconds = max(0.0, 0.98 * stop.seconds - budget.elapsed)
    if stop.iterations is not None:
        parameters.max_deterministic_time, parameters.num_workers = stop.iterations / ITERATIONS_PER_WORK_UNIT, 1
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.solve, model.cp, best)
        try:
            while wait([running], 0.05).not_done:
                request.progress(budget.spent(0), min(start_value, best.value / model.objective_scale))
                if stop.cancel and stop.cancel.is_set():
                    solver.stop_search()
        except KeyboardInterrupt:
            pass
        finally:
            solver.stop_search()
        return solver, running.result()
