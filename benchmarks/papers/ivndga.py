"""Jia et al. (2025): their results on MKT01 to MKT10, and their ablation."""

import csv
from pathlib import Path
from statistics import mean

import agv_scheduler as agv
from papers import head, row, solved

RUNS = 2  # The paper takes the best of 10.
ABLATION_SECONDS = 3
PLAIN = dict.fromkeys(("archive", "diversity", "descent"), False)
VARIANTS = {
    "plain GA": PLAIN,
    "with the archive": PLAIN | {"archive": True},
    "with diversity": PLAIN | {"diversity": True},
    "with the descent": PLAIN | {"descent": True},
    "all three": {},
    "all, but moves anywhere, not on the critical path": {"critical_path": False},
    "all, but one pass for the best too, as in the paper": {"passes_for_best": 1},
}


def report(data: Path) -> None:
    rows = csv.DictReader((data / "best_known.csv").read_text().splitlines())
    published = {each["name"]: float(each["ivndga"]) for each in rows if each["set"] == "mkt"}
    problems, gaps = {name: agv.load(data / "instances" / "mkt" / f"{name}.json") for name in published}, []
    head("Case", "Paper", f"`ivndga`, best of {RUNS}", "Gap", "Seconds")
    for name, problem in problems.items():
        result = solved(problem, "ivndga", runs=RUNS)
        gaps.append(result.objective / published[name] - 1)
        row(name, published[name], result.objective, f"{gaps[-1]:+.1%}", f"{result.runtime:.0f}")
    row("mean", "", "", f"{mean(gaps):+.2%}", "")
    head(f"Ablation, {ABLATION_SECONDS} s each", "Mean gap to the paper")
    for variant, settings in VARIANTS.items():
        found = {
            name: solved(each, "ivndga", agv.Stop(ABLATION_SECONDS), **settings) for name, each in problems.items()
        }
        row(variant, f"{mean(found[name].objective / published[name] - 1 for name in found):+.1%}")
