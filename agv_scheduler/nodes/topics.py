"""Topic names and their quality of service."""

import re

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

EVENTS = "fleet/events"
EVENT_RESULTS = "fleet/event_results"
SCHEDULE = "fleet/schedule"
MARKERS = "fleet/markers"
REPLAN = "fleet/replan"
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"
PLANT_STATE = "fleet/internal/state"
ORDERS = "fleet/internal/orders"
TRAFFIC = "fleet/internal/traffic"
PRESENCE = "fleet/internal/presence"

# A best-effort subscription matches both kinds of publisher.
SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
REPORT = QoSProfile(depth=5)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
EVERY_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
QUEUED = QoSProfile(depth=4000)
HEARTBEAT = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)

_PLAIN = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")


def topic_of(name: str, leaf: str) -> str:
    """A vehicle's or machine's topic.

    A name that ROS forbids goes under `named/n`, and each byte that is no letter or digit becomes `_`
    and two hex digits: `Saw 1` gives `named/nSaw_201`. No two names give the same topic.
    """
    if not _PLAIN.fullmatch(name):
        escaped = re.sub(rb"[^A-Za-z0-9]", lambda match: b"_%02x" % match[0][0], name.encode()).decode()
        name = f"named/n{escaped}"
    return f"{name}/{leaf}"
