"""The floor and schedules as plain data, for the dashboard and the report."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from agv_scheduler.model import limits
from agv_scheduler.model.calendars import WorkingHours
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import Shop
from agv_scheduler.runs.history import Baseline, Filling

WEB = Path(__file__).parent / "pages"


def floor_data(shop: Shop) -> dict[str, Any]:
    """Names are never keys, so that none can pass for a property of a JavaScript object."""
    nodes, delivery = shop.lane_map.nodes, shop.delivery
    places = [("parking", node, "") for node in shop.parking] + [("charger", node, "") for node in shop.chargers]
    docks = [node for node in shop.docks if node not in shop.machines_at or node in (shop.source, shop.sink)]
    docks += [delivery.depot] if delivery else []
    places += [("store" if node in shop.stores else "dock", node, node) for node in dict.fromkeys(docks)]
    places += [("station", node, name) for name, node in (delivery.stations.items() if delivery else ())]
    places += [("machine", node, name) for name, node in shop.machines.items()]
    return {
        "name": shop.name,
        "radius": shop.vehicle_model.radius,
        "models": [
            {"name": name, "radius": model.radius, "rectangle": model.rectangle and asdict(model.rectangle)}
            for name, model in shop.models.items()
        ],
        "lanes": [
            {
                "ends": [lane.start, lane.end],
                "line": shop.lane_map.corners(lane),
                "oneWay": lane.one_way,
                "isLimited": bool(lane.access or lane.empty_only),
            }
            for lane in shop.lane_map.lanes
        ],
        "places": [{"kind": kind, "name": name, "node": node, "at": nodes[node]} for kind, node, name in places],
        "docks": list(shop.docks),
        "limits": [{"name": node, "places": count, "at": nodes[node]} for node, count in shop.places.items()],
        "machines": list(shop.machines),
    }


def clock_data(clock: Clock, since: float, until: float) -> dict[str, Any] | None:
    """A page shows the plant's wall clock by this alone, since the browser may be in another zone."""
    if clock.origin is None:
        return None
    return {"zone": clock.zone or "UTC", "settings": clock.settings(since, min(until, since + limits.TIME_AHEAD))}


def bars(schedule: Schedule, since: float = -1.0, until: float = 1e18, critical: Collection[object] = ()) -> list[Any]:
    """Each is its kind, its machine or vehicle, its start and end, its job or family, and whether it is critical."""
    rows: list[tuple[str, str, float, float, str, object]] = []
    rows += [("operation", op.machine, op.start, op.end, op.job, op) for op in schedule.operations]
    rows += [("setup", each.machine, each.start, each.end, each.family, each) for each in schedule.setups]
    rows += [
        ("storing" if each.to_store else "transport", each.vehicle, each.pickup, each.dropoff, each.job, each)
        for each in schedule.transports
    ]
    rows += [("charge", charge.vehicle, charge.start, charge.end, "", charge) for charge in schedule.charges]
    return [
        [kind, name, round(start, 1), round(end, 1), job, task in critical]
        for kind, name, start, end, job, task in rows
        if end >= since and start <= until
    ]


def break_bars(hours: Mapping[str, WorkingHours], since: float, until: float) -> list[Any]:
    """They are drawn last, over the operations that pause for them."""
    return [["break", name, *span, "break", False] for name, own in hours.items() for span in own.breaks(since, until)]


def baseline_bars(baselines: Iterable[Baseline], since: float, until: float = 1e18) -> list[Any]:
    return [
        ["baseline", each.machine, round(each.start, 1), round(each.end, 1), each.job, False]
        for each in baselines
        if each.end >= since and each.start <= until
    ]


def filling_bars(fillings: Iterable[Filling], since: float) -> list[Any]:
    return [["filling", *filling, False] for filling in fillings if filling.end >= since]


def outage_bars(outages: Iterable[tuple[str, float, float]], since: float = -1.0) -> list[Any]:
    return [["down", machine, start, end, "down", False] for machine, start, end in outages if end >= since]
