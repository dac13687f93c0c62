"""How often `auto` finds the optimum of a small whole plant, as `cpsat` proves it.

usage: python benchmarks/plant_optima.py [--cases 100] [--first 5000]
"""

import argparse
from collections import Counter
from itertools import count

from tqdm import tqdm

from agv_scheduler import Stop, solve, validate
from agv_scheduler.studies.random_problems import plant_problem

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--first", type=int, default=5_000, help="the first seed")
    parser.add_argument("--seconds", type=float, default=1.0, help="for auto")
    parser.add_argument(
        "--proof-seconds", type=float, default=10.0, help="for cpsat; a case that needs more is skipped"
    )
    arguments = parser.parse_args()
    gaps, features, skipped = {"auto": [], "dispatch": []}, Counter(), 0
    with tqdm(total=arguments.cases, disable=None) as bar:
        for seed in count(arguments.first):
            proof = solve(problem := plant_problem(seed), Stop(arguments.proof_seconds), solver="cpsat")
            if proof.status != "optimal":
                skipped += 1
                continue
            features.update(problem.plant_features)
            for solver, own in gaps.items():
                found = solve(problem, Stop(arguments.seconds), solver=solver)
                assert not validate(problem, found.schedule) and found.objective > proof.objective - 1e-6, seed
                own.append(found.objective / proof.objective - 1)
            bar.update()
            if len(gaps["auto"]) == arguments.cases:
                break
    print(f"{arguments.cases} cases proved, {skipped} skipped; with {dict(features)}")
    print("| Solver | Optima | Mean gap | Worst gap |\n|---|---|---|---|")
    for solver, own in gaps.items():
        print(f"| `{solver}` | {sum(gap < 1e-9 for gap in own)} | {sum(own) / len(own):.2%} | {max(own):.1%} |")
