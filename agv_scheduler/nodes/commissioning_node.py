"""The nodes of `commission`: one that only listens to a vehicle, and one that takes the router's place for a lane."""

import math
import time

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Empty, String

from agv_scheduler.formats.names import topic_of
from agv_scheduler.model.links import Link
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode
from agv_scheduler.nodes.ros_listener import RosListener
from agv_scheduler.vehicles.commissioning.recording import Findings, Recording
from agv_scheduler.vehicles.commissioning.standing import judge_standing
from agv_scheduler.vehicles.commissioning.trial_drive import TrialDrive
from agv_scheduler.vehicles.commissioning.trial_lane import TrialLane
from agv_scheduler.vehicles.commissioning.vda_listener import VdaListener

# Wall seconds.
MQTT_PERIOD = 0.005
PERIOD = 0.1


class _Listening(FleetNode):
    def __init__(self, vehicle: str, link: Link) -> None:
        super().__init__("commissioning", sole=False)
        self.recording = Recording()
        self.listener: RosListener | VdaListener
        if link.interface == "vda5050":
            self.listener = VdaListener(vehicle, link.vda5050, self.shop.broker, self.recording)
        else:
            self.listener = RosListener(self, vehicle, link, self.recording)
        self.every(MQTT_PERIOD if link.interface == "vda5050" else PERIOD, self._poll)

    def close(self) -> None:
        self.listener.close()

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _poll(self) -> None:
        self.listener.poll(self.now())


class StandingCheck(_Listening):
    """It ends `seconds` after the vehicle is first heard."""

    def __init__(self, vehicle: str, link: Link, seconds: float) -> None:
        super().__init__(vehicle, link)
        self._link, self._seconds, self._began, self._ends = link, seconds, time.monotonic(), math.inf
        self.is_complete, self._fleet_runs = False, False
        self.listen(Empty, topics.HEARTBEAT, topics.SENSOR, self._on_heartbeat)
        self.every(PERIOD, self._end_in_time)

    def judge(self, lane: TrialLane) -> Findings:
        findings = Findings()
        if self._fleet_runs:
            findings.object_to("a controller is running this fleet; stop it first")
        if not self.now():
            findings.object_to("nobody publishes /clock; start the simulator, or leave --use-sim-time out")
        self.listener.judge(findings)
        judge_standing(self.recording, self._link, lane, self.now(), findings)
        return findings

    def _on_heartbeat(self, _: Empty) -> None:
        self._fleet_runs = True

    def _end_in_time(self) -> None:
        now, is_heard = time.monotonic(), self.listener.is_heard
        self._ends = min(self._ends, now + self._seconds) if is_heard else math.inf
        if now >= (self._ends if is_heard else self._began + self.listener.patience):
            self.is_complete = True
            self.stopping.set()


class DrivingCheck(_Listening):
    """It holds the router's role, so it refuses to run beside a controller, and a controller beside it."""

    def __init__(self, vehicle: str, link: Link, lane: TrialLane) -> None:
        super().__init__(vehicle, link)
        self.take_role("router", topics.PRESENCE)
        self.claim_role()
        self.drive = TrialDrive(vehicle, lane, link)
        self._heartbeats = self.create_publisher(Empty, topics.HEARTBEAT, topics.REPORT)
        self._routes = self.create_publisher(String, topic_of(vehicle, "route"), topics.LATCHED)
        self.listen(DiagnosticStatus, topic_of(vehicle, "status"), topics.SENSOR, self._on_status)
        self.every(PERIOD, self._step)

    def _on_status(self, status: DiagnosticStatus) -> None:
        self.drive.on_report(messages.read_vehicle(status))
        self._step()  # A fault may last for one status only.

    def _step(self) -> None:
        was_released = bool(self.drive.route)
        self.drive.step(self.recording, self.now())
        if self.drive.is_over:
            self.stopping.set()
            return
        self._heartbeats.publish(Empty())
        if self.drive.route and not was_released:
            self._routes.publish(messages.json_message(self.drive.route))
