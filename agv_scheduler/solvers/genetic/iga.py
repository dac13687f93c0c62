"""The improved genetic algorithm of Li et al. (2026): a sequence and its vehicles, with threshold charging."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import kernel
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.random import below, uniform
from agv_scheduler.solvers.genetic import operators as op
from agv_scheduler.solvers.genetic.decoder import (
    FROM_GENES,
    LEAST_LOAD,
    NEAREST,
    SEQUENCE,
    VEHICLE,
    Decoder,
    Rules,
    evaluate,
)
from agv_scheduler.solvers.genetic.runs import Spent, best_of_runs, plant_warm_start
from agv_scheduler.solvers.method import Answer, Request

RANDOM_SHARE, SHORTEST_SHARE = 0.5, 0.3  # of the first population; the rest takes the longest first
ELITE_SHARE = 0.03
SEARCHED = 3  # best individuals of each generation


class Settings(NamedTuple):
    population: int = 200
    generations: int = 200
    crossover: float = 0.8
    mutation: float = 0.01
    mixed_initialisation: bool = True
    elite: bool = True
    neighbourhood_search: bool = True
    threshold_charging: bool = True
    runs: int = 0
    sampled_rules: bool = False


def run(request: Request) -> Answer:
    answer = best_of_runs(request, _evolve)
    if request.encoding.problem.objective != "makespan":
        return answer
    return replace(answer, notes=(*answer.notes, "this minimises the makespan; the paper's objective is exit-time"))


def _evolve(request: Request, decoder: Decoder, spent: Spent) -> None:
    settings: Settings = request.settings
    population = op.random_population(decoder, settings.population)
    rules = Rules(False, FROM_GENES, True, settings.threshold_charging)
    if settings.mixed_initialisation:
        _initialise(decoder, population, rules, settings.sampled_rules)
    plant_warm_start(request, decoder, population, by_position=True)
    scores = op.evaluate_all(decoder, population, rules)
    for _ in range(settings.generations):
        if spent() >= 1:
            break
        population, scores = _generation(decoder, population, scores, rules, settings)


@kernel
def _initialise(decoder: Decoder, population: Array, rules: Rules, sampled: bool) -> None:
    times, even = np.zeros(len(decoder.stages)), np.ones(len(decoder.resources))
    for number, stage in enumerate(decoder.stages):
        if stage.choices:
            choice = stage.first_choice + op.cheapest_choice(decoder, number, even)
            times[number] = decoder.instance.choices[choice].duration
    for number in range(len(population)):
        genes, share = population[number], number / len(population)
        if share >= RANDOM_SHARE:
            _order_by(decoder, genes[SEQUENCE], times if share < RANDOM_SHARE + SHORTEST_SHARE else -times, sampled)
        rule = (FROM_GENES, NEAREST, LEAST_LOAD)[number % 3]
        if rule:
            evaluate(decoder, genes, Rules(False, rule, True, rules.threshold_charging))


@kernel
def _order_by(decoder: Decoder, sequence: Array, keys: Array, sampled: bool) -> None:
    """The job whose next stage has the lowest key goes next: of all jobs, or of two that are `sampled`."""
    stages, upcoming = decoder.stages, decoder.first_stage.copy()
    for position in range(len(sequence)):
        left = len(sequence) - position
        best = position + below(decoder.rng, left)
        for rival in range(1 if sampled else left):
            other = position + (below(decoder.rng, left) if sampled else rival)
            if keys[upcoming[sequence[other]]] < keys[upcoming[sequence[best]]]:
                best = other
        op.swap(sequence, position, best)
        upcoming[sequence[position]] = min(upcoming[sequence[position]] + 1, len(stages) - 1)


@kernel
def _generation(
    decoder: Decoder, parents: Array, parent_scores: Array, rules: Rules, settings: Settings
) -> tuple[Array, Array]:
    rng, size, children = decoder.rng, len(parents), np.empty_like(parents)
    for number in range(size):
        op.copy_genes(parents[op.tournament(parent_scores, rng)], children[number])
    for number in range(0, size - 1, 2):
        if uniform(rng) < settings.crossover:
            one, other = children[number], children[number + 1]
            op.job_crossover(one[SEQUENCE], other[SEQUENCE], len(decoder.first_stage), rng, True)
            op.uniform_crossover(one[VEHICLE], other[VEHICLE], rng)
    for number in range(size):
        if uniform(rng) < settings.mutation:
            op.swap_any(children[number, SEQUENCE], rng)
            early, late = op.two_places(parents.shape[2], rng)
            op.move(children[number, VEHICLE], max(early, late), min(early, late))
    scores = op.evaluate_all(decoder, children, rules)
    if settings.elite:
        best, worst = op.ranking(parent_scores), op.ranking(-scores)
        for rank in range(max(1, round(ELITE_SHARE * size))):
            op.copy_genes(parents[best[rank]], children[worst[rank]])
            scores[worst[rank]] = parent_scores[best[rank]]
    if settings.neighbourhood_search:
        for number in op.ranking(scores)[:SEARCHED]:
            scores[number] = _permute_three(decoder, children[number], scores[number], rules)
    return children, scores


@kernel
def _permute_three(decoder: Decoder, genes: Array, score: float, rules: Rules) -> float:
    """Try the five other orders of three positions, each with its vehicle, and keep the best."""
    trial, size = genes.copy(), genes.shape[1]
    first, second = op.two_places(size, decoder.rng)
    third = below(decoder.rng, size)
    while size > 2 and third in (first, second):
        third = below(decoder.rng, size)
    places = first, second, third
    for turn in range(5):  # Two swaps in turn walk through all orders of three.
        for row in (SEQUENCE, VEHICLE):
            op.swap(trial[row], places[turn % 2], places[turn % 2 + 1])
        new = evaluate(decoder, trial, rules)
        if new < score:
            op.copy_genes(trial, genes)
            score = new
    return score
