"""Each rule of the validator, broken once in a schedule written out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from agv_scheduler.model.problem import OpenJob, Problem, Station, VehicleStart
from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport
from agv_scheduler.model.shop import Battery
from agv_scheduler.solvers.validate import validate

PROBLEM = Problem(
    places=("store", "dock"),
    travel=np.array([[0.0, 4.0], [4.0, 0.0]]),
    machines={"M": Station("dock"), "N": Station("dock")},
    vehicles={"v": VehicleStart("store", charge=0.3), "w": VehicleStart("store")},
    jobs=(OpenJob("A", ({"M": 20},), "store"), OpenJob("B", ({"M": 5},), "store")),
    handling_time=1,
    battery=Battery(100, 3, 1, 0, 10, 0.05),
    chargers=(Station("store"),),
    scarce_chargers=True,
)
GOOD = Schedule(
    31,
    (Operation("A", 0, "M", 6, 26), Operation("B", 0, "M", 26, 31)),
    (Transport("A", 0, "v", "store", "dock", 0, 6), Transport("B", 0, "v", "store", "dock", 13, 19)),
    (Charge("v", 10, 13, "store", 0.38),),
)


def changed(group, number, **fields):
    items = list(getattr(GOOD, group))
    items[number] = replace(items[number], **fields)
    return replace(GOOD, **{group: tuple(items)})


def test_a_good_schedule_has_no_faults():
    assert validate(PROBLEM, GOOD) == []


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        (replace(GOOD, makespan=30), "the makespan is 31"),
        (replace(GOOD, operations=GOOD.operations[:1]), "B[0] is missing"),
        (replace(GOOD, operations=GOOD.operations * 2), "stands twice"),
        (replace(GOOD, transports=GOOD.transports[:1]), "B[0] is not carried"),
        (replace(GOOD, charges=()), "v has too little charge"),
        (replace(GOOD, charges=(*GOOD.charges, Charge("w", 11, 12, "store", 1))), "store is still busy"),
        (changed("operations", 0, machine="N"), "cannot be done on N"),
        (changed("operations", 0, machine="X"), "unknown machine 'X'"),
        (changed("operations", 0, end=25), "wrong duration"),
        (changed("operations", 0, start=5, end=25), "starts before the job is there"),
        (changed("operations", 1, start=25, end=30), "M is still busy"),
        (changed("transports", 0, dropoff=5), "carried too fast"),
        (changed("transports", 1, index=4), "B[4] is not asked for"),
        (changed("charges", 0, start=9), "v cannot be at store by 9"),
    ],
)
def test_a_broken_schedule_is_caught(schedule, expected):
    assert any(expected in fault for fault in validate(PROBLEM, schedule))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"jobs": (replace(PROBLEM.jobs[0], ready_at=1), PROBLEM.jobs[1])}, "picked up before it is ready"),
        ({"jobs": (PROBLEM.jobs[0], replace(PROBLEM.jobs[1], carrier="v"))}, "v must first drop B"),
        ({"jobs": (PROBLEM.jobs[0], replace(PROBLEM.jobs[1], carrier="w"))}, "is on board w"),
        ({"machines": {"M": Station("dock", 7)}}, "M is still busy at 6"),
        ({"objective": "exit-time", "sink": "store"}, "A[1] is not carried from dock to store"),
    ],
)
def test_the_starting_state_counts(change, expected):
    assert any(expected in fault for fault in validate(replace(PROBLEM, **change), GOOD))
