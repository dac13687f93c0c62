"""The time-window search and order-based release."""

import itertools
import math
import random

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.traffic.candidate import Stop
from agv_scheduler.traffic.geometry import close_pairs, segment_distance
from agv_scheduler.traffic.network import Network
from agv_scheduler.traffic.timetable import Timetable

MODEL = VehicleModel(speed=1.0, radius=0.3)
SEEDS = st.integers(0, 10**6)


class Floor:
    def __init__(self, nodes, lanes, starts, model=MODEL):
        lanes = tuple(Lane(*lane.split()) if isinstance(lane, str) else lane for lane in lanes)
        self.network = Network(LaneMap(nodes, lanes), model)
        self.point = self.network.point_of
        self.table = Timetable(self.network, [self.point[node] for node in starts], [])
        self.vehicles = range(len(starts))

    def send(self, vehicle, goal, stops=(), now=0.0):
        found = self.table.find(vehicle, stops, now, [self.point[goal]])
        if found:
            self.table.book(vehicle, found)
        return found

    def release(self, lookahead=1000):
        self.table.release({vehicle: self.table.last(vehicle) for vehicle in self.vehicles}, lookahead)

    def nodes_on(self, found):
        return [name for point in found.steps["point"] if (name := self.network.names[point])]


SQUARE = {"a": (0, 0), "b": (6, 0), "c": (6, 4), "d": (0, 4)}
CROSS = {"w": (-4, 0), "e": (4, 0), "s": (0, -4), "n": (0, 4)}


def test_a_one_way_lane_is_not_driven_backwards():
    floor = Floor(SQUARE, [Lane("b", "a", one_way=True), "b c", "c d", "d a"], ["a"])
    assert floor.nodes_on(floor.send(0, "b")) == ["a", "d", "c", "b"]


@pytest.mark.parametrize(("limit", "arrival"), [(0.5, 12), (0.25, 14), (9, 6)])
def test_a_slow_lane_is_weighed_against_a_detour(limit, arrival):
    floor = Floor(SQUARE, [Lane("a", "b", speed=limit), "b c", "c d", "d a"], ["a"])
    assert floor.send(0, "b").finish == pytest.approx(arrival)


@pytest.mark.parametrize("time", [math.inf, math.nan])
def test_a_search_that_starts_or_stops_at_no_finite_time_finds_nothing(time):
    floor = Floor(SQUARE, ["a b", "b c"], ["a"])
    assert floor.table.find_from(0, (floor.point["a"], time, 0.0), [], [floor.point["c"]]) is None
    assert floor.send(0, "c", [Stop(floor.point["b"], time)]) is None


def test_turning_and_handling_take_time():
    floor = Floor(SQUARE, ["a b", "b c"], ["a"], VehicleModel(1.0, 0.3, turn_rate=math.pi / 4))
    found = floor.send(0, "c", [Stop(floor.point["b"], not_before=7, dwell=3)])
    assert found.finish == pytest.approx(10)
    assert found.steps["arrive"][-1] == pytest.approx(10 + 2 + 4)


def test_lanes_that_cross_without_a_node_conflict():
    floor = Floor(CROSS, ["w e", "s n"], ["w", "s"])
    assert floor.send(0, "e").finish == pytest.approx(8)
    assert floor.send(1, "n").finish == pytest.approx(10)


@pytest.mark.parametrize(("gap", "passes"), [(0.69, False), (0.71, True)])
def test_a_parked_footprint_blocks_a_lane_beside_it(gap, passes):
    floor = Floor({"a": (0, 0), "b": (8, 0), "p": (4.5, gap), "q": (4.5, 5)}, ["a b", "p q"], ["a", "p"])
    assert (floor.send(0, "b") is not None) == passes


def test_head_on_traffic_passes_at_a_side_bay():
    nodes = {"w": (0, 0), "m": (4, 0), "e": (20, 0), "bay": (4, 2), "x": (-4, 0)}
    floor = Floor(nodes, ["x w", "w m", "m e", "m bay"], ["e", "w"])
    floor.table.book(1, floor.table.find(1, [], 0, [floor.point["bay"]]))
    floor.send(0, "x")
    assert floor.send(1, "e").finish > 16 + 16
    assert floor.network.positions[floor.table.remaining(1)["point"]][:, 1].max() > 0


