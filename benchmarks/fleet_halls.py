"""What `simulate` executes on halls of real proportions, by the outside checker, with `auto` and with `dispatch`.

usage: python benchmarks/fleet_halls.py TOOLS_FOLDER HALL... [--baseline CHECKOUT]

A hall is a folder with shop.yaml and perhaps events.yaml, or one to generate: shift-SEED, overload-SEED or
crowd-VEHICLES-SEED. A checkout of another commit runs its `dispatch` on each hall too.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from agv_scheduler.solvers.solve import cores
from agv_scheduler.studies.halls import crowded_hall, shift_hall

PROJECT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "agv_scheduler", "simulate"]
TIME_ROW = "vehicles' time"
GENERATORS = {
    "shift": shift_hall,
    "overload": lambda seed: shift_hall(seed, hours=2.0, load=1.3),
    "crowd": lambda vehicles, seed: crowded_hall(seed, vehicles),
}


def folder_of(hall: str, scratch: Path) -> Path:
    kind, *numbers = hall.split("-")
    if kind not in GENERATORS:
        return Path(hall).resolve()
    (scratch / hall).mkdir()
    GENERATORS[kind](*map(int, numbers)).write(scratch / hall)
    return scratch / hall


def simulate(checkout: Path, hall: Path, solver: str, given: argparse.Namespace) -> str:
    """One row of the table."""
    shop, events = hall / "shop.yaml", list(hall.glob("events.yaml"))
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "trace.jsonl"
        options = ["--solver", solver, "--seed", given.seed, "--noise", given.noise, "--trace", trace]
        arguments = [*COMMAND, shop, *options, *(["--events", *events] if events else [])]
        with subprocess.Popen(arguments, cwd=checkout, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            summary = {line[:18].strip(): line[18:] for line in process.stdout.read().decode().splitlines()}
            usage = os.wait4(process.pid, 0)[2]
        checker = [sys.executable, given.tools / "check_trace.py", shop, trace, *events]
        checked = subprocess.run(checker, capture_output=True, text=True)
    head = f"| {hall.name} | {solver}{', baseline' * (checkout != PROJECT)} | {usage.ru_utime + usage.ru_stime:.0f}"
    if checked.returncode:
        return f"{head} | {checked.stderr.strip()} |"
    found, planned = json.loads(checked.stdout), summary.get("first planned", "- s").split()[0]
    figures = f"{found['makespan']:,.0f} | {planned} | {found['late']} | {found['tardiness']:,.0f}"
    return f"{head} | {figures} | {summary.get(TIME_ROW, '')} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path, help="holds check_trace.py")
    parser.add_argument("halls", nargs="+")
    parser.add_argument("--baseline", type=Path)
    parser.add_argument("--solvers", nargs="+", default=["auto", "dispatch"])
    parser.add_argument("--seed", default="0")
    parser.add_argument("--noise", default="0.1")
    given = parser.parse_args()
    codes = [*((PROJECT, solver) for solver in given.solvers), *[(given.baseline, "dispatch")] * bool(given.baseline)]
    for checkout in {checkout for checkout, _ in codes}:
        subprocess.run([*COMMAND, "config/laboratory.yaml"], cwd=checkout, capture_output=True, check=True)  # compiles
    print("| Hall | Solver | CPU, s | Exit time, s | First planned | Late | Tardiness, s | Vehicles' time |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(cores()) as pool:
        halls = [folder_of(hall, Path(scratch)) for hall in given.halls]
        for row in [pool.submit(simulate, code, hall, solver, given) for hall in halls for code, solver in codes]:
            print(row.result(), flush=True)
