"""Finds the header in a file's grids, and turns what is under it into rows."""

import datetime
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from agv_scheduler.formats.document import read_bytes
from agv_scheduler.formats.sheets.columns import Column, as_name, settle
from agv_scheduler.formats.sheets.dates import date_in_number, order_shown_by, time_of_day
from agv_scheduler.formats.sheets.grids import HEADER_WITHIN, Grid, Lines, csv_grid
from agv_scheduler.formats.sheets.headings import Heading, Vocabulary
from agv_scheduler.formats.sheets.mapping import IGNORE, SheetMapping
from agv_scheduler.formats.sheets.rows import DURATIONS, MOMENTS, Reading, Row, decimal_mark, is_number, unit_in
from agv_scheduler.formats.sheets.words import METRE_WORDS, PIECE_WORDS, SECONDS_PER, fold, plain, time_unit
from agv_scheduler.model.errors import InputError


@dataclass(frozen=True)
class Header:
    """The row of a grid that has the most known headings. `place` counts the grid's lines."""

    grid: Grid
    place: int
    headings: list[Heading]

    @property
    def meanings(self) -> set[str]:
        return {heading.meaning for heading in self.headings} - {"", IGNORE}

    @property
    def origin(self) -> str:
        return f"{self.grid.origin}:{self.grid.lines[self.place][0]}" if self.grid.lines else self.grid.origin


def read_grids(path: Path, vocabulary: Vocabulary) -> list[Grid]:
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() == ".ods":
        raise InputError("is an old, protected or OpenDocument workbook; save it as .xlsx or .csv", origin=str(path))
    if not raw.startswith(b"PK\x03\x04"):
        return [csv_grid(raw, path, vocabulary.meaning)]
    from agv_scheduler.formats.sheets.workbooks import workbook_grids  # openpyxl takes a while to import

    return workbook_grids(raw, path) or [Grid(str(path), [])]


def find_header(grid: Grid, vocabulary: Vocabulary) -> Header:
    tops = enumerate(grid.lines[:HEADER_WITHIN])
    headers = [Header(grid, place, [*map(vocabulary.read, cells)]) for place, (_, cells) in tops]
    header = max(headers, key=lambda each: len(each.meanings), default=Header(grid, 0, []))
    under = grid.lines[header.place + 1][1] if header.place + 1 < len(grid.lines) else []
    units = [
        ("" if cell in (heading.text, "-") else cell) for cell, heading in zip(under, header.headings, strict=False)
    ]
    if not (any(units) and all(map(_is_unit, filter(None, units)))):
        return header
    units += [""] * (len(header.headings) - len(units))
    headings = [
        vocabulary.read(f"{heading.text} ({str(unit).strip('([])')})") if unit and unit != heading.suffix else heading
        for heading, unit in zip(header.headings, units, strict=True)
    ]
    return Header(grid, header.place + 1, headings)


def the_only(headers: list[Header], advice: str = "") -> Header:
    if len(headers) > 1:
        titles = ", ".join(header.grid.title for header in headers)
        origin = headers[0].grid.origin.removesuffix(f"[{headers[0].grid.title}]")
        raise InputError(f"several sheets have these columns ({titles}); keep one{advice}", origin=origin)
    return headers[0]


