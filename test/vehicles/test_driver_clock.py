"""One driver on a straight lane, with a robot whose clock misbehaves."""

import math

import pytest

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Action, Route, Step
from agv_scheduler.model.links import GAZEBO_LINK, RosLink
from agv_scheduler.model.state import Pose
from agv_scheduler.vehicles.driver import Driver
from support import site_of, small_plant

STEP, END = 0.05, 8
CLOCKS = {
    "frozen": lambda start, _: start + 30,
    "crawling": lambda start, since: start + 30 + since * 2e-5,
    "slow": lambda start, since: start + since / 20,
    "ahead": lambda start, since: start + 3600 + since,
    "back": lambda start, since: start - 500 + since,
    "backwards": lambda start, since: start - since,
    "alternating": lambda start, since: start + STEP * (round(since / STEP) % 2),
}


class Lane:
    """`rate` is the robot's seconds per wall second. It sends a pose for each `STEP` of its own."""

    def __init__(self, folder, link=None, rate=1.0, actions=(), stamp=None):
        self.model = site_of(small_plant(), folder).shop.vehicle_model
        self.driver = Driver("r", link or RosLink(), self.model, Journal())
        self.x, self.now, self.rate, self.actions, self.hears_router = 0.0, 1000.0, rate, actions, True
        self.stamp = stamp or (lambda: self.now * rate)
        self.run(rate + 1)
        self.release()

    def release(self, paused=False):
        steps = tuple(Step(n, float(n), 0.0, "", 0.5, 0.0, None) for n in range(END + 1))
        self.driver.progress.follow(
            Route("r", 1, END, steps, self.actions, self.driver.progress.report.restart, paused)
        )

    def set_clock(self, kind):
        start = self.now
        self.stamp = lambda: CLOCKS[kind](start, self.now - start)

    def run(self, seconds, until_x=math.inf):
        for _ in range(round(seconds / STEP)):
            self.now += STEP / self.rate
            self.x += STEP * self.driver.velocity.forward
            if self.hears_router:
                self.driver.router_heard = self.now
            self.driver.on_pose(Pose(self.x, 0.0, 0.0), self.stamp(), self.now)
            self.driver.watch(self.now)
            if self.x >= until_x:
                return

    @property
    def fault(self):
        return self.driver.report(self.now).fault


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("cause", ["pause", "lost router", "end of release"])
def test_a_robot_brakes_in_wall_time_whatever_its_clock_does(cause, clock, tmp_path):
    lane = Lane(tmp_path, RosLink(pose_timeout=5))  # so that it is not the fault that stops it
    lane.run(30, until_x=END - 0.6 if cause == "end of release" else 2)
    assert lane.driver.velocity.forward == 0.5
    lane.set_clock(clock)
    lane.release(paused=cause == "pause")
    lane.hears_router = cause != "lost router"
    lane.run({"pause": 1.1, "lost router": 3.1, "end of release": 3}[cause])
    assert lane.driver.velocity == (0, 0)
    assert lane.x < END + 0.03


@pytest.mark.parametrize("clock", ["frozen", "crawling", "backwards", "alternating"])
def test_stamps_that_do_not_advance_are_a_lasting_fault(clock, tmp_path):
    lane = Lane(tmp_path)
    lane.run(3)
    lane.set_clock(clock)
    lane.run(0.7)
    for _ in range(200):
        lane.run(STEP)
        assert (lane.driver.velocity, "no fresh pose" in lane.fault) == ((0, 0), True)


@pytest.mark.parametrize("clock", ["back", "ahead"])
def test_a_robot_whose_clock_is_set_once_goes_on(clock, tmp_path):
    lane = Lane(tmp_path)
    lane.run(3)
    lane.set_clock(clock)
    lane.run(20)
    assert (lane.driver.progress.report.step, lane.fault) == (END, "")


@pytest.mark.parametrize("clock", ["back", "ahead"])
def test_a_jump_of_the_clock_neither_skips_nor_prolongs_the_handling(clock, tmp_path):
    lane = Lane(tmp_path, actions=(Action(1, "pick", 0, True, "J", duration=3),))
    lane.run(1)
    lane.set_clock(clock)
    lane.run(lane.model.handling_time + 1.5)
    assert not lane.driver.progress.report.load
    lane.run(1.5)
    assert lane.driver.progress.report.load == "J"


def test_poses_without_a_stamp_are_fresh(tmp_path):
    lane = Lane(tmp_path, stamp=lambda: 0.0)
    lane.run(20)
    assert (lane.x, lane.fault) == (pytest.approx(END, abs=0.03), "")


@pytest.mark.parametrize("rate", [0.05, 0.5, 3, 20])
def test_simulated_time_may_be_slower_or_faster_than_wall_time(rate, tmp_path):
    lane = Lane(tmp_path, GAZEBO_LINK, rate)
    lane.run(0.25)
    assert lane.driver.velocity.forward == pytest.approx(0.25 * GAZEBO_LINK.acceleration)
    lane.run(17.5)
    assert (lane.x, lane.fault) == (pytest.approx(END, abs=0.03), "")
