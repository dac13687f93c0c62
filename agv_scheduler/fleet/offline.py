"""A shop at time zero as a problem, for planning without traffic."""

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.problem import Objective, OpenJob, Problem, Station, VehicleStart
from agv_scheduler.traffic.site import Site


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
    )


def _fleet(site: Site, count: int) -> dict[str, VehicleStart]:
    """The first `count` vehicles. Any beyond the shop's own start full, on the parking places in turn."""
    if count > 10_000:
        raise InputError(f"must be at most 10000, found {count}", ("vehicles",))
    listed = list(site.shop.vehicles.items())[:count]
    fleet = {name: VehicleStart(vehicle.start, charge=vehicle.charge) for name, vehicle in listed}
    names = (name for number in range(1, 2 * count + 1) if (name := f"agv{number}") not in fleet)
    while len(fleet) < count:
        fleet[next(names)] = VehicleStart(site.parking[len(fleet) % len(site.parking)])
    return fleet
