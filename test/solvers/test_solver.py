"""The search, against the independent validator and the outside checker."""

import json
import threading
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agv_scheduler.formats.benchmark import parse_benchmark
from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.wire import encode
from agv_scheduler.model.errors import InputError, NoPlanError
from agv_scheduler.model.problem import OpenJob
from agv_scheduler.model.shop import Battery
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.solve import repair, solve
from agv_scheduler.solvers.validate import validate
from problems import live_problem
from support import SHARED, checker, needs_shared

SEEDS = st.integers(0, 10**6)
QUICK = Stop(iterations=3000)


@settings(max_examples=300)
@given(SEEDS, st.sampled_from([0, 3000]))
def test_any_live_state_gets_a_valid_schedule(seed, iterations):
    problem = live_problem(seed)
    result = solve(problem, Stop(iterations=iterations), seed)
    assert result.status != "infeasible"
    assert validate(problem, result.schedule) == []


@given(SEEDS)
def test_a_warm_start_is_never_made_worse(seed):
    problem = live_problem(seed, battery=None)
    good = solve(problem, Stop(iterations=20_000), seed)
    assert repair(problem, good.schedule).objective <= good.objective + 1e-6
    assert solve(problem, QUICK, seed + 1, warm_start=good.schedule).objective <= good.objective + 1e-6


@given(SEEDS, SEEDS)
def test_a_warm_start_from_another_situation_is_repaired(seed, other):
    problem = live_problem(seed, battery=None)
    assert validate(problem, repair(problem, solve(live_problem(other), QUICK).schedule).schedule) == []


@given(SEEDS)
def test_an_iteration_budget_repeats_exactly(seed):
    assert solve(live_problem(seed), QUICK, 5).schedule == solve(live_problem(seed), QUICK, 5).schedule


def test_cancelling_returns_the_best_so_far():
    problem, cancel = live_problem(3), threading.Event()
    result = solve(problem, Stop(seconds=3600, cancel=cancel), progress=lambda *_: cancel.set())
    assert validate(problem, result.schedule) == []


def test_a_battery_that_is_too_small_is_reported():
    problem = live_problem(11, battery=Battery(1, 3, 1, 1, 8), objective="exit-time", handling_time=5, sink="n1")
    result = solve(problem, QUICK)
    assert result.status == "infeasible"
    assert "too little charge" in validate(problem, result.schedule)[0]


def test_no_jobs_give_an_empty_schedule():
    assert solve(replace(live_problem(1), jobs=()), QUICK).schedule.makespan == 0


def test_work_without_a_vehicle_is_refused():
    job = OpenJob("J", (), "n0")
    with pytest.raises(NoPlanError, match="no vehicle"):
        solve(replace(live_problem(1, objective="exit-time", sink="n1"), vehicles={}, jobs=(job,)), QUICK)


@pytest.mark.parametrize("limits", [{}, {"seconds": -1}, {"seconds": float("nan")}, {"iterations": -1}])
def test_a_stop_needs_a_sound_limit(limits):
    with pytest.raises(InputError):
        Stop(**limits)


def load_case(path, objective="makespan"):
    return parse_benchmark(read_document(path), objective)


def outside_verdict(path, result, objective="makespan"):
    return checker("check_schedule").check(json.loads(path.read_text()), json.loads(encode(result.schedule)), objective)


@needs_shared
@pytest.mark.parametrize(
    ("folder", "objective", "count"),
    [
        ("bilge_ulusoy", "makespan", 82),
        ("mkt", "makespan", 10),
        ("deroussi_norre", "exit-time", 10),
        ("charging", "exit-time", 25),
    ],
)
def test_the_outside_checker_accepts_every_case(folder, objective, count):
    paths = sorted((SHARED / "data/instances" / folder).glob("*.json"))
    assert len(paths) == count
    for path in paths:
        result = solve(load_case(path, objective), Stop(iterations=20_000))
        assert outside_verdict(path, result, objective) == pytest.approx(result.objective), path.name


@needs_shared
def test_ex11_gives_its_optimum():
    path = SHARED / "data/instances/bilge_ulusoy/EX11.json"
    assert outside_verdict(path, solve(load_case(path), Stop(iterations=300_000))) == 96
