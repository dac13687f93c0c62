"""Sun et al. (2023): their Tables 4 and 5, and their laboratory."""

from pathlib import Path
from statistics import mean

import agv_scheduler as agv
from papers import head, row, solved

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
PARTS = ("vehicle_assignment", "repair", "elite")
LABORATORY = Path(__file__).parents[2] / "config" / "laboratory.yaml"


def report(data: Path) -> None:
    head("Best of 20 runs", "Paper", "`hga`", "Better, equal, worse", *(f"No {part}" for part in PARTS))
    for table, listed in TABLES.items():
        published = {f"EX{name}": float(value) for name, value in (pair.split(":") for pair in listed.split())}
        problems = [agv.load(data / "instances" / "bilge_ulusoy" / f"{name}.json") for name in published]
        ours = [solved(problem, "hga", runs=20).objective for problem in problems]
        signs = [(a > b) - (a < b) for a, b in zip(ours, published.values(), strict=True)]
        cut = (
            mean(solved(problem, "hga", runs=20, **{part: False}).objective for problem in problems) for part in PARTS
        )
        means = (f"{value:.2f}" for value in cut)
        counts = ", ".join(str(signs.count(sign)) for sign in (-1, 0, 1))
        row(f"{table}, mean of {len(ours)}", f"{mean(published.values()):.2f}", f"{mean(ours):.2f}", counts, *means)
    problem = agv.load(LABORATORY)
    head("Laboratory, s", "Paper", "`hga`")
    row("without traffic", 110, solved(problem, "hga", runs=20, routing=False).objective)
    row("conflict-free", 136, solved(problem, "hga", runs=20).objective)
