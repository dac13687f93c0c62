"""Events, from a file or from the `fleet/events` topic."""

import datetime
import json
import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from agv_scheduler.formats.document import Document, parse_json, read_document, truth
from agv_scheduler.formats.machine_keys import parse_moment
from agv_scheduler.formats.order_sheets import SheetFile, StationCall
from agv_scheduler.formats.schema import conform
from agv_scheduler.formats.shop_file import job_data, parse_job
from agv_scheduler.model import limits
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.errors import InputError, KeyPath, require_known, require_within
from agv_scheduler.model.events import Event
from agv_scheduler.model.shop import Shop

NUMBERS = ("priority", "due", "stock", "deadline", "release")


def read_script(
    shop: Shop, events: Path | None, calls: Path | None = None, *, tell: Callable[[list[str]], None] | None = None
) -> list[Event]:
    """An events file and a sheet of material calls, as one script. `tell` hears the notes on the sheet."""
    script = parse_script(read_document(events), shop) if events else []
    if calls and not shop.delivery:
        raise InputError("the shop has no `delivery` section for these calls", origin=str(calls))
    if calls and shop.delivery:
        made, notes = SheetFile(calls).station_calls(shop.delivery.stations, shop.clock.start)
        if tell:
            tell(notes)
        with Document(calls, None).blamed():
            script += [_timed(event, shop.clock, (event.subject,)) for event in call_events(made)]
    return sorted(script, key=lambda event: event.at)


def call_events(calls: Sequence[StationCall]) -> list[Event]:
    events = []
    for number, call in enumerate(calls, 1):
        given = {"stock": call.stock, "deadline": call.deadline, "at": call.at}
        numbers = {key: own for key, own in given.items() if not isinstance(own, str)}
        dates = {key: own for key, own in given.items() if isinstance(own, str)}
        name, at = f"call-{number}-{zlib.crc32(repr(call).encode()):08x}", numbers.pop("at", 0.0) or 0.0
        events.append(Event(name, "material_call", call.station, changes=numbers, at=at, dates=dates))
    return events


def parse_script(document: Document, shop: Shop | None) -> list[Event]:
    """The events of a file, in time order. Names are checked if the shop is given.

    An event without an id gets one from its content, so that playing a file again repeats nothing.
    """
    with document.blamed():
        conform(document.data, "events-1")
        events = []
        for number, data in enumerate(document.data["events"] or ()):
            body = {key: value for key, value in data.items() if key != "at"}
            event = parse_event(
                {"id": f"script-{number + 1}-{zlib.crc32(repr(data).encode()):08x}"} | body, ("events", number)
            )
            at = parse_moment(data["at"], ("events", number, "at"))
            events.append(
                replace(event, dates={**event.dates, "at": at}) if isinstance(at, str) else replace(event, at=at)
            )
        if shop:
            events = [_timed(event, shop.clock, ("events", number)) for number, event in enumerate(events)]
            _check_script(events, shop)
        return sorted(events, key=lambda event: event.at)


def decode_event(text: str) -> Event:
    require_within(len(text), limits.MESSAGE_CHARACTERS, "characters", ())
    data = parse_json(text)
    try:
        json.dumps(data, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        raise InputError("holds an escape that is no Unicode character") from None
    return parse_event(data, ())


def salvage_id(text: str) -> str | None:
    """The id of a refused message, if it has one, so that its sender can be answered."""
    try:
        if len(text) > limits.MESSAGE_CHARACTERS:
            match = re.search(r'"id"\s*:\s*("[^"]{1,200}")', text[:1000])
            found = json.loads(match[1]) if match else None
        else:
            found = json.loads(text)["id"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return str(found)[: limits.NAME_CHARACTERS] if isinstance(found, str | int) else None


def encode_event(event: Event) -> str:
    data: dict[str, Any] = {"id": event.id, "type": event.type, **event.changes}
    data |= {key: date for key, date in event.dates.items() if key != "at"}
    if event.subject:
        data[_subject_key(event.type)] = job_data(event.job) if event.job else event.subject
    data |= {key: value for key in ("lane", "node", "removed", "model", "operations") if (value := getattr(event, key))}
    if event.is_hand_work:
        data |= {"machine": event.machine, "index": event.index}
    if event.type == "vehicle_stalled":
        data["duration"] = event.duration
    return json.dumps(data)


def dates_as_text(fields: dict[str, Any]) -> dict[str, Any]:
    """The keys of an event as a program gives them, also those of its job."""
    texts = {key: own.isoformat() for key, own in fields.items() if isinstance(own, datetime.date)}
    return fields | texts | ({"job": dates_as_text(fields["job"])} if isinstance(fields.get("job"), dict) else {})


def parse_event(data: Any, path: KeyPath) -> Event:
    conform(data, "event-1", path)
    kind = str(data["type"])
    job = parse_job(data["job"], (*path, "job")) if kind == "job_added" else None
    given = {key: data[key] and parse_moment(data[key], (*path, key)) for key in NUMBERS if key in data}
    event = Event(
        id=str(data["id"]),
        type=kind,
        subject=job.id if job else "" if "lane" in data else str(data.get(_subject_key(kind), "")),
        job=job,
        lane=(str(data["lane"][0]), str(data["lane"][1])) if "lane" in data else None,
        node=str(data.get("node", "")),
        duration=float(data.get("duration", 0)),
        removed=truth(data.get("removed", False)),
        changes={key: None if own is None else float(own) for key, own in given.items() if not isinstance(own, str)},
        model=str(data.get("model", "")),
        machine=str(data["machine"]) if "index" in data else "",
        index=int(data.get("index", 0)),
        operations=parse_job({"id": data["job"], "operations": data["operations"]}, path).operations
        if "operations" in data
        else (),
        dates={key: own for key, own in given.items() if isinstance(own, str)},
    )
    require_within(max(len(event.id), len(event.subject)), limits.NAME_CHARACTERS, "characters in a name", path)
    if kind == "job_changed" and not (given or event.operations):
        raise InputError("give a priority or a due time, or a release or operations", path)
    return event


def _timed(event: Event, clock: Clock, path: KeyPath) -> Event:
    """Only `at` needs the shop's start. The other dates are read on the plant's clock, when the event comes."""
    if "at" in event.dates and clock.seconds(event.dates["at"], (*path, "at")) < 0:
        raise InputError(f"this is before the shop's start, {clock.show(0)}", (*path, "at"))
    return event.on(clock, path) if clock.origin is not None else event


def _subject_key(event_type: str) -> str:
    first = event_type.partition("_")[0]
    return {"material": "station", "operation": "job"}.get(first, first)


def _check_script(events: list[Event], shop: Shop) -> None:
    jobs, vehicles = {job.id for job in shop.jobs}, set(shop.vehicles)
    ids: set[str] = set()
    for number, event in sorted(enumerate(events), key=lambda pair: pair[1].at):
        path = ("events", number)
        event.check_against(shop, vehicles, path)
        if event.id in ids:
            raise InputError(f"event {event.id!r} stands twice", (*path, "id"))
        ids.add(event.id)
        if event.job:
            event.job.check_times(event.at, (*path, "job"))
            if event.job.id in jobs:
                raise InputError(f"there already is a job {event.job.id!r}", (*path, "job", "id"))
            jobs.add(event.job.id)
        elif event.type.startswith("job_"):
            require_known("job", event.subject, jobs, (*path, "job"))
        elif event.type == "vehicle_added":
            vehicles.add(event.subject)
