"""The mapping file, which says what a sheet's headings and cells leave open."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agv_scheduler.formats.document import read_document, truth
from agv_scheduler.formats.schema import conform
from agv_scheduler.formats.sheets.words import fold, plain, time_unit
from agv_scheduler.model.errors import InputError, KeyPath, require_known

IGNORE = "ignore"
DATE = "date"  # as a unit: numbers are dates
MEANINGS = (
    *("job", "operation", "machine", "work_centre", "piece_time", "lot_time", "total_time", "time", "setup"),
    *("quantity", "base_quantity", "unit", "release", "due", "priority", "family", "from", "to", "models"),
    *("part", "routing", IGNORE),
)


@dataclass(frozen=True)
class ColumnRule:
    """`values` replaces cells, and a row is left out if its cell is in `skip`. Both hold folded text."""

    meaning: str = ""
    unit: str = ""
    values: Mapping[str, object] = field(default_factory=dict)
    skip: frozenset[str] = frozenset()
    fill_down: bool = False
    per_step: bool = False


@dataclass(frozen=True)
class SheetMapping:
    """`columns` is keyed by plain headings. `routings` is the title of a sheet in the same workbook, or a file."""

    path: Path | None = None
    columns: Mapping[str, ColumnRule] = field(default_factory=dict)
    dates: str = ""
    decimal_mark: str = ""
    sheet: str = ""
    routings: str = ""

    def advice(self, heading: str, *rules: str) -> str:
        key = heading if re.fullmatch(r"\w[\w ./()-]*", heading) else json.dumps(heading, ensure_ascii=False)
        where = self.path or "a mapping file (the shop's `order_mapping`, or --mapping)"
        return f"put {' or '.join(f'`{key}: {rule}`' for rule in rules)} under `columns` in {where}"


def read_mapping(path: Path | None) -> SheetMapping:
    if path is None:
        return SheetMapping()
    document, columns = read_document(path), dict[str, ColumnRule]()
    with document.blamed():
        conform(data := document.data, "mapping-1")
        for heading, own in (data.get("columns") or {}).items():
            if plain(heading) in columns:
                raise InputError("this heading stands twice, in another spelling", ("columns", heading))
            columns[plain(heading)] = _rule(own if isinstance(own, dict) else {"is": own}, ("columns", heading))
    return SheetMapping(
        path, columns, *(str(data.get(key, "")) for key in ("dates", "decimal_mark", "sheet", "routings"))
    )


def _rule(data: Any, path: KeyPath) -> ColumnRule:
    meaning, unit = str(data.get("is", "")), str(data.get("unit", ""))
    if meaning:
        require_known("meaning", meaning, MEANINGS, path)
    if unit and unit != DATE and not time_unit(unit):
        raise InputError(f"unknown unit {unit!r}; give s, min, h, days or date, or min/100 pcs", (*path, "unit"))
    values = {fold(old): _value(new) for old, new in data.get("values", {}).items()}
    skip = frozenset(fold(str(cell)) for cell in data.get("skip", ()))
    return ColumnRule(meaning, unit, values, skip, *(truth(data.get(key, False)) for key in ("fill_down", "per_step")))


def _value(new: object) -> object:
    return "" if new is None else "|".join(map(str, new)) if isinstance(new, list) else str(new)
