"""openTCS's plant models, of any version. They are in millimetres."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from agv_scheduler.formats.document import read_bytes
from agv_scheduler.formats.maps.collector import Choice, Draft, number
from agv_scheduler.model.errors import InputError

LONGER = 1.05  # A stated length beyond so many times the straight line is worth a note.


def read_xml(path: Path) -> Element:
    try:
        root: Element = ElementTree.fromstring(read_bytes(path), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("declares a DTD or entities, which are refused", origin=str(path)) from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"not valid XML: {error}", origin=str(path)) from None
    if root.tag != "model":
        raise InputError(f"is no openTCS plant model: it holds <{root.tag:.40}>, not <model>", origin=str(path))
    return root


def read(model: Element, choice: Choice, draft: Draft) -> None:
    if any(choice):
        raise InputError("an openTCS model has no levels or graphs to choose from")
    points = model.findall("point")
    spots = [_position(point, point) for point in points]
    if len(points) > 1 and len(set(spots)) == 1:
        spots = [_position(point, next(point.iter("pointLayout"), point)) for point in points]
        draft.notes.append("the points have no positions, so those of the drawing were taken")
    for point, spot in zip(points, spots, strict=True):
        draft.add_node(point.attrib["name"], *spot)
        draft.parking += [point.attrib["name"]] if point.get("type") == "PARK_POSITION" else []
    for path in model.findall("path"):
        _read_path(path, draft)
    operations = {kind.get("name"): _operations(kind) for kind in model.findall("locationType")}
    for location in model.findall("location"):
        links = [] if location.get("locked") == "true" else location.findall("link")
        draft.left_out["locations that are locked or not linked"] += not links
        for link in links:
            allowed = _operations(link) or operations.get(location.get("type"), "")
            if "charg" in allowed.replace("discharg", ""):
                draft.chargers.append(link.attrib["point"])
            else:
                draft.add_station(location.attrib["name"], link.attrib["point"])
    draft.left_out["blocks, since footprints keep vehicles apart here"] += len(model.findall("block"))
    draft.left_out["vehicles"] += len(model.findall("vehicle"))


def _position(point: Element, holder: Element) -> tuple[float, float]:
    name = point.attrib["name"]
    x, y = (holder.get(f"position{axis.upper()}", holder.get(f"{axis}Position", 0)) for axis in "xy")
    return number(x, name) / 1000, number(y, name) / 1000


def _operations(holder: Element) -> str:
    return " ".join(each.get("name", "") for each in holder.findall("allowedOperation")).lower()


def _read_path(path: Element, draft: Draft) -> None:
    name, ends = path.get("name", "a path"), (path.attrib["sourcePoint"], path.attrib["destinationPoint"])
    if path.get("locked") == "true":
        draft.left_out["locked paths"] += 1
        return
    for key, default, (start, end) in (("maxVelocity", 1000, ends), ("maxReverseVelocity", 0, ends[::-1])):
        if speed := number(path.get(key, default), name) / 1000:
            draft.add_arc(start, end, speed)
    if all(end in draft.nodes for end in ends):
        straight = math.dist(*(draft.nodes[end] for end in ends))
        longer = number(path.get("length", 0), name) / 1000 > LONGER * straight
        draft.left_out["curves and stated lengths, since lanes are straight"] += longer
    draft.left_out["peripheral operations"] += len(path.findall("peripheralOperation"))
