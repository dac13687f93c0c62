"""Judges a run on a plant with lasting faults, by the outside checker and a plain test of reachability.

It reads the files and the trace, and imports nothing of the product.
"""

import json
import math
import sys
from itertools import pairwise
from pathlib import Path

import networkx
import numpy as np
import yaml

ENERGY_FACTOR = 1.35  # A transport counts as possible if a full battery can make it when driving takes this much more.


def distances(spots: np.ndarray, start: list[float], end: list[float]) -> np.ndarray:
    along, offsets = np.subtract(end, start), spots - start
    share = (offsets @ along / max(along @ along, 1e-12)).clip(0, 1)
    return np.linalg.norm(offsets - share[:, None] * along, axis=1)


class Aftermath:
    """The plant as a run left it. `stretches` gives, for each vehicle, the corners of what was last released to it."""

    def __init__(self, shop: dict, lane_map: dict, events: list[dict], trace: Path, stretches: dict) -> None:
        self.shop, self.nodes = shop, lane_map["nodes"]
        models = {"default": shop["vehicle_model"]} | shop.get("vehicle_models", {})
        self.models = {name: models[own.get("model", "default")] for name, own in shop["vehicles"].items()}
        self._cancelled = {event["job"] for event in events if event["type"] == "job_cancelled"}
        self.jobs = {job["id"]: job for job in shop["jobs"] + [e["job"] for e in events if e["type"] == "job_added"]}
        self.where, self.done = (
            {n: job.get("from", shop["source"]) for n, job in self.jobs.items()},
            dict.fromkeys(self.jobs, 0),
        )
        self.picks = []
        lines = trace.read_text().splitlines()
        for line in (json.loads(line) for line in lines if '"poses"' not in line):
            if line["type"] in ("pick", "drop"):
                self.where[line["job"]] = line["vehicle" if line["type"] == "pick" else "node"]
                self.picks.append((line["job"], line["vehicle"]))
            elif line["type"] == "op_end":
                self.done[line["job"]] += 1
        last = json.loads(next(line for line in reversed(lines) if '"poses"' in line))
        self.vehicles, past = last["vehicles"], [event for event in events if event["at"] <= last["t"]]
        self.flat = {name for name, (_, _, charge) in self.vehicles.items() if charge <= 0}
        self.broken = _lasting(past, "vehicle_down", "vehicle_up", lambda event: event["vehicle"])
        self.machines_down = _lasting(past, "machine_down", "machine_up", lambda event: event["machine"])
        closed = _lasting(past, "lane_closed", "lane_opened", lambda event: frozenset(event["lane"]))
        self._lanes = [lane for lane in lane_map["lanes"] if frozenset((lane["from"], lane["to"])) not in closed]
        self._kept = {name: [self.vehicles[name][:2], *stretches[name]] for name in self.broken | self.flat}
        self._kept |= {name: [self.vehicles[name][:2]] for name in self._shut_in() - self._kept.keys()}

    def possible(self, job: str) -> bool:
        """Some working vehicle can get to the job, and back from each dock that it still needs."""
        if job in self._cancelled:
            return False
        parts = self._parts()
        for vehicle, (node, graph) in parts.items():
            place = node if self.where[job] == vehicle else self.where[job]
            if place in graph and self.admits(self.jobs[job], vehicle) and self._can_finish(job, place, vehicle, parts):
                return True
        return False

    def could_have_charged(self, vehicle: str) -> bool:
        graph = self._graph(vehicle, is_dead_too=False)
        node = None if vehicle in self.broken else self._node_of(vehicle, graph)
        return node is not None and any(
            c in graph and networkx.has_path(graph, node, c) for c in self._chargers(vehicle)
        )

    def admits(self, limited: dict, vehicle: str) -> bool:
        model = self.shop["vehicles"][vehicle].get("model", "default")
        return model in limited.get("models", [model]) and vehicle in limited.get("vehicles", [vehicle])

    def _chargers(self, vehicle: str) -> list[str]:
        listed = (own if isinstance(own, dict) else {"node": own} for own in self.shop["chargers"])
        return [own["node"] for own in listed if self.admits(own, vehicle)]

    def _parts(self) -> dict[str, tuple[str, networkx.DiGraph]]:
        """For each working vehicle, its node and the lanes from which it can come back there."""
        parts = {}
        for vehicle in self.vehicles.keys() - self.broken - self.flat:
            if (node := self._node_of(vehicle, graph := self._graph(vehicle))) is not None:
                part = networkx.descendants(graph, node) & networkx.ancestors(graph, node) | {node}
                parts[vehicle] = node, graph.subgraph(part)
        return parts

    def _is_full_for_good(self, dock: str, job: str, parts: dict) -> bool:
        """Of cancelled jobs, and of jobs that nobody can fetch. A dead vehicle's load may have a place kept for it."""
        moved = {name for name, _ in self.picks}
        there = [name for name in moved - {job} if self.where[name] == dock and not self._is_finished(name)]
        fixed = sum(
            name in self._cancelled
            or not any(dock in graph and self.admits(self.jobs[name], v) for v, (_, graph) in parts.items())
            for name in there
        )
        fixed += sum(place in self.broken | self.flat for place in self.where.values())
        return fixed >= self.shop.get("docks", {}).get(dock, {}).get("places", math.inf)

    def _is_finished(self, job: str) -> bool:
        goal = self.jobs[job].get("to", self.shop.get("sink", self.where[job]))
        return self.done[job] == len(self.jobs[job].get("operations", ())) and self.where[job] == goal

    def _shut_in(self) -> set[str]:
        """Vehicles on a node from which no open lane leads. They are as much in the way as a dead one."""
        exits = {lane["from"] for lane in self._lanes} | {lane["to"] for lane in self._lanes if not lane["one_way"]}
        ends = [spot for node, spot in self.nodes.items() if node not in exits]
        return {name for name, row in self.vehicles.items() if any(math.dist(row[:2], end) < 1e-3 for end in ends)}

    def _can_finish(self, job: str, place: str, vehicle: str, parts: dict) -> bool:
        times, docks = dict(networkx.all_pairs_dijkstra_path_length(parts[vehicle][1])), self.shop["machines"]
        stages = []
        for choices in self.jobs[job].get("operations", [])[self.done[job] :]:
            able = (name for name, own in docks.items() if name in choices or own.get("group") in choices)
            nodes = (docks[name]["node"] for name in able if name not in self.machines_down)
            stages.append([node for node in nodes if not self._is_full_for_good(node, job, parts)])
        places, goal = {place}, self.jobs[job].get("to", self.shop.get("sink"))
        for stage in stages + ([[goal]] if goal else []):
            places = {b for a in places for b in stage if b in times and self._battery_lasts(vehicle, times, a, b)}
        return bool(places)

    def _battery_lasts(self, vehicle: str, times: dict, origin: str, target: str) -> bool:
        if not (battery := self.models[vehicle].get("battery")):
            return True
        if not (chargers := [charger for charger in self._chargers(vehicle) if charger in times]):
            return False
        empty = min(times[c][origin] for c in chargers) + min(times[target][c] for c in chargers)
        loaded = times[origin][target] + 2 * self.models[vehicle]["handling_time"]
        use = (battery["empty"] * empty + battery["loaded"] * loaded) / 3600
        return ENERGY_FACTOR * use <= (1 - battery["reserve"]) * battery["capacity"]

    def _graph(self, vehicle: str, is_dead_too: bool = True) -> networkx.DiGraph:
        """The lanes open to it when loaded, without those that pass a dead vehicle or what that still holds."""
        model, graph, taken = self.models[vehicle], networkx.DiGraph(), []
        for name, kept in self._kept.items():
            if is_dead_too or name != vehicle:
                spots = np.concatenate([np.linspace(*leg, 60) for leg in pairwise([*kept, kept[-1]])])
                taken.append((spots, outer_radius(model) + outer_radius(self.models[name]) + model["margin"]))
        for lane in self._lanes:
            a, b = lane["from"], lane["to"]
            legs = list(pairwise([self.nodes[a], *lane.get("via", ()), self.nodes[b]]))
            is_clear = all(distances(spots, *leg).min() > room for spots, room in taken for leg in legs)
            if is_clear and self.admits(lane, vehicle) and not lane.get("empty_only"):
                speed = min(model["speed"], lane.get("speed", math.inf))
                time = sum(math.dist(*leg) for leg in legs) / speed + speed / model.get("acceleration", math.inf)
                time += math.pi / 2 / model.get("turn_rate", math.inf)
                graph.add_edges_from([(a, b)] if lane["one_way"] else [(a, b), (b, a)], weight=time, legs=legs)
        return graph

    def _node_of(self, vehicle: str, graph: networkx.DiGraph) -> str | None:
        """The end of an open lane that the vehicle stands on."""
        spot = np.array([self.vehicles[vehicle][:2]])
        at_node = (node for node in graph if math.dist(self.nodes[node], spot[0]) < 1e-3)
        on_lane = (b for _, b, legs in graph.edges(data="legs") if any(distances(spot, *leg)[0] < 1e-3 for leg in legs))
        return next(at_node, None) or next(on_lane, None)


