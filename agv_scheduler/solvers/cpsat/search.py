"""Runs CP-SAT from the dispatcher's plan, within the budget."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from ortools.sat.python import cp_model

from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.cpsat.model import Model, OutOfTimeError, time_scale
from agv_scheduler.solvers.dispatch import best_of_rules
from agv_scheduler.solvers.method import Answer, Request

MOST_OPERATIONS = 400  # The model grows with their square.
ITERATIONS_PER_WORK_UNIT = 2_000_000  # turns an iteration budget into CP-SAT's deterministic time
BUILD_SHARE = 0.4  # of the budget; loading the model takes CP-SAT about as long again


def run(request: Request) -> Answer:
    encoding, budget, problem = request.encoding, request.budget, request.encoding.problem
    plan = best_of_rules(encoding, budget)
    start, totals = encoding.decode(plan)
    if sum(len(job.operations) for job in problem.jobs) > MOST_OPERATIONS:
        return Answer(plan, notes=(f"cpsat takes at most {MOST_OPERATIONS} operations, so this is the dispatch plan",))
    scale, exact = time_scale(problem)
    notes = []
    if problem.battery:
        notes.append("cpsat does not model batteries: charges are added to its plan afterwards, where they are needed")
    if problem.weights:
        notes.append("cpsat minimises time alone, whatever the weights")
    if not exact:
        notes.append(f"cpsat rounds these times up to {1 / scale:g}, so it proves no bound")
    slack = 0.0 if exact else len(plan.order) * 2 / scale
    try:
        model = Model(problem, scale, totals.span + totals.penalty + slack, lambda: budget.spent(0) >= BUILD_SHARE)
    except OutOfTimeError:
        return Answer(plan, notes=("time ran out before cpsat's model was built, so this is the dispatch plan",))
    model.hint(start)
    solver, status = _solve(model, request, totals.span + totals.penalty)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(plan, notes=(*notes, "cpsat found no plan in time, so this is the dispatch plan"))
    found, found_totals = encoding.build(FIRST_COME, model.read(solver))
    bound = solver.best_objective_bound / model.objective_scale if exact else 0.0
    return Answer(found if found_totals.cost <= totals.cost else plan, 0, bound, tuple(notes))


class _Best(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
    value = float("inf")

    def on_solution_callback(self) -> None:
        self.value = self.objective_value


def _solve(model: Model, request: Request, start_value: float) -> tuple[Any, Any]:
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
