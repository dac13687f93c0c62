"""The quick ways of pricing a long plan with due times and batteries, and the tabu search for plain job shops."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agv_scheduler import Stop, solve, validate
from agv_scheduler.formats.benchmark import benchmark_problem
from agv_scheduler.model.problem import OpenJob, Problem, Station, VehicleStart
from agv_scheduler.runs.offline import shop_problem
from agv_scheduler.solvers.auto import cooling
from agv_scheduler.solvers.auto.anneal import anneal
from agv_scheduler.solvers.auto.fixed_charges import fix_charges, loosen_charges
from agv_scheduler.solvers.auto.walker import Climate, new_walker
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.solve import repair
from agv_scheduler.studies.halls import shift_hall
from agv_scheduler.studies.random_instances import random_instance
from problems import live_problem
from support import site_of

seeds = st.integers(0, 10**6)


def with_many_jobs(seed, **changes):
    """A problem that starts in the middle of things, with more jobs than are priced in full."""
    problem, rng = live_problem(seed, **changes), random.Random(seed)
    stages = [choices for job in problem.jobs for choices in job.operations]
    more = (
        OpenJob(
            f"K{n}", tuple(rng.choices(stages, k=3)), rng.choice(problem.places), 5 * n, due=rng.choice([None, 9 * n])
        )
        for n in range(20)
    )
    return replace(problem, jobs=(*problem.jobs, *more))


def annealed(instance, plan, temperature, ledger=None, seed=0):
    walker = new_walker(instance, plan, random_state(seed, 0), 0.0, ledger)
    anneal(instance, walker, Climate(temperature, 1e-4, 0.0, 1e9), np.empty_like(instance.travel), 3000)
    return walker.plan


@pytest.fixture(scope="module")
def shift(tmp_path_factory):
    plant = shift_hall(0, hours=2.5)
    for vehicle in plant.shop["vehicles"].values():
        vehicle["charge"] /= 2
    return shop_problem(site_of(plant, tmp_path_factory.mktemp("hall")), "tardiness")


@given(seeds)
def test_without_heat_pricing_by_the_jobs_ends_never_takes_a_move_that_the_timing_rules_find_worse(seed):
    problem = live_problem(seed, objective="tardiness", battery=None, flow_cost=0.3)
    jobs = tuple(replace(job, priority=1 + n % 3, margin=4.0 * (n % 2)) for n, job in enumerate(problem.jobs))
    encoding = Encoding(problem := replace(problem, jobs=jobs))
    plan, totals = encoding.build(FIRST_COME)
    for round_ in range(3):
        plan, before = annealed(encoding.instance, plan, 0.0, seed=round_), totals
        schedule, totals = encoding.decode(plan)
        assert totals.cost <= before.cost + 0.01
        assert totals.cost == pytest.approx(problem.value_of(schedule), abs=1e-4) or not all(
            job.operations for job in jobs
        )


@settings(max_examples=30)
@given(seeds)
def test_long_plans_from_any_state_are_valid_and_never_worse_than_by_rule(seed):
    problem = with_many_jobs(seed)
    found, by_rule = (solve(problem, Stop(iterations=20_000), seed, solver=name) for name in ("auto", "dispatch"))
    assert found.status != "infeasible" or by_rule.status == "infeasible"
    if by_rule.status != "infeasible":
        assert not validate(problem, found.schedule)
        assert found.objective <= by_rule.objective + 1e-6


def test_the_ledger_keeps_a_hot_search_from_overdrawing_a_battery(shift):
    encoding = Encoding(shift)
    plan = encoding.build(FIRST_COME, solve(shift, Stop(iterations=2000)).schedule)[0]
    fixed = fix_charges(encoding.instance, plan, encoding.timed(plan)[2])

    def lowest_level(hot):
        levels, places = (encoding.instance.resources[key].copy() for key in ("level", "place"))
        lowest, energy = 1.0, encoding.instance.energy
        for task in (task for task in hot.tasks[hot.order] if task["resource"] >= encoding.instance.first_vehicle):
            vehicle, is_charge = task["resource"], task["job"] >= len(shift.jobs)
            levels[vehicle] -= energy.empty * encoding.instance.travel[places[vehicle], task["origin"]]
            levels[vehicle] -= task["duration"] * (-energy.charge_rate if is_charge else energy.loaded)
            places[vehicle], lowest = task["target"], min(lowest, levels[vehicle])
        return lowest

    kept, unchecked = (annealed(fixed.instance, fixed.plan, 1e6, ledger) for ledger in (fixed.ledger, None))
    assert lowest_level(unchecked) < shift.battery.reserve <= lowest_level(kept)
    loosen_charges(encoding.instance, fixed._replace(plan=kept), plan)
    assert not validate(shift, encoding.decode(plan)[0])


def test_a_shift_is_planned_with_far_less_tardiness_than_by_rule_and_no_charge_in_vain(shift):
    found, by_rule = (solve(shift, Stop(iterations=300_000), solver=name) for name in ("auto", "dispatch"))
    assert not validate(shift, found.schedule)
    assert found.objective - found.schedule.makespan < 0.6 * (by_rule.objective - by_rule.schedule.makespan)
    assert 0 < len(found.schedule.charges) <= 4 * len(shift.vehicles)
    assert min(charge.end - charge.start for charge in found.schedule.charges) > 5


def test_a_charge_that_is_no_longer_needed_leaves_the_plan(shift):
    earlier = solve(shift, Stop(1), solver="dispatch").schedule
    full = {name: replace(start, charge=1.0) for name, start in shift.vehicles.items()}
    low_targets = tuple(replace(charge, level=0.3) for charge in earlier.charges)
    later = repair(replace(shift, vehicles=full), replace(earlier, charges=low_targets)).schedule
    assert len(later.charges) < len(earlier.charges)
    assert all(charge.end > charge.start for charge in later.charges)


def test_a_margin_makes_a_job_go_first_that_would_only_just_be_in_time():
    jobs = OpenJob("easy", ({"M": 10.0},), "a", due=500.0), OpenJob("tight", ({"M": 90.0},), "a", due=101.0)
    problem = Problem(("a",), np.zeros((1, 1)), {"M": Station("a")}, {}, jobs, "tardiness", flow_cost=0.01)
    careful = replace(problem, jobs=tuple(replace(job, margin=20.0) for job in jobs))
    firsts = [solve(each, Stop(iterations=5000)).schedule.operations[0].job for each in (problem, careful)]
    assert firsts == ["easy", "tight"]


def job_shop(seed, jobs, machines, most_choices):
    """Jobs may come back to a machine, and operations may take no time."""
    rng, names = random.Random(seed), [f"M{n}" for n in range(machines)]

    def operation():
        return {name: rng.choice([0, *range(1, 30)]) for name in rng.sample(names, rng.randint(1, most_choices))}

    listed = (OpenJob(f"J{n}", tuple(operation() for _ in names), "a", rng.choice([0, 0, 25])) for n in range(jobs))
    stations = {name: Station("a", rng.choice([0, 0, 12])) for name in names}
    return Problem(("a",), np.zeros((1, 1)), stations, {"v": VehicleStart("a")}, tuple(listed))


@pytest.mark.parametrize("seed", range(12))
def test_the_tabu_search_finds_the_optimum_that_cpsat_proves(seed):
    problem = job_shop(seed, 6, 5, 1 + seed % 3)
    found, proof = solve(problem, Stop(iterations=100_000), seed), solve(problem, Stop(60), solver="cpsat")
    assert not validate(problem, found.schedule)
    assert (proof.status, found.objective) == ("optimal", proof.objective)


def test_the_tabu_search_repeats_with_a_seed_and_an_iteration_budget():
    problem = job_shop(0, 15, 10, 2)
    first, again, other = (solve(problem, Stop(iterations=300_000), seed).schedule for seed in (1, 1, 2))
    assert first == again != other


def test_where_batteries_run_down_many_times_the_search_frees_the_charges_again(monkeypatch):
    data = random_instance(3, 60, 8, 3, load=2.0, battery=True)
    data["battery"] |= {"capacity": data["battery"]["capacity"] // 3, "charge_rate": 3}
    problem, stop = benchmark_problem(data, "exit-time"), Stop(iterations=1_000_000)
    found = solve(problem, stop)
    monkeypatch.setattr(cooling, "MEDIUM", 0)
    fixed = solve(problem, stop)
    assert not validate(problem, found.schedule)
    assert found.objective < fixed.objective