def outer_radius(model: dict) -> float:
    box = model.get("rectangle")
    return math.hypot(box["length"] / 2 + abs(box["offset"]), box["width"] / 2) if box else model["radius"]


def _for_the_checker(shop: dict) -> dict:
    """It knows only circles, so a rectangle becomes one that lies inside it."""
    models = {
        name: own | {"radius": own["rectangle"]["width"] / 2} if "rectangle" in own else own
        for name, own in shop.get("vehicle_models", {}).items()
    }
    return shop | {"vehicle_models": models}


def _lasting(events: list[dict], begins: str, ends: str, subject) -> set:
    latest = {subject(event): event["type"] for event in events if event["type"] in (begins, ends)}
    return {name for name, kind in latest.items() if kind == begins}


def verdict(tools: Path, folder: Path, plant: tuple, given_up: dict[str, str], stretches: dict) -> str:
    """What is wrong with the run, if anything. `given_up` holds the cause that the product names for each open job."""
    shop, lane_map, events = plant
    trace, after = folder / "trace.jsonl", Aftermath(shop, lane_map, events, folder / "trace.jsonl", stretches)
    if careless := [name for name in sorted(after.flat) if after.could_have_charged(name)]:
        return f"flat: {careless[0]} could have reached a charger"
    if wrong := [(job, name) for job, name in after.picks if not after.admits(after.jobs[job], name)]:
        return "forbidden: {} was on {}".format(*wrong[0])
    for job, cause in given_up.items():
        if after.possible(job):
            return f"undone: {job} was possible, but: {cause}"
        if "has not moved for" in cause:
            return f"unexplained: {job} has no cause"
    if after.flat:  # The checker stops at the first flat battery, and would see nothing of what follows.
        trace = folder / "excused.jsonl"
        trace.write_text((folder / "trace.jsonl").read_text().replace(",0.000000]", ",0.000001]"))
    excuses = [{"at": 0, "type": "job_cancelled", "job": job} for job in given_up]
    (folder / "excused.yaml").write_text(yaml.safe_dump({"events": events + excuses}))
    (folder / "circles.yaml").write_text(yaml.safe_dump(_for_the_checker(shop)))
    fault = trace_fault(tools, folder / "circles.yaml", trace, folder / "excused.yaml")
    return fault and f"rejected: {fault}"


def trace_fault(tools: Path, *files: Path) -> str:
    """What the outside checker has against a shop, a trace and an events file, if anything."""
    if str(tools) not in sys.path:
        sys.path.append(str(tools))
    import check_trace

    try:
        check_trace.check(*files)
    except check_trace.Violation as violation:
        return str(violation)
    return ""
