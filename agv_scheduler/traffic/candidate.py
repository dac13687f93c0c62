"""What a route search is asked for, and what it finds."""

from typing import NamedTuple

from agv_scheduler.traffic.claims import Records
from agv_scheduler.traffic.geometry import Integers


class NoRouteError(Exception):
    pass


class Stop(NamedTuple):
    """The vehicle may `stay` on after its `dwell`."""

    point: int
    not_before: float = 0.0
    dwell: float = 0.0
    stay: float = 0.0


class Candidate(NamedTuple):
    """A route that is not booked yet. It holds until the timetable next changes."""

    steps: Records
    stop_steps: Integers
    stay: float = 0.0  # of the last stop

    @property
    def finish(self) -> float:
        """When the last stop is over; without stops, the arrival."""
        return stop_end(self.steps[self.stop_steps[-1] if len(self.stop_steps) else -1]) - self.stay


def stop_end(step: Records) -> float:
    return float(max(step["arrive"], step["not_before"]) + step["dwell"])
