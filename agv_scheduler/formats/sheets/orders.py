"""Jobs from a table of operations, or from one of orders and one of routings."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from agv_scheduler.formats.sheets.grids import Grid
from agv_scheduler.formats.sheets.headings import ORDER_COLUMNS, Vocabulary
from agv_scheduler.formats.sheets.jobs import JOB_NAMES, MACHINES, OF_A_STEP, job_of
from agv_scheduler.formats.sheets.mapping import IGNORE, MEANINGS, SheetMapping
from agv_scheduler.formats.sheets.rows import Row
from agv_scheduler.formats.sheets.steps import StepReader
from agv_scheduler.formats.sheets.tables import Header, Table, find_header, read_grids, the_only
from agv_scheduler.formats.sheets.times import RUN_TIMES, settle_times
from agv_scheduler.formats.sheets.words import code_of, fold
from agv_scheduler.model import limits
from agv_scheduler.model.errors import InputError, unknown
from agv_scheduler.model.jobs import Job

NAMES = ("job", "operation", "machine", "work_centre", "part", "routing", "unit", *JOB_NAMES)  # the columns of text
KEYS = ("job", "routing", "part")  # what may join an order to its routing, the best first
TOTAL_WORDS = ("total", "totals", "sum", "grand total", "subtotal", "summe", "gesamt", "gesamtsumme", "ergebnis")
MOST_JOINED_ROWS = 1_000_000


@dataclass(frozen=True)
class Orders:
    """`reading` says how each column was read, and `columns` holds the meanings that the sheet has a column for."""

    jobs: list[Job]
    notes: list[str]
    reading: list[str]
    columns: set[str]


def missing_for_operations(header: Header) -> list[str]:
    needs = {"job": {"job"}, "machine": MACHINES, "time": RUN_TIMES}
    return [name for name, meanings in needs.items() if not header.meanings & meanings]


def read_order_grids(
    grids: Sequence[Grid], mapping: SheetMapping, machines: Collection[str] | None, start: datetime.datetime | None
) -> Orders:
    tables = [Table(header, mapping) for header in _headers(grids, mapping)]
    heads, steps = tables[0], tables[-1]
    key = next(key for key in KEYS if all(key in table.used for table in tables))
    for table in tables:
        for other in {"part", "routing"} - {key}:
            table.drop(other, "since no routing is looked up by it")
    for name in OF_A_STEP & heads.used.keys() if heads is not steps else ():
        heads.used[name].meaning = ""
    for table in tables:
        _refuse_unused(table)
    formula = settle_times(steps, tables)
    rows = [_without_totals(table.rows(NAMES, start), table) for table in tables]
    orders, reader = _by_job(rows[0]), StepReader(machines)
    routings = _routings(orders, rows[1], key) if heads is not steps else [None] * len(orders)
    rules = {name: column.heading.rule for table in tables for name, column in table.used.items()}
    per_step = [name for name in ("release", "due") if (rule := rules.get(name)) and rule.per_step]
    jobs = [job_of(own, routing, reader, per_step) for own, routing in zip(orders, routings, strict=True)]
    _require_one_spelling([row for own in rows for row in own], "family")
    notes = [note for table in tables for note in table.notes]
    if row := reader.in_row_order:
        notes.append(f"{row.origin}: the steps of this job are not numbered, so they run in the order of their rows")
    reading = [line for table in tables for line in (f"columns of {table.origin}", *_described(table))]
    reading += [f"an operation takes {formula}"] if formula else []
    return Orders(jobs, notes, reading, {name for table in tables for name in table.used})


def _described(table: Table) -> list[str]:
    used = table.used
    if "priority" in used:
        used["priority"].remark = "the higher the more urgent"
    if "due" in used and not used["due"].unit:
        used["due"].remark = used["due"].remark or "where a day alone means its end"
    return [f"  {line}" for line in table.described()]


def _headers(grids: Sequence[Grid], mapping: SheetMapping) -> list[Header]:
    """That of the orders, and that of the routings if they stand apart."""
    vocabulary = Vocabulary(ORDER_COLUMNS, mapping.columns)
    headers = own = [find_header(grid, vocabulary) for grid in grids]
    titles = [grid.title for grid in grids if grid.title]
    if mapping.sheet and titles and not (own := _titled(headers, mapping.sheet)):
        raise InputError(unknown("sheet", mapping.sheet, titles), ("sheet",), str(mapping.path))
    if mapping.routings and mapping.path:
        if not (others := _titled(headers, mapping.routings)):
            others = [
                find_header(grid, vocabulary) for grid in read_grids(mapping.path.parent / mapping.routings, vocabulary)
            ]
        headers = others
    routings = [each for each in headers if set(missing_for_operations(each)) <= {"job"} and each.meanings & {*KEYS}]
    pairs = [
        [head, steps]
        for head in own
        for steps in routings
        if "job" in head.meanings and missing_for_operations(head) and head.meanings & steps.meanings & {*KEYS}
    ]
    advice = ", or name it with `sheet` and `routings` in a mapping file"
    whole = [header for header in own if not missing_for_operations(header)]
    # A list that only repeats the orders' names adds nothing to a sheet that is whole.
    pairs = [pair for pair in pairs if not whole or (len(pair[0].meanings) > 1 and pair[1].meanings & {"job"})]
    if pairs:
        return [the_only(list({id(pair[n]): pair[n] for pair in pairs}.values()), advice) for n in (0, 1)]
    if mapping.routings:
        cause = "must have a machine, a time, and the job, routing or part that the orders have too"
        raise InputError(f"{mapping.routings} {cause}; the orders have no machine and time", origin=str(mapping.path))
    # With any column of a step, it is more likely a sheet of operations that lacks a heading.
    carried = [each for each in own if {"job", "from", "to"} <= each.meanings and not each.meanings & OF_A_STEP]
    if whole or carried:
        return [the_only(whole or carried, advice)]
    best = max(own, key=lambda header: len(header.meanings))
    missing = missing_for_operations(best)
    cause = f"has no header row with the columns job, machine, time; {', '.join(missing)} not found"
    if others_named := [heading.text for heading in best.headings if heading.text and not heading.meaning]:
        listed = ", ".join(map(repr, others_named[:12]))
        cause += f". Not understood: {listed:.400}. To name a column, {mapping.advice('HEADING', missing[0])}"
    raise InputError(cause, origin=best.grid.origin)


def _titled(headers: list[Header], title: str) -> list[Header]:
    return [header for header in headers if fold(header.grid.title) == fold(title)]


def _refuse_unused(table: Table) -> None:
    if doubtful := [each.heading.text for each in table.columns if not each.meaning and each.could_change_the_plan]:
        listed = f"the column {doubtful[0]!r} is" if len(doubtful) == 1 else f"the columns {str(doubtful)[1:-1]} are"
        advice = table.mapping.advice(doubtful[0], IGNORE)
        cause = f"{listed} not understood, and could change the plan; {advice}. In place of `ignore`, say what it is"
        raise InputError(f"{cause}: {', '.join(MEANINGS[:-1])}", origin=table.origin)


def _without_totals(rows: list[Row], table: Table) -> list[Row]:
    """A row of totals says so in a column of names, and has no other name."""
    kept, names = [], [name for name in NAMES if name != "operation" and name in table.used]
    for row in rows:
        first = next(filter(None, map(row.cells.get, names)), None)
        if isinstance(first, str) and first.lower().rstrip(":") in TOTAL_WORDS and sum(map(row.has, names)) == 1:
            table.notes.append(f"{row.origin}: this row of totals was left out")
        else:
            kept.append(row)
    return kept


def _by_job(rows: list[Row]) -> list[list[Row]]:
    grouped: dict[str, list[Row]] = {}
    for row in rows:
        if not row.has("job") and grouped:
            raise row.error(
                "job", "is empty; if it is the job of the row above, give its column `fill_down` in a mapping"
            )
        own = grouped.setdefault(row.text("job"), [])
        if len(own) >= limits.OPERATIONS_PER_JOB * 10:
            raise row.error("job", f"the limit is {limits.OPERATIONS_PER_JOB:,} operations for a job")
        own.append(row)
    _require_one_spelling([own[0] for own in grouped.values()], "job")
    return list(grouped.values())


def _require_one_spelling(rows: list[Row], column: str) -> None:
    first: dict[str, str] = {}
    for row in rows:
        if row.has(column) and (other := first.setdefault((name := row.text(column)).casefold(), name)) != name:
            raise row.error(column, f"{name!r} and {other!r} may be one {column} or two; spell it one way")


def _routings(orders: list[list[Row]], rows: list[Row], key: str) -> list[list[Row] | None]:
    """For each order. Leading zeros do not count, since a spreadsheet drops them in one sheet and not in the other."""
    by_key: dict[str, list[Row]] = {}
    for row in rows:
        by_key.setdefault(fold(row.text(key)), []).append(row)
    by_code: dict[str, list[str]] = {}
    for name in by_key:
        by_code.setdefault(code_of(name), []).append(name)
    found, size = list[list[Row] | None](), 0
    for row, *more in orders:
        if more:
            raise more[0].error("job", f"the order {row.text('job')!r} stands twice")
        name = fold(row.text(key)) if row.has(key) else ""
        alike = by_code.get(code_of(name), []) if name.isdigit() else []
        routing = by_key.get(name) or (by_key[alike[0]] if len(alike) == 1 else None)
        if not routing and not (row.has("from") and row.has("to") and (key == "job" or not name)):
            raise row.error(key, f"there is no routing for {row.text(key)!r}")
        if (size := size + len(routing or ())) > MOST_JOINED_ROWS:
            raise row.error(key, f"with their routings, the orders are over the limit of {MOST_JOINED_ROWS:,} rows")
        found.append(routing or [])
    taken = {id(routing) for routing in found}
    for row, *_ in (own for own in by_key.values() if key == "job" and id(own) not in taken):
        raise row.error(key, f"the sheet of orders has no {row.text(key)!r}")
    return found
