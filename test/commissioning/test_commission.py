"""`commission` against vehicles that write down where they really are, over real DDS and a real broker."""

import json
import math
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
import yaml

from ros_support import wait_until
from support import COMMAND, PROJECT, command, floor_plant, need

pytestmark = pytest.mark.ros

PEERS = PROJECT / "test/peers"
QUICK = "--listen", 1, "--max-speed", 1


def shop_with(folder, vehicles=("p",), **settings):
    nodes, lanes = "p 2 0, raw 3.5 0, far 3.5 9, q 6 0", "p-raw raw-far raw-q"
    return floor_plant(nodes, lanes, vehicles=vehicles, parking=["p", "q"], **settings).write(folder)[0]


@contextmanager
def tracked(file, *arguments):
    """Yields a function that gives all the places at which the vehicle has been."""

    def track():
        return [(line["x"], line["y"]) for line in map(json.loads, file.read_text().split("\n")[:-1])]

    with file.open("w") as output, subprocess.Popen(list(map(str, arguments)), stdout=output) as process:
        try:
            wait_until(track)
            yield track
        finally:
            process.kill()


def proposed(done):
    return yaml.safe_load(done.stdout.partition("# Proposed")[2].partition("\n")[2])["vehicles"]["agv1"]


def test_a_ros_robot_is_driven_only_with_the_right_settings(tmp_path):
    """Its frame begins where it was switched on, and the shop looks for its poses in the wrong place."""
    settings = {"pose_topic": "amcl_pose", "acceleration": 2, "pose_timeout": 5, "router_timeout": 5}
    with tracked(tmp_path / "track", sys.executable, PEERS / "tracked_robot.py", "agv1", 0, 0, 1.0) as track:
        done = command("commission", shop_with(tmp_path, ros=settings), "agv1", *QUICK, input="yes\n")
        assert (done.returncode, "Type yes" in done.stderr, set(track())) == (1, False, {(0, 0)}), done
        assert proposed(done)["ros"] == {"pose_topic": "pose", "origin": [2, 0, -1], "battery_scale": 1}

        done = command(
            "commission", shop_with(tmp_path, ros=settings | proposed(done)["ros"]), "agv1", *QUICK, input="yes\n"
        )
        assert done.returncode == 0, done
        assert math.dist(track()[-1], (1.5 * math.cos(1), 1.5 * math.sin(1))) < 0.3
    subjects = {line.split("  ")[0] for line in done.stdout.splitlines()}
    assert {"poses", "delay", "clock", "frame", "battery", "drive", "path", "stop"} <= subjects


@pytest.mark.parametrize(("arguments", "cause"), [(["agv2"], "did you mean"), (["agv1", "--to", "far"], "no lane")])
def test_a_wrong_vehicle_or_lane_is_refused_at_once(tmp_path, arguments, cause):
    done = command("commission", shop_with(tmp_path), *arguments)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


@pytest.mark.vda5050
def test_a_vda_5050_vehicle_drives_only_after_a_yes_and_stops_on_ctrl_c(tmp_path):
    mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    need(mosquitto and (PEERS / "node_modules").is_dir(), "run `make test-vda5050`, which installs the peers")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (tmp_path / "conf").write_text(f"listener {port} 127.0.0.1\nuser root\nallow_anonymous true\nlog_type all\n")
    shop = shop_with(tmp_path, ["p", "q"], broker={"host": "127.0.0.1", "port": port})
    arguments, log = ("commission", shop, "agv1", "--plant", "vda5050", *QUICK), tmp_path / "broker.log"
    with ExitStack() as stack:
        broker = subprocess.Popen([mosquitto, "-c", tmp_path / "conf"], stderr=stack.enter_context(log.open("w")))
        stack.callback(stack.enter_context(broker).kill)
        wait_until(lambda: "running" in log.read_text())
        vehicle = "node", PEERS / "tracked_vehicle.js", f"mqtt://127.0.0.1:{port}", "agv1", 2, 0, 1
        track = stack.enter_context(tracked(tmp_path / "track", *vehicle))

        done = command(*arguments, input="")
        assert (done.returncode, "It was not driven" in done.stdout, set(track())) == (0, True, {(2, 0)}), done
        assert "there and back" in done.stdout and "give or take" in done.stdout

        done = command(*arguments, input="yes\n")
        assert (done.returncode, track()[-1]) == (0, pytest.approx((3.5, 0), abs=0.1)), done

        further = [*COMMAND, *map(str, arguments), "--from", "raw", "--to", "far"]
        with subprocess.Popen(further, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            print("yes", file=process.stdin, flush=True)
            wait_until(lambda: track()[-1][1] > 0.3)
            process.send_signal(signal.SIGINT)
            output = process.communicate(timeout=60)[0]
        assert (process.returncode, "it was interrupted" in output, "STILL" in output) == (1, True, False), output
        count = len(track())
        wait_until(lambda: len(track()) > count + 10)
        assert track()[count] == track()[-1] and track()[-1][1] < 8

        shop_with(tmp_path, broker={"host": "127.0.0.1", "port": port}, vda5050={"manufacturer": "acme"})
        assert proposed(command(*arguments))["vda5050"]["manufacturer"] == "generic"
    assert "agv2" not in log.read_text()
