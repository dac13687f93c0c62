"""Cools a population of annealing chains on all cores, and now and then copies good chains over poor ones."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Generic, TypeVar

from agv_scheduler.solvers.auto import cooling
from agv_scheduler.solvers.auto.walker import BEST_SCORE, ENERGY
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.method import Terms

TIE_BREAK = 1e-7  # Between plans of one objective value, prefer less driving.
QUICK_SHARE = 0.03
QUICK_ROUND, LONGEST_ROUND = 1_000, 20_000  # iterations of one chain between looks at the budget
ROUNDS = 12  # at least, in the main cooling; each costs a call from Python for every chain
MOST_CHAINS = 64
SELECTIONS = 5
REPLACED_SHARE = 0.2

Plan = TypeVar("Plan")


class Population(ABC, Generic[Plan]):
    """Threads meet after every round, and each chain has its own generator, so an iteration budget repeats exactly.

    A chain has a `status`, its `best` plan, `return_to_best` and `take_over`.
    """

    def __init__(self, terms: Terms, tasks: int, resources: int, driving_cost: float) -> None:
        self._terms, self._tasks, self.driving_cost = terms, tasks, max(TIE_BREAK, driving_cost)
        self._good_enough = terms.lower_bound + TIE_BREAK * resources * terms.lower_bound
        self._chains: list[Any] = []
        self.iterations = 0  # of each worker

    @abstractmethod
    def new_chain(self, plan: Plan, rng: Array) -> Any:
        """Its best score is that of the plan."""

    @abstractmethod
    def stages(self, effort: float) -> Sequence[cooling.Stage]:
        """`effort` is the iterations that one chain gets for each task."""

    @abstractmethod
    def advance(self, chain: Any, worker: int, stage: cooling.Stage, progress: float, iterations: int) -> int:
        """Anneal for about so many iterations, and return how many it was."""

    def search(self, start: Plan, until: float = 1.0) -> list[Plan]:
        """One plan for each different score, the best first. It ends at that share of the budget, or at Ctrl-C."""
        self._grow(self._terms.workers, start)
        with ThreadPoolExecutor(self._terms.workers) as self._pool:
            is_over = True
            try:
                with suppress(KeyboardInterrupt):
                    self._run(until)
                    is_over = until >= 1
            finally:
                if is_over:
                    self._terms.budget.end()
        return self._best_plans()

    def _best_plans(self) -> list[Plan]:
        by_score = {chain.status[BEST_SCORE]: chain.best for chain in reversed(self._chains)}
        return [by_score[score] for score in sorted(by_score)]

    def _run(self, until: float) -> None:
        """A quick cooling gives a good plan early, and shows how many iterations the whole budget is worth."""
        begin, before, workers = self._terms.budget.spent(self.iterations), self.iterations, self._terms.workers
        self._cool(begin + QUICK_SHARE * (until - begin), effort=0.0, round_length=QUICK_ROUND)
        if (middle := self._spent()) >= until or self.iterations == before:
            return
        left = (self.iterations - before) * (until - middle) / (middle - begin)
        chains = max(1, int(min(MOST_CHAINS / workers, left / cooling.chain_length(self._tasks))))
        self._grow(chains * workers, self._best_plans()[0])
        self._cool(until, left / chains / self._tasks, max(1, int(min(LONGEST_ROUND, left / chains / ROUNDS))))

    def _best_score(self) -> float:
        return float(min(chain.status[BEST_SCORE] for chain in self._chains))

    def _spent(self) -> float:
        return 1.0 if self._best_score() <= self._good_enough else self._terms.budget.spent(self.iterations)

    def _grow(self, size: int, plan: Plan) -> None:
        for stream in range(len(self._chains), size):
            self._chains.append(self.new_chain(plan, random_state(self._terms.seed, stream)))

    def _cool(self, until: float, effort: float, round_length: int) -> None:
        """Run all stages, up to the given share of the budget."""
        end = self._spent()
        length, workers = until - end, range(self._terms.workers)
        for stage in self.stages(effort):
            begin, end, selections = end, min(until, end + stage.share * length + 1e-12), 0
            for chain in self._chains:
                chain.return_to_best()
            while (spent := self._spent()) < end:
                progress = (spent - begin) / (end - begin)
                if progress * SELECTIONS > selections + 1:
                    selections += 1
                    self._select()
                rounds = [self._pool.submit(self._round, worker, stage, progress, round_length) for worker in workers]
                self.iterations += max(future.result() for future in rounds)
                self._terms.progress(spent, self._best_score())

    def _round(self, worker: int, stage: cooling.Stage, progress: float, iterations: int) -> int:
        done = 0
        for chain in self._chains[worker :: self._terms.workers]:
            done += self.advance(chain, worker, stage, progress, iterations)
            if self._terms.budget.spent(0) >= 1:
                break
        return done

    def _select(self) -> None:
        ranked = sorted(self._chains, key=lambda chain: chain.status[ENERGY])
        for rank in range(min(len(ranked) // 2, max(1, int(REPLACED_SHARE * len(ranked))))):
            ranked[-1 - rank].take_over(ranked[rank])
