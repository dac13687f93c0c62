"""How long an operation takes: its set-up, and its quantity times the time for one piece."""

import math
from collections.abc import Sequence

from agv_scheduler.formats.sheets.columns import Column, with_units
from agv_scheduler.formats.sheets.rows import DURATIONS, Row, is_number, unit_in
from agv_scheduler.formats.sheets.tables import Table
from agv_scheduler.formats.sheets.words import time_unit
from agv_scheduler.model.errors import InputError

RUN_TIMES = DURATIONS - {"setup"}
PLAIN_HEADINGS = ("time", "duration", "processingtime")  # Without a unit, these are seconds and need no note.
ROUNDING = 0.02  # the share by which a stated sum may differ from its parts


def settle_times(steps: Table, tables: Sequence[Table]) -> str:
    """Say of each column of time what it is for, and return the formula in words. `tables` may hold the quantity."""
    counted = next((table for table in tables if "quantity" in table.used), None)
    _take_units_from_cells(steps)
    _require_units(steps)
    for name in ("time", "duration"):
        if column := steps.used.get(name):
            _settle_bare_time(column, steps, counted)
    used = steps.used
    if "piece_time" in used and not counted:
        heading = used["piece_time"].heading.text
        cause = f"{heading!r} is a time for one piece, but no column gives the quantity"
        raise InputError(f"{cause}; add one, or {steps.mapping.advice(heading, 'lot_time')}", origin=steps.origin)
    if "piece_time" not in used:
        for table in tables:
            table.drop("quantity", "since the time is for the whole order")
            table.drop("base_quantity", "since the time is for the whole order")
    if not used.keys() & {"piece_time", "lot_time"}:
        steps.drop("setup", "since the total time includes it")
    headings = {name: column.heading.text for table in tables for name, column in table.used.items()}
    formula = headings.get("lot_time") or headings.get("total_time", "")
    if "piece_time" in headings:
        formula = f"{headings['quantity']} x {headings['piece_time']}"
        formula += f" / {headings['base_quantity']}" if "base_quantity" in headings else ""
    return f"{headings['setup']} + {formula}" if "setup" in headings else formula


def seconds_of(row: Row, quantity: float | None) -> float:
    """`quantity` is the job's, for a row that has none of its own. Sums that the row states are checked."""
    cells, set_up = row.cells, row.optional("setup") or 0.0
    if row.has("piece_time"):
        if row.has("quantity") or quantity is None:
            quantity = row.number("quantity", 1e-9)
        run = quantity * row.number("piece_time") / (row.optional("base_quantity", 1e-9) or 1)
    elif row.has("lot_time"):
        run = row.number("lot_time")
    elif row.has("total_time"):
        return row.number("total_time")
    else:
        advice = "; write 0 for a step that is only a set-up" * bool(set_up)
        raise row.error(min(RUN_TIMES & cells.keys()), f"is empty{advice}")
    for name in ("lot_time", "total_time") if "lot_time" in cells or "total_time" in cells else ():
        if (stated := row.optional(name)) is not None:
            slack = 0.05 * row.scales[name]
            if not any(math.isclose(stated, own, rel_tol=ROUNDING, abs_tol=slack) for own in (run, run + set_up)):
                cause = f"is {stated:g} s, but the other columns give {run + set_up:g} s"
                raise row.error(name, f"{cause}; correct it, or ignore one of them in a mapping file")
    return round(run + set_up, 6) if set_up or "piece_time" in cells else run


def _settle_bare_time(column: Column, steps: Table, counted: Table | None) -> None:
    used, heading = steps.used, column.heading
    units = (time_unit(unit_in(cell)) for cell in set(column.cells))
    is_for_pieces = column.pieces or any(unit[1] for unit in units if unit)
    if is_for_pieces or (counted and "piece_time" not in used and column.meaning == "time"):
        meaning = "piece_time"
    elif counted and "piece_time" not in used:
        cause = f"{heading.text!r} may be the time for one piece or for the whole quantity"
        raise InputError(
            f"{cause}; {steps.mapping.advice(heading.text, 'piece_time', 'lot_time')}", origin=steps.origin
        )
    else:
        meaning = "lot_time"
    if meaning in used:
        other = used[meaning].heading.text
        cause = f"two columns mean 'time': {other!r} and {heading.text!r}"
        raise InputError(f"{cause}; keep one, or {steps.mapping.advice(heading.text, 'ignore')}", origin=steps.origin)
    if meaning == "piece_time" and not is_for_pieces:
        advice = steps.mapping.advice(heading.text, "lot_time")
        steps.notes.append(
            f"{steps.origin}: {heading.text!r} was read as the time for one piece; if it is for all of them, {advice}"
        )
    column.meaning = meaning


def _take_units_from_cells(steps: Table) -> None:
    units = steps.used.get("unit")
    if not (units and units.holds_units_of_time):
        steps.drop("unit", "since it holds no unit of time")
        return
    times = [column for name, column in steps.used.items() if name in DURATIONS]
    for column in [column for column in times if not column.unit] or [own for own in times if own.meaning != "setup"]:
        with_units(column, units)


def _require_units(steps: Table) -> None:
    """Seconds are the default only where no other column of the sheet suggests a longer unit."""
    times = [column for name, column in steps.used.items() if name in DURATIONS]
    longer = next((column for column in times if column.unit not in ("", "s")), None)
    for column in times:
        filled, heading = set(column.filled), column.heading
        if (
            column.unit
            or any(map(unit_in, filled))
            or not any(is_number(cell) and cell not in (0, "0") for cell in filled)
        ):
            continue
        advice = f"name it in the heading, or {steps.mapping.advice(heading.text, '{unit: min}')}"
        if longer:
            cause = f"{heading.text!r} has no unit, while {longer.heading.text!r} has one"
            raise InputError(f"{cause}; {advice}", origin=steps.origin)
        column.remark = "in seconds, since no unit is given"
        if heading.stem not in PLAIN_HEADINGS:
            steps.notes.append(f"{steps.origin}: {heading.text!r} was read as seconds; for another unit, {advice}")
