"""Gets one vehicle to a goal past others that stand in its way, by moving one vehicle at a time.

The search is best first over where all of them stand. In one move a vehicle drives as far as it can into some
branch of the floor, or to a parking place. The vehicle with the goal moves too, so it can back out first.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import kernel
from agv_scheduler.traffic.geometry import Flags, Floats, Integers
from agv_scheduler.traffic.graph import Graph, shortest_times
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
    """The floor for one vehicle. `reach` and `ranks` are those of `RestingPlaces`, and `place` is the network's.

    It is sent to a `tight` point only if it could then get back, so that no two end up face to face for good.
    """

    graph: Graph
    shut: Flags
    reach: Integers
    ranks: Integers
    tight: Flags | None = None
    place: Integers | None = None


class _Yards(NamedTuple):
    """Vehicle v has row `rows[v]` of `shut`, `reach` and `ranks`."""

    graph: Graph
    shut: Flags
    reach: Integers
    ranks: Integers
    tight: Flags
    place: Integers
    rows: Integers


class _State(NamedTuple):
    estimate: float
    number: int
    blockers: int
    cost: float
    places: tuple[int, ...]
    moves: tuple[Move, ...]


def shunt(
    yard: Yard | Sequence[Yard], places: Sequence[int], goal: int | Sequence[int], strains: Sequence[float] = ()
) -> Shunt:
    """Moves that end with the vehicle at `places[0]` arriving at the goal, or at one of several.

    There is one yard for all, or one each. `strains` gives the share of its spare charge that a second of driving
    takes from each vehicle.
    """
    start, strains = tuple(places), strains or [0.0] * len(places)
    yards, goals = _stacked([yard] * len(start) if isinstance(yard, Yard) else yard), np.array(goal, np.int32, ndmin=1)
    rows, unused = yards.rows.tolist(), np.zeros(len(start), bool)
    blockers = _blockers(yards, np.array(start, np.int32), goals, unused)[0] if len(goals) else NO_WAY
    if blockers == NO_WAY:
        return Shunt(None, True)

    def key_of(places: tuple[int, ...]) -> object:
        return places[0], *sorted(zip(rows[1:], places[1:], strict=True))

    frontier = [_State(0.0, 0, blockers, 0.0, start, ())]
    seen, effort = {key_of(start)}, 0
    for _ in range(MOST_STATES):
        if not frontier or effort > MOST_EFFORT:
            break
        state = heapq.heappop(frontier)
        standing = np.array(state.places, np.int32)
        if not state.blockers:
            return Shunt([*state.moves, Move(0, _blockers(yards, standing, goals, unused)[1])])
        for vehicle, point, left, seconds in _next_moves(yards, standing, goals).tolist():
            after = (*state.places[:vehicle], point, *state.places[vehicle + 1 :])
            effort += len(yards.place)
            if (key := key_of(after)) not in seen:
                seen.add(key)
                rank = yards.ranks.item(rows[vehicle], point)
                cost = state.cost + 1 + RANK_COST * rank + STRAIN_COST * strains[vehicle] * seconds
                moves = *state.moves, Move(vehicle, point)
                heapq.heappush(frontier, _State(cost + BLOCKER_COST * left, len(seen), left, cost, after, moves))
    return Shunt(None, not frontier and len(places) <= MOST_MOVED and not yards.tight.any())


def _stacked(yards: Sequence[Yard]) -> _Yards:
    distinct, first, points = {id(yard.reach): yard for yard in yards}, yards[0], len(yards[0].reach)
    shut, reach, ranks = map(np.array, zip(*(yard[1:4] for yard in distinct.values()), strict=True))
    tight = np.zeros(points, bool) if first.tight is None else first.tight
    place = np.arange(points, dtype=np.int32) if first.place is None else first.place
    rows = np.array([list(distinct).index(id(yard.reach)) for yard in yards], np.int32)
    return _Yards(first.graph, shut, reach, ranks, tight, place, rows)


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
def _spread(graph: Graph, shut: Flags, owners: Integers, origin: int, passing: float) -> tuple[Floats, Integers]:
    """The cost to each point, and the arc that leads there. An arc beside another vehicle costs `passing` more."""
    costs, arcs = np.full(len(graph.first_out) - 1, np.inf), np.full(len(graph.first_out) - 1, -1, np.int32)
    costs[origin] = 0.0
    frontier = [(0.0, int(np.int64(origin)))]
    while frontier:
        cost, point = heapq.heappop(frontier)
        if cost > costs[point]:
            continue
        for arc in range(graph.first_out[point], graph.first_out[point + 1]):
            head, onward = graph.head[arc], cost + graph.duration[arc]
            onward += passing if owners[graph.segment[arc]] >= 0 else 0.0
            if onward < costs[head] and not shut[arc]:
                costs[head], arcs[head] = onward, arc
                heapq.heappush(frontier, (onward, int(np.int64(head))))
    return costs, arcs


@kernel
def _blockers(yard: _Yards, places: Integers, goals: Integers, in_the_way: Flags) -> tuple[int, int]:
    """Mark the vehicles on the first one's freest way to a goal. Return how many they are, and that goal."""
    owners = _owners(yard.graph, places, 0)
    costs, arcs = _spread(yard.graph, yard.shut[yard.rows[0]], owners, places[0], PASSING_COST)
    goal = int(goals[np.argmin(costs[goals])])
    if costs[goal] == np.inf:
        return NO_WAY, goal
    in_the_way[:] = False
    arc = arcs[goal]
    while arc >= 0:
        if owners[yard.graph.segment[arc]] >= 0:
            in_the_way[owners[yard.graph.segment[arc]]] = True
        arc = arcs[yard.graph.tail[arc]]
    return int(in_the_way.sum()), goal


