"""Listens to one ROS robot for its first check, and finds its topics where the settings miss them."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

from agv_scheduler.model.links import Link
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode
from agv_scheduler.nodes.vehicle_topics import linked_topic, listen_to_battery, listen_to_pose
from agv_scheduler.vehicles.commissioning.recording import Findings, Recording, Sighting

POSE_TYPES = ("PoseStamped", "PoseWithCovarianceStamped", "TFMessage", "Odometry")  # Odometry drifts, so it is last.
BATTERY_TYPES = ("BatteryState", "Float32")
COMMAND_TYPES = {"Twist": Twist, "TwistStamped": TwistStamped}
NO_POSES = ("goal_pose", "initialpose", "tf_static")
SEARCH_AFTER = 2.0  # seconds for which only the configured topics count, since discovery takes time
MOST_NAMED = 8


class RosListener:
    """It publishes nothing. Only topics under the robot's own name are tried, so that no other robot is heard."""

    patience = 12.0  # seconds to wait for its first pose

    def __init__(self, node: FleetNode, vehicle: str, link: Link, recording: Recording) -> None:
        self._node, self._vehicle, self._recording = node, vehicle, recording
        self._interface, self._link = link.interface, link.ros
        self._found: dict[str, tuple[str, dict[str, object]]] = {}  # topic and settings, for the pose and the battery
        self._began: float | None = None
        self._hears_commands, self._tf_trouble = False, ""
        self._home = node.resolve_topic_name(linked_topic(vehicle, replace(link.ros, pose_topic="x"), "pose_topic"))[
            :-1
        ]

    def close(self) -> None:
        """The subscriptions end with the node."""

    @property
    def is_heard(self) -> bool:
        return bool(self._recording.sightings)

    def poll(self, now: float) -> None:
        self._began = now if self._began is None else self._began
        may_search = now - self._began >= SEARCH_AFTER
        if "pose" not in self._found:
            self._find_poses(may_search)
        if "battery" not in self._found:
            self._find_battery(may_search)
        topic = self._topic("cmd_vel_topic")
        if not self._hears_commands and (kind := self._published_as(topic, COMMAND_TYPES)):
            self._hears_commands = True
            self._node.listen(COMMAND_TYPES[kind], topic, topics.SENSOR, self._on_command)

    def judge(self, findings: Findings) -> None:
        for subject, (topic, settings) in self._found.items():
            findings.tell(f"{subject} topic", topic)
            if changed := {key: value for key, value in settings.items() if value != self._setting(key)}:
                findings.object_to(f"its {subject} comes on another topic or in another type than is set", **changed)
        if "pose" not in self._found:
            others = [name for name, _ in self._publications(POSE_TYPES)][:MOST_NAMED]
            hint = f"there are poses on {', '.join(others)}" if others else "is ROS_DOMAIN_ID the robot's?"
            findings.object_to(f"nobody publishes {self._topic(self._pose_key)}; {hint}")
        elif self._tf_trouble and not self._recording.sightings:
            findings.object_to(f"{self._tf_trouble}; see frame and base_frame")
        if self._interface == "ros":
            self._judge_base(findings)
        elif self._interface == "nav2":
            action = self._topic("follow_path_action")
            if not self._node.count_publishers(f"{action}/_action/status"):
                findings.object_to(f"no server offers {action}; is Nav2's controller server active?")

    @property
    def _pose_key(self) -> str:
        return "tf_topic" if self._link.pose_type == "TF" else "pose_topic"

    def _setting(self, key: str) -> object:
        return getattr(self._link, key) or "PoseStamped"

    def _topic(self, key: str) -> str:
        return str(self._node.resolve_topic_name(linked_topic(self._vehicle, self._link, key)))

    def _published_as(self, topic: str, kinds: Collection[str]) -> str:
        offered = {each.topic_type.rpartition("/")[2] for each in self._node.get_publishers_info_by_topic(topic)}
        return next((kind for kind in kinds if kind in offered), "")

    def _publications(self, kinds: tuple[str, ...]) -> list[tuple[str, str]]:
        names = [name for name, _ in self._node.get_topic_names_and_types() if not name.endswith(NO_POSES)]
        found = [(name, kind) for name in sorted(names) if (kind := self._published_as(name, kinds))]
        return sorted(found, key=lambda each: kinds.index(each[1]))

    def _find(self, key: str, kinds: tuple[str, ...], wanted: tuple[str, ...]) -> tuple[str, str, str] | None:
        """The whole topic, the same as a setting, and its type. The robot's other topics count if they are `wanted`."""
        if kind := self._published_as(topic := self._topic(key), kinds):
            return topic, getattr(self._link, key), kind
        own = (each for each in (self._publications(wanted) if wanted else ()) if each[0].startswith(self._home))
        return next(((name, name.removeprefix(self._home), kind) for name, kind in own), None)

    def _find_poses(self, may_search: bool) -> None:
        if not (found := self._find(self._pose_key, POSE_TYPES, POSE_TYPES if may_search else ())):
            return
        topic, leaf, kind = found
        if kind != "TFMessage":
            self._found["pose"] = f"{topic}, {kind}", {"pose_topic": leaf, "pose_type": kind}
            self._node.listen(messages.POSE_TYPES[kind], topic, topics.SENSOR, self._on_pose)
            return
        self._found["pose"] = f"{topic}, TF", {"tf_topic": leaf, "pose_type": "TF"}
        link = replace(self._link, pose_type="TF", tf_topic=leaf, origin=(0.0, 0.0, 0.0))
        frame = (link.frame or "map").lstrip("/")
        listen_to_pose(
            self._node,
            self._vehicle,
            link,
            ("TF", frame),
            lambda pose, _, stamp: self._recording.see(Sighting(self._now(), stamp, pose, frame)),
            self._on_tf_trouble,
        )

    def _find_battery(self, may_search: bool) -> None:
        """Any number could be a `Float32`, so none is searched for."""
        if found := self._find("battery_topic", BATTERY_TYPES, BATTERY_TYPES[:1] if may_search else ()):
            topic, leaf, kind = found
            self._found["battery"] = f"{topic}, {kind}", {"battery_topic": leaf, "battery_type": kind}
            link = replace(self._link, battery_topic=leaf, battery_type=kind, battery_scale=0.0)
            readings = self._recording.batteries
            listen_to_battery(self._node, self._vehicle, link, lambda reading: readings.append((self._now(), reading)))

    def _judge_base(self, findings: Findings) -> None:
        topic = self._topic("cmd_vel_topic")
        others = (e for e in self._node.get_subscriptions_info_by_topic(topic) if e.node_name != self._node.get_name())
        taken = sorted({each.topic_type.rpartition("/")[2] for each in others} & COMMAND_TYPES.keys())
        if not taken:
            findings.object_to(f"nothing listens to {topic}; set cmd_vel_topic to the topic of its base")
            return
        findings.tell("command topic", f"{topic}, {' and '.join(taken)}")
        if self._link.cmd_vel_type not in ("auto", *taken):
            findings.object_to(f"its base takes {taken[0]}, not {self._link.cmd_vel_type}", cmd_vel_type=taken[0])
        if any(speed for _, speed in self._recording.commands):
            findings.object_to(f"something else drives it on {topic}")

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def _on_tf_trouble(self, why: str) -> None:
        self._tf_trouble = why

    def _on_pose(self, message: Any) -> None:
        stamp, frame = messages.read_time(message.header.stamp), message.header.frame_id.lstrip("/")[:200]
        self._recording.see(Sighting(self._now(), stamp, messages.read_pose(message), frame))

    def _on_command(self, message: Any) -> None:
        self._recording.commands.append((self._now(), getattr(message, "twist", message).linear.x))
