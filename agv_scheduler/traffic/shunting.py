"""Gets one vehicle to a goal past others that stand in its way, by moving one vehicle at a time.

The search is best first over where all of them stand. In one move a vehicle drives as far as it can into some
branch of the floor, or to a parking place. The vehicle with the goal moves too, so it can back out first.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import kernel
from agv_scheduler.traffic.geometry import Floats, Integers
from agv_scheduler.traffic.network import Flags, Graph
from agv_scheduler.traffic.resting import PARKING

MOST_MOVED = 6  # vehicles tried in one state: the one with the goal, those in its way, then the nearest
MOST_PLACES = 24  # tried for each of them
MOST_STATES = 400
MOST_EFFORT = 3e7  # points visited, which keeps a hopeless search on a large map to a fraction of a second
# In moves.
BLOCKER_COST = 3.0
RANK_COST = 0.1
STRAIN_COST = 4.0  # for all of a vehicle's spare charge
PASSING_COST = 1e4  # seconds that an arc beside another vehicle counts for, in choosing a way
NO_WAY = -1


class Move(NamedTuple):
    """`vehicle` is an index into the places that the search was given."""

    vehicle: int
    point: int


class Shunt(NamedTuple):
    """Without `moves`, `is_hopeless` says that the search ran out of states rather than out of time."""

    moves: list[Move] | None
    is_hopeless: bool = False


class Yard(NamedTuple):
    """`reach` and `ranks` are those of `RestingPlaces`."""

    graph: Graph
    shut: Flags
    reach: Integers
    ranks: Integers


class _State(NamedTuple):
    estimate: float
    number: int
    blockers: int
    cost: float
    places: tuple[int, ...]
    moves: tuple[Move, ...]


def shunt(yard: Yard, places: Sequence[int], goal: int, strains: Sequence[float] = ()) -> Shunt:
    """Moves that end with the vehicle at `places[0]` arriving at the goal.

    `strains` gives the share of its spare charge that a second of driving takes from each vehicle.
    """
    start, strains = tuple(places), strains or [0.0] * len(places)
    blockers = _blockers(yard, np.array(start, np.int32), goal, np.zeros(len(start), bool))
    if blockers == NO_WAY:
        return Shunt(None, True)
    frontier = [_State(0.0, 0, blockers, 0.0, start, ())]
    seen, effort = {(start[0], *sorted(start[1:]))}, 0
    for _ in range(MOST_STATES):
        if not frontier or effort > MOST_EFFORT:
            break
        state = heapq.heappop(frontier)
        if not state.blockers:
            return Shunt([*state.moves, Move(0, goal)])
        for vehicle, point, left, seconds in _next_moves(yard, np.array(state.places, np.int32), goal).tolist():
            after = (*state.places[:vehicle], point, *state.places[vehicle + 1 :])
            effort += len(yard.reach)
            if (key := (after[0], *sorted(after[1:]))) not in seen:
                seen.add(key)
                cost = state.cost + 1 + RANK_COST * yard.ranks.item(point) + STRAIN_COST * strains[vehicle] * seconds
                moves = *state.moves, Move(vehicle, point)
                heapq.heappush(frontier, _State(cost + BLOCKER_COST * left, len(seen), left, cost, after, moves))
    return Shunt(None, not frontier and len(places) <= MOST_MOVED)


@kernel
def _owners(graph: Graph, places: Integers, but: int) -> Integers:
    """For each resource, a vehicle that stands too close to it, or -1."""
    owners = np.full(len(graph.first_conflict), -1, np.int32)
    for vehicle, point in enumerate(places):
        if vehicle != but:
            for slot in range(graph.first_conflict[point], graph.first_conflict[point + 1]):
                owners[graph.conflicts[slot]] = vehicle
    return owners


@kernel
def _spread(yard: Yard, owners: Integers, origin: int, passing: float) -> tuple[Floats, Integers]:
    """The cost to each point, and the arc that leads there. An arc beside another vehicle costs `passing` more."""
    graph = yard.graph
    costs, arcs = np.full(len(yard.reach), np.inf), np.full(len(yard.reach), -1, np.int32)
    costs[origin] = 0.0
    frontier = [(0.0, int(np.int64(origin)))]
    while frontier:
        cost, point = heapq.heappop(frontier)
        if cost > costs[point]:
            continue
        for arc in range(graph.first_out[point], graph.first_out[point + 1]):
            head, onward = graph.head[arc], cost + graph.duration[arc]
            onward += passing if owners[graph.segment[arc]] >= 0 else 0.0
            if onward < costs[head] and not yard.shut[arc]:
                costs[head], arcs[head] = onward, arc
                heapq.heappush(frontier, (onward, int(np.int64(head))))
    return costs, arcs


@kernel
def _blockers(yard: Yard, places: Integers, goal: int, in_the_way: Flags) -> int:
    """Mark the vehicles on the first one's freest way to the goal, and count them."""
    owners = _owners(yard.graph, places, 0)
    costs, arcs = _spread(yard, owners, places[0], PASSING_COST)
    if costs[goal] == np.inf:
        return NO_WAY
    in_the_way[:] = False
    arc = arcs[goal]
    while arc >= 0:
        if owners[yard.graph.segment[arc]] >= 0:
            in_the_way[owners[yard.graph.segment[arc]]] = True
        arc = arcs[yard.graph.tail[arc]]
    return int(in_the_way.sum())


@kernel
def _refuges(yard: Yard, places: Integers, vehicle: int) -> tuple[Integers, Floats]:
    """The nearest parking places and ends of branches that it can drive to and come back from, and all times."""
    origin = places[vehicle]
    costs, arcs = _spread(yard, _owners(yard.graph, places, vehicle), origin, np.inf)
    is_open = (costs < np.inf) & (yard.reach == yard.reach[origin])
    is_end = is_open.copy()
    for point in range(len(arcs)):
        if is_open[point] and arcs[point] >= 0:
            is_end[yard.graph.tail[arcs[point]]] = False
    is_end |= is_open & (yard.ranks == PARKING)
    is_end[origin] = False
    ends = np.flatnonzero(is_end).astype(np.int32)
    return ends[np.argsort(costs[ends])[:MOST_PLACES]], costs


@kernel
def _next_moves(yard: Yard, places: Integers, goal: int) -> Integers:
    """Rows of a vehicle, where it goes, how many are then left in the way, and how many seconds it drives."""
    in_the_way = np.zeros(len(places), np.bool_)
    _blockers(yard, places, goal, in_the_way)
    nobody = np.full(len(yard.graph.first_conflict), -1, np.int32)
    distances = _spread(yard, nobody, places[np.argmax(in_the_way)], 0.0)[0][places]
    distances[in_the_way], distances[0] = -1.0, -2.0
    moves, count, after = np.empty((MOST_MOVED * MOST_PLACES, 4), np.int32), 0, places.copy()
    for vehicle in np.argsort(distances)[:MOST_MOVED]:
        refuges, times = _refuges(yard, places, vehicle)
        for point in refuges:
            after[vehicle] = point
            left = _blockers(yard, after, goal, in_the_way)
            if left != NO_WAY:
                moves[count, 0], moves[count, 1], moves[count, 2] = vehicle, point, left
                moves[count, 3] = min(times[point] + 1, 1e6)
                count += 1
        after[vehicle] = places[vehicle]
    return moves[:count]
