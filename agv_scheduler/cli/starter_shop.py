"""A first shop for a map: a choice of docks, chargers and parking that works, as commented YAML."""

import json
import math
import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.shop import Shop, Vehicle, VehicleModel
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.trouble import directed_graph, main_part
from agv_scheduler.traffic.workable import require_workable

RADII = (0.4, 0.3, 0.2, 0.1)  # metres, tried in turn
MACHINES, VEHICLES, JOBS, CHARGERS = 4, 3, 8, 2
MOST_TRIED = 60  # places to park
VDA_5050 = (
    "# For VDA 5050 vehicles. They are then sent only the map's own nodes and edges, and are simulated so too.",
    "# interface: vda5050",
    "",
)


def starter_map() -> LaneMap:
    """A two-way ring with a bay for everything."""
    nodes: dict[str, tuple[float, float]] = {}
    lanes = [Lane("a1", "b1"), Lane("a5", "b5")]
    for aisle, y, depth, bays in (("a", 0.0, -2.5, "raw m1 m2 c1 p1"), ("b", 6.0, 2.5, "finished m3 m4 p2 p3")):
        for number, bay in enumerate(bays.split(), 1):
            nodes |= {f"{aisle}{number}": (4.0 * number, y), bay: (4.0 * number, y + depth)}
            lanes.append(Lane(f"{aisle}{number}", bay))
            lanes += [Lane(f"{aisle}{number - 1}", f"{aisle}{number}")] if number > 1 else []
    stations = {name: name for name in ("raw", "m1", "m2", "m3", "m4", "finished")}
    return LaneMap(nodes, tuple(lanes), ("c1",), ("p1", "p2", "p3"), stations)


def starter_site(lane_map: LaneMap) -> Site:
    """The map's own stations, chargers and parking come first, and then dead ends."""
    directed = directed_graph(lane_map)
    main, graph = main_part(directed), directed.to_undirected()
    by_degree = sorted((node for node in lane_map.nodes if node in main), key=lambda node: graph.degree[node])
    for_loads = replace(lane_map, lanes=tuple(lane for lane in lane_map.lanes if not lane.empty_only))
    loaded = main_part(directed_graph(for_loads).subgraph(main))
    open_to_loads = [node for node in by_degree if node in loaded]
    spare = [node for node in open_to_loads if node not in lane_map.parking and node not in lane_map.chargers]
    stations = [node for node in dict.fromkeys(lane_map.stations.values()) if node in spare]
    # Dead ends make the best docks, but a map with few of them needs those for parking.
    choices = [
        stations if len(stations) >= 3 else [*stations, *spare, *open_to_loads],
        [*sorted(stations, key=lambda n: graph.degree[n] < 2), *spare[::-1]],
    ]
    choices = [list(dict.fromkeys(own)) for own in choices if own]
    if len(main) < 2 or not choices:
        raise InputError(
            "has no node that a vehicle can both reach and leave, since its lanes are one-way with no way back. "
            "An edge of a Nav2, LIF or openTCS map leads only one way: add a reverse edge for each, or close a loop"
        )
    places, best = [node for node in (*lane_map.parking, *by_degree) if node in main], None
    for radius, count, nodes in product(RADII, (MACHINES + 2, 3), choices):
        site = _with_parking(lane_map, nodes[:count], places, radius)
        if site and len(site.parking) >= 2 and len(site.shop.docks) >= min(3, len(choices[0])):
            return site
        best = best or (site if nodes is choices[0] else None)
    return best or _with_one_vehicle(lane_map, choices[0][: MACHINES + 2], places)


def shortcomings(site: Site) -> list[str]:
    """What the map left no room for."""
    shop, notes = site.shop, []
    if len(shop.vehicles) < VEHICLES:
        count = "one vehicle" if len(shop.vehicles) == 1 else f"{len(shop.vehicles)} vehicles"
        notes.append(f"the map is tight, so the shop has only {count}; for each further one, add a dead end to park in")
    if len(shop.docks) < 3:
        notes.append("the map has too few nodes that loads can reach and leave, so a machine shares the sink's dock")
    if lost := len(shop.lane_map.nodes) - len(main_part(directed_graph(shop.lane_map))):
        notes.append(f"nodes that are not used, since no way leads both to and from them: {lost}")
    return notes


def _bare_shop(lane_map: LaneMap, docks: Sequence[str], candidates: Sequence[str], radius: float) -> Shop:
    machines = {f"M{number}": node for number, node in enumerate(docks[1:-1] or docks[-1:], 1)}
    chargers = tuple(node for node in lane_map.chargers if node in candidates)[:CHARGERS]
    return Shop(lane_map, docks[0], docks[-1], machines, chargers, (), VehicleModel(1.0, radius), {}, ())


def _with_one_vehicle(lane_map: LaneMap, docks: Sequence[str], candidates: Sequence[str]) -> Site:
    """It needs no place to park."""
    return Site(replace(_bare_shop(lane_map, docks, candidates, RADII[0]), vehicles={"agv1": Vehicle(docks[0])}))


def _with_parking(lane_map: LaneMap, docks: Sequence[str], candidates: Sequence[str], radius: float) -> Site | None:
    shop, site = _bare_shop(lane_map, docks, candidates, radius), None
    for place in [node for node in dict.fromkeys(candidates) if node not in docks][:MOST_TRIED]:
        with suppress(InputError):
            vehicles = {**shop.vehicles, f"agv{len(shop.vehicles) + 1}": Vehicle(place)}
            tried = Site(replace(shop, parking=(*shop.parking, place), vehicles=vehicles))
            if not tried.unusable_parking:
                require_workable(tried)
                site, shop = tried, tried.shop
        if len(shop.vehicles) == VEHICLES:
            break
    return site


