"""Plans for a whole plant that trade time, energy and cost: one search for each of a row of weights."""

from dataclasses import replace

import numpy as np

from agv_scheduler.model import costs
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.solvers.budget import Budget, Stop
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.pareto import Rates, weights_of_walk
from agv_scheduler.solvers.method import Terms
from agv_scheduler.solvers.plant.encoding import PlantEncoding
from agv_scheduler.solvers.plant.plans import Built, schedule_of
from agv_scheduler.solvers.plant.search import search

SEARCHES = 12  # after the one for the quickest plan; each starts from the last


def sweep(problem: Problem, terms: Terms) -> list[Schedule]:
    stop, found = terms.budget.stop, list[Schedule]()
    part = Stop(
        stop.seconds and stop.seconds / (SEARCHES + 1),
        stop.iterations and stop.iterations // (SEARCHES + 1),
        stop.cancel,
    )
    for walk in range(-1, SEARCHES):
        encoding = PlantEncoding(
            replace(problem, weights=weights_of_walk(walk / (SEARCHES - 1), walk) if found else None)
        )
        own = terms._replace(budget=Budget(part), warm_start=found[-1] if found else None, progress=lambda *_: None)
        found += [schedule_of(encoding, each.plan) for each in search(encoding, own).plans[::-1]]
        terms.progress((walk + 2) / (SEARCHES + 1), min(schedule.makespan for schedule in found))
    return found


def objectives(encoding: PlantEncoding, built: Built, rates: Rates) -> Array:
    """Time, energy and cost as in `core.pareto`, for an encoding without weights."""
    plant, (plan, sums) = encoding.plant, built
    steps, driven = plan.steps[: sums.laid], np.zeros(len(encoding.resources))
    places, kinds = plant.start.resources["place"].copy(), plant.start.resources["kind"]
    transports = steps[steps["resource"] >= plant.first_vehicle]
    for vehicle, origin, target, duration in transports[["resource", "origin", "target", "duration"]].tolist():
        driven[vehicle] += plant.travel[kinds[vehicle], 0, places[vehicle], origin] + duration
        places[vehicle] = target
    carrying, balance = transports["duration"].sum(), driven[plant.first_vehicle : plant.first_charger].std()
    energy = rates.plant * sums.span + rates.energy[steps["resource"]] @ steps["duration"]
    energy += rates.loaded * carrying + rates.empty * (sums.driving - carrying)
    cost = rates.cost[steps["resource"]] @ steps["duration"] - rates.least_cost
    return np.round([costs.SPAN_SHARE * (sums.span + sums.penalty) + costs.BALANCE_SHARE * balance, energy, cost], 7)
