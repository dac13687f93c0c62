"""One vehicle's latest readings, and whether they can be trusted."""

import math
from dataclasses import dataclass

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.traffic.network import Network

SLOW_TOPIC_FACTOR = 5  # Battery and status may come this many times less often than poses.


@dataclass(frozen=True)
class MonitorSettings:
    """In a `simulated` plant, machine and vehicle faults are left to the sensors; otherwise events override them."""

    simulated: bool = False
    frame: str = "map"
    silence: float = 3.0


class VehicleSensors:
    def __init__(self, name: str, network: Network, settings: MonitorSettings, report: VehicleReport) -> None:
        self._name, self._network, self._settings = name, network, settings
        self.pose: Pose | None = None
        self.charge: float | None = None
        self.report = report
        self._heard: dict[str, float] = {}
        self._rejected: dict[str, str] = {}
        self._in_percent = False

    def on_pose(self, pose: Pose, wrong_frame: str, now: float) -> None:
        if not math.isfinite(pose.x + pose.y + pose.heading):
            self._rejected["pose"] = "it is not finite"
        elif wrong_frame:
            nearest = self._network.describe(pose.x, pose.y)
            self._rejected["pose"] = f"its frame is {wrong_frame}; it would be {nearest}"
        else:
            self.pose = pose
            self.hear("pose", now)

    def on_charge(self, charge: float, now: float) -> None:
        if not 0 <= charge <= 100:
            self._rejected["battery state"] = f"it reads {charge}"
            return
        self._in_percent |= charge > 1.05
        self.charge = min(1.0, charge / 100 if self._in_percent else charge)
        self.hear("battery state", now)

    def hear(self, topic: str, now: float) -> None:
        self._heard[topic] = now
        self._rejected.pop(topic, None)

    def silence(self, now: float, needs_battery: bool) -> str:
        """Which reading is overdue, if any. A vehicle that never sends a status is not expected to."""
        self._heard.setdefault("pose", now)
        if needs_battery:
            self._heard.setdefault("battery state", now)
        for topic, heard in self._heard.items():
            if now - heard > self._settings.silence * (1 if topic == "pose" else SLOW_TOPIC_FACTOR):
                why = self._rejected.get(topic)
                return f"no usable {topic} since {heard:.0f} s: {why}" if why else f"no {topic} since {heard:.0f} s"
        return ""

    def alarms(self, silence: str) -> list[Alarm]:
        causes = {"silent": silence, "fault": self.report.fault}
        causes["battery_scale"] = "its battery percentage is above 1" if self._in_percent else ""
        return [Alarm(self._name, code, cause) for code, cause in causes.items() if cause]
