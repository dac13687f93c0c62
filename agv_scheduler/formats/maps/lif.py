"""The VDMA's Layout Interchange Format. A layout is a level, and a vehicle type's part of it a graph."""

import math
from collections import Counter
from typing import Any

from agv_scheduler.formats.maps.collector import Choice, Draft, number


def read(data: Any, choice: Choice, draft: Draft) -> None:
    layouts = {str(layout.get("layoutId", count)): layout for count, layout in enumerate(data["layouts"], 1)}
    sizes = {name: len(layout.get("edges") or ()) for name, layout in layouts.items()}
    layout = layouts[draft.largest("layout", "level", sizes, choice.level)]
    edges = layout.get("edges") or ()
    kinds = Counter(str(own["vehicleTypeId"]) for edge in edges for own in edge.get("vehicleTypeEdgeProperties") or ())
    kind = draft.largest("vehicle type", "graph", kinds, choice.graph) if kinds else ""
    for node in layout["nodes"]:
        name, position = str(node["nodeId"]), node["nodePosition"]
        draft.add_node(name, number(position["x"], name), number(position["y"], name))
        own = _properties(node, "vehicleTypeNodeProperties", kind) or {}
        actions = {str(action.get("actionType")) for action in own.get("actions") or ()}
        draft.chargers += [name] if "startCharging" in actions else []
        draft.left_out["actions at nodes"] += len(actions - {"startCharging", "stopCharging", "pick", "drop"})
        if actions & {"pick", "drop"} and not layout.get("stations"):
            draft.add_station(name, name)
    for edge in edges:
        if (own := _properties(edge, "vehicleTypeEdgeProperties", kind)) is None:
            draft.left_out["lanes for other vehicle types"] += 1
            continue
        speed = number(own["maxSpeed"], f"{edge.get('edgeId')}: maxSpeed") if own.get("maxSpeed") else 0
        draft.add_arc(str(edge["startNodeId"]), str(edge["endNodeId"]), speed or math.inf)
        for key, what in (
            ("trajectory", "curves, which are driven straight"),
            ("loadRestriction", "load restrictions"),
        ):
            draft.left_out[what] += bool(own.get(key))
        draft.left_out["actions and orientations on lanes"] += bool(own.get("actions") or own.get("vehicleOrientation"))
    _read_stations(
        layout,
        {
            str(edge[end])
            for edge in edges
            if _properties(edge, "vehicleTypeEdgeProperties", kind) is not None
            for end in ("startNodeId", "endNodeId")
        },
        draft,
    )


def _properties(item: Any, key: str, kind: str) -> Any:
    """An item that names no vehicle type is for all."""
    listed = item.get(key)
    return next((own for own in listed if str(own["vehicleTypeId"]) == kind), None) if listed else {}


def _read_stations(layout: Any, reached: set[str], draft: Draft) -> None:
    """LIF has no mark for parking, so a station's own words have to tell."""
    for station in layout.get("stations") or ():
        nodes = [str(node) for node in station.get("interactionNodeIds") or () if str(node) in reached]
        words = " ".join(
            str(station.get(key, "")) for key in ("stationId", "stationName", "stationDescription")
        ).lower()
        if "park" in words:
            draft.parking += nodes
        elif nodes and nodes[0] not in draft.chargers:
            draft.add_station(str(station["stationId"]), nodes[0])
            draft.left_out["further nodes of a station"] += len(nodes) - 1
        draft.left_out["stations without a lane"] += not nodes
