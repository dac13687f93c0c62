"""Time, energy and cost of a plan (Eq. 13 to 15 of Ning et al.), and how such triples are ranked."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import kernel
from agv_scheduler.model import costs
from agv_scheduler.model.shop import SECONDS_PER_HOUR
from agv_scheduler.solvers.core.arrays import DEFICIT_COST, Array, Instance, Plan, Totals
from agv_scheduler.solvers.core.encoding import Encoding

TIME, ENERGY, COST = range(3)


class Rates(NamedTuple):
    """Per unit of time, with the paper's weights in them. `energy` and `cost` are by resource."""

    energy: Array
    cost: Array
    least_cost: float
    plant: float
    loaded: float
    empty: float


def weights_of_walk(progress: float, turn: int) -> costs.Weights:
    """Time weighs less as `progress` goes from 0 to 1. The turns spread the rest evenly over energy and cost."""
    others, energy = 0.3 * 200**progress, min(1.0, max(0.0, 1.4 * (turn * 0.618034 % 1) - 0.2))
    return costs.Weights(1.0, others * energy, others * (1 - energy))


def rates_of(encoding: Encoding) -> Rates:
    given, choices = encoding.problem.costs, encoding.instance.choices
    table = np.zeros((len(encoding.resources), 3))
    for number, name in enumerate(encoding.problem.machines, 1):
        own = given.machines.get(name, costs.MachineCosts())
        table[number] = own.power, own.cost, own.waste_cost
    operations = sum(len(job.operations) for job in encoding.problem.jobs)
    cost, least_cost = np.zeros(len(table)), 0.0
    for column, share in ((1, costs.COST_SHARE), (2, costs.WASTE_SHARE)):
        each = table[choices["resource"], column] * choices["duration"]
        if operations and (spread := operations * (each.max() - each.min())):
            cost += share * table[:, column] / spread
            least_cost += share * operations * each.min() / spread
    shared = costs.PLANT_SHARE * given.plant, costs.LOADED_SHARE * given.loaded, costs.EMPTY_SHARE * given.empty
    energy = costs.MACHINE_SHARE * table[:, 0] / SECONDS_PER_HOUR
    return Rates(energy, cost, float(least_cost), *(watts / SECONDS_PER_HOUR for watts in shared))


@kernel
def objectives(instance: Instance, plan: Plan, totals: Totals, rates: Rates) -> Array:
    """Tardiness counts as time. A plan that is short of charge is worse than any other in all three."""
    driven, places = np.zeros(len(instance.resources)), instance.resources["place"].copy()
    energy, cost, carrying, tardiness = rates.plant * totals.span, -rates.least_cost, 0.0, totals.penalty
    for number in plan.order:
        task = plan.tasks[number]
        driven[task.resource] += instance.travel[places[task.resource], task.origin] + task.duration
        places[task.resource] = task.target
        energy += rates.energy[task.resource] * task.duration
        cost += rates.cost[task.resource] * task.duration
        carrying, tardiness = carrying + task.duration * task.is_transport, tardiness - task.price
    fleet = driven[instance.first_vehicle : instance.first_charger]
    time = costs.SPAN_SHARE * (totals.span + tardiness) + (costs.BALANCE_SHARE * fleet.std() if len(fleet) else 0.0)
    energy += rates.loaded * carrying + rates.empty * (totals.driving - carrying)
    return np.round(np.array([time, energy, cost]) + DEFICIT_COST * totals.deficit, 7)


@kernel
def pareto_ranks(points: Array) -> Array:
    """0 for the front, 1 for what only that dominates, and so on. A repeated point ranks behind its first copy."""
    order = np.arange(len(points))
    for axis in (COST, ENERGY, TIME):
        order = order[np.argsort(points[order, axis], kind="mergesort")]
    ranks = np.zeros(len(points), np.int64)
    for slot, one in enumerate(order):
        for other in order[:slot]:
            if points[other, ENERGY] <= points[one, ENERGY] and points[other, COST] <= points[one, COST]:
                ranks[one] = max(ranks[one], ranks[other] + 1)
    return ranks


@kernel
def crowding(points: Array) -> Array:
    """The room around each point of one front. The extremes have no end of it."""
    room = np.zeros(len(points))
    for axis in range(points.shape[1]):
        order = np.argsort(points[:, axis], kind="mergesort")
        extent = points[order[-1], axis] - points[order[0], axis]
        if extent > 0:
            room[order[0]] = room[order[-1]] = np.inf
            for slot in range(1, len(order) - 1):
                room[order[slot]] += (points[order[slot + 1], axis] - points[order[slot - 1], axis]) / extent
    return room


def thinned_front(points: Array, size: int) -> Array:
    """The numbers of at most `size` points of the front, the quickest first. The most crowded go first."""
    kept = np.flatnonzero(pareto_ranks(points) == 0)
    while len(kept) > size:
        kept = np.delete(kept, crowding(points[kept]).argmin())
    return kept[np.argsort(points[kept, TIME], kind="stable")]
