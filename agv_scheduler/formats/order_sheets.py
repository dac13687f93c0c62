"""Orders and material calls from sheets, and schedules into one."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from agv_scheduler.formats.sheet import Row, match_name, read_sheet, write_csv
from agv_scheduler.model import limits
from agv_scheduler.model.delivery import Call
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import Job

ORDER_COLUMNS = {
    "job": ("job id", "order", "order id", "id"),
    "operation": ("op", "step", "index", "operation index"),
    "machine": (),
    "time": ("duration", "seconds", "processing time"),
    "release": ("release time",),
    "due": ("due time", "due date"),
    "priority": (),
}
CALL_COLUMNS = {"id": (), "x": (), "y": (), "call_time": (), "stock": (), "deadline": ()}
STATION_CALL_COLUMNS = {"station": (), "call_time": ("at",), "stock": (), "deadline": ()}
MOST_CALLS = 2000
TOTAL_WORDS = ("total", "totals", "sum", "grand total", "summe", "gesamt")


class PlacedCall(NamedTuple):
    id: str
    x: float
    y: float
    call: Call


class StationCall(NamedTuple):
    station: str
    at: float
    stock: float | None
    deadline: float | None


def read_orders(path: Path, machines: Collection[str] | None) -> tuple[list[Job], list[str]]:
    """A row is an operation. Rows of one job with the same `operation` number are alternatives. Also return notes."""
    sheet = read_sheet(path, ORDER_COLUMNS, ("job", "machine", "time"), ("job", "machine"))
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
    return [_job(rows, machines) for rows in grouped.values()], sheet.notes


def read_calls(path: Path) -> tuple[list[PlacedCall], list[str]]:
    sheet, calls = read_sheet(path, CALL_COLUMNS, CALL_COLUMNS, ("id",)), dict[str, PlacedCall]()
    if len(sheet.rows) > MOST_CALLS:
        raise InputError(f"{len(sheet.rows):,} calls are over the limit of {MOST_CALLS:,}", origin=str(path))
    for row in sheet.rows:
        name, call = row.text("id"), Call(row.number("call_time"), row.number("stock"), row.number("deadline"))
        if name in calls:
            raise row.error("id", f"call {name!r} stands twice")
        if name.casefold().rstrip(":") in TOTAL_WORDS:
            raise row.error("id", f"{name!r} looks like a row of totals; remove it, or rename the call")
        if call.deadline < call.time:
            raise row.error("deadline", f"{call.deadline:g} is before the call, at {call.time:g}")
        calls[name] = PlacedCall(name, row.number("x", -math.inf), row.number("y", -math.inf), call)
    return list(calls.values()), sheet.notes


def read_station_calls(path: Path, stations: Collection[str] | None) -> tuple[list[StationCall], list[str]]:
    sheet = read_sheet(path, STATION_CALL_COLUMNS, ("station",), ("station",))
    return [
        StationCall(
            match_name(row, "station", stations),
            row.optional("call_time") or 0.0,
            *map(row.optional, ("stock", "deadline")),
        )
        for row in sheet.rows
    ], sheet.notes


def sheet_kind(path: Path) -> str:
    """`orders`, `calls` or `station calls`, by the columns."""
    for kind, column in (("station calls", "station"), ("calls", "x")):
        try:
            read_sheet(path, {column: (), "machine": ()}, (column,), ())
        except InputError:
            continue
        return kind
    return "orders"


def write_schedule_csv(schedule: Schedule, path: Path) -> None:
    rows: list[tuple[str, str, object, str, str, str, float, float]] = []
    rows += [("operation", op.job, op.index, op.machine, "", "", op.start, op.end) for op in schedule.operations]
    rows += [
        ("transport", t.job, t.index, t.vehicle, t.origin, t.target, t.pickup, t.dropoff) for t in schedule.transports
    ]
    rows += [("charge", "", "", c.vehicle, c.charger, c.charger, c.start, c.end) for c in schedule.charges]
    header = "kind", "job", "index", "resource", "from", "to", "start", "end"
    write_csv(path, header, sorted(rows, key=lambda row: row[-2:]))


def _job(rows: list[Row], machines: Collection[str] | None) -> Job:
    operations: dict[float, dict[str, float]] = {}
    for count, row in enumerate(rows):
        choices = operations.setdefault(row.number("operation") if "operation" in row.scales else count, {})
        if (machine := match_name(row, "machine", machines)) in choices:
            raise row.error("machine", f"{machine!r} stands twice for this operation")
        choices[machine] = row.number("time")
    numbers: dict[str, float] = {}
    for row in rows:
        for key in ("release", "due", "priority"):
            value = row.optional(key, 1e-9 if key == "priority" else 0.0)
            if value is not None and numbers.setdefault(key, value) != value:
                raise row.error(key, f"is {value:g} here, but {numbers[key]:g} in an earlier row of this job")
    job = Job(
        rows[0].text("job"),
        tuple(operations[number] for number in sorted(operations)),
        numbers.get("release", 0.0),
        numbers.get("due"),
        numbers.get("priority"),
    )
    try:
        job.check_against({name for choices in job.operations for name in choices}, ())
        job.check_times(0.0, ())
    except InputError as error:
        raise InputError(error.cause, error.path, rows[0].origin) from None
    return job
