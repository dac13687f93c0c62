"""Executed exit time of `auto` against `dispatch`, on the same plants, faults, noise and seeds.

usage: python benchmarks/fleet_gain.py [--plants 10] [--baseline CHECKOUT]

With a checkout of another commit, its `dispatch` is compared with too.
"""

import argparse
import re
import statistics
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from agv_scheduler.runs.virtual_run import RunSettings
from agv_scheduler.studies.random_plants import random_plant
from plants import virtual_run, written

GROUPS = {
    "grid": ("grid", {}),
    "one-way loop": ("loop", {}),
    "corridor": ("corridor", {}),
    "congested corridor": ("corridor", {"vehicles": 7, "machines": 4}),
}


def by_baseline(checkout: Path, folder: Path, seed: int) -> float:
    options = ["--events", folder / "events.yaml", "--solver", "dispatch", "--noise", "0.3", "--seed", str(seed)]
    command = [sys.executable, "-m", "agv_scheduler", "simulate", folder / "shop.yaml", *options]
    said = subprocess.run(command, cwd=checkout, capture_output=True, text=True, check=True).stdout
    return float(re.search(r"^exit time +([\d.]+)", said, re.MULTILINE)[1])


def ratios(baseline: Path | None, group: str, seed: int) -> list[float]:
    kind, sizes = GROUPS[group]
    times = []
    with written(random_plant(kind, seed, faults=3, jobs=16, **sizes)) as folder:
        for solver in ("auto", "dispatch"):
            with virtual_run(folder, RunSettings(solver, seed, noise=0.3)) as run:
                assert run.run().finished, (group, seed, solver, run.watch.hopeless_jobs())
                times.append(run.watch.state.tally.exit_time)
        times += [by_baseline(baseline, folder, seed)] if baseline else []
    return [times[0] / other for other in times[1:]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=10, help="of each kind")
    parser.add_argument("--first", type=int, default=5000, help="the first seed")
    parser.add_argument("--baseline", type=Path)
    given = parser.parse_args()
    seeds, everything = range(given.first, given.first + given.plants), []
    print("| Plant | Against | Mean ratio | Worst | Plants won |\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for group in [*GROUPS, "all"]:
            rows = everything if group == "all" else list(pool.map(partial(ratios, given.baseline, group), seeds))
            for rival, own in zip(("dispatch", "baseline"), zip(*rows, strict=True), strict=False):
                won = f"{sum(ratio < 1 for ratio in own)} of {len(own)}"
                print(f"| {group} | {rival} | {statistics.mean(own):.3f} | {max(own):.3f} | {won} |", flush=True)
            everything = everything + rows
