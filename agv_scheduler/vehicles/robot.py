"""What the adapters of all ROS robots share: their place on the route, their actions, and the reasons to hold them."""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import replace

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import ActionRequest, ActionResult, Step
from agv_scheduler.model.lane_map import distance_to_leg
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.vehicles.follower import has_arrived, stretch_without_a_stop
from agv_scheduler.vehicles.pose_clock import PoseClock
from agv_scheduler.vehicles.progress import Progress
from agv_scheduler.vehicles.stillness import Stillness

SETTLING = 0.5  # seconds that a robot must stand before the fleet may locate it
JUMP = 0.5  # metres beyond what twice its speed explains
JUMP_PATIENCE = 0.5  # wall seconds without another jump, after which the new place is believed
WARNING_LIFETIME = 5.0  # wall seconds


class RobotAdapter(ABC):
    """`now` is wall time, for timeouts and braking. A pose's `stamp` is the robot's own, or 0 for none.

    Whoever runs it sets `trouble` to hold the robot for a reason of its own.
    """

    def __init__(self, name: str, link: RosLink, model: VehicleModel, journal: Journal) -> None:
        self._name, self._journal, self._link, self._model = name, journal, link, model
        self.progress = Progress(name, journal)
        self.request: ActionRequest | None = None
        self._asked: deque[str] = deque(maxlen=8)
        self._emergency_stop = name in journal.read("stop", bool)
        self.charge: float | None = None
        self.router_heard, self.trouble = -math.inf, ""
        self._clock = PoseClock(link.pose_timeout)
        self._pose: Pose | None = None
        self._action_began = self._jumped_at = self.posed_at = -math.inf
        self._stillness = Stillness()
        self._is_new, self._has_jumped, self._strayed_by = True, False, 0.0
        self._warning, self._refusal = ("", -math.inf), ""
        if self.progress.action:
            self._ask()

    @property
    def emergency_stop(self) -> bool:
        return self._emergency_stop

    @emergency_stop.setter
    def emergency_stop(self, pressed: bool) -> None:
        if pressed != self._emergency_stop:
            self._emergency_stop = pressed
            self._journal.write("stop", self._name, pressed or None)

    def report(self, now: float) -> VehicleReport:
        text, since = self._warning
        warning = text if now - since < WARNING_LIFETIME else ""
        return replace(self.progress.report, fault=self._fault(now), warning=warning)

    def warn(self, text: str, now: float) -> None:
        """A flood of warnings changes the report once a second at most."""
        if now - self._warning[1] >= 1.0:
            self._warning = text, now

    def refuse_pose(self, why: str, now: float) -> None:
        self._refusal = why
        if self._pose:  # Until the first pose, the fault says it.
            self.warn(f"a pose was ignored: {why}", now)

    def on_result(self, result: ActionResult) -> None:
        request = self.request
        if not (request and request.id == result.id):
            return
        self.request = None
        if request.type != "start_charging" or not result.ok:
            self.progress.end_action(result.ok)

    def has_asked_for(self, action_id: str) -> bool:
        return action_id in self._asked

    @abstractmethod
    def on_pose(self, pose: Pose, stamp: float, now: float, age: float = 0.0) -> None:
        """`age` is how old the pose was on arrival, in the robot's seconds, as far as the clocks tell."""

    @abstractmethod
    def watch(self, now: float) -> None:
        """Call this often, with or without poses."""

    @abstractmethod
    def _is_at_rest(self, now: float) -> bool:
        """Whether an action may begin."""

    def _hear(self, pose: Pose, stamp: float, now: float) -> float | None:
        """The seconds of control that a pose is good for, or None if it proves nothing."""
        seconds = self._clock.advance(stamp, now)
        if seconds is None:
            self.refuse_pose("its stamp does not advance", now)
            return None
        before, elapsed = self._pose or pose, max(self._clock.last_step, now - self.posed_at)
        self._pose, self.posed_at, self._refusal = pose, now, ""
        if (moved := math.hypot(pose.x - before.x, pose.y - before.y)) > JUMP + 2 * self._model.speed * elapsed:
            self._jumped_at, self._has_jumped = now, True
            self.warn(f"its pose jumped by {moved:.3g} m", now)
        self._stillness.hear(pose, now)
        return None if now - self._jumped_at < JUMP_PATIENCE else seconds

    def _stood_for(self, now: float) -> float:
        return self._stillness.seconds(now)

    def _fault(self, now: float) -> str:
        if self.emergency_stop:
            return "its emergency stop is pressed"
        if now - self._clock.fresh_at > self._link.pose_timeout:
            why = f": {self._refusal}" if self._refusal else ""
            return f"its driver has had no fresh pose for {self._link.pose_timeout:g} s{why}"
        if now - self._jumped_at < JUMP_PATIENCE:
            return "its pose jumps"
        return self.trouble

    def _may_drive(self, now: float) -> bool:
        route, hears_router = self.progress.route, now - self.router_heard <= self._link.router_timeout
        return bool(route and not route.paused and hears_router and not self.progress.action)

    def _introduce(self, pose: Pose, reach: float, now: float) -> bool:
        """A new driver goes on with the stored route if the robot is still on it. Return whether that is settled."""
        progress, stood = self.progress, self._stood_for(now)
        if progress.action:
            self._act(now)
        if stood < SETTLING or progress.action:
            return False
        awaits_route = progress.report.restart and not progress.route
        if awaits_route and (now - self.router_heard > self._link.router_timeout or stood < self._link.router_timeout):
            return False
        if step := progress.first_leg_near(pose, reach):
            progress.reach(step.number, step.node)
        else:
            progress.restart()
        self._is_new = False
        return True

    def _advance(self, pose: Pose, reach: float) -> None:
        """A step counts only if the robot is on its leg, since the fleet then frees all that lies behind."""
        steps = self.progress.released_steps()
        self._strayed_by = 0.0
        if steps and not self._has_jumped and aside(pose, steps[:2]) > reach:
            # It may have rolled on past some steps while no pose came.
            onward = range(1, len(stretch_without_a_stop(steps)) - 1)
            steps = next((steps[n:] for n in onward if aside(pose, steps[n : n + 2]) <= reach), steps)
        for start, end in zip(steps, steps[1:] or steps, strict=False):
            if (distance := aside(pose, [start, end])) > reach:
                self._strayed_by = distance
                return
            self._has_jumped, arrived = False, start is not end and has_arrived(pose, start, end)
            self.progress.reach(*((end.number, end.node) if arrived else (start.number, start.node)))
            if not arrived:
                return

    def _act(self, now: float) -> None:
        progress, route = self.progress, self.progress.route
        if not (action := progress.action):
            due = progress.next_action()
            ready = self._is_at_rest(now) and not (self.emergency_stop or self._strayed_by or self._is_new)
            if ready and due and due.released and due.step == progress.report.step and route and not route.paused:
                progress.begin(due)
                self._action_began = self._clock.time
                self._ask()
        elif action.type == "charge":
            if not self.request and (self.charge or 0.0) >= progress.charge_level():
                if "charge" in self._link.own_actions:
                    self._put(ActionRequest(f"{progress.action_id}-stop", "stop_charging", progress.report.node))
                else:
                    progress.end_action(True)
        elif not self.request and self._clock.time - self._action_began >= self._model.handling_time + action.duration:
            progress.end_action(True)

    def _ask(self) -> None:
        """Hand the action to the robot's own software, if that is to do it. Otherwise the driver just waits it out."""
        action, progress = self.progress.action, self.progress
        if action and action.type in self._link.own_actions:
            kind = "start_charging" if action.type == "charge" else action.type
            details = progress.report.node, action.job, action.pieces, action.duration
            self._put(ActionRequest(progress.action_id, kind, *details))

    def _put(self, request: ActionRequest) -> None:
        self.request = request
        self._asked.append(request.id)


def aside(pose: Pose, steps: list[Step]) -> float:
    """The distance from the path through the steps."""
    legs = zip(steps, steps[1:] or steps, strict=False)
    return min(distance_to_leg((pose.x, pose.y), (a.x, a.y), (b.x, b.y)) for a, b in legs)
