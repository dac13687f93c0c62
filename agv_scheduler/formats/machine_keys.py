"""The keys of a shop file that say when machines work and how they are set up."""

import re
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from agv_scheduler.formats.document import quotes_hint, truth
from agv_scheduler.formats.opcua_keys import parse_opcua
from agv_scheduler.model.calendars import DAYS, MINUTES_PER_DAY, Calendar
from agv_scheduler.model.clock import Clock, Moment, parse_date, require_zone
from agv_scheduler.model.errors import InputError, KeyPath, require_known, require_within
from agv_scheduler.model.machines import MachineRules, SetUpTimes

MOST_HOLIDAYS = 5_000

_HOURS = re.compile(r"(\d\d?):([0-5]\d) *[-\N{EN DASH}] *(\d\d?):([0-5]\d)", re.ASCII)


def parse_moment(value: Any, path: KeyPath) -> Moment:
    if hint := quotes_hint(value):
        raise InputError(f"expected seconds, or a date as in 2027-01-11 06:00; found {value!r:.40}{hint}", path)
    if isinstance(value, str):
        parse_date(value, path)
        return str(value)
    return float(value)


def parse_clock(data: Any) -> Clock:
    if zone := str(data.get("timezone", "")):
        require_zone(zone, ("timezone",))
    if "start" not in data:
        return Clock(None, zone)
    parse_date(str(data["start"]), ("start",), "a date")
    return Clock.starting(str(data["start"]), zone, ("start",))


def parse_machine_rules(data: Any, folder: Path = Path()) -> dict[str, MachineRules]:
    calendars = {name: _calendar(own, ("calendars", name)) for name, own in (data.get("calendars") or {}).items()}
    rules = {}
    for name, own in (data.get("machines") or {}).items():
        if "calendar" in own:
            require_known("calendar", str(own["calendar"]), calendars, ("machines", name, "calendar"))
        maintenance = tuple(
            (parse_moment(span["from"], (*path, "from")), parse_moment(span["to"], (*path, "to")))
            for number, span in enumerate(own.get("maintenance") or ())
            for path in [("machines", name, "maintenance", number)]
        )
        calendar = calendars[str(own["calendar"])] if "calendar" in own else None
        set_up, is_manual = _set_up(own.get("setup", 0)), truth(own.get("manual", False))
        link = parse_opcua(own, folder, ("machines", name, "opcua")) if "opcua" in own else None
        rules[name] = MachineRules(str(own.get("group", "")), calendar, maintenance, set_up, is_manual, link)
    return rules


def _set_up(data: Any) -> SetUpTimes:
    if not isinstance(data, dict):
        return SetUpTimes(float(data))
    return SetUpTimes(
        0.0, {before: {after: float(time) for after, time in row.items()} for before, row in data.items()}
    )


def _calendar(data: Any, path: KeyPath) -> Calendar:
    hours = tuple(_hours(str(text), (*path, "hours", number)) for number, text in enumerate(data["hours"]))
    days = tuple(str(day).lower() for day in data.get("days", DAYS))
    for number, day in enumerate(days):
        require_known("day", day, DAYS, (*path, "days", number))
    holidays: set[date] = set()
    for number, entry in enumerate(data.get("holidays") or ()):
        place = (*path, "holidays", number)
        first, last = (_day(entry[key] if isinstance(entry, dict) else entry, place) for key in ("from", "to"))
        if last < first:
            raise InputError("it must not end before it begins", (*place, "to"))
        require_within(len(holidays) + (last - first).days + 1, MOST_HOLIDAYS, "holidays", place)
        holidays |= {first + timedelta(offset) for offset in range((last - first).days + 1)}
    return Calendar(hours, days, frozenset(holidays))


def _day(value: Any, path: KeyPath) -> date:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        raise InputError(f"expected a day as in 2027-12-24, found {value!r:.40}", path)
    return parse_date(str(value), path).date()


def _hours(text: str, path: KeyPath) -> tuple[int, int]:
    if match := _HOURS.fullmatch(text.strip()):
        opens, closes = 60 * int(match[1]) + int(match[2]), 60 * int(match[3]) + int(match[4])
        if opens < MINUTES_PER_DAY and closes <= MINUTES_PER_DAY:
            return opens, closes
    raise InputError(f"expected hours as in 06:00-14:00, found {text!r:.40}", path)
