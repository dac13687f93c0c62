"""When an errand's load and its place will be ready, and the stops that its route must make."""

import math

from agv_scheduler.fleet.router.rules import Offer, Scene
from agv_scheduler.fleet.router.standby import Standby
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand, Wait
from agv_scheduler.traffic.candidate import Stop


class Offers:
    def __init__(self, scene: Scene, standby: Standby) -> None:
        self._scene, self._standby, self._point_of = scene, standby, scene.site.point_of

    def of(self, vehicle: RoutedVehicle, errand: Errand) -> Offer | Wait:
        """It is ready once both the job and a place at its target are. Until both are in sight, it is no offer."""
        if not (ready := self._scene.workshop.readiness(errand.job, errand.index, self._scene.state)):
            return job_is_under_way(errand)
        time, wait = self._scene.docks.vacancy(vehicle, errand)
        if wait and time == math.inf:
            return wait
        if time > ready.time:
            return Offer(vehicle, errand, ready._replace(time=time), wait)
        return Offer(vehicle, errand, ready)

    def pick_time(self, vehicle: RoutedVehicle, errand: Errand) -> float:
        return offer.ready.time if isinstance(offer := self.of(vehicle, errand), Offer) else 0.0

    def stops(self, vehicle: RoutedVehicle, errand: Errand | None) -> list[Stop]:
        if errand is None:
            return []
        target = self._point_of[errand.target]
        if errand.is_a_charge:
            return [Stop(target, dwell=self._scene.guards[vehicle].charge_time(vehicle, errand))]
        stay = self._standby.time_for_next_pick(vehicle, errand)
        drop = Stop(target, dwell=vehicle.handling_time + errand.duration, stay=stay)
        if vehicle.view.report.load or errand.action:
            return [drop]
        return [Stop(self._point_of[errand.origin], self.pick_time(vehicle, errand), vehicle.handling_time), drop]


def job_is_under_way(errand: Errand) -> Wait:
    return Wait("job_is_under_way", f"its next load, {errand.job}, is not ready", job=errand.job)
