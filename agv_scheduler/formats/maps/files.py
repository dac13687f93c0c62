"""Reads a map of any format, and writes our own."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import yaml

from agv_scheduler.formats.document import Document, read_bytes, read_document, truth
from agv_scheduler.formats.maps import lif, nav2, opentcs, rmf
from agv_scheduler.formats.maps.collector import Choice, Draft
from agv_scheduler.formats.maps.layout_keys import layout_data, parse_layout
from agv_scheduler.formats.schema import conform
from agv_scheduler.model import limits
from agv_scheduler.model.access import Access
from agv_scheduler.model.errors import InputError, require_within
from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.layout import Layout

Reader = Callable[[Any, Choice, Draft], None]

SWITCHES = ("one_way", "reverse", "empty_only")

FOREIGN: dict[str, tuple[str, Reader]] = {
    "layouts": ("LIF", lif.read),
    "origins": ("LIF", lif.read),
    "metaInformation": ("LIF", lif.read),
    "levels": ("Open-RMF", rmf.read),
    "features": ("Nav2", nav2.read),
}


class _Dumper(yaml.SafeDumper):
    """Quotes a text such as 09 or 1e3, which our reader would take for a number."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), None)


def open_map(path: Path) -> Document:
    """XML is known by its content too, since openTCS lets a model have any name."""
    is_xml = path.suffix.lower() == ".xml" or re.match(rb"[\s\0\xef\xbb\xbf\xff\xfe]*<[^<]", read_bytes(path))
    return Document(path, opentcs.read_xml(path)) if is_xml else read_document(path)


def is_foreign(document: Document) -> bool:
    return isinstance(document.data, Element) or any(key in document.data for key in FOREIGN)


def parse_map(document: Document, choice: Choice | None = None) -> LaneMap:
    data, choice = document.data, choice or Choice()
    with document.blamed():
        if isinstance(data, Element):
            return _foreign("openTCS", opentcs.read, data, choice)
        if isinstance(data, dict) and rmf.is_geojson(data):
            return _foreign("Open-RMF", rmf.read, data, choice)
        for key, (name, reader) in FOREIGN.items():
            if isinstance(data, dict) and key in data:
                return _foreign(name, reader, data, choice)
        if choice.level or choice.graph:
            raise InputError("has no levels or graphs to choose from")
        return _native(data)


def map_text(lane_map: LaneMap) -> str:
    data: dict[str, Any] = {"format": "agv-map/1", "nodes": {name: list(at) for name, at in lane_map.nodes.items()}}
    data["lanes"] = [_lane_data(lane) for lane in lane_map.lanes]
    extras = {
        "chargers": list(lane_map.chargers),
        "parking": list(lane_map.parking),
        "stations": dict(lane_map.stations),
        "headings": dict(lane_map.headings),
        "no_turn": list(lane_map.no_turn),
        "layout": lane_map.layout and layout_data(lane_map.layout),
    }
    data |= {key: value for key, value in extras.items() if value}
    notes = "".join(f"# {' '.join(note.split())}\n" for note in lane_map.notes)
    return notes + yaml.dump(
        data, Dumper=_Dumper, default_flow_style=None, sort_keys=False, allow_unicode=True, width=120
    )


def _foreign(name: str, reader: Reader, data: Any, choice: Choice) -> LaneMap:
    """Real files break their own schemas, so they are read leniently, and blamed only for what is needed."""
    draft = Draft()
    try:
        reader(data, choice, draft)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"as a map of {name}, it lacks {error} somewhere") from None
    except (TypeError, AttributeError, IndexError, ValueError, ArithmeticError, StopIteration, RecursionError) as error:
        raise InputError(f"as a map of {name}, it holds a value of the wrong kind: {error}") from None
    return draft.finish()


def _native(data: Any) -> LaneMap:
    if isinstance(data, dict) and isinstance(data.get("nodes"), dict):
        require_within(len(data["nodes"]), limits.MAP_NODES, "nodes", ("nodes",))
    conform(data, "map-1")
    return LaneMap(
        {name: (float(x), float(y)) for name, (x, y, *_) in data["nodes"].items()},
        tuple(map(_lane, data["lanes"])),
        tuple(map(str, data.get("chargers") or ())),
        tuple(map(str, data.get("parking") or ())),
        {name: str(node) for name, node in (data.get("stations") or {}).items()},
        headings={node: float(heading) for node, heading in (data.get("headings") or {}).items()},
        no_turn=tuple(map(str, data.get("no_turn") or ())),
        layout=parse_layout(data["layout"]) if data.get("layout") else Layout(),
    )


def _lane(data: Any) -> Lane:
    if isinstance(data, list):
        return Lane(str(data[0]), str(data[1]))
    return Lane(
        str(data["from"]),
        str(data["to"]),
        speed=float(data.get("speed", math.inf)),
        via=tuple((float(x), float(y)) for x, y in data.get("via") or ()),
        access=parse_access(data),
        **{key: truth(data.get(key, False)) for key in SWITCHES},
    )


def parse_access(data: Any) -> Access:
    return Access(*(tuple(map(str, data.get(key, ()))) for key in ("models", "vehicles")))


def _lane_data(lane: Lane) -> Any:
    extras: dict[str, Any] = {key: getattr(lane, key) for key in SWITCHES}
    extras |= {"speed": lane.speed < math.inf and lane.speed, "via": [list(point) for point in lane.via]}
    extras |= {"models": list(lane.access.models), "vehicles": list(lane.access.vehicles)}
    extras = {key: value for key, value in extras.items() if value}
    return {"from": lane.start, "to": lane.end, **extras} if extras else [lane.start, lane.end]
