"""The HTTP interface as an OpenAPI document. Events and answers have the very schemas of the topics."""

import json
from functools import cache
from typing import Any

from agv_scheduler.formats.schema import SCHEMAS
from agv_scheduler.model import limits

MOST_RECORDS = 1_000  # in one reply
PROGRESS_TYPES = (
    "job_added",
    "pick",
    "drop",
    "op_start",
    "op_end",
    "op_abort",
    "job_moved",
    "job_done",
    "job_cancelled",
)

_TEXT, _NUMBER, _WHOLE, _TRUTH = (dict[str, Any](type=kind) for kind in ("string", "number", "integer", "boolean"))
_TEXT_OR_NULL = {"type": ["string", "null"]}
_SILENT = "The monitor is not answering. Try again."


@cache
def openapi_document() -> dict[str, Any]:
    progress = f"The last {limits.PROGRESS_RECORDS:,} steps of the jobs. They survive a restart."
    record = f"The last {limits.EVENT_RECORDS:,} events, with their senders and answers."
    moment = "Seconds from the start of the run, or a date."
    period = [_parameter("since", _TEXT, f"{moment} By default 8 hours before `until`.")]
    period.append(_parameter("until", _TEXT, f"{moment} By default now."))
    report = {200: _text("One HTML file.", "text/html"), 503: _error(_SILENT)}
    status = {200: _json("What `agv-scheduler status --json` prints.", "Status"), 503: _error(_SILENT)}
    itself = {200: {"description": "This document.", "content": {"application/json": {}}}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "agv_scheduler", "version": "1", "description": "Later releases may add keys and types."},
        "security": [{"token": []}, {}],
        "paths": {
            "/api/v1/events": {"post": _send_event(), "get": _feed("readEvents", record, "EventRecords")},
            "/api/v1/status": {"get": _operation("readStatus", "The fleet as it is now.", status)},
            "/api/v1/progress": {"get": _feed("readProgress", progress, "Progress")},
            "/api/v1/report": {"get": _operation("readReport", "The report of a shift.", report, period)},
            "/api/v1/openapi.json": {"get": _operation("readOpenApi", "This interface.", itself)},
            "/metrics": {"get": _operation("readMetrics", "For Prometheus.", {200: _text("Metrics.", "text/plain")})},
        },
        "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}, "schemas": _schemas()},
    }


def _send_event() -> dict[str, Any]:
    answers = {
        200: "It is accepted, and the journal holds it. A repeat gets this answer again, and has no second effect.",
        400: "It is refused, and `reason` says why.",
        401: "The token is missing or wrong.",
        403: "The token may only read.",
        413: f"It has over {limits.MESSAGE_CHARACTERS:,} bytes.",
        429: f"There are over {limits.EVENTS_PER_SECOND} events a second, or the disk is full. Send it again later.",
    }
    replies = {status: _json(text, "Answer") for status, text in answers.items()}
    replies[503] = _error("No answer came, and it may have taken effect. Send it again with the same id.")
    body = {"required": True, "content": {"application/json": {"schema": _named("Event")}}}
    return _operation("sendEvent", "One event, as on the topic fleet/events.", replies) | {"requestBody": body}


def _feed(name: str, summary: str, schema: str) -> dict[str, Any]:
    parameters = [
        _parameter("after", _WHOLE | {"minimum": 0, "default": 0}, "The number of the last record that you have."),
        _parameter("limit", _WHOLE | {"minimum": 1, "maximum": MOST_RECORDS, "default": MOST_RECORDS}, "Of records."),
        _parameter("feed", _TEXT, "The `feed` of an earlier reply, to be told if the numbers have begun again."),
    ]
    replies = {
        200: _json("The next records, in order and without a gap.", schema),
        409: _error("Your place is in another feed, as after a start with a new journal."),
        410: _error("Records that you have not read are no longer kept. `first` is the oldest that is."),
        503: _error(_SILENT),
    }
    return _operation(name, summary, replies, parameters)


def _schemas() -> dict[str, Any]:
    event, job, answer = (_shipped(name) for name in ("event-1", "job-1", "event-result-1"))
    for case in event["allOf"]:
        if case["if"]["properties"]["type"]["enum"] == ["job_added"]:
            case["then"]["properties"]["job"] = _named("Job")
    stamp = {"number": _WHOLE, "time": _NUMBER, "date": _TEXT_OR_NULL}
    details = {"index": _WHOLE, "machine": _TEXT, "vehicle": _TEXT, "node": _TEXT, "late": _TRUTH}
    step = _object(stamp | {"type": {"enum": list(PROGRESS_TYPES)}, "job": _TEXT}, details)
    sender = _object({"via": {"enum": ["http", "page", "topic"]}, "token": _TEXT, "address": _TEXT})
    said = {"id": _TEXT_OR_NULL, "type": _TEXT_OR_NULL, "text": _TEXT, "accepted": _TRUTH, "reason": _TEXT}
    span = {"feed": _TEXT, "first": _WHOLE, "last": _WHOLE}
    alarm = _object({"subject": _TEXT, "code": _TEXT, "cause": _TEXT, "advice": _TEXT, "is_error": _TRUTH})
    vehicle = {"state": _TEXT, "task": _TEXT, "load": _TEXT, "waiting": _TEXT, "charge": {"type": ["number", "null"]}}
    status = {"format": _TEXT, "time": _NUMBER, "date": _TEXT_OR_NULL, "paused": _TRUTH, "planned_end": _NUMBER}
    status |= {"jobs_done": _WHOLE, "jobs": _by_name({"operations_done": _WHOLE, "place": _TEXT})}
    status |= {"vehicles": _by_name(vehicle), "machines": _by_name({"state": _TEXT, "job": _TEXT})}
    return {
        "Event": event,
        "Job": job,
        "Answer": answer,
        "Status": _object(status | {"alarms": _list(alarm)}),
        "Progress": _object(span | {"records": _list(step)}),
        "EventRecords": _object(span | {"records": _list(_object(stamp | said | {"sender": sender}))}),
        "Error": _object({"reason": _TEXT}, span),
    }


def _shipped(name: str) -> dict[str, Any]:
    return {key: own for key, own in json.loads((SCHEMAS / f"{name}.json").read_text()).items() if key != "$schema"}


def _operation(name: str, summary: str, replies: dict[int, Any], parameters: list[Any] | None = None) -> dict[str, Any]:
    common = {400: _error("A parameter is wrong."), 401: _error("The token is missing or wrong.")}
    responses = {str(status): reply for status, reply in sorted((common | replies).items())}
    return {"operationId": name, "summary": summary, "parameters": parameters or [], "responses": responses}


def _parameter(name: str, schema: Any, description: str) -> dict[str, Any]:
    return {"name": name, "in": "query", "schema": schema, "description": description}


def _object(required: dict[str, Any], optional: dict[str, Any] | None = None) -> dict[str, Any]:
    return {"type": "object", "required": list(required), "properties": required | (optional or {})}


def _by_name(required: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": _object(required)}


def _list(item: Any) -> dict[str, Any]:
    return {"type": "array", "items": item}


def _named(schema: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{schema}"}


def _json(description: str, schema: str) -> dict[str, Any]:
    return {"description": description, "content": {"application/json": {"schema": _named(schema)}}}


def _text(description: str, media: str) -> dict[str, Any]:
    return {"description": description, "content": {media: {"schema": _TEXT}}}


def _error(description: str) -> dict[str, Any]:
    return _json(description, "Error")
