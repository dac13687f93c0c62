"""The GeoJSON graphs of Nav2's route server. They are in metres, whatever their `crs` says."""

import math
from collections import Counter
from typing import Any

from agv_scheduler.formats.maps.collector import Choice, Draft, number

SHARE_NOTE = "a speed_limit is a share of the top speed, which was taken to be 1 m/s"


def read(data: Any, choice: Choice, draft: Draft) -> None:
    features = [(each.get("properties") or {}, each.get("geometry") or {}) for each in data["features"]]
    points = [(own, shape) for own, shape in features if shape.get("type") == "Point"]
    frames = Counter(str(own.get("frame") or "map") for own, _ in points)
    frame = draft.largest("frame", "level", frames, choice.level)
    for own, shape in points:
        if str(own.get("frame") or "map") == frame:
            name, (x, y, *_) = _name(own["id"]), shape["coordinates"]
            draft.add_node(name, number(x, name), number(y, name))
    for own, shape in features:
        draft.left_out["operations"] += len(own.get("operations") or ())
        if "startid" not in own:
            draft.left_out["features that are neither node nor edge"] += shape.get("type") != "Point"
            continue
        metadata = own.get("metadata") or {}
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
