"""Tells a vehicle's new messages from those that are repeated, overtaken or delayed, by their headers."""

import math
import re
from collections import deque
from datetime import datetime, timezone
from typing import Literal, NamedTuple

from agv_scheduler.vehicles.vda5050.state import Data

REMEMBERED = 500  # headers
LONGEST_DELAY = 5.0  # seconds more than the quickest message took
DRIFT = 0.01  # by which two clocks may differ in pace
# A vehicle has a new clock, or has rebooted unnoticed, if it sends only such messages: so many, over so many seconds.
CONVINCING, CONVINCING_TIME = 3, 3.0

Verdict = Literal["new", "repeated", "overtaken", "delayed"]

_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.\d{1,9})?(Z|[+-]\d\d:\d\d)?", re.ASCII)


class Header(NamedTuple):
    """Each is NaN where the message has none."""

    number: float
    time: float

    def precedes(self, other: "Header") -> bool:
        """A reboot sets the number back, and a clock can be set back. So one of them that rises is enough."""
        falls = self.number < other.number or self.time < other.time
        return falls and not (self.number > other.number or self.time > other.time)


def read_header(data: Data) -> Header:
    number, text = data.get("headerId"), data.get("timestamp")
    try:
        found = _TIME.fullmatch(text) if isinstance(text, str) else None
        moment = found and datetime.fromisoformat(found[1] + (found[3] or "Z").replace("Z", "+00:00"))
        time = moment.astimezone(timezone.utc).timestamp() + float(found[2] or 0) if found and moment else math.nan
    except (ValueError, OverflowError):
        time = math.nan
    return Header(number if isinstance(number, int) and abs(number) < 2**53 else math.nan, time)


class Stream:
    """The messages of one topic. The vehicle's clock is only ever compared with itself."""

    def __init__(self) -> None:
        self._seen: deque[int] = deque(maxlen=REMEMBERED)
        self.begin_anew()

    def begin_anew(self) -> None:
        self.latest, self._offset, self._at = Header(math.nan, math.nan), math.inf, 0.0
        self._odd: list[tuple[Header, float]] = []

    def judge(self, data: Data, now: float) -> Verdict:
        """One that is only `delayed` is still the latest that is known."""
        header = read_header(data)
        if not (math.isnan(header.number) and math.isnan(header.time)):
            if (content := hash(repr(data))) in self._seen and not self._follows_a_reboot(header):
                return "repeated"
            self._seen.append(content)
        offset, is_overtaken = now - header.time, header.precedes(self.latest)
        usual = self._offset + DRIFT * (now - self._at)
        if is_overtaken or (header.time != self.latest.time and offset > usual + LONGEST_DELAY):
            if not self._is_convincing(header, now):
                self.latest = self.latest if is_overtaken else header
                return "overtaken" if is_overtaken else "delayed"
            usual = math.inf
        self.latest, self._offset, self._at, self._odd = header, min(usual, offset), now, []
        return "new"

    def _follows_a_reboot(self, header: Header) -> bool:
        """Without timestamps, a vehicle sends the very same messages after each start."""
        return math.isnan(header.time) and not header.number <= self.latest.number

    def _is_convincing(self, header: Header, now: float) -> bool:
        in_order = self._odd and not header.precedes(self._odd[-1][0])
        self._odd = [*(self._odd[: CONVINCING - 1] if in_order else ()), (header, now)]
        return len(self._odd) >= CONVINCING and now - self._odd[0][1] >= CONVINCING_TIME
