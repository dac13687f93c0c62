"""The NSGA-II of Ning et al. (2025), with heuristic initialisation and neighbourhood mutation."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import kernel
from agv_scheduler.solvers.core.arrays import Array, Plan
from agv_scheduler.solvers.core.pareto import Rates, crowding, objectives, pareto_ranks, rates_of
from agv_scheduler.solvers.core.random import below, uniform
from agv_scheduler.solvers.genetic import operators as op
from agv_scheduler.solvers.genetic.decoder import (
    BEST_SCORE,
    EARLIEST_PICKUP,
    FROM_GENES,
    MACHINE,
    SEQUENCE,
    VEHICLE,
    Decoder,
    Rules,
    decode,
)
from agv_scheduler.solvers.genetic.runs import Spent, best_of_runs, plant_warm_start
from agv_scheduler.solvers.method import Answer, Request

HEURISTIC_SHARE = 0.6  # of the first population; a third of that for each objective
RULES = Rules(True, FROM_GENES)


class Settings(NamedTuple):
    population: int = 50
    generations: int = 500
    crossover: float = 0.8
    mutation: float = 0.35
    heuristic_initialisation: bool = True
    neighbourhood_mutation: bool = True
    runs: int = 0


def run(request: Request) -> Answer:
    """The plan on the front that the problem's weights prefer; without weights, the quickest."""
    return best_of_runs(request, _evolve)


def front(request: Request) -> list[Plan]:
    found: list[tuple[tuple[int, ...], list[Plan]]] = []

    def evolve(request: Request, decoder: Decoder, spent: Spent) -> None:
        found.append((tuple(decoder.rng.tolist()), _evolve(request, decoder, spent)))

    best_of_runs(request, evolve)
    return [plan for _, plans in sorted(found, key=lambda pair: pair[0]) for plan in plans]


def _evolve(request: Request, decoder: Decoder, spent: Spent) -> list[Plan]:
    """Return the last front. The decoder's best is then the best of those."""
    settings: Settings = request.settings
    rates, population = rates_of(request.encoding), op.random_population(decoder, settings.population)
    by_objective = np.array([np.ones(len(rates.cost)), rates.energy + 1e-12, rates.cost + 1e-12])
    if settings.heuristic_initialisation:
        _initialise(decoder, population, by_objective)
    plant_warm_start(request, decoder, population)
    population, points = _survivors(population, points_of(decoder, population, rates), settings.population)
    for _ in range(settings.generations):
        if spent() >= 1:
            break
        children = _offspring(decoder, population, by_objective, settings)
        pooled = np.concatenate([population, children]), np.concatenate([points, points_of(decoder, children, rates)])
        population, points = _survivors(*pooled, settings.population)
    decoder.status[BEST_SCORE], plans = np.inf, []
    for genes in population[pareto_ranks(points) == 0]:
        decode(decoder, genes, RULES)
        plans.append(decoder.plan.copy())
    return plans


@kernel
def _initialise(decoder: Decoder, population: Array, by_objective: Array) -> None:
    """Machines by one objective each, and the quickest vehicles. All but the first three then change some vehicles."""
    for number in range(max(3, int(HEURISTIC_SHARE * len(population)))):
        genes = population[number]
        for stage in range(genes.shape[1]):
            genes[MACHINE, stage] = op.cheapest_choice(decoder, stage, by_objective[number % 3])
        decode(decoder, genes, Rules(True, EARLIEST_PICKUP, False, True))
        for _ in range(below(decoder.rng, 4) if number >= 3 else 0):
            genes[VEHICLE, below(decoder.rng, genes.shape[1])] = below(decoder.rng, decoder.vehicles)


@kernel
def points_of(decoder: Decoder, population: Array, rates: Rates) -> Array:
    points = np.empty((len(population), 3))
    for number in range(len(population)):
        point = objectives(decoder.instance, decoder.plan, decode(decoder, population[number], RULES), rates)
        for axis in range(3):
            points[number, axis] = point[axis]
    return points


def _survivors(population: Array, points: Array, size: int) -> tuple[Array, Array]:
    """By rank, and within a rank by crowding distance, the best first."""
    ranks, room = pareto_ranks(points), np.zeros(len(points))
    for rank in range(np.sort(ranks)[size - 1] + 1):
        room[ranks == rank] = crowding(points[ranks == rank])
    order = np.lexsort((-room, ranks))[:size]
    return population[order], points[order]


@kernel
def _offspring(decoder: Decoder, parents: Array, by_objective: Array, settings: Settings) -> Array:
    """The parents are sorted, so a tournament is won by the lower number."""
    rng, size, children = decoder.rng, len(parents), np.empty_like(parents)
    for number in range(size):
        op.copy_genes(parents[min(below(rng, size), below(rng, size))], children[number])
    for number in range(0, size - 1, 2):
        if uniform(rng) < settings.crossover:
            one, other = children[number], children[number + 1]
            op.job_crossover(one[SEQUENCE], other[SEQUENCE], len(decoder.first_stage), rng, False)
            op.uniform_crossover(one[MACHINE], other[MACHINE], rng)
            op.uniform_crossover(one[VEHICLE], other[VEHICLE], rng)
    for number in range(size):
        if uniform(rng) < settings.mutation:
            _mutate(decoder, children[number], by_objective, settings.neighbourhood_mutation)
    return children


@kernel
def _mutate(decoder: Decoder, genes: Array, by_objective: Array, neighbourhoods: bool) -> None:
    """Plainly: one swap, and one random machine and vehicle. Or n swaps and an insertion, and n machines."""
    rng, size = decoder.rng, genes.shape[1]
    count = int(size ** (uniform(rng) ** 2)) if neighbourhoods else 1
    for _ in range(count):
        op.swap_any(genes[SEQUENCE], rng)
    if neighbourhoods:
        op.move_any(genes[SEQUENCE], rng)
    rule = below(rng, 4) if neighbourhoods else 3
    for _ in range(count):
        stage = below(rng, size)
        if rule < 3:
            genes[MACHINE, stage] = op.cheapest_choice(decoder, stage, by_objective[rule])
        else:
            genes[MACHINE, stage] = below(rng, decoder.stages[stage].choices)
    genes[VEHICLE, below(rng, size)] = below(rng, decoder.vehicles)
