"""A method's parameters and switches, from what a user wrote."""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from agv_scheduler.model.errors import InputError, require_known

SWITCHES = {"on": True, "true": True, "off": False, "false": False}
RANGES = {"population": (4, 10_000), "archive_size": (1, 1000), "runs": (0, 10**9)}
AS_IN_THE_PAPER = -1  # what `runs=paper` is stored as, since compiled code takes only numbers


def settings_of(method: ModuleType, given: Mapping[str, object] | None) -> Any:
    """The method's `Settings`. A real number is a probability; each value takes the type of its default."""
    defaults = method.Settings() if hasattr(method, "Settings") else None
    if given and defaults is None:
        raise InputError("this solver has none", ("settings",))
    if not (given and defaults):
        return defaults
    for key in given:
        require_known("setting", key, defaults._fields, ("settings",))
    return defaults._replace(**{key: _value(key, str(text), getattr(defaults, key)) for key, text in given.items()})


def _value(key: str, text: str, default: object) -> object:
    if isinstance(default, bool):
        require_known("value", text.lower(), SWITCHES, ("settings", key))
        return SWITCHES[text.lower()]
    if key == "runs" and text.lower() == "paper":
        return AS_IN_THE_PAPER
    kind, (least, most) = (float, (0, 1)) if isinstance(default, float) else (int, RANGES.get(key, (1, 10**9)))
    try:
        number = kind(text)
    except ValueError:
        number = math.nan
    if not least <= number <= most:
        wanted = "a number" if kind is float else "'paper' or a whole number" if key == "runs" else "a whole number"
        raise InputError(f"expected {wanted} from {least} to {most:,}, found {text!r:.40}", ("settings", key))
    return number
