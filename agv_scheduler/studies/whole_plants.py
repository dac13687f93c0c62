"""Seeded irregular plants with all that a whole plant can have, each part by chance."""

import copy
import math
import random
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.events import parse_script
from agv_scheduler.formats.shop_file import parse_shop
from agv_scheduler.model.errors import InputError
from agv_scheduler.studies.irregular_plants import irregular_plant
from agv_scheduler.studies.random_plants import Data, PlantFiles
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.workable import require_workable

FAMILIES = ("A", "B", "C")
SPARE_BAYS = 2


def whole_plant(seed: int, faults: int = 0) -> PlantFiles:
    """Each part is drawn in turn, and left out if `check` would refuse the plant with it."""
    rng, plant = random.Random(f"whole {seed}"), irregular_plant(seed, faults, SPARE_BAYS)
    parts = (
        _more_jobs,
        _own_ends,
        _docks,
        _groups,
        _set_ups,
        _shifts,
        _no_machines,
        _models,
        _limits,
        _bends,
        _lane_rules,
    )
    for part, chance in zip(parts, (0.5, 0.6, 0.75, 0.4, 0.6, 0.5, 0.08, 0.6, 0.5, 0.5, 0.5), strict=True):
        if rng.random() < chance:
            part(rng, changed := copy.deepcopy(plant))
            plant = changed if _is_accepted(changed) else plant
    return plant


def _is_accepted(plant: PlantFiles) -> bool:
    with TemporaryDirectory() as folder:
        shop, events = map(read_document, plant.write(Path(folder)))
        try:
            site = Site(parse_shop(shop))
            require_workable(site)
            for event in parse_script(events, site.shop):
                if event.job:
                    site.check_job(site.shop.spelt_out(event.job), ())
        except InputError:
            return False
    return all(_starts_fairly(site, name) for name in site.shop.vehicles)


def _starts_fairly(site: Site, name: str) -> bool:
    """No controller can save a vehicle that starts with too little for a slow drive to a charger."""
    vehicle = site.shop.vehicles[name]
    if not (kind := site.kind_of(name, vehicle.model)).battery:
        return True
    times = site.driving_times([site.point_of[vehicle.start]], kind.chargers, site.network.no_arcs(), kind)
    return bool(vehicle.charge >= 1.5 * kind.battery.empty * times.min())


def _all_jobs(plant: PlantFiles) -> list[Data]:
    return [*plant.shop["jobs"], *(event["job"] for event in plant.events if event["type"] == "job_added")]


def _machine_docks(shop: Data) -> list[str]:
    return list(dict.fromkeys(machine["node"] for machine in shop["machines"].values()))


def _free_bays(plant: PlantFiles) -> list[str]:
    shop = plant.shop
    used = {shop["source"], shop.get("sink"), *shop["parking"], *shop["chargers"], *_machine_docks(shop)}
    return [node for node in plant.lane_map["nodes"] if node.startswith("b") and node not in used]


def _more_jobs(rng: random.Random, plant: PlantFiles) -> None:
    """Docks fill up only with enough work."""
    for number, job in enumerate(rng.choices(plant.shop["jobs"], k=rng.randint(1, 4))):
        operations = [{name: min(time, 40) for name, time in choices.items()} for choices in job["operations"]]
        plant.shop["jobs"].append({"id": f"K{number}", "operations": operations[:: rng.choice([1, -1])]})


def _own_ends(rng: random.Random, plant: PlantFiles) -> None:
    shop = plant.shop
    nodes = list(dict.fromkeys([shop["source"], *_machine_docks(shop), *_free_bays(plant)]))
    for job in _all_jobs(plant):
        job |= {key: rng.choice(nodes) for key in ("from", "to") if rng.random() < 0.3}
    for number in range(rng.randint(1, 3)):
        is_an_event = rng.random() < 0.4  # It may name any node at all.
        ends = rng.sample(list(plant.lane_map["nodes"]) if is_an_event and rng.random() < 0.3 else nodes, 2)
        job = {"id": f"T{number}", "from": ends[0], "to": ends[1]}
        if is_an_event:
            plant.events.append({"at": rng.randint(1, 90), "type": "job_added", "job": job})
        else:
            shop["jobs"].append(job)
    plant.events.sort(key=lambda event: event["at"])


def _docks(rng: random.Random, plant: PlantFiles) -> None:
    shop = plant.shop
    shop["stores"] = _free_bays(plant)[: rng.choice([0, 1, 1, 2])]
    limited = [node for node in (*_machine_docks(shop), *shop["stores"]) if rng.random() < 0.85]
    shop["docks"] = {node: {"places": rng.choice([1, 1, 1, 2])} for node in limited}


def _groups(rng: random.Random, plant: PlantFiles) -> None:
    members = rng.sample(list(plant.shop["machines"]), min(2, len(plant.shop["machines"])))
    for name in members:
        plant.shop["machines"][name]["group"] = "G"
    for choices in (choices for job in _all_jobs(plant) for choices in job.get("operations", ())):
        if members[0] in choices:
            choices["G"] = choices.pop(members[0])


def _set_ups(rng: random.Random, plant: PlantFiles) -> None:
    for machine in plant.shop["machines"].values():
        matrix = {before: {after: rng.choice([0, 5, 30]) for after in FAMILIES} for before in FAMILIES}
        machine["setup"] = rng.choice([0, rng.randint(3, 30), matrix])
    for job in _all_jobs(plant):
        job |= {"family": rng.choice(FAMILIES)} if rng.random() < 0.85 else {}


