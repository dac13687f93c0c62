"""Ruin and recreate under annealing: take related calls out, and put each back where it costs least."""

import math

import numpy as np

from agv_scheduler.compiled import kernel
from agv_scheduler.solvers.budget import Budget
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.random import below, exponential, random_state, uniform
from agv_scheduler.solvers.delivery.tours import Round, copy_tours, insert_cheapest, no_tours, remove, total_cost
from agv_scheduler.solvers.method import Progress

COOLINGS = 4
HOT, COLD = 0.5, 0.01  # times the mean cost of a drive between two calls
MOST_REMOVED = 14
CALLS_PER_LOOK = 200


def search(calls: Round, budget: Budget, seed: int, _: None, progress: Progress) -> Array:
    """An iteration is the reinsertion of one call."""
    rng, tours = random_state(seed, 0), no_tours(calls)
    for call in np.argsort(calls.deadline[1:]) + 1:
        insert_cheapest(calls, tours, call)
    best, neighbours, done = tours.copy(), np.argsort(calls.distance[1:, 1:], kind="stable") + 1, 0
    unit = calls.distance_cost * calls.distance.mean() + calls.earliness_cost * calls.travel.mean()
    while (spent := budget.spent(done)) < 1:
        temperature = unit * HOT * (COLD / HOT) ** (spent * COOLINGS % 1)
        done += _anneal(calls, tours, best, neighbours, temperature, rng)
        progress(spent, total_cost(calls, best))
    return best


@kernel
def _anneal(calls: Round, tours: Array, best: Array, neighbours: Array, temperature: float, rng: Array) -> int:
    cost, least, trial, done = total_cost(calls, tours), total_cost(calls, best), tours.copy(), 0
    while done < CALLS_PER_LOOK:
        copy_tours(tours, trial)
        removed = _victims(tours, neighbours, rng)
        for call in removed:
            remove(trial, call)
        for slot in range(len(removed)):
            other = slot + below(rng, len(removed) - slot)
            call, removed[other] = removed[other], removed[slot]
            insert_cheapest(calls, trial, call)
        done += len(removed)
        new = total_cost(calls, trial)
        if new < min(math.inf, cost + temperature * exponential(rng)):
            copy_tours(trial, tours)
            cost = new
            if cost < least:
                copy_tours(tours, best)
                least = cost
    return done


@kernel
def _victims(tours: Array, neighbours: Array, rng: Array) -> Array:
    """A stretch of one tour, or about every second of the calls around one."""
    count, way = 1 + below(rng, min(len(neighbours), MOST_REMOVED)), uniform(rng)
    if way < 0.25:
        used = np.flatnonzero(tours[:, 0])
        tour = tours[used[below(rng, len(used))]]
        first = below(rng, max(1, tour[0] - count + 1))
        return tour[1 + first : 1 + min(tour[0], first + count)].astype(np.int64)
    near = neighbours[below(rng, len(neighbours)), : 2 * count]
    return np.array([near[slot] for slot in range(len(near)) if not slot or uniform(rng) < 0.5])
