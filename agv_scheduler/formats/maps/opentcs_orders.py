"""The properties by which openTCS's VDA 5050 driver fills its orders, and the curves of paths as NURBS."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from agv_scheduler.formats.maps.collector import Draft, blocking_type, number
from agv_scheduler.formats.maps.curves import Point
from agv_scheduler.model.layout import LayoutAction

PREFIX = "vda5050:"


def properties_of(*holders: Element) -> dict[str, str]:
    """A later holder goes before an earlier one."""
    found = (
        (own.get("name", "").strip(), own.get("value", "")) for each in holders for own in each.findall("property")
    )
    return {name.removeprefix(PREFIX): value for name, value in found if name.startswith(PREFIX)}


def passing_actions(holder: Element, draft: Draft) -> tuple[LayoutAction, ...]:
    own, actions = properties_of(holder), []
    for key in sorted(key for key in own if re.fullmatch(r"action\.[^.]+", key)):
        if "PASSING" in own.get(f"{key}.when", "PASSING") and f"{key}.tags" not in own:
            blocking = blocking_type(own.get(f"{key}.blockingType", "NONE"))
            actions.append(LayoutAction(own[key], blocking, True, _parameters(own, key)))
        else:
            draft.left_out["actions that have tags, or are only for the start or end of an order"] += 1
    return tuple(actions)


def station_actions(own: Mapping[str, str], kinds: Sequence[str]) -> list[LayoutAction]:
    actions = []
    for kind in kinds:
        keys = "destinationAction", f"destinationAction.{kind}"
        blocking = own.get(f"{keys[1]}.blockingType", own.get(f"{keys[0]}.blockingType", "HARD"))
        if parameters := _parameters(own, keys[0]) | _parameters(own, keys[1]):
            actions.append(LayoutAction(kind, blocking_type(blocking), False, parameters))
    return actions


def edge_properties(path: Element, way: str) -> dict[str, Any]:
    """`way` is "forward" or "reverse"."""
    own, found = properties_of(path), dict[str, Any]()
    if f"orientation.{way}" in own:
        degrees = number(own[f"orientation.{way}"], f"{path.get('name')}: orientation")
        found["orientation"] = round(math.radians(math.remainder(degrees, 360)), 9)
    if own.get(f"orientationType.{way}") in ("GLOBAL", "TANGENTIAL"):
        found["orientationType"] = own[f"orientationType.{way}"]
    if f"rotationAllowed.{way}" in own:
        found["rotationAllowed"] = own[f"rotationAllowed.{way}"].lower() == "true"
    return found


def trajectory(points: Sequence[Point], degree: int) -> dict[str, Any]:
    """Bézier curves of this degree, joined end to end."""
    pieces = (len(points) - 1) // degree
    knots = [0.0, *(piece / pieces for piece in range(pieces + 1) for _ in range(degree)), 1.0]
    controls = [{"x": round(x, 6) + 0.0, "y": round(y, 6) + 0.0} for x, y in points]
    return {"degree": degree, "knotVector": knots, "controlPoints": controls}


def _parameters(own: Mapping[str, str], key: str) -> dict[str, object]:
    start = f"{key}.parameter."
    return {name.removeprefix(start): _typed(value, name) for name, value in own.items() if name.startswith(start)}


def _typed(value: str, name: str) -> object:
    kind, colon, text = value.partition(":")
    if colon and kind in ("float", "integer"):
        return number(text, name) if kind == "float" else int(number(text, name))
    return {"string": text, "boolean": text.lower() == "true"}.get(kind, value) if colon else value
