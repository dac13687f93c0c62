"""openTCS's plant models, of any version. They are in millimetres."""

import math
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from agv_scheduler.formats.document import read_bytes
from agv_scheduler.formats.maps.collector import CURVE_REACH, Choice, Draft, number
from agv_scheduler.formats.maps.curves import Point, bezier
from agv_scheduler.formats.maps.opentcs_orders import (
    edge_properties,
    passing_actions,
    properties_of,
    station_actions,
    trajectory,
)
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.layout import LayoutAction, LayoutEdge, LayoutNode

LONGER = 1.05  # A stated length beyond so many times the drawn one is worth a note.
DRAWING_SCALE = 50.0  # millimetres to a pixel, unless the model says otherwise


def read_xml(path: Path) -> Element:
    if not (raw := read_bytes(path)).strip():
        raise InputError("is empty", origin=str(path))
    try:
        root: Element = ElementTree.fromstring(raw, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("declares a DTD or entities, which are refused", origin=str(path)) from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"not valid XML: {error}", origin=str(path)) from None
    if root.tag != "model":
        raise InputError(f"is no openTCS plant model: it holds <{root.tag:.40}>, not <model>", origin=str(path))
    return root


def read(model: Element, choice: Choice, draft: Draft) -> None:
    if choice.level or choice.graph:
        raise InputError("an openTCS model has no levels or graphs to choose from")
    points = model.findall("point")
    spots = [_position(point, point) for point in points]
    if len(points) > 1 and len(set(spots)) == 1:
        spots = [_position(point, next(point.iter("pointLayout"), point)) for point in points]
        draft.notes.append("the points have no positions, so those of the drawing were taken")
    for point, spot in zip(points, spots, strict=True):
        draft.add_node(point.attrib["name"], *spot)
        draft.parking += [point.attrib["name"]] if point.get("type") == "PARK_POSITION" else []
        if (angle := point.get("vehicleOrientationAngle", "NaN")).lower() not in ("nan", ""):
            draft.headings[point.attrib["name"]] = math.radians(math.remainder(number(angle, "an angle"), 360))
    drawing = Drawing(model)
    for path in model.findall("path"):
        _read_path(path, drawing, draft)
    operations = {kind.get("name"): _operations(kind) for kind in model.findall("locationType")}
    kinds = {kind.get("name"): kind for kind in model.findall("locationType")}
    offered: dict[str, list[LayoutAction]] = defaultdict(list)  # by point
    for location in model.findall("location"):
        links = [] if location.get("locked") == "true" else location.findall("link")
        draft.left_out["locations that are locked or not linked"] += not links
        for link in links:
            allowed = _operations(link) or operations.get(location.get("type"), "")
            own = properties_of(kinds.get(location.get("type"), location), location)
            charges = "charg" in allowed.replace("discharg", "")
            offered[link.attrib["point"]] += station_actions(own, ["startCharging"] if charges else ["pick", "drop"])
            if charges:
                draft.chargers.append(link.attrib["point"])
            else:
                draft.add_station(location.attrib["name"], link.attrib["point"])
    map_ids = {properties_of(vehicle).get("mapId", "") for vehicle in model.findall("vehicle")} - {""}
    for point in points:
        name, map_id = (
            point.attrib["name"],
            properties_of(point).get("mapId", min(map_ids) if len(map_ids) == 1 else ""),
        )
        draft.layout_nodes.append(LayoutNode(name, name, map_id, (), (*passing_actions(point, draft), *offered[name])))
        draft.left_out["tolerances of points"] += any(key.startswith("deviation") for key in properties_of(point))
    draft.left_out["blocks, since footprints keep vehicles apart here"] += len(model.findall("block"))
    draft.left_out["vehicles"] += len(model.findall("vehicle"))


