"""Shop files."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from agv_scheduler.formats.document import Document, Numeral, Switch, read_text, truth
from agv_scheduler.formats.machine_keys import parse_clock, parse_machine_rules, parse_moment
from agv_scheduler.formats.maps.collector import Choice
from agv_scheduler.formats.maps.files import is_foreign, open_map, parse_access, parse_map
from agv_scheduler.formats.maps.own_layout import with_own_layouts
from agv_scheduler.formats.maps.restrictions import dock_closed_to_loads
from agv_scheduler.formats.order_sheets import SheetFile
from agv_scheduler.formats.schema import conform
from agv_scheduler.formats.sheets.mapping import read_mapping
from agv_scheduler.formats.wire import decode, encode
from agv_scheduler.model import limits
from agv_scheduler.model.access import DEFAULT_MODEL, Access
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.costs import Costs, MachineCosts, Weights
from agv_scheduler.model.delivery import Delivery, DeliveryRules
from agv_scheduler.model.errors import InputError, KeyPath, require_known, require_within
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.links import Broker, Link
from agv_scheduler.model.machines import MachineRules
from agv_scheduler.model.shop import SECONDS_PER_HOUR, Battery, Job, Shop, Vehicle, VehicleModel
from agv_scheduler.model.state import OrderBook
from agv_scheduler.model.vehicles import Rectangle

JOB_NUMBERS = ("release", "due", "priority")
JOB_NAMES = {"from": "origin", "to": "target", "family": "family"}
KEPT_JOBS = "jobs.agv-internal"

Record = TypeVar("Record")


class ShopExtras(NamedTuple):
    """What the command line adds to a shop file: a sheet of orders, weights as in `time=1,energy=2`, a mapping."""

    orders: str = ""
    weights: str = ""
    mapping: str = ""


def parse_shop(
    document: Document, extras: ShopExtras | None = None, tell: Callable[[list[str]], None] | None = None
) -> Shop:
    """`tell` hears how the columns of each sheet were read."""
    data, extras = document.data, extras or ShopExtras()
    weights = parse_weights(extras.weights) if extras.weights else None
    with document.blamed():
        conform(data, "shop-1")
        require_within(len(data.get("jobs") or ()), limits.OPEN_JOBS, "jobs", ("jobs",))
        models = _vehicle_models(data)
        choice = Choice(str(data.get("map_level", "")), str(data.get("map_graph", "")), _model_names(data))
        lane_map = parse_map(map_document := open_map(_file(document, "map")), choice)
        model, machines = next(iter(models.values())), data.get("machines") or {}
        rules, clock = parse_machine_rules(data, document.path.parent), parse_clock(data)
        jobs, sheet_of, remarks = _jobs(document, extras, rules, clock, tell)
        notes = [*(f"{data['map']}: {note}" for note in lane_map.notes), *remarks]
        link, has_batteries = _link(Link(), data), any(each.battery for each in models.values())
        chargers = _chargers(data.get("chargers", lane_map.chargers if has_batteries else ()) or (), lane_map)
        docks = {_node(lane_map, node): own for node, own in (data.get("docks") or {}).items()}
        shop = Shop(
            lane_map=lane_map,
            source=_node(lane_map, data.get("source", "")),
            sink=None if data.get("sink") is None else _node(lane_map, data["sink"]),
            machines={name: _node(lane_map, machine["node"]) for name, machine in machines.items()},
            chargers=tuple(node for node, _ in chargers),
            parking=tuple(_node(lane_map, node) for node in data.get("parking", lane_map.parking) or ()),
            vehicle_model=model,
            vehicles={name: _vehicle(own, lane_map, link) for name, own in data["vehicles"].items()},
            jobs=(),
            name=str(data.get("name") or document.path.stem),
            costs=_costs(data, model.battery),
            weights=weights or (Weights(**_numbers(data["weights"])) if "weights" in data else None),
            delivery=_delivery(data["delivery"], lane_map) if "delivery" in data else None,
            default_link=link,
            broker=_broker(data.get("broker", {}), document.path.parent),
            notes=tuple(notes),
            clock=clock,
            machine_rules=rules,
            places={node: int(own["places"]) for node, own in docks.items()},
            stores=tuple(_node(lane_map, node) for node in data.get("stores") or ()),
            vehicle_models={name: own for name, own in models.items() if name != DEFAULT_MODEL},
            charger_access={node: access for node, access in chargers if access},
        )
        shop = _with_jobs(with_own_layouts(shop, data), jobs, sheet_of)
        return _with_docks_open(shop, str(data["map"])) if is_foreign(map_document) else shop


def parse_job(data: Any, path: KeyPath) -> Job:
    if isinstance(data, dict) and isinstance(data.get("operations"), list):
        require_within(len(data["operations"]), limits.OPERATIONS_PER_JOB, "operations", (*path, "operations"))
    conform(data, "job-1", path)
    if not (data.get("operations") or "from" in data or "to" in data):
        raise InputError("give its `operations`, or a `from` or `to` for a plain transport", path)
    operations = tuple({name: float(time) for name, time in own.items()} for own in data.get("operations") or ())
    given = {key: parse_moment(data[key], (*path, key)) for key in JOB_NUMBERS if data.get(key) is not None}
    values: Any = {f"{key}_date" if isinstance(value, str) else key: value for key, value in given.items()}
    values |= {name: str(data[key]) for key, name in JOB_NAMES.items() if data.get(key) is not None}
    return Job(str(data["id"]), operations, access=parse_access(data), **values)


def job_data(job: Job) -> dict[str, Any]:
    """What `parse_job` reads. A job's text is part of an event's checksum, so keys that are not used stay out."""
    times = {"release": job.release_date or job.release, "due": job.due_date or job.due, "priority": job.priority}
    extras = {key: getattr(job, name) for key, name in JOB_NAMES.items()} | asdict(job.access)
    return {"id": job.id, "operations": job.operations, **times} | {key: own for key, own in extras.items() if own}


def parse_weights(text: str) -> Weights:
    weights = {}
    for part in text.split(","):
        key, _, value = (word.strip() for word in part.partition("="))
        require_known("weight", key, ("time", "energy", "cost"), ("weights",))
        try:
            weights[key] = float(value)
        except ValueError:
            raise InputError(f"expected a number, as in time=1,energy=2; found {value!r}", ("weights", key)) from None
    return Weights(**weights)


def keep_jobs(shop: Shop, folder: Path) -> str:
    """Write the shop's jobs to a file that, as `ShopExtras.orders`, stands for all of them.

    So the nodes need not each read the sheets, which an ERP may overwrite at any time.
    """
    (folder / KEPT_JOBS).write_text(encode(OrderBook(shop.jobs)), encoding="utf-8")
    return str(folder / KEPT_JOBS)


def _jobs(
    document: Document,
    extras: ShopExtras,
    rules: Mapping[str, MachineRules],
    clock: Clock,
    tell: Callable[[list[str]], None] | None,
) -> tuple[list[Job], dict[int, str], list[str]]:
    """Also return the sheet that each came from, by its number, and notes."""
    if Path(extras.orders).name == KEPT_JOBS:
        return list(decode(OrderBook, read_text(Path(extras.orders))).jobs), {}, []
    jobs = [parse_job(job, ("jobs", number)) for number, job in enumerate(document.data.get("jobs") or ())]
    own, own_mapping = (
        str(_file(document, key)) if key in document.data else "" for key in ("orders", "order_mapping")
    )
    mapping = read_mapping(Path(name) if (name := extras.mapping or own_mapping) else None)
    names = dict.fromkeys([*rules, *(each.group for each in rules.values() if each.group)])
    sheet_of, notes = dict[int, str](), list[str]()
    for sheet in filter(None, (own, extras.orders)):
        more = SheetFile(Path(sheet), mapping).orders(names, clock.start)
        if twice := {job.id for job in jobs} & {job.id for job in more.jobs}:
            raise InputError(f"there already is a job {min(twice)!r}", ("job",), sheet)
        sheet_of |= dict.fromkeys(range(len(jobs), len(jobs) + len(more.jobs)), sheet)
        jobs, notes = jobs + more.jobs, notes + more.notes
        if len(jobs) > limits.OPEN_JOBS:
            raise InputError(f"{len(jobs):,} jobs are over the limit of {limits.OPEN_JOBS:,}", origin=sheet)
        if {"setup", "family"} <= more.columns and (own_set_ups := [name for name in rules if rules[name].set_up]):
            notes.append(f"{sheet}: its set-up times come on top of the `setup` of {', '.join(own_set_ups):.200}")
        if tell:
            tell(more.reading)
    return jobs, sheet_of, notes


def _model_names(data: Any) -> tuple[str, ...]:
    """Empty for a shop that names no models, so that a map's vehicle types never limit its lanes."""
    named = tuple(data.get("vehicle_models", ()))
    return (*named, DEFAULT_MODEL) if named and "vehicle_model" in data else named


