"""The driver of a ROS robot, with the whole controller in virtual time and a robot that lags behind its commands."""

import math
from collections import deque
from dataclasses import replace

import pytest

from adapter_support import AdaptedRun
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import ActionResult
from agv_scheduler.model.events import Event
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.state import Pose
from agv_scheduler.studies.random_plants import random_plant
from agv_scheduler.vehicles.driver import Driver
from support import small_plant

STEP = 0.05
LINK = RosLink(own_actions=("pick", "drop", "charge"))


class Robot:
    def __init__(self, name, shop, folder):
        self.name, self.shop, self.path = name, shop, folder / f"{name}.sqlite"
        (self.x, self.y), self.heading = shop.lane_map.nodes[shop.vehicles[name].start], 0.0
        self.charge, self.charging, self.route = shop.vehicles[name].charge, False, None
        self.commands, self.history, self.handled, self.done = deque([(0, 0)] * 2), [(0, 0)], [], {}
        self.has_pose = self.hears_router = True
        self.journal, self.fumbles = Journal(), 0
        self.start_driver()

    def start_driver(self, forget=False):
        self.journal.close()
        if forget:
            self.path.unlink()
        self.journal = Journal(self.path, durable=False)
        self.driver = Driver(self.name, LINK, self.shop.model_of(self.name), self.journal)
        if self.route:
            self.follow(self.route)

    def follow(self, route):
        self.route = route
        self.driver.progress.follow(route)

    def advance(self, now, monitor):
        for time in (now + STEP * n for n in range(4)):
            driver, (speed, turn) = self.driver, self.commands.popleft()
            self.x, self.y = (
                self.x + speed * STEP * math.cos(self.heading),
                self.y + speed * STEP * math.sin(self.heading),
            )
            self.heading += turn * STEP
            driver.charge = self.charge = min(1.0, self.charge + STEP * (0.02 if self.charging else -1e-4))
            driver.router_heard = time if self.hears_router else driver.router_heard
            if self.has_pose:
                driver.on_pose(Pose(self.x, self.y, self.heading), time, time)
            driver.watch(time)
            self.commands.append(driver.velocity)
            self.history.append(driver.velocity)
        self._answer(now)
        self.journal.commit()
        monitor.on_pose(self.name, Pose(self.x, self.y, self.heading), now)
        monitor.on_charge(self.name, self.charge, now)
        monitor.on_vehicle_report(self.name, self.driver.report(now), now)

    def _answer(self, now):
        """Each request is done once, and answered only when it comes again."""
        if not (request := self.driver.request):
            return
        if request.id in self.done:
            self.driver.on_result(ActionResult(request.id, self.done[request.id]))
            return
        self.done[request.id], self.fumbles = not self.fumbles, max(0, self.fumbles - 1)
        self.charging = request.type == "start_charging"
        if request.job and self.done[request.id]:
            self.handled.append((now, request.job, request.type, (self.x, self.y)))


def fleet_of(folder, plant=None):
    return AdaptedRun(plant or small_plant(), folder, lambda name, shop: Robot(name, shop, folder))


def at_speed(folder, loaded=False):
    fleet = fleet_of(folder)
    robot = fleet.vehicles["agv1"]
    fleet.until(lambda: robot.driver.velocity.forward > 0.9 and (robot.handled or not loaded))
    return fleet, robot


@pytest.mark.parametrize(("kind", "seed"), [("grid", 1), ("loop", 2), ("corridor", 3)])
def test_robots_finish_a_shop_within_their_limits_and_never_touch(kind, seed, tmp_path):
    plant = random_plant(kind, seed, vehicles=3, jobs=3)
    fleet = fleet_of(tmp_path, plant).finish()
    for robot in fleet.vehicles.values():
        speeds, turns = zip(*robot.history, strict=True)
        assert 0 <= min(speeds) <= max(speeds) <= plant.shop["vehicle_model"]["speed"]
        assert max(map(abs, turns)) <= LINK.turn_rate
        for values, limit in ((speeds, LINK.acceleration), (turns, LINK.turn_acceleration)):
            assert max(abs(a - b) for a, b in zip(values, values[1:], strict=False)) <= limit * STEP + 1e-9  # noqa: RUF007


def test_a_robot_stops_at_the_end_of_what_is_released(tmp_path):
    fleet, robot = at_speed(tmp_path)
    last, robot.follow = robot.route, lambda _: None
    fleet.wait(15)
    end = next(step for step in last.steps if step.number == last.released)
    assert math.dist((robot.x, robot.y), (end.x, end.y)) < 0.03
    assert robot.driver.velocity == (0, 0)


