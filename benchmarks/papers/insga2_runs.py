"""Runs that each give a front, in the shops of Ning et al. (2025). They use all cores, and are kept on the disk."""

import importlib
import json
import signal
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from tqdm import tqdm

import agv_scheduler as agv
from agv_scheduler.formats.benchmark import benchmark_problem
from agv_scheduler.solvers import FRONT_MODULES
from agv_scheduler.solvers.budget import Budget
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.core.pareto import objectives, rates_of, thinned_front
from agv_scheduler.solvers.front import FRONT_SIZE
from agv_scheduler.solvers.method import Request
from agv_scheduler.solvers.settings import settings_of
from agv_scheduler.solvers.solve import cores
from agv_scheduler.studies.contest import Contestant
from papers import UNLIMITED
from papers.insga2_set_up import paper_encoding, paper_instance

Fronts = Sequence[Sequence[Sequence[np.ndarray]]]  # by case, solver and seed
COSTS_SEED = 0


def fronts_of(files: Sequence[Path], solvers: Sequence[str], seeds: int, seconds: float | None, folder: Path) -> Fronts:
    """Solvers are named as for `study compare`. Without `seconds`, each must end by itself."""
    folder.mkdir(parents=True, exist_ok=True)
    limit = f" {seconds} s" if seconds else ""
    kept = {
        (file, solver, seed): folder / f"{file.stem} {solver.replace(':', ' ')} {seed}{limit}.npy"
        for file, solver, seed in product(files, solvers, range(seeds))
    }
    with ProcessPoolExecutor(cores(), initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)) as pool:
        try:
            runs = [pool.submit(_keep, path, *run, seconds) for run, path in kept.items() if not path.exists()]
            for run in tqdm(as_completed(runs), total=len(kept), initial=len(kept) - len(runs), disable=None):
                run.result()
        finally:
            pool.shutdown(cancel_futures=True)
    return [[[np.load(kept[file, solver, seed]) for seed in range(seeds)] for solver in solvers] for file in files]


def _keep(path: Path, file: Path, solver: str, seed: int, seconds: float | None) -> None:
    if seconds:
        _warm_up(file, solver)
    points = _points(file, solver, seed, agv.Stop(seconds) if seconds else UNLIMITED)
    np.save(unfinished := path.with_suffix(".part.npy"), points)
    unfinished.replace(path)


@cache
def _warm_up(file: Path, solver: str) -> None:
    _points(file, solver, 0, agv.Stop(iterations=5000))


@cache
def _encoding(file: Path) -> Encoding:
    return paper_encoding(benchmark_problem(paper_instance(json.loads(file.read_text()), COSTS_SEED), "makespan"))


def _points(file: Path, solver: str, seed: int, stop: agv.Stop) -> np.ndarray:
    encoding, (_, name, settings) = _encoding(file), Contestant.named(solver)
    if name == "pymoo":
        plans = importlib.import_module("papers.insga2_pymoo").front(encoding, seed, stop.seconds or 0)
    else:
        method = importlib.import_module(f"agv_scheduler.solvers.{FRONT_MODULES[name]}")
        request = Request(encoding, Budget(stop), seed, 1, None, 0.0, lambda *_: None, settings_of(method, settings))
        plans = method.front(request)
    rates = rates_of(encoding)
    points = np.array([objectives(encoding.instance, plan, encoding.timed(plan)[0], rates) for plan in plans])
    for number in (chosen := thinned_front(points, FRONT_SIZE)):
        if faults := agv.validate(encoding.problem, encoding.decode(plans[number])[0]):
            sys.exit(f"{solver} on {file.stem}: {faults[0]}")
    return points[chosen]
