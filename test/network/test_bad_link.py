"""A fleet over a link with delay, jitter, 10% loss and cuts. The vehicles write down where they really are."""

import json
import math
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from bad_link import CONTROLLER, BadLink, can_make_links

from agv_scheduler.model.lane_map import distance_to_leg
from ros_support import wait_until
from support import COMMAND, PROJECT, floor_plant, need

pytestmark = [pytest.mark.ros, pytest.mark.vda5050]

PEERS = PROJECT / "test/peers"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
RADIUS, MARGIN, SPEED = 0.3, 0.3, 1.0
STARTS = {"agv1": (-3.5, 0), "agv2": (3.5, 0)}
# Each job goes through the one lane between w and e, against the other.
NODES = "p1 -3.5 0, a -2 0, w -1 0, e 1 0, b 2 0, p2 3.5 0, x -1 1.5, y 1 -1.5"
LANES = "p1-a a-w w-e e-b b-p2 w-x e-y"
JOBS = [{"id": "J1", "from": "a", "to": "y"}, {"id": "J2", "from": "b", "to": "x"}]


@pytest.fixture
def link():
    need(can_make_links(), "it takes network namespaces, /dev/net/tun, unshare and ip")
    with BadLink(STARTS, delay=0.03, jitter=0.04, loss=0.1) as made:
        yield made


def corridor(**settings):
    model = {"speed": SPEED, "radius": RADIUS, "margin": MARGIN, "handling_time": 0.5}
    fixed = {"source": "a", "parking": ["p1", "p2"], "vehicle_model": model, "jobs": JOBS}
    return floor_plant(NODES, LANES, vehicles=["p1", "p2"], **fixed, **settings)


class Truth:
    def __init__(self, folder):
        self.files = {name: folder / f"{name}.jsonl" for name in STARTS}

    def lines(self, name):
        return [json.loads(line) for line in self.files[name].read_text().split("\n")[:-1]]

    def enters_the_shared_lane(self):
        return next((name for name in STARTS if any(abs(line["x"]) < 0.9 for line in self.lines(name))), None)

    def closest(self):
        tracks = [np.array([[line[key] for key in "txy"] for line in self.lines(name)]).T for name in STARTS]
        times = np.concatenate([track[0] for track in tracks])
        one, other = (np.interp(times, t, x) + 1j * np.interp(times, t, y) for t, x, y in tracks)
        return np.abs(one - other).min()


def run_through_cuts(link, plant, kind, vehicle_command, folder):
    """The first vehicle in the shared lane is cut off there, while the other one waits for it. Later all are."""
    truth, log = Truth(folder), folder / "up.log"
    for name, file in truth.files.items():
        with file.open("w") as output:
            link.start(name, *vehicle_command(name, *STARTS[name]), stdout=output)
    options = "--plant", kind, "--until-done", "--dashboard", "off"
    with log.open("w") as output:
        up = link.start(CONTROLLER, *COMMAND, "up", plant.write(folder)[0], *options, stdout=output, stderr=output)
    try:
        first = wait_until(truth.enters_the_shared_lane)
        link.cut(first, 4)
        (second,) = STARTS.keys() - {first}
        wait_until(lambda: any(abs(line["x"]) < 0.9 for line in truth.lines(second)))
        link.cut(CONTROLLER, 1.5)
        up.wait(180)
    finally:
        print(log.read_text(), link.counts)
    assert (up.returncode, "2 of 2" in log.read_text()) == (0, True)
    assert truth.closest() >= 2 * RADIUS
    nodes = plant.lane_map["nodes"]
    legs = [(nodes[lane["from"]], nodes[lane["to"]]) for lane in plant.lane_map["lanes"]]
    spots = {(line["x"], line["y"]) for name in STARTS for line in truth.lines(name)}
    print(widest := max(min(distance_to_leg(spot, *leg) for leg in legs) for spot in spots), "m off the lanes")
    assert widest <= MARGIN
    handled = [line for name in STARTS for line in truth.lines(name) if "action" in line]
    assert sorted((line["job"], line["action"]) for line in handled) == [
        (job["id"], action) for job in JOBS for action in ("drop", "pick")
    ]
    docks = {(job["id"], action): job[end] for job in JOBS for action, end in (("pick", "from"), ("drop", "to"))}
    for line in handled:
        assert math.dist((line["x"], line["y"]), nodes[docks[line["job"], line["action"]]]) < 0.25
    assert link.counts["cut"] > 5 and link.counts["lost"] > 0.05 * link.counts["passed"] > 10
    return log.read_text()


def test_ros_robots_touch_nothing_and_finish_their_work_over_dds(link, tmp_path):
    def robot(name, x, y):
        return sys.executable, PEERS / "tracked_robot.py", name, x, y, 0 if x < 0 else math.pi

    plant = corridor(ros={"own_actions": ["pick", "drop"], "acceleration": 1})
    assert "no fresh pose" in run_through_cuts(link, plant, "ros", robot, tmp_path)


def test_vda_5050_vehicles_touch_nothing_and_finish_their_work_over_mqtt(link, tmp_path):
    need(MOSQUITTO and (PEERS / "node_modules").is_dir(), "run `make test-vda5050`, which installs the peers")
    host, settings = link.addresses[CONTROLLER], tmp_path / "mosquitto.conf"
    settings.write_text(f"listener 1883 {host}\nuser root\nallow_anonymous true\n")
    broker = link.start(CONTROLLER, MOSQUITTO, "-c", settings, stderr=subprocess.PIPE, text=True)
    assert any("running" in line for line in broker.stderr)

    def vehicle(name, x, y):
        return "node", PEERS / "tracked_vehicle.js", f"mqtt://{host}:1883", name, x, y, SPEED

    parameters = {"stationType": "floor", "loadType": "EPAL", "duration": 0.5}
    plant = corridor(broker={"host": host}, vda5050={"load_parameters": parameters})
    run_through_cuts(link, plant, "vda5050", vehicle, tmp_path)
