"""Tables from CSV and xlsx files, however they were saved. What could be read in two ways is refused."""

import codecs
import csv
import datetime
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from agv_scheduler.formats.document import decode_marked, read_bytes
from agv_scheduler.model.clock import Moment, parse_date
from agv_scheduler.model.errors import InputError, unknown

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
MOST_ROWS = 200_000
MOST_COLUMNS = 200
LARGEST_UNPACKED = 128 * 2**20
HEADER_WITHIN = 30  # rows
SECONDS_IN = {"": 1, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}
PLAIN_UNITS = ("m", "pieces", "pcs")

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", re.ASCII)
_LIKE_A_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{2,4}(?!\d)", re.ASCII)
_YEAR_FIRST = re.compile(r"^(\d{4})[./](\d\d)[./](\d\d)", re.ASCII)
_INVISIBLE = str.maketrans("\xa0\u202f\u2009", "   ", "\u200b\u200e\u200f\ufeff\x1a")  # odd spaces, and marks

Columns = Mapping[str, Sequence[str]]  # each column's name, and the other headings that mean it
Grid = list[tuple[int, list[object]]]


@dataclass(frozen=True)
class Row:
    """`decimal_mark` is empty where the file does not show which it uses."""

    origin: str
    cells: Mapping[str, object]
    scales: Mapping[str, float]
    decimal_mark: str

    def error(self, column: str, cause: str) -> InputError:
        return InputError(cause, (column,), self.origin)

    def text(self, column: str) -> str:
        value = self.cells.get(column, "")
        if value == "":
            raise self.error(column, "is empty")
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            raise self.error(column, f"the spreadsheet took this name for the date {value}; format the cell as text")
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    def optional(self, column: str, least: float = 0.0) -> float | None:
        return None if self.cells.get(column, "") == "" else self.number(column, least)

    def moment(self, column: str) -> Moment | None:
        """Seconds, or a date as text in one spelling."""
        value = self.cells.get(column, "")
        if isinstance(value, datetime.datetime):  # A workbook keeps fractions of a day, which are rarely whole seconds.
            value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        is_text_date = isinstance(value, str) and _LIKE_A_DATE.match(value) and not _GROUPED.fullmatch(value)
        if not (is_text_date or isinstance(value, datetime.date)):
            return self.optional(column)
        try:
            return parse_date(_YEAR_FIRST.sub(r"\1-\2-\3", str(value))).isoformat(" ")
        except InputError as error:
            raise self.error(column, error.cause) from None

    def number(self, column: str, least: float = 0.0) -> float:
        value = self.cells.get(column, "")
        if isinstance(value, datetime.time):
            value = value.isoformat()
        if isinstance(value, datetime.timedelta):
            return value.total_seconds()
        if isinstance(value, datetime.date):
            raise self.error(column, f"found the date {value}; give a number")
        if isinstance(value, str) and (clock := _CLOCK.fullmatch(value)):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
        number = float(value) if isinstance(value, float) else self._parse(column, self.text(column))
        if not (number >= least and abs(number) <= 1e12):
            raise self.error(
                column, f"must be {f'from {least:g}' if least > -math.inf else 'up'} to 1e12, found {value}"
            )
        return number * self.scales.get(column, 1.0)

    def _parse(self, column: str, written: str) -> float:
        text = written.replace("\u2212", "-").replace("\u2019", "'")
        if grouped := _GROUPED.fullmatch(text):
            if _TWO_WAYS.fullmatch(text) and not self.decimal_mark:
                whole, part = text.replace(grouped[1], ""), text.replace(",", ".")
                raise self.error(column, f"{text} may mean {whole} or {float(part):g}; write it with other decimals")
            if grouped[1] != self.decimal_mark or not _TWO_WAYS.fullmatch(text):
                text = text.replace(grouped[1], "")
        if not _NUMBER.fullmatch(text := text.replace(",", ".")):
            raise self.error(column, f"expected a number, found {written!r:.40}")
        return float(text)


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    notes: list[str]


