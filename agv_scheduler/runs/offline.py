"""A file as a problem at time zero, for planning without traffic."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path

from agv_scheduler.formats.benchmark import parse_benchmark
from agv_scheduler.formats.kinds import open_any
from agv_scheduler.formats.schema import conform
from agv_scheduler.formats.shop_file import ShopExtras, parse_shop
from agv_scheduler.formats.text_instances import read_travel_matrix
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.problem import Objective, OpenJob, Problem, Station, VehicleStart
from agv_scheduler.runs.routed_plan import route_plan
from agv_scheduler.traffic.site import Site

MOST_VEHICLES = 10_000


def load_problem(
    path: Path,
    objective: Objective | None = None,
    vehicles: int | None = None,
    travel: Path | None = None,
    extras: ShopExtras | None = None,
) -> tuple[Problem, Site | None]:
    """Only a shop has a site."""
    if vehicles is not None and not 1 <= vehicles <= MOST_VEHICLES:
        raise InputError(f"must be from 1 to {MOST_VEHICLES}, found {vehicles}", ("vehicles",))
    kind, document = open_any(path)
    if kind == "benchmark":
        if extras and extras != ShopExtras():
            raise InputError("orders and weights go with a shop file, not a benchmark", origin=str(path))
        if travel:
            with document.blamed():
                conform(document.data, "benchmark-1")
            matrix = read_travel_matrix(travel, int(document.data["machines"]))
            document = replace(document, data=document.data | {"travel": matrix})
        return parse_benchmark(document, objective or "makespan", vehicles), None
    if kind != "shop":
        raise InputError(f"holds no jobs: its kind is {kind}, not shop or benchmark", origin=str(path))
    if travel:
        raise InputError("a shop's travel times come from its map, so it takes no matrix", origin=str(path))
    shop = parse_shop(document, extras)
    with document.blamed():
        site = Site(shop)
    has_due_times = any(job.due is not None or job.priority is not None for job in shop.jobs)
    return shop_problem(site, objective or ("tardiness" if has_due_times else "exit-time"), vehicles), site


def shop_problem(site: Site, objective: Objective, vehicle_count: int | None = None) -> Problem:
    shop = site.shop
    vehicles = _fleet(site, vehicle_count or len(shop.vehicles))
    places = list(dict.fromkeys([*shop.stations, *(vehicle.place for vehicle in vehicles.values())]))
    return Problem(
        places=tuple(places),
        travel=site.travel_times([site.point_of[place] for place in places], places),
        machines={name: Station(node) for name, node in shop.machines.items()},
        vehicles=vehicles,
        jobs=tuple(OpenJob.new(job, shop.source) for job in shop.jobs),
        objective=objective,
        sink=shop.sink,
        handling_time=shop.vehicle_model.handling_time,
        battery=shop.vehicle_model.battery,
        chargers=tuple(map(Station, shop.chargers)),
        scarce_chargers=True,
        costs=shop.costs,
        weights=shop.weights,
        router=lambda problem, schedule: (plan := route_plan(site, problem, schedule)) and plan.schedule,
    )


def _fleet(site: Site, count: int) -> dict[str, VehicleStart]:
    """The first `count` vehicles. Any beyond the shop's own start full, on the free parking places in turn."""
    listed = list(site.shop.vehicles.items())[:count]
    fleet = {name: VehicleStart(vehicle.start, charge=vehicle.charge) for name, vehicle in listed}
    names = (name for number in range(1, 2 * count + 1) if (name := f"agv{number}") not in fleet)
    places = cycle(
        sorted(site.parking or [site.shop.source], key={vehicle.start for _, vehicle in listed}.__contains__)
    )
    while len(fleet) < count:
        fleet[next(names)] = VehicleStart(next(places))
    return fleet
