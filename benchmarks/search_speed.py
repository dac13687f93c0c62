"""Iterations a second on published cases, beside a checkout of another commit. The two take turns.

usage: python benchmarks/search_speed.py DATA_FOLDER CHECKOUT
"""

import subprocess
import sys
from pathlib import Path

CASES = ("EX104", "FJSPT7", "MKT06", "MKT10")
TURNS = 6
MEASURE = """
import sys
import agv_scheduler as agv
for path in sys.argv[1:]:
    problem = agv.load(path, objective="makespan")
    agv.solve(problem, agv.Stop(iterations=1000))
    found = agv.solve(problem, agv.Stop(1.5))
    print(found.iterations / found.runtime)
"""


def speeds(checkout: Path, paths: list[Path]) -> list[float]:
    said = subprocess.check_output([sys.executable, "-c", MEASURE, *paths], cwd=checkout, text=True)
    return [float(word) for word in said.split()]


if __name__ == "__main__":
    data, other = (Path(argument).resolve() for argument in sys.argv[1:])
    paths = [next(data.glob(f"instances/*/{name}.json")) for name in CASES]
    turns = [speeds(checkout, paths) for _ in range(TURNS) for checkout in (Path(__file__).parents[1], other)]
    print("| Case | Millions a second | By the other commit | Change |\n|---|---|---|---|")
    for name, figures in zip(CASES, zip(*turns, strict=True), strict=True):
        own, theirs = max(figures[::2]), max(figures[1::2])
        print(f"| {name} | {own / 1e6:.2f} | {theirs / 1e6:.2f} | {own / theirs - 1:+.1%} |")
