"""Anneals a whole plant's plan, from the dispatcher's or from the running one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agv_scheduler.solvers.auto import cooling
from agv_scheduler.solvers.auto.population import Population
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Array
from agv_scheduler.solvers.method import Terms
from agv_scheduler.solvers.plant.anneal import BEST_SCORE, Chain, Heat, anneal, new_chain
from agv_scheduler.solvers.plant.arrays import Plan
from agv_scheduler.solvers.plant.encoding import PlantEncoding
from agv_scheduler.solvers.plant.plans import Built, best_of_rules, following
from agv_scheduler.solvers.plant.steps import ANY_NUMBER, Manner, lay_turns
from agv_scheduler.solvers.plant.timing import rewind

SMALL = cooling.Stage(1.0, (0.5, 0.03), driving_weight=0.05)
LARGE = cooling.Stage(1.0, (0.3, 0.02), driving_weight=0.3)
GLANCE, TOLERANCE = 32, 4.0  # steps, and times the temperature
FLOW_WEIGHT = 0.1  # times the jobs' mean end


class Found(NamedTuple):
    """The best plan comes first."""

    plans: list[Built]
    iterations: int = 0
    lower_bound: float = 0.0
    notes: tuple[str, ...] = ()


def search(encoding: PlantEncoding, terms: Terms) -> Found:
    start = following(encoding, terms.warm_start) if terms.warm_start else best_of_rules(encoding, terms.budget)
    if terms.budget.spent(0) >= 1 or not start.sums.laid:
        return Found([start])
    chains = _Chains(encoding, terms, start)
    plans = [_timed(encoding, plan) for plan in chains.search(start.plan)]
    return Found([each for each in plans if each.cost < math.inf] or [start], chains.iterations * terms.workers)


def _timed(encoding: PlantEncoding, plan: Plan) -> Built:
    plant, floor, turns = encoding.plant, encoding.plant.start.copy(), plan.steps["job"][: plan.length[0]].copy()
    manner, waiting = Manner(0, 0.0, False, 0.0, 0.0, math.inf), np.zeros(len(plant.jobs) + 1, np.int64)
    return Built(plan, lay_turns(plant, floor, plan, turns, waiting, plan.copy(), manner, rewind(plant, floor)))


class _Chains(Population[Plan]):
    def __init__(self, encoding: PlantEncoding, terms: Terms, start: Built) -> None:
        self._encoding, self._plant, self._start = encoding, encoding.plant, start
        self._glance = ANY_NUMBER if start.sums.laid <= cooling.SMALL else GLANCE
        super().__init__(terms, start.sums.laid, len(encoding.resources), encoding.driving_cost)

    def new_chain(self, plan: Plan, rng: Array) -> Chain:
        chain, timed = new_chain(self._plant, plan, rng, self.driving_cost), _timed(self._encoding, plan)
        timed = timed if timed.cost < math.inf else self._start
        chain.status[BEST_SCORE] = timed.cost + self.driving_cost * timed.sums.driving
        return chain

    def stages(self, effort: float) -> Sequence[cooling.Stage]:
        steps = self._start.plan.steps[: self._start.sums.laid]
        durations = steps["duration"][steps["resource"] != NO_RESOURCE].clip(max=1e6)
        unit = float(durations.mean()) if durations.any() else 1.0
        if len(steps) <= cooling.SMALL:
            return [SMALL.scaled(unit, unit, unit)]
        heat = min(1.0, max(cooling.LEAST_HEAT, (effort / cooling.FULL_EFFORT) ** 0.5))
        return [LARGE.scaled(unit, unit * heat, unit * heat**0.5)]

    def advance(self, chain: Chain, worker: int, stage: cooling.Stage, progress: float, iterations: int) -> int:
        plant = self._plant
        climate = stage.climate(progress, plant.first_charger - plant.first_vehicle, self.driving_cost)
        heat = Heat(
            climate.temperature,
            climate.driving_weight,
            FLOW_WEIGHT / len(plant.jobs),
            self._glance,
            TOLERANCE * climate.temperature,
        )
        return anneal(plant, chain, heat, iterations)
