"""The visible sheets of an xlsx file.

openpyxl reads the workbook and its styles, but not the cells. It gives either formulas or their values, and merged
cells only if it keeps every cell as an object. This reads all three in one pass, and faster.
"""

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from defusedxml.ElementTree import iterparse as guarded_iterparse
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from agv_scheduler.formats.sheets.grids import MOST_COLUMNS, Grid, Lines, Measured, Unreadable, lines_of
from agv_scheduler.formats.sheets.words import time_unit
from agv_scheduler.model.errors import InputError

LARGEST_UNPACKED = 128 * 2**20
MOST_MERGED = 2_000_000  # cells that are filled from the one above
NO_VALUE = Unreadable("is a formula without a stored value; open the file in a spreadsheet program and save it")

_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|005F)_")  # as for a carriage return
_ROW, _MERGE, _STRING, _INLINE, _RUN, _TEXT, _VALUE, _FORMULA = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "mergeCell", "si", "is", "r", "t", "v", "f")
)


def workbook_grids(raw: bytes, path: Path) -> list[Grid]:
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > LARGEST_UNPACKED:
            raise InputError(f"unpacks to more than {LARGEST_UNPACKED >> 20} MB", origin=str(path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            reader: Any = ExcelReader(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            reader.read_manifest()
            reader.read_workbook()
            apply_stylesheet(reader.archive, reader.wb)
            cells = _Cells(reader)
            return [
                _grid(reader.archive, cells, link.target, sheet.name, f"{path}[{sheet.name}]")
                for sheet, link in reader.parser.find_sheets()
                if sheet.state == "visible" and link.Type.endswith("/worksheet")
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"is not a readable workbook: {error.__cause__ or error!r:.200}", origin=str(path)) from None


class _Cells:
    """What the cells of one workbook hold."""

    def __init__(self, reader: Any) -> None:
        self._book, part = reader.wb, reader.package.find(SHARED_STRINGS)
        elements = _elements(reader.archive, part.PartName[1:], {_STRING}) if part else ()
        self._strings = [*map(_text_of, elements)]
        # Programs that cannot calculate store a 0, and ask for all formulas to be calculated when the file is opened.
        self._is_uncalculated = b'fullCalcOnLoad="1"' in reader.archive.read(reader.parser.workbook_part_name)
        self._look_of, self._number_of = cache(self._look), lru_cache(4096)(self._number)

    def row(self, element: Element) -> list[object]:
        row, place = list[object](), 0
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")
            place = column_index_from_string(letters) if letters else place + 1
            if len(cell) and place <= MOST_COLUMNS:
                row += [""] * (place - len(row))
                row[place - 1] = self._value(cell)
        return row

    def _value(self, cell: Element) -> object:
        kind, text = cell.get("t", "n"), cell.findtext(_VALUE)
        if kind == "inlineStr":
            return "".join(map(_text_of, cell.findall(_INLINE)))
        is_missing = (not text and kind != "str") or text is None or (text == "0" and self._is_uncalculated)
        if is_missing and cell.find(_FORMULA) is not None:
            return NO_VALUE
        if not text or kind == "str":
            return text
        if kind == "n":
            return self._number_of(text, cell.get("s", "0"))
        if kind == "s":
            return self._strings[int(text)]
        if kind == "e":
            return Unreadable(f"holds the spreadsheet's error {text:.20}")
        return from_ISO8601(text) if kind == "d" else text == "1"

    def _number(self, text: str, style_text: str) -> object:
        number, style, book = float(text), int(style_text or 0), self._book
        unit, shows_hours = self._look_of(style)
        if unit or style not in book._date_formats:
            return Measured(number, unit) if unit else text if text.isdigit() and len(text) > 15 else number
        try:
            value: Any = from_excel(number, book.epoch, style in book._timedelta_formats)
        except (OverflowError, ValueError):
            return Unreadable(f"is formatted as a date, but holds {text:.20}")
        is_day = isinstance(value, datetime.datetime) and not shows_hours and value.time() == datetime.time()
        return value.date() if is_day else value

    def _look(self, style: int) -> tuple[str, bool]:
        """The unit of time that the style shows after a number, and whether it shows the hours of a date."""
        styles, own = self._book._cell_styles, self._book._number_formats
        number = styles[style].numFmtId if style < len(styles) else 0
        code = (
            own[number - BUILTIN_FORMATS_MAX_SIZE]
            if number >= BUILTIN_FORMATS_MAX_SIZE
            else BUILTIN_FORMATS.get(number, "")
        )
        code = code.partition(";")[0]
        text = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(code)).strip()
        return text if time_unit(text) else "", "h" in _LITERAL.sub("", code).lower()


def _elements(archive: zipfile.ZipFile, member: str, tags: set[str]) -> Iterator[Element]:
    """Entities can be declared only before the first element, so only that part needs the parser that bars them."""
    with archive.open(member) as source:
        next(guarded_iterparse(source, ("start",), forbid_dtd=True))
    with archive.open(member) as source:
        for _, element in iterparse(source):
            if element.tag in tags:
                yield element
                element.clear()


def _text_of(element: Element) -> str:
    """Plain, or in runs of their own format."""
    text = "".join([element.findtext(_TEXT, ""), *(run.findtext(_TEXT, "") for run in element.findall(_RUN))])
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _grid(archive: zipfile.ZipFile, cells: _Cells, member: str, title: str, origin: str) -> Grid:
    merged, hidden = list[str](), set[int]()

    def rows() -> Iterator[tuple[int, list[object]]]:
        number = 0
        for element in _elements(archive, member, {_ROW, _MERGE}):
            if element.tag == _MERGE:
                merged.append(element.get("ref", ""))
                continue
            number = int(float(element.get("r", number + 1)))
            if element.get("hidden") in ("1", "true"):
                hidden.add(number)
            yield number, cells.row(element)

    _fill_down(lines := lines_of(rows(), origin), merged, origin)
    count = sum(number in hidden for number, _ in lines)
    notes = [f"{origin}: rows that are hidden or filtered out were read too: {count}"] if count else []
    return Grid(origin, lines, title=title, notes=notes)


def _fill_down(lines: Lines, merged: list[str], origin: str) -> None:
    """A merged cell holds for each of its rows, in its first column."""
    numbers, left = [number for number, _ in lines], MOST_MERGED
    for span in merged:
        column, top, _, bottom = (bound or 0 for bound in range_boundaries(span))
        first, last, place = bisect_left(numbers, top), bisect_right(numbers, bottom), column - 1
        if first == last or numbers[first] != top or not 0 <= place < len(lines[first][1]):
            continue
        if (left := left - (last - first)) < 0:
            raise InputError(f"has more than {MOST_MERGED:,} merged cells", origin=origin)
        for _, cells in lines[first + 1 : last]:
            cells += [""] * (place + 1 - len(cells))
            cells[place] = lines[first][1][place]
