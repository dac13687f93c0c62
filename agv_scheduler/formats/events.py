"""Events, from a file or from the `fleet/events` topic."""

import json
from dataclasses import asdict, replace
from typing import Any

from agv_scheduler.formats.document import Document, parse_json
from agv_scheduler.formats.schema import conform
from agv_scheduler.formats.shop_file import parse_job
from agv_scheduler.model.errors import InputError, KeyPath, require_known
from agv_scheduler.model.events import Event
from agv_scheduler.model.shop import Shop

LONGEST_MESSAGE = 2**20


def parse_script(document: Document, shop: Shop | None) -> list[Event]:
    """The events of a file, in time order. Names are checked if the shop is given."""
    with document.blamed():
        conform(document.data, "events-1")
        events = []
        for number, data in enumerate(document.data["events"] or ()):
            body = {"id": f"script-{number + 1}"} | {key: value for key, value in data.items() if key != "at"}
            events.append(replace(_event(body, ("events", number)), at=float(data["at"])))
        if shop:
            _check_script(events, shop)
        return sorted(events, key=lambda event: event.at)


def decode_event(text: str) -> Event:
    if len(text) > LONGEST_MESSAGE:
        raise InputError(f"the message is longer than {LONGEST_MESSAGE:,} characters")
    return _event(parse_json(text), ())


def salvage_id(text: str) -> str | None:
    """The id of a refused message, if it has one, so that its sender can be answered."""
    try:
        found = json.loads(text)["id"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return str(found) if isinstance(found, str | int) else None


def encode_event(event: Event) -> str:
    data: dict[str, Any] = {"id": event.id, "type": event.type}
    if event.job:
        data["job"] = asdict(event.job)
    elif event.lane:
        data["lane"] = event.lane
    else:
        data[_subject_key(event.type)] = event.subject
    if event.type == "vehicle_stalled":
        data["duration"] = event.duration
    return json.dumps(data)


def _subject_key(event_type: str) -> str:
    return event_type.partition("_")[0]


def _event(data: Any, path: KeyPath) -> Event:
    conform(data, "event-1", path)
    event = Event(str(data["id"]), str(data["type"]), duration=float(data.get("duration", 0)))
    if event.type == "job_added":
        job = parse_job(data["job"], (*path, "job"))
        return replace(event, subject=job.id, job=job)
    if "lane" in data:
        return replace(event, lane=(str(data["lane"][0]), str(data["lane"][1])))
    return replace(event, subject=str(data[_subject_key(event.type)]))


def _check_script(events: list[Event], shop: Shop) -> None:
    jobs = {job.id for job in shop.jobs}
    ids: set[str] = set()
    for number, event in sorted(enumerate(events), key=lambda pair: pair[1].at):
        path = ("events", number)
        event.check_against(shop, path)
        if event.id in ids:
            raise InputError(f"event {event.id!r} stands twice", (*path, "id"))
        ids.add(event.id)
        if event.type == "job_cancelled":
            require_known("job", event.subject, jobs, (*path, "job"))
        elif event.job:
            if event.job.id in jobs:
                raise InputError(f"there already is a job {event.job.id!r}", (*path, "job", "id"))
            jobs.add(event.job.id)
