"""Keeps a pool of elite plans. Each new walk starts halfway between two of them, as in path relinking.

Plans in the pool must differ by a distance that shrinks with the budget left (Constantino and Segura 2022).
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from agv_scheduler.solvers.core.arrays import Array, Instance, Plan
from agv_scheduler.solvers.core.construct import FIRST_COME, HINT, NO_FORESIGHT, construct
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.method import Answer, Request
from agv_scheduler.solvers.tabu.graph import MACHINE, OPERATION, Graph, link
from agv_scheduler.solvers.tabu.walk import BEST_SPAN, MOVES_MADE, Walk, new_walk, walk_on

OPERATIONS_PER_ITERATION = 25  # A move measures all operations again, and counts as that many more iterations.
SLICE = 20_000  # iterations between looks at the budget
TENURE = 6
WALKS = 100  # in all, if each is then long enough
SHORTEST_WALK = 40  # moves for each operation
POOL_SHARE = 0.1  # of the walks
DISTANCE_SHARE = 0.35  # of the first plans' mean


class Elite(NamedTuple):
    """`ranks` holds each operation's place among all, and `places` that on its machine."""

    span: float
    ranks: Array
    chosen: Array
    places: Array

    def distance(self, other: "Elite") -> float:
        return float(np.where(self.chosen == other.chosen, np.abs(self.places - other.places), 2).sum())


def is_a_job_shop(instance: Instance) -> bool:
    """For a problem from `without_transport`, in which only the last end counts."""
    return len(instance.travel) == 2 and not (
        instance.handling or instance.has_penalties or instance.energy.limited or instance.pinned
    )


def run(request: Request, start: Plan) -> Answer:
    tasks = start.tasks[: len(start.order)]
    if not len(numbers := np.flatnonzero(~tasks["is_transport"])):
        return Answer(start)
    search = _Search(request, _graph(request.encoding.instance, start, numbers), start, numbers)
    with ThreadPoolExecutor(request.workers) as pool:
        try:
            with suppress(KeyboardInterrupt):
                search.run(pool)
        finally:
            request.budget.end()
    hints, plan = np.zeros(len(tasks), HINT), request.encoding.blank.copy()
    hints["start"][numbers], hints["resource"][numbers] = (
        search.best.ranks,
        search.graph.choices["resource"][search.best.chosen],
    )
    construct(request.encoding.instance, plan, hints, FIRST_COME, 0.0, NO_FORESIGHT)
    return Answer(plan, search.iterations * request.workers)


def _graph(instance: Instance, plan: Plan, numbers: Array) -> Graph:
    tasks, count = plan.tasks[numbers], len(numbers)
    operations, machines = np.zeros(count + 1, OPERATION), np.zeros(instance.first_vehicle, MACHINE)
    own, jobs = operations[:-1], tasks["job"]
    own["job_before"] = np.where(np.diff(jobs, prepend=-1) == 0, np.arange(count) - 1, count)
    own["job_after"] = np.where(np.diff(jobs, append=-1) == 0, np.arange(count) + 1, count)
    own["release"], own["first_choice"], own["choices"] = (
        instance.jobs["ready"][jobs],
        tasks["first_choice"],
        tasks["choices"],
    )
    machines["free"] = instance.resources["free"][: instance.first_vehicle]
    return Graph(operations, machines, instance.choices, np.zeros(count, np.int32))


