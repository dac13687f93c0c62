"""How many vehicles, chargers and dock places a shop needs, from runs in virtual time."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import Event
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.vehicles import Vehicle
from agv_scheduler.report.accounts import late_orders
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.workable import require_workable

FACTORS = ("vehicles", "chargers", "places")
USUAL_PLACES = (1, 2, 4)


class Size(NamedTuple):
    """With 0 `places`, the docks stay as they are."""

    vehicles: int
    chargers: int
    places: int


class Outcome(NamedTuple):
    """Of one run. With a `fault`, it has no figures."""

    exit_time: float = math.inf
    tardiness: float = math.inf
    late: int = 0
    fault: str = ""

    @property
    def value(self) -> float:
        return self.exit_time + self.tardiness


class Series(NamedTuple):
    """The runs at each count of one factor, and the smallest count that is enough."""

    factor: str
    sizes: list[Size]
    outcomes: list[list[Outcome]]
    enough: int | None


def default_counts(site: Site) -> dict[str, list[int]]:
    shop = site.shop
    count, room = len(shop.vehicles), max(1, len(site.parking))
    step = max(1, round(count / 5))
    has_batteries = any(shop.model_of(name).battery for name in shop.vehicles)
    return {
        "vehicles": sorted({min(room, max(1, count + step * offset)) for offset in range(-2, 3)}),
        "chargers": list(range(1, len(shop.chargers) + 1)) if has_batteries and shop.chargers else [len(shop.chargers)],
        "places": list(USUAL_PLACES) if shop.places.keys() & shop.machines_at.keys() else [0],
    }


def sized(site: Site, size: Size) -> Shop:
    """The first so many vehicles and chargers. More vehicles are like the last, and start full where they can park."""
    shop, listed = site.shop, list(site.shop.vehicles.items())
    if size.chargers > len(shop.chargers):
        raise InputError(
            f"the shop has {len(shop.chargers)}; add some to the map, to try {size.chargers}", ("chargers",)
        )
    fleet = dict(listed[: size.vehicles])
    free = [node for node in site.parking if all(vehicle.start != node for vehicle in fleet.values())]
    if size.vehicles > max(1, len(shop.vehicles), len(site.parking)):
        raise InputError(f"has {len(site.parking)} places; add some, to try {size.vehicles} vehicles", ("parking",))
    names = (name for number in range(1, 2 * size.vehicles + 1) if (name := f"agv{number}") not in fleet)
    fleet |= {next(names): Vehicle(node, model=listed[-1][1].model) for node in free[: size.vehicles - len(fleet)]}
    chargers = shop.chargers[: size.chargers]
    return replace(
        shop,
        vehicles=fleet,
        chargers=chargers,
        charger_access={node: access for node, access in shop.charger_access.items() if node in chargers},
        places={**shop.places, **(dict.fromkeys(shop.machines_at, size.places) if size.places else {})},
    )


def execute(shop: Shop, size: Size, script: Sequence[Event], settings: RunSettings) -> Outcome:
    """Events for vehicles that this size lacks are left out."""
    try:
        require_workable(site := Site(sized(Site(shop), size)))
    except InputError as error:
        return Outcome(fault=str(error))
    lacking = shop.vehicles.keys() - site.shop.vehicles.keys()
    watch = VirtualRun(
        site,
        [event for event in script if not (event.type.startswith("vehicle") and event.subject in lacking)],
        settings,
    ).run()
    if not (watch.finished and watch.state):
        job, cause = next(iter(watch.hopeless_jobs().items()))
        return Outcome(fault=f"{job} was never finished: {cause}")
    late = late_orders(watch.history, {})
    return Outcome(watch.state.tally.exit_time, sum(order.overdue for order in late), len(late))


def size_up(
    counts: dict[str, list[int]], run_all: Callable[[list[Size]], Iterable[list[Outcome]]], within: float
) -> list[Series]:
    """One factor after the other. Those that are settled stay at what is enough, and the others at their most."""
    size, known, found = Size(*(max(counts[factor]) for factor in FACTORS)), dict[Size, list[Outcome]](), []
    for factor in (factor for factor in FACTORS if len(counts[factor]) > 1 or factor == FACTORS[0]):
        sizes = [size._replace(**{factor: count}) for count in counts[factor]]
        new = [each for each in sizes if each not in known]
        known |= dict(zip(new, run_all(new), strict=True))
        means = [fmean(outcome.value for outcome in known[each]) for each in sizes]
        pairs = zip(counts[factor], means, strict=True)
        enough = next((count for count, mean in pairs if mean <= min(means) * (1 + within) < math.inf), None)
        found.append(Series(factor, sizes, [known[each] for each in sizes], enough))
        if enough is None:
            break
        size = size._replace(**{factor: enough})
    return found
