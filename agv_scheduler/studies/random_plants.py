"""Seeded plants, as the contents of shop, map and events files."""

import math
import random
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml

KINDS = ("grid", "loop", "corridor")

Data = dict[str, Any]

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class PlantFiles(NamedTuple):
    shop: Data
    lane_map: Data
    events: list[Data]

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Return the paths of the shop file and the events file."""
        contents = {"shop.yaml": self.shop, "map.yaml": self.lane_map, "events.yaml": {"events": self.events}}
        for name, data in contents.items():
            (folder / name).write_text(yaml.dump(data, Dumper=_DUMPER, default_flow_style=None, sort_keys=False))
        return folder / "shop.yaml", folder / "events.yaml"


def random_plant(
    kind: str, seed: int, *, faults: int = 0, vehicles: int = 0, machines: int = 0, jobs: int = 0
) -> PlantFiles:
    """Counts left at 0 are drawn at random. Every fault is over after a while, so all work can finish."""
    rng = random.Random(f"{kind} {seed}")
    vehicles, machines, jobs = vehicles or rng.randint(2, 6), machines or rng.randint(3, 6), jobs or rng.randint(6, 14)
    chargers = max(rng.randint(1, 2), vehicles // 5)
    layout = {"grid": _grid, "loop": _loop, "corridor": _corridor}[kind]
    nodes, lanes, bays = layout(rng, 2 + machines + chargers + vehicles + rng.randint(0, 1))
    rng.shuffle(bays)
    source, sink, *bays = bays
    docks = {f"M{number + 1}": {"node": bays.pop()} for number in range(machines)}
    charger_nodes = [bays.pop() for _ in range(chargers)]
    speed = rng.choice([0.8, 1.0, 1.5])
    diameter = sum(max(axis) - min(axis) for axis in zip(*nodes.values(), strict=True)) * (2 if kind == "loop" else 1)
    capacity = round(rng.uniform(9, 20) * 300 * (diameter / speed + 10) / 3600, 1)
    battery = {"capacity": capacity, "loaded": 300, "empty": 150, "idle": 20, "charge_rate": 3000, "reserve": 0.1}
    model = {"speed": speed, "radius": rng.choice([0.3, 0.4, 0.5]), "handling_time": rng.choice([0, 1, 2, 4])}
    shop = {
        "map": "map.yaml",
        "source": source,
        "sink": sink,
        "machines": docks,
        "chargers": charger_nodes,
        "parking": bays,
        "vehicle_model": model | {"battery": battery} | rng.choice([{}, {"turn_rate": 1.5}]),
        "vehicles": {
            f"agv{n + 1}": {"start": bays[n], "charge": round(rng.uniform(0.3, 1), 2)} for n in range(vehicles)
        },
        "jobs": [_job(rng, f"J{n + 1}", list(docks)) | {"release": rng.choice([0, 0, 40, 90])} for n in range(jobs)],
    }
    horizon = jobs * 2 * diameter / speed / vehicles
    events = [event for number in range(faults) for event in random_fault(rng, number, shop, lanes, horizon)]
    return PlantFiles(shop, {"nodes": nodes, "lanes": lanes}, sorted(events, key=lambda event: event["at"]))


def _job(rng: random.Random, name: str, machines: list[str]) -> Data:
    def operation() -> Data:
        time = rng.randint(8, 45)
        return {
            machine: time + rng.randint(0, 12)
            for machine in rng.sample(machines, rng.randint(1, min(3, len(machines))))
        }

    return {"id": name, "operations": [operation() for _ in range(rng.randint(2, 4))]}


def random_fault(rng: random.Random, number: int, shop: Data, lanes: list[Any], horizon: float) -> list[Data]:
    at, lasts = round(rng.uniform(5, horizon), 1), rng.randint(15, 120)
    machine, vehicle = rng.choice(list(shop["machines"])), rng.choice(list(shop["vehicles"]))
    lane = rng.choice(lanes)
    ends = [lane["from"], lane["to"]] if isinstance(lane, dict) else list(lane)

    def outage(begins: str, ends: str, **subject: object) -> list[Data]:
        return [{"at": at, "type": begins, **subject}, {"at": at + lasts, "type": ends, **subject}]

    options: list[list[Data]] = [
        outage("machine_down", "machine_up", machine=machine),
        outage("vehicle_down", "vehicle_up", vehicle=vehicle),
        outage("lane_closed", "lane_opened", lane=ends),
        [{"at": at, "type": "vehicle_stalled", "vehicle": vehicle, "duration": lasts}],
        [{"at": at, "type": "job_added", "job": _job(rng, f"R{number}", list(shop["machines"]))}],
        [{"at": at, "type": "job_cancelled", "job": rng.choice(shop["jobs"])["id"]}],
        [{"at": at, "type": "job_changed", "job": rng.choice(shop["jobs"])["id"], "priority": 5, "due": at + lasts}],
        outage("vehicle_paused", "vehicle_resumed", vehicle=vehicle),
        outage("fleet_paused", "fleet_resumed"),
    ]
    return rng.choice(options)


Layout = tuple[Data, list[Any], list[str]]  # nodes, lanes, and the side bays among the nodes


def _add_bay(layout: Layout, junction: str, offset: tuple[float, float]) -> None:
    nodes, lanes, bays = layout
    name = f"b{len(bays)}"
    nodes[name] = [round(nodes[junction][axis] + offset[axis], 3) for axis in (0, 1)]
    lanes.append([junction, name])
    bays.append(name)


def _grid(rng: random.Random, bays: int) -> Layout:
    """Two-way lanes, some of them slow, with a diagonal bay in a cell at each crossing."""
    columns = math.ceil(math.sqrt(bays)) + rng.randint(0, 1)
    rows, pitch = math.ceil(bays / columns), rng.choice([4, 5, 6])
    cells = [(x, y) for x in range(columns) for y in range(rows)]
    layout: Layout = {f"n{x}_{y}": [x * pitch, y * pitch] for x, y in cells}, [], []
    for x, y in cells:
        for neighbour in (f"n{x + 1}_{y}", f"n{x}_{y + 1}"):
            if neighbour in layout[0]:
                layout[1].append({"from": f"n{x}_{y}", "to": neighbour} | rng.choice([{}, {}, {}, {"speed": 0.6}]))
    for x, y in rng.sample(cells, bays):
        _add_bay(layout, f"n{x}_{y}", (pitch * 0.4, pitch * 0.4))
    return layout


def _loop(rng: random.Random, bays: int) -> Layout:
    """A one-way ring with bays on the outside."""
    radius = bays * rng.uniform(2.5, 4) / math.tau
    directions = [(math.cos(math.tau * n / bays), math.sin(math.tau * n / bays)) for n in range(bays)]
    nodes = {f"n{n}": [round(radius * x, 3), round(radius * y, 3)] for n, (x, y) in enumerate(directions)}
    layout: Layout = nodes, [{"from": a, "to": b, "one_way": True} for a, b in pairwise([*nodes, "n0"])], []
    for number, (x, y) in enumerate(directions):
        _add_bay(layout, f"n{number}", (2 * x, 2 * y))
    return layout


def _corridor(rng: random.Random, bays: int) -> Layout:
    """One two-way corridor with bays on both sides."""
    pitch, depth = rng.choice([2.5, 3, 4]), rng.choice([1.5, 2, 3])
    nodes = {f"n{n}": [n * pitch, 0] for n in range(math.ceil(bays / 2))}
    layout: Layout = nodes, [list(pair) for pair in pairwise(nodes)], []
    for number in range(bays):
        _add_bay(layout, f"n{number // 2}", (0, depth if number % 2 else -depth))
    return layout
