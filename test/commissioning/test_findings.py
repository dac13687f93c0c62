"""What the check of a first vehicle concludes, from recordings that are made up here."""

import math
from dataclasses import replace

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from agv_scheduler.cli.first_vehicle import proposal
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import Link, RosLink
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.vehicles.commissioning.recording import Echo, Findings, Recording, Sighting
from agv_scheduler.vehicles.commissioning.standing import judge_standing
from agv_scheduler.vehicles.commissioning.trial_drive import TrialDrive, response_time
from agv_scheduler.vehicles.commissioning.trial_lane import TrialLane
from support import site_of, small_plant

NOW = 1.8e9
ON_P1 = Pose(0, -2, math.pi / 2)
ROS, VDA = Link("ros"), Link("vda5050")
READY = VehicleReport(restart=7)


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return site_of(small_plant(), tmp_path_factory.mktemp("shop")).shop


@pytest.fixture(scope="module")
def lane(shop):
    return TrialLane(shop, "agv1", 0.5)


def heard(pose=ON_P1, rate=20, age=0.02, frame="map", battery=0.8, seconds=5):
    times = [NOW - seconds + number / rate for number in range(round(seconds * rate) + 1)]
    return Recording([Sighting(at, at - age, pose, frame) for at in times], [(NOW - 1, battery), (NOW, battery)])


def changed(recording, change):
    return replace(recording, sightings=[change(n, each) for n, each in enumerate(recording.sightings)])


def judged(recording, lane, link=ROS):
    judge_standing(recording, link, lane, NOW, findings := Findings())
    return findings


def test_a_good_robot_has_no_problems_and_its_figures_are_told(lane):
    findings = judged(heard(battery=63), lane)
    lines = dict(findings.lines)
    assert (findings.problems, findings.settings, findings.margin) == ([], {"battery_scale": 100}, None)
    assert "20.0 a second" in lines["poses"] and lines["delay"].startswith("0.020 s") and "63%" in lines["battery"]


@pytest.mark.parametrize(
    ("recording", "problem", "settings"),
    [
        (heard(rate=5), "needs 10 a second", {}),
        (heard(age=-30), "run chrony", {}),
        (heard(age=4), "run chrony", {}),
        (heard(age=NOW - 60), "--use-sim-time", {}),
        (heard(age=0.45), "pose_timeout", {"pose_timeout": 0.7}),
        (changed(heard(), lambda _, each: each._replace(stamp=NOW - 5)), "newer stamp", {}),
        (replace(heard(), sightings=heard().sightings[:30]), "too late or too rare", {}),
        (heard(frame="odom"), "'odom'", {"frame": "odom"}),
        (heard(Pose(8, 8, 0)), "--from p3", {}),
        (changed(heard(), lambda n, each: each._replace(pose=Pose(0, -2.4 + n / 120, 0))), "it moves", {}),
        (replace(heard(), sightings=[]), "no pose", {}),
        (replace(heard(), refused=["not JSON"]), "unusable: not JSON", {}),
        (heard(battery=math.nan), "reports no charge", {}),
        (heard(battery=4000), "no state of charge", {}),
    ],
)
def test_each_fault_is_named_alone_with_the_setting_that_mends_it(lane, recording, problem, settings):
    findings = judged(recording, lane)
    findings.settings.pop("battery_scale", None)
    assert [problem in each for each in findings.problems] == [True], findings.problems
    assert findings.settings == settings


@pytest.mark.parametrize(
    ("given", "reading", "proposed"), [(1, 80, 100), (100, 0.8, 1), (100, 80, None), (255, 200, None)]
)
def test_a_battery_scale_that_is_set_wrongly_is_a_problem(lane, given, reading, proposed):
    findings = judged(heard(battery=reading), lane, Link("ros", RosLink(battery_scale=given)))
    assert (findings.settings.get("battery_scale"), bool(findings.problems)) == (proposed, bool(proposed))


@given(st.floats(-50, 50), st.floats(-50, 50), st.floats(-3, 3))
def test_the_proposed_origin_puts_the_robot_on_its_node(lane, x, y, heading):
    recording = heard(Pose(x, y, heading), frame="odom", seconds=1)
    settings = judged(recording, lane).settings
    link = Link("ros", RosLink(frame=settings["frame"], origin=tuple(settings.get("origin", (0, 0, 0)))))
    findings = judged(recording, lane, link)
    assert findings.problems == []
    assert "origin" not in settings or "facing 90°, 0.00 m from p1" in dict(findings.lines)["place"]


def test_an_answer_tells_a_vda_5050_vehicles_delay_from_its_clock(lane):
    recording = heard(rate=1, age=-12, battery=80)
    recording.echoes += [Echo(NOW, NOW + 12.1, NOW + 0.2), Echo(NOW + 1, NOW + 13.1, NOW + 1.6)]
    findings = judged(recording, lane, VDA)
    assert (dict(findings.lines)["clock"], findings.problems) == ("12.000 s ahead, give or take 0.100 s", [])
    assert judged(heard(frame="hall 2", battery=80), lane, VDA).settings == {"map_id": "hall 2"}


