"""Moves a robot through Nav2's `FollowPath` action.

It calls the action's three services itself. rclpy's `ActionClient` cannot cancel a goal that another client sent, nor
give up on a server that has died, and it reads the feedback, whose type differs between releases.
"""

import math
import time
import uuid
from collections import deque
from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.vehicles import VehicleModel
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode
from agv_scheduler.nodes.robot_port import REPEAT_PERIOD, RobotPort
from agv_scheduler.nodes.tf_feed import missing_package
from agv_scheduler.nodes.vehicle_topics import linked_topic
from agv_scheduler.vehicles.nav2.driver import Nav2Driver
from agv_scheduler.vehicles.nav2.goals import Cancel, Goal, Outcome
from agv_scheduler.vehicles.transforms import off_the_map

MOST_OPEN_CALLS = 20
NARROW = 0.1  # metres of corridor that few Nav2 robots keep to
OUTCOMES: dict[int, Outcome] = {
    GoalStatus.STATUS_SUCCEEDED: "succeeded",
    GoalStatus.STATUS_ABORTED: "aborted",
    GoalStatus.STATUS_CANCELED: "cancelled",
}


class _Service:
    """A client that forgets its oldest calls, since a dead server answers none."""

    def __init__(self, node: FleetNode, kind: Any, name: str) -> None:
        self._node, self._name, self.client = node, name, node.create_client(kind, name)
        self.request = kind.Request
        self._calls: deque[Any] = deque()

    def call(self, request: Any, on_answer: Callable[[Any], None]) -> None:
        def guarded(future: Any) -> None:
            with self._node.surviving(self._name):
                on_answer(future.result())

        self._calls.append(call := self.client.call_async(request))
        call.add_done_callback(guarded)
        if len(self._calls) > MOST_OPEN_CALLS and not (oldest := self._calls.popleft()).done():
            self.client.remove_pending_request(oldest)


class Nav2Port(RobotPort):
    def __init__(self, node: FleetNode, name: str, link: RosLink, model: VehicleModel, journal: Journal, frame: str):
        try:
            from nav2_msgs.action import FollowPath
            from nav2_msgs.msg import SpeedLimit
        except ImportError:
            raise missing_package("nav2_msgs") from None
        self._driver = Nav2Driver(name, link, model, journal)
        super().__init__(node, name, link, self._driver, journal, frame)
        action = f"{linked_topic(name, link, 'follow_path_action')}/_action"
        self._send = _Service(node, FollowPath.Impl.SendGoalService, f"{action}/send_goal")
        self._result = _Service(node, FollowPath.Impl.GetResultService, f"{action}/get_result")
        self._cancel = _Service(node, CancelGoal, f"{action}/cancel_goal")
        self._status_topic, self._limit_type = f"{action}/status", SpeedLimit
        self._limits = node.create_publisher(SpeedLimit, linked_topic(name, link, "speed_limit_topic"), topics.REPORT)
        self._limit, self._limited_at = 0.0, -math.inf
        if self._driver.corridor < NARROW:
            advice = "raise its model's margin to twice the error of its localisation and steering"
            node.get_logger().warning(f"{name} may swerve by only {self._driver.corridor:g} m; {advice}")

    def look_around(self) -> None:
        super().look_around()
        is_ready = all(service.client.service_is_ready() for service in (self._send, self._result, self._cancel))
        servers = self._node.get_publishers_info_by_topic(self._status_topic) if is_ready else ()
        self._driver.goals.on_servers(frozenset(bytes(each.endpoint_gid) for each in servers), time.monotonic())

    def _command(self, is_news: bool) -> None:
        goals, request = self._driver.goals, self._driver.next_request(now := time.monotonic())
        if goals.goal:
            self._limit_speed(now, is_due=bool(request))
        if isinstance(request, Goal):
            self._send_goal(request)
        elif isinstance(request, Cancel):
            self._cancel.call(
                CancelGoal.Request(), lambda answer: goals.on_cancelled(request.number, len(answer.goals_canceling))
            )

    def _limit_speed(self, now: float, is_due: bool) -> None:
        """It is repeated, since a controller forgets it when it is reset."""
        limit = self._driver.speed_limit
        if is_due or limit != self._limit or now - self._limited_at > REPEAT_PERIOD:
            self._limit, self._limited_at = limit, now
            self._limits.publish(self._limit_type(percentage=False, speed_limit=float(limit)))

    def _send_goal(self, goal: Goal) -> None:
        link, request, stamp = self._link, self._send.request(), self._ros_time()
        request.goal_id.uuid = list(uuid.uuid4().bytes)
        path, frame = request.goal.path, (link.frame or self._frame).lstrip("/")
        # Poses without a stamp are transformed by the latest TF, however long the path is followed.
        path.poses = [messages.pose_message(off_the_map(pose, link.origin), frame, 0.0) for pose in goal.path.poses]
        path.header.frame_id, path.header.stamp = frame, messages.time_message(stamp)
        for key in ("controller_id", "goal_checker_id", "progress_checker_id"):
            if hasattr(request.goal, key):  # Humble has no choice of progress checker.
                setattr(request.goal, key, getattr(link, key))

        def on_answer(answer: Any) -> None:
            self._driver.goals.on_answer(goal.number, answer.accepted, time.monotonic())
            if answer.accepted:
                self._result.call(self._result.request(goal_id=request.goal_id), on_result)

        def on_result(answer: Any) -> None:
            outcome = OUTCOMES.get(answer.status, "forgotten")
            self._driver.goals.on_end(goal.number, outcome, _explain(answer.result), time.monotonic())

        self._send.call(request, on_answer)


def _explain(result: Any) -> str:
    """Humble gives no reason, and Jazzy only a number, whose name is among the type's constants."""
    code, text = getattr(result, "error_code", 0), getattr(result, "error_msg", "")
    names = (name for name in dir(type(result)) if name.isupper() and getattr(type(result), name) == code)
    return text[:200] or (next(names, f"error code {code}") if code else "")
