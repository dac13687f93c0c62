"""The cells of a CSV or xlsx file, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from agv_scheduler.formats.document import decode_marked
from agv_scheduler.model.errors import InputError

MOST_ROWS = 200_000
MOST_COLUMNS = 200
HEADER_WITHIN = 30  # rows
SEPARATORS = ",;\t|"

_INVISIBLE = str.maketrans("\xa0\u202f\u2009", "   ", "\u200b\u200e\u200f\ufeff\x1a\0")  # odd spaces, and marks
_SAMPLE = 100_000  # characters in which the header is looked for

Lines = list[tuple[int, list[object]]]  # the number and the cells of each row that is not empty


@dataclass(frozen=True)
class Measured:
    """A cell whose unit stands apart from it, as in a number format."""

    value: object
    unit: str

    def __str__(self) -> str:
        return f"{self.value:.15g} {self.unit}" if isinstance(self.value, float) else f"{self.value} {self.unit}"


@dataclass(frozen=True)
class Unreadable:
    """It is a fault only if its column is used."""

    cause: str


@dataclass(frozen=True)
class Grid:
    """A CSV file, which has a `separator`, or one sheet of a workbook, which has a `title`."""

    origin: str
    lines: Lines
    separator: str = ""
    title: str = ""
    notes: list[str] = field(default_factory=list)


def csv_grid(raw: bytes, path: Path, is_heading: Callable[[object], object]) -> Grid:
    """The separator is the one under which a row near the top has the most known headings."""
    notes: list[str] = []
    text = _text(raw, path, notes).replace("\0", "")

    def headings_under(separator: str) -> int:
        try:
            top = islice(filter(any, _reader(text[:_SAMPLE], separator)), HEADER_WITHIN)
            return max((sum(bool(is_heading(clean(cell))) for cell in cells) for cells in top), default=0)
        except csv.Error:
            return 0

    separator = max(SEPARATORS, key=headings_under)
    return Grid(str(path), lines_of(_numbered(text, separator, path), str(path)), separator, notes=notes)


def lines_of(rows: Iterable[tuple[int, Sequence[object]]], origin: str) -> Lines:
    lines: Lines = []
    for number, cells in rows:
        if len(lines) >= MOST_ROWS or len(cells) > 50 * MOST_COLUMNS or number > 2**20:
            raise InputError(f"is over the limit of {MOST_ROWS:,} rows, or far too wide", origin=origin)
        if (cleaned := [*map(clean, cells)]).count("") < len(cleaned):
            lines.append((number, cleaned))
    return lines


def clean(cell: object) -> object:
    if isinstance(cell, str):
        is_plain = cell.isascii() and "\x1a" not in cell
        text = (cell if is_plain else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)).strip()
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text  # Excel's way to keep zeros
    return "" if cell is None else float(cell) if type(cell) is int else cell


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=False)


def _numbered(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader, first, width = _reader(text, separator), 1, 3
    try:
        for cells in reader:
            if reader.line_num > first and any(_swallows_rows(cell, separator, width) for cell in cells):
                raise csv.Error("a quotation mark is not closed, so the next rows would be lost")
            yield first, cells
            first, width = reader.line_num + 1, max(width, len(cells))
    except csv.Error as error:
        raise InputError(f"is not valid CSV: {error}", origin=f"{path}:{first}") from None


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """A remark may have several lines, but they do not look like rows."""
    return any(line.count(separator) - line.count(f"{separator} ") >= width - 1 for line in cell.splitlines()[1:])


def _text(raw: bytes, path: Path, notes: list[str]) -> str:
    even, odd = raw[:200:2].count(0), raw[1:200:2].count(0)
    is_marked = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
    if not is_marked and 4 * abs(even - odd) > len(raw[:200]):  # A stray NUL or padding does not make it UTF-16.
        raw = (codecs.BOM_UTF16_LE if odd > even else codecs.BOM_UTF16_BE) + raw
    try:
        return decode_marked(raw)
    except UnicodeDecodeError as error:
        text, line = raw.decode("cp1252", "replace"), raw[: error.start].count(b"\n") + 1
    # Western European words have their accents singly, or in pairs. Other code pages turn into longer runs, or signs.
    if is_marked or re.search("\ufffd|[^\0-\x7f]{3}|[A-Za-z][\x80-\x9f\xa1-\xbf\u2000-\u2018\u201a-\u2122][a-z]", text):
        raise InputError("is in a code page that cannot be told for sure; save it as UTF-8", origin=f"{path}:{line}")
    notes.append(f"{path}: it is not UTF-8, and was read as Windows-1252; check the accents, or save it as UTF-8")
    return text
