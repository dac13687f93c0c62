"""The methods against each other, the bounds, and the public API."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agv_scheduler as agv
from agv_scheduler.formats.benchmark import benchmark_problem
from agv_scheduler.model.problem import OpenJob, Station, VehicleStart
from agv_scheduler.model.shop import Battery
from agv_scheduler.studies.random_instances import random_instance
from problems import live_problem
from support import PROJECT, SHARED, Outcome, needs_shared, small_plant

SEEDS = st.integers(0, 10**6)


def line_problem(jobs, **fields):
    """Places a, b and c, one unit of time apart in a row, with a machine at b and at c."""
    travel = np.abs(np.subtract.outer(range(3), range(3))).astype(float)
    machines = {"B": Station("b"), "C": Station("c")}
    return agv.Problem(
        ("a", "b", "c"), travel, machines, **({"vehicles": {"v": VehicleStart("a")}} | fields), jobs=jobs
    )


@settings(max_examples=40)
@given(SEEDS)
def test_no_plan_beats_a_bound_and_auto_never_loses_to_dispatch(seed):
    problem = live_problem(seed)
    stop = agv.Stop(iterations=60_000)
    results = {name: agv.solve(problem, stop, seed, solver=name) for name in ("auto", "dispatch", "cpsat")}
    for result in results.values():
        assert agv.validate(problem, result.schedule) == []
        assert 0 <= result.gap <= 1
    assert max(r.lower_bound for r in results.values()) <= min(r.objective for r in results.values()) + 1e-6
    assert results["auto"].objective <= results["dispatch"].objective + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_auto_finds_the_optima_that_cpsat_proves(seed):
    problem = benchmark_problem(random_instance(seed, 8, 3, 1 + seed % 3), "exit-time")
    proof = agv.solve(problem, agv.Stop(60), solver="cpsat")
    assert (proof.status, proof.gap) == ("optimal", 0)
    assert agv.solve(problem, agv.Stop(iterations=500_000)).objective == proof.objective


@needs_shared
def test_cpsat_proves_a_published_optimum():
    result = agv.solve(agv.load(SHARED / "data/instances/bilge_ulusoy/EX11.json"), agv.Stop(120), solver="cpsat")
    assert (result.status, result.objective, result.lower_bound) == ("optimal", 96, 96)


def test_cpsat_says_what_it_does_not_model():
    problem = benchmark_problem(random_instance(1, 8, 3, 2, battery=True), "exit-time")
    assert "does not model batteries" in agv.solve(problem, agv.Stop(5), solver="cpsat").notes[0]
    large = benchmark_problem(random_instance(1, 500, 10, 2), "makespan")
    assert "this is the dispatch plan" in agv.solve(large, agv.Stop(5), solver="cpsat").notes[0]


@pytest.mark.parametrize("vehicles", [2, 7])
def test_auto_is_far_ahead_of_dispatch_on_a_large_case(vehicles):
    problem = benchmark_problem(random_instance(3, 200, 12, vehicles), "makespan")
    ours, baseline = (agv.solve(problem, agv.Stop(iterations=2_000_000), solver=name) for name in ("auto", "dispatch"))
    assert agv.validate(problem, ours.schedule) == []
    assert ours.objective < 0.85 * baseline.objective


def test_priority_decides_which_job_is_late():
    for first, second in ((5, 1), (1, 5)):
        jobs = tuple(OpenJob(name, ({"B": 10},), "a", due=11, priority=p) for name, p in (("X", first), ("Y", second)))
        result = agv.solve(line_problem(jobs, objective="tardiness"), agv.Stop(iterations=5000))
        assert result.schedule.operations[0].job == ("X" if first > second else "Y")
        assert result.objective == 21 + 10


def test_auto_charges_only_as_much_as_is_needed_where_dispatch_fills_up():
    problem = line_problem(
        (OpenJob("X", ({"C": 1},), "a"),),
        vehicles={"v": VehicleStart("a", charge=0.02)},
        battery=Battery(100, 2, 1, 0, 1),
        chargers=(Station("a"),),
        scarce_chargers=True,
    )
    stop = agv.Stop(iterations=20_000)
    assert agv.solve(problem, stop).objective == pytest.approx(4 + 2 + 1)
    assert agv.solve(problem, stop, solver="dispatch").objective == pytest.approx(98 + 2 + 1)


@pytest.mark.parametrize("solver", ["dispatch", "cpsat"])
def test_the_other_methods_run_live(tmp_path, solver):
    plant = small_plant([{"at": 20, "type": "machine_down", "machine": "M1"}])
    assert Outcome(plant, tmp_path, noise=0.2, solver=solver).assert_safe_and_finished().watch.state.tally.done == 3


def test_the_api_goes_from_a_file_to_a_chart(tmp_path):
    problem = agv.load(PROJECT / "config/laboratory.yaml")
    result = agv.solve(problem, agv.Stop(iterations=100_000), seed=1)
    agv.save_schedule(result.schedule, tmp_path / "plan.json")
    agv.plot(result.schedule, tmp_path / "plan.png")
    assert agv.load_schedule(tmp_path / "plan.json") == result.schedule
    assert (tmp_path / "plan.png").stat().st_size > 5000
    assert all(hasattr(agv, name) for name in agv.__all__)


def test_ctrl_c_in_a_script_returns_the_best_so_far():
    problem = agv.load(PROJECT / "config/factory.yaml")
    result = agv.solve(problem, agv.Stop(iterations=10**8), progress=lambda *_: os.kill(os.getpid(), signal.SIGINT))
    assert result.iterations < 10**7
    assert agv.validate(problem, result.schedule) == []


def test_the_api_needs_neither_ros_nor_or_tools():
    script = (
        "import sys; sys.modules.update(rclpy=None, ortools=None); import agv_scheduler as agv;"
        "problem = agv.load('config/laboratory.yaml'); print(agv.solve(problem, agv.Stop(0.1)).status, flush=True);"
        "agv.solve(problem, agv.Stop(0.1), solver='cpsat')"
    )
    ended = subprocess.run([sys.executable, "-c", script], cwd=PROJECT, capture_output=True, text=True)
    assert ended.stdout == "feasible\n"
    assert "cpsat needs OR-Tools" in ended.stderr
