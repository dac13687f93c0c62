"""Dates and times of day as people write them."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

from agv_scheduler.formats.sheets.words import fold
from agv_scheduler.model.clock import parse_date
from agv_scheduler.model.errors import InputError

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
DAY_NUMBERS = 43_831, 55_153  # the years 2020 to 2050, as spreadsheets count days
DAY_ZERO = datetime.datetime(1899, 12, 30)

_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_MONTH_OF = {name: number for number, names in enumerate(_MONTHS.split(), 1) for name in names.split("|")}
_TIME = r"(?P<hour>\d\d?)(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?|(?= ?[ap]\.?m| ?uhr))"
_TIME += r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
_REST = rf"(?:(?:,? +|t| at | um ){_TIME} ?(?P<zone>z|utc|gmt|[-+]\d\d:?\d\d)?)?"
_WEEKDAY, _NAME = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? )?", r"(?P<month>[a-zä]{3,9})\.?"
_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(_WEEKDAY + form + _REST, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-./](?P<month>\d\d?)[-./](?P<day>\d\d?)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<one>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}",
        rf"{_DAY}\.?[- ]?{_NAME},?[- ]?{_YEAR}",
        rf"{_NAME} {_DAY},? {_YEAR}",
    )
]
_COMPACT = re.compile(r"(20[2-4]\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T ]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?))?", re.ASCII)
_TIME_ALONE = re.compile(_TIME, re.ASCII)

Dated = datetime.date | datetime.datetime  # A day alone is a `date`.


@lru_cache(4096)
def read_date(text: str, order: str) -> Dated | None:
    """None if it does not look like one. `order` settles 01/02/2027."""
    if not (parts := _parts(text)):
        return None
    if "one" in parts:
        one, other = int(parts["one"]), int(parts["other"])
        if not order and one != other and max(one, other) <= 12:
            cause = f"{text} may have its day or its month first; write it as in 2027-01-11"
            raise InputError(f"{cause}, or give a mapping file with `dates: {DAY_FIRST}` or `dates: {MONTH_FIRST}`")
        is_day_first = order == DAY_FIRST or (not order and one > 12)
        month, day = (other, one) if is_day_first else (one, other)
    else:
        month, day = _MONTH_OF.get(parts["month"][:3]) or int(parts["month"]), int(parts["day"])
    written = f"{'20' * (len(parts['year']) == 2)}{parts['year']}-{month:02}-{day:02}"
    if not parts["hour"]:
        return parse_date(written).date()
    zone = "Z" if parts["zone"] in ("z", "utc", "gmt") else parts["zone"]
    if (seconds := _seconds(parts)) > 86_400:
        raise InputError(f"{text!r} is no date: there is no such hour")
    return parse_date(f"{written} 00:00{zone}") + datetime.timedelta(seconds=seconds)


def order_shown_by(cells: Iterable[object]) -> str:
    """Whether the day or the month comes first, if the dates that can be read in only one way agree on it."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    pairs = [(int(parts["one"]), int(parts["other"])) for text in texts if "one" in (parts := _parts(text))]
    orders = {DAY_FIRST if one > 12 else MONTH_FIRST for one, other in pairs if max(one, other) > 12}
    return orders.pop() if len(orders) == 1 else ""


def date_in_number(cell: object) -> Dated | None:
    """A date that has lost its format: 20270111, or a spreadsheet's 46398.25."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    if match := _COMPACT.fullmatch(text):
        time = f" {match[4]}:{match[5]}:{match[6] or '00'}{match[7]}" if match[4] else ""
        try:
            return read_date(f"{match[1]}-{match[2]}-{match[3]}{time}", "")
        except InputError:
            return None
    if re.fullmatch(r"\d{5}([.,]\d+)?", text, re.ASCII):
        days = float(text.replace(",", "."))
        if DAY_NUMBERS[0] < days < DAY_NUMBERS[1]:
            moment = DAY_ZERO + datetime.timedelta(days)
            return moment if days % 1 else moment.date()
    return None


def time_of_day(cell: object) -> float | None:
    """Seconds after midnight."""
    if isinstance(cell, datetime.time):
        return float(round(3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6))
    if isinstance(cell, str) and len(cell) < 20 and (match := _TIME_ALONE.fullmatch(cell.lower())):
        return seconds if (seconds := _seconds(match.groupdict(""))) <= 86_400 else None
    return None


def _parts(text: str) -> dict[str, str]:
    folded = fold(text[:80])
    for form in _FORMS if len(text) > 5 else ():
        if match := form.fullmatch(folded):
            parts = match.groupdict("")
            month = parts.get("month", "1")
            return parts if month.isdigit() or month[:3] in _MONTH_OF else {}
    return {}


def _seconds(parts: dict[str, str]) -> float:
    hour = int(parts["hour"])
    if parts["half"] and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    return 3600 * hour + 60 * int(parts["minute"] or 0) + float(parts["second"] or 0)
