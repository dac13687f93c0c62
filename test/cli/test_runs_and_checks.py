"""What `simulate` shows and when it ends, and what `check` and `init` say of a shop that cannot work well."""

import fcntl
import os
import pty
import struct
import subprocess
import termios
from contextlib import suppress

import pytest

from support import COMMAND, command, event, floor_plant, jobs, small_plant

TRACK = "c1 0 0, raw 3 0, m1 9 0, p1 12 0", "c1-raw raw-m1 m1-p1"
MODEL = {
    "speed": 1,
    "radius": 0.4,
    "battery": {"capacity": 90, "loaded": 300, "empty": 150, "idle": 30, "charge_rate": 900},
}
ON_THE_TRACK = {"chargers": ["c1"], "parking": ["c1", "p1"], "vehicles": ["c1", "p1"], "jobs": jobs(1, {"M1": 5})}


@pytest.mark.parametrize("verb", ["simulate", pytest.param("up", marks=pytest.mark.ros)])
def test_a_run_ends_at_until_with_status_0_and_says_what_is_open(tmp_path, verb):
    shop, _ = small_plant(jobs=jobs(2, {"M1": 500})).write(tmp_path)
    live = ["--speed", 20, "--dashboard", "off"] * (verb == "up")
    ended = command(verb, shop, "--until", 60, "--sensors", "noisy", *live)
    assert ended.returncode == 0, ended.stderr
    assert "still open        J1, J2, at 60 s" in ended.stdout


def test_simulate_tells_of_alarms_and_draws_a_progress_bar_on_a_terminal(tmp_path):
    shop, events = small_plant([event(5, "machine_down", machine="M2")], jobs=jobs(30, {"M1": 60})).write(tmp_path)
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 120, 0, 0))
    arguments, shown = [*COMMAND, "simulate", shop, "--events", events, "--solver", "dispatch"], b""
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=theirs), suppress(OSError):
        os.close(theirs)
        while chunk := os.read(ours, 4096):
            shown += chunk
    assert b"M2: machine_down: it reports an error. Repair it" in shown
    assert b"/30 jobs" in shown and b" left" in shown


def test_check_refuses_vehicles_that_can_never_change_places_at_a_charger(tmp_path):
    ended = command("check", floor_plant(*TRACK, vehicle_model=MODEL, **ON_THE_TRACK).write(tmp_path)[0])
    assert ended.returncode == 2
    assert "vehicles.agv2: agv2 can never reach a charger" in ended.stderr


def test_one_side_bay_makes_that_track_workable(tmp_path):
    plant = floor_plant(TRACK[0] + ", bay 3 2", TRACK[1] + " raw-bay", vehicle_model=MODEL, **ON_THE_TRACK)
    plant.shop["vehicles"]["agv2"]["charge"] = 0.11
    plant.shop["jobs"][0]["release"] = 300
    ended = command("simulate", plant.write(tmp_path)[0])
    assert ended.returncode == 0, ended.stderr
    assert "charges           1;" in ended.stdout


@pytest.mark.parametrize(("rate", "warning"), [(15, "go flat"), (70, "drive only 12%"), (3000, "")])
def test_check_warns_of_chargers_that_cannot_supply_the_fleet(tmp_path, rate, warning):
    plant = small_plant()
    plant.shop["vehicle_model"]["battery"]["charge_rate"] = rate
    ended = command("check", plant.write(tmp_path)[0])
    assert (ended.returncode, bool(ended.stderr)) == (0, bool(warning))
    assert warning in ended.stderr


def test_check_and_init_warn_of_a_lane_on_which_vehicles_crawl(tmp_path):
    plant = small_plant()
    plant.lane_map["lanes"][0] = {"from": "a", "to": "b", "speed": 0.002}
    shop, warning = plant.write(tmp_path)[0], "will crawl: a - b (4,000 s at 0.002 m/s)"
    assert warning in command("check", shop).stdout
    assert warning in command("init", tmp_path / "map.yaml", "--out", tmp_path / "new.yaml").stderr
