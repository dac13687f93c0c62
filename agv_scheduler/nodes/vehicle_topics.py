"""A vehicle's pose and battery, from whichever topics, types and frame its link names."""

from collections.abc import Callable
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float32

from agv_scheduler.formats.names import topic_of
from agv_scheduler.model.battery_scale import state_of_charge
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.state import Pose
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode
from agv_scheduler.nodes.tf_feed import Listener, TfFeed
from agv_scheduler.vehicles.transforms import onto_the_map

PoseCallback = Callable[[Pose, str, float], None]  # the pose on the map, its frame if that is a wrong one, its stamp


def linked_topic(vehicle: str, link: RosLink, key: str) -> str:
    leaf = getattr(link, key)
    is_moved = link.namespace and not leaf.startswith("/")
    topic = f"{link.namespace.rstrip('/')}/{leaf}" if is_moved else topic_of(vehicle, leaf)
    try:
        validate_topic_name(topic)
    except InvalidTopicNameException as error:
        cause = f"{str(error).splitlines()[0].rstrip(':')}: {topic!r:.80}"
        raise InputError(cause, ("vehicles", vehicle, "ros", key)) from None
    return topic


def _complain(why: str) -> None:
    raise InputError(why)


def listen_to_pose(
    node: FleetNode,
    vehicle: str,
    link: RosLink,
    defaults: tuple[str, str],
    callback: PoseCallback,
    on_refusal: Callable[[str], None] = _complain,
) -> None:
    """`defaults` are the type and the frame for a link that names none. `on_refusal` hears why TF gives no pose."""
    expected = (link.frame or defaults[1]).lstrip("/")

    def on_message(message: Any) -> None:
        frame = message.header.frame_id.lstrip("/")
        wrong = "" if frame in ("", expected) else f"{frame[:40]!r}, not {expected!r}"
        callback(
            onto_the_map(messages.read_pose(message), link.origin), wrong, messages.read_time(message.header.stamp)
        )

    def on_transform(own: Pose, stamp: float) -> None:
        callback(onto_the_map(own, link.origin), "", stamp)

    if link.pose_type == "TF":
        if (topic := linked_topic(vehicle, link, "tf_topic")) not in node.tf_feeds:
            node.tf_feeds[topic] = TfFeed(node, topic)
        node.tf_feeds[topic].listeners.append(Listener(link.base_frame.lstrip("/"), expected, on_transform, on_refusal))
    else:
        kind = messages.POSE_TYPES[link.pose_type or defaults[0]]
        node.listen(kind, linked_topic(vehicle, link, "pose_topic"), topics.SENSOR, on_message)


def listen_to_battery(
    node: FleetNode,
    vehicle: str,
    link: RosLink,
    callback: Callable[[float], None],
    on_refusal: Callable[[str], None] = _complain,
) -> None:
    """With a `battery_scale`, the callback gets a state of charge from 0 to 1; otherwise the reading as it is."""

    def on_message(message: Any) -> None:
        reading = float(message.data) if isinstance(message, Float32) else messages.read_charge(message)
        is_a_share = isinstance(message, BatteryState) and reading != message.percentage  # of the capacity
        try:
            callback(
                state_of_charge(reading, 1 if is_a_share else link.battery_scale) if link.battery_scale else reading
            )
        except InputError as error:
            on_refusal(error.cause)

    kind = Float32 if link.battery_type == "Float32" else BatteryState
    node.listen(kind, linked_topic(vehicle, link, "battery_topic"), topics.SENSOR, on_message)
