"""One job, from its rows."""

import datetime
import re
from collections.abc import Collection, Sequence
from typing import Any

from agv_scheduler.formats.sheets.rows import CLOCK_OF, END_OF_DAY, Row
from agv_scheduler.formats.sheets.steps import StepReader
from agv_scheduler.formats.sheets.times import RUN_TIMES
from agv_scheduler.model.access import Access
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.jobs import Job

JOB_NAMES = ("family", "from", "to", "models")
MACHINES = frozenset(("machine", "work_centre"))
OF_A_STEP = MACHINES | RUN_TIMES | {"setup", "operation"}


def job_of(rows: list[Row], routing: list[Row] | None, reader: StepReader, per_step: Collection[str]) -> Job:
    """With a `routing`, `rows` is the one row of an order. `per_step` holds the dates that may differ between rows."""
    values, first = _job_values(routing or (), per_step) | _job_values(rows, per_step), rows[0]
    is_plain = not routing and values.keys() & {"from", "to"} and not any(map(first.has, MACHINES | RUN_TIMES))
    if is_plain and len(rows) > 1:
        raise rows[1].error("job", "its first row has no machine, so it is a plain transport, which takes one row")
    if not (is_plain or routing or MACHINES & first.cells.keys()):
        raise first.error("to", "is empty")
    quantities = {row.number("quantity", 1e-9) for row in rows if row.has("quantity")}
    if routing and quantities and "job" not in routing[0].cells and any(row.has("quantity") for row in routing):
        raise routing[0].error("quantity", "the order has one too; in a mapping file, make this the base_quantity")
    times: dict[str, Any] = {key: values[key] for key in ("release", "due", "priority") if key in values}
    job = Job(
        first.text("job"),
        () if is_plain else reader.operations(routing or rows, quantities.pop() if len(quantities) == 1 else None),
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
        raise InputError(error.cause, error.path, first.origin) from None
    return job


def _job_values(rows: Sequence[Row], per_step: Collection[str]) -> dict[str, Any]:
    """What holds for the whole job may stand in any of its rows."""
    values: dict[str, Any] = {}
    for key in ("release", "due", "priority", *JOB_NAMES):
        clock, seen = CLOCK_OF.format(key), set()
        for row in rows if rows and key in rows[0].cells else ():
            if (cells := (row.cells[key], row.cells.get(clock))) in seen:
                continue
            seen.add(cells)
            value = _value(row, key, values.get("release"))
            if value is None or (earlier := values.setdefault(key, value)) == value:
                continue
            if key in per_step and type(value) is type(earlier):
                values[key] = (min if key == "release" else max)(value, earlier)
                continue
            here, there = (each if isinstance(each, str) else f"{each:g}" for each in (value, earlier))
            advice = "; if each step has its own, say `per_step` in a mapping file" * (key in ("release", "due"))
            raise row.error(key, f"is {here} here, but {there} in an earlier row of this job{advice}")
    return values


def _value(row: Row, key: str, release: Any) -> Any:
    if key in JOB_NAMES:
        return row.text(key) if row.has(key) else None
    if key != "due":
        return row.moment(key) if key == "release" else row.optional(key, 1e-9)
    due = row.moment(key, END_OF_DAY)
    if isinstance(due, str) and isinstance(release, str) and due < release and row.is_time_of_day(key):
        return str(datetime.datetime.fromisoformat(due) + datetime.timedelta(days=1))  # as in a night shift
    return due
