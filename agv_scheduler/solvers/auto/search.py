"""Anneals from the dispatcher's plan, or from the running one."""

from collections.abc import Sequence

import numpy as np

from agv_scheduler.solvers.auto import cooling
from agv_scheduler.solvers.auto.anneal import anneal
from agv_scheduler.solvers.auto.coarse import anneal_coarsely
from agv_scheduler.solvers.auto.population import Population
from agv_scheduler.solvers.auto.walker import BEST_SCORE, Walker, new_walker
from agv_scheduler.solvers.core.arrays import Array, Plan
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.dispatch import best_of_rules
from agv_scheduler.solvers.method import Answer, Request


def run(request: Request) -> Answer:
    encoding = request.encoding
    if request.warm_start:
        start = encoding.build(FIRST_COME, request.warm_start)[0]
    else:
        start = best_of_rules(encoding, request.budget)
    if request.budget.spent(0) >= 1:
        return Answer(start)
    walkers = _Walkers(request, start)
    best, *others = walkers.search(start)
    return Answer(best, walkers.iterations * request.workers, runners_up=tuple(others))


class _Walkers(Population[Plan]):
    def __init__(self, request: Request, start: Plan) -> None:
        self._encoding, self._instance, self._start = request.encoding, request.encoding.instance, start
        super().__init__(request.terms, len(start.order), len(self._instance.resources), self._encoding.driving_cost)
        self._links = [np.empty_like(self._instance.travel) for _ in range(request.workers)]

    def new_chain(self, plan: Plan, rng: Array) -> Walker:
        walker, score = new_walker(self._instance, plan, rng, self.driving_cost), self._encoding.timed(plan)[0]
        walker.status[BEST_SCORE] = score.cost + self.driving_cost * score.driving
        return walker

    def stages(self, effort: float) -> Sequence[cooling.Stage]:
        return cooling.stages(self._instance, self._start, effort)

    def advance(self, chain: Walker, worker: int, stage: cooling.Stage, progress: float, iterations: int) -> int:
        instance = self._instance
        climate = stage.climate(progress, instance.first_charger - instance.first_vehicle, self.driving_cost)
        if stage.coarse:
            return anneal_coarsely(instance, chain, climate, iterations)
        return anneal(instance, chain, climate, self._links[worker], iterations)
