"""One route query among 100 booked vehicles on a MovingAI map, beside a networkx time-expanded search.

usage: python benchmarks/routing.py DATA_FOLDER
"""

import argparse
import random
import statistics
import time
from collections import defaultdict
from pathlib import Path

import networkx

from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.shop import VehicleModel
from agv_scheduler.traffic.network import Network
from agv_scheduler.traffic.timetable import Timetable, warm_up

MAP = "movingai/warehouse-10-20-10-2-1"
MODEL = VehicleModel(speed=1.0, radius=0.35)


def read_grid(path: Path) -> LaneMap:
    rows = path.read_text().splitlines()[4:]
    cells = [(x, y) for y, row in enumerate(rows) for x, mark in enumerate(row) if mark == "."]
    nodes = {f"{x},{y}": (float(x), float(y)) for x, y in cells}
    pairs = ((f"{x},{y}", other) for x, y in cells for other in (f"{x + 1},{y}", f"{x},{y + 1}"))
    return LaneMap(nodes, tuple(Lane(one, other) for one, other in pairs if other in nodes))


def read_trips(path: Path, network: Network) -> list[tuple[int, int]]:
    """The scenario's starts and goals, without those that share a cell with an earlier one."""
    trips, used = [], set()
    for fields in (line.split("\t") for line in path.read_text().splitlines() if "\t" in line):
        ends = tuple(network.point_of[f"{fields[n]},{fields[n + 1]}"] for n in (4, 6))
        if used.isdisjoint(ends):
            trips.append(ends)
            used.update(ends)
    return trips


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--vehicles", type=int, default=100)
    parser.add_argument("--queries", type=int, default=300)
    arguments = parser.parse_args()
    network = Network(read_grid(arguments.data / f"{MAP}.map"), MODEL)
    warm_up(network)
    trips = read_trips(arguments.data / f"{MAP}-even-1.scen", network)
    fleet, goals = trips[: arguments.vehicles], [end for trip in trips[arguments.vehicles :] for end in trip]
    timetable = Timetable(network, [start for start, _ in fleet], [])
    booked = 0
    for vehicle, (_, goal) in enumerate(fleet):
        if found := timetable.find(vehicle, [], 0.0, [goal]):
            timetable.book(vehicle, found)
            booked += 1
    timings, same, unroutable = defaultdict(list), 0, 0
    for goal in random.Random(0).sample(goals, arguments.queries):
        vehicle = goal % len(fleet)
        for label in ("router, new goal, after a booking", "router, known goal"):
            began = time.perf_counter()
            found = timetable.find(vehicle, [], 0.0, [goal])
            timings[label].append(time.perf_counter() - began)
        if not found:
            unroutable += 1
            continue
        others = [other for other in range(len(fleet)) if other != vehicle]
        seconds, arrival = networkx_query(network, timetable, others, fleet[vehicle][0], goal)
        timings["networkx time-expanded A*"].append(seconds)
        same += abs(arrival - found.finish) < 1e-6
        timetable.book(vehicle, found)
    print(
        f"{len(network.positions)} points, {booked} of {len(fleet)} vehicles on the move, {arguments.queries} queries"
    )
    print("| Search | Median, ms | p95, ms |\n|---|---|---|")
    for label, seconds in timings.items():
        median, p95 = statistics.median(seconds), statistics.quantiles(seconds, n=20)[-1]
        print(f"| {label} | {1000 * median:.2f} | {1000 * p95:.2f} |")
    print(f"{same} of {arguments.queries - unroutable} arrival times agree; {unroutable} goals had no route")


if __name__ == "__main__":
    main()
