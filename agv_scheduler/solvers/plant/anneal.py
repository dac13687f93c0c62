"""Simulated annealing that sweeps a cursor along the steps. A move is priced by laying all that follows the cursor."""

import math
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import hot_kernel, inner_kernel, pasted_kernel
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.random import below, exponential, geometric, uniform
from agv_scheduler.solvers.core.timing import copy_records
from agv_scheduler.solvers.plant.arrays import GENE, Floor, Plan, Plant, Sums
from agv_scheduler.solvers.plant.moves import TURNS, Draft, open_draft, propose, undo
from agv_scheduler.solvers.plant.steps import ANY_NUMBER, Manner, adopt_steps, energy_of, lay_turns, try_task
from agv_scheduler.solvers.plant.timing import copy_floor, cost_of, rewind

BEST_SCORE, ENERGY, CURSOR, DRIVING_COST = range(4)

TRIES_PER_TRANSPORT, TRIES_PER_OTHER_STEP = 5, 2
STEPS_PER_ITERATION = 5
SECOND_CHANGE_CHANCE = 0.35
CLEARING_CHANCE = 0.15


class Heat(NamedTuple):
    """Driving and the jobs' ends count at these weights too, which gives the makespan's plateaus a slope.

    A move is dropped if after `glance` steps it looks worse than the temperature and the `tolerance` allow.
    """

    temperature: float
    driving_weight: float
    flow_weight: float
    glance: int
    tolerance: float


class Chain(NamedTuple):
    """`front` is the floor at the cursor. A move is laid on the floor `trial`, into the steps of `tried`."""

    plan: Plan
    best: Plan
    tried: Plan
    status: Array
    front: Floor
    trial: Floor
    draft: Draft
    waiting: Array
    rng: Array

    def return_to_best(self) -> None:
        self._take(self.best)

    def take_over(self, other: "Chain") -> None:
        self._take(other.plan)

    def _take(self, plan: Plan) -> None:
        for own, theirs in zip(self.plan, plan, strict=True):
            own[:] = theirs


def new_chain(plant: Plant, plan: Plan, rng: Array, driving_cost: float) -> Chain:
    room = 2 * len(plan.steps) + 8  # for two changes at once
    draft = Draft(np.zeros(room, np.int64), np.zeros(room, np.int64), np.zeros(room, GENE), np.zeros(16, np.int64))
    status, waiting = np.array([np.inf, np.inf, 0.0, driving_cost]), np.zeros(len(plant.jobs) + 1, np.int64)
    return Chain(
        plan.copy(), plan.copy(), plan.copy(), status, plant.start.copy(), plant.start.copy(), draft, waiting, rng
    )


@hot_kernel
def anneal(plant: Plant, chain: Chain, heat: Heat, iterations: int) -> int:
    """Go on for about so many iterations, and return how many it was."""
    plan, done = chain.plan, 0
    exact = Manner(0, 0.0, False, heat.driving_weight, heat.flow_weight, math.inf, ANY_NUMBER, 0.0)
    while True:
        energy = _sort_by_time(plant, chain, exact)
        sums, resume = rewind(plant, chain.front), int(chain.status[CURSOR])
        done, chain.status[CURSOR] = done + 1 + plan.length[0] // 4, 0
        while sums.laid < plan.length[0]:
            cursor = sums.laid
            is_driven = plan.steps[cursor].resource >= plant.first_vehicle
            for _ in range(0 if cursor < resume else TRIES_PER_TRANSPORT if is_driven else TRIES_PER_OTHER_STEP):
                if cursor < plan.length[0]:
                    energy, laid = _try_move(plant, chain, sums, energy, heat)
                    done += 1 + laid // STEPS_PER_ITERATION
            if cursor >= plan.length[0] or (cursor >= resume and done >= iterations):
                chain.status[CURSOR] = cursor + 1 if cursor + 1 < plan.length[0] else 0
                break
            step = plan.steps[cursor]
            sums = try_task(
                plant, chain.front, plan.genes, chain.tried, (int(step.task), int(step.target)), exact, sums
            )
            if sums.laid == cursor:  # Only in a plan that leaves jobs stuck.
                break
        if done >= iterations:
            chain.status[ENERGY] = energy
            return int(done)


