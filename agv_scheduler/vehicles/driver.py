"""Drives one ROS robot by its velocity: along what is released, through its actions, and to a stop when in doubt."""

import math
from dataclasses import replace

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Step
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.model.state import Pose
from agv_scheduler.vehicles.follower import Follower, Velocity, has_arrived, stretch_without_a_stop
from agv_scheduler.vehicles.predictor import Predictor
from agv_scheduler.vehicles.robot import SETTLING as SETTLING
from agv_scheduler.vehicles.robot import RobotAdapter, aside
from agv_scheduler.vehicles.stillness import STILL as STILL

MISSED_POSE = 0.15  # seconds without a pose, after which it brakes by the prediction alone
LONGEST_DELAY = 1.2  # seconds from a command to the pose that shows it
DELAY_HOLD = 10.0  # wall seconds; only another try can show whether the delay is over
SWERVE_HOLD = 3.0  # wall seconds
LEAST_MARGIN = 0.1  # metres; it cannot be expected to keep to less


class Driver(RobotAdapter):
    """It reports by the poses, and steers by where the commands that are still under way will take the robot."""

    def __init__(self, name: str, link: RosLink, model: VehicleModel, journal: Journal) -> None:
        link = replace(link, acceleration=min(link.acceleration, model.acceleration))
        super().__init__(name, link, model, journal)
        self._follower, self._predictor = Follower(link, model.speed, model.turn_rate), Predictor()
        self._steered_at = self._too_late_at = self._swerved_at = -math.inf
        self._age, self._margin, self._was_inside = 0.0, max(model.margin, LEAST_MARGIN), False

    @property
    def velocity(self) -> Velocity:
        return self._follower.velocity

    def watch(self, now: float) -> None:
        if self._fault(now):
            self.halt(now)

    def halt(self, now: float = -math.inf) -> None:
        self._follower.halt()
        self._predictor.command(self._clock.time + self._age + max(0.0, now - self.posed_at), self.velocity)

    def on_pose(self, pose: Pose, stamp: float, now: float, age: float = 0.0) -> None:
        if not math.isfinite(pose.x + pose.y + pose.heading):
            self.refuse_pose("it is not finite", now)
            return
        if (seconds := self._hear(pose, stamp, now)) is None:
            # A stale pose proves no progress and allows no more speed, but it is still a reason to brake.
            steps = self.progress.released_steps()
            while len(steps) > 1 and has_arrived(pose, steps[0], steps[1]):
                del steps[0]
            self._steer(pose, steps, 0.0, self._clock.time + self._age, now)
        elif not self._is_new or self._introduce(pose, self._link.deviation, now):
            self._age = max(0.0, age)
            self._advance(pose, self._link.deviation)
            self._watch_the_margin(pose, now)
            self._act(now)
            is_measured = self._predictor.observe(pose, self._clock.time)
            if is_measured and self._predictor.lag + self._age > LONGEST_DELAY and any(self.velocity):
                self._too_late_at = now
            self._steer_ahead(pose, seconds, self._clock.time + self._age, now)
        self.watch(now)

    def coast(self, since_pose: float, now: float) -> None:
        """Call this between poses, with the robot's seconds since the last fresh one arrived."""
        if self._pose and any(self.velocity) and since_pose > MISSED_POSE:
            self._steer_ahead(self._pose, 0.0, self._clock.time + self._age + since_pose, now)

    def _is_at_rest(self, now: float) -> bool:
        return self.velocity == Velocity()

    def _fault(self, now: float) -> str:
        if fault := super()._fault(now):
            return fault
        if self._strayed_by:
            return f"it is over {self._link.deviation:g} m from its path; put it back, or restart its driver"
        if now - self._swerved_at < SWERVE_HOLD:
            return f"it has got further from its path than its margin of {self._margin:g} m"
        if now - self._too_late_at < DELAY_HOLD:
            return f"its poses show a command only after more than {LONGEST_DELAY:g} s"
        return ""

    def _watch_the_margin(self, pose: Pose, now: float) -> None:
        """It is stopped once as it leaves the margin. From rest it steers back, as it does when put beside its lane."""
        if not (steps := self.progress.released_steps()[:2]) or self.progress.action:
            self._was_inside = False
        elif (distance := aside(pose, steps)) <= self._margin / 2:
            self._was_inside = True
        elif distance > self._margin and self._was_inside:
            self._was_inside, self._swerved_at = False, now

    def _steer_ahead(self, pose: Pose, seconds: float, time: float, now: float) -> None:
        """At a stop it waits for a pose that shows it there, so that a wrong prediction cuts no corner."""
        ahead = self._predictor.predict(pose, self._clock.time, time)
        steps = stretch_without_a_stop(self.progress.released_steps())
        while len(steps) > 1 and has_arrived(ahead, steps[0], steps[1]):
            del steps[0]
        self._steer(ahead, steps, seconds, time, now)

    def _steer(self, pose: Pose, steps: list[Step], seconds: float, time: float, now: float) -> None:
        """It speeds up by the robot's clock, and slows down by that or the wall's, whichever ran further."""
        follower, before = self._follower, self.velocity
        waited, self._steered_at = now - self._steered_at, now
        follower.steer(pose, steps, max(seconds, waited), self._may_drive(now))
        follower.velocity = Velocity(
            _limit_rise(before.forward, follower.velocity.forward, self._link.acceleration * seconds),
            _limit_rise(before.turn, follower.velocity.turn, self._link.turn_acceleration * seconds),
        )
        if self._fault(now):
            follower.halt()
        self._predictor.command(time, self.velocity)


def _limit_rise(before: float, after: float, most: float) -> float:
    """Any change towards zero is allowed, but only `most` away from it."""
    return min(max(after, min(0.0, before - most)), max(0.0, before + most))
