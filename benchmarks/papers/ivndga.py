"""Jia et al. (2025): their results on MKT01 to MKT10, their ablation, and what our departures gain."""

from pathlib import Path

from agv_scheduler.formats.comparison import read_known
from agv_scheduler.solvers.genetic.runs import PAPER_RUNS
from papers import head, row
from papers.contests import Options, ablation, against_paper, compare, one_run

SEEDS, ABLATION_SEEDS = 3, 5  # `--full` makes the paper's 10 of each.
SHORTENED = {"generations_per_operation": 1, "diversity_interval": 10}  # a tenth of each, for the ablations
PLAIN = dict.fromkeys(("archive", "diversity", "descent"), "off")
PARTS = {
    "Plain GA": PLAIN,
    "With the archive": {"diversity": "off", "descent": "off"},
    "With diversity maintenance": {"archive": "off", "descent": "off"},
    "With the descent": {"archive": "off", "diversity": "off"},
    "With all three": {},
}
DEPARTURES = {"accept_ties": "on", "narrow_swap": "on", "narrow_insert": "on", "passes_for_best": 100}
CHANGES = {
    "`ivndga`": {},
    "`critical_path=off`": {"critical_path": "off"},
    **{f"`{key}={value}`": {key: value} for key, value in DEPARTURES.items()},
    "All four departures": DEPARTURES,
}


def report(data: Path, options: Options) -> None:
    published, out = read_known(data / "best_known.csv", "ivndga"), options.runs / "ivndga.csv"
    files = sorted(data.glob("instances/mkt/*.json"))[: options.cases]
    seeds = options.seeds or (PAPER_RUNS if options.full else SEEDS)
    found = compare(files, [one_run("ivndga"), one_run("ivndga", **DEPARTURES)], seeds, out, published)
    head("Case", "Paper, best of 10", f"Best of {seeds}", f"Mean of {seeds}", "With the departures: best", "Mean")
    for file, values in zip(files, found.values, strict=True):
        row(file.stem, published[file.stem], *(cell for own in values for cell in (own.min(), f"{own.mean():.1f}")))
    gaps = (gap for own in found.gaps.transpose(1, 0, 2) for gap in (own.min(axis=1).mean(), own.mean()))
    row("Mean gap", "", *(f"{gap:+.2%}" for gap in gaps))
    bests = found.gaps.min(axis=2).T
    row("Against the paper", "", *(cell for own in bests for cell in (against_paper(own), "")))
    seeds = options.seeds or (PAPER_RUNS if options.full else ABLATION_SEEDS)
    length, title = ({}, "All generations") if options.full else (SHORTENED, "A tenth of the generations")
    for variants in (PARTS, CHANGES):
        solvers = [one_run("ivndga", **length, **settings) for settings in variants.values()]
        ablation(title, compare(files, solvers, seeds, out, published), list(variants))
