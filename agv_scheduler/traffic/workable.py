"""Whether a fleet can do its shop's work at all, and what will make it crawl."""

from agv_scheduler.model.errors import InputError
from agv_scheduler.traffic.resting import RestingPlaces
from agv_scheduler.traffic.shunting import MOST_MOVED, Yard, shunt
from agv_scheduler.traffic.site import Site

LEAST_DRIVING_SHARE = 0.25  # of each vehicle's time, that the chargers should be able to supply


def require_workable(site: Site) -> None:
    """Refuse a floor on which the vehicles cannot get past each other to where they must go."""
    shop, network = site.shop, site.network
    if not 1 < len(shop.vehicles) <= MOST_MOVED:  # For more, the search cannot try all ways.
        return
    resting = RestingPlaces(site, network.no_arcs())
    yard = Yard(network.graph, network.no_arcs(), resting.reach, resting.ranks)
    starts = {name: site.point_of[vehicle.start] for name, vehicle in shop.vehicles.items()}

    def is_shut_out(vehicle: str, node: str) -> bool:
        others = [point for name, point in starts.items() if name != vehicle]
        return shunt(yard, [starts[vehicle], *others], site.point_of[node]).is_hopeless

    advice = "the vehicles have no room to pass each other. Add a side bay, or take a vehicle out"
    for name in starts if site.battery and site.battery.idle else ():
        if all(is_shut_out(name, charger) for charger in shop.chargers):
            raise InputError(f"{name} can never reach a charger, and will run flat: {advice}", ("vehicles", name))
    for dock, path in shop.docks.items():
        if all(is_shut_out(name, dock) for name in starts):
            raise InputError(f"no vehicle can ever reach {dock!r}: {advice}", path)


def supply_warning(site: Site) -> str:
    """Says so if the chargers cannot keep the fleet at work for a long shift."""
    battery, count, chargers = site.battery, len(site.shop.vehicles), len(site.shop.chargers)
    if not battery or chargers >= count:
        return ""
    spare = chargers * battery.charge_rate - (count - chargers) * battery.idle
    if spare <= 0:
        return "the chargers give less than the vehicles draw standing still, so in a long run they go flat"
    needed = count * ((battery.loaded + battery.empty) / 2 - battery.idle)
    if spare < LEAST_DRIVING_SHARE * needed:
        return f"the chargers let the vehicles drive only {spare / needed:.0%} of a long shift"
    return ""
