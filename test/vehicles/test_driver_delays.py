"""One driver on a route with corners, a bend and a stop, with a robot whose poses are late and whose base lags."""

import cmath
import math
import random
from collections import deque

import pytest

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Route, Step
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.state import Pose
from agv_scheduler.model.vehicles import VehicleModel
from agv_scheduler.vehicles.driver import Driver
from agv_scheduler.vehicles.robot import SETTLING, aside
from agv_scheduler.vehicles.stillness import Stillness

TICK = 0.025
MARGIN = VehicleModel(1, 1).margin
CORNERS = [0, 2, 4, 4 + 1.5j, 4 + 3j, 3.75 + 4j, 3.2 + 5j, 1 + 5j]


class Drive:
    """A pose that is older than the timeout is refused, as the driver's node does. `smoothing` is the motors' lag."""

    def __init__(self, pose_delay, base_delay, speed=1.0, period=2, heading=0.0, seed=0, **flaws):
        self.link, self.rng, self.period = RosLink(), random.Random(seed), period
        self.driver = Driver("r", self.link, VehicleModel(speed, 0.4), Journal())
        self.steps = [Step(n, c.real, c.imag, "", speed, 0, None, smooth=n in (5, 6)) for n, c in enumerate(CORNERS)]
        self.pose_delay, self.base_delay = pose_delay, base_delay
        self.flaws = {"jitter": 0.0, "smoothing": 0.0, "gain": 1.0, "noise": 0.0, "has_stamps": True} | flaws
        self.place, self.heading, self.wheels, self.told = 0j, heading, (0.0, 0.0), (0.0, 0.0)
        self.poses, self.commands, self.arrived = deque(), deque(), 0.0
        self.ticks, self.worst, self.faults = 0, 0.0, set()

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.ticks += 1
            now = 100 + self.ticks * TICK
            self._move(now)
            self._control(now)
            self.worst = max(self.worst, aside(Pose(self.place.real, self.place.imag, 0), self.steps))
            if self.is_done and max(map(abs, self.wheels)) < 1e-3:
                break
        return self

    @property
    def is_done(self):
        return self.driver.progress.report.step == self.steps[-1].number

    def _move(self, now):
        while self.commands and self.commands[0][0] <= now + 1e-9:
            self.told = self.commands.popleft()[1]
        share = TICK / (TICK + self.flaws["smoothing"])
        self.wheels = [a + share * (self.flaws["gain"] * b - a) for a, b in zip(self.wheels, self.told, strict=True)]
        self.place += cmath.rect(self.wheels[0] * TICK, self.heading + self.wheels[1] * TICK / 2)
        self.heading += self.wheels[1] * TICK
        if self.ticks % self.period == 0:
            seen = (
                v + self.rng.gauss(0, self.flaws["noise"]) for v in (self.place.real, self.place.imag, self.heading)
            )
            self.poses.append(
                (now + self.pose_delay * (1 - self.flaws["jitter"] * self.rng.random()), Pose(*seen), now)
            )

    def _control(self, now):
        driver, driver.router_heard = self.driver, now
        if driver.progress.report.restart and not driver.progress.route:
            driver.progress.follow(Route("r", 1, 7, tuple(self.steps), (), driver.progress.report.restart))
        while self.poses and self.poses[0][0] <= now + 1e-9:
            _, pose, stamp = self.poses.popleft()
            stamp, age = (stamp, now - stamp) if self.flaws["has_stamps"] else (0.0, 0.0)
            if age <= self.link.pose_timeout + 1e-9:
                driver.on_pose(pose, stamp, now, age)
                self.arrived = now
        if self.ticks % 2 == 0:
            driver.coast(now - self.arrived, now)
            driver.watch(now)
        self.faults |= {driver.report(now).fault} if driver.progress.route else set()
        self.commands.append((now + self.base_delay, driver.velocity))


