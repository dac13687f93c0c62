"""Cools a population of annealing chains on all cores, and now and then copies good chains over poor ones."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from agv_scheduler.solvers.auto.anneal import anneal
from agv_scheduler.solvers.auto.coarse import anneal_coarsely
from agv_scheduler.solvers.auto.walker import BEST_SCORE, ENERGY, Climate, Walker, new_walker
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Plan
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.dispatch import best_of_rules
from agv_scheduler.solvers.method import Answer, Request

K = dict(coarse=0, ch=0.3, cc=0.05, cw=0.1, hot=0.2, cold=0.04, sh=0.9, sc=0.25, w=0.1, fw=0.5, slack=0.7, chain=2.0, sel=30, repl=0.2, relax=0.5, effort=8000, fhot=0.25, fcold=0.02)
P = np.array([0.35, 0.6, 0.05, 2.0, 1.1, 24, 1, 0.85, 2.3, 2, 5, 0.5, 0.5, 0.5, 2, 30, 0.15, 1.5, 0.5])

QUICK_SHARE = 0.03
CALL_ITERATIONS = 20_000
MOST_CHAINS = 64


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
            search.run()
        except KeyboardInterrupt:
            request.budget.end()
    return Answer(search.best().best, search.iterations * request.workers)


@dataclass(frozen=True)
class _Cooling:
    """From the share `begin` of the budget to `end`, with `effort` iterations per chain and task."""

    begin: float
    end: float
    effort: float


class _Search:
    def __init__(self, request: Request, start: Plan, pool: ThreadPoolExecutor) -> None:
        self._request, self._instance, self._pool = request, request.encoding.instance, pool
        self._tasks = len(start.order)
        tasks = start.tasks[: self._tasks]
        durations = tasks["duration"][tasks["resource"] != NO_RESOURCE]
        self._scale = float(durations.mean()) if durations.any() else 1.0
        self._links = [np.empty_like(self._instance.travel) for _ in range(request.workers)]
        self._walkers: list[Walker] = []
        self._grow(request.workers, start)
        self.iterations = 0  # of each worker

    def best(self) -> Walker:
        return min(self._walkers, key=lambda walker: walker.status[BEST_SCORE])

    def run(self) -> None:
        """A quick cooling gives a good plan early, and shows how many iterations the whole budget is worth."""
        begin = self._spent()
        self._cool(_Cooling(begin, begin + QUICK_SHARE * (1 - begin), 1.0), 2000)
        middle = self._spent()
        if middle >= 1:
            return
        left = self.iterations * (1 - middle) / (middle - begin)
        per_worker = int(min(MOST_CHAINS / self._request.workers, left / (K["chain"] * self._tasks**3 + 20_000)))
        per_worker = max(1, per_worker)
        self._grow(per_worker * self._request.workers, self.best().best)
        self._cool(_Cooling(middle, 1.0, left / per_worker / self._tasks), int(min(CALL_ITERATIONS, left / per_worker / 50)))

    def _spent(self) -> float:
        optimal = self.best().status[BEST_SCORE] <= self._request.lower_bound + 1e-3
        return 1.0 if optimal else self._request.budget.spent(self.iterations)

    def _grow(self, size: int, plan: Plan) -> None:
        for stream in range(len(self._walkers), size):
            self._walkers.append(new_walker(self._instance, plan, random_state(self._request.seed, stream)))

    def _cool(self, cooling: _Cooling, iterations: int) -> None:
        selections = 0
        while (spent := self._spent()) < cooling.end:
            share = (spent - cooling.begin) / (cooling.end - cooling.begin)
            climate = self._climate(share, cooling.effort)
            rounds = [self._pool.submit(self._advance, w, climate, max(1, iterations)) for w in range(len(self._links))]
            self.iterations += max(future.result() for future in rounds)
            if share * K["sel"] > selections + 1:
                selections += 1
                self._select()
            self._request.progress(spent, float(self.best().status[BEST_SCORE]))

    def _advance(self, worker: int, climate: Climate, iterations: int) -> int:
        done = 0
        for walker in self._walkers[worker :: len(self._links)]:
            if climate.softness < 0:
                done += anneal_coarsely(self._instance, walker, climate, iterations)
            else:
                done += anneal(self._instance, walker, climate, self._links[worker], iterations)
            if self._request.budget.spent(0) >= 1:
                break
        return done

    def _climate(self, share: float, effort: float) -> Climate:
        instance, scale = self._instance, self._scale
        vehicles = max(1, instance.first_charger - instance.first_vehicle)
        if share < K["coarse"]:
            return Climate(scale * K["ch"] * (K["cc"] / K["ch"]) ** (share / K["coarse"]), -1.0, K["cw"] / vehicles, 0.0, P)
        share = (share - K["coarse"]) / (1 - K["coarse"])
        heat = min(1.0, effort / K["effort"]) ** 0.4
        in_full = share >= K.get("full", 2) or instance.has_due_times or (instance.energy.limited and share >= K["relax"] * (effort > 1))
        hot, cold = (K["fhot"], K["fcold"]) if instance.has_due_times or instance.energy.limited else (K["hot"], K["cold"])
        heat = max(heat, 0.1)
        temperature = scale * hot * heat * (cold / hot / heat**0.5) ** share
        if in_full:
            return Climate(temperature, 0.0, K["fw"] / vehicles, K["slack"] * scale, P)
        softness = scale * K["sh"] * (K["sc"] / K["sh"]) ** share
        return Climate(temperature, softness, K["w"] / vehicles, K["slack"] * scale, P)

    def _select(self) -> None:
        ranked = sorted(self._walkers, key=lambda walker: walker.status[ENERGY])
        for rank in range(min(len(ranked) // 2, max(1, int(K["repl"] * len(ranked))))):
            good, poor = ranked[rank].plan, ranked[-1 - rank].plan
            poor.tasks[:], poor.order[:] = good.tasks, good.order
