"""Executed exit time of `auto` against `dispatch`, on the same plants, faults, noise and seeds.

usage: python benchmarks/fleet_gain.py [--plants 10]
"""

import argparse
import statistics
from concurrent.futures import ProcessPoolExecutor

from agv_scheduler.runs.virtual_run import RunSettings
from agv_scheduler.studies.random_plants import random_plant
from plants import virtual_run, written

GROUPS = {
    "grid": ("grid", {}),
    "one-way loop": ("loop", {}),
    "corridor": ("corridor", {}),
    "congested corridor": ("corridor", {"vehicles": 7, "machines": 4}),
}


def ratio(group: str, seed: int) -> float:
    kind, sizes = GROUPS[group]
    times = []
    with written(random_plant(kind, seed, faults=3, jobs=16, **sizes)) as folder:
        for solver in ("auto", "dispatch"):
            with virtual_run(folder, RunSettings(solver, seed, noise=0.3)) as run:
                assert run.run().finished, (group, seed, solver, run.watch.hopeless_jobs())
                times.append(run.watch.state.tally.exit_time)
    return times[0] / times[1] - 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=10, help="of each kind")
    parser.add_argument("--first", type=int, default=5000, help="the first seed")
    arguments = parser.parse_args()
    seeds, everything = range(arguments.first, arguments.first + arguments.plants), []
    print("| Plant | Mean change | Worst | Plants won |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for group in [*GROUPS, "all"]:
            changes = everything if group == "all" else list(pool.map(ratio, [group] * len(seeds), seeds))
            won = f"{sum(change < 0 for change in changes)} of {len(changes)}"
            print(f"| {group} | {statistics.mean(changes):+.1%} | {max(changes):+.1%} | {won} |", flush=True)
            everything = everything + changes
