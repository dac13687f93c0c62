"""Seeded problems that start in the middle of things."""

import random

import numpy as np

from agv_scheduler.model.problem import OpenJob, Problem, Station, VehicleStart
from agv_scheduler.model.shop import Battery


def live_problem(seed, **changes):
    """Busy machines, part-done and carried jobs, scattered vehicles, and no triangle inequality."""
    rng = random.Random(seed)
    places = tuple(f"n{number}" for number in range(rng.randint(2, 6)))
    travel = np.array([[0 if a == b else rng.choice([0, 1, 2.5, 4, 7]) for b in places] for a in places], float)
    machines = {f"M{n}": Station(rng.choice(places), rng.choice([0, 0, 15])) for n in range(rng.randint(1, 4))}
    vehicles = {
        f"v{n}": VehicleStart(rng.choice(places), rng.choice([0, 6]), rng.uniform(0.5, 1))
        for n in range(rng.randint(1, 4))
    }
    carriers = [name for name in vehicles if rng.random() < 0.3]
    jobs = []
    for number in range(rng.randint(1, 6)):
        choices = (rng.sample(list(machines), rng.randint(1, len(machines))) for _ in range(rng.randint(1, 4)))
        operations = tuple({name: rng.choice([0, 3, 8.1, 20]) for name in names} for names in choices)
        carrier = carriers.pop() if carriers else None
        place = vehicles[carrier].place if carrier else rng.choice(places)
        ready = 0 if carrier else rng.choice([0, 0, 12])
        jobs.append(OpenJob(f"J{number}", operations, place, ready, rng.randint(0, 2), carrier, rng.choice([None, 30])))
    fields = {
        "objective": rng.choice(["makespan", "exit-time", "tardiness"]),
        "sink": rng.choice([None, *places]),
        "handling_time": rng.choice([0, 1.5]),
        "battery": rng.choice([None, Battery(100, 3, 1, 0.02, 8, 0.1)]),
        "chargers": tuple(Station(place, rng.choice([0, 9])) for place in rng.sample(places, rng.randint(1, 2))),
        "scarce_chargers": rng.random() < 0.7,
    }
    return Problem(places, travel, machines, vehicles, tuple(jobs), **(fields | changes))
