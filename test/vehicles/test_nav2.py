"""The Nav2 adapter with the whole controller, in virtual time. Each goal is checked to lie on what is released."""

import itertools
import math
import random

import pytest
from mixed_support import angle, truck_yard
from nav2_support import MODEL, Nav2Robot

from adapter_support import AdaptedRun
from agv_scheduler.model.events import Event
from agv_scheduler.model.lane_map import distance_to_leg
from agv_scheduler.model.state import Pose
from agv_scheduler.vehicles.nav2.goals import Cancel, Goal, Goals
from support import floor_plant, small_plant

CORRIDOR = MODEL["margin"] / 2


def fleet_of(folder, plant, **options):
    return AdaptedRun(plant, folder, lambda name, shop: Nav2Robot(name, shop, folder, **options))


def long_lane():
    """One job, along 14 m and around a corner."""
    shop = {
        "sink": "out",
        "parking": ["p"],
        "vehicles": ["p"],
        "vehicle_model": MODEL,
        "jobs": [{"id": "J", "to": "out"}],
    }
    names = ["raw", *(f"n{x}" for x in range(1, 14)), "b"]
    nodes = ", ".join(f"{name} {x} 0" for x, name in enumerate(names))
    lanes = " ".join(map("-".join, itertools.pairwise(names)))
    return floor_plant(f"{nodes}, p -2 0, out 14 2", f"{lanes} p-raw b-out", **shop)


def under_way(folder, **options):
    fleet = fleet_of(folder, long_lane(), **options)
    robot = fleet.vehicles["agv1"]
    fleet.until(lambda: robot.x > 2)
    return fleet, robot


def alarms(fleet):
    return {alarm.code: alarm.cause for alarm in fleet.run.watch.state.alarms}


def furthest_off_the_lanes(fleet):
    lane_map = fleet.run.site.shop.lane_map
    legs = [leg for lane in lane_map.lanes for leg in itertools.pairwise(lane_map.corners(lane))]
    places = (place for robot in fleet.vehicles.values() for _, place, *_ in robot.history[::3])
    return max(min(distance_to_leg((place.real, place.imag), *leg) for leg in legs) for place in places)


def test_it_does_not_slow_down_between_releases_on_a_free_lane(tmp_path):
    fleet, robot = under_way(tmp_path)
    robot.warnings.clear()
    fleet.faults.clear()
    fleet.finish()
    assert len({path.end.x for path in robot.goals if 2 < path.end.x < 14}) >= 3
    assert min(speed for _, place, _, speed in robot.history if 2 < place.real < 12.5) == MODEL["speed"]
    assert (fleet.faults, robot.warnings) == ({""}, set())


def test_it_keeps_to_a_slow_lane_from_its_start(tmp_path):
    plant = long_lane()
    for lane in plant.lane_map["lanes"][7:14]:
        lane["speed"] = 0.5
    robot = fleet_of(tmp_path, plant).finish().vehicles["agv1"]
    assert max(speed for _, place, _, speed in robot.history if 7 < place.real < 13.5) == 0.5


@pytest.mark.parametrize("seed", range(4))
def test_under_delays_robots_keep_to_their_corridors_and_finish(seed, tmp_path):
    delay = [0.5, 0.05][seed] if seed < 2 else random.Random(seed).uniform(0.1, 0.5)
    jobs = [{"id": "J1", "to": "out"}, {"id": "J2", "to": "out"}]
    fleet = fleet_of(tmp_path, small_plant(vehicle_model=MODEL, jobs=jobs), delay=delay).finish()
    assert furthest_off_the_lanes(fleet) < CORRIDOR


