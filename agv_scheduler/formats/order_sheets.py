"""Orders and material calls from sheets, and schedules into one."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from agv_scheduler.formats.sheet import Row, Sheet, match_name, read_sheet, write_csv
from agv_scheduler.model import limits
from agv_scheduler.model.access import Access
from agv_scheduler.model.clock import Clock, Moment
from agv_scheduler.model.delivery import Call
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import Job

ORDER_COLUMNS = {
    "job": ("job id", "order", "order id", "id"),
    "operation": ("op", "step", "index", "operation index"),
    "machine": (),
    "time": ("duration", "seconds", "processing time"),
    "release": ("release time", "release date"),
    "due": ("due time", "due date"),
    "priority": (),
    "family": (),
    "from": (),
    "to": (),
    "models": (),
}
ORDER_NAMES = ("job", "machine", "family", "from", "to", "models")  # the columns that hold text
CALL_COLUMNS = {"id": (), "x": (), "y": (), "call_time": (), "stock": (), "deadline": ()}
STATION_CALL_COLUMNS = {"station": (), "call_time": ("at",), "stock": (), "deadline": ()}
SCHEDULE_COLUMNS = ("kind", "job", "index", "resource", "from", "to", "start", "end")
DAY_NUMBERS = 43_831, 55_153  # the years 2020 to 2050, as spreadsheets count days
MOST_CALLS = 2000
TOTAL_WORDS = ("total", "totals", "sum", "grand total", "summe", "gesamt")


class PlacedCall(NamedTuple):
    id: str
    x: float
    y: float
    call: Call


class StationCall(NamedTuple):
    station: str
    at: Moment
    stock: float | None
    deadline: Moment | None


def read_orders(path: Path, machines: Collection[str] | None) -> tuple[list[Job], list[str]]:
    """A row is an operation, or without a machine a plain transport. Also return notes.

    Rows of one job with the same `operation` number are alternatives.
    """
    sheet = _order_sheet(path)
    grouped: dict[str, list[Row]] = {}
    for row in sheet.rows:
        rows = grouped.setdefault(row.text("job").casefold(), [])
        if rows and rows[0].text("job") != row.text("job"):
            raise row.error(
                "job", f"{row.text('job')!r} and {rows[0].text('job')!r} may be one job or two; spell it one way"
            )
        if len(rows) >= limits.OPERATIONS_PER_JOB * 10 or len(grouped) > limits.OPEN_JOBS:
            raise row.error(
                "job", f"the limit is {limits.OPEN_JOBS:,} jobs of {limits.OPERATIONS_PER_JOB:,} operations"
            )
        rows.append(row)
    return [_job(rows, machines) for rows in grouped.values()], sheet.notes + _day_numbers(sheet, "release", "due")


def read_calls(path: Path) -> tuple[list[PlacedCall], list[str]]:
    """Dates count from the first call."""
    sheet, calls = read_sheet(path, CALL_COLUMNS, CALL_COLUMNS, ("id",)), dict[str, PlacedCall]()
    if len(sheet.rows) > MOST_CALLS:
        raise InputError(f"{len(sheet.rows):,} calls are over the limit of {MOST_CALLS:,}", origin=str(path))
    dates = [moment for row in sheet.rows if isinstance(moment := row.moment("call_time"), str)]
    clock = Clock(min(map(Clock(0.0).seconds, dates), default=None))
    notes = [f"{path}: times are in seconds from the first call, at {min(dates, key=clock.seconds)}"] if dates else []

    def seconds(row: Row, column: str) -> float:
        if isinstance(moment := row.moment(column), str) != bool(dates):
            raise row.error(column, "give all call times and deadlines as dates, or all as seconds")
        return row.number(column) if moment is None else clock.seconds(moment)

    for row in sheet.rows:
        name, call = row.text("id"), Call(seconds(row, "call_time"), row.number("stock"), seconds(row, "deadline"))
        if name in calls:
            raise row.error("id", f"call {name!r} stands twice")
        if name.casefold().rstrip(":") in TOTAL_WORDS:
            raise row.error("id", f"{name!r} looks like a row of totals; remove it, or rename the call")
        if call.deadline < call.time:
            raise row.error("deadline", f"{call.deadline:g} is before the call, at {call.time:g}")
        calls[name] = PlacedCall(name, row.number("x", -math.inf), row.number("y", -math.inf), call)
    return list(calls.values()), sheet.notes + notes


def read_station_calls(path: Path, stations: Collection[str] | None) -> tuple[list[StationCall], list[str]]:
    sheet = read_sheet(path, STATION_CALL_COLUMNS, ("station",), ("station",))
    return [
        StationCall(
            match_name(row, "station", stations),
            row.moment("call_time") or 0.0,
            row.optional("stock"),
            row.moment("deadline"),
        )
        for row in sheet.rows
    ], sheet.notes + _day_numbers(sheet, "call_time", "deadline")


def sheet_kind(path: Path) -> str:
    """`orders`, `calls` or `station calls`, by the columns."""
    for kind, column in (("station calls", "station"), ("calls", "x")):
        try:
            read_sheet(path, {column: (), "machine": ()}, (column,), ())
        except InputError:
            continue
        return kind
    return "orders"


def write_schedule_csv(schedule: Schedule, path: Path, clock: Clock | None = None) -> None:
    """The columns after `end` are there only if the schedule has a use for them."""
    rows: list[tuple[Any, ...]] = []
    rows += [("setup", s.job, s.index, s.machine, "", "", s.start, s.end, s.family, "") for s in schedule.setups]
    rows += [
        ("operation", op.job, op.index, op.machine, "", "", op.start, op.end, op.family, op.pause or "")
        for op in schedule.operations
    ]
    rows += [
        ("transport", t.job, t.index, t.vehicle, t.origin, t.target, t.pickup, t.dropoff, "", "")
        for t in schedule.transports
    ]
    rows += [("charge", "", "", c.vehicle, c.charger, c.charger, c.start, c.end, "", "") for c in schedule.charges]
    rows = [(*row, *map((clock or Clock()).iso, row[6:8])) for row in sorted(rows, key=lambda row: row[6:8])]
    header = [*SCHEDULE_COLUMNS, "family", "pause", "start_date", "end_date"]
    used = [place for place, name in enumerate(header) if name in SCHEDULE_COLUMNS or any(row[place] for row in rows)]
    write_csv(path, [header[place] for place in used], ([row[place] for place in used] for row in rows))


def _day_numbers(sheet: Sheet, *columns: str) -> list[str]:
    """Notes on columns that may be dates which have lost their format."""
    notes = []
    for column in columns:
        given = [(row, time) for row in sheet.rows if isinstance(time := row.moment(column), float)]
        if given and all(DAY_NUMBERS[0] < time / row.scales[column] < DAY_NUMBERS[1] for row, time in given):
            doubt = "was read as a time from the start, but looks like a spreadsheet's number for a day"
            notes.append(f"{given[0][0].origin}: {column} {doubt}; if it is, format the column as dates")
    return notes


def _order_sheet(path: Path) -> Sheet:
    try:
        return read_sheet(path, ORDER_COLUMNS, ("job", "machine", "time"), ORDER_NAMES)
    except InputError:
        with suppress(InputError):
            sheet = read_sheet(path, ORDER_COLUMNS, ("job", "from", "to"), ORDER_NAMES)
            # With any such column, it is more likely a sheet of operations that lacks a heading.
            if not any({"machine", "time", "operation"} & row.scales.keys() for row in sheet.rows):
                return sheet
        raise


def _job_values(rows: list[Row]) -> dict[str, Any]:
    """What holds for the whole job may stand in any of its rows."""
    values: dict[str, Any] = {}
    for row in rows:
        own: dict[str, Any] = {key: row.moment(key) for key in ("release", "due")}
        own["priority"] = row.optional("priority", 1e-9)
        own |= {key: row.text(key) for key in ORDER_NAMES[2:] if row.cells.get(key, "") != ""}
        for key, value in own.items():
            if value is not None and values.setdefault(key, value) != value:
                here, earlier = (each if isinstance(each, str) else f"{each:g}" for each in (value, values[key]))
                raise row.error(key, f"is {here} here, but {earlier} in an earlier row of this job")
    return values


def _job(rows: list[Row], machines: Collection[str] | None) -> Job:
    values, operations = _job_values(rows), dict[float, dict[str, float]]()
    is_plain = values.keys() & {"from", "to"} and all(rows[0].cells.get(key, "") == "" for key in ("machine", "time"))
    if is_plain and len(rows) > 1:
        raise rows[1].error("job", "its first row has no machine, so it is a plain transport, which takes one row")
    if not is_plain and "machine" not in rows[0].scales:
        raise rows[0].error("to", "is empty")
    for count, row in enumerate(() if is_plain else rows):
        choices = operations.setdefault(row.number("operation") if "operation" in row.scales else count, {})
        if (machine := match_name(row, "machine", machines)) in choices:
            raise row.error("machine", f"{machine!r} stands twice for this operation")
        choices[machine] = row.number("time")
    times: dict[str, Any] = {key: values[key] for key in ("release", "due", "priority") if key in values}
    job = Job(
        rows[0].text("job"),
        tuple(operations[number] for number in sorted(operations)),
        origin=values.get("from", ""),
        target=values.get("to", ""),
        family=values.get("family", ""),
        access=Access(tuple(filter(None, map(str.strip, re.split("[,;|]", values.get("models", "")))))),
        **{f"{key}_date" if isinstance(value, str) else key: value for key, value in times.items()},
    )
    try:
        job.check_against({name for choices in job.operations for name in choices}, ())
        job.check_times(0.0, ())
    except InputError as error:
        raise InputError(error.cause, error.path, rows[0].origin) from None
    return job
