"""A row's cells as names, numbers and moments. What could be read in two ways is refused."""

import datetime
import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from agv_scheduler.formats.sheets.dates import Dated, date_in_number, read_date, time_of_day
from agv_scheduler.formats.sheets.grids import Measured, Unreadable
from agv_scheduler.formats.sheets.words import METRE_WORDS, PIECE_WORDS, SECONDS_PER, code_of, fold, plain, time_unit
from agv_scheduler.model.clock import Moment, parse_date
from agv_scheduler.model.errors import InputError, unknown

DURATIONS = frozenset(("time", "duration", "piece_time", "lot_time", "total_time", "setup"))
MOMENTS = frozenset(("release", "due", "call_time", "deadline"))
LENGTHS = frozenset(("x", "y"))
CLOCK_OF = "{} clock"  # the column that adds the time of day to a column of days
END_OF_DAY = datetime.time(23, 59, 59)
LONG_PAST = datetime.timedelta(hours=12)  # A time of day that long before the start means the next day's.

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII)
_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]*\d) ?([^\W\d_].{0,20})")
_IN_PARTS = re.compile(
    r"(?:PT?)?(?:([\d.,]+) ?(?:d|days?)[ T]?)?(?:([\d.,]+) ?(?:h|hrs?|std\.?) ?)?"
    r"(?:([\d.,]+) ?(?:m|mins?\.?) ?)?(?:([\d.,]+) ?(?:s|sec|sek\.?))?",
    re.ASCII | re.IGNORECASE,
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|(REF|BEZUG|VALUE|WERT|DIV/0|NUM|ZAHL)!|NAME\?)")


@dataclass(frozen=True)
class Reading:
    """What holds for all rows of a table.

    `units` has the columns whose unit is stated, `dated` those in which a number is a date, and `mixed` those in which
    other cells carry a unit. `start` is when the run begins, on the wall clock.
    """

    headings: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    dated: Collection[str] = ()
    mixed: Collection[str] = ()
    date_order: str = ""
    start: datetime.datetime | None = None