def test_only_a_report_frees_a_resource_however_late_the_first_vehicle_is():
    floor = Floor(CROSS, ["w e", "s n"], ["w", "s"])
    floor.send(0, "e")
    floor.send(1, "n")
    floor.release()
    held_at = floor.table.released(1)
    assert held_at < floor.table.last(1)
    floor.table.forecast({0: 1e5, 1: 1e5}, 1e5)
    floor.release()
    assert floor.table.released(1) == held_at
    floor.table.report(1, held_at)
    floor.table.report(0, 5)
    floor.release()
    assert floor.table.released(1) == floor.table.last(1)


def test_a_report_beyond_the_release_is_not_believed():
    floor = Floor(SQUARE, ["a b"], ["a"])
    floor.send(0, "b")
    floor.table.report(0, 3)
    assert floor.table.reached(0) == 0


def random_floor(rng, vehicles):
    size = rng.randint(3, 5)
    cells = list(itertools.product(range(size), repeat=2))
    nodes = {f"{x},{y}": (2 * x + rng.uniform(-0.4, 0.4), 2 * y + rng.uniform(-0.4, 0.4)) for x, y in cells}
    pairs = [(f"{x},{y}", f"{x + dx},{y + dy}") for x, y in cells for dx, dy in ((1, 0), (0, 1), (1, 1), (1, -1))]
    lanes = [
        Lane(a, b, rng.random() < 0.2, rng.choice([0.4, 9])) for a, b in pairs if b in nodes and rng.random() < 0.7
    ]
    model = VehicleModel(1.0, rng.choice([0.2, 0.5]), turn_rate=rng.choice([math.inf, 2]) if vehicles > 1 else math.inf)
    return Floor(nodes, lanes, rng.sample(sorted(nodes), vehicles), model), nodes, lanes, model


@given(SEEDS)
def test_alone_a_vehicle_takes_the_shortest_way(seed):
    rng = random.Random(seed)
    floor, nodes, lanes, _ = random_floor(rng, 1)
    graph = networkx.DiGraph()
    graph.add_nodes_from(nodes)
    for lane in lanes:
        time = math.dist(nodes[lane.start], nodes[lane.end]) / min(1, lane.speed)
        graph.add_edges_from([(lane.start, lane.end), (lane.end, lane.start)][: 2 - lane.one_way], weight=time)
    shortest = networkx.single_source_dijkstra_path_length(graph, floor.network.names[floor.table.release_end(0, 0)[0]])
    goal = rng.choice(sorted(nodes))
    found = floor.send(0, goal)
    assert found.finish == pytest.approx(shortest[goal]) if goal in shortest else found is None


@given(SEEDS)
def test_whatever_the_delays_released_stretches_never_meet_and_all_arrive(seed):
    rng = random.Random(seed)
    floor, nodes, _, model = random_floor(rng, 4)
    table, now = floor.table, 0.0

    def stretch(vehicle):
        points = floor.network.positions[table.remaining(vehicle)["point"]]
        points = points[: table.released(vehicle) - table.reached(vehicle) + 1]
        return np.hstack([points, np.vstack([points[1:], points[-1:]])])

    for turn in itertools.count():
        now += rng.choice([0.01, 1, 30])
        table.forecast({vehicle: now + rng.choice([0, 0, 50]) for vehicle in floor.vehicles}, now)
        if turn < 60 and rng.random() < 0.4:
            stops = [Stop(floor.point[rng.choice(sorted(nodes))], now + 5, 2) for _ in range(rng.randint(0, 2))]
            floor.send(rng.choice(floor.vehicles), rng.choice(sorted(nodes)), stops, now)
        floor.release(rng.choice([0.5, 4]))
        for one, other in itertools.combinations(map(stretch, floor.vehicles), 2):
            assert min(segment_distance(a, b) for a in one for b in other) >= model.clearance - 1e-6
        movers = [vehicle for vehicle in floor.vehicles if table.reached(vehicle) < table.released(vehicle)]
        if movers:
            mover = rng.choice(movers)
            table.report(mover, table.reached(mover) + 1)
        else:
            assert all(table.reached(vehicle) == table.last(vehicle) for vehicle in floor.vehicles), "deadlock"
            if turn >= 60:
                break


@given(SEEDS)
def test_close_pairs_agree_with_sampled_distances(seed):
    segments = np.random.default_rng(seed).uniform(0, 8, (12, 4))
    found = set(zip(*close_pairs(segments, 1.0), strict=True))
    shares = np.linspace(0, 1, 120)[:, None]
    samples = [segment[:2] + shares * (segment[2:] - segment[:2]) for segment in segments]
    for one, other in itertools.product(range(12), repeat=2):
        distance = np.linalg.norm(samples[one][:, None] - samples[other], axis=2).min()
        assert abs(distance - 1.0) < 0.1 or ((one, other) in found) == (distance < 1.0)
