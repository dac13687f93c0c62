"""One robot's driver: its route and pose in; `cmd_vel`, action requests and its status out."""

import math
import time

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import Bool, Empty, String

from agv_scheduler.formats.document import parse_json
from agv_scheduler.formats.journal import JournalWriteError
from agv_scheduler.formats.names import flat_name, topic_of
from agv_scheduler.formats.schema import conform
from agv_scheduler.model.commands import ActionRequest, ActionResult, Route
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.vehicle_topics import linked_topic, listen_to_battery, listen_to_pose
from agv_scheduler.vehicles.driver import Driver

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
        self.take_role(f"driver_{flat_name(name)}", topic_of(name, topics.OWN_PRESENCE))
        self._driver = Driver(name, link, self.shop.vehicle_model, self.open_journal())
        self.claim_role()
        kind = TwistStamped if link.cmd_vel_type == "TwistStamped" else Twist
        self._commands = self.create_publisher(kind, linked_topic(name, link, "cmd_vel_topic"), topics.REPORT)
        self._statuses = self.create_publisher(DiagnosticStatus, topic_of(name, "status"), topics.REPORT)
        self._requests = self.create_publisher(String, topic_of(name, "action"), topics.REPORT)
        self._told: tuple[VehicleReport, ActionRequest | None] | None = None
        self._told_at, self._commanded_at, self._zeros_until = -math.inf, -math.inf, time.monotonic() + 3 * ZEROS_FOR
        self._in_percent = False
        listen_to_pose(self, name, link, ("PoseStamped", frame), self._on_pose)
        listen_to_battery(self, name, link, self._on_charge)
        self.listen_json(Route, topic_of(name, "route"), topics.LATCHED, self._driver.progress.follow)
        self.listen(Empty, topics.HEARTBEAT, topics.SENSOR, self._on_heartbeat)
        self.listen(String, topic_of(name, "action_result"), topics.SENSOR, self._on_result)
        self._stop_topic, self._hears_latched = linked_topic(name, link, "stop_topic"), False
        self.listen(Bool, self._stop_topic, topics.SENSOR, self._on_stop)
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
        now = time.monotonic()
        self._driver.on_pose(pose, stamp or now, now)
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
        publishers = [] if self._hears_latched else self.get_publishers_info_by_topic(self._stop_topic)
        if any(each.qos_profile.durability == topics.LATCHED.durability for each in publishers):
            self._hears_latched = True
            self.listen(Bool, self._stop_topic, topics.LATCHED, self._on_stop)

    def _on_stop(self, message: Bool) -> None:
        self._driver.emergency_stop = message.data
        self._watch()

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
