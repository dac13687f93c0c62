"""Seeded irregular plants with 30% noise and random faults, half of them with imperfect sensors.

usage: python benchmarks/fleet_soak.py TOOLS_FOLDER [--runs 10000] [--whole]
"""

import argparse
import gc
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from agv_scheduler.model.commands import Route
from agv_scheduler.runs.virtual_run import RunSettings
from agv_scheduler.solvers.warm_up import warm_up
from agv_scheduler.studies.irregular_plants import irregular_plant, random_sensor_faults
from agv_scheduler.studies.whole_plants import whole_plant
from judge import verdict
from plants import virtual_run, written

FAULTS = (0, 1, 2, 3, 5)  # in a run, in turn


class Soaked(NamedTuple):
    group: str
    fault: str
    done: int
    given_up: int
    gap: float
    seconds: float


def soak(tools: Path, seed: int, whole: bool = False) -> Soaked:
    """Even seeds have exact sensors. Every third plant is planned by `dispatch`."""
    faults, sensors = FAULTS[seed // 2 % len(FAULTS)], random_sensor_faults(seed) if seed % 2 else None
    plant, solver = (whole_plant if whole else irregular_plant)(seed, faults), "auto" if seed % 3 else "dispatch"
    routes, alarms = {}, {}

    def overhear(messages: list, _: float) -> list:
        routes.update((message.vehicle, message) for message in messages if isinstance(message, Route))
        return messages

    with written(plant) as folder:
        with virtual_run(folder, RunSettings(solver, seed, 0.3, 2_000, sensors=sensors), trace=True) as run:
            run.link = overhear
            watch = run.run(lambda watch: alarms.update(dict.fromkeys(watch.alarms)))
        bodies, given_up = run.plant.world.vehicles, watch.hopeless_jobs()
        stretches = defaultdict(list)
        for name, route in routes.items():
            stretches[name] = [(s.x, s.y) for s in route.steps if bodies[name].step <= s.number <= route.released]
        fault = verdict(tools, folder, plant, given_up, stretches)
    gap = 99.0 if run.plant.world.measures.gap is None else run.plant.world.measures.gap
    fault = fault if gap > 0 else "contact: two footprints touched"
    if alarms and not faults:
        fault = fault or f"alarm: {next(iter(alarms))}"
    if fault:
        print(f"seed {seed}: {fault}", file=sys.stderr, flush=True)
    group = f"{'imperfect' if sensors else 'exact'} | {'1 to 5' if faults else 'none'}"
    return Soaked(group, fault, watch.state.tally.done, len(given_up), gap, watch.state.time)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path, help="holds check_trace.py")
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=100_000, help="the first seed")
    parser.add_argument("--whole", action="store_true", help="draw docks, set-ups, shifts, models and lane rules too")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds, groups = range(arguments.first, arguments.first + arguments.runs), defaultdict(list)
    warm_up(whole_plant=arguments.whole)
    soak(arguments.tools, 1)  # The workers inherit the compiled code, and need not search it for garbage.
    gc.freeze()
    with ProcessPoolExecutor(arguments.workers) as pool:
        for outcome in tqdm(
            pool.map(partial(soak, arguments.tools, whole=arguments.whole), seeds, chunksize=5),
            total=len(seeds),
            disable=None,
        ):
            groups[outcome.group].append(outcome)
    print("| Sensors | Faults | Runs | Hours | Jobs done | Jobs given up | Least gap, m | Failed runs |")
    print("|---" * 8 + "|")
    for group, runs in sorted(groups.items()):
        _, faults, done, given_up, gaps, seconds = zip(*runs, strict=True)
        failed = dict(Counter(fault.partition(":")[0] for fault in faults if fault)) or 0
        totals = f"{len(runs)} | {sum(seconds) / 3600:.0f} | {sum(done)} | {sum(given_up)}"
        print(f"| {group} | {totals} | {min(gaps):.2f} | {failed} |")
    sys.exit(any(run.fault for runs in groups.values() for run in runs))
