"""Whether the fleet can carry a job from its origin to its end. Each transport may have another vehicle."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from agv_scheduler.model.errors import InputError, KeyPath
from agv_scheduler.model.shop import Job, Shop
from agv_scheduler.traffic.network import Network
from agv_scheduler.traffic.territory import Kind, Territory

FULL = 1.0 + 1e-9

# What keeps a vehicle from a transport. Of several, the first is the nearest miss.
BATTERY, NO_CHARGER, LOADED, TARGET, ORIGIN = range(5)


class Carrier(NamedTuple):
    kind: Kind
    territory: Territory


class Hindrance(NamedTuple):
    """`charge` is the state of charge that the transport takes."""

    cause: int
    charge: float
    origin: str
    target: str
    words: str


class Carriers:
    def __init__(self, shop: Shop, network: Network) -> None:
        self._shop, self._network = shop, network
        self._known: dict[tuple[Carrier, str, str], Hindrance | None] = {}

    def check(self, job: Job, carriers: Sequence[Carrier], path: KeyPath) -> None:
        """Refuse a job for which every choice of machines holds a transport that none of these can make."""
        shop, job = self._shop, self._shop.spelt_out(job)
        if not carriers:
            key = "vehicles" if job.access.vehicles else "models"
            raise InputError(f"only {job.access} may carry it, and the fleet has no such vehicle", (*path, key))
        stages = [[*dict.fromkeys(shop.machines[machine] for machine in choices)] for choices in job.operations]
        possible, last = [shop.origin_of(job)], shop.target_of(job)
        for index, targets in enumerate(stages + ([[last]] if last else [])):
            origins, possible = possible, [t for t in targets if self._can_bring(carriers, possible, t)]
            if not possible:
                hindrances = (self._hindrance(each, a, b) for each in carriers for a in origins for b in targets)
                nearest = min(filter(None, hindrances))
                place: KeyPath = ("operations", min(index, len(stages) - 1)) if stages else ()
                if nearest.cause == ORIGIN and not index and job.origin:
                    place = ("from",)
                elif index == len(stages) and job.target:
                    place = ("to",)
                limit = f"only {job.access} may carry it, and " if job.access else ""
                raise InputError(limit + nearest.words, (*path, *place))

    def charge_for(self, carrier: Carrier, origin: str, target: str) -> float:
        """The state of charge that a transport takes, from the nearest charger and back to one."""
        kind = carrier.kind
        if not kind.battery or origin == target:
            return 0.0
        there = min((self._time(carrier, charger, origin) for charger in kind.chargers), default=math.inf)
        back = min((self._time(carrier, target, charger) for charger in kind.chargers), default=math.inf)
        loaded = self._time(carrier, origin, target, True) + 2 * kind.model.handling_time
        is_cut_off = math.isinf(there + back + loaded)
        return math.inf if is_cut_off else kind.battery.empty * (there + back) + kind.battery.loaded * loaded

    def _can_bring(self, carriers: Sequence[Carrier], origins: Sequence[str], target: str) -> bool:
        return target in origins or any(not self._hindrance(each, a, target) for a in origins for each in carriers)

    def _hindrance(self, carrier: Carrier, origin: str, target: str) -> Hindrance | None:
        if (key := (carrier, origin, target)) not in self._known:
            cause, charge, words = self._judge(carrier, origin, target)
            self._known[key] = Hindrance(cause, charge, origin, target, words) if words else None
        return self._known[key]

    def _judge(self, carrier: Carrier, origin: str, target: str) -> tuple[int, float, str]:
        network, trip = self._network, f"the trip from {origin!r} to {target!r}"
        for cause, node in ((ORIGIN, origin), (TARGET, target)):
            if not any(carrier.territory.at_home[point] for point in network.meant_by(network.point_of[node])):
                return cause, 0.0, f"no vehicle can make {trip}: {out_of_reach(self._shop, node)}"
        if math.isinf(self._time(carrier, origin, target)):
            return TARGET, 0.0, f"no vehicle can make {trip}: no lanes that are open to the same one join the two"
        if math.isinf(self._time(carrier, origin, target, True)):
            return LOADED, 0.0, f"no vehicle can make {trip}: every way has a lane for empty vehicles only"
        charge, battery = self.charge_for(carrier, origin, target), carrier.kind.model.battery
        if not battery or charge + battery.reserve <= FULL:
            return BATTERY, charge, ""
        if math.isinf(charge):
            return NO_CHARGER, 0.0, f"no battery can make {trip}: no charger that is open to its vehicle is in reach"
        takes, has = charge * battery.capacity, (1 - battery.reserve) * battery.capacity
        amounts = f"from a charger and back it takes {takes:.3g} Wh, and {has:.3g} Wh are above the reserve"
        return BATTERY, charge, f"no battery can make {trip}: {amounts}"

    def _time(self, carrier: Carrier, origin: str, target: str, loaded: bool = False) -> float:
        point_of, shut = self._network.point_of, carrier.territory.shut(None, loaded)
        return float(self._network.times_to([point_of[target]], shut).item(point_of[origin]))


def out_of_reach(shop: Shop, node: str) -> str:
    """In words, with the node's own rules, which are the likeliest cause."""
    lane_map = shop.lane_map
    heading = f", with the heading {lane_map.headings[node]:g}" if node in lane_map.headings else ""
    turning = f"; a vehicle may not turn at {node!r}" if node in lane_map.no_turn else ""
    return f"no lanes that are open to it lead to {node!r} and back{heading}{turning}"
