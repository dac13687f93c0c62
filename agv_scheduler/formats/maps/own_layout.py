"""Decides which of a shop's vehicles keep to the nodes and edges of its map."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import Link
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.turning import HEADING_TOLERANCE


def with_own_layouts(shop: Shop, data: Any) -> Shop:
    """Unless it is told otherwise, a VDA 5050 vehicle keeps to a layout that the map has.

    The shop's file alone decides this, not the plant, so that a simulation routes as the real fleet will.
    """
    vehicles = {
        name: replace(own, link=_resolved(own.link, shop, data, data["vehicles"][name]))
        for name, own in shop.vehicles.items()
    }
    default = _resolved(shop.default_link, shop, data, {})
    bound = [name for name, own in vehicles.items() if own.link.vda5050.own_layout]
    for name in bound if shop.lane_map.layout else ():
        _require_edges(shop, name)
    names = {vehicles[name].model for name in bound}
    if default.vda5050.own_layout:  # A vehicle that is added later has this link.
        names |= set(shop.models) - {own.model for own in vehicles.values()}
    models = {name: replace(own, node_to_node=name in names) for name, own in shop.models.items()}
    if DEFAULT_MODEL not in data.get("vehicle_models", ()) and "vehicle_model" not in data:
        models[DEFAULT_MODEL] = models[next(iter(shop.vehicle_models))]
    first = models.pop(DEFAULT_MODEL)
    return replace(shop, vehicles=vehicles, default_link=default, vehicle_model=first, vehicle_models=models)


def _resolved(link: Link, shop: Shop, data: Any, own: Any) -> Link:
    given, layout = data.get("vda5050", {}) | own.get("vda5050", {}), shop.lane_map.layout
    is_meant = link.interface == "vda5050" or "vda5050" in data or "vda5050" in own or "broker" in data
    keeps_to_it = link.vda5050.own_layout if "own_layout" in given else is_meant and bool(layout)
    keeps_to_it &= link.interface in ("", "vda5050")
    map_id = layout.map_ids[0] if keeps_to_it and layout.map_ids and "map_id" not in given else link.vda5050.map_id
    return replace(link, vda5050=replace(link.vda5050, own_layout=keeps_to_it, map_id=map_id))


def _require_edges(shop: Shop, name: str) -> None:
    model = shop.vehicles[name].model
    layout = shop.lane_map.layout.for_model(model)
    at = {node.id: node.at for node in layout.nodes}
    known = {(at.get(edge.start), at.get(edge.end), edge.reverse) for edge in layout.edges}
    for lane in (lane for lane in shop.lane_map.lanes if lane.access.admits(name, model)):
        for start, end, reverse in [(lane.start, lane.end, lane.reverse), (lane.end, lane.start, False)][
            : 2 - lane.one_way
        ]:
            if (start, end, reverse) not in known:
                cause = f"{name} keeps to the map's layout, which has no edge for the lane from {start!r} to {end!r}"
                raise InputError(f"{cause}. Add the edge, or close the lane to it", ("vehicles", name))
    for edge in layout.edges if shop.models[model].rectangle else ():
        angle: Any = edge.properties.get("orientation", 0.0)
        is_global = edge.properties.get("orientationType") == "GLOBAL" and edge.start in at and edge.end in at
        ends = [shop.lane_map.nodes[at[node]] for node in (edge.start, edge.end)] if is_global else [(0, 0), (1, 0)]
        corners = [ends[0], *(edge.via if is_global else ()), ends[1]]
        ways = (math.atan2(y2 - y1, x2 - x1) for (x1, y1), (x2, y2) in pairwise(corners))
        if ends[0] != ends[1] and any(abs(math.sin(angle - way)) > HEADING_TOLERANCE for way in ways):
            cause = f"the edge {edge.id!r} has {name} drive sideways, for which a rectangle claims too little room"
            raise InputError(f"{cause}. Give its model a `radius`", ("vehicles", name))
