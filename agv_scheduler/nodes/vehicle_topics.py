"""A vehicle's pose and battery, from whichever topics, types and frame its link names."""

import math
from collections.abc import Callable
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float32

from agv_scheduler.formats.names import topic_of
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.state import Pose
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode

PoseCallback = Callable[[Pose, str, float], None]  # the pose on the map, its frame if that is a wrong one, its stamp


def linked_topic(vehicle: str, link: RosLink, key: str) -> str:
    topic = topic_of(vehicle, getattr(link, key))
    try:
        validate_topic_name(topic)
    except InvalidTopicNameException as error:
        raise InputError(str(error).splitlines()[0].rstrip(":"), ("vehicles", vehicle, "ros", key)) from None
    return topic


def listen_to_pose(
    node: FleetNode, vehicle: str, link: RosLink, defaults: tuple[str, str], callback: PoseCallback
) -> None:
    """`defaults` are the type and the frame for a link that names none."""
    (x, y, turn), expected = link.origin, (link.frame or defaults[1]).lstrip("/")
    cos, sin = math.cos(turn), math.sin(turn)

    def on_message(message: Any) -> None:
        own, frame = messages.read_pose(message), message.header.frame_id.lstrip("/")
        pose = Pose(x + own.x * cos - own.y * sin, y + own.x * sin + own.y * cos, own.heading + turn)
        wrong = "" if frame in ("", expected) else f"{frame[:40]!r}, not {expected!r}"
        callback(pose, wrong, messages.read_time(message.header.stamp))

    kind = messages.POSE_TYPES[link.pose_type or defaults[0]]
    node.listen(kind, linked_topic(vehicle, link, "pose_topic"), topics.SENSOR, on_message)


def listen_to_battery(node: FleetNode, vehicle: str, link: RosLink, callback: Callable[[float], None]) -> None:
    topic = linked_topic(vehicle, link, "battery_topic")
    if link.battery_type == "Float32":
        node.listen(Float32, topic, topics.SENSOR, lambda message: callback(float(message.data)))
    else:
        node.listen(BatteryState, topic, topics.SENSOR, lambda message: callback(messages.read_charge(message)))
