"""Whether a fleet can do its shop's work at all, and what will make it crawl."""

import math

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.shop import Battery
from agv_scheduler.traffic.shunting import MOST_MOVED, shunt
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.ways import Ways

LEAST_DRIVING_SHARE = 0.25  # of each vehicle's time, that the chargers should be able to supply


def require_workable(site: Site) -> None:
    """Refuse a floor on which the vehicles cannot get past each other to where they must go."""
    shop, network = site.shop, site.network
    if not 1 < len(shop.vehicles) <= MOST_MOVED:  # For more, the search cannot try all ways.
        return
    kinds = {name: site.kind_of(name, vehicle.model) for name, vehicle in shop.vehicles.items()}
    ways = {kind: Ways(site, kind, network.no_arcs()) for kind in site.kinds}

    def is_shut_out(vehicle: str, node: str) -> bool:
        order = [vehicle, *(name for name in kinds if name != vehicle)]
        yards, starts = [ways[kinds[name]].yard() for name in order], [site.starts[name] for name in order]
        return shunt(yards, starts, network.meant_by(site.point_of[node])).is_hopeless

    def may_go(vehicle: str, node: str) -> bool:
        return ways[kinds[vehicle]].time_between(site.starts[vehicle], [site.point_of[node]]) < math.inf

    advice = "the vehicles have no room to pass each other. Add a side bay, or take a vehicle out"
    for name, kind in kinds.items():
        if kind.battery and kind.battery.idle and all(is_shut_out(name, charger) for charger in kind.chargers):
            raise InputError(f"{name} can never reach a charger, and will run flat: {advice}", ("vehicles", name))
    for dock, path in shop.docks.items():
        if (admitted := [name for name in kinds if may_go(name, dock)]) and all(is_shut_out(n, dock) for n in admitted):
            raise InputError(f"no vehicle can ever reach {dock!r}: {advice}", path)


def supply_warning(site: Site) -> str:
    """Says so if some chargers cannot keep the vehicles that have no others at work for a long shift."""
    kinds = [site.kind_of(name, vehicle.model) for name, vehicle in site.shop.vehicles.items()]
    for chargers in dict.fromkeys(kind.chargers for kind in kinds):
        batteries = [kind.battery for kind in kinds if kind.battery and set(kind.chargers) <= set(chargers)]
        subject = "the chargers" if chargers == site.shop.chargers else f"the chargers at {', '.join(chargers)}"
        if len(batteries) > len(chargers) and (shortfall := _shortfall(batteries, len(chargers))):
            return f"{subject} {shortfall}"
    return ""


def _shortfall(batteries: list[Battery], chargers: int) -> str:
    """In shares of a charger's time, so that unlike batteries add up."""
    spare = chargers - (1 - chargers / len(batteries)) * sum(each.idle / each.charge_rate for each in batteries)
    if spare <= 0:
        return "give less than the vehicles draw standing still, so in a long run they go flat"
    needed = sum(((each.loaded + each.empty) / 2 - each.idle) / each.charge_rate for each in batteries)
    return (
        f"let the vehicles drive only {spare / needed:.0%} of a long shift"
        if spare < LEAST_DRIVING_SHARE * needed
        else ""
    )
