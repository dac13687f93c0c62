"""Model objects as versioned JSON, for topics and schedule files."""

import dataclasses
import json
import math
import types
import typing
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache
from json.encoder import encode_basestring_ascii
from typing import Any, Literal, TypeVar

from agv_scheduler.formats.document import parse_json
from agv_scheduler.model.commands import ActionRequest, ActionResult, MachineCommand, Route, TrafficOutlook
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import EventResult, Reply, Request
from agv_scheduler.model.jobs import Job
from agv_scheduler.model.schedule import LiveSchedule, Schedule
from agv_scheduler.model.state import JobView, OrderBook, PlantState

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

# Thousands of jobs travel several times a second, and few of them change. So those of the last message are kept.
_written: dict[type, dict[int, tuple[object, str]]] = {}


def encode(message: object, indent: int | None = None) -> str:
    data = {"format": FORMATS[type(message)]} | _as_mapping(message)
    if indent or not isinstance(message, PlantState | OrderBook):
        separators = None if indent else (",", ":")
        return json.dumps(data, default=_as_mapping, allow_nan=False, indent=indent, separators=separators)
    if isinstance(jobs := data.pop("jobs"), dict):
        pairs = zip(map(encode_basestring_ascii, jobs), _texts(JobView, jobs.values()), strict=True)
        return f'{encode_record(data)[:-1]},"jobs":{{{",".join(map(":".join, pairs))}}}}}'
    return f'{encode_record(data)[:-1]},"jobs":[{",".join(_texts(Job, jobs))}]}}'


def decode(kind: type[Message], text: str) -> Message:
    """Check every type on the way in, so that a bad message stops here."""
    data = _parse_quickly(text) if kind in (PlantState, OrderBook) else parse_json(text)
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


def _parse_quickly(text: str) -> Any:
    """Without the search for repeated keys, for what only the monitor writes."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return parse_json(text)


def _texts(kind: type, jobs: Collection[object]) -> list[str]:
    """Each entry holds its job, so that no other object can get its `id`."""
    known = _written.get(kind, {})
    _written[kind] = fresh = {id(job): known.get(id(job)) or (job, encode_record(job)) for job in jobs}
    return [fresh[id(job)][1] for job in jobs]


def _jobs_reader(kind: type) -> Callable[[Iterable[tuple[object, Any]]], dict[Any, Any]]:
    """It takes each job's key and data. A job whose data is as in the last message is the same object again."""
    read, last = _reader(kind), [dict[object, tuple[Any, Any]]()]

    def read_all(items: Iterable[tuple[object, Any]]) -> dict[Any, Any]:
        known = last[0]
        last[0] = fresh = {
            key: old if (old := known.get(key)) and old[0] == data else (data, read(data)) for key, data in items
        }
        return {key: job for key, (_, job) in fresh.items()}

    return read_all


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
    if kind == dict[str, JobView]:
        views = _jobs_reader(JobView)
        return lambda value: views(_expect(value, dict).items())
    if kind == tuple[Job, ...]:
        orders = _jobs_reader(Job)
        return lambda value: tuple(
            orders((str(_expect(job, dict).get("id")), job) for job in _expect(value, list)).values()
        )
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
    # Not the cached readers, since each field remembers its own jobs.
    fields = [(name, key, _reader.__wrapped__(hints[name])) for name, key in _keys(kind)]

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