class Table:
    """The columns under a header, with the mapping applied. Without a `mapping`, this kind of sheet takes none."""

    def __init__(self, header: Header, mapping: SheetMapping | None = None) -> None:
        self.origin, self.notes = header.origin, list(header.grid.notes)
        self._grid, self.mapping = header.grid, mapping or SheetMapping()
        body = _body(header)
        self._numbers = [number for number, _ in body]
        self.columns = [
            Column(heading, [cells[place] if place < len(cells) else "" for _, cells in body], heading.meaning)
            for place, heading in enumerate(header.headings)
        ]
        self._apply_rules()
        settle(self.columns, self.origin, mapping)

    @property
    def used(self) -> dict[str, Column]:
        return {column.meaning: column for column in self.columns if column.meaning}

    def drop(self, meaning: str, remark: str) -> None:
        if column := self.used.get(meaning):
            column.meaning, column.remark, column.unit = "", remark, ""

    def described(self) -> list[str]:
        return [column.described() for column in self.columns if column.heading.text]

    def rows(self, names: Collection[str], start: datetime.datetime | None = None) -> list[Row]:
        """`names` are the columns that hold text. `start` is the wall-clock time at which the run begins."""
        used = self.used
        times = {name: column for name, column in used.items() if name in DURATIONS | MOMENTS}
        moments = [column for name, column in times.items() if name in MOMENTS]
        order = self.mapping.dates or next((column.date_order for column in moments if column.date_order), "")
        reading = Reading(
            headings={name: column.heading.text for name, column in used.items()},
            units={name: column.unit for name, column in times.items() if column.unit},
            dated={column.meaning for column in moments if column.is_dated},
            mixed={name for name, column in times.items() if not column.unit and any(map(unit_in, set(column.cells)))},
            date_order=order or order_shown_by(cell for column in moments for cell in column.cells),
            start=start,
        )
        numbers = (cell for name, column in used.items() if name not in names for cell in column.cells)
        mark = self.mapping.decimal_mark or decimal_mark(numbers, self._grid.separator)
        scales = {name: SECONDS_PER.get(column.unit, 1.0) / (column.pieces or 1) for name, column in used.items()}
        lines = zip(self._numbers, zip(*(column.cells for column in used.values()), strict=True), strict=False)
        rows = [
            Row(f"{self._grid.origin}:{number}", dict(zip(used, cells, strict=True)), scales, mark, reading)
            for number, cells in lines
            if cells.count("") < len(cells)
        ]
        self.notes += [f"{self.origin}: the column {text!r:.40} is not used" for text in self._passed_over()]
        self.notes += [note for column in moments if (note := self._doubt_about(column, start))]
        self.notes += [] if rows else [f"{self._grid.origin}: there are no rows under the header"]
        return rows

    def _passed_over(self) -> Iterable[str]:
        unused = (column for column in self.columns if not (column.meaning or column.heading.rule))
        return (column.heading.text for column in unused if column.heading.text)

    def _doubt_about(self, column: Column, start: datetime.datetime | None) -> str:
        filled = set(column.filled)
        if not filled or column.unit:
            return ""
        first = next(number for number, cell in zip(self._numbers, column.cells, strict=True) if cell != "")
        place = f"{self._grid.origin}:{first}: {column.meaning}"
        if column.is_dated:
            column.remark = "numbers as dates"
            return "" if column.heading.suffix else f"{place} holds numbers that were read as dates"
        if any(time_of_day(cell) is not None for cell in filled):
            column.remark = f"times of day from {start:%Y-%m-%d %H:%M} on" if start else "times since the start"
            if start:
                return f"{place} holds times of day, which were read for the shift at {start:%Y-%m-%d %H:%M}"
            return f"{place} was read as hours and minutes from the start; for times of day, give the shop a `start`"
        if all(map(date_in_number, filled)):
            doubt = "was read as a time from the start, but looks like a spreadsheet's number for a day"
            return f"{place} {doubt}; if it is, format the column as dates"
        if column.says_date and any(map(is_number, filled)):
            return f"{place} holds numbers, which were read as seconds from the start and not as dates"
        return ""

    def _apply_rules(self) -> None:
        skipped: set[int] = set()
        for column in self.columns:
            if not (rule := column.heading.rule):
                continue
            for place in range(1, len(column.cells)) if rule.fill_down else ():
                if column.cells[place] == "":
                    column.cells[place] = column.cells[place - 1]
            keys = [fold(as_name(cell)) for cell in column.cells] if rule.skip or rule.values else []
            skipped |= {place for place, key in enumerate(keys) if key in rule.skip}
            if rule.values:
                column.cells = [rule.values.get(key, cell) for key, cell in zip(keys, column.cells, strict=True)]
            if rule.skip and not column.meaning:
                column.remark = "but to leave rows out"
        if skipped:
            self.notes.append(f"{self._grid.origin}: rows left out as the mapping says: {len(skipped)}")
            kept = [place for place in range(len(self._numbers)) if place not in skipped]
            self._numbers = [self._numbers[place] for place in kept]
            for column in self.columns:
                column.cells = [column.cells[place] for place in kept]


def _is_unit(cell: object) -> bool:
    return isinstance(cell, str) and bool(time_unit(cell) or plain(cell) in PIECE_WORDS | METRE_WORDS)


def _body(header: Header) -> Lines:
    """Without the header, which some exports repeat on each page."""
    grid = header.grid
    repeats = [cells for _, cells in grid.lines[max(0, header.place - 1) : header.place + 1]]
    body = [(number, cells) for number, cells in grid.lines[header.place + 1 :] if cells not in repeats]
    width = max((place + 1 for place, heading in enumerate(header.headings) if heading.text), default=0)
    for number, cells in body if grid.separator else ():
        if len(cells) > width and any(cells[width:]):
            cause = "has more cells than the header; if a comma is a decimal mark here, put the number in quotes"
            raise InputError(cause, origin=f"{grid.origin}:{number}")
    return body
