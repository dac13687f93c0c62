"""One vehicle's latest readings, and whether they can be trusted."""

import math
from dataclasses import dataclass

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.traffic.network import Network

SLOW_TOPIC_FACTOR = 5  # Battery and status may come this many times less often than poses.
GAP_FACTOR = 3  # Poses may be missed for this many times `silence` before that is a fault.
CHARGE_JUMP = 0.15  # A reading that differs by more from the last must be borne out by the next.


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
        self._in_percent, self._reading = False, math.inf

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
        last, self._reading = self._reading, min(1.0, charge / 100 if self._in_percent else charge)
        if self.charge is None or min(abs(self._reading - self.charge), abs(self._reading - last)) <= CHARGE_JUMP:
            self.charge = self._reading
        elif (self._reading - self.charge) * (last - self.charge) > 0:  # It keeps moving that way.
            self.charge = last
        self.hear("battery state", now)

    def hear(self, topic: str, now: float) -> None:
        self._heard[topic] = now
        self._rejected.pop(topic, None)

    def has_gap(self, now: float) -> bool:
        return now - self._heard.get("pose", now) > self._settings.silence

    def silence(self, now: float, needs_battery: bool, clock: Clock | None = None) -> str:
        """Which reading is overdue, if any. A vehicle that never sends a status is not expected to."""
        self._heard.setdefault("pose", now)
        if needs_battery:
            self._heard.setdefault("battery state", now)
        for topic, heard in self._heard.items():
            if now - heard > self._settings.silence * (GAP_FACTOR if topic == "pose" else SLOW_TOPIC_FACTOR):
                why, since = self._rejected.get(topic), (clock or Clock()).show(heard)
                return f"no usable {topic} since {since}: {why}" if why else f"no {topic} since {since}"
        return ""

    def alarms(self, silence: str) -> list[Alarm]:
        if not (silence or self.report.fault or self._in_percent):
            return []
        causes = {"silent": silence, "fault": self.report.fault}
        causes["battery_scale"] = "its battery percentage is above 1" if self._in_percent else ""
        return [Alarm(self._name, code, cause) for code, cause in causes.items() if cause]
