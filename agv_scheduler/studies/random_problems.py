"""Seeded problems that mix what only a whole plant has. All times are whole numbers, so that CP-SAT is exact."""

import random

import numpy as np

from agv_scheduler.model.calendars import ALWAYS, WorkingHours
from agv_scheduler.model.machines import SetUpTimes
from agv_scheduler.model.problem import Dock, OpenJob, Problem, Station, VehicleKind, VehicleStart

FAMILIES = ("A", "B", "C")


def plant_problem(seed: int, jobs: int = 0) -> Problem:
    """Each feature is there with a chance of about two in three, and at least one is. By default, four to six jobs."""
    rng = random.Random(f"plant problem {seed}")
    while not (problem := _draw(rng, jobs or rng.randint(4, 6))).plant_features:
        continue
    return problem


def _draw(rng: random.Random, jobs: int) -> Problem:
    has_docks, has_store, has_set_ups, has_breaks, has_kinds = (rng.random() < 0.65 for _ in range(5))
    docks = [f"m{number}" for number in range(rng.randint(2, 4))]
    places = ("raw", "in", "out", "scrap", "store", *docks)
    spots = np.array([(rng.randint(0, 8), rng.randint(0, 8)) for _ in places])
    travel = np.abs(spots[:, None] - spots).sum(axis=2) + 1.0 - np.eye(len(places))
    handling = rng.randint(1, 2)
    fork = VehicleKind(np.ceil(1.5 * travel), 2 * travel, handling + 1) if has_kinds else None
    vehicles = {
        f"agv{n}": VehicleStart(rng.choice(places), kind=None if n else fork)
        for n in range(rng.randint(1 + has_kinds, 3))
    }
    machines = {
        dock.upper(): Station(
            dock,
            hours=_hours(rng, 40 * jobs) if has_breaks and rng.random() < 0.7 else ALWAYS,
            set_up=_set_up(rng) if has_set_ups and rng.random() < 0.8 else SetUpTimes(),
        )
        for dock in docks
    }
    limits = {dock: Dock(rng.choice([1, 1, 2])) for dock in (*docks, "store") if has_docks and rng.random() < 0.85}
    return Problem(
        places=places,
        travel=travel,
        machines=machines,
        vehicles=vehicles,
        jobs=tuple(_job(rng, f"J{number}", list(machines), has_kinds, 30 * jobs) for number in range(jobs)),
        objective=rng.choice(["exit-time", "exit-time", "tardiness", "makespan"]),
        sink="out",
        handling_time=handling,
        docks=limits,
        stores=("store",) if has_store else (),
    )


def _hours(rng: random.Random, horizon: int) -> WorkingHours:
    starts = [rng.randint(10, horizon) for _ in range(rng.randint(1, 2))]
    return WorkingHours(closed=[(start, start + rng.randint(5, 30)) for start in starts])


def _set_up(rng: random.Random) -> SetUpTimes:
    if rng.random() < 0.5:
        return SetUpTimes(rng.randint(3, 20))
    return SetUpTimes(0, {before: {after: rng.randint(0, 25) for after in FAMILIES} for before in FAMILIES})


def _job(rng: random.Random, name: str, machines: list[str], has_kinds: bool, horizon: int) -> OpenJob:
    is_plain = rng.random() < 0.15
    operations = tuple(
        {machine: rng.randint(5, 35) for machine in rng.sample(machines, rng.choice([1, 1, 2]))}
        for _ in range(0 if is_plain else rng.randint(1, 3))
    )
    return OpenJob(
        name,
        operations,
        rng.choice(["raw", "raw", "in", machines[0].lower()]),
        rng.choice([0, 0, rng.randint(0, 40)]),
        due=rng.randint(40, horizon + 40),
        priority=rng.choice([1, 1, 2]),
        target="scrap" if is_plain or rng.random() < 0.2 else None,
        family=rng.choice(["", *FAMILIES, *FAMILIES]),
        vehicles=frozenset(["agv0"]) if has_kinds and rng.random() < 0.25 else None,
    )
