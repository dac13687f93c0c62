"""Worlds for Gazebo, and a fleet in Gazebo 11 and in current Gazebo, with wheels that physics drives."""

import json
import math
import os
import signal
import subprocess
import sys
from contextlib import closing, suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from mixed_support import SMALL, truck_yard

from agv_scheduler.cli.supervisor import Supervisor, irreplaceable_nodes
from agv_scheduler.model.state import Pose
from agv_scheduler.model.vehicles import Rectangle
from agv_scheduler.nodes.description import NodeDescription
from agv_scheduler.sim.gazebo.pacing import FreeRunningFrames, Motors
from agv_scheduler.sim.gazebo.server import ClassicServer, classic_root, has_current
from agv_scheduler.sim.gazebo.world import LANE, world_text
from agv_scheduler.studies.random_plants import random_plant
from support import PROJECT, SHARED, checker, command, event, need, site_of, small_plant

ODD_NAMES = {"Wagen <1>": {"start": "p1"}, "2nd": {"start": "p2"}}


@pytest.fixture
def gazebo(monkeypatch):
    need((classic_root() / "usr/bin/gzserver").exists(), "run `make test-gazebo`, which installs Gazebo 11")
    monkeypatch.setenv("AGV_GAZEBO_ROOT", str(classic_root()))


@pytest.fixture
def current_gazebo():
    """It is not installed for CI, so it may skip there too."""
    if not has_current():
        pytest.skip("current Gazebo needs `gz` on PATH, ros_gz_bridge on AMENT_PREFIX_PATH, and no AGV_GAZEBO_ROOT")


@pytest.fixture(params=["gazebo", "current_gazebo"])
def either_gazebo(request):
    request.getfixturevalue(request.param)


def test_motors_stop_when_their_driver_falls_silent_and_obey_the_next_command():
    motors = Motors(["a", "b"])
    motors.command("a", (1.0, 0.0), 10.0)
    motors.command("b", (0.0, 1.0), 10.2)
    assert [motors.stop_the_silent(time) for time in (10.2, 10.3, 10.35, 10.5)] == [[], ["a"], [], ["b"]]
    motors.command("a", (0.5, 0.0), 11.0)
    assert (motors.stop_the_silent(11.1), motors.velocities) == ([], {"a": (0.5, 0.0), "b": (0.0, 0.0)})


def test_the_fleets_clock_waits_for_the_start_and_then_ticks_once_for_each_whole_frame():
    frames = FreeRunningFrames(["a", "b"])

    def times(started, *poses):
        made = (frames.add(name, Pose(stamp, 0, 0), stamp, started) for name, stamp in poses)
        return [(frame.time, *(pose.x for pose in frame.poses.values())) for frame in made if frame]

    assert times(False, ("a", 7.0), ("b", 7.0), ("b", 9.0), ("a", 9.0)) == [(0.05, 7, 7), (0.05, 9, 9)]
    assert times(True, ("a", 9.05), ("a", 9.1), ("b", 9.05), ("b", 9.1)) == [(0.1, 9.05, 9.05), (0.15, 9.1, 9.1)]
    assert times(True, ("a", 9.15), ("a", 9.2), ("b", 9.2), ("b", 9.15), ("a", 9.15)) == [(0.25, 9.2, 9.2)]


def processes_in(group):
    """Those of a process group that still run."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, own_group = stat.read_text().rpartition(") ")[2].split()[:3]
            found += [stat.parent.name] if int(own_group) == group and state != "Z" else []
    return found


@pytest.mark.ros
def test_a_tethered_program_and_its_children_end_when_their_owner_is_killed():
    from ros_support import wait_until

    stubborn = "trap '' INT TERM; sleep 300 & echo $$; wait"
    owner = f"""from agv_scheduler.sim.gazebo.server import *