def _with_jobs(shop: Shop, jobs: list[Job], sheet_of: dict[int, str]) -> Shop:
    """A fault in an order is blamed on the sheet that it came from."""
    try:
        return replace(shop, jobs=tuple(map(shop.spelt_out, jobs)))
    except InputError as error:
        match error.path:
            case ("jobs", int(number), *keys) if number in sheet_of:
                raise InputError(error.cause, (jobs[number].id, *keys), sheet_of[number]) from None
        raise


def _with_docks_open(shop: Shop, map_name: str) -> Shop:
    """A shop's own docks go before the load rules of a foreign map, which it cannot edit."""
    if (dock := dock_closed_to_loads(shop.lane_map, list(shop.docks))) is None:
        return shop
    lane_map = replace(shop.lane_map, lanes=tuple(replace(lane, empty_only=False) for lane in shop.lane_map.lanes))
    note = f"{map_name}: left out the limits to empty vehicles, since no load could get to and from {dock!r}"
    return replace(shop, lane_map=lane_map, notes=(*shop.notes, note))


def _file(document: Document, key: str) -> Path:
    path = document.path.parent / str(document.data[key])
    if not path.is_file():
        raise InputError(f"there is no file {str(path)!r}", (key,))
    return path


def _node(lane_map: LaneMap, name: Any) -> str:
    return lane_map.node_for(str(name))


