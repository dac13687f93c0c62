"""Our adapter against Nav2's own controller server, with Regulated Pure Pursuit. CI has none, so these may skip."""

import importlib.util
import itertools
import subprocess
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest

from ros_support import client, fleet
from support import COMMAND, SHARED, checker, floor_plant, site_of

pytestmark = [pytest.mark.nav2, pytest.mark.ros]

MODEL = {"speed": 0.8, "radius": 0.4, "handling_time": 0.5, "margin": 0.4}
PATIENT = {"pose_timeout": 3, "router_timeout": 10, "own_actions": ["pick", "drop"]}  # for a busy computer
SHOP = {"interface": "nav2", "ros": PATIENT, "vehicle_model": MODEL}


@pytest.fixture
def steered(tmp_path, monkeypatch):
    if not importlib.util.find_spec("nav2_msgs"):
        pytest.skip("nav2_msgs is not installed; `make test-nav2` builds what is needed")
    import nav2_floor
    from nav2_server import SteeredRobot, server_program

    if not server_program():
        pytest.skip("Nav2's controller_server is not on AMENT_PREFIX_PATH")

    @contextmanager
    def run(plant, may_reverse=False):
        monkeypatch.setattr(nav2_floor, "Robot", partial(SteeredRobot, folder=tmp_path, may_reverse=may_reverse))
        shop = site_of(plant, tmp_path).shop
        with ExitStack() as stack:
            outside = stack.enter_context(client())
            floor = stack.enter_context(nav2_floor.floor_of(outside, shop, tmp_path / "trace.jsonl", 1))
            for robot in floor.robots.values():
                stack.callback(robot.kill_server)
                robot.launch()
            for robot in floor.robots.values():
                robot.activate(outside)
            yield outside, floor

    return run


def up(folder):
    return fleet("up", folder / "shop.yaml", "--plant", "ros", "--use-sim-time", "--dashboard", "off")


def causes(states):
    return {(each["subject"], each["cause"]) for state in states for each in state["alarms"]}


def check_trace(folder):
    if SHARED.is_dir():
        checker("check_trace").check(folder / "shop.yaml", folder / "trace.jsonl")


def test_two_robots_do_their_work_through_an_abort_and_a_restarted_server(steered, tmp_path):
    other = {"namespace": "/hall/r2", "origin": [4, -2, 1.6], "tf_topic": "/tf", "base_frame": "r2/base_link"}
    plant = floor_plant(
        "a 0 0, b 8 0, c 8 3, d 0 3, raw -2 0, out 10 0, raw2 10 3, out2 -2 3, p1 0 -2, p2 8 5",
        "a>b b>c c>d d>a a-raw b-out c-raw2 d-out2 a-p1 c-p2",
        parking=["p1", "p2"],
        vehicles=["p1", {"start": "p2", "ros": other}],
        jobs=[{"id": "A", "to": "out"}, {"id": "B", "from": "raw2", "to": "out2"}, {"id": "C", "to": "out"}],
        **SHOP,
    )
    with steered(plant) as (outside, floor), up(tmp_path):
        states, (one, two) = outside.record("fleet/internal/state"), floor.robots.values()

        def expect_alarm(name, word):
            outside.wait_for(lambda: any(who == name and word in cause for who, cause in causes(states[-1:])), 60)

        outside.wait_for(lambda: one.speed > 0.5)
        one.is_blocked = True
        expect_alarm("agv1", "Nav2 has aborted its path")
        one.is_blocked = False
        assert "Failed to make progress" in one.log()

        outside.wait_for(lambda: two.speed > 0.5)
        two.kill_server()
        two.launch()
        expect_alarm("agv2", "Nav2")
        two.activate(outside)

        outside.wait_for(lambda: states[-1]["tally"]["done"] == 3, seconds=400)
    assert not [cause for _, cause in causes(states) if "corridor" in cause or "tolerance" in cause]
    crossings = [
        min(speed for _, speed in samples)
        for robot in (one, two)
        for in_an_aisle, samples in itertools.groupby(robot.history, lambda each: 1.5 < each[0].real < 6.5)
        if in_an_aisle
    ]
    assert max(crossings) > 0.7, crossings
    assert "Passing new path to controller" in one.log() + two.log()
    assert max(speed for robot in (one, two) for _, speed in robot.history) <= MODEL["speed"] + 1e-6
    check_trace(tmp_path)


def test_a_robot_takes_a_bend_backs_into_a_dock_and_stops_on_a_pause(steered, tmp_path):
    jobs = [{"id": "A", "to": "out"}]
    plant = floor_plant("p 0 -2, a 0 0, raw -2 0, out 6 0", "p-a", parking=["p"], vehicles=["p"], jobs=jobs, **SHOP)
    plant.lane_map["lanes"] += [
        {"from": "a", "to": "raw", "reverse": True},
        {"from": "a", "to": "out", "via": [[3, 0.4]]},
    ]
    plant.lane_map["no_turn"] = ["raw"]
    with steered(plant, may_reverse=True) as (outside, floor), up(tmp_path):
        states, robot = outside.record("fleet/internal/state"), floor.robots["agv1"]
        outside.wait_for(lambda: robot.speed < -0.3 and robot.place.real < -0.5)
        outside.wait_for(lambda: robot.speed > 0.5 and robot.place.real > 0.5)
        assert outside.send({"id": "1", "type": "vehicle_paused", "vehicle": "agv1"})["accepted"]
        outside.wait_for(lambda: robot.speed == 0 and "Cancellation was successful" in robot.log())
        assert outside.send({"id": "2", "type": "vehicle_resumed", "vehicle": "agv1"})["accepted"]
        outside.wait_for(lambda: states[-1]["tally"]["done"])
    assert not [cause for _, cause in causes(states) if "Nav2" in cause or "corridor" in cause]
    check_trace(tmp_path)


def test_the_first_vehicle_check_drives_a_nav2_robot_along_one_lane(steered, tmp_path):
    own = {"start": "p", "ros": {"namespace": "/hall/r2", "origin": [4, -2, 1.6]}}
    with steered(floor_plant("p 0 0, raw 0 2", "p-raw", parking=["p"], vehicles=[own], **SHOP)) as (outside, floor):
        arguments = "commission", tmp_path / "shop.yaml", "agv1", "--listen", "3", "--use-sim-time"
        with subprocess.Popen(
            [*COMMAND, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as check:
            print("yes", file=check.stdin, flush=True)
            outside.wait_for(lambda: check.poll() is not None)
            output = check.stdout.read()
    assert (check.returncode, "/hall/r2/tf, TF" in output) == (0, True), output
    assert abs(floor.robots["agv1"].place - 2j) < 0.15
    assert max(speed for _, speed in floor.robots["agv1"].history) == pytest.approx(0.3, abs=0.01)
