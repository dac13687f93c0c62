"""Moves a robot by `cmd_vel`."""

import math
import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.vehicles import VehicleModel
from agv_scheduler.nodes import topics
from agv_scheduler.nodes.base import FleetNode
from agv_scheduler.nodes.robot_port import WATCH_PERIOD, RobotPort
from agv_scheduler.nodes.vehicle_topics import linked_topic
from agv_scheduler.vehicles.driver import Driver
from agv_scheduler.vehicles.follower import Velocity

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks

ZEROS_FOR = 1.0  # wall seconds after a stop; then `cmd_vel` is left to others, such as a joystick
TYPES = {kind.__name__: kind for kind in (Twist, TwistStamped)}


class VelocityPort(RobotPort):
    def __init__(self, node: FleetNode, name: str, link: RosLink, model: VehicleModel, journal: Journal, frame: str):
        self._driver = Driver(name, link, model, journal)
        super().__init__(node, name, link, self._driver, journal, frame)
        self._topic, self._kind = linked_topic(name, link, "cmd_vel_topic"), TYPES.get(link.cmd_vel_type, Twist)
        self._commands = self._advertise()
        self._sent, self._sent_at, self._zeros_until = Velocity(), -math.inf, time.monotonic() + 3 * ZEROS_FOR
        self._match_type()

    def watch(self) -> None:
        if any(self._driver.velocity):
            self._driver.coast(self._ros_time() - self._pose_arrived, time.monotonic())
        super().watch()

    def look_around(self) -> None:
        super().look_around()
        self._match_type()

    def _advertise(self) -> Any:
        """Event handlers would keep a destroyed publisher alive, and DDS allows a process one type for a topic."""
        no_events = PublisherEventCallbacks(use_default_callbacks=False)
        return self._node.create_publisher(self._kind, self._topic, topics.REPORT, event_callbacks=no_events)

    def _match_type(self) -> None:
        """The type is the one that the topic's subscribers take."""
        taken = {each.topic_type.rpartition("/")[2] for each in self._node.get_subscriptions_info_by_topic(self._topic)}
        if self._link.cmd_vel_type not in TYPES and taken >= TYPES.keys():
            self._driver.warn(f"{self._topic} is read as both types; set cmd_vel_type", time.monotonic())
        if self._kind.__name__ in taken or not (others := taken & TYPES.keys()):
            return
        if self._link.cmd_vel_type in TYPES:
            mismatch = f"{self._topic} takes {others.pop()}, but cmd_vel_type is {self._link.cmd_vel_type}"
            self._driver.warn(mismatch, time.monotonic())
            return
        self._node.destroy_publisher(self._commands)
        self._kind, self._zeros_until = TYPES[others.pop()], time.monotonic() + 3 * ZEROS_FOR
        self._commands = self._advertise()

    def _command(self, is_news: bool) -> None:
        velocity, now = self._driver.velocity, time.monotonic()
        if not is_news and velocity == self._sent and (any(velocity) or now - self._sent_at < 2 * WATCH_PERIOD):
            return
        self._sent, self._sent_at = velocity, now
        if any(velocity):
            self._zeros_until = math.inf
        elif self._zeros_until == math.inf:
            self._zeros_until = now + ZEROS_FOR
        if now > self._zeros_until:
            return
        message = twist = Twist()
        twist.linear.x, twist.angular.z = map(float, velocity)
        if self._kind is TwistStamped:
            message = TwistStamped(twist=twist)
            message.header.stamp = self._node.get_clock().now().to_msg()
        self._commands.publish(message)
