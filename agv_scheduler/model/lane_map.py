"""The floor: named nodes joined by straight lanes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from agv_scheduler.model.errors import InputError, require_known

SHORTEST_LANE = 0.01  # metres
CRAWL_SHARE = 0.05  # of a vehicle's speed


@dataclass(frozen=True)
class Lane:
    start: str
    end: str
    one_way: bool = False
    speed: float = math.inf

    def is_a_crawl_for(self, top_speed: float) -> bool:
        """Such a limit is more likely a wrong unit than meant."""
        return self.speed < CRAWL_SHARE * top_speed


@dataclass(frozen=True)
class LaneMap:
    """`stations` gives the node of each named work place. `notes` says what reading a foreign file left out."""

    nodes: Mapping[str, tuple[float, float]]
    lanes: tuple[Lane, ...]
    chargers: tuple[str, ...] = ()
    parking: tuple[str, ...] = ()
    stations: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        for number, lane in enumerate(self.lanes):
            for node in (lane.start, lane.end):
                require_known("node", node, self.nodes, ("lanes", number))
            if self.length(lane) < SHORTEST_LANE:
                raise InputError(f"{lane.start!r} and {lane.end!r} are at the same place", ("lanes", number))
        for key, listed in (("chargers", self.chargers), ("parking", self.parking)):
            for number, node in enumerate(listed):
                require_known("node", node, self.nodes, (key, number))
        for name, node in self.stations.items():
            require_known("node", node, self.nodes, ("stations", name))

    def length(self, lane: Lane) -> float:
        return math.dist(self.nodes[lane.start], self.nodes[lane.end])

    def lanes_between(self, one: str, other: str) -> list[int]:
        return [number for number, lane in enumerate(self.lanes) if {lane.start, lane.end} == {one, other}]


def distance_to_leg(spot: Sequence[float], start: Sequence[float], end: Sequence[float]) -> float:
    along_x, along_y, x, y = end[0] - start[0], end[1] - start[1], spot[0] - start[0], spot[1] - start[1]
    share = min(1.0, max(0.0, (x * along_x + y * along_y) / max(along_x**2 + along_y**2, 1e-12)))
    return math.hypot(x - share * along_x, y - share * along_y)
