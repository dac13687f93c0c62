"""Tells a file's kind from its keys."""

from typing import Literal

from agv_scheduler.formats.document import Document

Kind = Literal["shop", "map", "events", "benchmark"]

_TELLING_KEYS: dict[Kind, set[str]] = {
    "shop": {"map", "source", "vehicle_model", "parking", "chargers"},
    "map": {"nodes", "lanes"},
    "events": {"events"},
    "benchmark": {"travel"},
}


def kind_of(document: Document) -> Kind:
    """The kind with the most keys present, so that one misspelt key is reported as such."""
    keys = set(document.data) if isinstance(document.data, dict) else set()
    kind = max(_TELLING_KEYS, key=lambda kind: len(keys & _TELLING_KEYS[kind]))
    return "benchmark" if document.path.suffix.lower() == ".json" and not keys & _TELLING_KEYS[kind] else kind
