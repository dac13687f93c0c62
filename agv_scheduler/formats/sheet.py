"""Tables from CSV and xlsx files, and into CSV. `sheets/` has the steps of reading one."""

import csv
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from agv_scheduler.formats.sheets.grids import Grid
from agv_scheduler.formats.sheets.headings import Columns, Vocabulary
from agv_scheduler.formats.sheets.rows import Row as Row
from agv_scheduler.formats.sheets.rows import match_name as match_name
from agv_scheduler.formats.sheets.tables import Table, find_header, read_grids, the_only
from agv_scheduler.model.errors import InputError

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    notes: list[str]


def read_sheet(path: Path, columns: Columns, required: Collection[str], names: Collection[str]) -> Sheet:
    """`names` are the columns that hold text; the others hold numbers."""
    table = find_table(read_grids(path, Vocabulary(columns)), columns, required)
    return Sheet(table.rows(names), table.notes)


def find_table(grids: Sequence[Grid], columns: Columns, required: Collection[str]) -> Table:
    headers = [find_header(grid, Vocabulary(columns)) for grid in grids]
    if fitting := [header for header in headers if header.meanings >= set(required)]:
        return Table(the_only(fitting))
    best = max(headers, key=lambda header: len(header.meanings))
    missing = ", ".join(name for name in required if name not in best.meanings)
    cause = f"has no header row with the columns {', '.join(required)}; {missing} not found"
    raise InputError(cause, origin=best.grid.origin)


def as_text(value: object) -> object:
    """A cell that no spreadsheet takes for a formula."""
    risky = isinstance(value, str) and (value[:1] in tuple("\t\r\n") or value.lstrip()[:1] in tuple("=+-@＝＋－＠"))  # noqa: RUF001
    return f"'{value}" if risky else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """With a byte-order mark, by which Excel knows UTF-8. Text is quoted, so that no other separator splits it."""
    try:
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
            writer.writerows([header, *(map(as_text, row) for row in rows)])
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", origin=str(path)) from None
