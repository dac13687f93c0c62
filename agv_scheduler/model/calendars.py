"""When a machine works."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count, takewhile

from agv_scheduler.model.clock import SECONDS_PER_DAY as SECONDS_PER_DAY
from agv_scheduler.model.clock import Clock

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
MINUTES_PER_DAY = 1440

Span = tuple[float, float]


@dataclass(frozen=True)
class Calendar:
    """`hours` are in minutes after midnight. Hours that pass midnight belong to the day on which they begin."""

    hours: tuple[tuple[int, int], ...]
    days: tuple[str, ...] = DAYS
    holidays: frozenset[date] = frozenset()

    def spans_on(self, day: date, clock: Clock) -> list[Span]:
        if DAYS[day.weekday()] not in self.days or day in self.holidays:
            return []
        ends = ((opens, closes + MINUTES_PER_DAY * (closes <= opens)) for opens, closes in sorted(self.hours))
        return [(clock.seconds_on(day, opens), clock.seconds_on(day, closes)) for opens, closes in ends]


class WorkingHours:
    """A calendar on a run's clock, less the times at which the machine is `closed`. With neither, all the time."""

    def __init__(
        self, calendar: Calendar | None = None, clock: Clock | None = None, closed: Sequence[Span] = ()
    ) -> None:
        self._calendar, self._clock, self._closed = calendar, clock or Clock(), sorted(closed)
        self._first_day = self._clock.local_time(0.0).date()
        self._days: dict[int, list[Span]] = {}
        self.has_breaks = bool(calendar or closed)

    def spans(self, since: float) -> Iterator[Span]:
        """The working times from then on, in order and without end."""
        for opens, closes in self._calendar_spans(since):
            since = max(since, opens)
            for start, end in self._closed:
                if since < start < closes:
                    yield since, start
                since = max(since, end) if start < closes else since
            if since < closes:
                yield since, closes
                since = closes

    def breaks(self, since: float, until: float) -> list[Span]:
        """Those that begin before `until`, each to its end."""
        found = []
        for opens, closes in self.spans(since):
            if opens > since:
                found.append((since, opens))
            if (since := closes) >= until:
                break
        return found

    def next_open(self, time: float) -> float:
        return next(self.spans(time))[0] if self.has_breaks else time

    def end_of(self, start: float, duration: float) -> float:
        """When so much work is done that may begin at `start`."""
        for opens, closes in self.spans(start) if self.has_breaks else ():
            if opens + duration <= closes + 1e-9:
                return opens + duration
            duration -= closes - opens
        return start + duration

    def latest_start(self, earliest: float, end: float, duration: float) -> float:
        """The last moment, but none before `earliest`, at which so much work can begin and be done by `end`."""
        spare = self.worked(earliest, end) - duration
        return self.next_open(self.end_of(earliest, spare) if spare > 1e-9 else earliest)

    def worked(self, start: float, end: float) -> float:
        if not self.has_breaks:
            return end - start
        spans = takewhile(lambda span: span[0] < end, self.spans(start))
        return sum(min(end, closes) - opens for opens, closes in spans)

    def _calendar_spans(self, since: float) -> Iterator[Span]:
        if self._calendar is None:
            yield since, math.inf
            return
        for number in count(int(since // SECONDS_PER_DAY) - 2):  # A night shift may have begun the day before.
            if number not in self._days:
                self._days[number] = self._calendar.spans_on(self._first_day + timedelta(number), self._clock)
            yield from (span for span in self._days[number] if span[1] > since)


ALWAYS = WorkingHours()
