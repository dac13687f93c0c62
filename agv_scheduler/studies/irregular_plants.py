"""Seeded plants of the awkward kind, with faults of which some are never repaired."""

import math
import random
from itertools import combinations
from typing import Any

import networkx

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.lane_map import Lane, LaneMap, distance_to_leg
from agv_scheduler.model.sensor_faults import SensorFaults
from agv_scheduler.model.shop import Battery, Shop, Vehicle, VehicleModel
from agv_scheduler.studies.random_plants import Data, PlantFiles, random_fault
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.workable import require_workable

LONG_OPERATIONS = 0.02  # the share of plants that have one of about an hour
NEVER_REPAIRED = 0.4  # the share of closures and breakdowns
REPAIRS = ("machine_up", "vehicle_up", "lane_opened")

Spot = tuple[float, float]


def irregular_plant(seed: int, faults: int = 0, spare_bays: int = 0) -> PlantFiles:
    """A random planar floor, drawn again until `check` accepts it. The faults change nothing else."""
    rng = random.Random(f"irregular {seed}")
    while True:
        try:
            shop, site = _draw_shop(rng, spare_bays)
            break
        except InputError:
            continue
    lane_map = site.shop.lane_map
    lanes = [
        {"from": lane.start, "to": lane.end, "one_way": lane.one_way}
        | ({"speed": lane.speed} if lane.speed < 9 else {})
        for lane in lane_map.lanes
    ]
    transport = max(site.time_between(a, b) for a in site.shop.docks for b in site.shop.docks)
    horizon = 30 + 2.5 * transport * len(shop["jobs"]) / len(shop["vehicles"])
    events: list[Data] = []
    for number in range(faults):
        fault = random_fault(rng, number, shop, lanes, horizon)
        if rng.random() < 0.3:  # Closures are the hardest, so they come more often than the rest.
            lane, at = rng.choice(lane_map.lanes), round(rng.uniform(1, horizon), 1)
            ends = {"lane": [lane.start, lane.end]}
            fault = [{"at": at, "type": "lane_closed"} | ends, {"at": at + 90, "type": "lane_opened"} | ends]
        events += fault[:1] if fault[-1]["type"] in REPAIRS and rng.random() < NEVER_REPAIRED else fault
    nodes = {name: list(spot) for name, spot in lane_map.nodes.items()}
    return PlantFiles(shop, {"nodes": nodes, "lanes": lanes}, sorted(events, key=lambda event: event["at"]))


def random_sensor_faults(seed: int) -> SensorFaults:
    rng = random.Random(f"sensors {seed}")
    return SensorFaults(
        pose_noise=rng.choice([0.01, 0.02, 0.05]),
        pose_delay=rng.choice([0.0, 0.2, 0.5]),
        dropout=rng.choice([2.0, 4.0, 6.0]),
        dropout_period=rng.choice([30.0, 120.0]),
        battery_sag=rng.choice([0.0, 0.02, 0.05]),
        battery_step=rng.choice([0.0, 0.01, 0.05]),
    )


def _draw_shop(rng: random.Random, spare_bays: int) -> tuple[Data, Site]:
    model: Data = {"speed": rng.choice([1.0, 1.5, 2.0]), "radius": rng.choice([0.3, 0.4, 0.5])}
    model |= {"margin": rng.choice([0.1, 0.1, 0.3]), "handling_time": rng.choice([0, 1, 3])}
    model |= rng.choice([{}, {"turn_rate": 1.5}])
    fleet, machines, chargers = rng.choice([1, 2, 2, 3, 3, 4, 5]), rng.randint(1, 4), rng.choice([0, 1, 1, 1, 2])
    floor = _Floor(rng, VehicleModel(**model).clearance)
    through = rng.choice([0.0, 0.3, 0.7])
    source, *docks = (floor.place(through) for _ in range(machines + 1))
    sink = rng.choice([None, source, "", ""])
    sink = floor.place(through) if sink == "" else sink
    charging = list(dict.fromkeys(floor.place(through / 3) for _ in range(chargers)))
    parking = [node for node in charging if rng.random() < 0.5]
    parking += [floor.place(0.0) for _ in range(fleet + rng.choice([0, 0, 1]) - len(parking))]
    parking = [] if fleet == 1 and rng.random() < 0.4 else parking
    starts = [
        parking[number] if number < len(parking) and rng.random() < 0.8 else rng.choice(list(floor.nodes))
        for number in range(fleet)
    ]
    vehicles = {f"agv{n}": Vehicle(start, round(rng.uniform(0.25, 1), 2)) for n, start in enumerate(starts, 1)}
    for _ in range(spare_bays):
        floor.place(0.0)
    places = {f"M{number}": node for number, node in enumerate(docks, 1)}
    lane_map = LaneMap(floor.nodes, tuple(floor.lanes))

    def site_with(battery: Battery | None) -> Site:
        own = VehicleModel(**model, battery=battery)
        return Site(Shop(lane_map, source, sink, places, tuple(charging), tuple(parking), own, vehicles, ()))

    site = site_with(None)
    if charging:
        battery = _battery(rng, site)
        site, model["battery"] = site_with(Battery.from_watts(**battery)), battery
        _require_a_fair_start(site)
    require_workable(site)
    shop = {"map": "map.yaml", "source": source} | ({"sink": sink} if sink else {})
    return shop | {
        "machines": {name: {"node": node} for name, node in places.items()},
        "chargers": charging,
        "parking": parking,
        "vehicle_model": model,
        "vehicles": {name: {"start": own.start, "charge": own.charge} for name, own in vehicles.items()},
        "jobs": _jobs(rng, list(places)),
    }, site


