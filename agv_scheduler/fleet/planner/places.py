"""Keeps count of the places at docks while a running plant is turned into a problem."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable

from agv_scheduler.model.problem import Dock, OpenJob
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import JobView, PlantState


class Places:
    """A place that a job has or is promised counts as taken for ever, unless it `leaves` or is in the problem."""

    def __init__(self, shop: Shop, state: PlantState) -> None:
        self._shop, self._taken = shop, state.places_taken()
        jobs = state.jobs.items() if shop.places else ()
        self._until = {(name, view.node): math.inf for name, view in jobs if view.takes_a_place}
        self._until |= dict.fromkeys(state.leftovers.items(), math.inf)

    def promise(self, job: str, node: str) -> None:
        self._until[job, node] = math.inf

    def leaves(self, job: str, node: str, time: float) -> None:
        if (job, node) in self._until:
            self._until[job, node] = time

    def docks(self, jobs: Iterable[OpenJob]) -> dict[str, Dock]:
        planned, times = {(job.id, job.place) for job in jobs if job.holds_place}, defaultdict(list)
        for key, until in self._until.items():
            if key not in planned:
                times[key[1]].append(until)
        return {node: Dock(places, tuple(times[node])) for node, places in self._shop.places.items()}

    def home_of(self, view: JobView, can_go_to: Callable[[str], bool]) -> str | None:
        """Where a cancelled job is taken: if it can be, to where it takes no place."""
        places, stores = self._shop.places, self._shop.stores
        nodes = (view.origin, *stores) if view.origin not in places or not stores else stores
        if view.origin not in places:
            nodes = tuple(node for node in nodes if node not in places)
        with_room = [node for node in nodes if self._taken[node] < places.get(node, math.inf)]
        ranked = sorted(with_room, key=places.__contains__) + [node for node in nodes if node not in with_room]
        return next(filter(can_go_to, ranked), None)

    def refuge_of(self, view: JobView, can_go_to: Callable[[str], bool]) -> str | None:
        """Its origin, or else another dock that never fills up."""
        shop = self._shop
        nodes = (node for node in (view.origin, *shop.docks) if node not in shop.places)
        return next(filter(can_go_to, sorted(nodes, key=lambda node: node != view.origin and node == shop.sink)), None)