def read_sheet(path: Path, columns: Columns, required: Collection[str], names: Collection[str]) -> Sheet:
    """`names` are the columns that hold text; the others hold numbers."""
    raw, notes = read_bytes(path), list[str]()
    if raw.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() == ".ods":
        raise InputError("is an old, protected or OpenDocument workbook; save it as .xlsx or .csv", origin=str(path))
    grids = _workbook(raw, path) if raw.startswith(b"PK\x03\x04") else _splittings(_text(raw, path, notes), path)
    known = {_plain(heading): name for name, others in columns.items() for heading in (name, *others)}
    headers = [(_best_header(grid, known, required), origin, mark, grid) for origin, mark, grid in grids]
    (count, line), origin, mark, grid = max(headers, key=lambda each: each[0][0], default=((0, 0), str(path), "", []))
    if count < len(required):
        found = {known.get(_heading(cell)[0]) for cell in grid[line][1]} if count else set()
        missing = ", ".join(name for name in required if name not in found)
        raise InputError(
            f"has no header row with the columns {', '.join(required)}; {missing} not found", origin=origin
        )
    if len(rivals := {origin for (each, _), origin, *_ in headers if each == count}) > 1:
        raise InputError(f"several sheets have these columns ({', '.join(sorted(rivals))}); keep one", origin=str(path))
    places, scales = _layout(grid[line][1], known, f"{origin}:{grid[line][0]}", notes)
    header, body = grid[line][1], [(number, cells) for number, cells in grid[line + 1 :] if cells != grid[line][1]]
    width = max(place for place, heading in enumerate(header) if heading != "") + 1
    for number, cells in body:
        if mark and any(cell != "" for cell in cells[width:]):
            cause = "has more cells than the header; if a comma is a decimal mark here, put the number in quotes"
            raise InputError(cause, origin=f"{origin}:{number}")
    tables = [(n, {name: cells[at] for name, at in places.items() if at < len(cells)}) for n, cells in body]
    mark = _decimal_mark((cell for _, row in tables for name, cell in row.items() if name not in names), mark)
    rows = [Row(f"{origin}:{n}", row, scales, mark) for n, row in tables if any(cell != "" for cell in row.values())]
    return Sheet(rows, notes if rows else [*notes, f"{origin}: there are no rows under the header"])


def match_name(row: Row, column: str, known: Collection[str] | None) -> str:
    """The known name that the cell holds, in whatever letter case."""
    name = row.text(column)
    if known is None or name in known:
        return name
    alike = [each for each in known if _fold(each) == _fold(name)]
    if len(alike) != 1:
        raise row.error(column, f"{name!r} may mean {' or '.join(alike)}" if alike else unknown(column, name, known))
    return alike[0]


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


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


def _heading(cell: object) -> tuple[str, str]:
    """The name and the unit, as in `Time (min)`."""
    match = re.fullmatch(r"(.*?)\s*[(\[]\s*(\w*)\s*[)\]]", str(cell)[:200], re.DOTALL)
    return (_plain(match[1]), match[2].lower()) if match else (_plain(str(cell)), "")


def _clean(cell: object) -> object:
    if isinstance(cell, str):
        text = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text  # Excel's way to keep zeros
    return "" if cell is None else float(cell) if type(cell) is int else cell


def _best_header(grid: Grid, known: Mapping[str, str], required: Collection[str]) -> tuple[int, int]:
    """How many of the required columns the likeliest header has, and its place."""
    counts = [
        len({known.get(_heading(cell)[0]) for cell in cells} & set(required)) for _, cells in grid[:HEADER_WITHIN]
    ]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


