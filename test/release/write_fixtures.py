"""Writes what a release leaves with its users. Run it in a checkout of that release, on loopback:

python -c "exec(open('PATH/write_fixtures.py').read())" FOLDER
"""

import json
import pkgutil
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import click

import agv_scheduler
from agv_scheduler.cli.main import commands
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Action
from agv_scheduler.model.state import VehicleReport
from agv_scheduler.vehicles.progress import Progress

COMMAND = [sys.executable, "-m", "agv_scheduler"]


def flags(command: click.Command, words: str) -> dict[str, list[str]]:
    found = {words: [flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")]}
    for name, below in getattr(command, "commands", {}).items():
        found |= flags(below, f"{words} {name}".strip())
    return found


def stop_half_way(folder: Path, state: Path) -> None:
    """Kill a simulated fleet while a job is on a vehicle and an operation is done."""
    trace = folder / "trace.jsonl"
    options = ["--events", folder / "events.yaml", "--state", state, "--trace", trace, "--dashboard", "off"]
    with subprocess.Popen([*COMMAND, "up", folder / "shop.yaml", "--speed", "8", *options]) as fleet:
        text = ""
        while '"op_end"' not in text or text.count('"pick"') == text.count('"drop"'):
            time.sleep(0.02)
            text = trace.read_text() if trace.exists() else ""
        fleet.send_signal(signal.SIGINT)


def store_an_adapter(state: Path) -> None:
    with closing(Journal(state / "driver_agv1.sqlite")) as journal:
        progress = Progress("agv1", journal)
        progress.store(VehicleReport(12, "m1", 3, "J1", revision=9, restart=77))
        progress.begin(Action(4, "drop", 12, True, "J1"))
        journal.commit()


def dump(journal: Path, out: Path) -> None:
    with closing(sqlite3.connect(journal)) as database:
        marks = [f"PRAGMA {key} = {database.execute(f'PRAGMA {key}').fetchone()[0]};" for key in PRAGMAS]
        out.write_text("\n".join([*marks, *database.iterdump(), ""]))


PRAGMAS = ("application_id", "user_version")
folder, state = Path(sys.argv[1]), Path(tempfile.mkdtemp())
modules = [module.name for module in pkgutil.walk_packages(agv_scheduler.__path__, "agv_scheduler.")]
surface = {"commands": flags(commands, ""), "modules": [name for name in modules if "__main__" not in name]}
(folder / "surface.json").write_text(json.dumps(surface, indent=1) + "\n")
solve = ["solve", folder / "shop.yaml", "--iterations", "2000", "--out", folder / "schedule.json"]
subprocess.run([*COMMAND, *solve], check=True)
stop_half_way(folder, state)
store_an_adapter(state)
for journal in state.glob("*.sqlite"):
    dump(journal, folder / f"{journal.stem}.sql")
shutil.rmtree(state)
