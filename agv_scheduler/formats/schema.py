"""Checks data against the JSON Schemas that ship with the package, and words the first fault."""

import json
import reprlib
from functools import cache
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator, ValidationError, validators

from agv_scheduler.formats.document import Numeral, Switch, quotes_hint
from agv_scheduler.model.errors import InputError, KeyPath, unknown

SCHEMAS = Path(__file__).parent / "schemas"
LARGEST_NUMBER = 1e12

_TYPE_WORDS = {
    "object": "a mapping",
    "array": "a list",
    "string": "a name",
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "null": "nothing",
}
_BOUND_WORDS = {
    "minimum": "at least",
    "exclusiveMinimum": "more than",
    "maximum": "at most",
    "exclusiveMaximum": "less than",
}


def conform(data: Any, schema: str, path: KeyPath = ()) -> None:
    errors = list(_validator(schema).iter_errors(data))
    if errors:
        # A misspelt key also shows as a missing one, and the misspelling is the better hint.
        error = min(errors, key=lambda e: (e.validator != "const", e.validator != "additionalProperties"))
        cause, keys = _explain(error)
        raise InputError(cause, (*path, *error.absolute_path, *keys))


def _is_number(_: object, value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= LARGEST_NUMBER


def _is_name(_: object, value: object) -> bool:
    return isinstance(value, str | Numeral)


@cache
def _validator(schema: str) -> Any:
    types = Draft202012Validator.TYPE_CHECKER.redefine_many(
        {
            "number": _is_number,
            "integer": lambda _, value: _is_number(_, value) and value == int(value),
            "string": _is_name,
            "boolean": lambda _, value: isinstance(value, bool | Switch),
        }
    )
    extend: Any = validators.extend
    checker = extend(Draft202012Validator, {"minLength": _min_length}, type_checker=types)
    return checker(json.loads((SCHEMAS / f"{schema}.json").read_text()))


def _min_length(_: object, least: int, value: object, __: object) -> list[ValidationError]:
    """The stock rule would call `len` on a `Numeral`."""
    return [ValidationError("must not be empty")] if isinstance(value, str) and len(value) < least else []


def _explain(error: Any) -> tuple[str, KeyPath]:
    rule, limit, value = error.validator, error.validator_value, error.instance
    found = "nothing" if value is None else reprlib.repr(value)
    if rule == "additionalProperties":
        known = list(error.schema["properties"])
        key = next(key for key in value if key not in known)
        return unknown("key", key, known), (key,)
    if rule == "required":
        return f"the key {next(key for key in limit if key not in value)!r} is missing", ()
    if rule == "type":
        wanted = " or ".join(_TYPE_WORDS[name] for name in ([limit] if isinstance(limit, str) else limit))
        wanted = wanted.replace("a number or a name", "seconds or a date")
        return f"expected {wanted}, found {found}{quotes_hint(value) * ('number' in wanted)}", ()
    if rule in _BOUND_WORDS:
        return f"must be {_BOUND_WORDS[rule]} {limit}, found {found}", ()
    if rule == "enum":
        return unknown("value", value, limit) if isinstance(value, str) else f"expected a name, found {found}", ()
    if rule == "const":
        return f"this version reads {limit!r}, found {found}", ()
    if rule in ("minItems", "minProperties") and limit == 1:
        return "must not be empty", ()
    if rule in ("minItems", "maxItems"):
        return f"expected {'at least' if rule == 'minItems' else 'at most'} {limit} items, found {len(value)}", ()
    return error.message, ()
