"""`up` with Nav2-style robots, over real DDS actions and TF."""

import importlib.util
import itertools
import math
import os
import signal

import pytest
from nav2_support import MODEL

from ros_support import children, client, fleet
from support import SHARED, checker, floor_plant, need, site_of

pytestmark = [pytest.mark.nav2, pytest.mark.ros]

SPEED = 3
PATIENT = {"pose_timeout": 3, "router_timeout": 10, "own_actions": ["pick", "drop"]}  # for a busy computer
LINKS = [
    {},
    {"namespace": "/hall/r2", "origin": [4, -2, math.pi / 2]},
    {"tf_topic": "/tf", "base_frame": "r3/base_link"},
    {"tf_topic": "/tf", "base_frame": "r4/base_link", "frame": "r4/map", "origin": [-1, 1, -2.5]},
]


@pytest.fixture(autouse=True)
def message_types():
    need(importlib.util.find_spec("nav2_msgs"), "nav2_msgs is not installed; `make test-nav2` builds what is needed")


def two_aisles():
    """Each has a source and a sink at its ends, and they are joined at both."""
    nodes = "a 0 0, b 8 0, c 8 3, d 0 3, raw -2 0, out 10 0, raw2 10 3, m1 -2 3, p1 0 -2, p2 8 -2, p3 8 5, p4 0 5"
    jobs = [{"id": f"A{n}", "to": "out"} for n in range(5)]
    jobs += [{"id": f"B{n}", "from": "raw2", "operations": [{"M1": 2}]} for n in range(5)]
    return floor_plant(
        nodes,
        "a>b b>c c>d d>a a-raw b-out c-raw2 d-m1 a-p1 b-p2 c-p3 d-p4",
        interface="nav2",
        ros=PATIENT,
        parking=["p1", "p2", "p3", "p4"],
        vehicles=[{"start": f"p{n}", "ros": link} for n, link in enumerate(LINKS, 1)],
        vehicle_model=MODEL | {"speed": 1.5, "handling_time": 0.5},
        jobs=jobs,
    )


def test_four_robots_finish_ten_jobs_through_an_abort_a_rejection_and_restarts(tmp_path):
    from nav2_floor import TFMessage, floor_of, transform

    shop, files = site_of(two_aisles(), tmp_path).shop, (tmp_path / "shop.yaml", tmp_path / "trace.jsonl")
    options = "--plant", "ros", "--use-sim-time", "--state", tmp_path / "state", "--dashboard", "off"
    with fleet("up", files[0], *options) as up, client() as outside, floor_of(outside, shop, files[1], SPEED) as floor:
        states = outside.record("fleet/internal/state")

        def driving():
            robots = floor.robots.items()
            return outside.wait_for(lambda: [each for each in robots if each[1].speed > 1 and len(each[1].path) > 40])[
                0
            ]

        def expect_alarm(name, word):
            def is_raised():
                return any(each["subject"] == name and word in each["cause"] for each in states[-1]["alarms"])

            outside.wait_for(lambda: states and is_raised(), seconds=30)

        name, robot = driving()
        robot.end("aborted")
        expect_alarm(name, "Nav2 has aborted its path: error code 105")

        name, robot = driving()
        robot.kill_server()
        robot.is_active = False  # as a lifecycle node is at first
        robot.start_server()
        expect_alarm(name, "restarted")
        expect_alarm(name, "rejects")
        robot.is_active = True

        name, robot = driving()
        robot.is_blocked = True  # so that only a cancel ends its goal
        before = len(robot.outcomes)
        os.kill(children(up)[f"driver_{name}"], signal.SIGTERM)
        outside.wait_for(lambda: "cancelled" in [*robot.outcomes.values()][before:], seconds=30)
        robot.is_blocked = False

        name, robot = driving()
        robot.tf.publish(TFMessage(transforms=[transform("map", f"{robot.prefix}odom", complex(math.nan, 0), 0, 0)]))
        expect_alarm(name, "not finite")

        outside.wait_for(lambda: states[-1]["tally"]["done"] == 10, seconds=400)
        outside.wait_for(lambda: not states[-1]["alarms"], seconds=30)
        calls = [call for loader in floor.loaders.values() for call in loader.calls]
        assert calls == ["dock", "pick", "undock", "dock", "drop", "undock"] * 10
        assert all(loader.calls for loader in floor.loaders.values())

    # A goal that is extended ends as aborted. An aisle is longer than a release, so crossing it takes an extension.
    assert sum([*robot.outcomes.values()].count("aborted") for robot in floor.robots.values()) > 10
    crossings = [
        [speed for _, speed in samples]
        for robot in floor.robots.values()
        for in_an_aisle, samples in itertools.groupby(robot.history, lambda each: 1.5 < each[0].real < 6.5)
        if in_an_aisle
    ]
    assert sum(min(speeds) > 1 for speeds in crossings) >= 3, [min(speeds) for speeds in crossings]
    assert floor.plant.world.measures.closest >= 2 * MODEL["radius"]
    if SHARED.is_dir():
        checker("check_trace").check(*files)