class Drawing:
    """A path's shape is known only from the model's drawing, in pixels and with y running down."""

    def __init__(self, model: Element) -> None:
        layout = next(model.iter("visualLayout"), model)
        self._scale = [number(layout.get(key, DRAWING_SCALE), key) / 1000 for key in ("scaleX", "scaleY")]
        self._older = {  # Up to version 4, shapes stand apart from their paths.
            each.get("visualizedObjectName"): {own.get("name"): own.get("value", "") for own in each.iter("property")}
            for each in layout.iter("modelLayoutElement")
        }
        self._spots: dict[str, Point] = {}
        for point in model.findall("point"):
            name, drawn = point.attrib["name"], next(point.iter("pointLayout"), point)
            if "POSITION_X" in (older := self._older.get(name, {})):
                self._spots[name] = number(older["POSITION_X"], name) / 1000, number(older["POSITION_Y"], name) / 1000
            elif "positionX" in drawn.attrib or "xPosition" in drawn.attrib:
                self._spots[name] = _position(point, drawn)

    def curve_of(self, path: Element, ends: tuple[str, str], draft: Draft) -> tuple[list[Point], int]:
        """The control points of Bézier curves that are joined end to end, and their degree."""
        kind, controls = self._shape(path)
        start, end = (draft.nodes[name] for name in ends)
        if not controls or kind in ("DIRECT", "ELBOW", "SLANTED"):
            draft.left_out["elbows in the drawing, which are driven straight"] += kind in ("ELBOW", "SLANTED")
            return [start, end], 1
        drawn_start, drawn_end = self._spots.get(ends[0], start), self._spots.get(ends[1], end)
        points = [drawn_start, *controls, drawn_end]
        points = [(x + start[0] - drawn_start[0], y + start[1] - drawn_start[1]) for x, y in points]
        if math.dist(points[-1], end) > CURVE_REACH:
            draft.left_out["curves that are not drawn to scale, which are driven straight"] += 1
        elif kind == "POLYPATH":
            return points, 1
        elif kind == "BEZIER" and len(controls) <= 2:
            return points, len(points) - 1
        elif kind == "BEZIER_3" and len(controls) == 5:
            return points, 3
        else:
            draft.left_out["curves of an unknown kind, which are driven straight"] += 1
        return [start, end], 1

    def _shape(self, path: Element) -> tuple[str, list[Point]]:
        older = self._older.get(path.get("name"), {})
        kind = next(path.iter("pathLayout"), path).get("connectionType") or older.get("CONN_TYPE", "DIRECT")
        pixels = [[each.attrib["x"], each.attrib["y"]] for each in path.iter("controlPoint")]
        pixels += [pair.split(",") for pair in older.get("CONTROL_POINTS", "").split(";") if pair]
        across, down = self._scale
        return kind, [(across * number(x, "a control point"), -down * number(y, "a control point")) for x, y in pixels]


def _line(points: list[Point], degree: int) -> list[Point]:
    pieces = (bezier(points[first : first + degree + 1]) for first in range(0, len(points) - 1, degree))
    return points if degree == 1 else [point for piece in pieces for point in piece]


def _position(point: Element, holder: Element) -> tuple[float, float]:
    name = point.attrib["name"]
    x, y = (holder.get(f"position{axis.upper()}", holder.get(f"{axis}Position", 0)) for axis in "xy")
    return number(x, name) / 1000, number(y, name) / 1000


def _operations(holder: Element) -> str:
    return " ".join(each.get("name", "") for each in holder.findall("allowedOperation")).lower()


def _read_path(path: Element, drawing: Drawing, draft: Draft) -> None:
    name, ends = path.get("name", "a path"), (path.attrib["sourcePoint"], path.attrib["destinationPoint"])
    if path.get("locked") == "true":
        draft.left_out["locked paths"] += 1
        return
    points, degree = drawing.curve_of(path, ends, draft) if all(end in draft.nodes for end in ends) else ([], 1)
    line, actions = _line(points, degree), passing_actions(path, draft)
    for way, key, default, order in (("forward", "maxVelocity", 1000, 1), ("reverse", "maxReverseVelocity", 0, -1)):
        if speed := abs(number(path.get(key, default), name)) / 1000:
            own, (start, end) = edge_properties(path, way), ends[::order]
            own |= {"trajectory": trajectory(points[::order], degree)} if len(points) > 2 else {}
            is_told = "orientation" in own and own.get("orientationType") != "GLOBAL"
            backwards = math.cos(own["orientation"]) < -0.99 if is_told else way == "reverse"
            edge = LayoutEdge(path.get("name") or ":".join(ends), start, end, properties=own, actions=actions)
            draft.add_arc(start, end, speed, line[::order], backwards, edge=edge)
    drawn, stated = sum(math.dist(*leg) for leg in pairwise(line)), number(path.get("length", 0), name) / 1000
    draft.left_out["stated lengths that are longer than the lane"] += bool(line) and stated > LONGER * drawn
    draft.left_out["peripheral operations"] += len(path.findall("peripheralOperation"))
