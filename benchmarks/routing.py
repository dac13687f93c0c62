"""One route query among 100 booked vehicles on a MovingAI map, beside a networkx time-expanded search.

usage: python benchmarks/routing.py DATA_FOLDER
"""

import argparse
import random
import statistics
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import networkx

from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.traffic.network import Network
from agv_scheduler.traffic.timetable import Timetable, warm_up

MAP = "movingai/warehouse-10-20-10-2-1"
MODEL = VehicleModel(speed=1.0, radius=0.35)


class Query(NamedTuple):
    timetable: Timetable
    vehicle: int
    start: int
    goal: int
    arrival: float | None
    first_seconds: float
    second_seconds: float


def read_grid(path: Path) -> LaneMap:
    rows = path.read_text().splitlines()[4:]
    cells = [(x, y) for y, row in enumerate(rows) for x, mark in enumerate(row) if mark == "."]
    nodes = {f"{x},{y}": (float(x), float(y)) for x, y in cells}
    pairs = ((f"{x},{y}", other) for x, y in cells for other in (f"{x + 1},{y}", f"{x},{y + 1}"))
    return LaneMap(nodes, tuple(Lane(one, other) for one, other in pairs if other in nodes))


def read_transports(path: Path, network: Network) -> list[tuple[int, int]]:
    """The scenario's starts and goals, without those that share a cell with an earlier one."""
    transports, used = [], set()
    for fields in (line.split("\t") for line in path.read_text().splitlines() if "\t" in line):
        ends = tuple(network.point_of[f"{fields[n]},{fields[n + 1]}"] for n in (4, 6))
        if used.isdisjoint(ends):
            transports.append(ends)
            used.update(ends)
    return transports


class TimeExpanded(networkx.DiGraph):
    """Nodes are (point, second). They are made as the search meets them, which favours networkx.

    The conflict rule is the router's: a second's move needs both of its points free of other vehicles.
    """

    def __init__(self, network: Network, timetable: Timetable, others: list[int], goal: int) -> None:
        super().__init__()
        self.network, self.goal = network, goal
        self.busy: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for vehicle in others:
            for step in timetable.remaining(vehicle):
                self.busy[int(step["point"])].append((step["arrive"] - 1, step["depart"] + 1))
        self._succ = self._adj = self

    def __contains__(self, node: object) -> bool:
        return True

    def __getitem__(self, node: tuple[int, int]) -> dict:
        (point, second), graph = node, self.network.graph
        if point == self.goal and all(end <= second for _, end in self.busy[point]):
            return {"goal": {"weight": 0}}
        heads = [point, *graph.head[graph.first_out[point] : graph.first_out[point + 1]].tolist()]
        free = [head for head in heads if not any(start <= second < end for start, end in self.busy[head])]
        return {(head, second + 1): {"weight": 1} for head in free} if point in free else {}


def networkx_query(
    network: Network, timetable: Timetable, others: list[int], start: int, goal: int
) -> tuple[float, float]:
    """Seconds taken and arrival time. It gets the router's exact distance bound for free."""
    bound, graph = network.times_to([goal]).tolist(), TimeExpanded(network, timetable, others, goal)
    began = time.perf_counter()
    path = networkx.astar_path(
        graph, (start, 0), "goal", lambda node, _: 0 if node == "goal" else bound[node[0]] * 1.000001
    )
    return time.perf_counter() - began, path[-2][1]


def queries(network: Network, transports: list[tuple[int, int]], vehicles: int, count: int) -> Iterator[Query]:
    """Book a route for every vehicle. Then send one after another to a goal that nobody has asked for yet."""
    fleet, goals = transports[:vehicles], [end for transport in transports[vehicles:] for end in transport]
    timetable = Timetable(network, [start for start, _ in fleet], [])
    for vehicle, (_, goal) in enumerate(fleet):
        timetable.book(vehicle, timetable.find(vehicle, [], 0.0, [goal]))
    for goal in random.Random(0).sample(goals, count):
        vehicle, seconds = goal % vehicles, []
        for _ in range(2):
            began = time.perf_counter()
            found = timetable.find(vehicle, [], 0.0, [goal])
            seconds.append(time.perf_counter() - began)
        yield Query(timetable, vehicle, fleet[vehicle][0], goal, found and found.finish, *seconds)
        if found:
            timetable.book(vehicle, found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--vehicles", type=int, default=100)
    parser.add_argument("--queries", type=int, default=300)
    arguments = parser.parse_args()
    network = Network(read_grid(arguments.data / f"{MAP}.map"), MODEL)
    warm_up(network)
    transports = read_transports(arguments.data / f"{MAP}-even-1.scen", network)
    ours = list(queries(network, transports, arguments.vehicles, arguments.queries))
    # The same queries again, so that neither search runs in caches that the other has just emptied.
    peer, same = [], 0
    for query in queries(network, transports, arguments.vehicles, arguments.queries):
        if query.arrival is not None:
            others = [other for other in range(arguments.vehicles) if other != query.vehicle]
            seconds, arrival = networkx_query(network, query.timetable, others, query.start, query.goal)
            peer.append(seconds)
            same += abs(arrival - query.arrival) < 1e-6
    print(f"{len(network.positions)} points, {arguments.vehicles} booked vehicles, {len(ours)} queries")
    print("| Search | Median, ms | p95, ms |\n|---|---|---|")
    for label, seconds in {
        "router: a new goal, right after a booking": [query.first_seconds for query in ours],
        "router: the same query again": [query.second_seconds for query in ours],
        "networkx time-expanded A*": peer,
    }.items():
        median, p95 = statistics.median(seconds), statistics.quantiles(seconds, n=20)[-1]
        print(f"| {label} | {1000 * median:.2f} | {1000 * p95:.2f} |")
    print(f"{same} of {len(peer)} arrival times agree; {len(ours) - len(peer)} queries had no route")


if __name__ == "__main__":
    main()
