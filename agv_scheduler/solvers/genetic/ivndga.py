"""The genetic algorithm of Jia et al. (2025), with an archive, diversity maintenance and a critical-path descent."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import kernel
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.random import below, uniform
from agv_scheduler.solvers.genetic import operators as op
from agv_scheduler.solvers.genetic.decoder import (
    EARLIEST_PICKUP,
    LEAST_LOAD,
    MACHINE,
    SEQUENCE,
    Decoder,
    Rules,
    evaluate,
)
from agv_scheduler.solvers.genetic.descent import Moves, change_machine, descend
from agv_scheduler.solvers.genetic.runs import Spent, best_of_runs, plant_warm_start
from agv_scheduler.solvers.method import Answer, Request

RULE_SHARE = 0.2  # of the first population, for each of the two machine rules
ELITE = 2


class Settings(NamedTuple):
    population: int = 200
    generations_per_operation: int = 10
    crossover: float = 0.9
    mutation: float = 0.15
    archive_size: int = 20
    diversity_interval: int = 100
    passes_for_best: int = 1
    least_idle_rule: bool = True
    initialisation_rules: bool = True
    archive: bool = True
    diversity: bool = True
    descent: bool = True
    critical_path: bool = True
    runs: int = 0
    accept_ties: bool = False
    narrow_swap: bool = False
    narrow_insert: bool = False
    pace_by_budget: bool = False


class Archive(NamedTuple):
    """A slot is empty while its score is infinite. Slots fill from the first."""

    genes: Array
    scores: Array


def run(request: Request) -> Answer:
    return best_of_runs(request, _evolve, generations=_generations(request))


def _generations(request: Request) -> int:
    stages = int(request.encoding.blank.tasks["is_transport"].sum())
    return int(request.settings.generations_per_operation * stages)


def _evolve(request: Request, decoder: Decoder, spent: Spent) -> None:
    settings: Settings = request.settings
    rules = Rules(True, EARLIEST_PICKUP if settings.least_idle_rule else LEAST_LOAD)
    population = op.random_population(decoder, settings.population)
    if settings.initialisation_rules:
        _initialise(decoder, population, rules)
    plant_warm_start(request, decoder, population)
    scores = op.evaluate_all(decoder, population, rules)
    slots = settings.archive_size
    archive = Archive(np.zeros((slots, *population.shape[1:]), np.int32), np.full(slots, np.inf))
    generations, begun = _generations(request), 1.0
    for generation in range(1, generations + 1):
        if (used := spent()) >= 1:
            break
        begun, progress = min(begun, used), generation / generations
        if settings.pace_by_budget:
            progress = max(progress, (used - begun) / (1 - begun))
        if settings.archive:
            _remember(archive, population, scores)
        population, scores = _generation(decoder, population, scores, archive, rules, settings, progress)
        if settings.diversity and generation % settings.diversity_interval == 0:
            _diversify(decoder, population, scores, rules)


@kernel
def _initialise(decoder: Decoder, population: Array, rules: Rules) -> None:
    """Some take the machine that would finish first, and as many the one nearest to the job's last."""
    choices, count = decoder.instance.choices, int(RULE_SHARE * len(population))
    for number in range(count):
        evaluate(decoder, population[number], Rules(False, rules.vehicles, False, True))
        row = population[count + number, MACHINE]
        for stage in range(1, len(row)):
            own, before, least = decoder.stages[stage], decoder.stages[stage - 1], np.inf
            for gene in range(own.choices if own.job == before.job else 0):
                origin = choices[before.first_choice + row[stage - 1]].place
                time = decoder.instance.travel[origin, choices[own.first_choice + gene].place]
                if time < least:
                    row[stage], least = gene, time


@kernel
def _remember(archive: Archive, population: Array, scores: Array) -> None:
    """Each of the two best displaces its twin, at a Hamming distance of 0 in machines, or else the worst."""
    for number in op.ranking(scores)[:ELITE]:
        slot = int(np.argmax(archive.scores))
        for other in range(len(archive.scores)):
            if archive.scores[other] < np.inf and _alike(archive.genes[other], population[number]):
                slot = other
        if scores[number] < archive.scores[slot]:
            op.copy_genes(population[number], archive.genes[slot])
            archive.scores[slot] = scores[number]