@pytest.mark.parametrize("cause", ["pause", "stop topic", "lost router", "lost pose"])
def test_a_hold_cancels_the_goal(cause, tmp_path):
    fleet, robot = under_way(tmp_path)

    def switch(on):
        robot.has_pose, robot.hears_router = not (on and cause == "lost pose"), not (on and cause == "lost router")
        robot.driver.emergency_stop = on and cause == "stop topic"
        if cause == "pause":
            fleet.run.send(Event(str(on), "fleet_paused" if on else "fleet_resumed"))

    switch(True)
    fleet.wait({"lost router": 2.2, "lost pose": 0.8}.get(cause, 0.5))
    assert (robot.path, robot.speed > 0) == ([], True)
    sent = len(robot.goals)
    fleet.wait(10)
    assert (len(robot.goals), robot.speed) == (sent, 0)
    switch(False)
    fleet.finish()


def test_an_abort_is_an_alarm_and_is_tried_again_ever_more_slowly(tmp_path):
    fleet, robot = under_way(tmp_path)
    robot.is_blocked, tries = True, []
    for _ in range(4):
        fleet.until(lambda: robot.path)
        tries.append(robot.now)
        fleet.wait(1)
        robot.end("aborted")
        fleet.wait(0.4)
        assert "aborted" in alarms(fleet)["fault"]
    assert [round(b - a - 1) for a, b in itertools.pairwise(tries)] == [2, 4, 8]
    robot.is_blocked = False
    fleet.finish()
    assert alarms(fleet) == {}


def test_a_rejection_stops_the_goal_that_it_was_to_replace(tmp_path):
    fleet, robot = under_way(tmp_path)
    robot.server.is_active = False
    fleet.until(lambda: "rejects" in alarms(fleet).get("fault", ""))
    fleet.wait(0.2)
    assert (robot.path, robot.speed > 0) == ([], True)
    robot.server.is_active = True
    fleet.finish()


@pytest.mark.parametrize(
    ("outage", "word"), [("brief", "restarted"), ("unnoticed", "answer"), ("noticed", "not there")]
)
def test_a_server_that_dies_is_an_alarm_and_gets_the_path_again(outage, word, tmp_path):
    fleet, robot = under_way(tmp_path)
    robot.kill_server()
    robot.server.is_listed = outage != "noticed"
    if outage == "brief":
        robot.start_server()
    fleet.until(lambda: word in alarms(fleet).get("fault", ""), patience=10)
    if outage != "brief":
        fleet.wait(20)
        assert "fault" in alarms(fleet)
        robot.start_server()
    fleet.finish()
    assert alarms(fleet) == {}


def test_the_alarm_for_a_restart_clears_although_the_robot_is_parked(tmp_path):
    fleet = fleet_of(tmp_path, long_lane()).finish()
    robot = fleet.vehicles["agv1"]
    fleet.until(lambda: robot.driver.progress.report.node == "p" and not robot.path)
    robot.start_server()
    fleet.until(lambda: alarms(fleet), patience=1)
    fleet.until(lambda: not alarms(fleet), patience=5)


def test_a_swerve_is_stopped_and_the_robot_is_led_back(tmp_path):
    fleet, robot = under_way(tmp_path)
    robot.swerve = 0.22
    fleet.until(lambda: "corridor" in alarms(fleet).get("fault", ""), patience=5)
    fleet.wait(0.2)
    step, robot.swerve = robot.driver.progress.report.step, 0.0
    fleet.wait(2)
    assert (robot.path, robot.speed, robot.driver.progress.report.step) == ([], 0, step)
    fleet.finish()
    assert CORRIDOR < furthest_off_the_lanes(fleet) < 0.35


def test_a_robot_that_has_swerved_far_stays_until_it_is_put_back(tmp_path):
    fleet, robot = under_way(tmp_path)
    robot.swerve = 1.0
    fleet.until(lambda: not robot.speed)
    sent, robot.swerve = len(robot.goals), 0.0
    fleet.wait(20)
    assert len(robot.goals) == sent
    assert "not_located" in {alarm.code for alarm in fleet.run.outlook.alarms}
    robot.place = complex(robot.x, 0)
    fleet.finish()


