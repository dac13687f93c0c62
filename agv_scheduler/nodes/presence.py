"""Makes sure that a fleet has only one node of each kind."""

import json
import os
import time
import uuid
from contextlib import suppress

from rclpy.node import Node
from std_msgs.msg import String

from agv_scheduler.nodes import topics
from agv_scheduler.nodes.description import SUPERVISOR_VARIABLE

PROBATION = 1.5  # wall seconds of listening before a node may publish anything
BEAT_PERIOD = 0.2


class Presence:
    """A newcomer that hears its like gives way. If two only meet later, as when a network heals, the younger does."""

    def __init__(self, node: Node, role: str, topic: str) -> None:
        self._role, self._rank = role, [time.time(), uuid.uuid4().hex]
        self._beats = node.create_publisher(String, topic, topics.BEATS)
        node.create_subscription(String, topic, self._on_beat, topics.BEATS)
        self.probation_ends: float | None = time.monotonic() + PROBATION
        self.outranked = False

    def beat(self) -> None:
        self._beats.publish(
            String(data=json.dumps({"role": self._role, "rank": self._rank, "supervisor": _supervisor()}))
        )

    def _on_beat(self, message: String) -> None:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            other = json.loads(message.data)
            if other["role"] == self._role and other["rank"] != self._rank:
                self.outranked |= self.probation_ends is not None or other["rank"] < self._rank


def is_own_monitor(beat: String) -> bool:
    """Whether a beat comes from a monitor that was started together with this process."""
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        other = json.loads(beat.data)
        return bool(other["role"] == "monitor" and other["supervisor"] == _supervisor())
    return False


def _supervisor() -> str:
    return os.environ.get(SUPERVISOR_VARIABLE, "")
