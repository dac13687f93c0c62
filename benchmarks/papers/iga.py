"""Li et al. (2026): their 25 cases, the ranking of the three factors, and the sweep's change point."""

import json
from pathlib import Path
from statistics import mean

import agv_scheduler as agv
from agv_scheduler.report.measures import LABELS
from agv_scheduler.studies import experiments, statistics
from papers import head, row, solved

RUNS = 10
PARTS = ("mixed_initialisation", "elite", "neighbourhood_search", "threshold_charging")
RANKINGS = dict.fromkeys(LABELS.values(), "ratio, vehicles, battery") | {"chargeNum": "battery, ratio, vehicles"}


def report(data: Path) -> None:
    paths = sorted(data.glob("instances/charging/*.json"))
    problems = [agv.load(path, objective="exit-time") for path in paths]
    published = [json.loads(path.read_text())["published_exit_time"] for path in paths]
    trials = [experiments.try_out(problem, (), lambda each: solved(each, "iga", runs=RUNS)) for problem in problems]

    def compare(label: str, times: list[float]) -> None:
        gaps = [ours / theirs - 1 for ours, theirs in zip(times, published, strict=True)]
        row(
            label,
            f"{mean(times):.0f}",
            f"{mean(gaps):+.1%}",
            f"{min(gaps):+.1%} to {max(gaps):+.1%}",
            sum(g <= 0 for g in gaps),
        )

    head("25 cases", "Mean exit time", "Mean gap", "Range", "As good or better")
    compare("paper", published)
    compare(f"`iga`, best of {RUNS}", [trial.values()[0] for trial in trials])
    for label, settings in {"best of 2": {}, **{f"best of 2, no {part}": {part: False} for part in PARTS}}.items():
        compare(label, [solved(problem, "iga", runs=2, **settings).objective for problem in problems])
    head("Measure", "Paper's ranking", "Ours, by range", "Significant at 5%")
    for column, name in enumerate(LABELS.values()):
        found = statistics.effects(experiments.L25, [trial.values()[column] for trial in trials])
        ranked = sorted(zip(experiments.FACTORS, found, strict=True), key=lambda pair: -pair[1].range)
        significant = ", ".join(factor for factor, effect in ranked if effect.p_value < 0.05)
        row(name, RANKINGS[name], ", ".join(factor for factor, _ in ranked), significant)
    swept = experiments.sweep(
        experiments.with_vehicles(problems[0], 10), experiments.RATIOS, lambda each: solved(each, "iga", runs=RUNS)
    )
    head("Sweep with 10 vehicles", "Paper's change point", "Ours")
    for column, name in enumerate(LABELS.values()):
        if name != "chargeNum":
            points = statistics.change_points(experiments.RATIOS, [trial.values()[column] for trial in swept])
            row(name, 1.5, ", ".join(f"{point:g}" for point in points) or "none")
