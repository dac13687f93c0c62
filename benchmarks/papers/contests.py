"""Runs `agv-scheduler study compare` for a paper, and turns its runs into verdicts."""

import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agv_scheduler.formats.comparison import RunLog
from agv_scheduler.studies.standings import Standings
from agv_scheduler.studies.statistics import signed_rank_p
from papers import UNLIMITED, head, row

LEVEL = 0.05


class Options(NamedTuple):
    """`runs` is the folder that keeps finished runs. `seeds` and `cases` replace each table's own size."""

    runs: Path
    seeds: int | None = None
    cases: int | None = None
    full: bool = False


def one_run(solver: str, **settings: object) -> str:
    """As `study compare` names a solver that makes one run for each seed, to its last generation."""
    return ":".join([solver, "runs=1", *(f"{key}={value}" for key, value in settings.items())])


def compare(
    files: Sequence[Path],
    solvers: Sequence[str],
    seeds: int,
    out: Path,
    known: Mapping[str, float],
    objective: str = "makespan",
    seconds: float | None = None,
) -> Standings:
    """Only the runs are made that `out` lacks. Without `seconds` no clock ends one, so they repeat on any computer."""
    out.parent.mkdir(parents=True, exist_ok=True)
    limit = {"time-limit": seconds} if seconds else {"iterations": UNLIMITED.iterations}
    flags = {"solvers": ",".join(solvers), "seeds": seeds, "objective": objective, **limit}
    words = [*map(str, files), f"--out={out}", *(f"--{flag}={value}" for flag, value in flags.items())]
    command = [sys.executable, "-m", "agv_scheduler", "study", "compare", *words]
    study = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    try:
        if status := study.wait():
            sys.exit(status)
    finally:
        study.wait()  # After Ctrl-C it ends its own workers, which killing it would leave behind.
    runs = [run for run in RunLog(out).runs if run.seed < seeds]
    standings = Standings(runs, [file.stem for file in files], solvers, known)
    if not np.isfinite(standings.values).all():
        sys.exit(f"{out}: a run has no valid schedule")
    return standings


def verdict(lead: float, p: float, words: tuple[str, str] = ("better", "worse")) -> str:
    return "undecided" if p >= LEVEL else words[0] if lead > 0 else words[1]


def against_paper(gaps: np.ndarray) -> str:
    """The paired test of one figure for each case, given as its gap to the paper's."""
    leads = -gaps.round(9)
    p = signed_rank_p(leads)
    return f"{verdict(leads.mean(), p)}, p = {p:.2g}"


def ablation(title: str, standings: Standings, names: Sequence[str]) -> None:
    """Each solver against the first. Gaps are to the known values."""
    cases, _, seeds = standings.values.shape
    duels = {duel.one: duel for duel in standings.duels(standings.solvers[0])}
    tests = "Wins, ties, losses", "p", "Against the first row"
    head(f"{title}; {cases} cases, {seeds} seeds", "Gap of the means", "Gap of the bests", *tests)
    for name, solver, gaps in zip(names, standings.solvers, standings.gaps.transpose(1, 0, 2), strict=True):
        test = ("", "", "")
        if duel := duels.get(solver):
            lead = standings.gaps[:, 0].mean() - gaps.mean()
            test = f"{duel.wins}, {duel.ties}, {duel.losses}", f"{duel.p:.2g}", verdict(lead, duel.p)
        row(name, f"{gaps.mean():+.2%}", f"{gaps.min(axis=1).mean():+.2%}", *test)
