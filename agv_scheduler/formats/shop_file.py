"""Shop and map files."""

import math
from typing import Any

from agv_scheduler.formats.document import Document, read_document, truth
from agv_scheduler.formats.schema import conform
from agv_scheduler.model import limits
from agv_scheduler.model.errors import InputError, KeyPath, require_within
from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.shop import Battery, Job, Shop, Vehicle, VehicleModel


def parse_shop(document: Document) -> Shop:
    data = document.data
    with document.blamed():
        conform(data, "shop-1")
        require_within(len(data.get("jobs") or ()), limits.OPEN_JOBS, "jobs", ("jobs",))
        map_path = document.path.parent / str(data["map"])
        if not map_path.is_file():
            raise InputError(f"there is no file {str(map_path)!r}", ("map",))
        return Shop(
            lane_map=parse_map(read_document(map_path)),
            source=str(data["source"]),
            sink=None if data.get("sink") is None else str(data["sink"]),
            machines={name: str(machine["node"]) for name, machine in data["machines"].items()},
            chargers=tuple(map(str, data.get("chargers") or ())),
            parking=tuple(map(str, data.get("parking") or ())),
            vehicle_model=_vehicle_model(data["vehicle_model"]),
            vehicles={
                name: Vehicle(str(vehicle["start"]), float(vehicle.get("charge", 1)))
                for name, vehicle in data["vehicles"].items()
            },
            jobs=tuple(parse_job(job, ("jobs", number)) for number, job in enumerate(data.get("jobs") or ())),
        )


def parse_map(document: Document) -> LaneMap:
    with document.blamed():
        if isinstance(document.data, dict) and isinstance(document.data.get("nodes"), dict):
            require_within(len(document.data["nodes"]), limits.MAP_NODES, "nodes", ("nodes",))
        conform(document.data, "map-1")
        nodes = {name: (float(x), float(y)) for name, (x, y, *_) in document.data["nodes"].items()}
        return LaneMap(nodes, tuple(map(_lane, document.data["lanes"])))


def parse_job(data: Any, path: KeyPath) -> Job:
    if isinstance(data, dict) and isinstance(data.get("operations"), list):
        require_within(len(data["operations"]), limits.OPERATIONS_PER_JOB, "operations", (*path, "operations"))
    conform(data, "job-1", path)
    operations = tuple({machine: float(time) for machine, time in choices.items()} for choices in data["operations"])
    numbers = {key: float(data[key]) for key in ("release", "due", "priority") if data.get(key) is not None}
    return Job(str(data["id"]), operations, **numbers)


def _lane(data: Any) -> Lane:
    if isinstance(data, list):
        return Lane(str(data[0]), str(data[1]))
    one_way = truth(data.get("one_way", False))
    return Lane(str(data["from"]), str(data["to"]), one_way, float(data.get("speed", math.inf)))


def _vehicle_model(data: Any) -> VehicleModel:
    watts = data.get("battery")
    battery = Battery.from_watts(**{key: float(value) for key, value in watts.items()}) if watts else None
    return VehicleModel(**{key: float(value) for key, value in data.items() if key != "battery"}, battery=battery)
