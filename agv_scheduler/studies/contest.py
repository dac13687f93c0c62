"""One run of one solver on one file, as `study compare` makes it in a process of its own."""

import hashlib
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from agv_scheduler.formats import sheet
from agv_scheduler.formats.comparison import Run
from agv_scheduler.formats.order_sheets import read_calls
from agv_scheduler.model.delivery import DeliveryRules
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.problem import Objective, Problem
from agv_scheduler.runs.offline import load_problem
from agv_scheduler.solvers import DELIVERY_MODULES
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.delivery import plan as delivery
from agv_scheduler.solvers.delivery.tours import Round
from agv_scheduler.solvers.method import Progress
from agv_scheduler.solvers.settings import settings_of
from agv_scheduler.solvers.solve import load_method, solve
from agv_scheduler.solvers.validate import validate
from agv_scheduler.solvers.warm_up import warm_up_to_solve

CURVE_POINTS = 20


class Contestant(NamedTuple):
    """Its `label` is as the user wrote it: a solver, and perhaps settings, as in `iga:elite=off:runs=1`."""

    label: str
    solver: str
    settings: Mapping[str, object]

    @classmethod
    def named(cls, label: str) -> "Contestant":
        solver, *pairs = label.split(":")
        if any("=" not in pair for pair in pairs):
            raise InputError(f"expected SOLVER or SOLVER:KEY=VALUE, found {label!r}", ("--solvers",))
        return cls(label, solver, {key: value for key, _, value in (pair.partition("=") for pair in pairs)})


@dataclass(frozen=True)
class Case:
    """A file, with the terms on which every solver meets it."""

    name: str
    path: Path
    objective: Objective | None
    seconds: float | None
    iterations: int | None
    cores: int

    def terms(self) -> str:
        """A shop's map and sheets count through what they make of the problem."""
        loaded, limits = _load(self.path, self.objective), ((self.seconds, "s"), (self.iterations, "iterations"))
        facts = (
            [each.tolist() if hasattr(each, "tolist") else each for each in loaded]
            if isinstance(loaded, Round)
            else [loaded.travel.tolist(), [(job.id, job.operations, job.ready_at, job.due) for job in loaded.jobs]]
        )
        digest = hashlib.sha256(self.path.read_bytes() + repr(facts).encode()).hexdigest()[:10]
        budget = [f"{limit:.10g} {unit}" for limit, unit in limits if limit is not None]
        return "; ".join([self.measure(), *budget, f"{self.cores} cores", f"input {digest}"])

    def measure(self) -> str:
        loaded = _load(self.path, self.objective)
        return "cost" if isinstance(loaded, Round) else "weighted objective" if loaded.weights else loaded.objective


class _Outcome(NamedTuple):
    value: float
    status: str
    notes: tuple[str, ...] = ()


@cache
def _load(path: Path, objective: Objective | None) -> Problem | Round:
    if path.suffix.lower() not in sheet.SUFFIXES:
        return load_problem(path, objective)[0]
    placed = read_calls(path)[0]
    distance = delivery.manhattan([(each.x, each.y) for each in placed])
    return delivery.round_of([each.call for each in placed], distance, 1.0, DeliveryRules(), delivery.DEPARTURE)


def prepare(case: Case, contestant: Contestant) -> None:
    """Refuse what cannot be run, and compile, before any clock starts."""
    loaded = _load(case.path, case.objective)
    if isinstance(loaded, Round):
        require_known("solver for material calls", contestant.solver, DELIVERY_MODULES, (str(case.path),))
        settings_of(delivery.load_method(contestant.solver), contestant.settings)
        delivery.warm_up(contestant.solver)
    else:
        settings_of(load_method(contestant.solver), contestant.settings)
        warm_up_to_solve(loaded, contestant.solver)


def compete(case: Case, contestant: Contestant, seed: int, stop: Stop) -> Run:
    prepare(case, contestant)
    loaded, curve, began = _load(case.path, case.objective), [math.inf] * CURVE_POINTS, time.perf_counter()

    def note(spent: float, best: float) -> None:
        point = min(CURVE_POINTS - 1, int(spent * CURVE_POINTS))
        curve[point] = min(curve[point], best)

    if isinstance(loaded, Round):
        outcome = _deliver(loaded, contestant, seed, stop, note)
    else:
        outcome = _schedule(loaded, contestant, seed, stop, note, case.cores)
    seconds, value = round(time.perf_counter() - began, 3), outcome.value
    if stop.seconds:  # One that ends early, at the lower bound or by its own rule, has its value from then on.
        note(seconds / stop.seconds, value)
    note(1.0, value)
    steps = tuple(max(value, min(curve[: point + 1])) for point in range(CURVE_POINTS))
    notes = " ".join("; ".join(outcome.notes).split())
    return Run(case.name, contestant.label, seed, value, case.measure(), outcome.status, seconds, notes, steps, "")


def _schedule(problem: Problem, contestant: Contestant, seed: int, stop: Stop, note: Progress, cores: int) -> _Outcome:
    solver, settings = contestant.solver, contestant.settings
    result = solve(problem, stop, seed, solver=solver, workers=cores, progress=note, settings=settings)
    if faults := validate(problem, result.schedule):
        return _Outcome(math.inf, "infeasible", (*result.notes, faults[0]))
    return _Outcome(result.objective, result.status, result.notes)


def _deliver(calls: Round, contestant: Contestant, seed: int, stop: Stop, note: Progress) -> _Outcome:
    found = delivery.appraise(calls, delivery.plan_tours(calls, stop, seed, *contestant[1:], note))
    if any(arrival > calls.deadline[number + 1] + 1e-9 for number, arrival in found.arrivals.items()):
        return _Outcome(math.inf, "infeasible", ("a call is served late",))
    return _Outcome(round(found.cost, 6), "feasible")
