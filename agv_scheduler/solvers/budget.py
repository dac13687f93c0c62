"""When a search ends."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from agv_scheduler.model.errors import InputError


@dataclass(frozen=True)
class Stop:
    """Stop after `seconds` of wall time, after `iterations` moves per worker, or once `cancel` is set.

    With `iterations` alone, a seed gives the same schedule on every run.
    """

    seconds: float | None = None
    iterations: int | None = None
    cancel: threading.Event | None = None

    def __post_init__(self) -> None:
        if self.seconds is None and self.iterations is None:
            raise InputError("give seconds or iterations", ("stop",))
        for key, limit in (("seconds", self.seconds), ("iterations", self.iterations)):
            if limit is not None and not 0 <= limit < math.inf:
                raise InputError(f"must be finite and at least 0, found {limit}", ("stop", key))


class Budget:
    """A `Stop` whose clock is running. `give_way` is called between the steps of a search, and may block."""

    def __init__(self, stop: Stop, give_way: Callable[[], None] = lambda: None) -> None:
        self.stop, self.give_way = stop, give_way
        self._started = time.perf_counter()
        self._ended = self._lifted = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def end(self) -> None:
        self._ended = True

    def lift(self) -> None:
        """For a search of a fixed length: from now on, only `end` and the stop's `cancel` cut it short."""
        self._lifted = True

    def spent(self, iterations: int) -> float:
        """The share that is used up, from 0 to 1, for a worker that has made so many moves."""
        self.give_way()
        stop = self.stop
        if self._ended or (stop.cancel and stop.cancel.is_set()):
            return 1.0
        if self._lifted:
            return 0.0
        pairs = ((self.elapsed, stop.seconds), (iterations, stop.iterations))
        return max(used / limit if used < limit else 1.0 for used, limit in pairs if limit is not None)
