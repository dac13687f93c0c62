"""Batteries on either scale, and poses from TF."""

import cmath
import math
import random

import pytest

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.vehicles.transforms import Transform, TransformTree, off_the_map, onto_the_map
from support import site_of, small_plant


@pytest.fixture
def monitor(tmp_path):
    return Monitor(site_of(small_plant(), tmp_path), MonitorSettings())


def alarms(state):
    return {alarm.code for alarm in state.alarms if alarm.subject == "agv1"}


@pytest.mark.parametrize(
    ("readings", "charge", "codes"),
    [
        ([111.1] * 30, 1.0, {"battery_scale"}),
        ([1.11] * 30, 1.0, set()),
        ([0.98, 1.06, 0.95], 0.95, set()),
        ([0.6, 57, 0.59], 0.59, {"bad_message"}),
        ([0.6, 57, 57, 0.59, 57, 0.58], 0.58, {"bad_message"}),
        ([60, 0.9, 59], 0.59, {"bad_message", "battery_scale"}),
        ([0.6, -1, math.nan, 1e6], 0.6, {"bad_message"}),
        ([57, *[0.8] * 10], 0.8, set()),
        ([0.0, *[80] * 10], 0.8, {"battery_scale"}),
        ([9, 5, 2, 1.4, 1.1, 0.9, 0.8], 0.008, {"battery_scale"}),
        ([40, 1, 1, 1, 1], 0.01, {"battery_scale"}),
    ],
)
def test_a_battery_is_read_on_the_scale_that_its_readings_bear_out(readings, charge, codes, monitor):
    for now, reading in enumerate(readings):
        monitor.on_pose("agv1", Pose(0, -2, 0), now)
        monitor.on_charge("agv1", reading, now)
        state = monitor.state(now)
    assert (state.vehicles["agv1"].charge, state.vehicles["agv1"].hold) == (pytest.approx(charge), "")
    assert alarms(state) == codes


def test_a_warning_and_a_late_status_are_shown_and_hold_nothing(monitor):
    monitor.on_vehicle_report("agv1", VehicleReport(step=5, warning="its lidar is dirty"), 0)
    monitor.on_vehicle_report("agv1", VehicleReport(step=4), 0)
    state = monitor.state(0)
    assert alarms(state) == {"warning", "bad_message"}
    assert (state.vehicles["agv1"].report.step, state.vehicles["agv1"].hold) == (5, "")
    monitor.on_vehicle_report("agv1", VehicleReport(step=5), 6)
    assert alarms(monitor.state(6)) == set()


def flat(x, y, heading):
    return Transform((x, y, 0.0), (0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)))


def located(tree):
    return tree.locate(tree.chain("base", "map"), "map")


@pytest.fixture
def tree():
    made = TransformTree()
    made.put("map", "odom", flat(1, 0, math.pi / 2), 11.0)
    made.put("odom", "base", flat(2, 0, 0), 10.0)
    return made


@pytest.mark.parametrize("seed", range(10))
def test_a_chain_of_transforms_gives_the_pose_with_the_odometry_s_stamp(seed):
    rng, tree, place, heading = random.Random(seed), TransformTree(), 0j, 0.0
    tree.put("earth", "map", flat(7, 7, 1), None)
    for parent, child, stamp in (("map", "odom", 11.0), ("odom", "foot", 10.0), ("foot", "base", None)):
        x, y, turn = origin = [rng.uniform(-4, 4) for _ in range(3)]
        tree.put(parent, child, flat(x, y, turn), stamp)
        place, heading = place + complex(x, y) * cmath.rect(1, heading), heading + turn
    pose, stamp = located(tree)
    assert (complex(pose.x, pose.y), cmath.rect(1, pose.heading)) == pytest.approx((place, cmath.rect(1, heading)))
    assert stamp == 10.0
    assert vars(onto_the_map(off_the_map(pose, origin), origin)) == pytest.approx(vars(pose))


def test_frames_that_are_upside_down_cancel_out(tree):
    flip = Transform(rotation=(1.0, 0.0, 0.0, 0.0))
    tree.put("odom", "lidar", flat(2, 0, 0).then(flip), 10.0)
    tree.put("lidar", "base", flip.then(flat(0, 1, 0.5)), None)
    assert vars(located(tree)[0]) == pytest.approx({"x": 0, "y": 2, "heading": math.pi / 2 + 0.5})


@pytest.mark.parametrize(
    ("transform", "stamp"),
    [(flat(math.nan, 0, 0), 10.1), (Transform(rotation=(0, 0, 0, 0)), 10.1), (flat(5, 5, 0), 9.5)],
)
def test_a_malformed_or_late_transform_changes_nothing(transform, stamp, tree):
    before = located(tree)
    assert tree.put("odom", "base", transform, stamp)
    assert located(tree) == before


@pytest.mark.parametrize(
    ("parent", "child", "stamp", "why"),
    [("odom", "base", 15.0, "out of date"), ("base", "odom", 11.0, "not to 'map'"), ("x", "odom", 11.0, "only to 'x'")],
)
def test_a_stale_localisation_a_loop_and_a_broken_chain_give_no_pose(parent, child, stamp, why, tree):
    tree.put(parent, child, flat(0, 0, 0), stamp)
    with pytest.raises(InputError, match=why):
        located(tree)