class _Search:
    """Workers meet after every slice, so an iteration budget repeats exactly."""

    def __init__(self, request: Request, graph: Graph, start: Plan, numbers: Array) -> None:
        self._request, self.graph, self._jobs = request, graph, start.tasks["job"][numbers]
        self._rng, self.iterations = np.random.default_rng(random_state(request.seed, 2**31)), 0
        self._walks = [new_walk(graph, TENURE, random_state(request.seed, n)) for n in range(request.workers)]
        self._per_move, self._pool = 1 + len(numbers) // OPERATIONS_PER_ITERATION, list[Elite]()
        firsts, machines = graph.operations["first_choice"][:-1], graph.choices["resource"].tolist()
        chosen = [
            machines.index(machine, first)
            for machine, first in zip(start.tasks["resource"][numbers], firsts, strict=True)
        ]
        self._begin(self._walks[0], np.argsort(start.order)[numbers], np.array(chosen))
        self.best = self._first = self._elite(self._walks[0])

    def run(self, threads: ThreadPoolExecutor) -> None:
        """The first slice shows how many moves the budget is worth."""
        begun, workers = self._spent(), len(self._walks)
        self._generation(threads, [(self._first.ranks, self._first.chosen)] * workers, SLICE // self._per_move + 1)
        if self._spent() >= 1:
            return
        moves = workers * self.iterations / self._per_move * (1 - self._spent()) / max(1e-9, self._spent() - begun)
        length = min(int(max(moves / WALKS, SHORTEST_WALK * len(self._jobs))), 2**30)
        size, apart = max(2, round(POOL_SHARE * moves / length)), 0.0
        self._pool = []
        while self._spent() < 1:
            is_filling = len(self._pool) < size
            self._generation(threads, [self._stranger() if is_filling else self._child() for _ in self._walks], length)
            if is_filling:
                apart = DISTANCE_SHARE * float(
                    np.mean([self._pool[0].distance(each) for each in self._pool[1:]] or 0.0)
                )
            else:
                self._select(size, apart * (1 - self._spent()))

    def _spent(self) -> float:
        return (
            1.0 if self.best.span <= self._request.lower_bound + 1e-7 else self._request.budget.spent(self.iterations)
        )

    def _generation(self, threads: ThreadPoolExecutor, starts: list[tuple[Array, Array]], moves: int) -> None:
        for walk, start in zip(self._walks, starts, strict=True):
            self._begin(walk, *start)
        while moves > 0 and self._spent() < 1:
            count = min(moves, SLICE // self._per_move + 1)
            list(threads.map(lambda walk, count=count: walk_on(walk, count, self._request.lower_bound), self._walks))
            moves, self.iterations = moves - count, self.iterations + count * self._per_move
            leader = min(self._walks, key=lambda walk: walk.status[BEST_SPAN])
            self.best = self._elite(leader) if leader.status[BEST_SPAN] < self.best.span else self.best
            self._request.progress(self._spent(), self.best.span)
        self._pool += map(self._elite, self._walks)

    def _begin(self, walk: Walk, keys: Array, chosen: Array) -> None:
        walk.best_order[:], walk.chosen[:], walk.best_chosen[:] = np.argsort(keys, kind="stable"), chosen, chosen
        walk.until[:], walk.status[MOVES_MADE] = 0, 0
        walk.status[BEST_SPAN] = link(walk.graph, walk.best_order, walk.chosen)

    def _elite(self, walk: Walk) -> Elite:
        """Its ranks are by time, so that those of two plans can be mixed."""
        graph, chosen = Graph(*(array.copy() for array in self.graph)), walk.best_chosen.copy()
        span, own = link(graph, walk.best_order, chosen), graph.operations[:-1]
        ranks = np.argsort(np.lexsort((np.argsort(walk.best_order), own["head"] - own["tail"] + own["time"])))
        places = np.argsort(np.lexsort((ranks, own["machine"])))
        return Elite(span, ranks, chosen, places - np.searchsorted(np.sort(own["machine"]), own["machine"]))

    def _stranger(self) -> tuple[Array, Array]:
        """The best plan, with each job shifted by chance."""
        shifts = self._rng.normal(0.0, 0.3 * len(self._jobs) * bool(self._pool), self._jobs.max() + 1)
        return self.best.ranks + shifts[self._jobs], self.best.chosen

    def _child(self) -> tuple[Array, Array]:
        one, other = (self._pool[number] for number in self._rng.choice(len(self._pool), 2, replace=False))
        shares = self._rng.uniform(0.25, 0.75, self._jobs.max() + 1)[self._jobs]
        chosen = np.where(self._rng.random(len(shares)) < shares, one.chosen, other.chosen)
        return shares * one.ranks + (1 - shares) * other.ranks, chosen

    def _select(self, size: int, apart: float) -> None:
        """The best that are far enough from all that are kept, and then the farthest."""
        rest = sorted(self._pool, key=lambda elite: elite.span)
        self._pool, gaps = [], [np.inf] * len(rest)
        while len(self._pool) < size:
            number = next((n for n, gap in enumerate(gaps) if gap > apart), int(np.argmax(gaps)))
            self._pool.append(kept := rest.pop(number))
            del gaps[number]
            gaps = [min(gap, kept.distance(each)) for gap, each in zip(gaps, rest, strict=True)]
