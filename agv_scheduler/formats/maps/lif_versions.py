"""LIF 2 in the words of LIF 1, so that one reader serves both."""

import math
from typing import Any

from agv_scheduler.formats.maps.collector import number
from agv_scheduler.model.errors import InputError

OLDER_NAMES = {
    "maximumSpeed": "maxSpeed",
    "maximumRotationSpeed": "maxRotationSpeed",
    "minimumLoadHandlingDeviceHeight": "minHeight",
    "maximumMobileRobotHeight": "maxHeight",
    "stationDescriptor": "stationDescription",
}


def layouts_of(data: Any) -> dict[str, Any]:
    """By their ids. One that stands twice, as under two origins, gets a number."""
    if "layouts" not in data and "origins" not in data:
        raise InputError("looks like LIF, but has neither `layouts` nor `origins`")
    listed = [*(data.get("layouts") or ()), *(own for each in data.get("origins") or () for own in each["layouts"])]
    layouts: dict[str, Any] = {}
    for count, layout in enumerate(listed, 1):
        name = str(layout.get("layoutId", count))
        layouts[f"{name}-{count}" if name in layouts else name] = layout | {
            "nodes": [_by_type(node, "Node") for node in layout["nodes"]],
            "edges": [_by_type(edge, "Edge") for edge in layout.get("edges") or ()],
            "stations": [_renamed(station) for station in layout.get("stations") or ()],
        }
    return layouts


def _by_type(item: Any, kind: str) -> Any:
    """A type is named `manufacturer.seriesName`."""
    listed = [
        _renamed(own) | {"vehicleTypeId": f"{each['manufacturer']}.{each['seriesName']}"}
        for own in item.get(f"mobileRobotType{kind}Properties") or ()
        for each in own["mobileRobotTypes"]
    ]
    return item | {f"vehicleType{kind}Properties": listed} if listed else item


def _renamed(own: Any) -> dict[str, Any]:
    renamed = {OLDER_NAMES.get(key, key): value for key, value in own.items()}
    if angles := [number(angle, "an orientation") for angle in own.get("mobileRobotOrientations") or ()]:
        # Forwards if that is allowed, or else backwards.
        renamed["vehicleOrientation"] = min(
            angles, key=lambda angle: (round(abs(math.sin(angle)), 1), -math.cos(angle))
        )
    if "reachOrientationBeforeEntering" in own:
        renamed["rotationAllowed"] = str(own["reachOrientationBeforeEntering"]).lower() == "false"
    return renamed
