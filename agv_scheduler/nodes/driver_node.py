"""One robot's driver: its route and pose in; `cmd_vel`, action requests and its status out."""

import math
import time
from collections.abc import Mapping
from functools import wraps
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool, Empty, String

from agv_scheduler.formats.document import parse_json
from agv_scheduler.formats.journal import JournalWriteError
from agv_scheduler.formats.names import flat_name, topic_of
from agv_scheduler.formats.schema import conform
from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.commands import ActionRequest, ActionResult, Route
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.vehicle_topics import linked_topic, listen_to_battery, listen_to_pose
from agv_scheduler.vehicles.driver import Driver
from agv_scheduler.vehicles.stop_order import StopOrder

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

# Wall seconds.
WATCH_PERIOD = 0.05
REPEAT_PERIOD = 0.5
ZEROS_FOR = 1.0  # after a stop; then `cmd_vel` is left to others, such as a joystick


class DriverNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("driver", sole=False)
        self._name = name = self.setting("vehicle", "", "The vehicle's name in the shop.")
        if not name:
            raise InputError("give the name of a vehicle", ("parameters", "vehicle"))
        self._link = link = self.shop.link_of(name, self.plant_setting("ros")).ros
        frame = self.setting("frame", "map", "The frame of the lane map.")
        listed = self.shop.vehicles[name].model if name in self.shop.vehicles else DEFAULT_MODEL
        model = (
            self.setting("model", "", "The vehicle's model, if the shop's file does not hold the vehicle.") or listed
        )
        require_known("vehicle model", model, self.shop.models, ("parameters", "model"))
        self.take_role(f"driver_{flat_name(name)}", topic_of(name, topics.OWN_PRESENCE))
        self._driver = Driver(name, link, self.shop.models[model], self.open_journal())
        self.claim_role()
        kind = TwistStamped if link.cmd_vel_type == "TwistStamped" else Twist
        self._commands = self.create_publisher(kind, linked_topic(name, link, "cmd_vel_topic"), topics.REPORT)
        self._statuses = self.create_publisher(DiagnosticStatus, topic_of(name, "status"), topics.REPORT)
        self._requests = self.create_publisher(String, topic_of(name, "action"), topics.REPORT)
        self._told: tuple[VehicleReport, ActionRequest | None] | None = None
        self._told_at, self._commanded_at, self._zeros_until = -math.inf, -math.inf, time.monotonic() + 3 * ZEROS_FOR
        self._in_percent = False
        self._simulation_waits, self._first_stamp = bool(self.get_parameter("use_sim_time").value), 0.0
        listen_to_pose(self, name, link, ("PoseStamped", frame), self._on_pose)
        listen_to_battery(self, name, link, self._on_charge)
        self.listen_json(Route, topic_of(name, "route"), topics.LATCHED, self._driver.progress.follow)
        self.listen(Empty, topics.HEARTBEAT, topics.SENSOR, self._on_heartbeat)
        self.listen(String, topic_of(name, "action_result"), topics.SENSOR, self._on_result)
        self._stop_topic, self._stop_order = linked_topic(name, link, "stop_topic"), StopOrder(name, self.journal)
        self._latched_kinds: set[ReliabilityPolicy] = set()
        # Only the first matches a best-effort publisher, and only the second has a lost message sent again.
        self._listen_to_stop(topics.SENSOR)
        self._listen_to_stop(topics.QUEUED)
        self._look_for_latched_stop()
        self.every(REPEAT_PERIOD, self._look_for_latched_stop)
        self.every(WATCH_PERIOD, self._watch)

    def close(self) -> None:
        self._driver.halt()
        for _ in range(3):
            self._zeros_until = math.inf
            self._command()
            time.sleep(WATCH_PERIOD)

    def _on_pose(self, pose: Pose, wrong_frame: str, stamp: float) -> None:
        age = self.get_clock().now().nanoseconds / 1e9 - stamp if stamp else 0.0
        if wrong_frame:
            raise InputError(f"its frame is {wrong_frame}")
        if age > self._link.pose_timeout:
            raise InputError(f"its stamp is {age:.1f} s old; are the clocks in step?")
        # Gazebo repeats its first frame until there is a schedule. The whole world stands, so that pose is current.
        self._first_stamp = self._first_stamp or stamp
        self._simulation_waits &= stamp == self._first_stamp
        is_held_frame = self._simulation_waits and age >= -self._link.pose_timeout
        self._driver.on_pose(pose, 0.0 if is_held_frame else stamp, time.monotonic())
        self._publish()

    def _on_charge(self, charge: float) -> None:
        if 0 <= charge <= 100:
            self._in_percent |= charge > 1.05
            self._driver.charge = charge / 100 if self._in_percent else charge

    def _on_heartbeat(self, _: Empty) -> None:
        self._driver.router_heard = time.monotonic()

    def _on_result(self, message: String) -> None:
        conform(data := parse_json(message.data), "action-result-1")
        self._driver.on_result(result := ActionResult(data["id"], data["ok"], data.get("reason", "")))
        if not result.ok:
            self.get_logger().warning(f"action {result.id!r:.40} failed: {result.reason!r:.200}")

    def _look_for_latched_stop(self) -> None:
        """A stop that was latched before this node began counts too. Asking for it always would draw warnings."""
        latched = topics.LATCHED.durability
        for offer in (each.qos_profile for each in self.get_publishers_info_by_topic(self._stop_topic)):
            if offer.durability == latched and offer.reliability not in self._latched_kinds:
                self._latched_kinds.add(offer.reliability)
                self._listen_to_stop(QoSProfile(depth=100, durability=latched, reliability=offer.reliability))

    def _listen_to_stop(self, qos: QoSProfile) -> None:
        def guarded(message: Bool, info: Mapping[str, Any]) -> None:
            with self.surviving(self._stop_topic):
                self._on_stop(message.data, info["source_timestamp"], is_live=qos is topics.SENSOR)

        @wraps(guarded)  # rclpy reads the signature to see that the info is wanted.
        def unpacked(*given: Any) -> None:
            """Kilted's events executor passes both as one tuple, and Humble passes no info."""
            given = given[0] if isinstance(given[0], tuple) else given
            guarded(given[0], given[1] if len(given) > 1 else {"source_timestamp": 0})

        # A publisher that does not match this subscription matches another, so a warning would mislead.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        self.create_subscription(Bool, self._stop_topic, unpacked, qos, event_callbacks=quiet)

    def _on_stop(self, pressed: bool, sent: int, is_live: bool) -> None:
        if pressed:
            self._stop_order.note_stop(sent, time.monotonic())
        elif not self._stop_order.admit_release(sent, time.monotonic(), is_live):
            raise InputError("a false that was sent before the last true; send it again to release the robot")
        if pressed == self._driver.emergency_stop:
            return
        self._driver.emergency_stop = pressed
        if pressed:
            self._driver.halt()
            self._command()  # The brakes do not wait for the disk.
        self._publish()

    def _watch(self) -> None:
        before = self._driver.velocity
        self._driver.watch(now := time.monotonic())
        if self._driver.velocity != before or (not any(before) and now - self._commanded_at > 2 * WATCH_PERIOD):
            self._publish()

    def _publish(self) -> None:
        now = time.monotonic()
        try:
            self.journal.commit()
        except JournalWriteError as error:
            self._driver.halt()
            self._command()
            raise InputError(str(error)) from None
        self._command()
        news = self._driver.report(now), self._driver.request
        if news != self._told or now - self._told_at >= REPEAT_PERIOD:
            self._told, self._told_at = news, now
            self._statuses.publish(messages.vehicle_message(self._name, news[0]))
            if news[1]:
                self._requests.publish(messages.json_message(news[1]))

    def _command(self) -> None:
        velocity, self._commanded_at = self._driver.velocity, time.monotonic()
        if any(velocity):
            self._zeros_until = math.inf
        elif self._zeros_until == math.inf:
            self._zeros_until = self._commanded_at + ZEROS_FOR
        if self._commanded_at > self._zeros_until:
            return
        message = twist = Twist()
        twist.linear.x, twist.angular.z = map(float, velocity)
        if self._link.cmd_vel_type == "TwistStamped":
            message = TwistStamped(twist=twist)
            message.header.stamp = self.get_clock().now().to_msg()
        self._commands.publish(message)


def main() -> None:
    main_of(DriverNode)


if __name__ == "__main__":
    main()
