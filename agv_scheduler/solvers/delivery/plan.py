"""The one entry to the delivery methods."""

import importlib
from collections.abc import Mapping, Sequence
from functools import cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from agv_scheduler.model.delivery import Call, DeliveryRules
from agv_scheduler.model.errors import require_known
from agv_scheduler.solvers import DELIVERY_MODULES
from agv_scheduler.solvers.budget import Budget, Stop
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.delivery import DEPARTURE as DEPARTURE
from agv_scheduler.solvers.delivery.tours import Round, visit
from agv_scheduler.solvers.method import Progress
from agv_scheduler.solvers.settings import settings_of


class Appraisal(NamedTuple):
    """`arrivals` is by the number of the call, from 0."""

    cost: float
    distance: float
    earliness: float
    arrivals: dict[int, float]


def round_of(
    calls: Sequence[Call],
    distance: Array,
    speed: float,
    rules: DeliveryRules,
    departure: float = DEPARTURE,
    *,
    handling: float = 0.0,
    most_tours: int | None = None,
) -> Round:
    """Row and column 0 of `distance` are the depot's."""
    rows = [(0.0, 0.0, 0.0), *((call.time, rules.pieces(call.stock, 0), call.deadline) for call in calls)]
    numbers = departure, handling, rules.capacity, rules.unload_rate, rules.piece_weight, rules.piece_time
    costs = rules.distance_cost, rules.vehicle_cost, rules.earliness_cost
    distance = np.ascontiguousarray(distance, float)
    reals: list[Array] = [distance, distance / speed, *np.array(rows, float).T.copy(), *map(float, numbers + costs)]
    return Round._make([*reals, int(rules.most_stops), most_tours or len(calls)])


def load_method(solver: str) -> ModuleType:
    require_known("delivery solver", solver, DELIVERY_MODULES, ("solver",))
    return importlib.import_module(f"agv_scheduler.solvers.{DELIVERY_MODULES[solver]}")


def plan_tours(
    calls: Round,
    stop: Stop,
    seed: int = 0,
    solver: str = "auto",
    settings: Mapping[str, object] | None = None,
    progress: Progress = lambda *_: None,
) -> list[list[int]]:
    """Each tour lists its calls by number, from 0. Every call is served, if need be late."""
    method = load_method(solver)
    chosen = settings_of(method, settings)
    if len(calls.called) == 1:
        return []
    tours = method.search(calls, Budget(stop), seed, chosen, progress).tolist()
    return [[call - 1 for call in tour[1 : 1 + tour[0]]] for tour in tours if tour[0]]


def appraise(calls: Round, tours: Sequence[Sequence[int]]) -> Appraisal:
    """The paper's cost. A late call earns nothing and costs nothing here."""
    distance, earliness, arrivals = 0.0, 0.0, {}
    for tour in tours:
        place, free = 0, calls.departure
        for number in tour:
            arrivals[number], _, free = visit(calls, place, free, number + 1)
            distance, place = distance + calls.distance[place, number + 1], number + 1
            earliness += max(0.0, calls.deadline[place] - arrivals[number])
        distance += calls.distance[place, 0]
    cost = calls.distance_cost * distance + calls.vehicle_cost * len(tours) + calls.earliness_cost * earliness
    return Appraisal(float(cost), float(distance), float(earliness), arrivals)


@cache
def warm_up(solver: str) -> None:
    calls = round_of([Call(0.0, 1.0, 9.0)] * 2, 1 - np.eye(3), 1.0, DeliveryRules(), 0.0)
    appraise(calls, plan_tours(calls, Stop(iterations=1), solver=solver))


def manhattan(spots: Sequence[tuple[float, float]]) -> Array:
    """The distances between the depot, at the origin, and the spots."""
    points = np.array([(0.0, 0.0), *spots])
    return np.abs(points[:, None] - points).sum(axis=2)
