"""Open-RMF's navigation graphs, and the building files that they are made from."""

import math
from collections import Counter
from statistics import fmean
from typing import Any

from agv_scheduler.formats.maps.collector import Choice, Draft, number
from agv_scheduler.model.errors import InputError

STATION_KEYS = ("pickup_dispenser", "dropoff_ingestor")
LANE_EXTRAS = {"door_name": "doors", "mutex": "mutex groups", "dock_name": "docking manoeuvres"}


def read(data: Any, choice: Choice, draft: Draft) -> None:
    levels = {str(name): level for name, level in data["levels"].items()}
    sizes = {name: len(level.get("lanes") or ()) for name, level in levels.items()}
    level = levels[draft.largest("level", "level", sizes, choice.level)]
    vertices = level["vertices"]
    lanes = [(int(lane[0]), int(lane[1]), _parameters(lane)) for lane in level.get("lanes") or ()]
    is_building = any(len(vertex) > 3 for vertex in vertices)
    scale, flip = _scale(data, level, draft) if is_building else (1.0, 1.0)
    graphs = Counter(str(int(own.get("graph_idx", 0))) for *_, own in lanes)
    graph = draft.largest("graph", "graph", graphs, choice.graph)
    lanes = [lane for lane in lanes if str(int(lane[2].get("graph_idx", 0))) == graph]
    names = {}
    for index in sorted({end for lane in lanes for end in lane[:2]}):
        if not 0 <= index < len(vertices):
            raise InputError(f"a lane ends at vertex {index}, but there are {len(vertices)}")
        vertex, own = vertices[index], _parameters(vertices[index])
        given = str((vertex[3] if len(vertex) > 3 else own.get("name")) or "")
        name = names[index] = f"{given or 'v'}{index}" if not given or given in draft.nodes else given
        draft.add_node(name, scale * number(vertex[0], name), flip * scale * number(vertex[1], name))
        charges, parks = _is_set(own.get("is_charger")), _is_set(own.get("is_parking_spot"))
        draft.chargers += [name] * charges
        draft.parking += [name] * parks
        if any(own.get(key) for key in STATION_KEYS) or (given and not charges and not parks):
            draft.add_station(name, name)
    for start, end, own in lanes:
        speed = number(own.get("speed_limit") or 0, "speed_limit") or math.inf
        facing = str(own.get("orientation_constraint") or own.get("orientation") or "")
        draft.left_out["unknown lane orientations"] += facing not in ("", "forward", "backward")
        draft.add_arc(names[start], names[end], speed, backwards=facing == "backward")
        if _is_set(own.get("bidirectional")):
            draft.add_arc(names[end], names[start], speed, backwards=facing == "forward")  # It faces the same way.
        draft.left_out.update(what for key, what in LANE_EXTRAS.items() if own.get(key))
    draft.left_out["vertices that are not on this graph, as of walls"] += len(vertices) - len(names)
    draft.left_out["doors"] += len(level.get("doors") or ())
    draft.left_out["lifts"] += len(data.get("lifts") or ())


def _parameters(item: Any) -> dict[str, Any]:
    """A building writes each value behind the number of its type."""
    own = item[-1] if isinstance(item[-1], dict) else {}
    return {key: value[1] if isinstance(value, list) and len(value) == 2 else value for key, value in own.items()}


def _is_set(value: Any) -> bool:
    return str(value).lower() in ("true", "1", "yes")


def _scale(data: Any, level: Any, draft: Draft) -> tuple[float, float]:
    """Metres per unit, and the sign of y, which runs down in an image."""
    system = str(data.get("coordinate_system") or "reference_image")
    if system == "cartesian_meters":
        return 1.0, 1.0
    if system != "reference_image":
        raise InputError(
            f"its coordinates are {system}; export a nav graph, which is in metres", ("coordinate_system",)
        )
    if scale := _measured(level):
        return scale, -1.0
    marks = _fiducials(level)
    for other in data["levels"].values():
        shared = [(spot, marks[name]) for name, spot in _fiducials(other).items() if name in marks]
        if len(shared) > 1 and (scale := _measured(other)):
            draft.notes.append("this level has no measurement, so its scale comes from another's, by their fiducials")
            return scale * math.dist(shared[0][0], shared[1][0]) / math.dist(shared[0][1], shared[1][1]), -1.0
    raise InputError("the level has no measurement, so its scale is unknown; add one in the traffic editor")


def _measured(level: Any) -> float:
    spots = [(number(vertex[0], "x"), number(vertex[1], "y")) for vertex in level.get("vertices") or ()]
    return fmean(
        [
            number(_parameters(each)["distance"], "distance") / math.dist(spots[int(each[0])], spots[int(each[1])])
            for each in level.get("measurements") or ()
        ]
        or [0.0]
    )


def _fiducials(level: Any) -> dict[str, tuple[float, float]]:
    return {str(mark[2]): (number(mark[0], "x"), number(mark[1], "y")) for mark in level.get("fiducials") or ()}
