"""Classic job shops without transport, against their records, and beside PyJobShop on the same cores.

usage: python benchmarks/job_shops.py FOLDER [--every 1] [--peer]

FOLDER holds clones of tamy0612/JSPLIB, SchedulingLab/fjsp-instances and ScheduleOpt/benchmarks, which has the records.
`--peer` needs `pip install pyjobshop`.
"""

import argparse
import json
import math
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import agv_scheduler as agv
from agv_scheduler.solvers.solve import cores

# For each family, the number of cases, and for each case its file and its name in the records.
FAMILIES = {
    "Lawrence": (40, "JSPLIB/instances/la{:02}", "la{:02}"),
    "Taillard": (80, "JSPLIB/instances/ta{:02}", "ta{:02}js"),
    "Brandimarte": (15, "fjsp-instances/brandimarte/mk{:02}.txt", "mk{:02}"),
    "Dauzère-Pérès": (18, "fjsp-instances/dauzere/{:02}a.txt", "dpp{:02}a"),
}


def by_pyjobshop(problem: agv.Problem, seconds: float) -> float:
    import pyjobshop

    model = pyjobshop.Model()
    machines = {name: model.add_machine() for name in problem.machines}
    for job in problem.jobs:
        own = model.add_job()
        tasks = [model.add_task(job=own) for _ in job.operations]
        for task, choices in zip(tasks, job.operations, strict=True):
            for name, time in choices.items():
                model.add_mode(task, machines[name], round(time))
        for earlier, later in pairwise(tasks):
            model.add_end_before_start(earlier, later)
    return model.solve(time_limit=seconds, display=False, num_workers=cores()).objective or math.inf


def by_auto(problem: agv.Problem, seconds: float, seed: int) -> float:
    found = agv.solve(problem, agv.Stop(seconds), seed)
    assert not agv.validate(problem, found.schedule)
    return found.objective


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take only each so-manieth case")
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--peer", action="store_true")
    given = parser.parse_args()
    lists = (json.loads(path.read_text()) for path in given.folder.glob("benchmarks/*jobshop/solutions/bks.json"))
    records, gaps = {row["instance"]: row["upper_bound"] for rows in lists for row in rows}, {}
    print("| Case | Record | `auto` | PyJobShop |\n|---|---|---|---|")
    for family, (count, path, name) in FAMILIES.items():
        for number in range(given.first, count + 1, given.every):
            problem, record = agv.load(given.folder / path.format(number)), records[name.format(number)]
            own = by_auto(problem, given.seconds, given.seed)
            peer = by_pyjobshop(problem, given.seconds) if given.peer else math.nan
            gaps.setdefault(family, []).append((own / record - 1, peer / record - 1))
            print(f"| {name.format(number)} | {record} | {own:g} | {peer:g} |", flush=True)
    print("\n| Family | Cases | `auto` | PyJobShop | Cases behind PyJobShop |\n|---|---|---|---|---|")
    for family, pairs in (gaps | {"All": [pair for own in gaps.values() for pair in own]}).items():
        means = " | ".join(f"{fmean(column):.2%}" for column in zip(*pairs, strict=True))
        print(f"| {family} | {len(pairs)} | {means} | {sum(own > peer for own, peer in pairs)} |")
