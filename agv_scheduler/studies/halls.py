"""Seeded halls of real proportions: blocks of aisles, groups of machines, and batteries that last hours."""

import math
import random
from collections.abc import Callable
from itertools import pairwise, product

from agv_scheduler.studies.random_plants import Data, PlantFiles

SPOTS_PER_BLOCK = 3


def shift_hall(seed: int, hours: float = 3.0, load: float = 0.85) -> PlantFiles:
    """Orders with due times arrive at random, and ask for the share `load` of the machines' time."""
    rng = random.Random(f"shift {seed}")
    groups, stages, mean = rng.randint(6, 10), rng.randint(4, 6), rng.uniform(380, 620)
    plant = _hall(rng, 2 * groups, lambda trip: math.ceil(2 * groups * trip / mean * rng.uniform(1.15, 1.5)))
    count, slack = round(3600 * hours * load * 2 * groups / (stages * mean)), rng.uniform(1.9, 2.4)
    releases = sorted(rng.uniform(0, 3600 * hours) * (number >= groups) for number in range(count))
    for number, release in enumerate(releases):
        job = _job(rng, number, groups, stages, mean)
        work = sum(min(choices.values()) for choices in job["operations"])
        job |= {"release": round(release), "due": round(release + slack * work)}
        plant.shop["jobs"].append(job | ({"priority": 3} if seed % 2 and rng.random() < 0.15 else {}))
    return plant


def crowded_hall(seed: int, vehicles: int, jobs: int = 40, room_for: int = 32) -> PlantFiles:
    """Short operations, all there at the start. Up to `room_for` vehicles, a seed gives one floor and the same work.

    A floor for more than 32 has more machines, and several docks where jobs start and end.
    """
    rng = random.Random(f"crowd {seed}")
    groups, stages, mean = rng.randint(10, 13), rng.randint(5, 7), rng.uniform(35, 55)
    groups, gates = (groups, 1) if room_for <= 32 else (room_for * 2 // 3, room_for // 6)
    plant = _hall(rng, 2 * groups, lambda _: room_for, gates)
    plant.shop["vehicles"] = dict(list(plant.shop["vehicles"].items())[:vehicles])
    plant.shop["jobs"] = [_job(rng, number, groups, stages, mean) for number in range(jobs)]
    for number, job in enumerate(plant.shop["jobs"] if gates > 1 else ()):
        job |= {"from": f"in{number % gates}", "to": f"out{rng.randrange(gates)}"}
    return plant


def _hall(rng: random.Random, machines: int, fleet_for: Callable[[float], int], gates: int = 1) -> PlantFiles:
    """`fleet_for` gives the number of vehicles from the time that a transport takes with its approach."""
    block, speed, handling = rng.choice([12, 12, 15]), rng.choice([1.0, 1.2, 1.5]), rng.choice([6, 10, 15])
    vehicles = fleet_for(10 * block / speed + 2 * handling)
    chargers = max(2, math.ceil(vehicles / 8))
    counts = {"in": gates, "out": gates, "m": machines, "c": chargers, "p": vehicles}
    bays_needed = sum(counts.values())
    columns = max(rng.choice([3, 5]), math.ceil(math.sqrt(bays_needed / 3)) | 1)
    nodes, lanes, bays = _aisles(columns, max(5, columns), block, is_one_way=rng.random() < 0.8)
    chosen = rng.sample(bays, bays_needed)
    names = [f"{kind}{number}" for kind, count in counts.items() for number in range(count)]
    for name, (root, side) in zip(names, chosen, strict=True):
        nodes[name] = [nodes[root][0], nodes[root][1] + 2.5 * side]
        lanes.append([root, name])
    battery = {"loaded": 260, "empty": 170, "idle": 45, "charge_rate": rng.choice([1000, 1500]), "reserve": 0.15}
    model: Data = {"speed": speed, "radius": 0.5, "turn_rate": rng.choice([0.7, 1.0]), "handling_time": handling}
    model |= rng.choice([{}, {}, {"acceleration": 0.8}]) | {
        "battery": {"capacity": rng.choice([600, 900, 1200]), **battery}
    }
    shop = {
        "map": "map.yaml",
        "source": "in0",
        "sink": "out0",
        "machines": {f"M{n}": {"node": f"m{n}"} for n in range(machines)},
        "chargers": [f"c{n}" for n in range(chargers)],
        "parking": [f"p{n}" for n in range(vehicles)],
        "vehicle_model": model,
        "vehicles": {f"agv{n}": {"start": f"p{n}", "charge": round(rng.uniform(0.4, 0.9), 2)} for n in range(vehicles)},
        "jobs": [],
    }
    return PlantFiles(shop, {"nodes": nodes, "lanes": lanes}, [])


def _aisles(
    columns: int, rows: int, block: float, is_one_way: bool
) -> tuple[Data, list[object], list[tuple[str, int]]]:
    """Neighbouring aisles run opposite ways, and so need odd numbers of blocks. A bay is a node and a side."""
    across = range(columns * SPOTS_PER_BLOCK + 1)
    nodes = {f"n{row}_{x}": [x * block / SPOTS_PER_BLOCK, row * block] for row, x in product(range(rows + 1), across)}
    aisles = [[f"n{row}_{x}" for x in across][:: (-1) ** row] for row in range(rows + 1)]
    for column, x in enumerate(across[::SPOTS_PER_BLOCK]):
        aisles.append([f"n{row}_{x}" for row in range(rows + 1)][:: -((-1) ** column)])
    lanes: list[object] = [{"from": a, "to": b, "one_way": is_one_way} for own in aisles for a, b in pairwise(own)]
    spots = product(range(rows + 1), across, (1, -1))
    return nodes, lanes, [(f"n{row}_{x}", side) for row, x, side in spots if x % SPOTS_PER_BLOCK]


def _job(rng: random.Random, number: int, groups: int, stages: int, mean: float) -> Data:
    times = {group: mean * rng.uniform(0.35, 1.65) for group in rng.sample(range(groups), stages)}
    operations = [
        {f"M{2 * group + twin}": round(time * rng.uniform(0.92, 1.08)) for twin in range(2)}
        for group, time in times.items()
    ]
    return {"id": f"J{number}", "operations": operations}
