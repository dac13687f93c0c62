"""One robot's topics in a driver node: its route, pose, battery and stop in; action requests and its status out."""

import math
import time
from abc import ABC, abstractmethod

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import String

from agv_scheduler.formats.document import parse_json
from agv_scheduler.formats.journal import Journal, JournalWriteError
from agv_scheduler.formats.names import topic_of
from agv_scheduler.formats.schema import conform
from agv_scheduler.model.battery_scale import BatteryScale
from agv_scheduler.model.commands import ActionRequest, ActionResult, Route
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode
from agv_scheduler.nodes.stop_topic import StopTopic
from agv_scheduler.nodes.vehicle_topics import linked_topic, listen_to_battery, listen_to_pose
from agv_scheduler.vehicles.robot import RobotAdapter
from agv_scheduler.vehicles.stop_order import StopOrder

# Wall seconds.
WATCH_PERIOD = 0.05
REPEAT_PERIOD = 0.5

ANOTHER_ERA = 1e8  # seconds; a stamp that is further behind counts from the start of a simulation


class RobotPort(ABC):
    """A subclass says how the robot is moved."""

    def __init__(self, node: FleetNode, name: str, link: RosLink, adapter: RobotAdapter, journal: Journal, frame: str):
        self.name, self.adapter = name, adapter
        self._node, self._link, self._journal, self._frame = node, link, journal, frame
        self._statuses = node.create_publisher(DiagnosticStatus, topic_of(name, "status"), topics.REPORT)
        self._requests = node.create_publisher(String, topic_of(name, "action"), topics.REPORT)
        self._told: tuple[VehicleReport, ActionRequest | None] | None = None
        self._told_at, self._pose_arrived, self._scale = -math.inf, math.inf, BatteryScale()
        self._simulation_waits, self._first_stamp = bool(node.get_parameter("use_sim_time").value), 0.0
        listen_to_pose(node, name, link, ("PoseStamped", frame), self._on_pose, self._refuse_pose)
        listen_to_battery(node, name, link, self._on_charge, lambda why: self._refuse("a battery state", why))
        node.listen_json(Route, topic_of(name, "route"), topics.LATCHED, adapter.progress.follow)
        node.listen(String, topic_of(name, "action_result"), topics.SENSOR, self._on_result)
        self._stop_order = StopOrder(name, journal)
        self._stop_topic = StopTopic(node, linked_topic(name, link, "stop_topic"), self._on_stop)

    def watch(self) -> None:
        """Call this every `WATCH_PERIOD`."""
        self.adapter.watch(time.monotonic())
        self._publish(is_news=False)

    def look_around(self) -> None:
        """Call this every `REPEAT_PERIOD`, for what only the ROS graph tells."""
        self._stop_topic.look_for_latched()

    def hold(self, why: str) -> None:
        self.adapter.trouble = why
        self.adapter.watch(time.monotonic())
        self._command(is_news=True)

    @abstractmethod
    def _command(self, is_news: bool) -> None:
        """Pass on what the adapter wants of the robot. Without news, only what has changed or is due again."""

    def _ros_time(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def _on_pose(self, pose: Pose, wrong_frame: str, stamp: float) -> None:
        arrived = self._ros_time()
        age = arrived - stamp if stamp else 0.0
        if wrong_frame:
            self._refuse_pose(f"its frame is {wrong_frame}")
        elif age > ANOTHER_ERA:
            self._refuse_pose("its stamp is in simulated time; start the fleet with --use-sim-time")
        elif age > self._link.pose_timeout:
            self._refuse_pose(f"its stamp is {age:.1f} s old; are the clocks in step?")
        else:
            # Gazebo repeats its first frame until there is a schedule. The whole world stands, so that pose is current.
            self._first_stamp = self._first_stamp or stamp
            self._simulation_waits &= stamp == self._first_stamp
            is_held_frame = self._simulation_waits and age >= -self._link.pose_timeout
            self.adapter.on_pose(pose, 0.0 if is_held_frame else stamp, now := time.monotonic(), age)
            self._pose_arrived = arrived if self.adapter.posed_at == now else self._pose_arrived
            self._publish()

    def _refuse_pose(self, why: str) -> None:
        self.adapter.refuse_pose(why, time.monotonic())
        if self.adapter.posed_at > -math.inf or self._link.pose_type != "TF":  # TF takes a moment to be complete.
            raise InputError(why)

    def _refuse(self, what: str, why: str) -> None:
        self.adapter.warn(f"{what} was ignored: {why}", time.monotonic())
        raise InputError(why)

    def _on_charge(self, reading: float) -> None:
        self.adapter.charge = self._scale.read(reading)

    def _on_result(self, message: String) -> None:
        try:
            conform(data := parse_json(message.data), "action-result-1")
        except InputError as error:
            self._refuse("an action result", str(error))
        result = ActionResult(data["id"], data["ok"], data.get("reason", ""))
        if not self.adapter.has_asked_for(result.id):
            self._refuse("an action result", f"nothing was asked under the id {result.id!r:.40}")
        if not result.ok and self.adapter.request and self.adapter.request.id == result.id:
            self.adapter.warn(f"its {self.adapter.request.type} failed: {result.reason!r:.200}", time.monotonic())
            self._node.get_logger().warning(f"{self.name}: action {result.id!r:.40} failed: {result.reason!r:.200}")
        self.adapter.on_result(result)

    def _on_stop(self, pressed: bool, sent: int, is_live: bool) -> None:
        now = time.monotonic()
        if pressed:
            self._stop_order.note_stop(sent, now)
        elif not self._stop_order.admit_release(sent, now, is_live):
            self._refuse("a release", "a false that was sent before the last true; send it again to release the robot")
        if pressed == self.adapter.emergency_stop:
            return
        self.adapter.emergency_stop = pressed
        if pressed:
            self.adapter.watch(now)
            self._command(is_news=True)  # The brakes do not wait for the disk.
        self._publish()

    def _publish(self, is_news: bool = True) -> None:
        try:
            self._journal.commit()
        except JournalWriteError as error:
            self.hold(str(error))
            raise InputError(str(error)) from None
        self.adapter.trouble = ""
        self._command(is_news)
        now = time.monotonic()
        news = self.adapter.report(now), self.adapter.request
        if news != self._told or now - self._told_at >= REPEAT_PERIOD:
            self._told, self._told_at = news, now
            self._statuses.publish(messages.vehicle_message(self.name, news[0]))
            if news[1]:
                self._requests.publish(messages.json_message(news[1]))
