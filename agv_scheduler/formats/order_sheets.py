"""Orders and material calls from sheets, and schedules into one."""

import datetime
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from agv_scheduler.formats.sheet import find_table, write_csv
from agv_scheduler.formats.sheets.headings import CALL_COLUMNS, ORDER_COLUMNS, STATION_CALL_COLUMNS, Vocabulary
from agv_scheduler.formats.sheets.mapping import SheetMapping
from agv_scheduler.formats.sheets.orders import KEYS, TOTAL_WORDS, Orders, missing_for_operations, read_order_grids
from agv_scheduler.formats.sheets.rows import Row, match_name
from agv_scheduler.formats.sheets.tables import find_header, read_grids
from agv_scheduler.model.clock import Clock, Moment
from agv_scheduler.model.delivery import Call
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import Job

SCHEDULE_COLUMNS = ("kind", "job", "index", "resource", "from", "to", "start", "end")
MOST_CALLS = 2000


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


class SheetFile:
    """It is read once, here. `reading` says how each column was understood, once the calls or orders were asked for.

    A `start` is the wall-clock time at which the run begins, for cells that hold a time of day.
    """

    def __init__(self, path: Path, mapping: SheetMapping | None = None) -> None:
        self.path, self._mapping, self.reading = path, mapping or SheetMapping(), list[str]()
        every_heading = Vocabulary({**CALL_COLUMNS, **STATION_CALL_COLUMNS, **ORDER_COLUMNS}, self._mapping.columns)
        self._grids = read_grids(path, every_heading)

    @property
    def kind(self) -> str:
        """`orders`, `calls` or `station calls`, by the columns."""
        orders, calls = Vocabulary(ORDER_COLUMNS, self._mapping.columns), Vocabulary({"station": (), "x": ()})
        for header in (find_header(grid, orders) for grid in self._grids):
            is_keyed = any(heading.meaning in KEYS and not heading.is_weak for heading in header.headings)
            if set(missing_for_operations(header)) <= {"job"} and (is_keyed or "machine" in header.meanings):
                return "orders"
        meanings = {meaning for grid in self._grids for meaning in find_header(grid, calls).meanings}
        return "station calls" if "station" in meanings else "calls" if meanings else "orders"

    def orders(self, machines: Collection[str] | None, start: datetime.datetime | None = None) -> Orders:
        """`machines` holds the groups too. Without it, any name is taken."""
        orders = read_order_grids(self._grids, self._mapping, machines, start)
        self.reading = orders.reading
        return orders

    def calls(self) -> tuple[list[PlacedCall], list[str]]:
        """Dates count from the first call."""
        rows, notes = self._rows(CALL_COLUMNS, CALL_COLUMNS, "id", None)
        if len(rows) > MOST_CALLS:
            raise InputError(f"{len(rows):,} calls are over the limit of {MOST_CALLS:,}", origin=str(self.path))
        dates = [moment for row in rows if isinstance(moment := row.moment("call_time"), str)]
        clock, calls = Clock(min(map(Clock(0.0).seconds, dates), default=None)), dict[str, PlacedCall]()
        if dates:
            notes.append(f"{self.path}: times are in seconds from the first call, at {min(dates, key=clock.seconds)}")

        def seconds(row: Row, column: str) -> float:
            if isinstance(moment := row.moment(column), str) != bool(dates):
                raise row.error(column, "give all call times and deadlines as dates, or all as seconds")
            return row.number(column) if moment is None else clock.seconds(moment)

        # A program that keeps the whole table as real numbers writes 1.0 for 1.
        ending = ".0" if all(re.fullmatch(r"\d+\.0", row.text("id")) for row in rows) else ""
        for row in rows:
            name = row.text("id").removesuffix(ending)
            if name in calls:
                raise row.error("id", f"call {name!r} stands twice")
            if name.casefold().rstrip(":") in TOTAL_WORDS:
                raise row.error("id", f"{name!r} looks like a row of totals; remove it, or rename the call")
            call = Call(seconds(row, "call_time"), row.number("stock"), seconds(row, "deadline"))
            if call.deadline < call.time:
                raise row.error("deadline", f"{call.deadline:g} is before the call, at {call.time:g}")
            calls[name] = PlacedCall(name, row.number("x", -math.inf), row.number("y", -math.inf), call)
        return list(calls.values()), notes

    def station_calls(
        self, stations: Collection[str] | None, start: datetime.datetime | None = None
    ) -> tuple[list[StationCall], list[str]]:
        rows, notes = self._rows(STATION_CALL_COLUMNS, ("station",), "station", start)
        return [
            StationCall(
                match_name(row, "station", stations),
                row.moment("call_time") or 0.0,
                row.optional("stock"),
                row.moment("deadline"),
            )
            for row in rows
        ], notes

    def _rows(
        self, columns: Any, required: Collection[str], name: str, start: datetime.datetime | None
    ) -> tuple[list[Row], list[str]]:
        table = find_table(self._grids, columns, required)
        rows = table.rows((name,), start)
        self.reading = [f"columns of {table.origin}", *(f"  {line}" for line in table.described())]
        return rows, table.notes


def read_orders(path: Path, machines: Collection[str] | None) -> tuple[list[Job], list[str]]:
    """A row is an operation, or without a machine a plain transport. Also return notes."""
    orders = SheetFile(path).orders(machines)
    return orders.jobs, orders.notes


def read_calls(path: Path) -> tuple[list[PlacedCall], list[str]]:
    return SheetFile(path).calls()


def read_station_calls(path: Path, stations: Collection[str] | None) -> tuple[list[StationCall], list[str]]:
    return SheetFile(path).station_calls(stations)


def sheet_kind(path: Path) -> str:
    return SheetFile(path).kind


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
