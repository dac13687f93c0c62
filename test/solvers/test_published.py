"""The four published scheduling methods, and the trade-offs of time, energy and cost."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agv_scheduler as agv
from agv_scheduler.formats.benchmark import benchmark_problem
from agv_scheduler.model.costs import Costs, MachineCosts, Weights
from agv_scheduler.report.critical_path import critical_path, times_of
from agv_scheduler.runs.offline import load_problem
from agv_scheduler.runs.routed_plan import route_plan
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.core.pareto import pareto_ranks
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.front import choose, find_front
from agv_scheduler.solvers.genetic import decoder, descent, operators
from agv_scheduler.solvers.solve import load_method
from agv_scheduler.studies.random_instances import random_instance
from agv_scheduler.studies.random_plants import random_plant
from problems import live_problem
from support import PROJECT, SHARED, Outcome, checker, command, needs_shared, small_plant

METHODS = ("iga", "ivndga", "insga2", "hga")
SWITCHES = [
    (name, key) for name in METHODS for key, value in load_method(name).Settings()._asdict().items() if value is True
]
SWITCHES += [("iga", "sampled_rules"), ("hga", "scaled_fitness")]
SWITCHES += [("ivndga", key) for key in ("accept_ties", "narrow_swap", "narrow_insert")]
THRIFTY = {"M1": {"node": "m1", "power": 9000, "cost": 10}, "M2": {"node": "m2", "power": 1000, "cost": 90}}


def generated(seed=1, **options):
    data = random_instance(seed, 120, 4, 2, **options)
    return benchmark_problem(data | {"jobs": [job[:4] for job in data["jobs"]]}, "exit-time")


def with_costs(problem):
    rates = {name: MachineCosts(1000 * n, 100 - 20 * n, 3 + n % 2) for n, name in enumerate(problem.machines, 1)}
    return replace(problem, costs=Costs(rates, 500, 300, 150))


@pytest.mark.parametrize("solver", METHODS)
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_each_method_plans_from_any_live_state(solver, seed):
    problem = live_problem(seed)
    result = agv.solve(problem, agv.Stop(iterations=3000), solver=solver)
    assert (agv.validate(problem, result.schedule) == []) == (result.status != "infeasible")
    assert result.objective == pytest.approx(problem.value_of(result.schedule))


@pytest.mark.parametrize("solver", METHODS)
def test_a_method_improves_on_its_first_population_and_a_seed_repeats_it(solver):
    problem = generated(battery=True)
    first, once, again = (agv.solve(problem, agv.Stop(iterations=n), 3, solver=solver) for n in (0, 80_000, 80_000))
    assert once.schedule == again.schedule
    assert once.objective < 0.95 * first.objective
    assert once.schedule.charges
    assert agv.validate(problem, once.schedule) == []


@pytest.mark.parametrize(("solver", "part"), SWITCHES)
def test_each_part_can_be_switched_off_and_has_an_effect(solver, part):
    problem = agv.load(PROJECT / "config/laboratory.yaml") if part == "routing" else with_costs(generated(battery=True))
    short = {"diversity_interval": 2} if solver == "ivndga" else {"population": 30}
    stop = agv.Stop(iterations=60_000)
    whole, cut = (agv.solve(problem, stop, solver=solver, settings=short | {part: on}) for on in ("on", "off"))
    assert whole.schedule != cut.schedule
    assert agv.validate(problem, cut.schedule) == []


@pytest.mark.parametrize(
    ("given_settings", "cause"),
    [
        ({"elit": "off"}, "did you mean 'elite'"),
        ({"mutation": 2}, "settings.mutation: expected a number from 0 to 1"),
        ({"population": "many"}, "expected a whole number from 4"),
    ],
)
def test_a_bad_setting_is_named(given_settings, cause):
    with pytest.raises(agv.InputError, match=cause):
        agv.solve(generated(), agv.Stop(0.1), solver="iga", settings=given_settings)


@needs_shared
@pytest.mark.parametrize("solver", METHODS)
def test_the_outside_checker_accepts_each_method_with_charging(solver, tmp_path):
    path, out = SHARED / "data/instances/charging/FT10-01.json", tmp_path / "plan.json"
    result = agv.solve(agv.load(path, objective="exit-time"), agv.Stop(iterations=50_000), solver=solver)
    agv.save_schedule(result.schedule, out)
    files = (json.loads(file.read_text()) for file in (path, out))
    assert checker("check_schedule").check(*files, "exit-time") == pytest.approx(result.objective)


@pytest.mark.parametrize("solver", [*METHODS, "djaya"])
def test_each_method_runs_a_live_fleet_through_faults(solver, tmp_path):
    plant = random_plant("grid", 4, faults=2, vehicles=3, jobs=5)
    Outcome(plant, tmp_path, noise=0.2, solver=solver).assert_safe_and_finished()


@given(st.integers(0, 1000))
def test_the_critical_path_has_no_slack_and_the_search_sees_the_same(seed):
    problem = replace(generated(seed), travel=generated(seed).travel * 1.0137)  # so that few paths tie
    encoding = Encoding(problem)
    bench = decoder.new_decoder(encoding, random_state(seed, 0))
    decoder.evaluate(bench, operators.random_population(bench, 1)[0], decoder.Rules(True, decoder.FROM_GENES))
    schedule = encoding.decode(bench.plan)[0]
    path, time, place = critical_path(schedule), 0.0, "LU"
    for before, task in zip([None, *path], path, strict=False):
        same_vehicle = getattr(task, "vehicle", 1) == getattr(before, "vehicle", 2) or before is None
        time += problem.time_between(place, task.origin) if same_vehicle else 0.0
        assert times_of(task)[0] == pytest.approx(time)
        time, place = times_of(task)[1], getattr(task, "target", place)
    assert time == pytest.approx(schedule.makespan)
    found = {encoding.keys[bench.stages["transport"][stage]][:2] for stage in descent.critical_stages(bench)}
    assert {(task.job, task.index) for task in path} <= found


@pytest.mark.parametrize("plant", ["laboratory", "corridor"])
def test_hga_ends_with_routes_on_which_no_two_vehicles_come_close(plant, tmp_path):
    path = PROJECT / "config/laboratory.yaml" if plant == "laboratory" else random_plant(plant, 2).write(tmp_path)[0]
    problem, site = load_problem(path)
    result = agv.solve(problem, agv.Stop(iterations=1_000_000), solver="hga")
    routed = route_plan(site, problem, result.schedule)
    assert not any("could route no plan" in note for note in result.notes)
    assert agv.validate(problem, result.schedule) == []
    assert routed.schedule.makespan == pytest.approx(result.schedule.makespan)
    assert plant != "laboratory" or 84 < result.objective <= 136
    moments, tracks = np.arange(0, result.schedule.makespan + 60, 0.05), []
    for steps in routed.routes.values():
        times = np.column_stack([steps["arrive"], np.minimum(steps["depart"], 1e9)]).ravel()
        spots = np.repeat(site.network.positions[steps["point"]], 2, axis=0)
        tracks.append(np.interp(moments, times, spots[:, 0]) + 1j * np.interp(moments, times, spots[:, 1]))
    assert (
        min(abs(one - other).min() for one, other in combinations(tracks, 2))
        >= site.shop.vehicle_model.clearance - 1e-6
    )


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=20, unique=True))
def test_rank_zero_is_exactly_what_nothing_dominates(points):
    free = [not any(q != p and all(a <= b for a, b in zip(q, p, strict=True)) for q in points) for p in points]
    assert (pareto_ranks(np.array(points, float)) == 0).tolist() == free


@pytest.mark.parametrize("solver", ["auto", "insga2"])
def test_a_front_holds_valid_plans_and_the_weights_choose_among_them(solver):
    problem = with_costs(generated())
    front = find_front(problem, agv.Stop(iterations=150_000), solver=solver)
    assert front == find_front(problem, agv.Stop(iterations=150_000), solver=solver)
    assert len(front) > 5
    assert not pareto_ranks(np.array([each.objectives for each in front])).any()
    assert all(agv.validate(problem, each.schedule) == [] for each in front)
    quick, frugal, cheap = (choose(problem, front, Weights(*own)) for own in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    assert quick.schedule.makespan < min(frugal.schedule.makespan, cheap.schedule.makespan)
    assert frugal.energy < min(quick.energy, cheap.energy)
    assert cheap.cost < min(quick.cost, frugal.cost)


@pytest.mark.parametrize("solver", ["auto", "insga2"])
@pytest.mark.parametrize(("weights", "used"), [("time", {"M1", "M2"}), ("energy", {"M2"}), ("cost", {"M1"})])
def test_the_live_planner_honours_the_weights(solver, weights, used, tmp_path):
    jobs = [{"id": f"J{n}", "operations": [{"M1": 60, "M2": 60}]} for n in range(4)]
    outcome = Outcome(small_plant(machines=THRIFTY, jobs=jobs, weights={weights: 1}), tmp_path, solver=solver)
    assert {line["machine"] for line in outcome.assert_safe_and_finished().lines("op_start")} == used


def test_weights_send_work_to_a_frugal_machine_however_far_away_it_is():
    travel = [[0, 1, 60], [1, 0, 60], [60, 60, 0]]
    jobs = [[[[1, 10], [2, 10]]]] * 6
    problem = benchmark_problem({"vehicles": 3, "machines": 2, "travel": travel, "jobs": jobs}, "makespan")
    costs = Costs({"M1": MachineCosts(power=9000), "M2": MachineCosts(power=1000)})
    result = agv.solve(replace(problem, costs=costs, weights=Weights(energy=1)), agv.Stop(iterations=20_000))
    assert {operation.machine for operation in result.schedule.operations} == {"M2"}


def test_solve_draws_the_critical_path_and_the_time_windows(tmp_path):
    charts = "--gantt", tmp_path / "g.svg", "--critical-path", "--windows", tmp_path / "w.svg"
    options = "--solver", "hga", "--set", "population=10", "--iterations", 200_000
    done = command("solve", PROJECT / "config/laboratory.yaml", *options, *charts)
    assert done.returncode == 0, done.stderr
    assert all(label in done.stderr for label in ("chargeNum", "waitMac", "macWait", "waitAGV", "agvWait"))
    assert "critical path" in (tmp_path / "g.svg").read_text()
    assert "a - lu" in (tmp_path / "w.svg").read_text()
