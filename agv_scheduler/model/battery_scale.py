"""Reads a battery that reports from 0 to 1 or from 0 to 100, without being told which."""

from agv_scheduler.model.errors import InputError

OVERFULL = 1.5  # A battery fresh off its charger may read more than full; up to this, that means full.
PROOF = 3  # readings in a row that it takes to change the scale
NEARLY_EMPTY = 0.1


def state_of_charge(reading: float, full: float) -> float:
    if not 0 <= reading <= OVERFULL * full:
        raise InputError(f"it reads {reading:g}, where {full:g} is full")
    return min(1.0, reading / full)


class BatteryScale:
    """The first reading sets the scale. One that speaks for the other scale is refused until more bear it out."""

    def __init__(self) -> None:
        self.in_percent = False
        self._charge: float | None = None
        self._doubts = 0

    def read(self, reading: float) -> float:
        if not 0 <= reading <= OVERFULL * 100:
            raise InputError(f"it reads {reading:g}")
        if self._contradicts(reading):
            self._doubts += 1
            if self._doubts < PROOF and self._charge is not None:
                raise InputError(f"it reads {reading:g}, which does not fit the readings before")
            self.in_percent = not self.in_percent
        self._doubts, self._charge = 0, state_of_charge(reading, 100 if self.in_percent else 1)
        return self._charge

    def _contradicts(self, reading: float) -> bool:
        if not self.in_percent:
            return reading > OVERFULL
        # A battery that runs down to 1%, or suddenly says 0 or 1, must never be taken for a full one.
        return reading <= OVERFULL and reading % 1 != 0 and (self._charge or 0.0) > NEARLY_EMPTY
