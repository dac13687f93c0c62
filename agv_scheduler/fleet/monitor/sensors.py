"""One vehicle's latest readings, and whether they can be trusted."""

import math
from dataclasses import dataclass

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.battery_scale import BatteryScale
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.traffic.network import Network

SLOW_TOPIC_FACTOR = 5  # Battery and status may come this many times less often than poses.
GAP_FACTOR = 3  # Poses may be missed for this many times `silence` before that is a fault.
CHARGE_JUMP = 0.15  # A reading that differs by more from the last must be borne out by the next.
REFUSAL_SHOWN = 5.0  # seconds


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
        self._scale, self._reading = BatteryScale(), math.inf
        self._bad_message: tuple[str, float] | None = None

    def on_pose(self, pose: Pose, wrong_frame: str, now: float) -> None:
        if not math.isfinite(pose.x + pose.y + pose.heading):
            self.refuse("pose", "it is not finite", now)
        elif wrong_frame:
            nearest = self._network.describe(pose.x, pose.y)
            self.refuse("pose", f"its frame is {wrong_frame}; it would be {nearest}", now)
        else:
            self.pose = pose
            self.hear("pose", now)

    def on_charge(self, charge: float, now: float) -> None:
        try:
            last, self._reading = self._reading, self._scale.read(charge)
        except InputError as error:
            self.refuse("battery state", error.cause, now)
            return
        if self.charge is None or min(abs(self._reading - self.charge), abs(self._reading - last)) <= CHARGE_JUMP:
            self.charge = self._reading
        elif (self._reading - self.charge) * (last - self.charge) > 0:  # It keeps moving that way.
            self.charge = last
        self.hear("battery state", now)

    def refuse(self, topic: str, why: str, now: float) -> None:
        self._rejected[topic], self._bad_message = why, (f"a {topic} was ignored: {why}", now)

    def hear(self, topic: str, now: float) -> None:
        self._heard[topic] = now
        self._rejected.pop(topic, None)

    def has_gap(self, now: float) -> bool:
        return now - self._heard.get("pose", now) > self._settings.silence

    def silence(self, now: float, needs_battery: bool, clock: Clock | None = None) -> str:
        """Which reading is overdue, if any. A vehicle that never sends a status is not expected to."""
        self._heard.setdefault("pose", now)
        if self._bad_message and now - self._bad_message[1] > REFUSAL_SHOWN:
            self._bad_message = None
        if needs_battery:
            self._heard.setdefault("battery state", now)
        for topic, heard in self._heard.items():
            if now - heard > self._settings.silence * (GAP_FACTOR if topic == "pose" else SLOW_TOPIC_FACTOR):
                why, since = self._rejected.get(topic), (clock or Clock()).show(heard)
                return f"no usable {topic} since {since}: {why}" if why else f"no {topic} since {since}"
        return ""

    def alarms(self, silence: str) -> list[Alarm]:
        report, in_percent = self.report, self._scale.in_percent
        if not (silence or report.fault or report.warning or in_percent or self._bad_message):
            return []
        causes = {"silent": silence, "fault": report.fault, "warning": "" if report.fault else report.warning}
        causes["battery_scale"] = "its battery percentage is above 1" if in_percent else ""
        causes["bad_message"] = self._bad_message[0] if self._bad_message and not silence else ""
        return [Alarm(self._name, code, cause) for code, cause in causes.items() if cause]
