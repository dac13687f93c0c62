"""The two stages of Sun et al. (2023): first the order of operations, then the vehicles, with traffic."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import hot_kernel, kernel
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.solvers.core.arrays import Array, Plan
from agv_scheduler.solvers.core.random import below, random_state, uniform
from agv_scheduler.solvers.genetic import operators as op
from agv_scheduler.solvers.genetic.decoder import (
    EARLIEST_PICKUP,
    FROM_GENES,
    LEAST_LOAD,
    SEQUENCE,
    VEHICLE,
    Decoder,
    Rules,
    decode,
    evaluate,
    genes_of,
    new_decoder,
)
from agv_scheduler.solvers.genetic.runs import Spent, best_of_runs, plant_warm_start
from agv_scheduler.solvers.method import Answer, Request
from agv_scheduler.solvers.settings import AS_IN_THE_PAPER
from agv_scheduler.solvers.validate import validate

PAPER_RUNS = 20
FIRST_STAGE_SHARE = 0.3  # of the budget, where there is a second
ITERATIONS_PER_ROUTE = 500
TRAFFIC_RESERVE = 0.1  # state of charge kept for waits and detours
VEHICLE_COST = 1e-6  # Among plans of one length, the smaller fleet wins (Eq. 2).


class Settings(NamedTuple):
    population: int = 100
    generations: int = 100
    crossover: float = 0.9
    mutation: float = 0.5
    elite_size: int = 10
    vehicle_assignment: bool = True
    repair: bool = True
    elite: bool = True
    routing: bool = True
    runs: int = 0
    scaled_fitness: bool = False
    seeded_share: float = 0.5


def run(request: Request) -> Answer:
    if not (request.settings.routing and request.encoding.problem.router):
        return best_of_runs(request, _evolve_order, paper_runs=PAPER_RUNS)
    return _SecondStage(request, best_of_runs(request, _evolve_order, FIRST_STAGE_SHARE, paper_runs=PAPER_RUNS)).run()


def _evolve_order(request: Request, decoder: Decoder, spent: Spent) -> None:
    """Here an individual lists the stages by number."""
    settings: Settings = request.settings
    genes = op.random_population(decoder, settings.population)
    plant_warm_start(request, decoder, genes)
    population = np.argsort(np.argsort(genes[:, SEQUENCE], kind="stable")).astype(np.int32)
    rules = Rules(False, EARLIEST_PICKUP if settings.vehicle_assignment else LEAST_LOAD)
    scores = _score_orders(decoder, population, genes[0], rules)
    for _ in range(settings.generations):
        if spent() >= 1:
            break
        children = _breed_orders(decoder, population, scores, settings)
        child_scores = _score_orders(decoder, children, genes[0], rules)
        population, scores = _with_elite(population, scores, children, child_scores, settings)


def _with_elite(parents: Array, old: Array, children: Array, scores: Array, settings: Settings) -> tuple[Array, Array]:
    if settings.elite:
        best, worst = op.ranking(old)[: settings.elite_size], op.ranking(-scores)[: settings.elite_size]
        children[worst], scores[worst] = parents[best], old[best]
    return children, scores


@kernel
def _roulette(scores: Array, scaled: bool, rng: Array) -> Array:
    """As many parents as scores. A slice of the wheel is 1 / score wide, or if `scaled`, its lead on the worst."""
    wheel = np.cumsum(scores.max() - scores + 1e-9 if scaled else 1 / (scores + 1e-9))
    return np.array([np.searchsorted(wheel, uniform(rng) * wheel[-1]) for _ in scores])


@kernel
def _score_orders(decoder: Decoder, population: Array, genes: Array, rules: Rules) -> Array:
    scores = np.empty(len(population))
    for number in range(len(population)):
        for place in range(population.shape[1]):
            genes[SEQUENCE, place] = decoder.stages[population[number, place]].job
        scores[number] = evaluate(decoder, genes, rules)
    return scores


@kernel
def _breed_orders(decoder: Decoder, population: Array, scores: Array, settings: Settings) -> Array:
    """Without repair, a child that breaks a job's order gives way to its parent."""
    rng, parents = decoder.rng, population[_roulette(scores, settings.scaled_fitness, decoder.rng)]
    children, places = parents.copy(), np.empty(parents.shape[1], np.int32)
    for number in range(len(children)):
        child = children[number]
        if uniform(rng) < settings.crossover:
            _cross_orders(child, parents[min(number ^ 1, len(parents) - 1)], rng)
        if uniform(rng) < settings.mutation:
            op.swap_any(child, rng)
        if _repair(decoder, child, places) and not settings.repair:
            op.copy_genes(parents[number : number + 1], children[number : number + 1])
    return children


