"""Shunting, against an exhaustive search that moves one vehicle by one arc at a time."""

import random

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.traffic.network import Network
from agv_scheduler.traffic.resting import ANYWHERE
from agv_scheduler.traffic.shunting import Yard, shunt


def tree_on_a_grid(rng):
    cells, lanes = [(0, 0)], []
    while len(cells) < 9:
        (x, y), (dx, dy) = rng.choice(cells[-3:]), rng.choice([(1, 0), (1, 0), (0, 1), (0, -1), (-1, 0)])
        if (x + dx, y + dy) not in cells:
            cells.append((x + dx, y + dy))
            lanes.append(Lane(str((x, y)), str(cells[-1])))
        else:
            rng.shuffle(cells)
    nodes = {str(cell): (1.5 * cell[0], 1.5 * cell[1]) for cell in cells}
    return Network(LaneMap(nodes, tuple(lanes)), VehicleModel(speed=1, radius=0.4))


def single_steps(network, places, vehicle):
    graph, shut = network.graph, network.arcs_near(point for n, point in enumerate(places) if n != vehicle)
    for arc in range(graph.first_out[places[vehicle]], graph.first_out[places[vehicle] + 1]):
        if not shut[arc]:
            yield (*places[:vehicle], int(graph.head[arc]), *places[vehicle + 1 :])


def all_states(network, start, movers):
    seen, frontier = {start}, [start]
    while frontier:
        places = frontier.pop()
        new = {after for vehicle in movers for after in single_steps(network, places, vehicle)} - seen
        seen |= new
        frontier += new
    return seen


@given(st.integers(0, 10**6), st.integers(2, 4))
def test_it_finds_legal_moves_exactly_where_there_are_any(seed, count):
    rng = random.Random(seed)
    network = tree_on_a_grid(rng)
    places, goal = tuple(rng.sample(range(9), count)), rng.randrange(9)
    assume(goal != places[0])
    yard = Yard(network.graph, network.no_arcs(), np.ones(9, np.int32), np.full(9, ANYWHERE, np.int32))
    found = shunt(yard, places, goal)
    is_possible = any(state[0] == goal for state in all_states(network, places, range(count)))
    assert (found.moves is not None, found.is_hopeless) == (is_possible, not is_possible)
    for vehicle, point in found.moves or ():
        after = (*places[:vehicle], point, *places[vehicle + 1 :])
        assert after in all_states(network, places, [vehicle])
        places = after
    assert (places[0] == goal) == is_possible
