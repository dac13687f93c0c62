"""Ning et al. (2025): their ablation on MK01 to MK10, and `auto` and pymoo's NSGA-II at equal time.

Their power and cost data are not public, so these are generated. The travel times are those of the MKT cases.
"""

import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import mean

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

import agv_scheduler as agv
from agv_scheduler.model.costs import Costs, MachineCosts
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.core.pareto import rates_of, thinned_front
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.front import FRONT_SIZE, find_front
from agv_scheduler.solvers.genetic.decoder import new_decoder
from agv_scheduler.solvers.genetic.insga2 import points_of
from agv_scheduler.studies.statistics import coverage, indicators
from papers import UNLIMITED, head, row

SECONDS = 5
SEEDS = 3
VARIANTS = {  # and the mean of the paper's Table 6: its coverage of the variant, and the variant's of it
    "plain NSGA-II": ({"heuristic_initialisation": False, "neighbourhood_mutation": False}, "0.78, 0.14"),
    "no neighbourhood mutation": ({"neighbourhood_mutation": False}, "0.69, 0.22"),
    "no heuristic initialisation": ({"heuristic_initialisation": False}, "0.89, 0.13"),
}


def costed(path: Path) -> agv.Problem:
    """Four vehicles, as in the paper. A machine that draws little tends to cost much."""
    problem, rng, machines = agv.load(path, vehicles=4), random.Random(path.stem), {}
    for name in problem.machines:
        power = rng.uniform(2000, 15_000)
        machines[name] = MachineCosts(power, rng.uniform(0.5, 1.5) * (120 - power / 170), rng.uniform(2, 15))
    return replace(problem, costs=Costs(machines, plant=5000, loaded=300, empty=150))


class RandomKeys(Problem):
    """For pymoo: real genes, turned into our chromosome and decoded by the same compiled code."""

    def __init__(self, problem: agv.Problem) -> None:
        encoding = Encoding(problem)
        self.decoder, self.rates = new_decoder(encoding, random_state(0, 0)), rates_of(encoding)
        super().__init__(n_var=3 * len(self.decoder.stages), n_obj=3, xl=0.0, xu=1 - 1e-9)

    def _evaluate(self, keys: np.ndarray, out: dict, *_: object, **__: object) -> None:
        stages, (order, machines, vehicles) = self.decoder.stages, np.split(keys, 3, axis=1)
        rows = stages["job"][order.argsort(axis=1)], machines * stages["choices"], vehicles * self.decoder.vehicles
        out["F"] = points_of(self.decoder, np.stack(rows, axis=1).astype(np.int32, order="C"), self.rates)


def pymoo_points(path: Path, seed: int, seconds: float) -> np.ndarray:
    return minimize(RandomKeys(costed(path)), NSGA2(FRONT_SIZE), TimeBasedTermination(seconds), seed=seed).F


def points(problem: agv.Problem, stop: agv.Stop, solver: str, seed: int = 0, **settings: object) -> list[tuple]:
    front = find_front(problem, stop, seed, solver, settings)
    assert not any(agv.validate(problem, each.schedule) for each in front)
    return [each.objectives for each in front]


def report(data: Path) -> None:
    paths = sorted(data.glob("instances/mkt/*.json"))
    ablation(paths)
    equal_time(paths)


def ablation(paths: list[Path]) -> None:
    table: dict[str, list[tuple[float, ...]]] = {name: [] for name in ("`insga2`", *VARIANTS)}
    for problem, seed in ((costed(path), seed) for path in paths for seed in range(SEEDS)):
        fronts = {"`insga2`": points(problem, UNLIMITED, "insga2", seed, runs=1)}
        fronts |= {
            name: points(problem, UNLIMITED, "insga2", seed, runs=1, **own) for name, (own, _) in VARIANTS.items()
        }
        whole, everything = fronts["`insga2`"], [point for front in fronts.values() for point in front]
        for name, front in fronts.items():
            table[name].append((coverage(whole, front), coverage(front, whole), *indicators(front, everything)))
    head("500 generations", "Paper: covered, covers", "Ours", "Hypervolume", "IGD", "Spacing", "Extent")
    for name, rows in table.items():
        covered, covers, *others = np.mean(rows, axis=0)
        compared = (VARIANTS[name][1], f"{covered:.2f}, {covers:.2f}") if name in VARIANTS else ("", "")
        row(name, *compared, *(f"{value:.3f}" for value in others))


def equal_time(paths: list[Path]) -> None:
    """Each gets both cores: pymoo runs twice, side by side, and its two fronts are merged."""
    head(f"Hypervolume in {SECONDS} s", "`auto`", "`insga2`", "pymoo NSGA-II")
    volumes = []
    points(costed(paths[0]), agv.Stop(iterations=2000), "auto")
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(pymoo_points, [paths[0]] * 2, (0, 1), [0.5] * 2))
        for path in paths:
            fronts = [points(costed(path), agv.Stop(SECONDS), solver) for solver in ("auto", "insga2")]
            theirs = np.concatenate(list(pool.map(pymoo_points, [path] * 2, (0, 1), [SECONDS] * 2)))
            fronts.append(theirs[thinned_front(theirs, FRONT_SIZE)])
            volumes.append([indicators(front, np.concatenate(fronts)).hypervolume for front in fronts])
            row(path.stem.replace("MKT", "MK"), *(f"{volume:.3f}" for volume in volumes[-1]))
    row("mean", *(f"{mean(column):.3f}" for column in zip(*volumes, strict=True)))