@kernel
def _cross_orders(child: Array, donor: Array, rng: Array) -> None:
    """Uniform crossover that keeps each stage once: those under the mask take the donor's order."""
    masked, taken = np.array([uniform(rng) < 0.5 for _ in child]), 0
    for place in range(len(child)):
        if masked[child[place]]:
            while not masked[donor[taken]]:
                taken += 1
            child[place], taken = donor[taken], taken + 1


@hot_kernel
def _repair(decoder: Decoder, order: Array, places: Array) -> bool:
    """Swap each stage with its job's earlier ones that stand behind it. Return whether any did."""
    for place in range(len(order)):
        places[order[place]] = place
    stages, swapped = decoder.stages, False
    for last in range(1, len(order)):
        stage = last
        while stage and stages[stage].job == stages[stage - 1].job and places[stage] < places[stage - 1]:
            op.swap(order, places[stage], places[stage - 1])
            op.swap(places, stage, stage - 1)
            stage, swapped = stage - 1, True
    return swapped


@kernel
def _breed_vehicles(population: Array, scores: Array, vehicles: int, settings: Settings, rng: Array) -> Array:
    children = population[_roulette(scores, settings.scaled_fitness, rng)]
    for number in range(0, len(children) - 1, 2):
        if uniform(rng) < settings.crossover:
            op.uniform_crossover(children[number], children[number + 1], rng)
    for number in range(len(children)):
        if uniform(rng) < settings.mutation:
            children[number, below(rng, children.shape[1])] = below(rng, vehicles)
    return children


class _SecondStage:
    """Machines and their order stay as they are. The genes are vehicles, and the router times them."""

    def __init__(self, request: Request, first: Answer) -> None:
        self._request, self._first, self._problem = request, first, request.encoding.problem
        decoder = new_decoder(request.encoding, random_state(request.seed, 2**31))
        energy = decoder.instance.energy
        energy = energy._replace(reserve=energy.reserve + TRAFFIC_RESERVE)
        self._decoder = decoder._replace(instance=decoder.instance._replace(energy=energy))
        self._genes = genes_of(decoder, first.plan)
        self._iterations = first.iterations // request.workers
        self._scores: dict[bytes, float] = {}
        self._best: tuple[float, Plan, Schedule] | None = None
        self._generations = 0
        self._was_cut_short = False

    def run(self) -> Answer:
        with suppress(KeyboardInterrupt):
            self._evolve()
        notes = (*self._first.notes, self._note())
        if self._best is None:
            return replace(
                self._first, notes=(*notes, "hga could route no plan within the batteries; this has no traffic")
            )
        _, plan, routed = self._best
        return Answer(plan, self._iterations * self._request.workers, notes=notes, routed=routed, runs=self._first.runs)

    def _evolve(self) -> None:
        settings, decoder = self._request.settings, self._decoder
        population = np.ascontiguousarray(op.random_population(decoder, settings.population)[:, VEHICLE])
        population[: math.ceil(settings.seeded_share * len(population))] = self._genes[VEHICLE]
        scores = self._score_all(population)
        while self._generations < settings.generations and self._spent() < 1:
            children = _breed_vehicles(population, scores, decoder.vehicles, settings, decoder.rng)
            population, scores = _with_elite(population, scores, children, self._score_all(children), settings)
            self._generations += not self._was_cut_short

    def _note(self) -> str:
        done, wanted = self._generations, self._request.settings.generations
        outcome = "finished" if done == wanted else "was cut short" if done else "did not evolve"
        return f"the second stage {outcome}: {done} of {wanted} generations, plans routed: {len(self._scores)}"

    def _spent(self) -> float:
        return self._request.budget.spent(self._iterations)

    def _score_all(self, population: Array) -> Array:
        """What was not routed, or could not be, counts as the worst."""
        scores = np.array([self._score(row) for row in population])
        return np.minimum(scores, scores[scores < math.inf].max(initial=0.0))

    def _score(self, vehicles: Array) -> float:
        request, problem, key = self._request, self._problem, vehicles.tobytes()
        if key in self._scores:
            return self._scores[key]
        if self._scores and self._spent() >= 1:
            self._was_cut_short = True
            return math.inf
        self._genes[VEHICLE] = vehicles
        decode(self._decoder, self._genes, Rules(True, FROM_GENES))
        plan = self._decoder.plan.copy()
        assert problem.router
        routed, score = problem.router(problem, request.encoding.decode(plan)[0]), math.inf
        self._iterations += ITERATIONS_PER_ROUTE * len(vehicles)
        if routed and not (problem.battery and validate(problem, routed)):
            score = problem.value_of(routed) + VEHICLE_COST * len(
                {transport.vehicle for transport in routed.transports}
            )
            if self._best is None or score < self._best[0]:
                self._best = score, plan, routed
            evolved = FIRST_STAGE_SHARE + (1 - FIRST_STAGE_SHARE) * self._generations / request.settings.generations
            request.progress(evolved if request.settings.runs == AS_IN_THE_PAPER else self._spent(), self._best[0])
        self._scores[key] = score
        return score
