"""Tells from a robot's poses, however noisy, how long it has stood."""

import math
from collections import deque
from statistics import median

from agv_scheduler.model.state import Pose

STILL = 0.03  # metres
SAMPLES = 21
SCATTER = 2.0  # times the median second difference, which makes about six standard deviations of the noise


class Stillness:
    """Noisy poses may scatter further. It then takes longer in proportion, so that a slow roll is still seen."""

    def __init__(self) -> None:
        self._spot, self._since, self._room = 0j, math.inf, STILL
        self._last: deque[complex] = deque(maxlen=2)
        self._jerks = deque([0.0] * SAMPLES, maxlen=SAMPLES)

    def hear(self, pose: Pose, now: float) -> None:
        place = complex(pose.x, pose.y)
        if len(self._last) == 2:
            self._jerks.append(abs(place - 2 * self._last[1] + self._last[0]))
        self._last.append(place)
        if self._since == math.inf or abs(place - self._spot) > self._room:
            self._spot, self._since, self._room = place, now, max(STILL, SCATTER * median(self._jerks))

    def seconds(self, now: float) -> float:
        return max(0.0, now - self._since) * STILL / self._room