def _require_a_fair_start(site: Site) -> None:
    """No controller can save a vehicle that starts with too little for a slow drive to a charger."""
    times = site.network.times_with_turns_to(site.point_of[charger] for charger in site.shop.chargers)
    for vehicle in site.shop.vehicles.values():
        if site.battery and vehicle.charge < 1.5 * site.battery.empty * times[site.point_of[vehicle.start]]:
            raise InputError("a vehicle starts too low")


def _battery(rng: random.Random, site: Site) -> Data:
    """It holds between two and eight times the longest round from a charger, loaded, and back."""
    places = list(site.shop.stations)
    longest = max(site.time_between(a, b) for a in places for b in places) + 5
    capacity = round(rng.choice([2, 3, 5, 8]) * longest * (300 + 2 * 150) / 3600, 1)
    idle = round(min(60.0, capacity * rng.choice([0, 0.5, 1.5])), 1)  # flat in two hours, or in forty minutes
    rates = {"loaded": 300, "empty": 150, "idle": idle, "charge_rate": rng.choice([900, 3000])}
    return {"capacity": capacity, **rates, "reserve": rng.choice([0.1, 0.1, 0.2])}


def _jobs(rng: random.Random, machines: list[str]) -> list[Data]:
    def operation(least: int) -> Data:
        return {
            name: least + rng.randint(0, 15) for name in rng.sample(machines, rng.randint(1, min(2, len(machines))))
        }

    jobs: list[Data] = [
        {"id": f"J{number}", "release": rng.choice([0, 0, 0, 40])}
        | {"operations": [operation(rng.randint(1, 20)) for _ in range(rng.randint(1, 3))]}
        for number in range(1, rng.randint(2, 5) + 1)
    ]
    if rng.random() < LONG_OPERATIONS:
        jobs[0]["operations"][0] = operation(3600)
    return jobs


class _Floor:
    """Junctions joined by lanes that do not cross, some one-way or slow, and bays that are added on demand."""

    def __init__(self, rng: random.Random, clearance: float) -> None:
        self._rng, self._clearance = rng, clearance
        self.nodes: dict[str, Spot] = {}
        count, side = rng.randint(3, 10), rng.uniform(3.5, 5.5)
        while len(self.nodes) < count:
            spot = self._rounded(*(rng.uniform(0, side * math.sqrt(count)) for _ in "xy"))
            if all(math.dist(spot, other) > 2.2 for other in self.nodes.values()):
                self.nodes[f"n{len(self.nodes)}"] = spot
        self._junctions, self._bays = list(self.nodes), list[str]()
        self.lanes = self._join(rng.choice([0.0, 0.3, 0.6, 1.0]), rng.choice([0.0, 0.4, 1.0]))

    def place(self, through: float) -> str:
        """With the chance `through` a junction, and else a new bay, which now and then lies behind another."""
        rng = self._rng
        if rng.random() < through:
            return rng.choice(self._junctions)
        for _ in range(100):
            root = rng.choice(self._bays if self._bays and rng.random() < 0.02 else self._junctions)
            (x, y), angle, depth = self.nodes[root], rng.uniform(0, math.tau), rng.uniform(1, 3) * self._clearance
            spot = self._rounded(x + depth * math.cos(angle), y + depth * math.sin(angle))
            legs = ((self.nodes[lane.start], self.nodes[lane.end]) for lane in self.lanes)
            if all(distance_to_leg(spot, *leg) > self._clearance for leg in legs):
                self._bays.append(name := f"b{len(self._bays)}")
                self.nodes[name] = spot
                self.lanes.append(Lane(root, name))
                return name
        raise InputError("there is no room for another bay")

    def _join(self, extra: float, one_way: float) -> list[Lane]:
        """A spanning tree of the Gabriel graph, which is planar, and that share of its other edges."""
        rng, nodes = self._rng, self.nodes
        near: Any = networkx.Graph()
        for a, b in combinations(nodes, 2):
            middle = (nodes[a][0] + nodes[b][0]) / 2, (nodes[a][1] + nodes[b][1]) / 2
            if all(math.dist(middle, nodes[c]) > math.dist(middle, nodes[a]) for c in nodes if c not in (a, b)):
                near.add_edge(a, b, weight=rng.random())
        tree = networkx.minimum_spanning_tree(near)
        pairs = [rng.sample(pair, 2) for pair in near.edges if tree.has_edge(*pair) or rng.random() < extra]
        graph: Any = networkx.Graph([(a, b) for a, b in pairs]).to_directed()
        lanes = []
        for a, b in pairs:
            graph.remove_edge(b, a)
            if not (is_one_way := rng.random() < one_way and networkx.has_path(graph, b, a)):
                graph.add_edge(b, a)
            lanes.append(Lane(a, b, is_one_way, 0.5 if rng.random() < 0.1 else math.inf))
        return lanes

    @staticmethod
    def _rounded(x: float, y: float) -> Spot:
        return round(x, 2), round(y, 2)
