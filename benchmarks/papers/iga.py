"""Li et al. (2026): their 25 cases, the ranking of the three factors, and the sweep's change point."""

import json
import signal
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from tqdm import tqdm

import agv_scheduler as agv
from agv_scheduler.report.measures import LABELS
from agv_scheduler.solvers.genetic.runs import PAPER_RUNS
from agv_scheduler.solvers.solve import cores
from agv_scheduler.studies import experiments, statistics
from agv_scheduler.studies.standings import Standings
from papers import head, row, solved
from papers.contests import LEVEL, Options, ablation, against_paper, compare, one_run, verdict

CHANGES = dict.fromkeys(("mixed_initialisation", "elite", "neighbourhood_search", "threshold_charging"), "off")
CHANGES["sampled_rules"] = "on"
RANKINGS = dict.fromkeys(LABELS.values(), ("ratio", "vehicles", "battery"))
RANKINGS["chargeNum"] = "battery", "ratio", "vehicles"
SWEEP_VEHICLES = 10
PENALTIES = 0.1, statistics.PENALTY, 2.0

Trial = tuple[Path, float | None]  # a case, and the ratio to which a sweep scales it


def report(data: Path, options: Options) -> None:
    files, seeds = sorted(data.glob("instances/charging/*.json"))[: options.cases], options.seeds or PAPER_RUNS
    published = {file.stem: json.loads(file.read_text())["published_exit_time"] for file in files}
    variants = {"`iga`": one_run("iga")} | {f"`{key}={on}`": one_run("iga", **{key: on}) for key, on in CHANGES.items()}
    found = compare(files, list(variants.values()), seeds, options.runs / "iga.csv", published, "exit-time")
    exit_times(found)
    ablation("Exit time", found, list(variants))
    if len(files) == len(experiments.L25):
        rankings(_measures([(file, None) for file in files], seeds, options.runs))
    _change_points(_measures([(files[0], ratio) for ratio in experiments.RATIOS], seeds, options.runs))


def exit_times(found: Standings) -> None:
    """The paper gives means of its runs, so ours come first."""
    values, seeds = found.values[:, 0], found.values.shape[2]
    head(
        f"{len(values)} cases",
        "Mean exit time",
        "Mean gap",
        "Range of the gaps",
        "As good or better",
        "Against the paper",
    )
    row("Paper, mean of 10 runs", f"{found.references.mean():.0f}", "", "", "", "")
    for name, times in {"mean": values.mean(axis=1), "best": values.min(axis=1)}.items():
        gaps = times / found.references - 1
        spread = f"{gaps.min():+.1%} to {gaps.max():+.1%}"
        figures = f"{times.mean():.0f}", f"{gaps.mean():+.1%}", spread, sum(gaps <= 0)
        row(f"`iga`, {name} of {seeds} runs", *figures, against_paper(gaps) if name == "mean" else "")


def rankings(measures: np.ndarray) -> None:
    """Each seed repeats the whole array. A ranking stands or falls with the paired test of each of its two steps."""
    steps = {}
    for name, own in zip(RANKINGS, measures.transpose(2, 1, 0), strict=True):
        ranges = np.array([[effect.range for effect in statistics.effects(experiments.L25, each)] for each in own])
        of = dict(zip(experiments.FACTORS, ranges.T, strict=True))
        steps |= {(name, upper): of[upper] - of[lower] for upper, lower in pairwise(RANKINGS[name])}
    chances = dict(
        zip(steps, statistics.holm([statistics.signed_rank_p(each) for each in steps.values()]), strict=True)
    )
    head("Measure", "Paper's ranking", f"Ours, from means of {measures.shape[1]} runs", "Verdict")
    for name, means in zip(RANKINGS, measures.mean(axis=1).T, strict=True):
        found = zip(experiments.FACTORS, statistics.effects(experiments.L25, means), strict=True)
        ranked = sorted(found, key=lambda pair: -pair[1].range)
        ours = ", ".join(f"**{factor}**" if effect.p_value < LEVEL else factor for factor, effect in ranked)
        words = "reproduced", "not reproduced"
        said = {verdict(leads.mean(), chances[key], words) for key, leads in steps.items() if key[0] == name}
        row(name, ", ".join(RANKINGS[name]), ours, next(w for w in (words[1], "undecided", words[0]) if w in said))


def _change_points(measures: np.ndarray) -> None:
    head(f"Change points, from means of {measures.shape[1]} runs", "Paper", *(f"Penalty {own:g}" for own in PENALTIES))
    for name, curve in zip(LABELS.values(), measures.mean(axis=1).T, strict=True):
        if name != "chargeNum":
            found = (statistics.change_points(experiments.RATIOS, curve, penalty) for penalty in PENALTIES)
            row(name, 1.5, *(", ".join(f"{point:g}" for point in points) or "none" for points in found))


def _measures(trials: list[Trial], seeds: int, folder: Path) -> np.ndarray:
    """By trial, seed and measure. `study compare` keeps only the objective, so these runs are made and kept here."""
    (folder := folder / "iga-measures").mkdir(parents=True, exist_ok=True)
    runs = [(*trial, seed, folder) for trial, seed in product(trials, range(seeds))]
    # A worker that heeded Ctrl-C would keep a run that was cut short.
    with ProcessPoolExecutor(cores(), initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)) as pool:
        found = list(tqdm(pool.map(_six, *zip(*runs, strict=True)), total=len(runs), unit="run", disable=None))
    return np.array(found).reshape(len(trials), seeds, len(LABELS))


def _six(file: Path, ratio: float | None, seed: int, folder: Path) -> list[float]:
    kept = folder / f"{file.stem}-{ratio or 'own'}-{seed}.json"
    if not kept.exists():
        problem = agv.load(file, objective="exit-time", vehicles=SWEEP_VEHICLES if ratio else None)
        problem = experiments.with_ratio(replace(problem, battery=None), ratio) if ratio else problem
        trial = experiments.try_out(problem, (), lambda each: solved(each, "iga", seed=seed, runs=1))
        (draft := kept.with_suffix(".part")).write_text(json.dumps(trial.values()))
        draft.replace(kept)
    return list(json.loads(kept.read_text()))
