"""The discrete Jaya algorithm of Cui et al. (2024)."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import hot_kernel, kernel
from agv_scheduler.solvers.budget import Budget
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.random import below, random_state, uniform
from agv_scheduler.solvers.delivery.tours import (
    LATE_COST,
    NO_CALL,
    Round,
    copy_tours,
    in_order,
    insert,
    insert_cheapest,
    no_tours,
    remove,
    total_cost,
    tour_cost,
)
from agv_scheduler.solvers.method import Progress

CALLS_PER_LOOK = 400  # reinserted between two looks at the budget


class Settings(NamedTuple):
    population: int = 150
    ant_construction: bool = True
    merging: bool = True
    near_best: bool = True
    away_from_worst: bool = True
    sequence_insertion: bool = True


def search(calls: Round, budget: Budget, seed: int, settings: Settings, progress: Progress) -> Array:
    """An iteration is the reinsertion of one call."""
    rng, count = random_state(seed, 0), len(calls.called) - 1
    shuffler, individuals = np.random.default_rng(rng), []
    for number in range(settings.population):
        tours = no_tours(calls)
        if number == 0 and settings.ant_construction:
            _construct(calls, tours)
        else:
            _split(calls, shuffler.permutation(count).astype(np.int32) + 1, tours)
        if settings.merging:
            _merge(calls, tours)
        individuals.append(tours)
        if budget.spent(0) >= 1:
            break
    population, costs = np.array(individuals), np.array([total_cost(calls, tours) for tours in individuals])
    updated, batch = 0, max(1, CALLS_PER_LOOK // count)
    while (spent := budget.spent(updated * count)) < 1:
        _update(calls, population, costs, np.arange(updated, updated + batch) % len(costs), settings, rng)
        updated += batch
        progress(spent, float(costs.min()))
    return population[costs.argmin()]


@hot_kernel
def _append(calls: Round, tours: Array, row: int, call: int) -> int:
    """Add the call to the tour if it fits and is in time, or else start the next. Return the tour's row."""
    if tours[row, 0]:
        row += tour_cost(calls, tours[row], call, tours[row, 0]) - tour_cost(calls, tours[row], NO_CALL, 0) >= LATE_COST
    insert(tours, row, tours[row, 0], call)
    return row


@hot_kernel
def _split(calls: Round, order: Array, tours: Array) -> None:
    tours[:, 0] = 0
    row = 0
    for call in order:
        row = _append(calls, tours, row, call)


@kernel
def _construct(calls: Round, tours: Array) -> None:
    """As an ant would, with the call time for the pheromone: next comes the least product of it and the distance."""
    waiting, row, place = np.ones(len(calls.called), np.bool_), 0, 0
    age = calls.called - min(0.0, calls.called[1:].min()) + 1e-9
    for _ in range(len(tours)):
        for _ in range(2):  # Where a new tour begins, choose again from the depot.
            call, least = NO_CALL, np.inf
            for other in range(1, len(waiting)):
                if waiting[other] and age[other] * calls.distance[place, other] < least:
                    call, least = other, age[other] * calls.distance[place, other]
            if _append(calls, tours, row, call) == row:
                break
            row, place = row + 1, 0
            tours[row, 0] = 0
        waiting[call], place = False, call


@kernel
def _merge(calls: Round, tours: Array) -> None:
    """Share the shortest tour's calls among the others, as long as that pays."""
    while True:
        trial, shortest = tours.copy(), 0
        for row in range(len(tours)):
            if tours[row, 0] and (not tours[shortest, 0] or tours[row, 0] < tours[shortest, 0]):
                shortest = row
        trial[shortest, 0] = 0
        for call in tours[shortest, 1 : 1 + tours[shortest, 0]]:
            insert_cheapest(calls, trial, call)
        if total_cost(calls, trial) >= total_cost(calls, tours) - 1e-9:
            return
        copy_tours(trial, tours)


@kernel
def _update(calls: Round, population: Array, costs: Array, numbers: Array, settings: Settings, rng: Array) -> None:
    for number in numbers:
        trial = population[number].copy()
        if settings.sequence_insertion:
            _split(calls, _move_sequence(in_order(trial), rng), trial)
        if settings.near_best and (uniform(rng) < 0.5 or not settings.away_from_worst):
            for call in in_order(population[np.argmin(costs)]):
                remove(trial, call)
                insert_cheapest(calls, trial, call)
        elif settings.away_from_worst:
            order = in_order(trial)
            alike = order[order == in_order(population[np.argmax(costs)])]
            for call in alike:
                remove(trial, call)
            for call in alike:
                insert_cheapest(calls, trial, call)
        cost = total_cost(calls, trial)
        if cost < costs[number]:
            copy_tours(trial, population[number])
            costs[number] = cost


@kernel
def _move_sequence(order: Array, rng: Array) -> Array:
    """What lies between the first two of three random cuts goes behind the third."""
    one, two, three = below(rng, len(order) + 1), below(rng, len(order) + 1), below(rng, len(order) + 1)
    first, last = min(one, two, three), max(one, two, three)
    middle = one + two + three - first - last
    return np.concatenate((order[:first], order[middle:last], order[first:middle], order[last:]))
