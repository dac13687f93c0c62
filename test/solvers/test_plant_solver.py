"""Plans for whole plants: by hand where the best is plain, and else against the validator and CP-SAT."""

import math
from dataclasses import replace

import numpy as np
import pytest

from agv_scheduler.model.calendars import Calendar, WorkingHours
from agv_scheduler.model.machines import SetUpTimes
from agv_scheduler.model.problem import Dock, OpenJob, Problem, Station, VehicleKind, VehicleStart
from agv_scheduler.model.shop import Battery
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.solve import repair, solve
from agv_scheduler.solvers.validate import validate
from agv_scheduler.studies.random_problems import plant_problem

PLACES = ("raw", "a", "b", "store", "out")
TRAVEL = 1.0 - np.eye(5)
SHORT = Stop(iterations=30_000)


def problem_of(*jobs, a=None, **changes):
    """Every drive takes 1, and every pick and drop 1. `a` holds what machine A has besides its place."""
    machines = {"A": Station("a", **a or {}), "B": Station("b")}
    plain = Problem(PLACES, TRAVEL, machines, {"v": VehicleStart("raw")}, jobs, "exit-time", "out", 1.0)
    return replace(plain, **changes)


def checked(problem, solver="auto"):
    result = solve(problem, Stop(20) if solver == "cpsat" else SHORT, solver=solver)
    assert validate(problem, result.schedule) == []
    return result


@pytest.mark.parametrize("seed", range(40))
def test_plans_are_valid_and_a_repair_keeps_them(seed):
    problem = plant_problem(seed, jobs=4 + seed % 9)
    by_rule, searched = checked(problem, "dispatch"), solve(problem, Stop(iterations=4_000))
    assert validate(problem, searched.schedule) == []
    assert searched.lower_bound <= searched.objective <= by_rule.objective
    assert problem.value_of(searched.schedule) == pytest.approx(searched.objective)
    assert repair(problem, searched.schedule).objective <= searched.objective + 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_auto_finds_what_cpsat_proves(seed):
    problem = plant_problem(seed, jobs=3)
    proof = checked(problem, "cpsat")
    assert (proof.status, checked(problem).objective) == ("optimal", proof.objective)


@pytest.mark.parametrize("solver", ["iga", "ivndga", "hga", "insga2"])
def test_a_published_method_says_that_its_order_was_repaired(solver):
    problem = plant_problem(3)
    result = solve(problem, Stop(iterations=2_000), solver=solver)
    assert validate(problem, result.schedule) == []
    assert f"{solver} cannot express docks that fill up, set-ups" in result.notes[-1]
    assert ("the second stage did not run" in result.notes[-2]) == (solver == "hga")


@pytest.mark.parametrize("solver", ["auto", "cpsat"])
def test_families_are_batched_and_a_set_up_needs_no_part(solver):
    jobs = [OpenJob(f"J{n}", ({"A": 10},), "raw", 90 * (n == 3), family="XY"[n % 2]) for n in range(4)]
    schedule = checked(problem_of(*jobs, a={"set_up": SetUpTimes(50)}), solver).schedule
    assert [op.family for op in sorted(schedule.operations, key=lambda op: op.start)] == list("XXYY")
    assert (len(schedule.setups), schedule.makespan) == (1, 106)


def test_a_set_up_that_came_to_nothing_does_not_shorten_the_next():
    times = SetUpTimes(matrix={"X": {"Y": 1, "Z": 40}, "Y": {"Z": 2, "X": 7}})
    assert [times.between("X", family, prepared="Y") for family in ("X", "Y", "Z", "")] == [7, 0, 40, 0]


@pytest.mark.parametrize("solver", ["auto", "dispatch", "cpsat"])
def test_an_operation_pauses_over_a_break(solver):
    problem = problem_of(OpenJob("J", ({"A": 10},), "raw"), a={"hours": WorkingHours(closed=[(0, 5), (8, 100)])})
    (operation,) = checked(problem, solver).schedule.operations
    assert (operation.start, operation.end, operation.pause) == (5, 107, 92)


