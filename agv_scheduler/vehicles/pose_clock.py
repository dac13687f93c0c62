"""Tells fresh poses from stale ones by their stamps, and keeps a time for the robot that never jumps."""

import math

LONGEST_STEP = 0.2  # seconds of control between two poses
# A clock that advances by less has as good as stopped. A slow simulation stays well above both.
LEAST_ADVANCE = 1e-4  # seconds
LEAST_RATE = 0.01  # of wall time
CLOCK_JUMP = 5.0  # seconds beyond wall time; less may be a fast simulation whose poses were lost


class PoseClock:
    """A clock that was set back is believed once it has not gone back again for `patience` wall seconds.

    `last_step` is the robot's time between the last two fresh poses, or 0 if its clock jumped.
    """

    def __init__(self, patience: float) -> None:
        self.time, self.fresh_at, self.last_step = 0.0, -math.inf, 0.0
        self._patience = patience
        self._newest = self._previous = self._heard_at = self._rising_since = -math.inf

    def advance(self, stamp: float, now: float) -> float | None:
        """The seconds of control that a pose is good for, or None if it is stale. A stamp of 0 means none."""
        waited, self._heard_at = now - self._heard_at, now
        step = self._step(stamp, waited, now) if stamp else waited
        if step is None:
            return None
        if self.fresh_at > -math.inf:
            self.time += min(step, max(LONGEST_STEP, now - self.fresh_at))
            self.last_step = step if step < now - self.fresh_at + CLOCK_JUMP else 0.0
        self.fresh_at = now
        return min(step, LONGEST_STEP)

    def _step(self, stamp: float, waited: float, now: float) -> float | None:
        is_first, step, self._previous = self._previous == -math.inf, stamp - self._previous, stamp
        if step < 0:
            self._rising_since = now
        if not is_first and step < max(LEAST_ADVANCE, LEAST_RATE * waited):
            return None
        if stamp <= self._newest and now - self._rising_since < self._patience:
            return None
        if stamp > self._newest:
            step = min(step, stamp - self._newest)  # A late pose in between adds no time.
        self._newest = stamp
        return 0.0 if is_first else step
