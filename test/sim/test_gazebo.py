"""Worlds for Gazebo, and a fleet in Gazebo 11 with wheels that physics drives."""

import json
import math
import subprocess
from contextlib import closing
from xml.etree import ElementTree

import pytest
import yaml
from mixed_support import SMALL, truck_yard

from agv_scheduler.sim.gazebo.server import ClassicServer, classic_root
from agv_scheduler.sim.gazebo.world import LANE, world_text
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


def test_each_vehicle_has_its_own_body_and_bends_are_drawn(tmp_path):
    plant = truck_yard(parking=["p", "q"])
    plant.lane_map["nodes"]["q"] = [4, -3]
    plant.lane_map["lanes"].append({"from": "b", "to": "q", "reverse": True})
    plant.shop["vehicle_models"]["small"], plant.shop["vehicles"]["agv2"] = SMALL, {"start": "q", "model": "small"}
    floor, truck, small = ElementTree.fromstring(world_text(site_of(plant, tmp_path).shop)).iter("model")
    assert truck.findtext("link/collision/geometry/box/size").split()[:2] == ["1.8", "0.7"]
    assert truck.findtext("link/collision/pose").split()[0] == "0.3"
    assert small.findtext("link/collision/geometry/cylinder/radius") == "0.3"
    assert [model.findtext("plugin/wheel_separation") for model in (truck, small)] == ["0.49", "0.42"]
    assert small.findtext("pose") == "4 -3 0 0 0 1.5708"
    strips = [each for each in floor.iter("visual") if each.findtext("material/diffuse") == LANE]
    assert len(strips) == 5 + 6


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


def back_in_and_bend(plant):
    """Vehicles back into the source and may not turn there. The bay of the sink gets a bend."""
    lanes, nodes, source = plant.lane_map["lanes"], plant.lane_map["nodes"], plant.shop["source"]
    for number, lane in enumerate(lanes):
        ends = lane if isinstance(lane, list) else (lane["from"], lane["to"])
        if ends[1] == source:
            lanes[number], plant.lane_map["no_turn"] = {"from": ends[0], "to": source, "reverse": True}, [source]
        elif ends[1] == plant.shop["sink"]:
            start, end = (complex(*nodes[node]) for node in ends)
            bend = start + (end - start) * (0.5 + 0.1j)
            lanes[number] = {"from": ends[0], "to": ends[1], "via": [[bend.real, bend.imag]]}
    assert plant.lane_map["no_turn"] and any("via" in lane for lane in lanes)


@pytest.mark.ros
@pytest.mark.gazebo
def test_four_unlike_vehicles_finish_ten_jobs_through_a_machine_failure_and_a_charge(gazebo, tmp_path):
    plant = random_plant("grid", 3, vehicles=4, machines=3, jobs=10)
    plant.shop["vehicle_model"] |= {"speed": 1.5, "handling_time": 1}
    plant.shop["vehicles"]["agv1"]["charge"] = 0.15
    truck = {"speed": 1.3, "handling_time": 1, "rectangle": {"length": 1.0, "width": 0.6, "offset": 0.1}}
    plant.shop["vehicle_models"] = {"truck": truck, "small": {"speed": 1.6, "radius": 0.25, "acceleration": 0.8}}
    plant.shop["vehicles"]["agv3"]["model"], plant.shop["vehicles"]["agv4"]["model"] = "truck", "small"
    back_in_and_bend(plant)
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
        truck["radius"] = truck.pop("rectangle")["width"] / 2  # The checker knows only circles; Gazebo saw the corners.
        plant.write(tmp_path)
        print(checker("check_trace").check(shop, trace, events), done.stdout)
    assert "gzserver --verbose" not in subprocess.check_output(["ps", "-eo", "args"], text=True)