def drawn(seed):
    rng = random.Random(seed)
    delays = {"pose_delay": rng.uniform(0, 0.5), "base_delay": rng.uniform(0, 0.4), "smoothing": rng.uniform(0, 0.1)}
    robot = {"speed": rng.uniform(0.4, 1.5), "period": rng.choice([1, 2, 4]), "heading": rng.uniform(-math.pi, math.pi)}
    flaws = {"jitter": rng.uniform(0, 0.3), "gain": rng.uniform(0.95, 1.05), "noise": rng.uniform(0, 0.003)}
    return Drive(**delays, **robot, **flaws, has_stamps=rng.random() < 0.8, seed=seed)


@pytest.mark.parametrize("delays", [(0.2, 0.2), (0.4, 0.2), (0.5, 0.5)])
def test_late_poses_and_a_lagging_base_cost_neither_the_margin_nor_much_time(delays):
    drive = Drive(*delays, heading=1.0).run(35)
    assert (drive.is_done, drive.faults) == (True, {""})
    assert drive.worst < MARGIN / 2


@pytest.mark.parametrize("seed", range(20))
def test_under_delays_of_up_to_half_a_second_each_it_stays_inside_its_half_of_the_margin(seed):
    drive = drawn(seed).run(60)
    assert (drive.is_done, drive.faults) == (True, {""})
    assert drive.worst < MARGIN / 2


@pytest.mark.parametrize("seed", range(4))
def test_poses_that_scatter_by_centimetres_do_not_keep_it_from_starting_or_arriving(seed):
    drive = Drive(0.1, 0.1, heading=1.0, noise=0.02, period=(2, 4)[seed % 2], seed=seed).run(60)
    assert drive.is_done
    assert drive.worst < MARGIN


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_a_robot_that_still_rolls_is_not_taken_to_stand(noise):
    stillness, rng, stood = Stillness(), random.Random(1), []
    for now in (0.05 * n for n in range(600)):
        stillness.hear(Pose(0.12 * min(now, 20) + rng.gauss(0, noise), rng.gauss(0, noise), 0), now)
        stood.append(stillness.seconds(now))
    assert max(stood[:400]) < SETTLING < max(stood[400:])


@pytest.mark.parametrize("moment", [3.5, 4.5, 9, 12, 21])
def test_poses_that_fail_just_before_a_stop_do_not_carry_it_past(moment):
    drive = Drive(0.2, 0.2).run(moment)
    drive.pose_delay = 0.7
    drive.run(3)
    assert "no fresh pose" in drive.driver.report(100 + drive.ticks * TICK).fault
    drive.pose_delay = 0.2
    assert drive.run(40).is_done
    assert drive.worst < MARGIN / 2


def test_a_lag_that_sets_in_unseen_is_met_inside_the_margin_or_with_a_hold():
    left = 0
    for moment in range(2, 22, 3):
        drive = Drive(0.0, 0.0).run(moment + 1)
        drive.base_delay = 0.5
        assert drive.run(50).is_done
        assert drive.worst <= MARGIN or any("margin" in fault for fault in drive.faults)
        left += drive.worst > MARGIN
    assert left


def test_a_delay_that_is_too_long_holds_it():
    drive = Drive(0.3, 1.1).run(12)
    assert "only after more than 1.2 s" in max(drive.faults)
    assert abs(drive.place) < 1
    assert drive.worst < MARGIN / 2


def test_a_robot_that_was_held_back_by_something_else_is_not_taken_for_a_slow_one():
    drive = Drive(0.1, 0.1).run(3)
    drive.flaws["gain"] = 0.0
    drive.run(6)
    drive.flaws["gain"] = 1.0
    assert (drive.run(40).is_done, drive.faults) == (True, {""})


@pytest.mark.parametrize("ahead", [0, 3600])
@pytest.mark.parametrize("wild", [Pose(3.0, 0, 0), Pose(math.inf, 0, 0), Pose(0, 0, math.nan)])
def test_a_wild_pose_is_an_alarm_and_neither_frees_a_step_nor_speeds_it_up(wild, ahead):
    drive = Drive(0.0, 0.0).run(2)
    driver, now, before = drive.driver, 100.01 + drive.ticks * TICK, drive.driver.velocity
    driver.on_pose(wild, now + ahead, now)
    assert (driver.progress.report.step, bool(driver.report(now).warning)) == (0, True)
    assert driver.velocity in (before, (0, 0))
    assert drive.run(35).is_done
    assert drive.worst < MARGIN / 2
