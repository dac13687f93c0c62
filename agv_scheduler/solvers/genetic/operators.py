"""The textbook operators that the papers share. Each works on rows of genes, in place."""

import numpy as np

from agv_scheduler.compiled import hot_kernel, inline_kernel, kernel
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.random import below, uniform
from agv_scheduler.solvers.genetic.decoder import MACHINE, SEQUENCE, VEHICLE, Decoder, Rules, evaluate


@inline_kernel
def swap(row: Array, one: int, other: int) -> None:
    row[one], row[other] = row[other], row[one]


@hot_kernel
def move(row: Array, start: int, target: int) -> None:
    """Take a gene out, and put it back in at `target`."""
    step = 1 if target > start else -1
    for place in range(start, target, step):
        swap(row, place, place + step)


@hot_kernel
def another(one: int, count: int, rng: Array) -> int:
    """Any number under `count` but this one, if there is any."""
    return int((one + 1 + below(rng, max(1, count - 1))) % count)


@hot_kernel
def two_places(count: int, rng: Array) -> tuple[int, int]:
    one = below(rng, count)
    return one, another(one, count, rng)


@hot_kernel
def swap_any(row: Array, rng: Array) -> None:
    one, other = two_places(len(row), rng)
    swap(row, one, other)


@hot_kernel
def move_any(row: Array, rng: Array) -> None:
    start, target = two_places(len(row), rng)
    move(row, start, target)


@hot_kernel
def shuffle(row: Array, rng: Array) -> None:
    for place in range(len(row) - 1, 0, -1):
        swap(row, place, below(rng, place + 1))


@hot_kernel
def random_machines(decoder: Decoder, row: Array) -> None:
    for stage in range(len(row)):
        row[stage] = below(decoder.rng, decoder.stages[stage].choices)


@kernel
def random_population(decoder: Decoder, size: int) -> Array:
    population = np.zeros((size, 3, len(decoder.stages)), np.int32)
    for number in range(size):
        genes = population[number]
        for stage in range(len(decoder.stages)):
            genes[SEQUENCE, stage] = decoder.stages[stage].job
            genes[VEHICLE, stage] = below(decoder.rng, decoder.vehicles)
        shuffle(genes[SEQUENCE], decoder.rng)
        random_machines(decoder, genes[MACHINE])
    return population


@hot_kernel
def cheapest_choice(decoder: Decoder, stage: int, rates: Array) -> int:
    """The machine gene with the least time, times its machine's rate."""
    first, best, least = decoder.stages[stage].first_choice, 0, np.inf
    for gene in range(decoder.stages[stage].choices):
        choice = decoder.instance.choices[first + gene]
        if choice.duration * rates[choice.resource] < least:
            best, least = gene, choice.duration * rates[choice.resource]
    return best


@hot_kernel
def tournament(scores: Array, rng: Array) -> int:
    one, other = below(rng, len(scores)), below(rng, len(scores))
    return one if scores[one] <= scores[other] else other


@hot_kernel
def uniform_crossover(one: Array, other: Array, rng: Array) -> None:
    for place in range(len(one)):
        if uniform(rng) < 0.5:
            one[place], other[place] = other[place], one[place]


@kernel
def job_crossover(one: Array, other: Array, jobs: int, rng: Array, complementary: bool) -> None:
    """POX and IPOX: each child keeps some jobs in place, and takes the rest in the other parent's order.

    With `complementary`, the second child keeps the jobs that the first does not.
    """
    kept = np.empty(jobs, np.bool_)
    for job in range(jobs):
        kept[job] = uniform(rng) < 0.5
    first = one.copy()
    _refill(one, other, kept, True)
    _refill(other, first, kept, not complementary)


@inline_kernel
def _refill(child: Array, donor: Array, group: Array, keeps: bool) -> None:
    taken = 0
    for place in range(len(child)):
        if group[child[place]] != keeps:
            while group[donor[taken]] == keeps:
                taken += 1
            child[place], taken = donor[taken], taken + 1


@hot_kernel
def copy_genes(source: Array, target: Array) -> None:
    for row in range(source.shape[0]):
        for place in range(source.shape[1]):
            target[row, place] = source[row, place]


@kernel
def ranking(scores: Array) -> Array:
    return np.argsort(scores, kind="mergesort")


@kernel
def evaluate_all(decoder: Decoder, population: Array, rules: Rules) -> Array:
    scores = np.empty(len(population))
    for number in range(len(population)):
        scores[number] = evaluate(decoder, population[number], rules)
    return scores
