"""Stands between Gazebo and the fleet: whole frames on a clock that waits, and motors that stop on silence."""

from collections.abc import Iterable

from agv_scheduler.model.state import Pose
from agv_scheduler.sim.gazebo.server import Frame
from agv_scheduler.sim.gazebo.world import FRAME_TIME

COMMAND_TIMEOUT = 0.25  # simulated seconds
MOST_OPEN_FRAMES = 200
STANDING = (0.0, 0.0)


class Motors:
    """Gazebo's wheels keep their last command for ever. These stop as a real base does when its driver is gone."""

    def __init__(self, vehicles: Iterable[str]) -> None:
        self.velocities = dict.fromkeys(vehicles, STANDING)
        self._commanded_at = dict.fromkeys(self.velocities, 0.0)

    def command(self, vehicle: str, velocity: tuple[float, float], time: float) -> None:
        self.velocities[vehicle], self._commanded_at[vehicle] = velocity, time

    def stop_the_silent(self, time: float) -> list[str]:
        """Return the vehicles that were moving until now."""
        moving = (vehicle for vehicle, velocity in self.velocities.items() if any(velocity))
        silent = [vehicle for vehicle in moving if time - self._commanded_at[vehicle] > COMMAND_TIMEOUT]
        self.velocities |= dict.fromkeys(silent, STANDING)
        return silent


class FreeRunningFrames:
    """Current Gazebo runs from the moment it is loaded. The fleet's clock leaves out the time before the start."""

    def __init__(self, vehicles: Iterable[str]) -> None:
        self._count = len(set(vehicles))
        self._open: dict[float, dict[str, Pose]] = {}
        self._newest, self._skipped = -1.0, 0.0

    def add(self, vehicle: str, pose: Pose, stamp: float, started: bool) -> Frame | None:
        """The frame that this pose completes, if any. One that lost a pose is passed over."""
        if stamp <= self._newest:
            return None
        poses = self._open.setdefault(stamp, {})
        poses[vehicle] = pose
        if len(poses) < self._count:
            if len(self._open) > MOST_OPEN_FRAMES:
                del self._open[min(self._open)]
            return None
        if not started or self._newest < 0:
            self._skipped = stamp - FRAME_TIME
        self._newest, self._open = stamp, {later: own for later, own in self._open.items() if later > stamp}
        return Frame(round(stamp - self._skipped, 6), poses, [])
