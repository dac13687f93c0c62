"""Opens any file that a command takes, and tells its kind from its content."""

from pathlib import Path
from typing import Literal

from agv_scheduler.formats import sheet
from agv_scheduler.formats.document import JSON_SUFFIXES, Document, read_document, read_text
from agv_scheduler.formats.maps.files import FOREIGN, open_map
from agv_scheduler.formats.text_instances import LAYOUTS, looks_like_text_instance, read_text_instance
from agv_scheduler.model.errors import InputError

Kind = Literal["shop", "map", "events", "benchmark", "sheet"]

_STRUCTURED = (*JSON_SUFFIXES, ".yaml", ".yml")
_TELLING_KEYS: dict[Kind, set[str]] = {
    "map": {"nodes", "lanes", "stations", *FOREIGN},
    "shop": {"map", "source", "vehicle_model", "vehicle_models"},
    "events": {"events"},
    "benchmark": {"travel"},
}


def open_any(path: Path) -> tuple[Kind, Document]:
    """The kind is the one with the most keys present, so that one misspelt key is reported as such."""
    suffix = path.suffix.lower()
    if suffix in sheet.SUFFIXES:
        return "sheet", Document(path, None)
    if suffix == ".xml":
        return "map", open_map(path)
    if _is_text_instance(path):
        return "benchmark", read_text_instance(path)
    document = read_document(path)
    if isinstance(document.data, str) and suffix not in _STRUCTURED:
        raise InputError(f"is neither YAML nor an instance that begins with its counts. {LAYOUTS}", origin=str(path))
    keys = set(document.data) if isinstance(document.data, dict) else set()
    kind = max(_TELLING_KEYS, key=lambda kind: (len(keys & _TELLING_KEYS[kind]), kind == "shop"))
    return "benchmark" if suffix == ".json" and not keys & _TELLING_KEYS[kind] else kind, document


def instance_notes(path: Path) -> tuple[str, ...]:
    """How a text instance was read."""
    return read_text_instance(path).notes if _is_text_instance(path) else ()


def _is_text_instance(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in (".fjs", ".dat") or (suffix not in _STRUCTURED and looks_like_text_instance(read_text(path)))
