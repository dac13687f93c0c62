"""The visible sheets of an xlsx file.

`load_workbook` gives either formulas or their values, and merged cells only if it keeps every cell as an object.
Its parts give all three in one pass.
"""

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from agv_scheduler.formats.sheets.grids import MOST_COLUMNS, Grid, Lines, Measured, Unreadable, lines_of
from agv_scheduler.formats.sheets.words import time_unit
from agv_scheduler.model.errors import InputError

LARGEST_UNPACKED = 128 * 2**20
MOST_MERGED = 2_000_000  # cells that are filled from the one above
NO_VALUE = Unreadable("is a formula without a stored value; open the file in a spreadsheet program and save it")

_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


def workbook_grids(raw: bytes, path: Path) -> list[Grid]:
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > LARGEST_UNPACKED:
            raise InputError(f"unpacks to more than {LARGEST_UNPACKED >> 20} MB", origin=str(path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            reader: Any = ExcelReader(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            reader.read_manifest()
            reader.read_strings()
            reader.read_workbook()
            apply_stylesheet(reader.archive, reader.wb)
            return [
                _grid(reader, link.target, sheet.name, f"{path}[{sheet.name}]")
                for sheet, link in reader.parser.find_sheets()
                if sheet.state == "visible" and link.Type.endswith("/worksheet")
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"is not a readable workbook: {error.__cause__ or error!r:.200}", origin=str(path)) from None


class _Parser(WorkSheetParser):
    def __init__(self, reader: Any, source: Any) -> None:
        book = self._book = reader.wb
        super().__init__(source, reader.shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats)
        # Programs that cannot calculate store a 0, and ask for all formulas to be calculated when the file is opened.
        self._is_uncalculated = b'fullCalcOnLoad="1"' in reader.archive.read(reader.parser.workbook_part_name)
        self._look_of = cache(self._look)

    def rows(self) -> Iterator[tuple[int, list[object]]]:
        for number, cells in self.parse():
            filled: list[Any] = [cell for cell in cells if cell["value"] is not None and cell["column"] <= MOST_COLUMNS]
            row: list[object] = [""] * max((cell["column"] for cell in filled), default=0)
            for cell in filled:
                row[cell["column"] - 1] = cell["value"]
            yield number, row

    def parse_cell(self, element: Any) -> Any:
        cell: Any = super().parse_cell(element)
        value = cell["value"]
        if not value and element.find(FORMULA_TAG) is not None and element.get("t", "n") == "n":
            cell["value"] = NO_VALUE if value is None or self._is_uncalculated else value
        elif cell["data_type"] == "e":
            cell["value"] = Unreadable(f"holds the spreadsheet's error {value}")
        elif cell["style_id"] and value is not None:
            unit, shows_hours = self._look_of(cell["style_id"])
            if unit and cell["data_type"] == "n":
                cell["value"] = Measured(float(value), unit)
            elif isinstance(value, datetime.datetime) and not shows_hours and value.time() == datetime.time():
                cell["value"] = value.date()
        return cell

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


def _grid(reader: Any, member: str, title: str, origin: str) -> Grid:
    with reader.archive.open(member) as source:
        parser: Any = _Parser(reader, source)
        lines = lines_of(parser.rows(), origin)
    _fill_down(lines, parser.merged_cells.mergeCell if parser.merged_cells else (), origin)
    hidden = sum(parser.row_dimensions.get(str(number), {}).get("hidden") in ("1", "true") for number, _ in lines)
    notes = [f"{origin}: rows that are hidden or filtered out were read too: {hidden}"] if hidden else []
    return Grid(origin, lines, title=title, notes=notes)


def _fill_down(lines: Lines, merged: Any, origin: str) -> None:
    """A merged cell holds for each of its rows, in its first column."""
    numbers, left = [number for number, _ in lines], MOST_MERGED
    for span in merged:
        first, last, place = bisect_left(numbers, span.min_row), bisect_right(numbers, span.max_row), span.min_col - 1
        if first == last or numbers[first] != span.min_row or place >= len(lines[first][1]):
            continue
        if (left := left - (last - first)) < 0:
            raise InputError(f"has more than {MOST_MERGED:,} merged cells", origin=origin)
        for _, cells in lines[first + 1 : last]:
            cells += [""] * (place + 1 - len(cells))
            cells[place] = lines[first][1][place]