kept = TetheredProcess(["sh", "-c", {stubborn!r}], os.environ); signal.pause()"""
    with subprocess.Popen([sys.executable, "-c", owner], stdout=subprocess.PIPE) as process:
        group = int(process.stdout.readline())
        assert len(processes_in(group)) == 3
        process.kill()
    wait_until(lambda: not processes_in(group), 30)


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


def test_a_body_of_any_size_has_an_inertia_that_is_possible(tmp_path):
    shop = site_of(small_plant(), tmp_path).shop

    @given(st.floats(0.05, 2), st.floats(0.1, 2), st.booleans())
    def check(length, width, is_round):
        box = Rectangle(length, width)
        model = replace(shop.vehicle_model, radius=box.radius, rectangle=None if is_round else box)
        inertias = list(ElementTree.fromstring(world_text(replace(shop, vehicle_model=model))).iter("inertia"))
        assert len(inertias) == 6
        for inertia in inertias:
            least, middle, most = sorted(float(inertia.findtext(axis)) for axis in ("ixx", "iyy", "izz"))
            assert least + middle > 1.0001 * most

    check()


@pytest.mark.ros
@pytest.mark.parametrize("kind", ["gazebo", "plant"])
def test_a_part_of_gazebos_world_is_never_started_twice(kind, tmp_path, monkeypatch):
    from ros_support import wait_until

    monkeypatch.setenv("AGV_SCHEDULER_SUPERVISOR", "")
    own = Path("/proc/thread-self/children")
    before = set(own.read_text().split())
    with Supervisor([NodeDescription(kind, kind, {"shop": ""})], tmp_path, irreplaceable_nodes("gazebo")) as nodes:
        (pid,) = set(own.read_text().split()) - before
        os.kill(int(pid), signal.SIGKILL)
        assert "status -9, and cannot be started again" in str(wait_until(lambda: nodes.revive() or nodes.failure))
        assert set(own.read_text().split()) <= before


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
def test_four_unlike_vehicles_finish_ten_jobs_through_a_machine_failure_and_a_charge(either_gazebo, tmp_path):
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


@pytest.mark.ros
@pytest.mark.gazebo
def test_the_clock_waits_a_vehicle_without_a_driver_stops_and_the_run_ends_with_gazebo(current_gazebo, tmp_path):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry
    from rosgraph_msgs.msg import Clock

    from agv_scheduler.nodes.messages import read_time
    from ros_support import children, client, fleet, is_alive, wait_until

    shop, _ = small_plant(vehicles={"agv1": {"start": "p1"}}).write(tmp_path)
    with client() as outside, fleet("up", shop, "--plant", "gazebo", "--speed", 2, "--dashboard", "off") as up:
        ticks, poses = outside.record("/clock", Clock, 2000), outside.record("agv1/odom", Odometry, 5)
        commands = outside.record("agv1/cmd_vel", Twist, 5)
        outside.wait_for(lambda: outside.received["fleet/schedule"] and ticks)
        assert read_time(ticks[0].clock) < 2

        outside.wait_for(lambda: commands and commands[-1].linear.x > 0.8)
        nodes = children(up)
        os.kill(nodes["driver_agv1"], signal.SIGSTOP)  # Unlike a dead one, it is not replaced.

        def place_after(seconds):
            until = read_time(poses[-1].header.stamp) + seconds
            outside.wait_for(lambda: read_time(poses[-1].header.stamp) >= until)
            return poses[-1].pose.pose.position.x, poses[-1].pose.pose.position.y

        assert math.dist(place_after(1), place_after(1)) < 0.01
        os.kill(nodes["driver_agv1"], signal.SIGKILL)
        steps = {round(read_time(b.clock) - read_time(a.clock), 3) for a, b in pairwise(ticks)}
        assert min(steps - {0}) == 0.05

        servers = Path(f"/proc/{nodes['gazebo']}/task/{nodes['gazebo']}/children").read_text().split()
        os.kill(nodes["gazebo"], signal.SIGKILL)
        output = up.communicate(timeout=60)[0]
    assert (up.returncode, "the gazebo node ended with status -9, and cannot be" in output) == (1, True), output
    assert servers
    wait_until(lambda: not any(is_alive(pid) or processes_in(int(pid)) for pid in servers), 30)