@kernel
def _passed_again(yard: _Yards, costs: Floats, origin: int) -> Integers:
    """Where a vehicle has got back to: its own place, whichever way it then faces, or a point that is not tight."""
    return np.flatnonzero((yard.place == yard.place[origin]) | (~yard.tight & (costs < np.inf))).astype(np.int32)


@kernel
def _refuges(yard: _Yards, places: Integers, vehicle: int) -> tuple[Integers, Floats]:
    """The nearest parking places and ends of branches that it can drive to and come back from, and all times."""
    origin, row, owners = places[vehicle], yard.rows[vehicle], _owners(yard.graph, places, vehicle)
    costs, arcs = _spread(yard.graph, yard.shut[row], owners, origin, np.inf)
    is_open, is_parking = (costs < np.inf) & (yard.reach[row] == yard.reach[row, origin]), yard.ranks[row] == PARKING
    if (is_open & yard.tight).any():
        shut = yard.shut[row] | (owners[yard.graph.segment] >= 0)
        is_open &= (
            ~yard.tight | is_parking | (shortest_times(yard.graph, _passed_again(yard, costs, origin), shut) < np.inf)
        )
    is_end = is_open.copy()
    for point in range(len(arcs)):
        if is_open[point] and arcs[point] >= 0:
            is_end[yard.graph.tail[arcs[point]]] = False
    is_end |= is_open & is_parking
    is_end[origin] = False
    ends = np.flatnonzero(is_end).astype(np.int32)
    return ends[np.argsort(costs[ends])[:MOST_PLACES]], costs


@kernel
def _next_moves(yard: _Yards, places: Integers, goals: Integers) -> Integers:
    """Rows of a vehicle, where it goes, how many are then left in the way, and how many seconds it drives."""
    in_the_way = np.zeros(len(places), np.bool_)
    _blockers(yard, places, goals, in_the_way)
    nobody = np.full(len(yard.graph.first_conflict), -1, np.int32)
    blocker, to_places = np.argmax(in_the_way), np.full(len(yard.place), np.inf)
    for point, cost in enumerate(_spread(yard.graph, yard.shut[yard.rows[blocker]], nobody, places[blocker], 0.0)[0]):
        to_places[yard.place[point]] = min(to_places[yard.place[point]], cost)
    distances = to_places[yard.place[places]]
    distances[in_the_way], distances[0] = -1.0, -2.0
    moves, count, after = np.empty((MOST_MOVED * MOST_PLACES, 4), np.int32), 0, places.copy()
    for vehicle in np.argsort(distances)[:MOST_MOVED]:
        refuges, times = _refuges(yard, places, vehicle)
        for point in refuges:
            after[vehicle] = point
            left = _blockers(yard, after, goals, in_the_way)[0]
            if left != NO_WAY:
                moves[count, 0], moves[count, 1], moves[count, 2] = vehicle, point, left
                moves[count, 3] = min(times[point] + 1, 1e6)
                count += 1
        after[vehicle] = places[vehicle]
    return moves[:count]
