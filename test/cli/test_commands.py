"""The commands that need no ROS, as a user runs them."""

import json
import signal
import subprocess

import pytest

from agv_scheduler.formats.schema import conform
from agv_scheduler.nodes.description import isolation
from support import COMMAND, PROJECT, SHARED, checker, command, needs_shared, small_plant

LABORATORY = PROJECT / "config/laboratory.yaml"


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("config/factory.yaml", "8 machines, 6 vehicles, 2 chargers"),
        ("maps/factory.yaml", "26 one-way"),
        ("config/factory_events.yaml", "3 events"),
    ],
)
def test_check_says_what_a_file_holds(file, expected):
    ended = command("check", PROJECT / file)
    assert ended.returncode == 0
    assert expected in ended.stdout


@pytest.mark.parametrize("verb", ["check", "solve", "simulate", "up"])
def test_a_bad_file_exits_2_with_place_and_cause(tmp_path, verb):
    shop, _ = small_plant(jobs=[{"id": "J1", "operations": [{"M9": 1}]}]).write(tmp_path)
    line = next(number for number, text in enumerate(shop.read_text().splitlines(), 1) if "M9" in text)
    ended = command(verb, shop)
    assert ended.returncode == 2
    assert (
        ended.stderr
        == f"error: {shop}:{line}: jobs[0].operations[0].M9: unknown machine 'M9'; expected one of M1, M2\n"
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["check", "missing.yaml"], "No such file"),
        (["solve", PROJECT / "maps/factory.yaml"], "holds no jobs"),
        (["solve", LABORATORY, "--out", "no/folder.json"], "there is no folder"),
        (["solve", LABORATORY, "--gantt", "chart.doc"], "must end in"),
        (["solve", LABORATORY, "--time-limit", "nan"], "not a finite number"),
        (["simulate", LABORATORY, "--solver", "magic"], "auto"),
    ],
)
def test_bad_arguments_exit_2(tmp_path, arguments, expected):
    ended = command(*arguments, cwd=tmp_path)
    assert ended.returncode == 2
    assert expected in ended.stderr
    assert "Traceback" not in ended.stderr


def test_an_input_is_never_overwritten(tmp_path):
    shop, _ = small_plant().write(tmp_path)
    before = shop.read_text()
    assert command("solve", shop, "--out", shop).returncode == 2
    assert shop.read_text() == before


def test_solve_writes_a_schedule_and_a_chart_in_which_names_stay_text(tmp_path):
    shop, _ = small_plant(jobs=[{"id": r"$\oops{$", "operations": [{"M1": 20}]}]).write(tmp_path)
    ended = command("solve", shop, "--iterations", 1000, "--vehicles", 3, "--gantt", tmp_path / "chart.svg")
    schedule = json.loads(ended.stdout)
    conform(schedule, "schedule-1")
    assert schedule["makespan"] == 4 + 16 + 20 + 22
    assert r"$\oops{$" in (tmp_path / "chart.svg").read_text()


def test_solve_exits_1_when_no_plan_is_feasible(tmp_path):
    battery = {"capacity": 1, "loaded": 5, "empty": 1, "charge_rate": 1}
    case = {"vehicles": 1, "machines": 1, "travel": [[0, 3], [3, 0]], "jobs": [[[[1, 5]]]], "battery": battery}
    (tmp_path / "case.json").write_text(json.dumps(case))
    ended = command("solve", tmp_path / "case.json", "--iterations", 100)
    assert ended.returncode == 1
    assert "agv1 has too little charge" in ended.stderr


def test_ctrl_c_keeps_the_best_schedule_so_far(tmp_path):
    arguments = [
        "solve",
        str(PROJECT / "config/factory.yaml"),
        "--time-limit",
        "3600",
        "--out",
        str(tmp_path / "s.json"),
    ]
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "best" in line)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert len(json.loads((tmp_path / "s.json").read_text())["operations"]) == 69


@needs_shared
def test_solve_passes_the_outside_checker(tmp_path):
    case = SHARED / "data/instances/bilge_ulusoy/EX11.json"
    assert command("solve", case, "--iterations", 300_000, "--out", tmp_path / "s.json").returncode == 0
    files = (json.loads(path.read_text()) for path in (case, tmp_path / "s.json"))
    assert checker("check_schedule").check(*files) == 96


def test_simulate_runs_the_laboratory(tmp_path):
    ended = command("simulate", LABORATORY, "--noise", 0.3, "--trace", tmp_path / "trace.jsonl")
    assert ended.returncode == 0
    assert "5 of 5" in ended.stdout
    if SHARED.is_dir():
        checker("check_trace").check(LABORATORY, tmp_path / "trace.jsonl")


def test_simulate_exits_1_and_says_which_work_is_left(tmp_path):
    shop, events = small_plant([{"at": 0, "type": "lane_closed", "lane": ["d", "out"]}]).write(tmp_path)
    ended = command("simulate", shop, "--events", events)
    assert ended.returncode == 1
    assert "cuts the way from" in ended.stderr


def test_a_simulation_keeps_to_this_computer_and_to_a_domain_of_its_own():
    first, second = isolation({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}), isolation({})
    assert first["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert len({"0", first["ROS_DOMAIN_ID"], second["ROS_DOMAIN_ID"]}) == 3
    assert isolation({"ROS_DOMAIN_ID": "7"})["ROS_DOMAIN_ID"] == "7"
