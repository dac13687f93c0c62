"""Spends a budget on independent runs, on all cores. The papers too report the best of several runs."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count

from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.genetic.decoder import BEST_SCORE, DECODES, Decoder, genes_of, new_decoder
from agv_scheduler.solvers.method import Answer, Request

STAGES_PER_ITERATION = 8  # Decoding so many takes about as long as one move of `auto`.

Spent = Callable[[], float]  # the share of its budget that a run has used
Evolve = Callable[[Request, Decoder, Spent], object]


def best_of_runs(request: Request, evolve: Evolve, share: float = 1.0) -> Answer:
    """The setting `runs` caps their number, and `share` the part of the budget that they get."""
    budget, runs = request.budget, request.settings.runs
    latest: dict[int, Decoder] = {}
    finished: dict[int, tuple[float, int, Decoder]] = {}
    iterations = [0] * request.workers

    def work(worker: int) -> None:
        for run in range(worker, runs, request.workers) if runs else count(worker, request.workers):
            decoder = latest[worker] = new_decoder(request.encoding, random_state(request.seed, run))
            spent = _meter(request, decoder, iterations, worker, share)
            evolve(request, decoder, spent)
            outcome = float(decoder.status[BEST_SCORE]), run, decoder
            finished[worker] = min(finished.get(worker, outcome), outcome, key=lambda each: each[:2])
            if spent() >= 1:
                break

    with ThreadPoolExecutor(request.workers) as pool:
        working = [pool.submit(work, worker) for worker in range(request.workers)]
        try:
            while wait(working, 0.05).not_done:
                scores = [decoder.status[BEST_SCORE] for decoder in list(latest.values())]
                scores += [score for score, *_ in list(finished.values())]
                request.progress(min(share, budget.spent(max(iterations))), float(min(scores, default=math.inf)))
        except KeyboardInterrupt:
            budget.end()
        for future in working:
            future.result()
    best, *others = (decoder.best for *_, decoder in sorted(finished.values(), key=lambda each: each[:2]))
    return Answer(best, sum(iterations), runners_up=tuple(others))


def _meter(request: Request, decoder: Decoder, iterations: list[int], worker: int, share: float) -> Spent:
    before, per_decode = iterations[worker], 1 + len(decoder.stages) // STAGES_PER_ITERATION

    def spent() -> float:
        iterations[worker] = before + int(decoder.status[DECODES]) * per_decode
        return request.budget.spent(iterations[worker]) / share

    return spent


def plant_warm_start(request: Request, decoder: Decoder, population: Array, by_position: bool = False) -> None:
    """A live planner's running plan takes the last place in the first population."""
    if request.warm_start:
        population[-1] = genes_of(decoder, request.encoding.build(FIRST_COME, request.warm_start)[0], by_position)
