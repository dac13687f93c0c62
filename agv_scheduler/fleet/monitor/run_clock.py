"""Seconds from the start of the run. They never go back, whatever ROS time does."""

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.alarms import Alarm

# Wall seconds.
PAUSE_ALARM = 5.0
JUMP_ALARM = 10.0
SAVE_PERIOD = 1.0


class RunClock:
    """`epoch` is the ROS time of second 0; it is used unless the journal holds an earlier run."""

    def __init__(self, journal: Journal, epoch: float) -> None:
        self._journal, stored = journal, journal.read("clock", float)
        self.epoch, self.now = stored.get("epoch", epoch), stored.get("now", 0.0)
        self.alarms: list[Alarm] = []
        self._moved_at: float | None = None
        self._saved_at, self._jump = -SAVE_PERIOD, (-JUMP_ALARM, 0.0)

    def tick(self, ros_time: float, wall_time: float) -> float:
        """A ROS time of 0 means that no `/clock` message has come yet."""
        time = ros_time - self.epoch if ros_time else self.now
        if time < self.now - 1e-3:
            self._jump, self.epoch = (wall_time, self.now - time), ros_time - self.now
        elif time > self.now:
            self.now, self._moved_at = time, wall_time
        if wall_time - self._saved_at >= SAVE_PERIOD:
            self._saved_at = wall_time
            self._journal.write("clock", "epoch", self.epoch)
            self._journal.write("clock", "now", self.now)
        self.alarms = []
        if wall_time - self._jump[0] < JUMP_ALARM:
            self.alarms.append(Alarm("clock", "clock", f"ROS time jumped back by {self._jump[1]:.1f} s"))
        elif self._moved_at is not None and wall_time - self._moved_at > PAUSE_ALARM:
            self.alarms.append(Alarm("clock", "clock", f"ROS time has stood still since {self.now:.0f} s"))
        return self.now
