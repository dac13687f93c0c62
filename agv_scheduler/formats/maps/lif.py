"""The VDMA's Layout Interchange Format. A layout is a level, and a vehicle type's part of it a graph."""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

from agv_scheduler.formats.maps.collector import Choice, Draft, number
from agv_scheduler.formats.maps.curves import Point, nurbs
from agv_scheduler.model.errors import require_known

SAME_ANGLE = 0.05  # radians
KNOWN_ACTIONS = {"startCharging", "stopCharging", "pick", "drop"}
LIMITS = ("maxHeight", "minHeight", "maxRotationSpeed")


def read(data: Any, choice: Choice, draft: Draft) -> None:
    layouts = {str(layout.get("layoutId", count)): layout for count, layout in enumerate(data["layouts"], 1)}
    sizes = {name: len(layout.get("edges") or ()) for name, layout in layouts.items()}
    layout = layouts[draft.largest("layout", "level", sizes, choice.level)]
    edges = layout.get("edges") or ()
    kinds = Counter(str(own["vehicleTypeId"]) for edge in edges for own in edge.get("vehicleTypeEdgeProperties") or ())
    models_of = _models_by_type(kinds, choice, draft)
    draft.models = tuple(model for models in models_of.values() for model in models)
    closed: set[tuple[str, str]] = set()  # nodes, each with a vehicle type that it does not list
    for node in layout["nodes"]:
        by_kind = {kind: _properties(node, "vehicleTypeNodeProperties", kind) for kind in models_of}
        closed |= {(str(node["nodeId"]), kind) for kind, own in by_kind.items() if own is None}
        _read_node(node, [own for own in by_kind.values() if own], bool(layout.get("stations")), draft)
    turns: dict[tuple[str, str], list[str]] = defaultdict(list)  # what the edges allow, by node and end
    for edge in edges:
        ends, is_open = (str(edge["startNodeId"]), str(edge["endNodeId"])), False
        for kind, models in models_of.items():
            own, is_shut = _properties(edge, "vehicleTypeEdgeProperties", kind), {(n, kind) for n in ends} & closed
            if own is None or (is_shut and draft.models):
                continue
            is_open = True
            draft.left_out["bans of this vehicle type from a node, since its own lane leads there"] += bool(is_shut)
            _read_edge(ends, own, models, str(edge.get("edgeId")), draft)
            for node, key in zip(ends, ("rotationAtStartNodeAllowed", "rotationAtEndNodeAllowed"), strict=True):
                turns[node, key].append(str(own.get(key) or "BOTH").upper())
        draft.left_out["lanes for other vehicle types"] += not is_open
    draft.no_turn += [node for (node, _), allowed in turns.items() if set(allowed) == {"NONE"}]
    limited = {node for (node, _), allowed in turns.items() if set(allowed) != {"BOTH"}}
    draft.left_out["bans on turning for only one direction or some lanes of a node"] += len(limited - {*draft.no_turn})
    _read_stations(layout, {node for node, _ in turns}, draft)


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
    draft.add_node(name, number(position["x"], name), number(position["y"], name))
    actions = {str(action.get("actionType")) for own in properties for action in own.get("actions") or ()}
    draft.chargers += [name] if "startCharging" in actions else []
    draft.left_out["actions at nodes"] += len(actions - KNOWN_ACTIONS)
    if actions & {"pick", "drop"} and not has_stations:
        draft.add_station(name, name)
    if not (angles := [_angle(own["theta"]) for own in properties if own.get("theta") not in (None, "")]):
        return
    if all(_is_near(angle, angles[0]) for angle in angles):
        draft.headings[name] = angles[0]
    else:
        draft.left_out["headings that are not in radians, or differ between vehicle types"] += 1


def _read_edge(ends: tuple[str, str], own: Any, models: tuple[str, ...], name: str, draft: Draft) -> None:
    speed = number(own["maxSpeed"], f"{name}: maxSpeed") if own.get("maxSpeed") else 0
    line = _line(own["trajectory"]) if own.get("trajectory") else []
    draft.left_out["curves that are no valid NURBS, which are driven straight"] += bool(own.get("trajectory")) > len(
        line
    )
    load = own.get("loadRestriction")
    load = load if isinstance(load, dict) else {}
    loaded, empty = (str(load.get(key, True)).lower() != "false" for key in ("loaded", "unloaded"))
    draft.left_out["limits to loaded vehicles or to load sets"] += not empty or bool(
        loaded and load.get("loadSetNames")
    )
    facing = _facing(own, line or [draft.nodes[end] for end in ends if end in draft.nodes])
    backwards = _is_near(facing, math.pi)
    draft.left_out["orientations on lanes other than forwards and backwards"] += not (backwards or _is_near(facing, 0))
    draft.left_out["actions on lanes"] += bool(own.get("actions"))
    draft.left_out["limits of height and of turning speed"] += any(own.get(key) for key in LIMITS)
    draft.add_arc(*ends, speed or math.inf, line, backwards, not loaded, models)


def _line(trajectory: Any) -> list[Point]:
    """Empty if it is no curve. A map with such a fault is still of use."""
    try:
        controls = trajectory["controlPoints"]
        points = [(number(each["x"], "x"), number(each["y"], "y")) for each in controls]
        weights = [number(each.get("weight", 1), "weight") for each in controls]
        knots = [number(knot, "knot") for knot in trajectory["knotVector"]]
        return nurbs(points, weights, knots, int(number(trajectory.get("degree", 1), "degree")))
    except (KeyError, TypeError, ValueError, AttributeError):
        return []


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
