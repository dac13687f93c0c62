"""`auto`, `dispatch` and `cpsat` at equal wall time, beside the published values. Every schedule is validated.

usage: python benchmarks/solvers.py DATA_FOLDER
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import agv_scheduler as agv
from agv_scheduler.studies.random_instances import random_instance

SECONDS = {"small": 1, "mkt": 10, "charging": 5, "generated": 10}
GENERATED = [(3, 10, 1.0), (5, 15, 0.5), (5, 15, 2.0), (7, 20, 1.0), (10, 25, 1.0)]  # vehicles, machines, load


class Case(NamedTuple):
    name: str
    path: Path
    objective: str
    published: dict[str, float]


def cases(data: Path, group: str, scratch: Path) -> Iterator[Case]:
    if group == "generated":
        for seed, (vehicles, machines, load) in enumerate(GENERATED, 100):
            path = scratch / f"{seed}.json"
            path.write_text(json.dumps(random_instance(seed, 500, machines, vehicles, load=load)))
            yield Case(f"{vehicles} vehicles, {machines} machines, load {load:g}", path, "makespan", {})
    elif group == "charging":
        for path in sorted(data.glob("instances/charging/*.json")):
            yield Case(path.stem, path, "exit-time", {"published": json.loads(path.read_text())["published_exit_time"]})
    else:
        columns = {"makespan": "best known", "best_refereed": "best refereed", "ivndga": "IVNDGA"}
        for row in csv.DictReader((data / "best_known.csv").read_text().splitlines()):
            if (row["set"] == "mkt") == (group == "mkt") and row["name"] not in ("MFJST09", "MFJST10"):
                published = {label: float(row[key]) for key, label in columns.items() if row[key]}
                yield Case(row["name"], data / "instances" / row["set"] / f"{row['name']}.json", "makespan", published)


def run(case: Case, solver: str, seconds: float, arguments: argparse.Namespace, scratch: Path) -> agv.Result:
    problem = agv.load(case.path, objective=case.objective)
    result = agv.solve(problem, agv.Stop(seconds), arguments.seed, solver=solver)
    if faults := agv.validate(problem, result.schedule):
        sys.exit(f"{solver} on {case.name}: {faults[0]}")
    agv.save_schedule(result.schedule, scratch / "schedule.json")
    if (checker := arguments.data.parent / "tools" / "check_schedule.py").exists():
        files = [checker, case.path, scratch / "schedule.json", case.objective]
        subprocess.run([sys.executable, "-S", *files], check=True, stdout=subprocess.DEVNULL)
    if result.objective < case.published.get("best known", 0):
        arguments.records.mkdir(exist_ok=True)
        agv.save_schedule(result.schedule, arguments.records / f"{case.name}-{result.objective:g}.json")
    return result


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def report(group: str, arguments: argparse.Namespace, scratch: Path) -> None:
    seconds, listed = arguments.seconds or SECONDS[group], list(cases(arguments.data, group, scratch))
    columns = [*listed[0].published, *arguments.solvers]
    print(f"\n{group}: {len(listed)} cases, {seconds:g} s each, seed {arguments.seed}\n")
    row("Case", *columns, "lower bound")
    row(*["---"] * (len(columns) + 2))
    table, results = [], []
    for case in listed:
        found = {solver: run(case, solver, seconds, arguments, scratch) for solver in arguments.solvers}
        values = case.published | {solver: result.objective for solver, result in found.items()}
        table.append([values[column] for column in columns])
        results.append(list(found.values()))
        if group != "small" or table[-1][1] != table[-1][0]:
            row(case.name, *table[-1], max(result.lower_bound for result in found.values()))
    by_column = [[values[column] / values[0] - 1 for values in table] for column in range(len(columns))]
    row(f"mean gap to {columns[0]}", *(f"{statistics.mean(gaps):+.2%}" for gaps in by_column), "")
    row("cases as good or better", *(sum(gap < 1e-9 for gap in gaps) for gaps in by_column), "")
    by_solver, blank = list(zip(*results, strict=True)), [""] * len(listed[0].published)
    row("proven optimal", *blank, *(sum(r.status == "optimal" for r in own) for own in by_solver), "")
    row("longest run, s", *blank, *(f"{max(r.runtime for r in own):.3f}" for own in by_solver), "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds instances/ and best_known.csv")
    parser.add_argument("--sets", nargs="+", choices=list(SECONDS), default=list(SECONDS))
    parser.add_argument("--solvers", nargs="+", default=["auto", "dispatch", "cpsat"])
    parser.add_argument("--seconds", type=float, help="for each case, in place of each set's own limit")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--records", type=Path, default=Path(__file__).parent / "records", help="keeps new records")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for group in arguments.sets:
            report(group, arguments, Path(scratch))


if __name__ == "__main__":
    main()
