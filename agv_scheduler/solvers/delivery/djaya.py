"""The discrete Jaya algorithm of Cui et al. (2024).

Its operators act on the paper's vector: all calls, tour after tour, with a depot mark between two tours.
"""

import math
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
    insert,
    insert_cheapest,
    no_tours,
    remove,
    total_cost,
    tour_cost,
)
from agv_scheduler.solvers.method import Progress

CALLS_PER_LOOK = 400  # reinserted between two looks at the budget
MARK = 0
TINY = 1e-9  # stands for a time or a distance of zero, which has no logarithm


class Settings(NamedTuple):
    population: int = 150
    ant_construction: bool = True
    merging: bool = True
    near_best: bool = True
    away_from_worst: bool = True
    sequence_insertion: bool = True
    call_time_exponent: int = 1
    distance_exponent: int = 5
    insertion_first: bool = False
    depot_marks: bool = True


def search(calls: Round, budget: Budget, seed: int, settings: Settings, progress: Progress) -> Array:
    """An iteration is the reinsertion of one call, and the update of one individual counts as one for each call."""
    rng, count = random_state(seed, 0), len(calls.called) - 1
    population = _first_population(calls, budget, settings, np.random.default_rng(rng))
    costs = np.array([total_cost(calls, tours) for tours in population])
    updated, batch = 0, max(1, CALLS_PER_LOOK // count)
    while (spent := budget.spent(updated * count)) < 1:
        if not (first := updated % len(costs)):  # A generation begins.
            best, worst = (vector_of(population[n], settings.depot_marks) for n in (costs.argmin(), costs.argmax()))
        last = min(first + batch, len(costs))
        _update(calls, population[first:last], costs[first:last], best, worst, settings, rng)
        updated += last - first
        progress(spent, float(costs.min()))
    return population[costs.argmin()]


def _first_population(calls: Round, budget: Budget, settings: Settings, shuffler: np.random.Generator) -> Array:
    """Algorithm 2."""
    individuals = []
    for number in range(settings.population):
        tours = no_tours(calls)
        if number == 0 and settings.ant_construction:
            _construct(calls, tours, settings.call_time_exponent, settings.distance_exponent)
        else:
            read_vector(calls, shuffler.permutation(len(tours)).astype(np.int32) + 1, tours)
        if settings.merging:
            _merge(calls, tours)
        individuals.append(tours)
        if budget.spent(0) >= 1:
            break
    return np.array(individuals)


@kernel
def vector_of(tours: Array, marks: bool) -> Array:
    vector, size = np.empty(2 * len(tours), np.int32), 0
    for row in range(len(tours)):
        if marks and size and tours[row, 0]:
            vector[size], size = MARK, size + 1
        for slot in range(1, tours[row, 0] + 1):
            vector[size], size = tours[row, slot], size + 1
    return vector[:size]


@hot_kernel
def read_vector(calls: Round, vector: Array, tours: Array) -> None:
    """A tour ends at a mark, and before a call that it cannot serve."""
    tours[:, 0] = 0
    row, is_marked = 0, False
    for call in vector:
        if call != MARK:
            row = _append(calls, tours, row + (is_marked and tours[row, 0] > 0), call)
        is_marked = call == MARK


@hot_kernel
def _append(calls: Round, tours: Array, row: int, call: int) -> int:
    """Add the call to the tour if it fits and is in time, or else start the next. Return the tour's row."""
    if tours[row, 0]:
        row += tour_cost(calls, tours[row], call, tours[row, 0]) - tour_cost(calls, tours[row], NO_CALL, 0) >= LATE_COST
    insert(tours, row, tours[row, 0], call)
    return row


@kernel
def _construct(calls: Round, tours: Array, alpha: float, beta: float) -> None:
    """Algorithm 1: next comes the least call time ** alpha * distance ** beta (Eq. 21), compared as logarithms."""
    waiting, row, place = np.ones(len(calls.called), np.bool_), 0, 0
    since = min(0.0, calls.called[1:].min())
    for _ in range(len(tours)):
        for _ in range(2):  # Where a new tour begins, choose again from the depot.
            call, least = NO_CALL, np.inf
            for other in range(1, len(waiting)):
                if waiting[other]:
                    weight = alpha * math.log(calls.called[other] - since + TINY)
                    weight += beta * math.log(calls.distance[place, other] + TINY)
                    if call == NO_CALL or weight < least:
                        call, least = other, weight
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
def _update(
    calls: Round, population: Array, costs: Array, best: Array, worst: Array, settings: Settings, rng: Array
) -> None:
    """Eq. 22 and then the sequence insertion, each kept if it pays. With `insertion_first`, the two are one step."""
    for number in range(len(population)):
        tours = population[number]
        trial = tours.copy()
        if settings.sequence_insertion and settings.insertion_first:
            read_vector(calls, move_sequence(vector_of(tours, settings.depot_marks), rng), trial)
        if settings.near_best and (uniform(rng) < 0.5 or not settings.away_from_worst):
            _near_best(calls, trial, best)
        elif settings.away_from_worst:
            _reinsert(calls, trial, shared_calls(vector_of(trial, settings.depot_marks), worst))
        costs[number] = _keep_better(calls, trial, tours, costs[number])
        if settings.sequence_insertion and not settings.insertion_first:
            read_vector(calls, move_sequence(vector_of(tours, settings.depot_marks), rng), trial)
            costs[number] = _keep_better(calls, trial, tours, costs[number])


@hot_kernel
def _keep_better(calls: Round, trial: Array, tours: Array, cost: float) -> float:
    new = total_cost(calls, trial)
    if new >= cost:
        return cost
    copy_tours(trial, tours)
    return new


@hot_kernel
def _near_best(calls: Round, tours: Array, best: Array) -> None:
    """Algorithm 3."""
    for call in best:
        if call != MARK:
            remove(tours, call)
            insert_cheapest(calls, tours, call)


@kernel
def shared_calls(vector: Array, worst: Array) -> Array:
    """Algorithm 4: the calls that stand at the same position in both."""
    return np.array([vector[n] for n in range(min(len(vector), len(worst))) if MARK != vector[n] == worst[n]])


@hot_kernel
def _reinsert(calls: Round, tours: Array, chosen: Array) -> None:
    """Algorithm 5."""
    for call in chosen:
        remove(tours, call)
    for call in chosen:
        insert_cheapest(calls, tours, call)


@kernel
def move_sequence(vector: Array, rng: Array) -> Array:
    """Algorithm 6: of three different positions, the stretch from the first to the second goes behind the third."""
    if len(vector) < 3:
        return vector
    one = two = three = 0
    while one in (two, three) or two == three:
        one, two, three = below(rng, len(vector)), below(rng, len(vector)), below(rng, len(vector))
    first, last = min(one, two, three), max(one, two, three)
    end = one + two + three - first - last + 1
    return np.concatenate((vector[:first], vector[end : last + 1], vector[first:end], vector[last + 1 :]))
