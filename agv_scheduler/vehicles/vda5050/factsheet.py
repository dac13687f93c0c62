"""What a vehicle says that it can take. A limit that is missing, zero or an empty list sets none."""

import math
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.vehicles import VehicleModel
from agv_scheduler.vehicles.vda5050.state import MISREADINGS, Data

SIZE_TOLERANCE = 0.005  # metres
# Names of 3.0, and those of 2.x by which they are kept.
OLDER_NAMES = {"maximumIdLength": "idLen", "maximumMessageLength": "msgLen", "maximumLoadIdLength": "loadIdLen"}
OLDER_NAMES |= {"minimumOrderInterval": "minOrderInterval", "maximumSpeed": "speedMax"}
# Fields that go together, or differ only in their spelling.
COMPANIONS = {"orientationtype": "orientation", "maximumspeed": "maxspeed"}


class UnfitError(InputError):
    """The vehicle cannot be sent what it has to do."""


class Parameter(NamedTuple):
    kind: str
    is_required: bool


@dataclass(frozen=True)
class Factsheet:
    """`fields` holds the optional fields of an order that it supports, each with whether it requires it."""

    limits: Mapping[str, float] = field(default_factory=dict)
    numeric_ids: bool = False
    navigation: frozenset[str] = frozenset()
    fields: Mapping[str, bool] = field(default_factory=dict)
    actions: Mapping[str, Mapping[str, Parameter]] = field(default_factory=dict)

    def most(self, *keys: str) -> float:
        return min(self.limits.get(key, math.inf) for key in keys)

    def supports(self, key: str) -> bool:
        return not self.fields or _field_name(key) in self.fields

    def requires(self, key: str) -> bool:
        return self.fields.get(_field_name(key), False)

    def fitted_id(self, name: str) -> str:
        """The name itself if the vehicle can take it, or else digits that stand for it."""
        length = self.most("idLen")
        if len(name) <= length and (name.isdecimal() or not self.numeric_ids):
            return name
        return str(zlib.crc32(name.encode()) % 10 ** max(1, int(min(9, length))))

    def fitted_parameters(self, action: str, given: Mapping[str, object]) -> dict[str, object]:
        """Those that the action takes, each in the type that it takes."""
        if self.actions and action not in self.actions:
            raise UnfitError(f"its factsheet lists no action {action!r}")
        known = self.actions.get(action, {})
        if missing := next((key for key, own in known.items() if own.is_required and key not in given), None):
            raise UnfitError(f"its factsheet requires {missing!r} for {action!r}; add that to load_parameters")
        fitted = {key: _converted(given[key], known[key].kind) for key in given if key in known} if known else {**given}
        if len(str(fitted.get("loadId", ""))) > self.most("loadIdLen"):
            fitted["loadId"] = str(fitted["loadId"])[-int(self.most("loadIdLen")) :]
        if len(fitted) > (most := self.most("actions.actionsParameters")):
            raise UnfitError(f"its factsheet allows {most:g} parameters, and {action!r} has {len(fitted)}")
        return fitted

    def objection(self, model: VehicleModel | None, own_layout: bool) -> str:
        """Why it must not work under these settings."""
        if self.navigation == {"PHYSICAL_LINE_GUIDED"} and not own_layout:
            return "by its factsheet it follows a physical line, so it needs own_layout"
        if self.actions and (missing := [action for action in ("pick", "drop") if action not in self.actions]):
            return f"its factsheet lists no action {missing[0]!r}"
        length, width = (self.limits.get(key, 0.0) for key in ("length", "width"))
        box = model and model.rectangle
        room = (box.length, box.width) if box else (2 * model.radius,) * 2 if model else (length, width)
        if max(length - room[0], width - room[1]) > SIZE_TOLERANCE:
            return f"by its factsheet it is {length:g} m by {width:g} m, which is more than its model's footprint"
        return ""


def read_factsheet(data: Data) -> Factsheet:
    try:
        protocol, features = data.get("protocolLimits") or {}, data.get("protocolFeatures") or {}
        sections = [*(own for own in protocol.values() if isinstance(own, dict)), data.get("physicalParameters") or {}]
        values = {OLDER_NAMES.get(key, key): value for own in sections for key, value in own.items()}
        numeric_ids = str(values.pop("idNumericalOnly", "")).lower() == "true"
        numbers = {key: float(value) for key, value in values.items() if isinstance(value, int | float | str)}
        optional = {str(own["parameter"]): own.get("support") for own in features.get("optionalParameters") or ()}
        return Factsheet(
            {key: value for key, value in numbers.items() if 0 < value < math.inf},
            numeric_ids,
            frozenset(map(str, (data.get("typeSpecification") or {}).get("navigationTypes") or ())),
            {
                _field_name(path): support == "REQUIRED"
                for path, support in optional.items()
                if not path.startswith(("state", "visualization", "instantActions"))
            },
            {
                str(own["actionType"]): {
                    str(each["key"]): Parameter(str(each.get("valueDataType")), each.get("isOptional") is False)
                    for each in own.get("actionParameters") or ()
                }
                for own in features.get("agvActions") or features.get("mobileRobotActions") or ()
            },
        )
    except MISREADINGS as error:
        raise InputError(f"is no VDA 5050 factsheet: {error!r:.100}") from None


def _field_name(path: str) -> str:
    name = path.rpartition(".")[2].lower()
    return COMPANIONS.get(name, name)


def _converted(value: Any, kind: str) -> object:
    """LIF 1 holds every value as a text."""
    with suppress(ValueError, OverflowError):
        if kind in ("NUMBER", "FLOAT", "INTEGER") and isinstance(value, str | float) and math.isfinite(float(value)):
            return int(float(value)) if kind == "INTEGER" and float(value).is_integer() else float(value)
    if kind == "BOOL" and str(value).lower() in ("true", "false"):
        return str(value).lower() == "true"
    return f"{value:g}" if kind == "STRING" and isinstance(value, float) else value
