"""Keeps a late `false` from undoing a newer `true`, when several subscriptions deliver the stop topic."""

import math

from agv_scheduler.formats.journal import Journal

OVERTAKING = 2.0  # wall seconds; far more than a best-effort message can lag behind another


class StopOrder:
    """`sent` is the time by the publisher's clock, in nanoseconds, and `now` is wall time."""

    def __init__(self, name: str, journal: Journal) -> None:
        self._name, self._journal = name, journal
        self._stop_sent = journal.read("stop_sent", int).get(name)
        self._stop_heard = -math.inf

    def note_stop(self, sent: int, now: float) -> None:
        """A `true` always counts, whatever its time. Its repeats are not worth a write to the disk each."""
        if self._stop_sent is None:
            self._journal.write("stop_sent", self._name, sent)
        self._stop_sent, self._stop_heard = max(sent, self._stop_sent or 0), now

    def admit_release(self, sent: int, now: float, is_live: bool) -> bool:
        """A live message is never resent or replayed, so it counts even if its publisher's clock is behind."""
        if self._stop_sent is None:
            return True
        if sent > self._stop_sent or (is_live and now - self._stop_heard > OVERTAKING):
            self._stop_sent = None
        self._journal.write("stop_sent", self._name, self._stop_sent)
        return self._stop_sent is None