def _layout(
    header: list[object], known: Mapping[str, str], origin: str, notes: list[str]
) -> tuple[dict[str, int], dict[str, float]]:
    places, scales = {}, {}
    for place, cell in enumerate(header):
        heading, unit = _heading(cell)
        if (name := known.get(heading)) is None:
            notes += [f"{origin}: the column {cell!r:.40} is not used"] if cell != "" else []
        elif name in places:
            raise InputError(f"two columns mean {name!r}; keep one", origin=origin)
        elif unit not in (PLAIN_UNITS if name in ("x", "y", "stock") and unit else SECONDS_IN):
            raise InputError(f"unknown unit {unit!r}; give metres, and s, min or h", (name,), origin)
        else:
            places[name], scales[name] = place, float(SECONDS_IN.get(unit, 1))
    return places, scales


def _decimal_mark(cells: Iterable[object], separator: str) -> str:
    """What the numbers that can be read in only one way show. Between commas, a point is the default."""
    texts = (cell for cell in cells if isinstance(cell, str) and not _TWO_WAYS.fullmatch(cell))
    marks = {match[1] for text in texts if (match := re.fullmatch(r"[-+]?\d*([.,])\d+", text))}
    return marks.pop() if len(marks) == 1 else "." if separator == "," and not marks else ""


def _text(raw: bytes, path: Path, notes: list[str]) -> str:
    if b"\0" in raw[:200] and not raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        raw = (codecs.BOM_UTF16_LE if raw[1:200:2].count(0) > raw[:200:2].count(0) else codecs.BOM_UTF16_BE) + raw
    try:
        return decode_marked(raw)
    except UnicodeDecodeError as error:
        text, line = raw.decode("cp1252", "replace"), raw[: error.start].count(b"\n") + 1
    # Western European words have their accents singly, or in pairs. Other code pages turn into longer runs, or signs.
    if re.search("[\0\ufffd]|[^\0-\x7f]{3}|[A-Za-z][\x80-\x9f\xa1-\xbf\u2000-\u2018\u201a-\u2122][a-z]", text):
        raise InputError("is in a code page that cannot be told for sure; save it as UTF-8", origin=f"{path}:{line}")
    notes.append(f"{path}: it is not UTF-8, and was read as Windows-1252; check the accents, or save it as UTF-8")
    return text


def _splittings(text: str, path: Path) -> Iterator[tuple[str, str, Grid]]:
    """The file under each separator that its first lines hold. Return the origin, the separator and the grid."""
    separators = [mark for mark in ",;\t|" if mark in text[:20_000]] or [","]
    failure = None
    for separator in separators:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=False)
        try:
            yield str(path), separator, _grid(((reader.line_num, cells) for cells in reader), str(path))
        except csv.Error as error:
            failure = InputError(f"is not valid CSV: {error}", origin=f"{path}:{reader.line_num}")
    if failure:
        raise failure


def _workbook(raw: bytes, path: Path) -> list[tuple[str, str, Grid]]:
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > LARGEST_UNPACKED:
            raise InputError(f"unpacks to more than {LARGEST_UNPACKED >> 20} MB", origin=str(path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book, grids = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True), []
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # Some programs state them wrongly.
                origin, rows = f"{path}[{sheet.title}]", sheet.iter_rows(max_col=MOST_COLUMNS, values_only=True)
                grids.append((origin, "", _grid(enumerate(rows, 1), origin)))
            return grids
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"is not a readable workbook: {error.__cause__ or error!r:.200}", origin=str(path)) from None


def _grid(rows: Iterable[tuple[int, Sequence[object]]], origin: str) -> Grid:
    grid: Grid = []
    for number, cells in rows:
        if len(grid) >= MOST_ROWS or len(cells) > 50 * MOST_COLUMNS or number > 2**20:
            raise InputError(f"is over the limit of {MOST_ROWS:,} rows, or far too wide", origin=origin)
        if any(cell not in (None, "") for cell in cells):
            grid.append((number, [*map(_clean, cells)]))
    return grid
