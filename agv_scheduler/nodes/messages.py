"""Standard ROS messages, to and from the model."""

import math
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from agv_scheduler.formats.wire import encode
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import Route
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.state import MachineReport, Pose, VehicleReport
from agv_scheduler.vehicles.transforms import Transform

POSE_TYPES = {kind.__name__: kind for kind in (PoseStamped, Odometry, PoseWithCovarianceStamped)}
PHASES = ("idle", "running", "done", "aborted")
LONGEST_WARNING = 300  # characters


def json_message(message: object) -> String:
    return String(data=encode(message))


def time_message(seconds: float) -> Time:
    whole, nanoseconds = divmod(round(min(max(seconds, 0.0), 2**31 - 1) * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def read_time(message: Time) -> float:
    return float(message.sec + message.nanosec / 1e9)


def pose_message(pose: Pose, frame: str, seconds: float) -> PoseStamped:
    message = PoseStamped()
    message.header.frame_id, message.header.stamp = frame, time_message(seconds)
    message.pose.position.x, message.pose.position.y = pose.x, pose.y
    message.pose.orientation.z, message.pose.orientation.w = math.sin(pose.heading / 2), math.cos(pose.heading / 2)
    return message


def read_pose(message: Any) -> Pose:
    pose = message.pose if isinstance(message, PoseStamped) else message.pose.pose
    return read_transform(pose.position, pose.orientation).as_pose()


def read_transform(shift: Any, rotation: Any) -> Transform:
    return Transform((shift.x, shift.y, shift.z), (rotation.x, rotation.y, rotation.z, rotation.w))


def battery_message(charge: float, seconds: float) -> BatteryState:
    unmeasured = dict.fromkeys(("voltage", "temperature", "current", "charge", "capacity", "design_capacity"), math.nan)
    message = BatteryState(percentage=charge, present=True, **unmeasured)
    message.header.stamp = time_message(seconds)
    return message


def read_charge(message: BatteryState) -> float:
    """`percentage` runs from 0 to 1, as its definition says. Without it, charge over capacity."""
    if math.isnan(message.percentage) and message.capacity > 0:
        return float(message.charge / message.capacity)
    return float(message.percentage)


def status_message(name: str, level: bytes, text: str, **values: object) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(level=level, name=name, message=text, hardware_id=name, values=pairs)


def alarm_message(alarm: Alarm) -> DiagnosticStatus:
    level = DiagnosticStatus.ERROR if alarm.is_error else DiagnosticStatus.WARN
    status = status_message(alarm.subject, level, f"{alarm.cause}. {alarm.advice}", code=alarm.code, cause=alarm.cause)
    status.name = f"{alarm.subject}: {alarm.code}"
    return status


def read_alarm(status: DiagnosticStatus) -> Alarm:
    values = {pair.key: pair.value for pair in status.values}
    return Alarm(status.hardware_id, values.get("code", ""), values.get("cause", ""))


def vehicle_message(name: str, report: VehicleReport) -> DiagnosticStatus:
    values = {key: value for key, value in vars(report).items() if key not in ("fault", "warning")}
    level = DiagnosticStatus.ERROR if report.fault else DiagnosticStatus.WARN if report.warning else DiagnosticStatus.OK
    return status_message(name, level, report.fault or report.warning, **values)


def read_vehicle(message: DiagnosticStatus) -> VehicleReport:
    values = {pair.key: pair.value for pair in message.values}
    fault = (message.message or "error") if message.level == DiagnosticStatus.ERROR else ""
    step, action, revision, restart = (_whole(values, key) for key in ("step", "action", "revision", "restart"))
    failed = values.get("failed", "").lower() in ("true", "1")
    warning = message.message[:LONGEST_WARNING] if message.level == DiagnosticStatus.WARN else ""
    node, load = values.get("node", ""), values.get("load", "")
    return VehicleReport(step, node, action, load, fault, revision, failed, restart, warning)


def machine_message(name: str, report: MachineReport) -> DiagnosticStatus:
    if report.unknown:
        return status_message(name, DiagnosticStatus.STALE, report.unknown)
    values = {key: value for key, value in vars(report).items() if key not in ("down", "by_hand", "unknown")}
    values |= {"by_hand": "true"} if report.by_hand else {}
    level, text = (DiagnosticStatus.ERROR, "down") if report.down else (DiagnosticStatus.OK, report.phase)
    return status_message(name, level, text, **values)


def read_machine(message: DiagnosticStatus) -> MachineReport:
    if message.level == DiagnosticStatus.STALE:
        return MachineReport(unknown=message.message[:500] or "it reports that its state is stale")
    values: dict[str, Any] = {pair.key: pair.value for pair in message.values}
    phase, down = values.get("phase", "idle"), message.level == DiagnosticStatus.ERROR
    require_known("phase", phase, PHASES, ("values",))
    command, index = _whole(values, "command"), _whole(values, "index")
    by_hand = values.get("by_hand", "").lower() in ("true", "1")
    return MachineReport(down, command, values.get("job", ""), index, phase, by_hand)


def path_message(route: Route, frame: str, epoch: float, now: float) -> Path:
    """The released steps, each stamped with its planned arrival and facing the way that it is reached."""
    path = Path()
    path.header.frame_id, path.header.stamp = frame, time_message(epoch + now)
    released = [step for step in route.steps if step.number <= route.released]
    headings = [math.atan2(b.y - a.y, b.x - a.x) for a, b in zip(route.steps, route.steps[1:], strict=False)] or [0.0]
    for step, heading in zip(released, [headings[0], *headings], strict=False):
        path.poses.append(pose_message(Pose(step.x, step.y, heading), frame, epoch + step.arrive))
    return path


def _whole(values: dict[str, str], key: str) -> int:
    text = values.get(key) or "0"
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"expected a whole number, found {text!r:.40}", ("values", key))
    return int(text)
