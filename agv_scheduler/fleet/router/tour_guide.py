"""What is left of each vehicle's delivery tour, as errands for the router."""

from collections.abc import Sequence

from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.model.commands import Errand
from agv_scheduler.model.delivery import Tour, is_material
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import PlantState


class TourGuide:
    def __init__(self, shop: Shop) -> None:
        self._delivery = shop.delivery
        self._tours: dict[str, Tour] = {}

    def follow(self, tours: Sequence[Tour]) -> None:
        self._tours = {tour.vehicle: tour for tour in tours}

    def errands(self, vehicle: RoutedVehicle, state: PlantState) -> list[Errand]:
        """Material that no tour has a use for goes back to the depot."""
        load, tour, delivery = vehicle.view.report.load, self._tours.get(vehicle.name), self._delivery
        if not delivery or (load and not is_material(load)):
            return []
        stops = []
        if tour and (load == tour.id if load else not vehicle.benched):
            for visit in tour.visits:
                if (call := state.calls.get(visit.station)) and call.time == visit.called:
                    node = delivery.stations[visit.station]
                    stops.append(Errand(node, tour.id, action="unload", pieces=visit.pieces, duration=visit.unloading))
            if stops and not load:
                pick = Errand(delivery.depot, tour.id, action="pick", pieces=sum(stop.pieces for stop in stops))
                return [pick, *stops, Errand(delivery.depot, tour.id, action="drop")]
        return [*stops, Errand(delivery.depot, load, action="drop")] if load else []
