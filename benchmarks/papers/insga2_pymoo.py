"""pymoo's NSGA-II as a rival: real genes, turned into our chromosome and decoded by the same compiled code."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

from agv_scheduler.solvers.core.arrays import Plan
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.core.pareto import rates_of
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.front import FRONT_SIZE
from agv_scheduler.solvers.genetic.decoder import decode, new_decoder
from agv_scheduler.solvers.genetic.insga2 import RULES, points_of


class RandomKeys(Problem):
    def __init__(self, encoding: Encoding) -> None:
        self.decoder, self.rates = new_decoder(encoding, random_state(0, 0)), rates_of(encoding)
        super().__init__(n_var=3 * len(self.decoder.stages), n_obj=3, xl=0.0, xu=1 - 1e-9)

    def chromosomes(self, keys: np.ndarray) -> np.ndarray:
        stages, (order, machines, vehicles) = self.decoder.stages, np.split(keys, 3, axis=1)
        rows = stages["job"][order.argsort(axis=1)], machines * stages["choices"], vehicles * self.decoder.vehicles
        return np.stack(rows, axis=1).astype(np.int32, order="C")

    def _evaluate(self, keys: np.ndarray, out: dict, *_: object, **__: object) -> None:
        out["F"] = points_of(self.decoder, self.chromosomes(keys), self.rates)


def front(encoding: Encoding, seed: int, seconds: float) -> list[Plan]:
    problem, plans = RandomKeys(encoding), []
    keys = minimize(problem, NSGA2(FRONT_SIZE), TimeBasedTermination(max(seconds, 0.01)), seed=seed).X
    for genes in problem.chromosomes(keys):
        decode(problem.decoder, genes, RULES)
        plans.append(problem.decoder.plan.copy())
    return plans
