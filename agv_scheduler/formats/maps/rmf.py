"""Open-RMF's navigation graphs, and the building files that they are made from."""

import math
from collections import Counter, defaultdict
from functools import partial
from typing import Any

from agv_scheduler.formats.maps.collector import Choice, Draft, number
from agv_scheduler.formats.maps.rmf_frames import Frame, frame_of, parameters
from agv_scheduler.model.errors import InputError

STATION_KEYS = ("pickup_dispenser", "dropoff_ingestor")
LANE_EXTRAS = {"door_name": "doors", "mutex": "mutex groups", "dock_name": "docking manoeuvres"}
VERTEX_EXTRAS = {"dock_name": "docking manoeuvres", "mutex": "mutex groups"}
VERTEX_EXTRAS |= {"is_passthrough_point": "bans on waiting at a vertex"}


def is_geojson(data: Any) -> bool:
    features = data.get("features")
    return isinstance(features, list) and any(
        isinstance(f, dict) and f.get("feature_type") == "rmf_vertex" for f in features
    )


def read(data: Any, choice: Choice, draft: Draft) -> None:
    data = _as_building(data) if is_geojson(data) else data
    levels = {str(name): level for name, level in data["levels"].items()}
    sizes = {name: len(level.get("lanes") or ()) for name, level in levels.items()}
    level = levels[level_name := draft.largest("level", "level", sizes, choice.level)]
    vertices = level["vertices"]
    lanes = [(int(lane[0]), int(lane[1]), parameters(lane)) for lane in level.get("lanes") or ()]
    is_building = any(len(vertex) > 3 for vertex in vertices)
    frame: Frame = frame_of(data, level_name, draft) if is_building else lambda x, y: (x, y)
    graphs = Counter(str(int(own.get("graph_idx", 0))) for *_, own in lanes)
    graph = draft.largest("graph", "graph", graphs, choice.graph)
    lanes = [lane for lane in lanes if str(int(lane[2].get("graph_idx", 0))) == graph]
    names = {}
    for index in sorted({end for lane in lanes for end in lane[:2]}):
        if not 0 <= index < len(vertices):
            raise InputError(f"a lane ends at vertex {index}, but there are {len(vertices)}")
        vertex, own = vertices[index], parameters(vertices[index])
        given = str((vertex[3] if len(vertex) > 3 else own.get("name")) or "")
        name = names[index] = f"{given or 'v'}{index}" if not given or given in draft.nodes else given
        draft.add_node(name, *frame(number(vertex[0], name), number(vertex[1], name)))
        draft.left_out.update(
            what for key, what in VERTEX_EXTRAS.items() if str(own.get(key) or "").lower() not in ("", "false")
        )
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


def _is_set(value: Any) -> bool:
    return str(value).lower() in ("true", "1", "yes")


def _as_building(data: Any) -> Any:
    """Its GeoJSON is in WGS 84, and a lane is known only by where its ends lie."""
    levels: dict[str, Any] = defaultdict(lambda: {"vertices": [], "lanes": []})
    for kind in ("rmf_vertex", "rmf_lane"):
        for feature in (each for each in data["features"] if each.get("feature_type") == kind):
            own, spots = feature.get("properties") or {}, feature["geometry"]["coordinates"]
            level = levels[f"level_{own.get('level_idx', 0)}"]
            if kind == "rmf_vertex":
                level["vertices"].append([*spots[:2], 0, own.get("name", ""), own])
            else:
                places = [vertex[:2] for vertex in level["vertices"]]
                ends = (min(places, key=partial(math.dist, end[:2])) for end in (spots[0], spots[-1]))
                level["lanes"].append([*map(places.index, ends), own])
    return {"levels": levels, "coordinate_system": "wgs84", "parameters": {"generate_crs": data.get("preferred_crs")}}
