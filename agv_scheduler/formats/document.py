"""Reads YAML and JSON into plain data, and remembers the line of every key."""

import codecs
import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from agv_scheduler.model.errors import InputError, KeyPath

LARGEST_FILE = 32 * 2**20
MOST_VALUES = 2_000_000
DEEPEST = 32
JSON_SUFFIXES = (".json", ".geojson", ".lif")
JSON_SLIPS = {r"^```": "a Markdown fence (```)", r"^\s*(//|/\*|#)": "a comment"}
YAML_SLIPS = {r"^```": "a Markdown fence (```)", r"^ *\t": "indent with spaces, not tabs"}
YAML_SLIPS |= {":\xa0": "a no-break space follows a colon; type an ordinary one"}

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Numeral(float):
    """A bare YAML number. It keeps its spelling, since `01` and `1e3` may be names."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __str__(self) -> str:
        return self.text

    __repr__ = __str__


class Switch(str):
    """A bare `yes`, `no`, `on`, `off`, `true` or `false`, which may be a name too."""


def quotes_hint(value: object) -> str:
    """For a refusal of text where a number is wanted."""
    return "; write a number without quotes" if isinstance(value, str) and _NUMBER.fullmatch(value) else ""


def truth(value: bool | Switch) -> bool:
    return _TRUTH[value.lower()] if isinstance(value, Switch) else value


@dataclass(frozen=True)
class Document:
    path: Path
    data: Any
    lines: dict[KeyPath, int] = field(default_factory=dict)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add this file's name and line to any `InputError` that has none."""
        try:
            yield
        except InputError as error:
            if error.origin:
                raise
            known = (error.path[:depth] for depth in range(len(error.path), 0, -1))
            line = next((f":{self.lines[keys]}" for keys in known if keys in self.lines), "")
            raise InputError(error.cause, error.path, f"{self.path}{line}") from None


def read_document(path: Path) -> Document:
    text, lines = read_text(path), dict[KeyPath, int]()
    data = parse_json(text, str(path)) if path.suffix.lower() in JSON_SUFFIXES else parse_yaml(text, str(path), lines)
    return Document(path, data, lines)


def parse_yaml(text: str, origin: str, lines: dict[KeyPath, int] | None = None) -> Any:
    """The line of every key is put into `lines`."""
    try:
        return _Builder(origin, yaml.parse(text, _Loader), {} if lines is None else lines).document()
    except yaml.MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        hint = _hint(text, error.problem_mark.line, YAML_SLIPS) if error.problem_mark else ""
        raise InputError(f"not valid YAML: {hint or f'{error.problem}{opened}'}", origin=f"{origin}{line}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}", origin=origin) from None


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}", origin=str(path)) from None
    if len(raw) > LARGEST_FILE:
        raise InputError(f"is larger than {LARGEST_FILE >> 20} MB", origin=str(path))
    return raw


def decode_marked(raw: bytes) -> str:
    """By the byte-order mark; without one, as UTF-8."""
    return raw.decode(next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig"))


def read_text(path: Path) -> str:
    raw = read_bytes(path)
    try:
        return decode_marked(raw)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError("is not Unicode text; save it as UTF-8", origin=f"{path}:{line}") from None


def parse_json(text: str, origin: str = "") -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        hint = _hint(text, error.lineno - 1, JSON_SLIPS) if text.strip() else "it is empty"
        if text[error.pos : error.pos + 1] in ("]", "}") and text[: error.pos].rstrip().endswith(","):
            hint = "a comma before the closing bracket"
        raise InputError(f"not valid JSON: {hint or error.msg} at {place}", origin=origin) from None
    except RecursionError:
        raise InputError("is nested too deeply", origin=origin) from None
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}", origin=origin) from None


def _hint(text: str, line: int, slips: dict[str, str]) -> str:
    """The parsers' own words do not name these. A stray space may show only on the next line."""
    lines = "\n".join(text.split("\n")[max(0, line - 1) : line + 1])
    return next((cause for pattern, cause in slips.items() if re.search(pattern, lines, re.MULTILINE)), "")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f"key {key!r} stands twice")
            seen.add(key)
    return mapping


class _Builder:
    """Builds values from parser events, so that depth and alias expansion are bounded as it reads."""

    def __init__(self, origin: str, events: Iterator[Any], lines: dict[KeyPath, int]) -> None:
        self._origin, self._events, self.lines = origin, events, lines
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self) -> Any:
        found = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                found.append(self._value(event, ()))
                if len(found) > 1 and found[-1] is not None:
                    raise self._error("holds a second document; keep one per file", event, ())
        if not found or found[0] is None:
            raise InputError("is empty", origin=self._origin)
        return found[0]

    def _value(self, event: Any, keys: KeyPath) -> Any:
        if len(keys) > DEEPEST:
            raise self._error("is nested too deeply", event, ())
        self.lines.setdefault(keys, event.start_mark.line + 1)
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(f"unknown alias *{event.anchor}", event, keys)
            value, size = self._anchors[event.anchor]
            self._count(size, event)
            return value
        self._count(1, event)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*keys, number)) for number, item in enumerate(self._children())]
        else:
            value = self._mapping(keys)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, keys: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key in self._children():
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error("a key must be a name", key, keys)
            if key.value in mapping:
                raise self._error(f"key {key.value!r} stands twice", key, keys)
            self.lines[(*keys, key.value)] = line
            mapping[key.value] = self._value(next(self._events), (*keys, key.value))
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise InputError("<< takes a mapping", keys, f"{self._origin}:{self.lines[(*keys, '<<')]}")
            mapping = defaults | mapping
        return mapping

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _count(self, values: int, event: Any) -> None:
        self._values += values
        if self._values > MOST_VALUES:
            raise self._error(f"holds more than {MOST_VALUES:,} values", event, ())

    def _error(self, cause: str, event: Any, keys: KeyPath) -> InputError:
        return InputError(cause, keys, f"{self._origin}:{event.start_mark.line + 1}")


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style:
        return text
    if text in ("", "~", "null"):
        return None
    if _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return Numeral(text)
    return Switch(text) if text.lower() in _TRUTH else text
