"""What users wrote against a release, and stored with it, still works. The fixtures are never edited."""

import importlib
import json
import shutil
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from agv_scheduler.cli.main import commands
from agv_scheduler.formats.journal import Journal
from agv_scheduler.formats.trace import read_trace
from agv_scheduler.vehicles.progress import Progress
from support import SHARED, checker, command

RELEASE = Path(__file__).parent / "e47f08d"
SURFACE = json.loads((RELEASE / "surface.json").read_text())


@pytest.fixture
def stored(tmp_path):
    """The release's files, with its journals in `state`."""
    folder = shutil.copytree(RELEASE, tmp_path / "stored")
    (folder / "state").mkdir()
    for dump in folder.glob("*.sql"):
        with closing(sqlite3.connect(folder / "state" / f"{dump.stem}.sqlite")) as database:
            database.executescript(dump.read_text())
    return folder


def test_a_program_still_runs_and_a_schedule_is_saved_as_it_was(tmp_path):
    ended = subprocess.run([sys.executable, RELEASE / "program.py", tmp_path], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.startswith("refused: holds no jobs")
    assert ended.stdout.endswith("done: 3 {}\n")
    saved, released = (json.loads((folder / "schedule.json").read_text()) for folder in (tmp_path, RELEASE))
    assert all(saved[key] == released[key] for key in ("format", "makespan", "operations", "transports", "charges"))


def test_every_module_still_imports():
    assert [name for name in SURFACE["modules"] if not importlib.import_module(name)] == []


@pytest.mark.parametrize("words", SURFACE["commands"])
def test_every_command_keeps_its_flags(words):
    found = commands
    for word in words.split():
        found = found.commands[word]
    assert set(SURFACE["commands"][words]) <= {flag for parameter in found.params for flag in parameter.opts}


def test_shop_map_and_events_files_are_read_whole():
    ended = command("check", RELEASE / "shop.yaml", "--events", RELEASE / "events.yaml")
    for expected in ("2 machines, 2 vehicles, 1 charger", "3 jobs, 4 operations", "11 lanes (1 one-way)", "3 events"):
        assert expected in ended.stdout


def test_an_adapter_remembers_its_load_and_the_action_that_it_began(stored):
    with closing(Journal(stored / "state" / "driver_agv1.sqlite")) as journal:
        progress = Progress("agv1", journal)
    assert (progress.report.step, progress.report.load, progress.action_id) == (12, "J1", "77-4")


@pytest.mark.ros
def test_a_half_finished_run_goes_on_from_its_journal_and_its_trace(stored):
    files = shop, trace, events = stored / "shop.yaml", stored / "trace.jsonl", stored / "events.yaml"
    options = "--state", stored / "state", "--trace", trace, "--events", events, "--dashboard", "off"
    ended = command("up", shop, "--speed", 20, "--until-done", *options)
    assert ended.returncode == 0, ended.stderr
    assert "3 of 3, 1 cancelled" in ended.stdout
    assert trace.read_text().startswith((RELEASE / "trace.jsonl").read_text())
    starts = Counter(line["job"] for line in read_trace(trace) if line["type"] == "op_start")
    assert starts == {"J1": 2, "J2": 1, "R1": 1}
    if SHARED.is_dir():
        checker("check_trace").check(*files)
