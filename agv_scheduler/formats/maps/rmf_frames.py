"""Where the vertices of an Open-RMF building lie in metres: where its nav graphs would put them."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import Any

from agv_scheduler.formats.maps.collector import Draft, number
from agv_scheduler.formats.maps.curves import Point
from agv_scheduler.model.errors import InputError

Frame = Callable[[float, float], Point]

MISFIT = 0.2  # metres by which fiducials may disagree without a note
EQUATOR_RADIUS, SQUARED_ECCENTRICITY = 6_378_137.0, 0.00669437999014  # of WGS 84


def parameters(item: Any) -> dict[str, Any]:
    """A building writes each value behind the number of its type."""
    own = item[-1] if isinstance(item[-1], dict) else {}
    return {key: value[1] if isinstance(value, list) and len(value) == 2 else value for key, value in own.items()}


def frame_of(data: Any, name: str, draft: Draft) -> Frame:
    levels = {str(key): level for key, level in data["levels"].items()}
    system = str(data.get("coordinate_system") or "reference_image")
    if system == "cartesian_meters":
        return lambda x, y: (x, y)
    if system == "wgs84":
        crs = str(parameters([data.get("parameters") or {}]).get("generate_crs") or "")
        first = next(vertex for level in levels.values() for vertex in level.get("vertices") or ())
        project = _projection(crs, draft) if crs else _flattening(number(first[0], "x"), number(first[1], "y"), draft)
        return lambda x, y: _on_earth(project, x, y)
    if system != "reference_image":
        cause = f"its coordinates are {system}; export a nav graph, which is in metres"
        raise InputError(cause, ("coordinate_system",))
    reference = str(data.get("reference_level_name") or next(iter(levels)))
    turn, shift = _placed(levels, name, reference, draft)
    return lambda x, y: ((spot := turn * complex(x, -y) + shift).real, spot.imag)  # In an image, y runs down.


def _placed(levels: dict[str, Any], name: str, reference: str, draft: Draft) -> tuple[complex, complex]:
    """The factor that scales and turns the level's drawing, and then its shift."""
    marks, own_scale = _fiducials(levels[name]), _measured(levels[name])
    others = [reference] if own_scale else dict.fromkeys([reference, *levels])
    for other in (other for other in others if other != name and other in levels):
        scale = _measured(levels[other])
        pairs = [(marks[key], scale * spot) for key, spot in _fiducials(levels[other]).items() if key in marks]
        if scale and len({here for here, _ in pairs}) > 1:
            mean_here, mean_there = (sum(column) / len(pairs) for column in zip(*pairs, strict=True))
            turn = sum((there - mean_there) * (here - mean_here).conjugate() for here, there in pairs)
            turn /= sum(abs(here - mean_here) ** 2 for here, _ in pairs)
            shift = mean_there - turn * mean_here
            draft.notes.append(f"this level is scaled, turned and shifted so that its fiducials meet those of {other}")
            if (misfit := max(abs(turn * here + shift - there) for here, there in pairs)) > MISFIT:
                draft.notes.append(f"its fiducials still miss those of {other} by up to {misfit:.2f} m")
            return turn, shift
    if not own_scale:
        raise InputError("the level has no measurement, so its scale is unknown; add one in the traffic editor")
    if name != reference:
        draft.notes.append(f"no two fiducials tie this level to a measured {reference}, so it has its drawing's frame")
    return own_scale, 0.0


def _measured(level: Any) -> float:
    spots = [(number(vertex[0], "x"), number(vertex[1], "y")) for vertex in level.get("vertices") or ()]
    scales = [
        number(parameters(each)["distance"], "distance") / math.dist(spots[int(each[0])], spots[int(each[1])])
        for each in level.get("measurements") or ()
    ]
    return fmean(scales or [0.0])


def _fiducials(level: Any) -> dict[str, complex]:
    return {str(mark[2]): complex(number(mark[0], "x"), -number(mark[1], "y")) for mark in level.get("fiducials") or ()}


def _on_earth(project: Frame, longitude: float, latitude: float) -> Point:
    if abs(longitude) <= 180 and abs(latitude) <= 90 and math.isfinite(sum(spot := project(longitude, latitude))):
        return spot
    raise InputError(f"{longitude:g}, {latitude:g} is no longitude and latitude that can be projected")


def _projection(name: str, draft: Draft) -> Frame:
    try:
        import pyproj
    except ModuleNotFoundError:
        raise InputError("a map in WGS 84 needs pyproj: run `pip install '.[geo]'` in the project's folder") from None
    try:
        crs = pyproj.CRS(name)
        transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{name!r:.60} is no known coordinate system", ("parameters", "generate_crs")) from None
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"{name!r:.60} is no projection in metres", ("parameters", "generate_crs"))
    draft.notes.append(f"x is the easting and y the northing of {name}; a suggested offset is not taken off")
    return lambda longitude, latitude: transformer.transform(longitude, latitude)[:2]


def _flattening(longitude: float, latitude: float, draft: Draft) -> Frame:
    """Onto the plane that touches the earth there."""
    draft.notes.append(f"it has no generate_crs, so x is metres east and y north of {longitude:.8f}, {latitude:.8f}")

    def in_space(east: float, north: float) -> tuple[complex, float]:
        sine, turn = math.sin(math.radians(north)), math.radians(east - longitude)
        radius = EQUATOR_RADIUS / math.sqrt(1 - SQUARED_ECCENTRICITY * sine**2)
        around = radius * math.cos(math.radians(north)) * complex(math.cos(turn), math.sin(turn))
        return around, radius * (1 - SQUARED_ECCENTRICITY) * sine

    def project(east: float, north: float) -> Point:
        (around, up), (origin, origin_up) = in_space(east, north), in_space(longitude, latitude)
        tilt = math.radians(latitude)
        return around.imag, (up - origin_up) * math.cos(tilt) - (around.real - origin.real) * math.sin(tilt)

    return project
