"""The ways that are open to one kind of vehicle, around the obstacles of the moment."""

from collections.abc import Iterable

from agv_scheduler.traffic.network import Flags
from agv_scheduler.traffic.resting import RestingPlaces, cannot_give_way
from agv_scheduler.traffic.shunting import Yard
from agv_scheduler.traffic.site import Kind, Site


class Ways:
    """`shut[loaded]` are the arcs to keep off."""

    def __init__(self, site: Site, kind: Kind, obstacles: Flags, closed_lanes: tuple[int, ...] = ()) -> None:
        self._site, self._network, self.kind, self.territory = site, site.network, kind, site.territory(kind)
        self.go_around(obstacles, closed_lanes)

    def go_around(self, obstacles: Flags, closed_lanes: tuple[int, ...]) -> None:
        self._obstacles, self._closed_lanes, empty = obstacles, closed_lanes, self.territory.shut(obstacles)
        self.shut = empty, self.territory.shut(obstacles, True) if self.territory.minds_loads else empty
        self._resting: dict[bool, RestingPlaces] = {}
        self._yards: dict[bool, Yard] = {}

    def resting(self, loaded: bool = False) -> RestingPlaces:
        if (loaded := loaded and self.territory.minds_loads) not in self._resting:
            self._resting[loaded] = RestingPlaces(self._site, self._obstacles, self._closed_lanes, self.kind, loaded)
        return self._resting[loaded]

    def yard(self, loaded: bool = False) -> Yard:
        if loaded not in self._yards:
            resting, network = self.resting(loaded), self._network
            reach = resting.reach.copy()
            reach[network.no_stop] = -1  # No vehicle is moved to a point with less reach than its own.
            own = self.shut[loaded], reach, resting.ranks
            self._yards[loaded] = Yard(network.graph, *own, cannot_give_way(network), network.place)
        return self._yards[loaded]

    def time_between(self, origin: int, goals: Iterable[int], loaded: bool = False) -> float:
        """The free-flow time to the nearest goal."""
        return float(self._network.times_to(goals, self.shut[loaded]).item(origin))

    def driving_time(self, origin: int, goals: Iterable[int], loaded: bool = False) -> float:
        """The same with turning, which drains a battery as driving does."""
        return float(self._network.times_with_turns_to(goals, self.shut[loaded]).item(origin))

    def start_for(self, origin: int, goal: int, loaded: bool = False) -> int:
        """Of the kind's own points that `origin` stands for, or that lie there, the nearest to the goal."""
        network, layer = self._network, self.territory.layer
        own = [point for point in network.meant_by(origin) if network.layer[point] == layer]
        times = network.times_to([goal], self.shut[loaded])
        return min(own or network.points_at(network.place.item(origin), layer), key=times.item)
