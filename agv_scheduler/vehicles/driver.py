"""Drives one ROS robot: along what is released, through its actions, and to a stop whenever in doubt."""

import math
from dataclasses import replace

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import ActionRequest, ActionResult, Step
from agv_scheduler.model.lane_map import distance_to_leg
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.vehicles.follower import Follower, Velocity, has_arrived
from agv_scheduler.vehicles.pose_clock import PoseClock
from agv_scheduler.vehicles.progress import Progress

SETTLING = 0.5  # seconds that a robot must stand, within `STILL` metres, before the fleet may locate it
STILL = 0.03


class Driver:
    """`now` is wall time, for timeouts and braking. A pose's `stamp` is the robot's own, or 0 for none."""

    def __init__(self, name: str, link: RosLink, model: VehicleModel, journal: Journal) -> None:
        link = replace(link, acceleration=min(link.acceleration, model.acceleration))
        self._name, self._journal, self._link, self._handling = name, journal, link, model.handling_time
        self.progress, self._follower = Progress(name, journal), Follower(link, model.speed, model.turn_rate)
        self.request: ActionRequest | None = None
        self._emergency_stop = name in journal.read("stop", bool)
        self.charge: float | None = None
        self.router_heard = -math.inf
        self._clock = PoseClock(link.pose_timeout)
        self._steered_at = self._action_began = -math.inf
        self._standing_at: tuple[Pose, float] | None = None
        self._is_new, self._strayed_by = True, 0.0
        if self.progress.action:
            self._ask()

    @property
    def velocity(self) -> Velocity:
        return self._follower.velocity

    @property
    def emergency_stop(self) -> bool:
        return self._emergency_stop

    @emergency_stop.setter
    def emergency_stop(self, pressed: bool) -> None:
        if pressed != self._emergency_stop:
            self._emergency_stop = pressed
            self._journal.write("stop", self._name, pressed or None)

    def report(self, now: float) -> VehicleReport:
        return replace(self.progress.report, fault=self._fault(now))

    def watch(self, now: float) -> None:
        """Call this often, with or without poses."""
        if self._fault(now):
            self._follower.halt()

    def halt(self) -> None:
        self._follower.halt()

    def on_pose(self, pose: Pose, stamp: float, now: float) -> None:
        if not math.isfinite(pose.x + pose.y + pose.heading):
            return
        seconds = self._clock.advance(stamp, now)
        if seconds is not None:
            if self._is_new and not self._introduce(pose, now):
                return
            self._advance(pose)
            self._act()
        route, steps = self.progress.route, self.progress.released_steps()
        # A stale pose proves no progress and allows no more speed, but it is still a reason to brake.
        while seconds is None and len(steps) > 1 and has_arrived(pose, steps[0], steps[1]):
            del steps[0]
        may_drive = bool(route and not route.paused and now - self.router_heard <= self._link.router_timeout)
        self._steer(pose, steps, seconds or 0.0, may_drive and not self.progress.action, now)
        self.watch(now)

    def on_result(self, result: ActionResult) -> None:
        request = self.request
        if not (request and request.id == result.id):
            return
        self.request = None
        if request.type != "start_charging" or not result.ok:
            self.progress.end_action(result.ok)

    def _steer(self, pose: Pose, steps: list[Step], seconds: float, may_drive: bool, now: float) -> None:
        """It speeds up by the robot's clock, and slows down by that or the wall's, whichever ran further."""
        follower, before = self._follower, self.velocity
        waited, self._steered_at = now - self._steered_at, now
        follower.steer(pose, steps, max(seconds, waited), may_drive)
        follower.velocity = Velocity(
            _limit_rise(before.forward, follower.velocity.forward, self._link.acceleration * seconds),
            _limit_rise(before.turn, follower.velocity.turn, self._link.turn_acceleration * seconds),
        )

    def _fault(self, now: float) -> str:
        if self.emergency_stop:
            return "its emergency stop is pressed"
        if now - self._clock.fresh_at > self._link.pose_timeout:
            return f"its driver has had no fresh pose for {self._link.pose_timeout:g} s"
        if self._strayed_by:
            return f"it is over {self._link.deviation:g} m from its path; put it back, or restart its driver"
        return ""

    def _introduce(self, pose: Pose, now: float) -> bool:
        """A new driver goes on with the stored route if the robot is still on it. Return whether that is settled."""
        spot, since = self._standing_at or (pose, now)
        moved = math.hypot(pose.x - spot.x, pose.y - spot.y) > STILL
        self._standing_at = (pose, now) if moved else (spot, since)
        progress = self.progress
        if progress.action:
            self._act()
        if moved or now - since < SETTLING or progress.action:
            return False
        if progress.report.restart and not progress.route and now - self.router_heard > self._link.router_timeout:
            return False
        if progress.report.restart and not progress.route and now - since < self._link.router_timeout:
            return False
        if step := progress.first_leg_near(pose, self._link.deviation):
            progress.reach(step.number, step.node)
        else:
            progress.restart()
        self._is_new = False
        return True

    def _advance(self, pose: Pose) -> None:
        """A step counts only if the robot is on its leg, since the fleet then frees all that lies behind."""
        steps, spot = self.progress.released_steps(), (pose.x, pose.y)
        self._strayed_by = 0.0
        for start, end in zip(steps, steps[1:] or steps, strict=False):
            aside = distance_to_leg(spot, (start.x, start.y), (end.x, end.y))
            if aside > self._link.deviation:
                self._strayed_by = aside
                return
            arrived = start is not end and has_arrived(pose, start, end)
            self.progress.reach(*((end.number, end.node) if arrived else (start.number, start.node)))
            if not arrived:
                return

    def _act(self) -> None:
        progress, route = self.progress, self.progress.route
        if not (action := progress.action):
            due = progress.next_action()
            ready = self.velocity == Velocity() and not (self.emergency_stop or self._strayed_by or self._is_new)
            if ready and due and due.released and due.step == progress.report.step and route and not route.paused:
                progress.begin(due)
                self._action_began = self._clock.time
                self._ask()
        elif action.type == "charge":
            if not self.request and (self.charge or 0.0) >= progress.charge_level():
                if "charge" in self._link.own_actions:
                    self.request = ActionRequest(f"{progress.action_id}-stop", "stop_charging", progress.report.node)
                else:
                    progress.end_action(True)
        elif not self.request and self._clock.time - self._action_began >= self._handling + action.duration:
            progress.end_action(True)

    def _ask(self) -> None:
        """Hand the action to the robot's own software, if that is to do it. Otherwise the driver just waits it out."""
        action, progress = self.progress.action, self.progress
        if action and action.type in self._link.own_actions:
            kind = "start_charging" if action.type == "charge" else action.type
            details = progress.report.node, action.job, action.pieces, action.duration
            self.request = ActionRequest(progress.action_id, kind, *details)


def _limit_rise(before: float, after: float, most: float) -> float:
    """Any change towards zero is allowed, but only `most` away from it."""
    return min(max(after, min(0.0, before - most)), max(0.0, before + most))
