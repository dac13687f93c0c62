"""Where a robot will be when the next command reaches its wheels, although its poses are old and its base lags."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from agv_scheduler.model.state import Pose
from agv_scheduler.vehicles.follower import Velocity

# The robot's seconds.
LAGS = np.arange(0.0, 1.6, 0.025)
SAMPLE = 0.099
LONGEST_SAMPLE = 1.0
MEMORY = LAGS[-1] + 2 * LONGEST_SAMPLE

FORGETTING = 0.98  # for each sample in which the velocity changes
TELLING = 1e-7  # Lags that fit a sample equally well, to within this, are not told apart by it.
WELL_FITTED = 0.1  # of the misfit that no lag at all would leave


class _Command(NamedTuple):
    """`driven` and `turned` are the sums of all commands before it."""

    time: float
    forward: float
    turn: float
    driven: float
    turned: float


class Predictor:
    """`lag` is the time from a command to the stamp of the pose that shows it.

    Nothing tells it, so it is learnt: it is the shift at which the commands best explain the poses. That covers poses
    without a stamp and clocks that are out of step too.
    """

    def __init__(self) -> None:
        self.lag = 0.0
        self._commands = deque([_Command(-MEMORY, 0.0, 0.0, 0.0, 0.0)])
        self._sample: tuple[Pose, float] | None = None
        self._misfits = np.zeros(len(LAGS))

    def command(self, time: float, velocity: Velocity) -> None:
        commands = self._commands
        if velocity != commands[-1][1:3]:
            commands.append(self._continued(max(time, commands[-1].time), velocity))
        while len(commands) > 1 and commands[1].time < time - MEMORY:
            commands.popleft()

    def observe(self, pose: Pose, time: float) -> bool:
        """Return whether the robot has moved so that `lag` is measured, rather than guessed from its silence."""
        before, then = self._sample or (pose, -math.inf)
        if time - then < SAMPLE:
            return False
        self._sample = pose, time
        if time - then > LONGEST_SAMPLE or self._commands[-1].time < then - LAGS[-1]:
            return False
        turned = math.remainder(pose.heading - before.heading, math.tau)
        course = before.heading + turned / 2
        driven = (pose.x - before.x) * math.cos(course) + (pose.y - before.y) * math.sin(course)
        last = self._continued(max(time, self._commands[-1].time), Velocity())
        times, _, _, *sums = np.array([*self._commands, last]).T
        told = [np.interp(time - LAGS, times, own) - np.interp(then - LAGS, times, own) for own in sums]
        misfits = (told[0] - driven) ** 2 + (told[1] - turned) ** 2
        if np.ptp(misfits) < TELLING:
            return False
        self._misfits = FORGETTING * self._misfits + misfits
        best = int(np.argmax(self._misfits <= self._misfits.min() + TELLING))
        self.lag = float(LAGS[best])
        return math.hypot(driven, turned) > 0.01 and bool(self._misfits[best] < WELL_FITTED * self._misfits[0])

    def predict(self, pose: Pose, time: float, until: float) -> Pose:
        """Apply the commands up to `until` that the pose of that `time` does not show yet."""
        pieces, shown = [], time - self.lag
        for command in reversed(self._commands):
            if (seconds := until - max(command.time, shown)) > 0:
                pieces.append((command.forward * seconds, command.turn * seconds))
            if command.time <= shown:
                break
            until = min(until, command.time)
        x, y, heading = pose.x, pose.y, pose.heading
        for driven, turned in reversed(pieces):
            x, y = x + driven * math.cos(heading + turned / 2), y + driven * math.sin(heading + turned / 2)
            heading += turned
        return Pose(x, y, heading)

    def _continued(self, time: float, velocity: Velocity) -> _Command:
        last = self._commands[-1]
        seconds = time - last.time
        return _Command(time, *velocity, last.driven + last.forward * seconds, last.turned + last.turn * seconds)
