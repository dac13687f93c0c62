"""Settles what each column of a table is, from its heading and its cells."""

import datetime
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

from agv_scheduler.formats.sheets.dates import DAY_FIRST, MONTH_FIRST, date_in_number, read_date, time_of_day
from agv_scheduler.formats.sheets.grids import Measured
from agv_scheduler.formats.sheets.headings import Heading
from agv_scheduler.formats.sheets.mapping import DATE, IGNORE, SheetMapping
from agv_scheduler.formats.sheets.rows import CLOCK_OF, DURATIONS, LENGTHS, MOMENTS, is_number, unit_in
from agv_scheduler.formats.sheets.words import METRE_WORDS, PIECE_WORDS, plain, time_unit
from agv_scheduler.model.errors import InputError

UNIT_NAMES = {"s": "seconds", "min": "minutes", "h": "hours", "d": "days"}

_CLOCK_UNITS = {"hhmm": "h", "hmm": "h", "mmss": "min", "mss": "min", "hhmmss": "s", "hmmss": "s"}
_DATE_PATTERN = re.compile(r"(?:(dd?|tt)mm?m?|(mm?)dd?|(?:yy|jj)+mm(?:dd|tt))(?:yy|jj)*(?:hhmm(?:ss)?)?|date|datum")
_SAYS_DATE = re.compile("date|datum|termin")
_NOTHING = {"-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "null", "none", "nan", "nat", "00.00.0000", "\\n"}
_MAY_BE_EMPTY = MOMENTS | {"priority", "setup", "stock"}


@dataclass
class Column:
    """`meaning` is empty if it is not used. A time is for so many `pieces`, where that is said."""

    heading: Heading
    cells: list[object]
    meaning: str
    unit: str = ""
    pieces: float = 0.0
    date_order: str = ""
    is_dated: bool = False
    remark: str = ""

    @property
    def filled(self) -> list[object]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def holds_times_of_day(self) -> bool:
        filled = self.filled
        return bool(filled) and not self.unit and all(time_of_day(cell) is not None for cell in filled)

    @property
    def says_date(self) -> bool:
        return bool(_SAYS_DATE.search(plain(self.heading.text)))

    @property
    def holds_units_of_time(self) -> bool:
        return self.meaning == "unit" and any(time_unit(str(cell)) for cell in set(self.filled))

    @property
    def could_change_the_plan(self) -> bool:
        """For a column that is not used, and that nobody has ruled on."""
        if self.heading.rule or self.remark or not self.heading.text or self.heading.only_tells:
            return False
        filled = set(self.filled)
        return bool(filled) and (self.heading.sounds_planned or all(map(_is_measure, filled)))

    def described(self) -> str:
        unit = f"in {UNIT_NAMES[self.unit]}" if self.unit else ""
        parts = self.meaning or "not used", unit + f" for {self.pieces:g} pieces" * (self.pieces > 1), self.remark
        return f"{self.heading.text or '(no heading)'}: {', '.join(filter(None, parts))}"


def settle(columns: Sequence[Column], origin: str, mapping: SheetMapping | None) -> None:
    """Afterwards no two columns have one meaning. Without a `mapping`, this kind of sheet takes none."""
    for column in columns:
        if column.meaning == IGNORE:
            column.meaning, column.remark = "", "as the mapping says"
        elif column.meaning:
            _read_suffix(column, origin, mapping)
        if column.meaning in _MAY_BE_EMPTY:
            empty = {cell for cell in set(column.cells) if isinstance(cell, str) and cell.lower() in _NOTHING}
            column.cells = ["" if cell in empty else cell for cell in column.cells] if empty else column.cells
        if column.meaning in MOMENTS and not (column.unit or column.is_dated):
            column.is_dated = _holds_dates_as_numbers(column)
    has_several_units = sum(column.holds_units_of_time for column in columns) > 1
    for before, column in pairwise(columns):
        if has_several_units and column.holds_units_of_time and before.meaning in DURATIONS:
            with_units(before, column)
            column.meaning, column.remark = "", f"but as the unit of {before.heading.text!r}"
        is_clock = plain(column.heading.text) in ("uhrzeit", "time", "zeit", "timeofday") and not column.heading.rule
        has_other_times = sum(each.meaning in DURATIONS - {"setup"} for each in columns) > 1 or not column.meaning
        if is_clock and has_other_times and before.meaning in MOMENTS and column.holds_times_of_day:
            column.meaning = before.meaning
    for meaning in dict.fromkeys(column.meaning for column in columns if column.meaning):
        if len(rivals := [column for column in columns if column.meaning == meaning]) > 1:
            _choose(rivals, meaning, origin, mapping)


def with_units(column: Column, units: Column) -> None:
    """Give each bare number the unit that stands beside it."""
    pairs = zip(column.cells, units.cells, strict=True)
    column.cells = [
        Measured(cell, str(unit))
        if cell != "" and unit and isinstance(cell, str | float) and not unit_in(cell)
        else cell
        for cell, unit in pairs
    ]
    column.remark = f"in the unit that {units.heading.text!r} gives"


def _is_measure(cell: object) -> bool:
    if not isinstance(cell, str):
        return not isinstance(cell, bool)
    return is_number(cell) or bool(unit_in(cell)) or time_of_day(cell) is not None or _is_date(cell)


def _is_date(cell: object) -> bool:
    try:
        return isinstance(cell, datetime.date) or (isinstance(cell, str) and bool(read_date(cell, "")))
    except InputError:
        return True


def _holds_dates_as_numbers(column: Column) -> bool:
    """A spreadsheet's day number may also be half a day in seconds, so the heading or other cells must speak for it."""
    cells = set(column.filled)
    numbers = [cell for cell in cells if not _is_date(cell)]
    dates = [cell for cell in numbers if date_in_number(cell)]
    if any(not re.fullmatch(r"\d{5}([.,]\d+)?", str(cell)) for cell in dates):
        return True
    return 0 < len(dates) == len(numbers) and (len(numbers) < len(cells) or column.says_date)


def _read_suffix(column: Column, origin: str, mapping: SheetMapping | None) -> None:
    meaning, suffix = column.meaning, column.heading.suffix
    word, is_time = plain(suffix.replace("/", " ")), meaning in DURATIONS | MOMENTS
    if not word or not (is_time or meaning in LENGTHS | {"stock", "priority"}):
        return
    wanted: Collection[str] = METRE_WORDS if meaning in LENGTHS else PIECE_WORDS if meaning == "stock" else ()
    if is_time and (found := time_unit(suffix)):
        column.unit, column.pieces = found
    elif meaning in DURATIONS and word in _CLOCK_UNITS:
        column.unit = _CLOCK_UNITS[word]
    elif meaning in MOMENTS and (pattern := _DATE_PATTERN.fullmatch(word)):
        column.date_order = DAY_FIRST if pattern[1] else MONTH_FIRST if pattern[2] else ""
        column.is_dated = word == DATE or not column.date_order
    elif not (word in wanted or (meaning in MOMENTS and word.startswith("h") and word in _CLOCK_UNITS)):
        if column.heading.rule and not is_time:
            return
        units = "s, min, h or days" if is_time else "metres" if meaning in LENGTHS else "pieces" if wanted else "none"
        rule = "{unit: min}" if is_time else "{values: {1: 3, 2: 2, 3: 1}}"
        advice = f", or {mapping.advice(column.heading.text, rule)}" if mapping else ""
        raise InputError(f"unknown unit {suffix!r}; give {units}{advice}", (meaning,), origin)


def _choose(rivals: list[Column], meaning: str, origin: str, mapping: SheetMapping | None) -> None:
    clocks = [column for column in rivals if column.holds_times_of_day]
    if meaning in MOMENTS and len(rivals) == 2 and len(clocks) == 1:
        clocks[0].meaning = CLOCK_OF.format(meaning)
        return
    first, *others = sorted(rivals, key=lambda column: (_is_lesser(column), column.heading.rank))
    for other in others:
        one, another = first.heading, other.heading
        if meaning == "job" and one.is_mapped and another.is_mapped:  # such as an order and its item
            pairs = zip(first.cells, other.cells, strict=True)
            first.cells = [a and b and f"{as_name(a)}-{as_name(b)}" for a, b in pairs]
            other.meaning, other.remark = "", "but added to the job's name"
            continue
        is_outranked = one.rank < another.rank and (one.is_mapped or another.is_weak or one.stem == another.stem)
        is_lesser = _is_lesser(other) and not _is_lesser(first)
        if not (is_outranked or is_lesser or meaning in ("part", "routing") or not other.filled):
            advice = f", or {mapping.advice(another.text, IGNORE)}" if mapping else ""
            cause = f"two columns mean {meaning!r}: {one.text!r} and {another.text!r}; keep one{advice}"
            raise InputError(cause, origin=origin)
        other.meaning, other.remark = "", f"since {one.text!r} gives the {meaning}"


def _is_lesser(column: Column) -> bool:
    """A step's name gives way to its number, an empty column to any, and a unit of quantity to one of time."""
    if column.heading.is_mapped:
        return False
    filled = set(column.filled)
    if column.meaning == "operation":
        return column.heading.is_weak or not (filled and all(re.search(r"\d", str(cell)) for cell in filled))
    return not column.holds_units_of_time if column.meaning == "unit" else not filled


def as_name(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
