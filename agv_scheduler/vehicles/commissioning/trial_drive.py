"""Stands in for the router while a first vehicle drives one lane, and judges the drive."""

import math

import numpy as np

from agv_scheduler.model.commands import Route
from agv_scheduler.model.links import Link
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.vehicles.commissioning.recording import Findings, Recording
from agv_scheduler.vehicles.commissioning.standing import on_the_map
from agv_scheduler.vehicles.commissioning.trial_lane import ON_NODE, TrialLane

# Seconds.
START_PATIENCE = 60.0  # for the adapter to start, and to find the vehicle
SPARE_TIME = 20.0  # on top of three times the drive, for each turn and for setting out
SETTLING = 1.0  # after the arrival, to see an overshoot
LONGEST_RESPONSE = 1.5

WIDEST_SWERVE = 0.5  # metres


class TrialDrive:
    """Nothing is released until the adapter is ready and the vehicle still stands where the operator was told.

    It is over at the first trouble: a vehicle that went on by itself later would surprise the operator.
    """

    def __init__(self, vehicle: str, lane: TrialLane, link: Link) -> None:
        self._vehicle, self._lane, self._link, self._began = vehicle, lane, link, 0.0
        self.route: Route | None = None
        self.failure, self.is_over = "", False
        self._report: VehicleReport | None = None
        self._released_at = self._arrived_at = math.inf

    def on_report(self, report: VehicleReport) -> None:
        self._report = report

    def step(self, recording: Recording, now: float) -> None:
        if self.is_over:
            return
        self._began = self._began or now  # A simulated clock reads 0 until it is first heard.
        pose = on_the_map(recording.sightings[-1].pose, self._link) if recording.sightings else None
        if self.route and self._report and pose:
            self.failure = self._follow(self.route, self._report, pose, now)
        else:
            self.failure = self._release(pose, now)
        self.is_over = bool(self.failure) or now - self._arrived_at >= SETTLING

    def judge(self, recording: Recording, findings: Findings) -> None:
        seen = [each for each in recording.sightings if each.heard >= self._released_at]
        poses, end = [on_the_map(each.pose, self._link) for each in seen], self._lane.steps[-1]
        if self.failure or not self.is_over or not poses:
            findings.object_to(f"the drive was broken off: {self.failure or 'it was interrupted'}")
            return
        aside, missed = max(map(self._lane.aside, poses)), math.hypot(poses[-1].x - end.x, poses[-1].y - end.y)
        findings.tell("drive", f"{self._lane.length:.2f} m in {self._arrived_at - self._released_at:.1f} s")
        findings.tell("path", f"at most {aside:.3f} m off the lane, by {len(poses)} poses")
        findings.tell("stop", f"{missed:.3f} m from {end.node}. Measure that on the floor: these are its own poses")
        if missed > ON_NODE:
            findings.object_to(f"it reports its arrival, but stands {missed:.2f} m from {end.node}")
        if (response := response_time(recording)) is not None:
            findings.tell("response", f"{response:.2f} s from a command to the pose that shows it")
        self._lane.propose_margin(max(aside, missed), findings)

    def _release(self, pose: Pose | None, now: float) -> str:
        report, start = self._report, self._lane.steps[0]
        if not (report and report.restart and not report.fault and pose):
            why = (report.fault or "it does not stand still") if report else "its adapter is silent"
            return why if now - self._began > START_PATIENCE else ""
        if math.hypot(pose.x - start.x, pose.y - start.y) > ON_NODE:
            return f"it no longer stands on {start.node}"
        if why := self._lane.why_it_cannot_turn(pose.heading):
            return why
        steps, self._released_at = tuple(self._lane.steps), now
        self.route = Route(self._vehicle, 1, steps[-1].number, steps, (), report.restart)
        return ""

    def _follow(self, route: Route, report: VehicleReport, pose: Pose, now: float) -> str:
        end = route.steps[-1]
        if report.fault or report.restart != route.restart:
            return report.fault or "it gave its route up"
        if (aside := self._lane.aside(pose)) > WIDEST_SWERVE:
            return f"it is {aside:.2f} m off the lane"
        if report.step >= end.number:
            self._arrived_at = min(self._arrived_at, now)
        elif now - self._released_at > (patience := 3 * end.arrive + SPARE_TIME * end.number):
            return f"it has not arrived after {patience:.0f} s"
        return ""


def response_time(recording: Recording) -> float | None:
    """The lag at which the distance that was commanded fits the distance that was seen. It needs no common clock."""
    if len(recording.commands) < 2 or len(recording.sightings) < 2:
        return None
    sent, speeds = np.array(recording.commands).T
    commanded = np.concatenate([[0.0], np.cumsum(np.abs(speeds[:-1]) * np.diff(sent))])
    heard = np.array([each.heard for each in recording.sightings])
    spots = np.array([complex(each.pose.x, each.pose.y) for each in recording.sightings])
    seen = np.abs(spots - spots[0])  # Not the sum of the steps, which would add the noise up.
    if min(commanded[-1], seen[-1]) < ON_NODE or abs(seen[-1] / commanded[-1] - 1) > 0.1:
        return None  # The lane bends, or the base does not keep to its commands.
    lags, commanded = np.arange(0, LONGEST_RESPONSE, 0.01), commanded * seen[-1] / commanded[-1]
    return float(min(lags, key=lambda lag: np.square(np.interp(heard - lag, sent, commanded) - seen).sum()))
