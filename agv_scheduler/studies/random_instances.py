"""Seeded benchmark instances of any size: shops in the JSON layout, and material calls."""

import random
from typing import Any

from agv_scheduler.model.delivery import Call


def random_instance(
    seed: int, operations: int, machines: int, vehicles: int, *, load: float = 1.0, battery: bool = False
) -> dict[str, Any]:
    """Machines stand on a grid. At a `load` of 1, vehicles and machines have about as much to do as each other."""
    rng = random.Random(f"instance {seed}")
    side = int((3 * machines) ** 0.5) + 1
    spots = rng.sample([(x, y) for x in range(side) for y in range(side)], machines + 1)
    travel = [[2 * (abs(x - u) + abs(y - v)) for u, v in spots] for x, y in spots]
    mean_transport = sum(map(sum, travel)) / len(travel) ** 2
    mean_time = max(2.0, mean_transport * machines / vehicles / load)

    def operation() -> list[list[int]]:
        time = rng.uniform(0.3, 1.7) * mean_time
        eligible = rng.sample(range(1, machines + 1), rng.randint(1, min(4, machines)))
        return [[machine, max(1, round(time * rng.uniform(0.8, 1.4)))] for machine in eligible]

    jobs, left = [], operations
    while left:
        count = min(left, rng.randint(5, 15))
        jobs.append([operation() for _ in range(count)])
        left -= count
    data = {"vehicles": vehicles, "machines": machines, "travel": travel, "jobs": jobs}
    cell = {"capacity": round(100 * mean_transport), "loaded": 5, "empty": 1, "charge_rate": 10}
    return data | {"battery": cell} if battery else data


def random_calls(seed: int, count: int) -> list[tuple[tuple[float, float], Call]]:
    """Positions and calls in the image of Cui et al.'s Table 1: a matrix of 10 by 10 stations, and one cycle."""
    rng, calls = random.Random(f"calls {seed}"), []
    for station in rng.sample(range(100), count):
        time, stock = rng.randint(0, 360), rng.randint(28, 30)
        calls.append(
            ((5.5 * (station // 10 + 1), 8.8 * (station % 10 + 1)), Call(time, stock, time + 30 * (stock - 8)))
        )
    return calls
