"""The NSGA-II of Ning et al. (2025), with heuristic initialisation and neighbourhood mutation."""

from collections.abc import Callable, Iterable
from dataclasses import replace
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
NO_COSTS = "no machine has a power or a cost, so insga2 had no energy or cost to trade against time"


class Settings(NamedTuple):
    population: int = 50
    generations: int = 500
    crossover: float = 0.8
    mutation: float = 0.35
    heuristic_initialisation: bool = True
    neighbourhood_mutation: bool = True
    runs: int = 0
    small_mutations: bool = False
    demote_copies: bool = False


def run(request: Request) -> Answer:
    """The plan on the front that the problem's weights prefer; without weights, the quickest."""
    answer = best_of_runs(request, _evolve)
    return answer if request.encoding.problem.costs.are_given else replace(answer, notes=(*answer.notes, NO_COSTS))


def front(request: Request, tell: Callable[[Iterable[str]], None] = lambda _: None) -> list[Plan]:
    """The last fronts of all runs. `tell` hears how far the runs came."""
    found: list[tuple[tuple[int, ...], list[Plan]]] = []

    def evolve(request: Request, decoder: Decoder, spent: Spent) -> None:
        found.append((tuple(decoder.rng.tolist()), _evolve(request, decoder, spent)))

    tell(best_of_runs(request, evolve).notes)
    return [plan for _, plans in sorted(found, key=lambda pair: pair[0]) for plan in plans]


def _evolve(request: Request, decoder: Decoder, spent: Spent) -> list[Plan]:
    """Return the last front. The decoder's best is then the best of those."""
    settings: Settings = request.settings
    rates, population = rates_of(request.encoding), op.random_population(decoder, settings.population)
    by_objective = np.array([np.ones(len(rates.cost)), rates.energy + 1e-12, rates.cost + 1e-12])
    if settings.heuristic_initialisation:
        _initialise(decoder, population, by_objective)
    plant_warm_start(request, decoder, population)
    population, points = _survivors(population, points_of(decoder, population, rates), settings)
    for _ in range(settings.generations):
        if spent() >= 1:
            break
        children = _offspring(decoder, population, by_objective, settings)
        pooled = np.concatenate([population, children]), np.concatenate([points, points_of(decoder, children, rates)])
        population, points = _survivors(*pooled, settings)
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


@kernel
def _first_copies(points: Array) -> Array:
    """For each point, the number of the first that equals it."""
    first = np.arange(len(points))
    for one in range(len(points)):
        for other in range(one):
            if points[one, 0] == points[other, 0] and (points[one] == points[other]).all():
                first[one] = other
                break
    return first


def ranks_of(points: Array, demote_copies: bool) -> Array:
    """In NSGA-II equal points share a rank. Demoted, each copy stands behind the one before it."""
    if demote_copies:
        return pareto_ranks(points)
    first, ranks = _first_copies(points), np.zeros(len(points), np.int64)
    is_first = first == np.arange(len(points))
    ranks[is_first] = pareto_ranks(points[is_first])
    return ranks[first]


def _survivors(population: Array, points: Array, settings: Settings) -> tuple[Array, Array]:
    """By rank, and within a rank by crowding distance, the best first."""
    ranks, room, size = ranks_of(points, settings.demote_copies), np.zeros(len(points)), settings.population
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
            _mutate(decoder, children[number], by_objective, settings)
    return children


@kernel
def mutation_size(rng: Array, genes: int, settings: Settings) -> int:
    """The paper's n, from 1 to the length of the code. Small mutations mostly draw a low one."""
    if not settings.neighbourhood_mutation:
        return 1
    return int(genes ** (uniform(rng) ** 2)) if settings.small_mutations else 1 + below(rng, genes)


@kernel
def _mutate(decoder: Decoder, genes: Array, by_objective: Array, settings: Settings) -> None:
    """Plainly: one swap, and one random machine and vehicle. Or n swaps and an insertion, and n machines."""
    rng, size = decoder.rng, genes.shape[1]
    count, neighbourhoods = mutation_size(rng, size, settings), settings.neighbourhood_mutation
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
