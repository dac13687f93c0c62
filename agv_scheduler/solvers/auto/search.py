"""Anneals from the dispatcher's plan, or from the running one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agv_scheduler.solvers.auto import cooling, machines_first
from agv_scheduler.solvers.auto.anneal import anneal
from agv_scheduler.solvers.auto.coarse import anneal_coarsely
from agv_scheduler.solvers.auto.first_plan import first_plan
from agv_scheduler.solvers.auto.fixed_charges import fix_charges, loosen_charges
from agv_scheduler.solvers.auto.population import Population
from agv_scheduler.solvers.auto.walker import BEST_SCORE, CURSOR, ENERGY, Walker, new_walker
from agv_scheduler.solvers.core.arrays import Array, Plan
from agv_scheduler.solvers.core.construct import FIRST_COME
from agv_scheduler.solvers.core.timing import time_plan
from agv_scheduler.solvers.method import Answer, Request
from agv_scheduler.solvers.tabu import search as tabu

MACHINES_FIRST = 0.55  # of the budget


def run(request: Request) -> Answer:
    encoding = request.encoding
    if request.warm_start:
        start = encoding.build(FIRST_COME, request.warm_start)[0]
    else:
        start = first_plan(encoding, request.budget)
    if request.budget.spent(0) >= 1:
        return Answer(start)
    if tabu.is_a_job_shop(encoding.instance):
        return tabu.run(request, start)
    starts, used = [start], 0
    if machines_first.is_worth_it(encoding, start):
        twin, draft = machines_first.without_fleet(encoding, start)
        walkers = _Walkers(replace(request, encoding=twin, progress=lambda *_: None), draft)
        draft = walkers.search(draft, until=MACHINES_FIRST)[0]
        starts, used = [machines_first.with_fleet(encoding, twin, draft, start), start], walkers.iterations
    walkers = _Walkers(request, starts[0])
    walkers.iterations = used
    plans = walkers.search(starts[0])
    best, *others = sorted([*plans, *starts[1:]], key=walkers.score_of) if used else plans
    return Answer(best, walkers.iterations * request.workers, runners_up=tuple(others))


class _Walkers(Population[Plan]):
    def __init__(self, request: Request, start: Plan) -> None:
        self._encoding, self._instance, self._start = request.encoding, request.encoding.instance, start
        super().__init__(request.terms, len(start.order), len(self._instance.resources), self._encoding.driving_cost)
        self._links = [np.empty_like(self._instance.travel) for _ in range(request.workers)]

    def new_chain(self, plan: Plan, rng: Array) -> Walker:
        walker = new_walker(self._instance, plan, rng, self.driving_cost)
        walker.status[BEST_SCORE] = self.score_of(plan)
        return walker

    def score_of(self, plan: Plan) -> float:
        totals = self._encoding.timed(plan)[0]
        return totals.cost + self.driving_cost * totals.driving

    def stages(self, effort: float) -> Sequence[cooling.Stage]:
        return cooling.stages(self._instance, self._start, effort)

    def advance(self, chain: Walker, worker: int, stage: cooling.Stage, progress: float, iterations: int) -> int:
        instance = self._instance
        climate = stage.climate(progress, instance.first_charger - instance.first_vehicle, self.driving_cost)
        if stage.coarse:
            return anneal_coarsely(instance, chain, climate, iterations)
        if not (climate.softness and instance.energy.limited):
            return anneal(instance, chain, climate, self._links[worker], iterations)
        time_plan(instance, chain.plan, chain.timings, chain.trial, chain.stops)
        fixed = fix_charges(instance, chain.plan, chain.stops)
        walker = new_walker(fixed.instance, fixed.plan, chain.rng, self.driving_cost, fixed.ledger)
        walker.status[CURSOR] = min(chain.status[CURSOR], len(fixed.plan.order) - 1)
        done = anneal(fixed.instance, walker, climate, self._links[worker], iterations)
        loosen_charges(instance, fixed._replace(plan=walker.plan), chain.plan)
        totals = time_plan(instance, chain.plan, chain.timings, chain.trial, chain.stops)
        chain.status[[CURSOR, ENERGY]] = walker.status[CURSOR], totals.cost + climate.driving_weight * totals.driving
        if (score := totals.cost + self.driving_cost * totals.driving) < chain.status[BEST_SCORE]:
            chain.status[BEST_SCORE], chain.best.tasks[:], chain.best.order[:] = score, *chain.plan
        return done + len(chain.plan.order)
