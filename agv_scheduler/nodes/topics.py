"""Topic names and their quality of service."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

EVENTS = "fleet/events"
EVENT_RESULTS = "fleet/event_results"
SCHEDULE = "fleet/schedule"
MARKERS = "fleet/markers"
REPLAN = "fleet/replan"
HEARTBEAT = "fleet/heartbeat"
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"
PLANT_STATE = "fleet/internal/state"
ORDERS = "fleet/internal/orders"
TRAFFIC = "fleet/internal/traffic"
REQUESTS = "fleet/internal/requests"
REPLIES = "fleet/internal/replies"
PRESENCE = "fleet/internal/presence"
OWN_PRESENCE = "internal/presence"  # under a vehicle's name

# A best-effort subscription matches both kinds of publisher.
SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
REPORT = QoSProfile(depth=5)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
EVERY_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
QUEUED = QoSProfile(depth=4000)
# A simulated plant acts on the answers to events, and must not miss those given before it had found the monitor.
QUEUED_AND_KEPT = QoSProfile(depth=4000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEATS = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