def _shifts(rng: random.Random, plant: PlantFiles) -> None:
    """The run begins just before a break, in a day shift or in one that passes midnight."""
    shop, start = plant.shop, datetime(2027, 1, 12, rng.choice([8, 23]), rng.choice([57, 58, 59]))
    pause, resume = start + timedelta(minutes=rng.randint(0, 3)), timedelta(minutes=rng.choice([1, 2, 20]))
    spans = (start - timedelta(hours=3), pause), (pause + resume, pause + timedelta(hours=8))
    hours = [f"{opens:%H:%M}-{closes:%H:%M}" for opens, closes in spans]
    shop |= {"start": f"{start:%Y-%m-%d %H:%M}", "timezone": "Europe/Berlin", "calendars": {"shift": {"hours": hours}}}
    for machine in shop["machines"].values():
        machine |= {"calendar": "shift"} if rng.random() < 0.7 else {}
        if rng.random() < 0.25:
            machine["maintenance"] = [{"from": (since := rng.randint(0, 120)), "to": since + rng.randint(10, 200)}]
    for job in _all_jobs(plant):
        job |= {"due": f"{start + timedelta(minutes=rng.randint(1, 9)):%Y-%m-%d %H:%M}"} if rng.random() < 0.5 else {}


def _no_machines(rng: random.Random, plant: PlantFiles) -> None:
    nodes = list(dict.fromkeys([plant.shop["source"], *_machine_docks(plant.shop), *_free_bays(plant)]))
    for job in _all_jobs(plant):
        job.pop("operations", None)
        job["from"], job["to"] = rng.sample(nodes, 2)
    plant.shop["machines"] = {}
    plant.events[:] = [event for event in plant.events if "machine" not in event]


def _models(rng: random.Random, plant: PlantFiles) -> None:
    usual = plant.shop["vehicle_model"]
    other = copy.deepcopy(usual) | {"handling_time": rng.choice([0, 2, 6])}
    other["speed"], size = usual["speed"] * rng.choice([0.6, 1.25]), rng.choice([0.6, 1.0, 1.2]) * other.pop("radius")
    rectangle = {"length": round(1.7 * size, 3), "width": round(size, 3), "offset": rng.choice([0, 0, 0.05])}
    other |= rng.choice([{"radius": round(size, 3)}, {"rectangle": rectangle}])
    for model in (usual, other):
        if rng.random() < 0.4:
            model["acceleration"] = rng.choice([0.5, 1.5])
    if "battery" in other and rng.random() < 0.2:
        del other["battery"]
    elif "battery" in other:
        other["battery"]["capacity"] = round(other["battery"]["capacity"] * rng.choice([1.8, 3]), 1)
    if "battery" in usual and "acceleration" in usual:  # The battery was sized for shorter drives.
        usual["battery"]["capacity"] = round(1.5 * usual["battery"]["capacity"], 1)
    plant.shop["vehicle_models"] = {"fork": other}
    for number, vehicle in enumerate(plant.shop["vehicles"].values()):
        vehicle |= {"model": "fork"} if number == 0 or (number > 1 and rng.random() < 0.4) else {}


def _limits(rng: random.Random, plant: PlantFiles) -> None:
    shop = plant.shop

    def access() -> Data:
        name = rng.choice(list(shop["vehicles"]))
        return rng.choice([{"vehicles": [name]}, {"models": [shop["vehicles"][name].get("model", "default")]}])

    for job in _all_jobs(plant):
        job |= access() if rng.random() < 0.3 else {}
    if rng.random() < 0.5:
        rng.choice(plant.lane_map["lanes"]).update(access())
    if len(shop["chargers"]) > 1:
        shop["chargers"][0] = {"node": shop["chargers"][0]} | access()


def _bends(rng: random.Random, plant: PlantFiles) -> None:
    nodes = plant.lane_map["nodes"]
    for lane in plant.lane_map["lanes"]:
        start, end = complex(*nodes[lane["from"]]), complex(*nodes[lane["to"]])
        if abs(end - start) > 2.5 and rng.random() < 0.4:
            count, bulge = rng.choice([1, 2, 5]), rng.uniform(-0.15, 0.15)
            shares = (number / (count + 1) for number in range(1, count + 1))
            points = (start + (end - start) * complex(share, bulge * math.sin(math.pi * share)) for share in shares)
            lane["via"] = [[round(point.real, 3), round(point.imag, 3)] for point in points]


def _lane_rules(rng: random.Random, plant: PlantFiles) -> None:
    """Some bays are left backwards, with a heading and no room to turn. One other lane may be for empty vehicles."""
    lane_map, nodes = plant.lane_map, plant.lane_map["nodes"]
    lane_map |= {"headings": {}, "no_turn": []}
    for lane in lane_map["lanes"]:
        if (bay := lane["to"]).startswith("b") and rng.random() < 0.4:
            (x, y), (root_x, root_y) = nodes[bay], lane.get("via", [nodes[lane["from"]]])[-1]
            if backs_out := rng.random() < 0.6:
                lane |= {"from": bay, "to": lane["from"], "reverse": True}
                lane |= {"via": lane["via"][::-1]} if "via" in lane else {}
                lane_map["no_turn"] += [bay] * (rng.random() < 0.7)
            if rng.random() < 0.7:
                turn = 0.0 if backs_out else rng.choice([0.0, math.pi / 2, math.pi])
                lane_map["headings"][bay] = round(
                    math.remainder(math.atan2(y - root_y, x - root_x) + turn, math.tau), 4
                )
    if rng.random() < 0.5:
        rng.choice(lane_map["lanes"])["empty_only"] = True
