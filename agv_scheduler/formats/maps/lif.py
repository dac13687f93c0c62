"""The VDMA's Layout Interchange Format. A layout is a level, and a vehicle type's part of it a graph."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any

from agv_scheduler.formats.maps.collector import Choice, Draft, blocking_type, number
from agv_scheduler.formats.maps.curves import Point, nurbs
from agv_scheduler.formats.maps.layout_keys import plain
from agv_scheduler.formats.maps.lif_versions import layouts_of
from agv_scheduler.formats.maps.places import add_place, kind_of_place
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.layout import HANDLING_ACTIONS, LayoutAction, LayoutEdge, LayoutNode

SAME_ANGLE = 0.05  # radians
LIMITS = ("maxHeight", "minHeight", "maxRotationSpeed")


def read(data: Any, choice: Choice, draft: Draft) -> None:
    layouts = layouts_of(data)
    sizes = {name: len(layout.get("edges") or ()) for name, layout in layouts.items()}
    layout = layouts[draft.largest("layout", "level", sizes, choice.level)]
    edges = layout.get("edges") or ()
    models_of = _models_by_type(_edges_by_type(layout), choice, draft)
    draft.models = tuple(model for models in models_of.values() for model in models)
    closed: set[tuple[str, str]] = set()  # nodes, each with a vehicle type that it does not list
    no_loads: set[tuple[str, str]] = set()  # the same for those that it admits only empty
    for node in layout["nodes"]:
        by_kind = {kind: _properties(node, "vehicleTypeNodeProperties", kind) for kind in models_of}
        closed |= {(str(node["nodeId"]), kind) for kind, own in by_kind.items() if own is None}
        for kind, own in by_kind.items():
            if own is not None:
                name, map_id = str(node["nodeId"]), str(node.get("mapId") or "")
                draft.layout_nodes.append(LayoutNode(name, name, map_id, models_of[kind], _actions(own, draft)))
                no_loads |= set() if _admits_loads(own, draft) else {(name, kind)}
        _read_node(node, [own for own in by_kind.values() if own], bool(layout.get("stations")), draft)
    turns: dict[tuple[str, str], list[str]] = defaultdict(list)  # what the edges allow, by node and end
    for edge in edges:
        ends, is_open = (str(edge["startNodeId"]), str(edge["endNodeId"])), False
        for kind, models in models_of.items():
            own, nodes = _properties(edge, "vehicleTypeEdgeProperties", kind), {(node, kind) for node in ends}
            if own is None:
                continue
            is_open = True
            if nodes & closed:
                draft.left_out["lanes to a node that does not list the vehicle type"] += 1
                continue
            name = str(":".join(ends) if edge.get("edgeId") is None else edge["edgeId"])
            _read_edge(LayoutEdge(name, *ends, empty_only=bool(nodes & no_loads)), own, models, draft)
            for node, key in zip(ends, ("rotationAtStartNodeAllowed", "rotationAtEndNodeAllowed"), strict=True):
                turns[node, key].append(str(own.get(key) or "BOTH").upper())
        draft.left_out["lanes for other vehicle types"] += not is_open
    draft.no_turn += [node for (node, _), allowed in turns.items() if set(allowed) == {"NONE"}]
    limited = {node for (node, _), allowed in turns.items() if set(allowed) != {"BOTH"}}
    draft.left_out["bans on turning for only one direction or some lanes of a node"] += len(limited - {*draft.no_turn})
    _read_stations(layout, {node for node, _ in turns}, draft)


def _edges_by_type(layout: Any) -> Counter[str]:
    """An edge counts only for a type that both its nodes admit."""
    nodes, counts = {str(node["nodeId"]): node for node in layout["nodes"]}, Counter[str]()
    for edge in layout["edges"]:
        ends = [nodes.get(str(edge[key]), {}) for key in ("startNodeId", "endNodeId")]
        for kind in (str(own["vehicleTypeId"]) for own in edge.get("vehicleTypeEdgeProperties") or ()):
            counts[kind] += all(_properties(end, "vehicleTypeNodeProperties", kind) is not None for end in ends)
    return counts


def _models_by_type(kinds: Counter[str], choice: Choice, draft: Draft) -> dict[str, tuple[str, ...]]:
    """The vehicle types to read. Lanes are limited to models only where a shop or the choice names them so."""
    if "," in choice.graph and choice.graph not in kinds:
        listed = [name.strip() for name in choice.graph.split(",")]
        for name in listed:
            require_known("vehicle type", name, kinds, ())
        return {name: (name,) for name in listed}
    if not (named := {model: (model,) for model in choice.models if model in kinds}):
        if len(kinds) > 1 and not choice.graph:
            draft.notes.append("to keep several vehicle types, name a shop's models after them, or give --graph A,B")
        return {draft.largest("vehicle type", "graph", kinds, choice.graph) if kinds else "": ()}
    by_type: dict[str, tuple[str, ...]] = dict(named)
    if others := tuple(model for model in choice.models if model not in kinds):
        kind = choice.graph or max(kinds, key=kinds.__getitem__)
        require_known("vehicle type", kind, kinds, ())
        draft.notes.append(f"the lanes of the vehicle type {kind} serve {', '.join(others)}; map_graph chooses another")
        by_type[kind] = by_type.get(kind, ()) + others
    return by_type


def _read_node(node: Any, properties: list[Any], has_stations: bool, draft: Draft) -> None:
    name, position = str(node["nodeId"]), node["nodePosition"]
    draft.add_node(name, *(number(position[axis], f"node {name}: {axis}") for axis in "xy"))
    actions = {str(action.get("actionType")) for own in properties for action in own.get("actions") or ()}
    draft.chargers += [name] if "startCharging" in actions else []
    if actions & {"pick", "drop"} and not has_stations:
        draft.add_station(name, name)
    if not (angles := [_angle(own["theta"]) for own in properties if own.get("theta") not in (None, "")]):
        return
    if all(_is_near(angle, angles[0]) for angle in angles):
        draft.headings[name] = angles[0]
    else:
        draft.left_out["headings that are not in radians, or differ between vehicle types"] += 1


def _read_edge(edge: LayoutEdge, own: Any, models: tuple[str, ...], draft: Draft) -> None:
    ends, speed = (edge.start, edge.end), number(own.get("maxSpeed") or 0, f"{edge.id}: maxSpeed")
    if speed < 0:
        raise InputError(f"{edge.id}: maxSpeed must not be negative, found {speed:g}")
    trajectory, line = _curve(own["trajectory"]) if own.get("trajectory") else ({}, [])
    draft.left_out["curves that are no valid NURBS, which are driven straight"] += bool(
        own.get("trajectory") and not line
    )
    facing = _facing(own, line or [draft.nodes[end] for end in ends if end in draft.nodes])
    backwards = _is_near(facing, math.pi)
    is_sideways = not (backwards or _is_near(facing, 0))
    draft.left_out["orientations on lanes other than forwards and backwards, except from orders"] += is_sideways
    draft.left_out["limits of height and of turning speed, except from orders"] += any(own.get(key) for key in LIMITS)
    draft.left_out["bans on joining the fleet within a lane"] += str(own.get("reentryAllowed")).lower() == "false"
    draft.left_out["corridors and line guidance"] += bool(own.get("corridor") or own.get("physicalLineGuidedProperty"))
    properties: dict[str, object] = {key: number(own[key], f"{edge.id}: {key}") for key in LIMITS if own.get(key)}
    if not math.isnan(angle := _angle(own.get("vehicleOrientation"))):
        properties["orientation"] = angle
        if (kind := str(own.get("orientationType")).upper()) in ("GLOBAL", "TANGENTIAL"):
            properties["orientationType"] = kind
    if own.get("rotationAllowed") is not None:
        properties["rotationAllowed"] = str(own["rotationAllowed"]).lower() == "true"
    properties |= {"trajectory": trajectory} if line else {}
    empty_only = not _admits_loads(own, draft) or edge.empty_only
    edge = replace(edge, properties=properties, actions=_actions(own, draft))
    draft.add_arc(*ends, speed or math.inf, line, backwards, empty_only, models, edge)


def _admits_loads(own: Any, draft: Draft) -> bool:
    load = own.get("loadRestriction")
    load = load if isinstance(load, dict) else {}
    loaded, empty = (str(load.get(key, True)).lower() != "false" for key in ("loaded", "unloaded"))
    draft.left_out["limits to loaded vehicles or to load sets"] += not empty or bool(
        loaded and load.get("loadSetNames")
    )
    return loaded


def _actions(own: Any, draft: Draft) -> tuple[LayoutAction, ...]:
    actions = [
        LayoutAction(
            str(each["actionType"]),
            blocking_type(each.get("blockingType")),
            str(each.get("requirementType")).upper() == "REQUIRED",
            {str(pair["key"]): plain(pair.get("value", "")) for pair in each.get("actionParameters") or ()},
        )
        for each in own.get("actions") or ()
        if each.get("actionType")
    ]
    unused = [action for action in actions if not action.required and action.type not in HANDLING_ACTIONS]
    draft.left_out["actions that are not REQUIRED, and are no pick, drop or charge"] += len(unused)
    return tuple(actions)


def _curve(trajectory: Any) -> tuple[dict[str, Any], list[Point]]:
    """As an order holds it, and as a line. That is empty if it is no curve: a map with such a fault is still of use."""
    try:
        controls = [
            {key: number(each[key], key) for key in ("x", "y", *(["weight"] if "weight" in each else []))}
            for each in trajectory["controlPoints"]
        ]
        knots = [number(knot, "knot") for knot in trajectory["knotVector"]]
        degree = int(number(trajectory.get("degree", 1), "degree"))
        line = nurbs([(c["x"], c["y"]) for c in controls], [c.get("weight", 1.0) for c in controls], knots, degree)
    except (KeyError, TypeError, ValueError, AttributeError):
        return {}, []
    knots = [(knot - knots[0]) / (knots[-1] - knots[0]) for knot in knots] if line else []  # as VDA 5050 wants them
    return {"degree": degree, "knotVector": knots, "controlPoints": controls}, line


def _facing(own: Any, line: list[Point]) -> float:
    """The vehicle's angle to its way; not a number if that is unknown, or changes along the way."""
    if own.get("vehicleOrientation") in (None, ""):
        return 0.0
    angle = _angle(own["vehicleOrientation"])
    if str(own.get("orientationType")).upper() != "GLOBAL":
        return angle
    ways = [math.atan2(y2 - y1, x2 - x1) for (x1, y1), (x2, y2) in pairwise(line)]
    return angle - ways[0] if ways and all(_is_near(way, ways[0]) for way in ways) else math.nan


