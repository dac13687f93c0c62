"""Cools a population of annealing chains on all cores, and now and then copies good chains over poor ones."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from agv_scheduler.solvers.auto import cooling
from agv_scheduler.solvers.auto.anneal import anneal
from agv_scheduler.solvers.auto.coarse import anneal_coarsely
from agv_scheduler.solvers.auto.walker import BEST_SCORE, ENERGY, Climate, Walker, new_walker
from agv_scheduler.solvers.core.arrays import Plan
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.dispatch import best_of_rules
from agv_scheduler.solvers.method import Answer, Request

TIE_BREAK = 1e-7  # Between plans of one objective value, prefer less driving.
QUICK_SHARE = 0.03
QUICK_ROUND, LONGEST_ROUND = 1_000, 20_000  # iterations of one chain between looks at the budget
ROUNDS = 12  # at least, in the main cooling; each costs a call from Python for every chain
MOST_CHAINS = 64
SELECTIONS = 5
REPLACED_SHARE = 0.2


def run(request: Request) -> Answer:
    encoding = request.encoding
    if request.warm_start:
        start = encoding.build(FIRST_COME, request.warm_start)[0]
    else:
        start = best_of_rules(encoding, request.budget)
    if request.budget.spent(0) >= 1:
        return Answer(start)
    with ThreadPoolExecutor(request.workers) as pool:
        search = _Search(request, start, pool)
        try:
            with suppress(KeyboardInterrupt):
                search.run()
        finally:
            request.budget.end()
    best, *others = search.best_plans()
    return Answer(best, search.iterations * request.workers, runners_up=tuple(others))


class _Search:
    """Threads meet after every round, and each chain has its own generator, so an iteration budget repeats exactly."""

    def __init__(self, request: Request, start: Plan, pool: ThreadPoolExecutor) -> None:
        self._request, self._instance, self._pool = request, request.encoding.instance, pool
        self._start, self._tasks = start, len(start.order)
        self._driving_cost = max(TIE_BREAK, request.encoding.driving_cost)
        self._links = [np.empty_like(self._instance.travel) for _ in range(request.workers)]
        self._walkers: list[Walker] = []
        self._grow(request.workers, start)
        self.iterations = 0  # of each worker

    def best_plans(self) -> list[Plan]:
        """One plan for each different score, the best first."""
        by_score = {walker.status[BEST_SCORE]: walker.best for walker in reversed(self._walkers)}
        return [by_score[score] for score in sorted(by_score)]

    def run(self) -> None:
        """A quick cooling gives a good plan early, and shows how many iterations the whole budget is worth."""
        begin = self._request.budget.spent(0)
        self._cool(begin + QUICK_SHARE * (1 - begin), effort=0.0, round_length=QUICK_ROUND)
        if (middle := self._spent()) >= 1 or not self.iterations:
            return
        left = self.iterations * (1 - middle) / (middle - begin)
        chains = max(1, int(min(MOST_CHAINS / self._request.workers, left / cooling.chain_length(self._tasks))))
        self._grow(chains * self._request.workers, self.best_plans()[0])
        self._cool(1.0, left / chains / self._tasks, max(1, int(min(LONGEST_ROUND, left / chains / ROUNDS))))

    def _best_score(self) -> float:
        return float(min(walker.status[BEST_SCORE] for walker in self._walkers))

    def _spent(self) -> float:
        slack = TIE_BREAK * len(self._instance.resources) * self._request.lower_bound
        at_bound = self._best_score() <= self._request.lower_bound + slack
        return 1.0 if at_bound else self._request.budget.spent(self.iterations)

    def _grow(self, size: int, plan: Plan) -> None:
        score = self._request.encoding.timed(plan)[0]
        for stream in range(len(self._walkers), size):
            rng = random_state(self._request.seed, stream)
            self._walkers.append(new_walker(self._instance, plan, rng, self._driving_cost))
            self._walkers[-1].status[BEST_SCORE] = score.cost + self._driving_cost * score.driving

    def _cool(self, until: float, effort: float, round_length: int) -> None:
        """Run all stages, up to the given share of the budget."""
        end = self._spent()
        length, vehicles = until - end, self._instance.first_charger - self._instance.first_vehicle
        for stage in cooling.stages(self._instance, self._start, effort):
            begin, end, selections = end, min(until, end + stage.share * length + 1e-12), 0
            for walker in self._walkers:
                walker.return_to_best()
            while (spent := self._spent()) < end:
                progress = (spent - begin) / (end - begin)
                if progress * SELECTIONS > selections + 1:
                    selections += 1
                    self._select()
                task = stage.coarse, stage.climate(progress, vehicles, self._driving_cost), round_length
                rounds = [self._pool.submit(self._advance, worker, *task) for worker in range(len(self._links))]
                self.iterations += max(future.result() for future in rounds)
                self._request.progress(spent, self._best_score())

    def _advance(self, worker: int, coarse: bool, climate: Climate, iterations: int) -> int:
        done = 0
        for walker in self._walkers[worker :: len(self._links)]:
            if coarse:
                done += anneal_coarsely(self._instance, walker, climate, iterations)
            else:
                done += anneal(self._instance, walker, climate, self._links[worker], iterations)
            if self._request.budget.spent(0) >= 1:
                break
        return done

    def _select(self) -> None:
        ranked = sorted(self._walkers, key=lambda walker: walker.status[ENERGY])
        for rank in range(min(len(ranked) // 2, max(1, int(REPLACED_SHARE * len(ranked))))):
            ranked[-1 - rank].take_over(ranked[rank])
