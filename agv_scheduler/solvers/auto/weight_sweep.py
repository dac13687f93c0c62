"""A front of time, energy and cost: annealing chains wander through the weights, and keep what nothing dominates."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from agv_scheduler.solvers.auto import cooling, search
from agv_scheduler.solvers.auto.anneal import anneal
from agv_scheduler.solvers.auto.walker import BEST_SCORE, DRIVING_COST, new_walker
from agv_scheduler.solvers.budget import Budget, Stop
from agv_scheduler.solvers.core.arrays import Array, Instance, Plan
from agv_scheduler.solvers.core.pareto import objectives, pareto_ranks, rates_of, weights_of_walk
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.method import Request

QUICKEST_SHARE = 0.2  # of the budget, for the plan that all chains start from
WALKS = 24  # of each worker, at a constant weight
STEPS = 6  # of a walk; each is cooler than the last, and adds its plan


def front(request: Request) -> list[Plan]:
    stop = request.budget.stop
    part = Stop(stop.seconds and stop.seconds * QUICKEST_SHARE, _share(stop.iterations), stop.cancel)
    quickest = search.run(replace(request, budget=Budget(part), progress=lambda *_: None)).plan
    sweeps = [_Sweep(request, quickest, worker) for worker in range(request.workers)]
    with ThreadPoolExecutor(request.workers) as pool:
        try:
            with suppress(KeyboardInterrupt):
                list(pool.map(_Sweep.run, sweeps))
        finally:
            request.budget.end()
    return [plan for sweep in sweeps for plan in sweep.plans]


def _share(iterations: int | None) -> int | None:
    return iterations and int(iterations * QUICKEST_SHARE)


class _Sweep:
    """Each walk starts from the plan that is best at its weights. Time weighs less from walk to walk."""

    def __init__(self, request: Request, start: Plan, worker: int) -> None:
        self._request, self._encoding, self._worker = request, request.encoding, worker
        self._rates = rates_of(request.encoding)
        self._walker = new_walker(self._encoding.instance, start, random_state(request.seed, 2**31 + worker), 0.0)
        self._links = np.empty_like(self._encoding.instance.travel)
        self._iterations = _share(request.budget.stop.iterations) or 0
        self.plans: list[Plan] = []
        self._points: list[Array] = []
        self._keep(start)

    def run(self) -> None:
        budget, walker, begun = self._request.budget, self._walker, self._request.budget.spent(self._iterations)
        for walk in range(WALKS):
            instance = self._price(walk)
            stage = cooling.in_full(instance, walker.plan, 0.0)
            vehicles = instance.first_charger - instance.first_vehicle
            for step in range(STEPS):
                until = begun + (1 - begun) * (walk * STEPS + step + 1) / (WALKS * STEPS)
                climate = stage.climate(step / (STEPS - 1), vehicles, walker.status[DRIVING_COST])
                while budget.spent(self._iterations) < min(1.0, until):
                    self._iterations += anneal(instance, walker, climate, self._links, 2 * len(walker.plan.order))
                self._keep(walker.plan)
            if walker.status[BEST_SCORE] < np.inf:
                self._keep(walker.best)
            if not self._worker:
                self._request.progress(budget.spent(self._iterations), min(point[0] for point in self._points))

    def _price(self, walk: int) -> Instance:
        """Set the walker up for this walk's weights, and return the instance at those."""
        encoding, walker, turn = self._encoding, self._walker, walk * self._request.workers + self._worker
        weights = weights_of_walk(walk / (WALKS - 1), turn)
        prices = encoding.problem.costs.prices(weights, len(encoding.problem.vehicles))
        by_resource = np.array([0.0, *(prices.machines.get(name, 0.0) for name in encoding.problem.machines)])
        by_resource = np.append(by_resource, np.full(len(encoding.resources) - len(by_resource), prices.carrying))
        choices = encoding.instance.choices.copy()
        choices["price"] = by_resource[choices["resource"]] * choices["duration"]

        def value(number: int) -> float:
            tasks = self.plans[number].tasks
            return float(self._points[number][0] + by_resource[tasks["resource"]] @ tasks["duration"])

        walker.plan.tasks[:], walker.plan.order[:] = self.plans[min(range(len(self.plans)), key=value)]
        walker.plan.tasks["price"] = by_resource[walker.plan.tasks["resource"]] * walker.plan.tasks["duration"]
        walker.status[BEST_SCORE], walker.status[DRIVING_COST] = np.inf, prices.driving
        return encoding.instance._replace(choices=choices, carrying_price=prices.carrying, has_penalties=True)

    def _keep(self, plan: Plan) -> None:
        plan = plan.copy()
        plan.tasks["price"] = 0.0
        self.plans.append(plan)
        self._points.append(objectives(self._encoding.instance, plan, self._encoding.timed(plan)[0], self._rates))
        kept = np.flatnonzero(pareto_ranks(np.array(self._points)) == 0)
        self.plans, self._points = [self.plans[n] for n in kept], [self._points[n] for n in kept]
