"""Model objects as versioned JSON, for topics and schedule files."""

import dataclasses
import json
import math
import types
import typing
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, Literal, TypeVar

from agv_scheduler.formats.document import parse_json
from agv_scheduler.model.commands import ActionRequest, ActionResult, MachineCommand, Route, TrafficOutlook
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import EventResult, Reply, Request
from agv_scheduler.model.schedule import LiveSchedule, Schedule
from agv_scheduler.model.state import OrderBook, PlantState

Message = TypeVar("Message")

FORMATS: dict[type, str] = {
    Schedule: "agv-schedule/1",
    LiveSchedule: "agv-schedule/1",
    Route: "agv-route/1",
    ActionRequest: "agv-action/1",
    ActionResult: "agv-action-result/1",
    MachineCommand: "agv-machine-command/1",
    EventResult: "agv-event-result/1",
    Request: "agv-internal-request/1",
    Reply: "agv-internal-reply/1",
    PlantState: "agv-internal-state/1",
    OrderBook: "agv-internal-orders/1",
    TrafficOutlook: "agv-internal-traffic/1",
}


def encode(message: object, indent: int | None = None) -> str:
    data = {"format": FORMATS[type(message)]} | _as_mapping(message)
    separators = None if indent else (",", ":")
    return json.dumps(data, default=_as_mapping, allow_nan=False, indent=indent, separators=separators)


def decode(kind: type[Message], text: str) -> Message:
    """Check every type on the way in, so that a bad message stops here."""
    data = parse_json(text)
    if not isinstance(data, dict) or data.get("format") != FORMATS[kind]:
        raise InputError(f"expected the format {FORMATS[kind]!r}")
    message: Message = _reader(typing.cast(Any, kind))(data)
    return message


def encode_record(record: object) -> str:
    """Without a format key, for the journal, which has a version of its own."""
    return json.dumps(record, default=_as_mapping, allow_nan=False, separators=(",", ":"))


def decode_record(kind: type[Message], text: str | bytes) -> Message:
    record: Message = _reader(typing.cast(Any, kind))(json.loads(text))
    return record


def _as_mapping(value: object) -> dict[str, Any]:
    kind = typing.cast(Any, type(value))
    data = {key: getattr(value, name) for name, key in _keys(kind)}
    for key, default in _optional(kind):
        if data[key] == default:
            del data[key]
    return data


@cache
def _optional(kind: Any) -> list[tuple[str, object]]:
    return [(field.name, field.default) for field in dataclasses.fields(kind) if field.metadata.get("optional")]


@cache
def _keys(kind: Any) -> list[tuple[str, str]]:
    return [(field.name, field.metadata.get("key", field.name)) for field in dataclasses.fields(kind)]


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if dataclasses.is_dataclass(kind):
        return _record_reader(kind)
    if origin in (types.UnionType, typing.Union):
        present = _reader(arguments[0])
        return lambda value: None if value is None else present(value)
    if origin is tuple:
        item = _reader(arguments[0])
        return lambda value: tuple(map(item, _expect(value, list)))
    if origin in (dict, Mapping):
        entry = _reader(arguments[1])
        return lambda value: {key: entry(each) for key, each in _expect(value, dict).items()}
    if origin is Literal:
        return lambda value: value if value in arguments else _refuse(value, " or ".join(arguments))
    if kind is float:
        return _number
    return lambda value: _expect(value, kind)


def _record_reader(kind: Any) -> Callable[[Any], Any]:
    hints = typing.get_type_hints(kind)
    fields = [(name, key, _reader(hints[name])) for name, key in _keys(kind)]

    def read(value: Any) -> Any:
        _expect(value, dict)
        arguments = {}
        for name, key, reader in fields:
            try:
                if key in value:
                    arguments[name] = reader(value[key])
            except InputError as error:
                raise InputError(error.cause, (key, *error.path)) from None
        try:
            return kind(**arguments)
        except TypeError:
            raise InputError(f"the key {next(key for _, key, _ in fields if key not in value)!r} is missing") from None

    return read


def _number(value: Any) -> float:
    return float(value) if type(value) in (int, float) and abs(value) < math.inf else _refuse(value, "a number")


def _expect(value: Any, kind: type) -> Any:
    return value if type(value) is kind else _refuse(value, kind.__name__)


def _refuse(value: Any, wanted: str) -> typing.NoReturn:
    raise InputError(f"expected {wanted}, found {value!r:.40}")
