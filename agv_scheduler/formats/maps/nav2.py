"""The GeoJSON graphs of Nav2's route server. They are in metres, whatever their `crs` says."""

import math
from collections import Counter
from typing import Any

from agv_scheduler.formats.maps.collector import Choice, Draft, number
from agv_scheduler.formats.maps.places import add_place, kind_of_place

SHARE_NOTE = "a speed_limit is a share of the top speed, which was taken to be 1 m/s"
KNOWN_METADATA = {"name", "abs_speed_limit", "speed_limit"}


def read(data: Any, choice: Choice, draft: Draft) -> None:
    features = [(each.get("properties") or {}, each.get("geometry") or {}) for each in data["features"]]
    points = [(own, shape) for own, shape in features if shape.get("type") == "Point"]
    frames = Counter(str(own.get("frame") or "map") for own, _ in points)
    frame = draft.largest("frame", "level", frames, choice.level)
    for own, shape in points:
        if str(own.get("frame") or "map") == frame:
            name, (x, y, *_) = _name(own["id"]), shape["coordinates"]
            draft.add_node(name, number(x, name), number(y, name))
            if (label := (own.get("metadata") or {}).get("name", own.get("name"))) not in (None, ""):
                add_place(str(label), [name], kind_of_place(label), draft)
    for own, shape in features:
        draft.left_out["operations"] += len(own.get("operations") or ())
        draft.left_out.update(
            f"the metadata {key!r:.40}" for key in own.get("metadata") or () if key not in KNOWN_METADATA
        )
        draft.left_out["costs of edges"] += bool(own.get("cost"))
        if "startid" not in own:
            draft.left_out["features that are neither node nor edge"] += shape.get("type") != "Point"
            continue
        metadata = own.get("metadata") or {}
        draft.left_out["names of edges"] += bool(metadata.get("name") or own.get("name"))
        speed = number(metadata.get("abs_speed_limit") or 0, "abs_speed_limit")
        if not speed and 0 < (share := number(metadata.get("speed_limit") or 0, "speed_limit")) < 100:
            speed = share / 100 if share > 1 else share  # Files have both percentages and fractions.
            draft.notes += [SHARE_NOTE] * (SHARE_NOTE not in draft.notes)
        draft.add_arc(_name(own["startid"]), _name(own["endid"]), speed or math.inf, _line(shape))


def _line(shape: Any) -> list[tuple[float, float]]:
    parts = shape.get("coordinates") or []
    points = [point for part in parts for point in part] if shape.get("type") == "MultiLineString" else parts
    return [(number(x, "an edge"), number(y, "an edge")) for x, y, *_ in points] if len(points) > 2 else []


def _name(node: Any) -> str:
    return f"n{int(node) if isinstance(node, float) else node}"