@pytest.mark.parametrize("cause", ["stale pose", "lost router", "emergency stop", "deviation", "pause"])
def test_a_robot_stops_in_doubt_and_goes_on_afterwards(cause, tmp_path):
    fleet, robot = at_speed(tmp_path)
    aside = -math.sin(robot.heading), math.cos(robot.heading)

    def switch(on):
        robot.has_pose, robot.hears_router = not (on and cause == "stale pose"), not (on and cause == "lost router")
        robot.driver.emergency_stop = on and cause == "emergency stop"
        if cause == "deviation":
            robot.x, robot.y = (
                value + (0.45 if on else -0.45) * own for value, own in zip((robot.x, robot.y), aside, strict=True)
            )
        if cause == "pause":
            fleet.run.send(Event(str(on), "fleet_paused" if on else "fleet_resumed"))

    switch(True)
    fleet.wait({"stale pose": 0.8, "lost router": 4.4, "pause": 2.6}.get(cause, 0.2))
    assert robot.driver.velocity.forward == 0
    fleet.wait(1)
    spot = robot.x, robot.y
    fleet.wait(10)
    assert (robot.x, robot.y) == spot
    word = {"stale pose": "no fresh pose", "emergency stop": "emergency stop", "deviation": "from its path"}.get(
        cause, ""
    )
    assert word in robot.driver.report(fleet.run.plant.time).fault
    switch(False)
    fleet.finish()


def test_a_stop_holds_through_a_restart_and_so_does_its_release(tmp_path):
    fleet, robot = at_speed(tmp_path)
    robot.driver.emergency_stop = True
    fleet.wait(1)
    spot = robot.x, robot.y
    robot.start_driver()
    fleet.wait(6)
    assert (robot.x, robot.y) == spot
    assert "emergency stop" in robot.driver.report(fleet.run.plant.time).fault
    robot.driver.emergency_stop = False
    fleet.wait(0.2)
    robot.start_driver()
    fleet.finish()


@pytest.mark.parametrize("moment", ["driving", "picking"])
def test_a_restarted_driver_goes_on_and_repeats_no_action(moment, tmp_path):
    fleet, robot = at_speed(tmp_path, loaded=moment == "driving")
    if moment == "picking":
        fleet.until(lambda: robot.handled)
    restart = robot.driver.progress.report.restart
    robot.start_driver()
    fleet.finish()
    assert moment == "picking" or robot.driver.progress.report.restart == restart


def test_a_robot_that_reboots_elsewhere_and_forgets_all_is_located_again(tmp_path, monkeypatch):
    fleet, robot = at_speed(tmp_path, loaded=True)
    monkeypatch.setattr("time.time", lambda: 2.5e9)
    robot.x, robot.y, robot.heading, robot.commands = 8.0, 3.6, math.pi / 2, deque([(0, 0)] * 2)
    robot.start_driver(forget=True)
    fleet.wait(20)
    ((job, why),) = fleet.run.schedule.blocked.items()
    assert "stranded" in why  # It has forgotten its load too, which an operator takes back.
    assert fleet.run.send(Event("a", "job_recovered", job, node="raw")).accepted
    robot.handled.clear()
    fleet.finish()
    assert robot.handled


def test_failed_picks_are_tried_again_and_a_low_robot_charges(tmp_path):
    fleet = fleet_of(tmp_path, small_plant(vehicles={"agv1": {"start": "p1", "charge": 0.15}}))
    robot = fleet.vehicles["agv1"]
    fleet.until(lambda: robot.charge > 0.4 and not robot.charging)
    robot.fumbles = 2
    fleet.finish()
    assert list(robot.done.values()).count(False) == 2


def test_a_load_that_was_taken_off_by_hand_can_be_picked_again(tmp_path):
    fleet = fleet_of(
        tmp_path, small_plant(vehicles={"agv1": {"start": "p1"}}, jobs=[{"id": "J", "operations": [{"M1": 5}]}])
    )
    robot = fleet.vehicles["agv1"]
    fleet.until(lambda: robot.handled and robot.driver.velocity.forward > 0.5)
    fleet.run.send(Event("a", "vehicle_paused", "agv1"))
    fleet.wait(5)
    assert fleet.run.send(Event("b", "job_recovered", "J", node="raw")).accepted
    robot.handled.clear()
    fleet.run.send(Event("c", "vehicle_resumed", "agv1"))
    fleet.finish()


def test_a_route_with_a_gap_is_refused(tmp_path):
    _, robot = at_speed(tmp_path)
    with pytest.raises(ValueError, match="without a gap"):
        robot.follow(replace(robot.route, steps=robot.route.steps[::2]))
