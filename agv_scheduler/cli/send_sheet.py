"""Sends a sheet to a running fleet. Of its orders, only what the fleet does not yet have is sent."""

import json
from collections import Counter
from collections.abc import Callable
from typing import Any

import click

from agv_scheduler.cli.files import printable, tell_notes
from agv_scheduler.formats.order_sheets import SheetFile
from agv_scheduler.formats.sheets.changes import changes_to
from agv_scheduler.formats.shop_file import job_data
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import EventResult
from agv_scheduler.model.jobs import Job
from agv_scheduler.model.state import OrderBook, PlantState

Send = Callable[..., EventResult]  # as `FleetClient.send`

NEW, CHANGED, UNCHANGED, CLOSED = "new", "changed", "unchanged", "already finished or cancelled"


def send_orders(sheet: SheetFile, state: PlantState, book: OrderBook, send: Send) -> None:
    now = None if state.clock.origin is None else state.clock.local_time(state.time)
    orders = sheet.orders({**state.machines, **book.groups}, now)
    tell_notes(orders.notes)
    held = {job.id: job for job in book.jobs if job.id in state.jobs and not state.jobs[job.id].is_cancelled}

    def deliver(job: Job) -> str:
        if job.id not in held:
            return _add(job, send)
        changes = changes_to(held[job.id], job, orders.columns, book, state)
        if changes.fixed:
            cause = f"an open order keeps its {' and its '.join(map(repr, changes.fixed))}"
            raise InputError(f"{cause}; cancel it, and send it under another name")
        return _change(job, changes.fields, send) if changes.fields else UNCHANGED

    outcomes, refused = Counter[str](), []
    for job in orders.jobs:
        try:
            outcomes[deliver(job)] += 1
        except InputError as error:
            refused.append(f"{job.id}: {error}")
    if outcomes.keys() - {NEW}:
        tell_notes(
            [", ".join(f"{outcomes[kind]} {kind}" for kind in (NEW, CHANGED, UNCHANGED, CLOSED) if outcomes[kind])]
        )
    if others := len(held.keys() - {job.id for job in orders.jobs}):
        tell_notes([f"open orders that are not in this sheet stay as they are: {others}"])
    _conclude(sheet, len(orders.jobs), "orders", refused)


def send_calls(sheet: SheetFile, state: PlantState, send: Send) -> None:
    now = None if state.clock.origin is None else state.clock.local_time(state.time)
    calls, notes = sheet.station_calls(state.stations, now)
    tell_notes(notes)
    answers = [(c.station, send("material_call", station=c.station, stock=c.stock, deadline=c.deadline)) for c in calls]
    _conclude(sheet, len(calls), "calls", [f"{name}: {own.reason}" for name, own in answers if not own.accepted])


def _add(job: Job, send: Send) -> str:
    answer = send("job_added", job=json.loads(json.dumps(job_data(job))))
    if not (answer.accepted or answer.reason.endswith(f"there already is a job {job.id!r}")):
        raise InputError(answer.reason)
    return NEW if answer.accepted else CLOSED


def _change(job: Job, fields: dict[str, Any], send: Send) -> str:
    answer = send("job_changed", job=job.id, **fields)
    if not answer.accepted:
        if answer.reason.endswith(CLOSED):
            return CLOSED
        raise InputError(f"its changed {', '.join(fields)} could not be applied: {answer.reason}")
    tell_notes([f"{job.id}: changed its {', '.join(fields)}"])
    return CHANGED


def _conclude(sheet: SheetFile, count: int, what: str, refused: list[str]) -> None:
    click.echo(f"accepted {count - len(refused)} of {count} {what}")
    if refused:
        raise InputError("\n  ".join(["refused:", *map(printable, refused)]), origin=str(sheet.path))
