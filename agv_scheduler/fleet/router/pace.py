"""How much longer than on an empty floor the transports take, at each dock."""

import math

from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand
from agv_scheduler.traffic.site import Site

FLEET_MEMORY, DOCK_MEMORY = 40, 16  # transports
GUESS_WEIGHT = 6  # transports
HINDRANCE = 12.0  # seconds of lane that a vehicle keeps others from
MOST_PER_VEHICLE = 0.04
MOST_GUESSED, MOST_PACE = 1.5, 3.0


class Paces:
    """The fleet's pace begins as a guess from how crowded the lanes are. Each dock has a factor of its own on top."""

    def __init__(self, site: Site) -> None:
        shop, self._point_of = site.shop, site.point_of
        lanes = sum(shop.lane_map.length(lane) for lane in shop.lane_map.lanes) / site.kinds[0].model.speed
        each = min(MOST_PER_VEHICLE, HINDRANCE / max(lanes, 1e-9))
        self._usual = min(MOST_GUESSED, 1 + each * max(0, len(shop.vehicles) - 1))
        self._factors, self._count = dict.fromkeys(shop.stations, 1.0), GUESS_WEIGHT

    def by_dock(self) -> dict[str, float]:
        return {dock: round(max(1.0, self._usual * factor), 4) for dock, factor in self._factors.items()}

    def learn(self, vehicle: RoutedVehicle, transport: Errand, took: float) -> None:
        origin, target = self._point_of.get(transport.origin), self._point_of[transport.target]
        if origin is None or not 0 < (free := vehicle.ways.driving_time(origin, [target], True)) < math.inf:
            return
        pace = min(MOST_PACE, max(1.0, (took - 2 * vehicle.handling_time) / free))
        weight = min(1.0, free / took * 1.5)  # A short drive says little.
        self._count = min(FLEET_MEMORY, self._count + 1)
        self._usual += weight * (pace - self._usual) / self._count
        for dock in self._factors.keys() & {transport.origin, transport.target}:
            self._factors[dock] += weight * (pace / self._usual - self._factors[dock]) / DOCK_MEMORY
