"""What has happened, numbered without a gap: the jobs' progress, and the events with their senders."""

import json
import uuid
from typing import Any

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model import limits
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.events import EventResult, Sender

PROGRESS, EVENTS = "progress", "events"


class Feeds:
    """A record goes into the same batch of the journal as the change that it tells of."""

    def __init__(self, journal: Journal, clock: Clock) -> None:
        self._journal, self.clock = journal, clock
        self._id = journal.read("feed", str).get("") or uuid.uuid4().hex
        journal.write("feed", "", self._id)
        latest = journal.read_log(PROGRESS, journal.log_span(PROGRESS)[1] - 1, 1)
        self._time = float(latest[0][1]["time"]) if latest else 0.0

    def progress(self, kind: str, job: str, now: float, **more: object) -> None:
        self._time = max(self._time, round(now, 3))  # A restarted clock may be up to a second behind.
        record = {"time": self._time, "date": self.clock.iso(self._time), "type": kind, "job": job, **more}
        self._journal.append(PROGRESS, record, limits.PROGRESS_RECORDS)

    def event(self, text: str, kind: str | None, sender: Sender, answer: EventResult, now: float) -> None:
        record: dict[str, object] = {"time": round(now, 3), "date": self.clock.iso(now), "id": answer.id, "type": kind}
        record |= {"sender": vars(sender), "accepted": answer.accepted, "reason": answer.reason[: limits.RECORDED_TEXT]}
        self._journal.append(EVENTS, record | {"text": text[: limits.RECORDED_TEXT]}, limits.EVENT_RECORDS)

    def page(self, name: str, after: int, most: int) -> str:
        """As JSON, and only what the journal holds. It has no records for a reader who would miss some."""
        first, last = self._journal.log_span(name)
        found = self._journal.read_log(name, after, most) if after >= first - 1 else []
        records: list[dict[str, Any]] = [{"number": number, **record} for number, record in found]
        return json.dumps({"feed": self._id, "first": first, "last": last, "records": records})
