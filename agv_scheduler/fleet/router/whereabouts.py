"""Whether a vehicle is where it should be, judged over several poses so that noise decides nothing."""

import math
from collections import deque
from itertools import chain, pairwise
from statistics import median

from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Step
from agv_scheduler.model.lane_map import distance_to_leg
from agv_scheduler.model.state import Pose
from agv_scheduler.traffic.site import Site

# Metres.
OFF_ROUTE = 0.5
FAR_OFF = 1.0
JITTER = 0.25  # that an obstacle may seem to move before it is entered anew; the others keep that much further off

# In checks, which are a second apart.
POSE_LAG = 4  # for which a pose may still show a stretch that the vehicle has left
SAMPLES = 5

Spot = tuple[float, float]


def steady(spot: Spot | None, pose: Pose) -> Spot:
    return spot if spot and math.hypot(pose.x - spot[0], pose.y - spot[1]) <= JITTER else (pose.x, pose.y)


class Whereabouts:
    """`strayed_to` is where the vehicle is seen, for as long as that is off what was released to it."""

    def __init__(self, vehicle: RoutedVehicle, site: Site) -> None:
        self._vehicle, self._network, self._margin = vehicle, site.network, vehicle.kind.model.margin
        self.strayed_to: Spot | None = None
        self._stretches: deque[list[Spot]] = deque(maxlen=POSE_LAG)
        self._told: deque[list[tuple[Step, ...]]] = deque(maxlen=POSE_LAG)  # It may have driven these between checks.
        self._distances: deque[float] = deque([0.0] * SAMPLES, maxlen=SAMPLES)
        self._poses_at_rest: deque[Pose] = deque(maxlen=SAMPLES)

    def check(self) -> None:
        vehicle, pose = self._vehicle, self._vehicle.view.pose
        self._stretches.append(vehicle.released_stretch())
        self._told.append([*vehicle.told])
        vehicle.told.clear()
        if not vehicle.standing or self._stretches[0] != self._stretches[-1]:
            self._poses_at_rest.clear()
        if pose is None or vehicle.view.gap or vehicle.view.hold == "silent":
            return
        self._distances.append(self._distance_from_route(pose))
        if vehicle.standing and not vehicle.committed:  # A robot may leave its node to dock.
            self._poses_at_rest.append(pose)
        *_, before, last = self._distances
        is_off = max(before, last) > OFF_ROUTE and (
            self.strayed_to or min(before, last) > FAR_OFF or median(self._distances) > OFF_ROUTE
        )
        if (is_off and last > OFF_ROUTE) or self._stands_in_the_way(pose):
            self.strayed_to = steady(self.strayed_to, pose)
        elif not is_off:
            self.strayed_to = None

    def _distance_from_route(self, pose: Pose) -> float:
        """Exact only where it is over `OFF_ROUTE`."""
        spot, held = (pose.x, pose.y), self._stretches[-1]
        if (distance := distance_to_leg(spot, held[0], held[min(1, len(held) - 1)])) <= OFF_ROUTE:
            return distance
        told = ([(step.x, step.y) for step in steps] for routes in self._told for steps in routes)
        legs = (leg for stretch in chain(self._stretches, told) for leg in pairwise([*stretch, stretch[-1]]))
        return min(distance_to_leg(spot, *leg) for leg in legs)

    def _stands_in_the_way(self, pose: Pose) -> bool:
        """It is near its point, but so far off or askew that a passing vehicle could touch it."""
        spot, recent, vehicle = self._stretches[-1][0], self._poses_at_rest, self._vehicle
        if len(recent) < SAMPLES or math.dist((pose.x, pose.y), spot) + self._swing(pose.heading) <= self._margin / 2:
            return False
        x, y = median(each.x for each in recent), median(each.y for each in recent)
        heading = pose.heading + median(math.remainder(each.heading - pose.heading, math.tau) for each in recent)
        if math.dist((x, y), spot) + self._swing(heading) <= self._margin:
            return False
        return self._network.sticks_out(x, y, vehicle.point, self._margin, vehicle.ways.territory.layer, heading)

    def _swing(self, heading: float) -> float:
        """How far that heading puts a corner from where it should be."""
        model = self._vehicle.kind.model
        return model.radius * self._network.askew(self._vehicle.point, heading) if model.rectangle else 0.0