@dataclass(frozen=True, slots=True)
class Row:
    """`decimal_mark` is empty where the file does not show which it uses."""

    origin: str
    cells: Mapping[str, object]
    scales: Mapping[str, float]
    decimal_mark: str
    reading: Reading = field(default_factory=Reading)

    def error(self, column: str, cause: str) -> InputError:
        return InputError(cause, (self.reading.headings.get(column, column),), self.origin)

    def has(self, column: str) -> bool:
        return self.cells.get(column, "") != ""

    def text(self, column: str) -> str:
        value = self.cells.get(column, "")
        if value == "":
            raise self.error(column, "is empty")
        if isinstance(value, str):
            if value[0] == "#" and _SPREADSHEET_ERROR.fullmatch(value):
                raise self.error(column, f"holds the spreadsheet's error {value}")
            return value
        if isinstance(value, Unreadable):
            raise self.error(column, value.cause)
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            raise self.error(column, f"the spreadsheet took this name for the date {value}; format the cell as text")
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    def optional(self, column: str, least: float = 0.0) -> float | None:
        return self.number(column, least) if self.has(column) else None

    def is_time_of_day(self, column: str) -> bool:
        return column not in self.reading.units and time_of_day(self.cells.get(column)) is not None

    def moment(self, column: str, day_means: datetime.time = datetime.time()) -> Moment | None:
        """Seconds, or a date as text in one spelling. `day_means` is the time for a day that comes without one."""
        clock_column = CLOCK_OF.format(column)
        if not self.has(column):
            if self.has(clock_column) and time_of_day(self.cells[clock_column]):
                raise self.error(column, "has a time of day, but no day")
            return None
        try:
            dated = self._dated(column)
            if dated is None:
                return time_of_day(self.cells[column]) if self.is_time_of_day(column) else self.number(column)
            if not isinstance(dated, datetime.datetime):
                dated = datetime.datetime.combine(dated, datetime.time() if self.has(clock_column) else day_means)
            # A workbook keeps fractions of a day, which are rarely whole seconds.
            dated += datetime.timedelta(seconds=(time_of_day(self.cells.get(clock_column)) or 0) + 0.5)
            return parse_date(str(dated.replace(microsecond=0))).isoformat(" ")
        except InputError as error:
            raise self.error(column, error.cause) from None

    def number(self, column: str, least: float = 0.0) -> float:
        """Times are in seconds."""
        value = self.cells.get(column, "")
        if isinstance(value, float) or (isinstance(value, str) and value.isascii() and value.isdigit()):
            number = self._scaled(column, float(value))
        else:
            number = self._spelt_number(column, value)
        if not (number >= least and abs(number) <= 1e12):
            bound = "above 0 and up" if 0 < least < 1e-6 else f"from {least:g}" if least > -math.inf else "up"
            raise self.error(column, f"must be {bound} to 1e12, found {value}")
        return number

    def _dated(self, column: str) -> Dated | None:
        value, reading = self.cells[column], self.reading
        if isinstance(value, datetime.date):
            return value
        if reading.start and self.is_time_of_day(column):
            midnight = datetime.datetime.combine(reading.start, datetime.time())
            moment = midnight + datetime.timedelta(seconds=time_of_day(value) or 0)
            return moment + datetime.timedelta(days=moment < reading.start - LONG_PAST)
        if column in reading.dated and (dated := date_in_number(value)):
            return dated
        return read_date(value, reading.date_order) if isinstance(value, str) else None

    def _scaled(self, column: str, number: float) -> float:
        if number and column in self.reading.mixed:
            raise self.error(column, f"{number:g} has no unit, while other cells of this column have; give it one")
        return number * self.scales.get(column, 1.0)

    def _spelt_number(self, column: str, value: object) -> float:
        is_time = column in DURATIONS or column in MOMENTS
        if is_time and isinstance(value, datetime.timedelta):
            return value.total_seconds()
        if is_time and isinstance(value, datetime.time):
            value = value.isoformat()
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            raise self.error(column, f"found the date {value}; give a number")
        if isinstance(value, Measured) and is_time:
            return self._in_unit(column, self._parse(column, str(value.value), value.value), value.unit)
        text = value if isinstance(value, str) and value else self.text(column)
        if is_time and (clock := _CLOCK.fullmatch(text)):
            return self._clock_seconds(column, clock)
        if not _NUMBER.fullmatch(text) and (measured := _WITH_UNIT.fullmatch(text)):
            if is_time and time_unit(measured[2]):
                return self._in_unit(column, self._parse(column, measured[1]), measured[2])
            if not is_time and plain(measured[2]) in (METRE_WORDS if column in LENGTHS else PIECE_WORDS):
                return self._parse(column, measured[1])
        if is_time and (parts := _IN_PARTS.fullmatch(text)) and (parts[1] or parts[2] or parts[4] or text[0] == "P"):
            scales = zip(parts.groups("0"), reversed(SECONDS_PER.values()), strict=True)
            return sum(self._parse(column, part) * scale for part, scale in scales)
        return self._scaled(column, self._parse(column, text))

    def _in_unit(self, column: str, number: float, written: str) -> float:
        if not (found := time_unit(written)):
            raise self.error(column, f"unknown unit {written!r:.40}; give s, min, h or days")
        (unit, pieces), stated = found, self.reading.units.get(column, found[0])
        if isinstance(self.cells[column], Measured) and unit != stated:
            raise self.error(column, f"its heading says {stated}, but the cell shows {written}; make them agree")
        for_pieces = pieces or SECONDS_PER[stated] / self.scales[column] if column in self.reading.units else pieces
        return number * SECONDS_PER[unit] / (for_pieces or 1)

    def _clock_seconds(self, column: str, clock: re.Match[str]) -> float:
        if clock[3]:
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        if self.reading.units.get(column) not in ("h", "min"):
            cause = f"{clock[0]} may be hours or minutes; write {clock[0]}:00 or 0:{clock[0]:0>5}"
            raise self.error(column, f"{cause}, or put (h) or (min) in the heading")
        return (60 * int(clock[1]) + int(clock[2])) * self.scales[column] / 60

    def _parse(self, column: str, written: str, value: object = None) -> float:
        if isinstance(value, float):
            return value
        text = written.replace("\u2212", "-").replace("\u2019", "'")
        if grouped := _GROUPED.fullmatch(text):
            if _TWO_WAYS.fullmatch(text) and not self.decimal_mark:
                whole, part = text.replace(grouped[1], ""), text.replace(",", ".")
                cause = f"{text} may mean {whole} or {float(part):g}; write it with other decimals"
                raise self.error(column, f"{cause}, or give a mapping file with a `decimal_mark`")
            if grouped[1] != self.decimal_mark or not _TWO_WAYS.fullmatch(text):
                text = text.replace(grouped[1], "")
        if not _NUMBER.fullmatch(text := text.replace(",", ".")):
            wanted = "seconds, or a date as in 2027-01-11 06:00" if column in MOMENTS else "a number"
            raise self.error(column, f"expected {wanted}, found {written!r:.40}")
        return float(text)


def unit_in(cell: object) -> str:
    """The unit of time that a cell carries with it, as it is written."""
    if isinstance(cell, Measured):
        return cell.unit
    measured = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) and not cell[-1:].isdigit() else None
    return measured[2] if measured and time_unit(measured[2]) else ""


def is_number(cell: object) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(re.fullmatch(r"[-+]?[\d.,']*\d ?%?", cell)))


def decimal_mark(cells: Iterable[object], separator: str) -> str:
    """What the numbers that can be read in only one way show. Between commas, a point is the default."""
    values = (cell.value if isinstance(cell, Measured) else cell for cell in cells)
    texts = {re.sub(r" ?[^\W\d_].*", "", text) for text in {value for value in values if isinstance(value, str)}}
    shown = (re.fullmatch(r"[-+]?\d*(?:([.,' ])\d{3})*(?!\1)([.,])\d+", text) for text in texts)
    marks = {match[2] for match in shown if match and not _TWO_WAYS.fullmatch(match[0]) and match[0].count(".") < 2}
    return marks.pop() if len(marks) == 1 else "." if separator == "," and not marks else ""


def match_name(row: Row, column: str, known: Collection[str] | None) -> str:
    """The known name that the cell holds, in whatever letter case."""
    name = row.text(column)
    try:
        return name if known is None else known_name(name, column, known)
    except InputError as error:
        raise row.error(column, error.cause) from None


def known_name(name: str, kind: str, known: Collection[str]) -> str:
    if name in known:
        return name
    for key in (fold, code_of):
        wanted = key(name)
        if len(alike := [each for each in known if key(each) == wanted]) == 1:
            return alike[0]
        if alike:
            raise InputError(f"{name!r} may mean {' or '.join(alike)}")
    raise InputError(unknown(kind, name, known))
