"""Gives Nav2 what is released and no more, and watches that the robot keeps to its corridor."""

import math
from dataclasses import replace
from itertools import pairwise

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Step
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.model.turning import angle_between, is_a_turn
from agv_scheduler.vehicles.follower import CORNER, MISALIGNED, remaining, stretch_without_a_stop
from agv_scheduler.vehicles.nav2.goals import Cancel, Goal, Goals
from agv_scheduler.vehicles.nav2.paths import Path, facing, path_along, turn_on_the_spot
from agv_scheduler.vehicles.robot import RobotAdapter, aside

ARRIVAL_SHARE = 0.8  # of the corridor; the rest keeps noise from turning an arrival into a swerve
JOINING_ROOM = 0.05  # metres that a robot which was located beside its lane may get further from it
FACING, TURNED_AWAY = 0.3, 0.9  # radians; Nav2's usual tolerance is 0.25
# Seconds.
RELOCATION = 3.0  # of standing outside the corridor
RESEND = 4.0  # of standing with a goal; a server that has died says nothing, but then does not answer either
SPEED_PREVIEW = 3.0


class Nav2Driver(RobotAdapter):
    """Send whatever `next_request` returns, and tell `goals` what comes of it.

    The corridor is half the model's margin to each side, since a passing vehicle may use the other half.
    """

    def __init__(self, name: str, link: RosLink, model: VehicleModel, journal: Journal) -> None:
        super().__init__(name, link, model, journal)
        self.goals = Goals(may_be_driving=not self.progress.action)  # A running action may use Nav2 to dock.
        self.corridor = min(link.deviation, model.margin / 2)
        self._width: float | None = self.corridor  # None until it is known how far beside its lane it was located

    @property
    def speed_limit(self) -> float:
        """The least of the released legs that it could soon be on."""
        steps, limit = stretch_without_a_stop(self.progress.released_steps()), self._model.speed
        ahead = -math.inf
        for start, end in pairwise(steps):
            if ahead > SPEED_PREVIEW * limit or is_a_turn(start, end) or not self._pose:
                break
            limit = min(limit, end.speed or limit)
            length = math.hypot(end.x - start.x, end.y - start.y)
            ahead = remaining(self._pose, start, end) if ahead == -math.inf else ahead + length
        return limit

    def report(self, now: float) -> VehicleReport:
        report = super().report(now)
        return replace(report, warning=self.goals.problem or report.warning)

    def on_pose(self, pose: Pose, stamp: float, now: float, age: float = 0.0) -> None:
        if not math.isfinite(pose.x + pose.y + pose.heading):
            self.refuse_pose("it is not finite", now)
            return
        if self._hear(pose, stamp, now) is None:
            return
        before = self.progress.report
        if not self._is_new:
            self._keep_track(pose, now)
            self._act(now)
        elif self.goals.is_idle:
            self._introduce(pose, self.corridor, now)
        if self.progress.report.restart != before.restart:
            self._width, self._strayed_by, self.goals.arrived = None, 0.0, None
        elif self.progress.report.step > before.step:
            self.goals.note_progress()

    def watch(self, now: float) -> None:
        """Nothing is due between requests."""

    def next_request(self, now: float) -> Goal | Cancel | None:
        """Call this often, and only once the journal is committed or `trouble` is set."""
        is_held = self._is_new or self._fault(now) or not self._may_drive(now)
        wanted = self._wanted(self._pose, now) if self._pose and not is_held else None
        if not (is_held or wanted or self.goals.arrived) and self.goals.is_idle:
            self.goals.problem = ""  # With nowhere to go, it cannot show that the problem is over.
        return self.goals.next_request(wanted, now)

    def _is_at_rest(self, now: float) -> bool:
        return self.goals.is_idle and self._stood_for(now) > 0.2

    def _fault(self, now: float) -> str:
        swerved = self._strayed_by and f"it has left its corridor of {self.corridor:g} m to each side of its path"
        return super()._fault(now) or swerved or self.goals.fault(now)

    def _keep_track(self, pose: Pose, now: float) -> None:
        steps = self.progress.released_steps()
        if not steps or self.progress.action:  # It may leave its node to dock.
            return
        stretch = stretch_without_a_stop(steps)
        distance = aside(pose, stretch)
        allowed = self._width if self._width is not None else self._link.deviation
        self._width = max(self.corridor, min(allowed, distance + JOINING_ROOM))
        if distance > self._width:
            self._strayed_by = distance
        else:
            self._advance(pose, max(self._width, self._link.deviation))
        if self._strayed_by:
            self.goals.problem = f"it has swerved out of its corridor of {self.corridor:g} m"
            if self.goals.is_idle and self._stood_for(now) > RELOCATION:
                self.progress.restart()  # The fleet reserves the way back, or keeps the others clear.
        elif self.goals.arrived:
            self._confirm(self.goals.arrived, pose, now)
        elif self.goals.goal and self._has_turned_away(self.goals.goal.path, pose):
            self.goals.fail("Nav2 turns it away from its lane; can its controller drive backwards?", now)

    def _has_turned_away(self, path: Path, pose: Pose) -> bool:
        """A round robot may face any way, unless its lane is to be taken backwards."""
        steps = self.progress.released_steps()
        if path.only_turns or len(steps) < 2 or steps[1].number > path.end.number or is_a_turn(*steps[:2]):
            return False
        matters = self._model.rectangle or steps[1].reverse
        return bool(matters) and angle_between(pose.heading, facing(*steps[:2])) > TURNED_AWAY

    def _confirm(self, path: Path, pose: Pose, now: float) -> None:
        """Nav2's word is not enough to free the way behind the robot: the poses must agree."""
        end, goal = path.end, path.poses[-1]
        distance, angle = math.hypot(pose.x - end.x, pose.y - end.y), angle_between(pose.heading, goal.heading)
        is_there = distance <= ARRIVAL_SHARE * self.corridor or (goal.x, goal.y) != (end.x, end.y)
        must_face = path.only_turns or end.heading is not None
        swing = self._model.radius * angle if self._model.rectangle and not path.only_turns else 0.0
        is_askew = (must_face and angle > FACING) or swing > self.corridor
        if not is_askew and (path.only_turns or is_there or self.progress.report.step >= end.number):
            if not path.only_turns:
                self.progress.reach(end.number, end.node)
                self.goals.note_progress()
            self.goals.arrived = None
        elif now - self.goals.changed_at > 2 * self._link.pose_timeout:
            miss = f"{angle:.2f} rad askew; lower yaw" if is_askew else f"{distance:.2f} m off; lower xy"
            self.goals.fail(f"Nav2 ends its path {miss}_goal_tolerance", now)

    def _wanted(self, pose: Pose, now: float) -> Path | None:
        steps, goal = stretch_without_a_stop(self.progress.released_steps()), self.goals.goal
        if not steps or self.goals.arrived:
            return None
        if not goal:
            return self._set_out(steps, pose) if len(steps) > 1 else None
        path, is_stuck = goal.path, min(self._stood_for(now), now - self.goals.changed_at) > RESEND
        if path.end.number <= steps[0].number and not self._leads_on(path, steps):
            return None if is_stuck else path  # It is there, and Nav2 is about to say so.
        if path.only_turns:
            return replace(path) if is_stuck else path
        return path_along(steps, pose) if is_stuck or steps[-1].number != path.end.number else path

    def _leads_on(self, path: Path, steps: list[Step]) -> bool:
        """Whether more has been released in the direction in which the robot has just reached the end of its path."""
        if len(steps) < 2 or is_a_turn(steps[0], steps[1]) or steps[0].reverse != steps[1].reverse:
            return False
        return angle_between(path.poses[-1].heading, facing(steps[0], steps[1])) <= CORNER

    def _set_out(self, steps: list[Step], pose: Pose) -> Path:
        """A controller that is left to turn and drive at once swings wide."""
        start, end = steps[:2]
        if not is_a_turn(start, end):
            heading = facing(start, end)
            if angle_between(pose.heading, heading) > (MISALIGNED if end.smooth else FACING):
                return turn_on_the_spot(pose, heading, end, only_turns=True)
        return path_along(steps, pose)
