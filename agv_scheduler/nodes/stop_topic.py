"""A robot's stop topic, heard from every kind of publisher."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool

from agv_scheduler.nodes import topics
from agv_scheduler.nodes.base import FleetNode

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks


class StopTopic:
    """The callback gets the value, when it was sent, and whether it is live rather than resent or replayed."""

    def __init__(self, node: FleetNode, topic: str, callback: Callable[[bool, int, bool], None]) -> None:
        self._node, self._topic, self._callback = node, topic, callback
        self._latched_kinds: set[ReliabilityPolicy] = set()
        # Only the first matches a best-effort publisher, and only the second has a lost message sent again.
        self._listen(topics.SENSOR)
        self._listen(topics.QUEUED)
        self.look_for_latched()

    def look_for_latched(self) -> None:
        """A stop that was latched before this node began counts too. Asking for it always would draw warnings."""
        latched = topics.LATCHED.durability
        for offer in (each.qos_profile for each in self._node.get_publishers_info_by_topic(self._topic)):
            if offer.durability == latched and offer.reliability not in self._latched_kinds:
                self._latched_kinds.add(offer.reliability)
                self._listen(QoSProfile(depth=100, durability=latched, reliability=offer.reliability))

    def _listen(self, qos: QoSProfile) -> None:
        def guarded(message: Bool, info: Mapping[str, Any]) -> None:
            with self._node.surviving(self._topic):
                self._callback(message.data, info["source_timestamp"], qos is topics.SENSOR)

        @wraps(guarded)  # rclpy reads the signature to see that the info is wanted.
        def unpacked(*given: Any) -> None:
            """Kilted's events executor passes both as one tuple, and Humble passes no info."""
            given = given[0] if isinstance(given[0], tuple) else given
            guarded(given[0], given[1] if len(given) > 1 else {"source_timestamp": 0})

        # A publisher that does not match this subscription matches another, so a warning would mislead.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._node.create_subscription(Bool, self._topic, unpacked, qos, event_callbacks=quiet)
