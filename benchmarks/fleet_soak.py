"""Seeded plants with 30% noise and random faults, each judged by the outside trace checker.

usage: python benchmarks/fleet_soak.py TOOLS_FOLDER [--runs 1000]
"""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from agv_scheduler.runs.virtual_run import RunSettings
from agv_scheduler.studies.random_plants import KINDS, random_plant
from plants import trace_fault, virtual_run, written


def soak(tools: Path, seed: int) -> tuple[str, str, float, float]:
    """The plant's kind, any fault, the least gap between two vehicles, and the lowest charge."""
    kind = KINDS[seed % len(KINDS)]
    with written(random_plant(kind, seed, faults=6)) as folder:
        with virtual_run(folder, RunSettings(seed=seed, noise=0.3, iterations=10_000), trace=True) as run:
            hopeless = run.run().hopeless_jobs()
        fault = str(hopeless) if hopeless else trace_fault(tools, folder)
    if fault:
        print(f"seed {seed}, {kind}: {fault}", file=sys.stderr)
    measures = run.plant.world.measures
    return kind, fault, measures.closest - 2 * run.site.shop.vehicle_model.radius, measures.lowest_charge


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path, help="holds check_trace.py")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    arguments = parser.parse_args()
    by_kind = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for kind, *outcome in pool.map(
            partial(soak, arguments.tools), range(arguments.first, arguments.first + arguments.runs)
        ):
            by_kind[kind].append(outcome)
    print("| Plant | Runs | Rejected | Least gap, m | Lowest charge |\n|---|---|---|---|---|")
    for kind, outcomes in by_kind.items():
        faults, gaps, charges = zip(*outcomes, strict=True)
        print(f"| {kind} | {len(faults)} | {sum(map(bool, faults))} | {min(gaps):.2f} | {min(charges):.1%} |")
    sys.exit(any(fault for outcomes in by_kind.values() for fault, *_ in outcomes))