@kernel
def _alike(one: Array, other: Array) -> bool:
    distance = 0
    for stage in range(one.shape[1]):
        distance += one[MACHINE, stage] != other[MACHINE, stage]
    return distance == 0


@kernel
def _generation(
    decoder: Decoder, parents: Array, old: Array, archive: Archive, rules: Rules, settings: Settings, progress: float
) -> tuple[Array, Array]:
    rng, size, children, best = decoder.rng, len(parents), np.empty_like(parents), op.ranking(old)
    remembered = int(np.sum(archive.scores < np.inf))
    for number in range(size):
        op.copy_genes(parents[best[number] if number < ELITE else op.tournament(old, rng)], children[number])
    for number in range(ELITE, size - 1, 2):
        one, other = children[number], children[number + 1]
        if uniform(rng) >= settings.crossover:
            continue
        if remembered and uniform(rng) < progress:
            _cross_with_guide(one, archive.genes[below(rng, remembered)], rng)
            _cross_with_guide(other, archive.genes[below(rng, remembered)], rng)
        else:
            op.job_crossover(one[SEQUENCE], other[SEQUENCE], len(decoder.first_stage), rng, True)
            op.uniform_crossover(one[MACHINE], other[MACHINE], rng)
    for number in range(ELITE, size):
        if uniform(rng) < settings.mutation:
            _mutate(decoder, children[number])
    scores = op.evaluate_all(decoder, children, rules)
    moves = Moves(settings.critical_path, settings.accept_ties, settings.narrow_swap, settings.narrow_insert)
    for rank, number in enumerate(op.ranking(scores)[: max(1, int(progress * size)) if settings.descent else 0]):
        passes = 1 if rank else settings.passes_for_best
        scores[number] = descend(decoder, children[number], rules, moves, passes)
    return children, scores


@kernel
def _cross_with_guide(genes: Array, guide: Array, rng: Array) -> None:
    """Path relinking: swap the sequence towards the guide's, part of the way. Machines cross at two points."""
    sequence, size = genes[SEQUENCE], genes.shape[1]
    for place in range(below(rng, size + 1)):
        found = place
        while sequence[found] != guide[SEQUENCE, place]:
            found += 1
        op.swap(sequence, place, found)
    one, other = op.two_places(size, rng)
    for stage in range(min(one, other), max(one, other) + 1):
        genes[MACHINE, stage] = guide[MACHINE, stage]


@kernel
def _mutate(decoder: Decoder, genes: Array) -> None:
    rng = decoder.rng
    if uniform(rng) < 0.5:
        op.swap_any(genes[SEQUENCE], rng)
    else:
        op.move_any(genes[SEQUENCE], rng)
    flexible = np.flatnonzero(decoder.stages["choices"] > 1)
    if len(flexible) and uniform(rng) < 0.5:
        one, other = op.two_places(len(flexible), rng)
        change_machine(decoder, genes, flexible[one])
        if other != one:
            change_machine(decoder, genes, flexible[other])
    else:
        stage = below(rng, genes.shape[1])
        genes[MACHINE, stage] = op.cheapest_choice(decoder, stage, np.ones(len(decoder.resources)))


@kernel
def _diversify(decoder: Decoder, population: Array, scores: Array, rules: Rules) -> None:
    """Of two with one score, the second gets new machines if theirs are alike, and a reversed sequence if not."""
    order = op.ranking(scores)
    first = order[0]
    for number in order[1:]:
        if scores[number] != scores[first]:
            first = number
            continue
        genes, size = population[number], population.shape[2]
        if _alike(genes, population[first]):
            op.random_machines(decoder, genes[MACHINE])
        else:
            for place in range(size // 2):
                op.swap(genes[SEQUENCE], place, size - 1 - place)
        scores[number] = evaluate(decoder, genes, rules)