def _angle(value: Any) -> float:
    """Not a number if it cannot be in radians."""
    try:
        angle = number(value, "an angle")
    except ValueError:
        return math.nan
    return angle if abs(angle) <= 6.29 else math.nan


def _is_near(angle: float, other: float) -> bool:
    return abs(math.remainder(angle - other, math.tau)) <= SAME_ANGLE


def _properties(item: Any, key: str, kind: str) -> Any:
    """An item that names no vehicle type is for all."""
    listed = item.get(key)
    return next((own for own in listed if str(own["vehicleTypeId"]) == kind), None) if listed else {}


def _read_stations(layout: Any, reached: set[str], draft: Draft) -> None:
    """LIF has no mark for parking, so a station's own words have to tell. One that handles loads is none."""
    docks = {node.id for node in draft.layout_nodes if any(each.type in ("pick", "drop") for each in node.actions)}
    for station in layout.get("stations") or ():
        nodes = [str(node) for node in station.get("interactionNodeIds") or () if str(node) in reached]
        names = (station.get(key) for key in ("stationType", "stationId", "stationName"))
        kind = kind_of_place(*names, description=station.get("stationDescription")) * docks.isdisjoint(nodes)
        if nodes and (nodes[0] not in draft.chargers or kind == "parking place"):
            add_place(str(station["stationId"]), nodes, kind, draft)
        draft.left_out["stations without a lane"] += not nodes
        draft.left_out["heights of stations"] += bool(station.get("stationHeight"))