def test_work_for_months_keeps_to_the_calendar():
    hours = WorkingHours(Calendar(((8 * 60, 9 * 60),), ("mon",)))
    problem = problem_of(*(OpenJob(f"J{n}", ({"A": 3600},), "raw") for n in range(12)), a={"hours": hours})
    assert checked(problem).schedule.makespan == 11 * 7 * 86_400 + 9 * 3600 + 3


def test_a_store_is_used_only_where_it_pays():
    far = TRAVEL * np.maximum.outer(*[[1, 1, 1, 5, 1]] * 2)

    def asides(last):
        jobs = [OpenJob(f"J{n}", ({"A": 10}, {"B": 100}), "raw") for n in range(2)]
        jobs += [OpenJob("long", ({"A": 200},), "raw", 40)] * last
        problem = problem_of(*jobs, docks={"a": Dock(1), "b": Dock(1)}, stores=("store",), travel=far)
        return [transport.target for transport in checked(problem).schedule.transports if transport.to_store]

    assert (asides(last=0), asides(last=1)) == ([], ["store"])


def crossed(**changes):
    """Each of two jobs has the only place at the dock that the other needs."""
    jobs = (OpenJob(at, ({to: 5},), at, holds_place=True, refuge="raw") for at, to in (("a", "B"), ("b", "A")))
    return problem_of(*jobs, docks={"a": Dock(1), "b": Dock(1)}, **changes)


@pytest.mark.parametrize("solver", ["auto", "dispatch"])
@pytest.mark.parametrize(("stores", "expected"), [(("store",), "store"), ((), "raw")])
def test_jobs_that_wait_for_each_other_are_freed_by_a_store_or_else_a_refuge(solver, stores, expected):
    transports = checked(crossed(stores=stores), solver).schedule.transports
    assert [transport.target for transport in transports if transport.to_store] == [expected]


def test_without_either_there_is_no_plan():
    problem = crossed()
    problem = replace(problem, jobs=tuple(replace(job, refuge=None) for job in problem.jobs))
    assert solve(problem, SHORT).status == "infeasible"


@pytest.mark.parametrize("solver", ["auto", "dispatch"])
def test_each_kind_keeps_to_its_own_battery_and_chargers(solver):
    weak = VehicleKind(TRAVEL, 2 * TRAVEL, 1.0, Battery(20, 2, 1, 0, 5), frozenset(["store"]))
    jobs = [OpenJob(f"J{n}", (), "raw", target="a", vehicles=frozenset(["weak"])) for n in range(5)]
    fleet = {"weak": VehicleStart("raw", kind=weak), "v": VehicleStart("raw")}
    problem = problem_of(*jobs, vehicles=fleet, chargers=(Station("raw"), Station("store")), scarce_chargers=True)
    charges = checked(problem, solver).schedule.charges
    assert {(charge.vehicle, charge.charger) for charge in charges} == {("weak", "store")}


def test_the_validator_sees_each_rule_of_a_whole_plant_broken():
    jobs = [OpenJob(f"J{n}", ({"A": 30},), "raw", family="XY"[n]) for n in range(2)]
    plain = problem_of(*jobs)
    schedule = checked(plain).schedule
    slow = {"v": VehicleStart("raw", kind=VehicleKind(TRAVEL, TRAVEL + math.pi, 1.0))}
    stricter = {
        "a has no free place": problem_of(*jobs, docks={"a": Dock(1)}),
        "A has no time to set up": problem_of(*jobs, a={"set_up": SetUpTimes(5)}),
        "has the wrong duration": problem_of(*jobs, a={"hours": WorkingHours(closed=[(10, 12)])}),
        "starts outside the hours of A": problem_of(*jobs, a={"hours": WorkingHours(closed=[(0, 4)])}),
        "may not be carried by v": problem_of(*(replace(job, vehicles=frozenset("w")) for job in jobs)),
        "is carried too fast": problem_of(*jobs, vehicles=slow),
    }
    for fault, problem in stricter.items():
        assert fault in " ".join(validate(problem, schedule))
    by_refuge = checked(crossed()).schedule
    without = replace(crossed(), jobs=tuple(replace(job, refuge=None) for job in crossed().jobs))
    assert "which is no store" in " ".join(validate(without, by_refuge))
