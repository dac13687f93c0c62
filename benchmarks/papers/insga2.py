"""Ning et al. (2025): their ablation on MK01 to MK10, our departures, and two rivals at equal time.

`study compare` takes one value from a run, and here a run gives a front. So only its tests are used.
"""

import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from agv_scheduler.studies.statistics import coverage, holm, indicators, signed_rank_p
from papers import head, row
from papers.contests import Options, one_run, verdict
from papers.insga2_runs import Fronts, fronts_of

SEEDS, FULL_SEEDS = 10, 20  # The paper names both: §5.3 and §5.
TIMED_SEEDS, SECONDS = 3, 2
WHOLE = one_run("insga2")
PARTS = {  # and the means of the paper's Table 6: the whole method's coverage of the variant, and the reverse
    "Plain NSGA-II": (one_run("insga2", heuristic_initialisation="off", neighbourhood_mutation="off"), "0.78, 0.14"),
    "No neighbourhood mutation": (one_run("insga2", neighbourhood_mutation="off"), "0.69, 0.22"),
    "No heuristic initialisation": (one_run("insga2", heuristic_initialisation="off"), "0.89, 0.13"),
}
DEPARTURES = {f"`{key}=on`": one_run("insga2", **{key: "on"}) for key in ("small_mutations", "demote_copies")}
RIVALS = {"`insga2`": "insga2", "`auto`": "auto", "pymoo's NSGA-II": "pymoo"}


def report(data: Path, options: Options) -> None:
    if not find_spec("pymoo"):
        sys.exit("this needs pymoo: run `pip install '.[benchmarks]'` in the project's folder")
    files, folder = sorted(data.glob("instances/mkt/*.json"))[: options.cases], options.runs / "insga2"
    seeds = options.seeds or (FULL_SEEDS if options.full else SEEDS)
    solvers = [WHOLE, *(solver for solver, _ in PARTS.values()), *DEPARTURES.values()]
    fronts = fronts_of(files, solvers, seeds, None, folder)
    coverages([case[: 1 + len(PARTS)] for case in fronts])
    qualities("500 generations", fronts, ["`insga2`", *PARTS, *DEPARTURES])
    timed = fronts_of(files, list(RIVALS.values()), options.seeds or TIMED_SEEDS, SECONDS, folder)
    qualities(f"{SECONDS} s on one core", timed, list(RIVALS))


def coverages(fronts: Fronts) -> None:
    """Table 6. Runs of one seed meet each other, and the test pairs the two coverages of each case."""
    shares = np.array(
        [
            [[(coverage(a, b), coverage(b, a)) for a, b in zip(whole, own, strict=True)] for own in variants]
            for whole, *variants in fronts
        ]
    )
    means = shares.mean(axis=2).transpose(1, 0, 2)
    leads = means[..., 0] - means[..., 1]
    head(f"Coverage; {_size(fronts)}", "Paper: is covered, covers", "Ours", "Cases that agree", "p", "Verdict")
    for (name, (_, paper)), own, lead, p in zip(PARTS.items(), means, leads, _chances(leads), strict=True):
        ours = ", ".join(f"{share:.2f}" for share in own.mean(axis=0))
        row(name, paper, ours, (lead > 0).sum(), f"{p:.2g}", verdict(lead.mean(), p, ("reproduced", "not reproduced")))


def qualities(title: str, fronts: Fronts, names: Sequence[str]) -> None:
    """All runs on a case together give its reference front. The test pairs the cases' mean hypervolumes."""
    cases = []
    for case in fronts:
        everything = np.concatenate([front for own in case for front in own])
        cases.append([np.mean([indicators(front, everything) for front in own], axis=0) for own in case])
    means = np.array(cases).transpose(1, 0, 2)
    leads = means[1:, :, 0] - means[0, :, 0]
    tests = [
        (f"{(lead > 0).sum()}, {(lead == 0).sum()}, {(lead < 0).sum()}", f"{p:.2g}", verdict(lead.mean(), p))
        for lead, p in zip(leads, _chances(leads), strict=True)
    ]
    columns = "Hypervolume", "IGD", "Spacing", "Extent", "Wins, ties, losses", "p", "Against the first row"
    head(f"{title}; {_size(fronts)}", *columns)
    for name, own, test in zip(names, means, [("", "", ""), *tests], strict=True):
        row(name, *(f"{value:.3f}" for value in own.mean(axis=0)), *test)


def _chances(leads: np.ndarray) -> list[float]:
    return holm([signed_rank_p(lead.round(9)) for lead in leads])


def _size(fronts: Fronts) -> str:
    return f"{len(fronts)} cases, {len(fronts[0][0])} seeds"
