"""Worlds for Gazebo, and a fleet in Gazebo 11 with wheels that physics drives."""

import json
import math
import subprocess
from contextlib import closing
from xml.etree import ElementTree

import pytest
import yaml

from agv_scheduler.sim.gazebo.server import ClassicServer, classic_root
from agv_scheduler.studies.random_plants import random_plant
from support import PROJECT, SHARED, checker, command, event, need, site_of, small_plant

ODD_NAMES = {"Wagen <1>": {"start": "p1"}, "2nd": {"start": "p2"}}


@pytest.fixture
def gazebo(monkeypatch):
    need((classic_root() / "usr/bin/gzserver").exists(), "run `make test-gazebo`, which installs Gazebo 11")
    monkeypatch.setenv("AGV_GAZEBO_ROOT", str(classic_root()))


def test_the_bridge_names_exactly_the_topics_of_the_worlds_systems(tmp_path):
    assert command("world", small_plant(vehicles=ODD_NAMES).write(tmp_path)[0], "--out", tmp_path).returncode == 0
    world, bridge = ElementTree.parse(tmp_path / "world.sdf"), yaml.safe_load((tmp_path / "bridge.yaml").read_text())
    offered = {topic.text: "ROS_TO_GZ" for topic in world.iter("topic")}
    offered |= {topic.text: "GZ_TO_ROS" for topic in world.iter("odom_topic")} | {"/clock": "GZ_TO_ROS"}
    assert {row["gz_topic_name"]: row["direction"] for row in bridge} == offered
    assert "named/n2nd/cmd_vel" in {row["ros_topic_name"] for row in bridge}


@pytest.mark.ros
def test_without_gazebo_up_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("AGV_GAZEBO_ROOT", str(tmp_path))
    done = command("up", small_plant().write(tmp_path)[0], "--plant", "gazebo")
    assert (done.returncode, "make install-gazebo" in done.stderr) == (2, True)


@pytest.mark.gazebo
def test_the_real_parser_takes_the_world_for_current_gazebo(tmp_path):
    listed = subprocess.run(["pkg-config", "--list-package-names"], capture_output=True, text=True).stdout.split()
    need(library := next((name for name in listed if name.startswith("sdformat")), None), "install libsdformat-dev")
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", library], text=True).split()
    subprocess.run(
        ["g++", "-std=c++17", PROJECT / "test/peers/parse_sdf.cc", "-o", tmp_path / "parse", *flags], check=True
    )
    for shop, vehicles in (
        (PROJECT / "config/factory.yaml", 6),
        (small_plant(vehicles=ODD_NAMES).write(tmp_path)[0], 2),
    ):
        command("world", shop, "--out", tmp_path)
        done = subprocess.run([tmp_path / "parse", tmp_path / "world.sdf"], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        assert [line.split()[1:] for line in done.stdout.splitlines()] == [["1", "0"], *[["3", "2"]] * vehicles]
    (tmp_path / "world.sdf").write_text((tmp_path / "world.sdf").read_text().replace("<parent>body", "<parent>none"))
    assert subprocess.run([tmp_path / "parse", tmp_path / "world.sdf"], capture_output=True).returncode == 1


@pytest.mark.gazebo
def test_vehicles_have_inertia_and_gazebo_reports_it_when_they_touch(gazebo, tmp_path):
    shop = site_of(small_plant(), tmp_path).shop  # They start ten metres apart, facing each other.
    with closing(ClassicServer(shop, tmp_path)) as server:
        frames = [server.step([(1, 0), (1, 0)]) or server.frame for _ in range(120)]
    places = [frame.poses["agv1"].y for frame in frames]
    assert places[0] + 2 < 0.02 < 0.045 < places[40] - places[39] < 0.055
    touch = next(frame for frame in frames if frame.contacts)
    assert touch.contacts == [("agv1", "agv2")]
    assert math.dist(*((pose.x, pose.y) for pose in touch.poses.values())) == pytest.approx(0.8, abs=0.05)


@pytest.mark.ros
@pytest.mark.gazebo
def test_four_vehicles_finish_ten_jobs_through_a_machine_failure_and_a_charge(gazebo, tmp_path):
    plant = random_plant("grid", 3, vehicles=4, machines=3, jobs=10)
    plant.shop["vehicle_model"] |= {"speed": 1.5, "handling_time": 1}
    plant.shop["vehicles"]["agv1"]["charge"] = 0.15
    for number, job in enumerate(plant.shop["jobs"]):
        job["operations"] = [{"M1": 25, f"M{2 + number % 2}": 30}]
    plant.events.extend([event(60, "machine_down", machine="M1"), event(120, "machine_up", machine="M1")])
    plant.events.append(event(90, "vehicle_stalled", vehicle="agv2", duration=8))
    (shop, events), trace = plant.write(tmp_path), tmp_path / "trace.jsonl"
    options = "--plant", "gazebo", "--speed", 3, "--until-done", "--events", events, "--trace", trace
    done = command("up", shop, *options, timeout=600)
    assert (done.returncode, "10 of 10" in done.stdout) == (0, True), done.stderr
    assert "touched" not in done.stderr
    assert "re-planned: machine_down" in done.stderr
    lines = [json.loads(line) for line in trace.read_text().splitlines()]
    assert {"charge_start", "charge_end", "machine_down"} <= {line["type"] for line in lines}
    assert len({line["vehicle"] for line in lines if line["type"] == "pick"}) == 4
    if SHARED.is_dir():
        print(checker("check_trace").check(shop, trace, events), done.stdout)
    assert "gzserver --verbose" not in subprocess.check_output(["ps", "-eo", "args"], text=True)
