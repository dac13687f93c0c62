"""Spends a budget on independent runs, on all cores, and says how far they came."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count

from agv_scheduler.solvers.budget import Budget
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.genetic.decoder import BEST_SCORE, DECODES, Decoder, genes_of, new_decoder
from agv_scheduler.solvers.method import Answer, Request
from agv_scheduler.solvers.result import Runs
from agv_scheduler.solvers.settings import AS_IN_THE_PAPER

STAGES_PER_ITERATION = 8  # Decoding so many takes about as long as one move of `auto`.
PAPER_RUNS = 10  # in all the papers but that of `hga`

# The share of the budget that is used. A run asks once before each generation, and ends at 1.
Spent = Callable[[], float]
Evolve = Callable[[Request, Decoder, Spent], object]


class _Worker:
    """Makes runs one after another, and keeps the best."""

    def __init__(self, budget: Budget, share: float) -> None:
        self._budget, self._share = budget, share
        self.iterations = self.finished = self.generation = 0
        self.was_cut_short = False
        self.current: Decoder | None = None
        self.best: tuple[float, int, Decoder] | None = None

    def run(self, request: Request, evolve: Evolve, number: int) -> None:
        decoder = self.current = new_decoder(request.encoding, random_state(request.seed, number))
        before, per_decode = self.iterations, 1 + len(decoder.stages) // STAGES_PER_ITERATION

        def count_iterations() -> None:
            self.iterations = before + int(decoder.status[DECODES]) * per_decode

        def before_generation() -> float:
            count_iterations()
            self.was_cut_short = (used := self.spent()) >= 1
            self.generation += not self.was_cut_short
            return used

        evolve(request, decoder, before_generation)
        count_iterations()
        if not self.was_cut_short:
            self.finished, self.generation = self.finished + 1, 0
        if self.best is None or decoder.status[BEST_SCORE] < self.best[0]:
            self.best = float(decoder.status[BEST_SCORE]), number, decoder

    def spent(self) -> float:
        return self._budget.spent(self.iterations) / self._share

    def best_score(self) -> float:
        running = float(self.current.status[BEST_SCORE]) if self.current else math.inf
        return min(running, self.best[0]) if self.best else running


def best_of_runs(
    request: Request, evolve: Evolve, share: float = 1.0, *, paper_runs: int = PAPER_RUNS, generations: int = 0
) -> Answer:
    """The setting `runs` caps their number, and `share` the part of the budget that they get.

    With `runs=paper`, so many runs are made in full, whatever the budget. `generations` defaults to that setting.
    """
    budget, as_in_paper = request.budget, request.settings.runs == AS_IN_THE_PAPER
    most, generations = (
        paper_runs if as_in_paper else request.settings.runs,
        generations or request.settings.generations,
    )
    workers = [_Worker(budget, share) for _ in range(request.workers)]
    if as_in_paper:
        budget.lift()

    def work(first: int, worker: _Worker) -> None:
        for number in range(first, most, len(workers)) if most else count(first, len(workers)):
            worker.run(request, evolve, number)
            if worker.spent() >= 1:
                break

    def share_done() -> float:
        if as_in_paper:
            return share * sum(each.finished + each.generation / generations for each in workers) / most
        return min(share, budget.spent(max(each.iterations for each in workers)))

    with ThreadPoolExecutor(len(workers)) as pool:
        working = [pool.submit(work, *each) for each in enumerate(workers)]
        try:
            while wait(working, 0.05).not_done:
                request.progress(share_done(), min(each.best_score() for each in workers))
        except KeyboardInterrupt:
            budget.end()
        for future in working:
            future.result()
    best, *others = (decoder.best for *_, decoder in sorted(each.best for each in workers if each.best))
    cut = [each.generation for each in workers if each.was_cut_short]
    runs = Runs(sum(each.finished for each in workers), len(cut), generations, max(cut, default=0))
    notes = _notes(runs, paper_runs, as_in_paper)
    return Answer(best, sum(each.iterations for each in workers), notes=notes, runners_up=tuple(others), runs=runs)


def _notes(runs: Runs, paper_runs: int, as_in_paper: bool) -> tuple[str, ...]:
    protocol = "runs=paper heeds no limit of time or iterations" if as_in_paper else f"runs=paper makes {paper_runs}"
    finished = f"whole runs of {runs.generations} generations: {runs.finished} ({protocol})"
    cut = f"runs cut short: {runs.cut_short}, the longest after {runs.reached} of {runs.generations} generations"
    return (finished, cut) if runs.cut_short else (finished,)


def plant_warm_start(request: Request, decoder: Decoder, population: Array, by_position: bool = False) -> None:
    """A live planner's running plan takes the last place in the first population."""
    if request.warm_start:
        population[-1] = genes_of(decoder, request.encoding.build(FIRST_COME, request.warm_start)[0], by_position)