def test_the_lane_is_one_that_the_vehicle_may_drive_with_its_bend_and_direction(tmp_path):
    plant = small_plant(vehicles={"agv1": {"start": "p1"}})
    plant.lane_map["lanes"][0] = {"from": "a", "to": "b", "one_way": True, "via": [[4, 0.5]], "speed": 0.2}
    plant.lane_map["lanes"][4], plant.lane_map["no_turn"] = {"from": "a", "to": "raw", "reverse": True}, ["raw"]
    shop = site_of(plant, tmp_path).shop
    bend, back, out = (TrialLane(shop, "agv1", 0.3, *ends) for ends in (("a", "b"), ("a", "raw"), ("raw", "")))
    assert [(step.x, step.node, step.speed) for step in bend.steps[1:]] == [(4, "", 0.2), (8, "b", 0.2)]
    assert (back.steps[1].reverse, out.steps[1].reverse, back.facing, out.facing) == (True, False, 0, 0)
    assert "no room to turn" in judged(heard(Pose(-2, 0, 2)), out).problems[0]
    with pytest.raises(InputError, match="no lane from b to a; it may drive to"):
        TrialLane(shop, "agv1", 0.3, "b", "a")


class Drive:
    def __init__(self, lane):
        self.drive, self.recording, self.now = TrialDrive("agv1", lane, ROS), Recording(), 500.0
        self.drive.step(self.recording, 0.0)  # as before a simulator's clock is heard
        self.drive.step(self.recording, self.now)

    def at(self, x, y, report=READY, after=0.5):
        self.now += after
        self.recording.see(Sighting(self.now, 0, Pose(x, y, math.pi / 2), "map"))
        self.drive.on_report(report)
        self.drive.step(self.recording, self.now)
        return self

    def findings(self):
        self.drive.judge(self.recording, findings := Findings())
        return findings


def test_a_drive_measures_the_swerve_and_the_overshoot_and_the_shop_takes_the_proposal(shop, lane, tmp_path):
    run, there = (
        Drive(lane).at(0, -2, VehicleReport()).at(0, -2, replace(READY, fault="no pose")),
        replace(READY, step=1),
    )
    assert run.drive.route is None
    run.at(0, -2).at(0.08, -1).at(0, 0, there).at(0, 0.12, there).at(0, 0.12, there)
    assert (run.drive.route.restart, run.drive.route.released, run.drive.is_over) == (7, 1, True)
    findings = run.findings()
    assert (findings.problems, findings.margin) == ([], 0.25)
    findings.settings |= {"battery_scale": 100, "origin": [1.0, 2.0, 0.5]}
    proposed, plant = yaml.safe_load(proposal(findings, shop, "agv1", ROS)), small_plant()
    plant.shop["vehicle_model"] |= proposed["vehicle_model"]
    plant.shop["vehicles"]["agv1"] |= proposed["vehicles"]["agv1"]
    merged = site_of(plant, tmp_path).shop
    assert (merged.vehicle_model.margin, merged.link_of("agv1", "ros").ros.battery_scale) == (0.25, 100)


@pytest.mark.parametrize(
    ("course", "why"),
    [
        (lambda run: run.at(1, -2), "no longer stands on p1"),
        (lambda run: run.at(0, -2, replace(READY, fault="it is stopped"), after=61), "it is stopped"),
        (lambda run: run.at(0, -2).at(0.6, -1), "0.60 m off the lane"),
        (lambda run: run.at(0, -2).at(0, -1, replace(READY, fault="no pose")).at(0, -1), "no pose"),
        (lambda run: run.at(0, -2).at(0, -1, replace(READY, restart=8)), "gave its route up"),
        (lambda run: run.at(0, -2).at(0, -1, after=40), "not arrived"),
        (lambda run: run.at(0, -2).at(0, -1, replace(READY, step=1)).at(0, -1, after=2), "stands 1.00 m from a"),
    ],
)
def test_a_drive_ends_for_good_at_the_first_trouble(lane, course, why):
    run = course(Drive(lane))
    assert run.drive.is_over and why in run.findings().problems[0]


@given(st.floats(0, 1), st.floats(0.95, 1.05))
def test_the_response_time_is_found_without_a_common_clock(lag, wheels):
    def distance(time):
        return min(2.0, max(0.0, 0.5 * (time - 1)))

    commands = [(n / 20, 0.5 if 20 <= n < 100 else 0.0) for n in range(140)]
    sightings = [Sighting(n / 10, 0, Pose(3, wheels * distance(n / 10 - lag), 0), "") for n in range(70)]
    assert response_time(Recording(sightings, commands=commands)) == pytest.approx(lag, abs=0.011)
