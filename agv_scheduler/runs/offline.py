"""A file as a problem at time zero, for planning without traffic."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from agv_scheduler.formats.benchmark import parse_benchmark
from agv_scheduler.formats.kinds import open_any
from agv_scheduler.formats.schema import conform
from agv_scheduler.formats.shop_file import ShopExtras, parse_shop
from agv_scheduler.formats.text_instances import read_travel_matrix
from agv_scheduler.model.errors import InputError, NoPlanError
from agv_scheduler.model.problem import Dock, Objective, OpenJob, Problem, Station, VehicleKind, VehicleStart
from agv_scheduler.model.reach import passable
from agv_scheduler.model.shop import Job, Shop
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
        shop.working_hours(shop.clock)
        jobs = [job.on(shop.clock, ("jobs", number)) for number, job in enumerate(shop.jobs)]
    has_due_times = any(job.due is not None or job.priority is not None for job in jobs)
    return shop_problem(site, objective or ("tardiness" if has_due_times else "exit-time"), vehicles), site


def shop_problem(site: Site, objective: Objective, vehicle_count: int | None = None) -> Problem:
    shop, hours = site.shop, site.shop.working_hours(site.shop.clock)
    vehicles = _fleet(site, vehicle_count or len(shop.vehicles))
    ends = (node for job in shop.jobs for node in (job.origin, job.target) if node)
    places = list(dict.fromkeys([*shop.stations, *ends, *(vehicle.place for vehicle in vehicles.values())]))
    kinds = _kinds(site, vehicles, places)
    first = next(iter(kinds.values()))
    is_uniform = all(kind is first for kind in kinds.values()) and np.array_equal(first.travel, first.loaded_travel)
    return Problem(
        places=tuple(places),
        travel=np.min([kind.travel for kind in set(kinds.values())], axis=0),
        machines={
            name: Station(node, 0.0, hours[name], shop.rules_of(name).set_up) for name, node in shop.machines.items()
        },
        vehicles=vehicles if is_uniform else {name: replace(own, kind=kinds[name]) for name, own in vehicles.items()},
        jobs=tuple(_open_job(shop, job, vehicles, None if is_uniform else kinds, places) for job in shop.jobs),
        objective=objective,
        sink=shop.sink,
        handling_time=first.handling_time,
        battery=first.battery,
        chargers=tuple(Station(node) for node in shop.chargers if any(node in own.chargers for own in kinds.values())),
        scarce_chargers=True,
        costs=shop.costs,
        weights=shop.weights,
        router=lambda problem, schedule: (plan := route_plan(site, problem, schedule)) and plan.schedule,
        docks={node: Dock(count) for node, count in shop.places.items()},
        stores=shop.stores,
    )


def _kinds(site: Site, vehicles: Mapping[str, VehicleStart], places: list[str]) -> dict[str, VehicleKind]:
    """Of each vehicle. Those that are alike share one."""
    points, own = [site.point_of[place] for place in places], {n: site.kind_of(n, v.model) for n, v in vehicles.items()}
    shared = {
        kind: VehicleKind(
            site.driving_times(points, places, site.network.no_arcs(), kind, False),
            site.driving_times(points, places, site.network.no_arcs(), kind, True),
            kind.model.handling_time,
            kind.model.battery if kind.chargers else None,
            frozenset(kind.chargers),
        )
        for kind in dict.fromkeys(own.values())
    }
    return {name: shared[kind] for name, kind in own.items()}


def _open_job(
    shop: Shop,
    job: Job,
    vehicles: Mapping[str, VehicleStart],
    kinds: Mapping[str, VehicleKind] | None,
    places: list[str],
) -> OpenJob:
    """With unlike `kinds`, the machines are left out that no vehicle could take it to, or on from."""
    able = [name for name, vehicle in vehicles.items() if job.access.admits(name, vehicle.model)]
    if not able:
        raise NoPlanError(f"job {job.id} is for {job.access}, and the plan has no such vehicle")
    new, target = OpenJob.new(job.on(shop.clock), shop.origin_of(job)), shop.target_of(job)
    new = replace(
        new, vehicles=frozenset(able) if job.access else None, target=new.target if job.operations else target
    )
    if kinds is None:
        return new
    matrices = [kind.loaded_travel for kind in {kinds[name] for name in able}]

    def leads(origin: str, goal: str) -> bool:
        return any(times[places.index(origin), places.index(goal)] < math.inf for times in matrices)

    stages = [{shop.machines[name] for name in choices} for choices in job.operations] + ([{target}] if target else [])
    if len(docks := passable(new.place, stages, leads)) < len(stages):
        raise NoPlanError(f"no vehicle of the plan can take job {job.id} to {' or '.join(sorted(stages[len(docks)]))}")
    pairs = zip(job.operations, docks, strict=False)
    return replace(new, operations=tuple({m: t for m, t in own.items() if shop.machines[m] in at} for own, at in pairs))


def _fleet(site: Site, count: int) -> dict[str, VehicleStart]:
    """The first `count` vehicles. Any more are like the last, and start full on the free parking places in turn."""
    listed = list(site.shop.vehicles.items())[:count]
    fleet = {name: VehicleStart(own.start, charge=own.charge, model=own.model) for name, own in listed}
    names = (name for number in range(1, 2 * count + 1) if (name := f"agv{number}") not in fleet)
    places = cycle(sorted(site.parking or [site.shop.hub], key={vehicle.start for _, vehicle in listed}.__contains__))
    while len(fleet) < count:
        fleet[next(names)] = VehicleStart(next(places), model=listed[-1][1].model)
    return fleet
