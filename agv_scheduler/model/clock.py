"""Dates as seconds of a run, and back."""

import re
from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

from agv_scheduler.model.errors import InputError, KeyPath, unknown

Moment = float | str  # seconds from the start of the run, or a date

SECONDS_PER_DAY = 86_400
A_MONDAY = date(2001, 1, 1)  # A run without a date begins at its midnight.
WALL_CLOCK = 1e9  # A ROS time above this is Unix time, and one below it is simulated.
LOCAL_ZONE = "local"  # the computer's own

_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[ T](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(Z|[-+]\d\d:?\d\d)?)?", re.ASCII)


def parse_date(text: str, path: KeyPath = (), wanted: str = "seconds, or a date") -> datetime:
    """It has no zone unless the text gives an offset. A day alone means its first second."""
    if not (match := _DATE.fullmatch(text.strip())):
        raise InputError(f"expected {wanted} as in 2027-01-11 06:00; found {text!r:.40}", path)
    year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
    try:
        zone = datetime.strptime(match[7], "%z").tzinfo if match[7] else None
        if not 1971 <= year <= 2999:
            raise ValueError("the year must be from 1971 to 2999")
        seconds = float(match[6] or 0)
        return datetime(year, month, day, hour, minute, int(seconds), int(seconds % 1 * 1e6), zone)
    except ValueError as error:
        raise InputError(f"{text!r} is no date: {error}", path) from None


def require_zone(name: str, path: KeyPath) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(unknown("time zone", name, available_timezones()), path) from None


@dataclass(frozen=True)
class Clock:
    """`origin` is the Unix time of second 0, if the run has a date. Without a `zone`, dates are in UTC."""

    origin: float | None = None
    zone: str = ""

    @classmethod
    def starting(cls, start: str, zone: str, path: KeyPath = ()) -> "Clock":
        return cls(cls(0.0, zone).seconds(start, path), zone)

    def at_epoch(self, epoch: float) -> "Clock":
        """The clock of a run that began at that ROS time. A real plant's is the wall clock."""
        return replace(self, origin=epoch, zone=self.zone or LOCAL_ZONE) if epoch > WALL_CLOCK else self

    def seconds(self, moment: Moment, path: KeyPath = ()) -> float:
        """An hour that comes twice when summer time ends means the first, unless the date gives an offset."""
        if not isinstance(moment, str):
            return float(moment)
        given = parse_date(moment, path)
        if self.origin is None:
            raise InputError("this is a date, so the shop needs a `start` to be planned or simulated", path)
        stamp = given.replace(tzinfo=given.tzinfo or self._tzinfo).timestamp()
        if not given.tzinfo and self._local(stamp) != given:
            raise InputError(f"{moment} does not exist in {self.zone}: the clocks go forward then", path)
        return stamp - self.origin

    def seconds_on(self, day: date, minutes: int) -> float:
        """When the wall clock first shows so many minutes after that day's midnight, or more."""
        wanted = datetime.combine(day, time()) + timedelta(minutes=minutes)
        stamp = wanted.replace(tzinfo=self._tzinfo).timestamp()
        while self._local(stamp) > wanted and self._local(stamp - 60) > wanted:  # The clocks skip that time.
            stamp -= 60
        return stamp - self._origin

    def local_time(self, seconds: float) -> datetime:
        """What the wall clock shows."""
        return self._local(self._origin + seconds)

    @property
    def start(self) -> datetime | None:
        """What the wall clock shows when the run begins, if it has a date."""
        return None if self.origin is None else self.local_time(0)

    def iso(self, seconds: float) -> str | None:
        """With its offset, for other programs. None if the run has no date."""
        if self.origin is None:
            return None
        utc = datetime.fromtimestamp(round(self.origin + seconds), timezone.utc)
        return utc.astimezone(self._tzinfo).isoformat()

    def show(self, seconds: float) -> str:
        """For people: a date and a time of day, or else seconds. An hour that comes twice gets its offset."""
        if self.origin is None or abs(seconds) > 1e10:
            return f"{seconds:.0f} s"
        shown = self.local_time(round(seconds))
        first, second = (shown.replace(tzinfo=self._tzinfo, fold=fold).timestamp() for fold in (0, 1))
        offset = "" if first == second else f" {str(self.iso(round(seconds)))[19:]}"
        return f"{shown:%Y-%m-%d %H:%M:%S}{offset}"

    def settings(self, since: float, until: float) -> list[tuple[float, float]]:
        """How the wall clock is set from `since` on, and from each change of it up to `until`.

        Each is a time of the run, and what to add to later ones to get the seconds since the wall clock showed 1970.
        """

        def lead(stamp: int) -> float:
            return self._local(stamp).replace(tzinfo=timezone.utc).timestamp() - stamp

        first, last = int(self._origin + since), int(self._origin + until) + 1
        found = [(since, self._origin + lead(first))]
        for start, end in pairwise([*range(first, last, SECONDS_PER_DAY), last]):
            if lead(start) != lead(end):
                change = start + bisect_left(range(start, end), True, key=lambda stamp: lead(stamp) == lead(end))
                found.append((change - self._origin, self._origin + lead(end)))
        return found

    @property
    def _origin(self) -> float:
        midnight = datetime.combine(A_MONDAY, time(), self._tzinfo)
        return midnight.timestamp() if self.origin is None else self.origin

    @property
    def _tzinfo(self) -> tzinfo | None:
        return None if self.zone == LOCAL_ZONE else ZoneInfo(self.zone) if self.zone else timezone.utc

    def _local(self, stamp: float) -> datetime:
        return datetime.fromtimestamp(stamp, self._tzinfo).replace(tzinfo=None)