def test_a_success_far_from_the_goal_frees_nothing_and_says_what_to_set(tmp_path):
    fleet, robot = under_way(tmp_path)
    robot.tolerance = 0.5
    fleet.until(lambda: "xy_goal_tolerance" in alarms(fleet).get("fault", ""))
    assert robot.driver.progress.report.node != "b"
    robot.tolerance = 0.08
    fleet.finish()


@pytest.mark.parametrize("outage", [0, 8])
def test_without_its_driver_it_ends_its_path_and_a_new_driver_takes_over(outage, tmp_path):
    fleet, robot = under_way(tmp_path)
    robot.has_driver, end = False, robot.goals[-1].end
    fleet.wait(outage)
    robot.start_driver()
    fleet.wait(0.4)
    assert not robot.path
    assert robot.x <= end.x
    fleet.finish()


@pytest.mark.parametrize("wild", [Pose(math.nan, 0, 0), Pose(4.0, 0, 0), Pose(1e300, 0, 0), "old"])
def test_a_bad_pose_is_an_alarm_and_frees_no_step(wild, tmp_path):
    fleet, robot = under_way(tmp_path)
    step, stamp = robot.driver.progress.report.step, 1 + robot.now - 0.01
    robot.driver.on_pose(*((Pose(3.1, 0, 0), stamp - 1) if wild == "old" else (wild, stamp)), robot.now)
    assert robot.driver.progress.report.step == step
    fleet.wait(0.2)
    assert {"warning", "fault"} & alarms(fleet).keys()
    fleet.finish()


def test_it_backs_takes_bends_and_faces_its_docks_unless_its_controller_cannot(tmp_path):
    plant = truck_yard()
    for model in plant.shop["vehicle_models"].values():
        model["margin"] = MODEL["margin"]
    fleet = fleet_of(tmp_path, plant)
    truck = fleet.vehicles["agv1"]
    truck.may_reverse = False
    fleet.wait(1)
    fleet.until(lambda: "drive backwards" in alarms(fleet).get("fault", ""))
    fleet.wait(1)
    truck.may_reverse = True
    fleet.finish()
    in_the_bay = [each for each in truck.history if each[1].imag < -0.5]
    assert max(angle(heading, math.pi / 2) for _, _, heading, _ in in_the_bay) < 0.15
    assert min(speed for *_, speed in in_the_bay) < -0.5
    assert angle(next(heading for time, _, heading, _ in truck.history if time >= truck.handled[-1][0]), 0) < 0.15
    assert furthest_off_the_lanes(fleet) < CORRIDOR


@pytest.mark.parametrize("seed", range(40))
def test_once_it_counts_as_idle_no_goal_runs_however_the_messages_are_mixed(seed):
    """Goals keep their order among themselves, and so do cancels, but they overtake each other."""
    rng, goals, running, wanted = random.Random(seed), Goals(may_be_driving=False), None, None
    goals.on_servers(frozenset([1]), 0.0)
    requests, answers, idle = {Goal: [], Cancel: []}, [], 0
    for now in (0.05 * n for n in range(600)):
        wanted = rng.choice([None, object()]) if rng.random() < 0.1 else wanted
        if request := goals.next_request(wanted, now):
            requests[type(request)].append(request)
        if (queue := rng.choice([*requests.values(), []])) and isinstance(request := queue.pop(0), Goal):
            running = request
            answers.append(lambda now, n=request.number: goals.on_answer(n, True, now))
        elif isinstance(request, Cancel) and request not in requests[Cancel]:
            answers.append(lambda _, n=request.number, left=int(bool(running)): goals.on_cancelled(n, left))
            running = None
        if answers and rng.random() < 0.5:
            answers.pop(rng.randrange(len(answers)))(now)
        if goals.is_idle:
            idle += 1
            assert not (running or requests[Goal])
    assert idle