def _numbers(data: Any) -> dict[str, float]:
    return {key: float(value) for key, value in data.items() if isinstance(value, int | float)}


def _chargers(data: Any, lane_map: LaneMap) -> list[tuple[str, Access]]:
    chargers = (own if isinstance(own, dict) else {"node": own} for own in data)
    return [(_node(lane_map, own["node"]), parse_access(own)) for own in chargers]


def _vehicle(data: Any, lane_map: LaneMap, link: Link) -> Vehicle:
    model = str(data.get("model", DEFAULT_MODEL))
    return Vehicle(_node(lane_map, data["start"]), float(data.get("charge", 1)), _link(link, data), model)


def _vehicle_models(data: Any) -> dict[str, VehicleModel]:
    """The default comes first. A shop without one takes its first model for it, for vehicles that are added."""
    models = {
        name: _vehicle_model(own, ("vehicle_models", name)) for name, own in data.get("vehicle_models", {}).items()
    }
    if "vehicle_model" in data:
        if DEFAULT_MODEL in models:
            raise InputError("`vehicle_model` has this name already", ("vehicle_models", DEFAULT_MODEL))
        models[DEFAULT_MODEL] = _vehicle_model(data["vehicle_model"], ("vehicle_model",))
    if not models:
        raise InputError("the key 'vehicle_model' is missing")
    for name, own in data["vehicles"].items():
        if "model" not in own and DEFAULT_MODEL not in models:
            raise InputError("the shop has no `vehicle_model`, so the vehicle needs a `model`", ("vehicles", name))
    return dict(sorted(models.items(), key=lambda item: item[0] != DEFAULT_MODEL))


def _vehicle_model(data: Any, path: KeyPath) -> VehicleModel:
    battery = Battery.from_watts(**_numbers(data["battery"])) if data.get("battery") else None
    if ("radius" in data) == ("rectangle" in data):
        raise InputError("give its footprint as either a `radius` or a `rectangle`", path)
    rectangle = Rectangle(**_numbers(data["rectangle"])) if "rectangle" in data else None
    numbers: dict[str, Any] = _numbers(data) | ({"radius": rectangle.radius} if rectangle else {})
    return VehicleModel(**numbers, battery=battery, rectangle=rectangle)


def _costs(data: Any, battery: Battery | None) -> Costs:
    """The vehicles' power defaults to their battery's."""
    driving = {key: getattr(battery, key) * SECONDS_PER_HOUR for key in ("loaded", "empty")} if battery else {}
    machines = {name: _changed(MachineCosts(), own) for name, own in (data.get("machines") or {}).items()}
    return Costs(machines, **driving | _numbers(data.get("power", {})))


def _delivery(data: Any, lane_map: LaneMap) -> Delivery:
    rules, stations = _changed(DeliveryRules(), data), data["stations"]
    if rules.piece_weight > rules.capacity:
        raise InputError("one piece is heavier than the capacity", ("delivery", "piece_weight"))
    delivery = Delivery(
        _node(lane_map, data["depot"]),
        {name: _node(lane_map, own["node"]) for name, own in stations.items()},
        rules,
        **{key: float(data[key]) for key in ("cycle", "lead_time") if key in data},
        low_stock=float(data.get("low_stock", rules.buffer * Delivery.low_stock / DeliveryRules.buffer)),
        starting_stock={name: float(own.get("stock", rules.buffer)) for name, own in stations.items()},
    )
    if delivery.low_stock >= rules.buffer:
        raise InputError(f"must be under the buffer of {rules.buffer:g} pieces", ("delivery", "low_stock"))
    return delivery


def _link(defaults: Link, data: Any) -> Link:
    return Link(
        str(data.get("interface", defaults.interface)),
        _changed(defaults.ros, data.get("ros", {})),
        _changed(defaults.vda5050, data.get("vda5050", {})),
    )


def _broker(data: Any, folder: Path) -> Broker:
    files = {key: str(folder / str(value)) for key, value in data.items() if key.endswith("_file")}
    broker = _changed(Broker(), data | files)
    return replace(broker, tls=broker.tls or bool(broker.ca_file or broker.certificate_file))


def _changed(record: Record, data: Any) -> Record:
    """Each value takes the type of the one that it replaces."""
    frozen: Any = record
    old = {field.name: getattr(record, field.name) for field in fields(frozen)}
    changed: Record = replace(frozen, **{key: _like(old[key], value) for key, value in data.items() if key in old})
    return changed


def _like(old: object, value: Any) -> Any:
    if isinstance(old, bool):
        return truth(value)
    if isinstance(old, tuple):
        return tuple(map(_plain, value))
    return {key: _plain(each) for key, each in value.items()} if isinstance(old, dict) else type(old)(value)  # type: ignore[call-arg]


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, Numeral) else truth(value) if isinstance(value, Switch) else value
