"""Sun et al. (2023): their Tables 4 and 5, and their laboratory."""

from pathlib import Path

import numpy as np

from agv_scheduler.solvers.genetic.hga import PAPER_RUNS
from papers import head, row
from papers.contests import Options, ablation, against_paper, compare, one_run

# The number of each Bilge-Ulusoy case, and the paper's best of 20 runs.
TABLES = {
    "Table 4": """
11:96 21:100 31:102 41:112 51:87 61:118 71:115 81:161 91:116 101:147 12:82 22:76 32:85 42:87 52:69 62:100 72:80 82:151
92:102 102:135 13:84 23:86 33:86 43:90 53:74 63:103 73:85 83:153 93:105 103:139 14:103 24:108 34:111 44:126 54:97
64:120 74:127 84:163 94:120 104:159""",
    "Table 5": """
110:126 210:148 310:150 410:119 510:102 610:186 710:137 810:292 910:176 1010:242 120:123 220:143 320:145 420:114
520:100 620:181 720:136 820:287 920:173 1020:236 130:122 230:146 330:146 430:114 530:99 630:182 730:137 830:288
930:174 1030:237 140:124 241:217 340:151 341:221 441:172 541:148 640:184 740:137 741:203 840:293 940:175 1040:240""",
}
CHANGES = dict.fromkeys(("vehicle_assignment", "repair", "elite"), "off") | {"scaled_fitness": "on"}
ABLATION_SEEDS = 10
LABORATORY = Path(__file__).parents[2] / "config" / "laboratory.yaml"
LABORATORY_SEEDS = 3
LABORATORY_TIMES = {"Without traffic": ("hga:runs=paper:routing=off", 110), "Conflict-free": ("hga:runs=paper", 136)}


def report(data: Path, options: Options) -> None:
    seeds, out = options.seeds or PAPER_RUNS, options.runs / "hga.csv"
    cases = {table: _cases(data, table, options) for table in TABLES}
    tables = {table: compare(files, [one_run("hga")], seeds, out, known) for table, (files, known) in cases.items()}
    tests = "Better, equal, worse", "Against the paper"
    head("Mean makespan", "Paper, best of 20", f"Best of {seeds}", *tests, f"Mean of {seeds}")
    for table, found in tables.items():
        bests, theirs = found.values[:, 0].min(axis=1), found.references
        counts = ", ".join(str(np.sum(np.sign(bests - theirs) == sign)) for sign in (-1, 0, 1))
        means = (f"{each.mean():.2f}" for each in (theirs, bests))
        row(
            f"{table}, {len(bests)} cases",
            *means,
            counts,
            against_paper(bests / theirs - 1),
            f"{found.values.mean():.2f}",
        )
    _laboratory(options)
    files, published = cases["Table 4"]
    variants = {"`hga`": one_run("hga")} | {f"`{key}={on}`": one_run("hga", **{key: on}) for key, on in CHANGES.items()}
    found = compare(files, list(variants.values()), options.seeds or ABLATION_SEEDS, out, published)
    ablation("Table 4", found, list(variants))


def _cases(data: Path, table: str, options: Options) -> tuple[list[Path], dict[str, float]]:
    pairs = [pair.split(":") for pair in TABLES[table].split()][: options.cases]
    published = {f"EX{number}": float(value) for number, value in pairs}
    return [data / "instances" / "bilge_ulusoy" / f"{name}.json" for name in published], published


def _laboratory(options: Options) -> None:
    """Here each seed is the whole protocol: 20 runs of the first stage, and then the second."""
    seeds, solvers = options.seeds or LABORATORY_SEEDS, [solver for solver, _ in LABORATORY_TIMES.values()]
    found = compare([LABORATORY], solvers, seeds, options.runs / "hga.csv", {}, "exit-time")
    head("Laboratory, s", "Paper", f"Best of {seeds}", f"Mean of {seeds}")
    for (name, (_, published)), own in zip(LABORATORY_TIMES.items(), found.values[0], strict=True):
        row(name, published, f"{own.min():.1f}", f"{own.mean():.1f}")
