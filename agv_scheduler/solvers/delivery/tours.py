"""A round of calls as arrays, the cost of a tour (Eq. 1 to 7 of Cui et al.), and cheapest insertion.

Calls are numbered from 1, and 0 is the depot. Row t of a solution is a tour: its length, then its calls.
"""

import math
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import hot_kernel, inline_kernel
from agv_scheduler.solvers.core.arrays import Array

LATE_COST = 1e6  # for each late call, and a hundredth of it for each second
EXTRA_TOUR_COST = 1e5
NO_CALL = 0


class Round(NamedTuple):
    """`room` is the pieces that a station lacked at its call. Each visit takes `handling` besides unloading."""

    distance: Array
    travel: Array
    called: Array
    room: Array
    deadline: Array
    departure: float
    handling: float
    capacity: float
    unload_rate: float
    piece_weight: float
    piece_time: float
    distance_cost: float
    vehicle_cost: float
    earliness_cost: float
    most_stops: int
    most_tours: int


def no_tours(calls: Round) -> Array:
    count = len(calls.called) - 1
    return np.zeros((count, min(count, calls.most_stops) + 1), np.int32)


@inline_kernel
def visit(calls: Round, place: int, free: float, call: int) -> tuple[float, float, float]:
    """For a vehicle that is free at a place: when it serves the call, the weight, and when it is free again."""
    arrive = max(free + calls.travel[place, call], calls.called[call])
    pieces = calls.room[call] + math.ceil((arrive - calls.called[call]) / calls.piece_time - 1e-9)
    weight = min(calls.capacity, pieces * calls.piece_weight)
    return arrive, weight, arrive + calls.handling + weight / calls.unload_rate


@hot_kernel
def tour_cost(calls: Round, tour: Array, extra: int, slot: int) -> float:
    """With the `extra` call, unless that is `NO_CALL`, put in after `slot` others. Too heavy a tour costs infinity."""
    stops = tour[0] + (extra != NO_CALL)
    if not stops or stops >= len(tour):
        return math.inf if stops else 0.0
    place, free, load, cost = 0, calls.departure, 0.0, calls.vehicle_cost
    for stop in range(stops):
        call = tour[1 + stop] if extra == NO_CALL or stop < slot else extra if stop == slot else tour[stop]
        arrive, weight, free = visit(calls, place, free, call)
        early = calls.deadline[call] - arrive
        cost += calls.distance_cost * calls.distance[place, call]
        cost += calls.earliness_cost * early if early >= -1e-9 else LATE_COST * (1 - early / 100)
        place, load = call, load + weight
    return float(cost + calls.distance_cost * calls.distance[place, 0]) if load <= calls.capacity + 1e-9 else math.inf


@hot_kernel
def total_cost(calls: Round, tours: Array) -> float:
    cost, used = 0.0, 0
    for row in range(len(tours)):
        if tours[row, 0]:
            cost, used = cost + tour_cost(calls, tours[row], NO_CALL, 0), used + 1
    return cost + EXTRA_TOUR_COST * max(0, used - calls.most_tours)


@hot_kernel
def remove(tours: Array, call: int) -> None:
    for row in range(len(tours)):
        for slot in range(1, tours[row, 0] + 1):
            if tours[row, slot] == call:
                for later in range(slot, tours[row, 0]):
                    tours[row, later] = tours[row, later + 1]
                tours[row, 0] -= 1
                return


@hot_kernel
def insert(tours: Array, row: int, slot: int, call: int) -> None:
    for later in range(tours[row, 0], slot, -1):
        tours[row, later + 1] = tours[row, later]
    tours[row, slot + 1] = call
    tours[row, 0] += 1


@hot_kernel
def insert_cheapest(calls: Round, tours: Array, call: int) -> None:
    """Into any tour, or a new one."""
    best, best_slot, least, empty, used = -1, 0, math.inf, -1, 0
    for row in range(len(tours)):
        if not tours[row, 0]:
            empty = row if empty < 0 else empty
            continue
        before, used = tour_cost(calls, tours[row], NO_CALL, 0), used + 1
        for slot in range(tours[row, 0] + 1):
            rise = tour_cost(calls, tours[row], call, slot) - before
            if rise < least:
                best, best_slot, least = row, slot, rise
    if best < 0 or tour_cost(calls, tours[empty], call, 0) + EXTRA_TOUR_COST * (used >= calls.most_tours) < least:
        best, best_slot = empty, 0
    insert(tours, best, best_slot, call)


@hot_kernel
def copy_tours(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for slot in range(source[row, 0] + 1):
            target[row, slot] = source[row, slot]
