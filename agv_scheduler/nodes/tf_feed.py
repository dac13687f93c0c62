"""Poses from a TF topic. Robots that share the topic share one subscription."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile, ReliabilityPolicy

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import Pose
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode
from agv_scheduler.vehicles.transforms import TransformTree

TRANSFORMS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)  # Many nodes publish on one TF topic.


class Listener(NamedTuple):
    base: str
    frame: str
    on_pose: Callable[[Pose, float], None]
    on_refusal: Callable[[str], None]


class TfFeed:
    def __init__(self, node: FleetNode, topic: str) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise missing_package("tf2_msgs") from None
        self._node, self._topic, self._tree = node, topic, TransformTree()
        self.listeners: list[Listener] = []
        node.listen(TFMessage, topic, TRANSFORMS, lambda message: self._on_message(message, False))
        node.listen(TFMessage, f"{topic}_static", topics.EVERY_LATCHED, lambda message: self._on_message(message, True))

    def _on_message(self, message: Any, is_static: bool) -> None:
        refusals = {}
        for each in message.transforms:
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            transform = messages.read_transform(each.transform.translation, each.transform.rotation)
            stamp = None if is_static else messages.read_time(each.header.stamp)
            refusals[child] = self._tree.put(parent, child, transform, stamp)
        for listener in self.listeners:
            with self._node.surviving(self._topic):
                self._tell(listener, refusals)

    def _tell(self, listener: Listener, refusals: dict[str, str]) -> None:
        chain = self._tree.chain(listener.base, listener.frame)
        pacemaker = self._tree.pacemaker(chain)
        if why := next(filter(None, map(refusals.get, chain)), ""):
            listener.on_refusal(why)
        elif not pacemaker:
            listener.on_refusal(f"TF has no moving transform above {listener.base!r}")
        elif pacemaker in refusals:
            try:
                located = self._tree.locate(chain, listener.frame)
            except InputError as error:
                listener.on_refusal(error.cause)
            else:
                listener.on_pose(*located)


def missing_package(name: str) -> InputError:
    return InputError(
        f"the ROS package {name} is not installed. Source a ROS installation that has it; the ROS wheels do not"
    )