@pasted_kernel
def _lay_draft(plant: Plant, chain: Chain, manner: Manner, sums: Sums) -> Sums:
    copy_floor(chain.front, chain.trial)
    turns = chain.draft.turns[sums.laid : chain.draft.counts[TURNS]]
    return lay_turns(plant, chain.trial, chain.plan, turns, chain.waiting, chain.tried, manner, sums)


@inner_kernel
def _accept(plant: Plant, chain: Chain, cursor: int, sums: Sums) -> None:
    adopt_steps(plant, chain.tried, chain.plan, cursor, sums.laid)
    score = cost_of(sums) + chain.status[DRIVING_COST] * sums.driving
    if score < chain.status[BEST_SCORE] - 1e-9:
        chain.status[BEST_SCORE], chain.best.length[0] = score, sums.laid
        copy_records(chain.plan.genes, chain.best.genes)
        copy_records(chain.plan.steps, chain.best.steps)
        copy_records(chain.plan.stops, chain.best.stops)


@pasted_kernel
def _sort_by_time(plant: Plant, chain: Chain, manner: Manner) -> float:
    """Bring steps together that are close in time, unless that spoils the order at a charger. Return the energy."""
    plan, draft, start = chain.plan, chain.draft, rewind(plant, chain.front)
    open_draft(plan, draft, 0)
    energy = energy_of(_lay_draft(plant, chain, manner, start), manner)
    for position in range(plan.length[0]):
        plan.steps[position].mark = chain.tried.steps[position].mark
    order = draft.changed
    for position in range(plan.length[0]):
        slot = position
        while slot > 0 and plan.steps[order[slot - 1]].start > plan.steps[position].start + 1e-9:
            order[slot], slot = order[slot - 1], slot - 1
        order[slot] = position
    for position in range(plan.length[0]):
        draft.turns[position] = plan.steps[order[position]].job
    sums = _lay_draft(plant, chain, manner, start)
    if sums.deficit < math.inf and energy_of(sums, manner) <= energy + 1e-9:
        _accept(plant, chain, start.laid, sums)
        return energy_of(sums, manner)
    return energy


@pasted_kernel
def _try_move(plant: Plant, chain: Chain, sums: Sums, energy: float, heat: Heat) -> tuple[float, int]:
    """Return the energy afterwards, and how many steps were laid."""
    plan, draft, rng, cursor = chain.plan, chain.draft, chain.rng, sums.laid
    open_draft(plan, draft, cursor)
    keeps_vehicles = False
    if uniform(rng) < SECOND_CHANGE_CHANCE:
        keeps_vehicles = propose(plant, plan, draft, rng, min(plan.length[0] - 1, cursor + geometric(rng, 5.0)))
    keeps_vehicles |= propose(plant, plan, draft, rng, cursor)
    way = 0 if keeps_vehicles else below(rng, 3)
    free_until = 0 if way == 0 else cursor + 1 + geometric(rng, 8.0) if way == 1 else len(plan.steps)
    clears = len(plant.stores) > 0 and uniform(rng) < CLEARING_CHANCE
    limit = energy + heat.temperature * exponential(rng)
    manner = Manner(
        free_until,
        0.5 * below(rng, 2),
        clears,
        heat.driving_weight,
        heat.flow_weight,
        limit,
        heat.glance,
        limit - energy + heat.tolerance,
    )
    new = _lay_draft(plant, chain, manner, sums)
    if new.deficit == math.inf:
        undo(plan, draft)
        return energy, new.laid - cursor
    _accept(plant, chain, cursor, new)
    return energy_of(new, manner), new.laid - cursor
