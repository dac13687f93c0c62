"""A vehicle's state of charge and its real drain, from readings that sag under load and come in steps."""

import math
from typing import Literal

from agv_scheduler.model.shop import Battery

Activity = Literal["idle", "empty", "loaded", "charging", "unknown"]

# Seconds.
SETTLING = 3.0  # after a start or a stop, in which a reading may show either
LONGEST_GAP = 30.0

# State of charge.
MOST_SAG = 0.1
COARSEST_STEP = 0.1
DRAIN_SAMPLE = 0.06

DRAIN_WEIGHT = 0.4  # of each sample
MOST_DRAIN = 3.0
JITTER_MEMORY = 20  # readings
JITTERS_PER_SAMPLE = 50


class ChargeGauge:
    """`level` follows the model wherever the readings allow. `drain` is real over modelled use, and at least 1.

    `step` is the finest change that the readings have shown.
    """

    def __init__(self, battery: Battery) -> None:
        self.level, self.drain, self.step = 1.0, 1.0, COARSEST_STEP
        self._rates = {"empty": battery.empty, "loaded": battery.loaded, "charging": -battery.charge_rate}
        self._idle, self._modelled, self._sag = battery.idle, 0.0, 0.0
        self._ratio = 1.0
        self._jitter = 0.0  # the mean rise between two readings, which only noise explains
        self._reading, self._read_at, self._was_fresh = math.nan, -math.inf, True
        self._activity: Activity = "unknown"
        self._since = -math.inf
        self._lowest: dict[Activity, float] = {}
        self._marks: dict[Activity, tuple[float, float]] = {}  # a reading, and the modelled use until it came

    def update(self, reading: float, activity: Activity, now: float, is_fresh: bool = True) -> None:
        """`activity` is what the vehicle did since the last call. Without a fresh reading, only the model counts."""
        elapsed, before, was_fresh = now - self._read_at, self._reading, self._was_fresh
        was_settled = activity == self._activity and self._read_at - self._since >= SETTLING
        if activity != self._activity:
            self._activity, self._since = activity, self._read_at
        self._reading, self._read_at, self._was_fresh = reading, now, is_fresh
        if elapsed > LONGEST_GAP or activity in ("charging", "unknown"):
            self._lowest, self._marks = {}, {}
        if elapsed > LONGEST_GAP:
            self.level = reading
            return
        used = elapsed * self._rates.get(activity, self._idle)
        expected, self._modelled = self.level - (used * self.drain if used > 0 else used), self._modelled + used
        if not is_fresh:
            self.level = min(self.level, expected)
            return
        if was_fresh:
            self._learn(before - reading, used, was_settled, activity)
        sag = 0.0 if activity == "charging" or (was_settled and activity in ("idle", "unknown")) else self._sag
        self.level = min(1.0, max(reading, min(expected, reading + self.step + sag)))
        if now - self._since >= SETTLING and activity not in ("charging", "unknown"):
            self._compare(reading, activity, was_settled and was_fresh)

    def _learn(self, fall: float, used: float, was_settled: bool, activity: Activity) -> None:
        self.step = abs(fall) if 1e-9 < abs(fall) < self.step else self.step
        if was_settled and activity != "charging":
            self._jitter += (max(0.0, -fall) - self._jitter) / JITTER_MEMORY
        elif activity in ("empty", "loaded"):
            self._sag = min(MOST_SAG, max(self._sag, fall - used * self.drain))

    def _compare(self, reading: float, activity: Activity, was_settled: bool) -> None:
        """Sag cancels out between readings under the same load, and steps between the moments at which they fall."""
        if reading >= self._lowest.get(activity, math.inf):
            return
        has_fallen, self._lowest[activity] = was_settled and activity in self._lowest, reading
        if not has_fallen:
            return
        then, modelled = self._marks.setdefault(activity, (reading, self._modelled))
        if then - reading >= max(DRAIN_SAMPLE, JITTERS_PER_SAMPLE * self._jitter):
            ratio = min(MOST_DRAIN, (then - reading) / max(self._modelled - modelled, 1e-9))
            # A stop too short to be reported can spoil one sample, so it takes two in a row to raise the drain.
            self.drain = max(1.0, self.drain + DRAIN_WEIGHT * (min(ratio, max(self._ratio, self.drain)) - self.drain))
            self._ratio = ratio
            self._marks[activity] = reading, self._modelled
