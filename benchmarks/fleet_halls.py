"""The CPU time of `simulate` on halls of real proportions, with their events, noise and a trace, and the checker's verdict.

usage: python benchmarks/fleet_halls.py TOOLS_FOLDER HALL_FOLDER... [--baseline CHECKOUT]

With a checkout of another commit, that runs the first hall at the same time, on another core.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PROJECT = Path(__file__).parents[1]


def simulate(checkout: Path, hall: Path, tools: Path, options: list[str]) -> str:
    """One row of the table."""
    command, shop = [sys.executable, "-m", "agv_scheduler", "simulate"], hall.resolve() / "shop.yaml"
    subprocess.run([*command, "config/laboratory.yaml"], cwd=checkout, capture_output=True, check=True)  # It compiles.
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "trace.jsonl"
        events = list(hall.resolve().glob("events.yaml"))
        arguments = [*command, shop, "--trace", trace, *options, *(["--events", *events] if events else [])]
        with subprocess.Popen(arguments, cwd=checkout, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            summary = {line[:18].strip(): line[18:] for line in process.stdout.read().decode().splitlines()}
            usage = os.wait4(process.pid, 0)[2]
        checked = subprocess.run(
            [sys.executable, tools / "check_trace.py", shop, trace, *events], capture_output=True, text=True
        )
    head = f"| {hall.name} | {'this' if checkout == PROJECT else 'baseline'} | {usage.ru_utime + usage.ru_stime:.0f}"
    if checked.returncode:
        return f"{head} | {checked.stderr.strip()} |"
    found, replans = json.loads(checked.stdout), summary["re-plans"].split()[0]
    return f"{head} | {found['makespan']:,.0f} | {found['late']} | {found['tardiness']:,.0f} | {replans} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path, help="holds check_trace.py")
    parser.add_argument("halls", type=Path, nargs="+", help="each holds a shop.yaml")
    parser.add_argument("--baseline", type=Path)
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--seed", default="0")
    parser.add_argument("--noise", default="0.1")
    given = parser.parse_args()
    shared = given.tools, ["--solver", given.solver, "--seed", given.seed, "--noise", given.noise]
    print("| Hall | Code | CPU, s | Exit time, s | Late | Tardiness, s | Re-plans |\n" + "|---" * 7 + "|")
    with ThreadPoolExecutor(1) as pool:
        baseline = given.baseline and pool.submit(simulate, given.baseline, given.halls[0], *shared)
        for hall in given.halls:
            print(simulate(PROJECT, hall, *shared), flush=True)
        if baseline:
            print(baseline.result())