def shop_text(site: Site, map_file: str) -> str:
    shop, rng = site.shop, random.Random(0)
    longest = max(site.time_between(origin, target) for origin in shop.stations for target in shop.stations)
    capacity = 10 * math.ceil(15 * 300 * (longest + 10) / 3600 / 10)
    names = {node: name for name, node in shop.lane_map.stations.items() if name != node}

    def at(node: str) -> str:
        return f"  # {' '.join(names[node].split())}" if node in names else ""

    def job(number: int) -> str:
        choices = (rng.sample(list(shop.machines), min(2, len(shop.machines))) for _ in range(rng.randint(2, 3)))
        operations = ("{" + ", ".join(f"{name}: {rng.randint(15, 45)}" for name in own) + "}" for own in choices)
        return f"  - {{id: J{number}, operations: [{', '.join(operations)}]}}"

    battery = f"battery: {{capacity: {capacity}, loaded: 300, empty: 150, idle: 20, charge_rate: 1500, reserve: 0.1}}"
    *others, (last, _) = shop.vehicles.items()
    rectangle = f"length: {1.5 * shop.vehicle_model.radius:g}, width: {shop.vehicle_model.radius:g}"
    first, dock = next(iter(shop.machines.items()))
    target = shop.sink if shop.sink != dock else shop.source
    lines = [
        "# A first shop. The places are a guess that works; the machines, vehicles and jobs are examples.",
        "# Units are metres, seconds, Wh and W. `agv-scheduler check` tells whether a change is valid.",
        "format: agv-shop/1",
        f"map: {_quoted(map_file)}  # or a LIF, Open-RMF, Nav2 or openTCS file as it is",
        "",
        "# A key after `#` is optional: take the `# ` away to use it, and from the keys that it names.",
        "# With a start, any time may be a date, and times are shown as dates.",
        "# start: 2027-01-11 06:00",
        "# timezone: Europe/Berlin",
        "",
        "# When machines work. Hours may pass midnight.",
        "# calendars:",
        '#   early: {days: [mon, tue, wed, thu, fri], hours: ["06:00-09:00", "09:15-14:00"], holidays: [2027-01-01]}',
        "",
        "# Where jobs start, and where they end, unless they have their own `from` and `to`.",
        f"source: {_quoted(shop.source)}{at(shop.source)}",
        f"sink: {_quoted(shop.sink)}{at(shop.sink or '')}",
        "",
        "# Each machine has a dock. To trade time for energy and money, add power (W), cost and waste_cost (per hour).",
        "machines:",
        f"  {first}:",
        f"    node: {_quoted(dock)}{at(dock)}",
        "    # group: Turning  # an operation may name the group in place of its machines",
        "    # calendar: early",
        "    # maintenance: [{from: 2027-01-12 10:00, to: 2027-01-12 12:00}]",
        "    # setup: 30  # seconds when the family changes; or from family to family, as {A: {B: 45}, B: {A: 20}}",
        *(f"  {name}: {{node: {_quoted(node)}}}{at(node)}" for name, node in shop.machines.items() if name != first),
        "",
        "# How many jobs a dock holds, and where one may be put down between operations.",
        f"# docks: {{{_quoted(dock)}: {{places: 2}}}}",
        f"# stores: {_quoted([shop.source])}",
        "",
        "# Each vehicle needs a place to park where it blocks nobody.",
        f"parking: {_quoted(list(shop.parking))}",
        f"chargers: {_quoted(list(shop.chargers))}",
        "",
        "vehicle_model:",
        "  speed: 1.0",
        f"  radius: {shop.vehicle_model.radius}  # of a circle around the vehicle and its load",
        "  margin: 0.1  # kept free between two vehicles; at least twice their tracking error",
        "  handling_time: 3  # for each pick and each drop",
        f"  {battery}" if shop.chargers else f"  # With a charger: {battery}",
        "",
        "# Other kinds of vehicle. Each takes the keys of `vehicle_model`, whose own name is `default`.",
        "# vehicle_models:",
        f"#   fork: {{speed: 0.8, acceleration: 0.5, handling_time: 6, rectangle: {{{rectangle}}}}}",
        "",
        *(VDA_5050 if shop.lane_map.layout else ()),
        "vehicles:",
        *(f"  {name}: {{start: {_quoted(vehicle.start)}}}" for name, vehicle in others),
        f"  {last}:",
        f"    start: {_quoted(shop.vehicles[last].start)}",
        "    # model: fork",
        "",
        "# An operation lists the machines that can do it, with their seconds. A job may have a release, a due",
        "# time and a priority. To take the jobs from a spreadsheet, replace them with: orders: orders.csv",
        "jobs:",
        *(job(number) for number in range(1, JOBS + 1)),
        "  # A job may have a family, a date, and the models that can carry it. Without operations it is only carried.",
        "  # - {id: A1, family: A, due: 2027-01-11 13:30, models: [fork], operations: [{Turning: 40}]}",
        *([f"  # - {{id: T1, from: {_quoted(dock)}, to: {_quoted(target)}}}"] if target != dock else []),
    ]
    return "\n".join([*lines, ""])


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
