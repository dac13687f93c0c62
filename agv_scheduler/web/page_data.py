"""The floor and schedules as plain data, for the dashboard and the report."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import Shop

WEB = Path(__file__).parent / "pages"


def floor_data(shop: Shop) -> dict[str, Any]:
    """Names are never keys, so that none can pass for a property of a JavaScript object."""
    nodes, delivery = shop.lane_map.nodes, shop.delivery
    places = [("parking", node, "") for node in shop.parking] + [("charger", node, "") for node in shop.chargers]
    stores = (shop.source, shop.sink, delivery and delivery.depot)
    places += [("store", node, node) for node in dict.fromkeys(stores) if isinstance(node, str)]
    places += [("station", node, name) for name, node in (delivery.stations.items() if delivery else ())]
    places += [("machine", node, name) for name, node in shop.machines.items()]
    return {
        "name": shop.name,
        "radius": shop.vehicle_model.radius,
        "lanes": [
            {"ends": [lane.start, lane.end], "line": [*nodes[lane.start], *nodes[lane.end]], "oneWay": lane.one_way}
            for lane in shop.lane_map.lanes
        ],
        "places": [{"kind": kind, "name": name, "at": nodes[node]} for kind, node, name in places],
        "machines": list(shop.machines),
    }


def bars(schedule: Schedule, since: float = -1.0, until: float = 1e18, critical: Collection[object] = ()) -> list[Any]:
    """Each is its kind, its machine or vehicle, its start and end, its job, and whether it is critical."""
    rows: list[tuple[str, str, float, float, str, object]] = []
    rows += [("operation", op.machine, op.start, op.end, op.job, op) for op in schedule.operations]
    rows += [
        ("transport", transport.vehicle, transport.pickup, transport.dropoff, transport.job, transport)
        for transport in schedule.transports
    ]
    rows += [("charge", charge.vehicle, charge.start, charge.end, "", charge) for charge in schedule.charges]
    return [
        [kind, name, round(start, 1), round(end, 1), job, task in critical]
        for kind, name, start, end, job, task in rows
        if end >= since and start <= until
    ]


def outage_bars(outages: Iterable[tuple[str, float, float]], since: float = -1.0) -> list[Any]:
    return [["down", machine, start, end, "down", False] for machine, start, end in outages if end >= since]
