"""The floor: named nodes joined by lanes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from agv_scheduler.model.access import OPEN_TO_ALL, Access
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.layout import Layout

SHORTEST_LANE = 0.01  # metres
CRAWL_SHARE = 0.05  # of a vehicle's speed


@dataclass(frozen=True)
class Lane:
    """It runs straight from `start` through the points `via` to `end`.

    With `reverse`, vehicles drive backwards from `start` to `end`, and so forwards the other way.
    """

    start: str
    end: str
    one_way: bool = False
    speed: float = math.inf
    via: tuple[tuple[float, float], ...] = ()
    access: Access = OPEN_TO_ALL
    reverse: bool = False
    empty_only: bool = False

    def is_a_crawl_for(self, top_speed: float) -> bool:
        """Such a limit is more likely a wrong unit than meant."""
        return self.speed < CRAWL_SHARE * top_speed


@dataclass(frozen=True)
class LaneMap:
    """`stations` gives the node of each named work place. `notes` says what reading a foreign file left out.

    `headings` gives the way that a vehicle must face to pick, drop or charge at a node, in radians from the x axis.
    At the nodes in `no_turn`, a vehicle may not turn on the spot. Only VDA 5050 orders use the `layout`.
    """

    nodes: Mapping[str, tuple[float, float]]
    lanes: tuple[Lane, ...]
    chargers: tuple[str, ...] = ()
    parking: tuple[str, ...] = ()
    stations: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), compare=False)
    headings: Mapping[str, float] = field(default_factory=dict)
    no_turn: tuple[str, ...] = ()
    layout: Layout = field(default_factory=Layout)

    def __post_init__(self) -> None:
        for number, lane in enumerate(self.lanes):
            for node in (lane.start, lane.end):
                require_known("node", node, self.nodes, ("lanes", number))
            if self.length(lane) < SHORTEST_LANE:
                raise InputError(f"{lane.start!r} and {lane.end!r} are at the same place", ("lanes", number))
            if lane.via and min(math.dist(*leg) for leg in pairwise(self.corners(lane))) < SHORTEST_LANE:
                raise InputError("two points in a row are at the same place", ("lanes", number, "via"))
        for node in self.headings:
            require_known("node", node, self.nodes, ("headings", node))
        for key, listed in (("chargers", self.chargers), ("parking", self.parking), ("no_turn", self.no_turn)):
            for number, node in enumerate(listed):
                require_known("node", node, self.nodes, (key, number))
        for name, node in self.stations.items():
            require_known("node", node, self.nodes, ("stations", name))
        ids = {own.id for own in self.layout.nodes}
        for number, own in enumerate(self.layout.nodes):
            require_known("node", own.at, self.nodes, ("layout", "nodes", number))
        for number, edge in enumerate(self.layout.edges):
            for node in (edge.start, edge.end):
                require_known("node", node, ids, ("layout", "edges", number))

    def corners(self, lane: Lane) -> list[tuple[float, float]]:
        return [self.nodes[lane.start], *lane.via, self.nodes[lane.end]]

    def length(self, lane: Lane) -> float:
        return sum(math.dist(*leg) for leg in pairwise(self.corners(lane)))

    def node_for(self, name: str) -> str:
        """A station stands for its node."""
        return name if name in self.nodes else self.stations.get(name, name)

    def lanes_between(self, one: str, other: str) -> list[int]:
        return [number for number, lane in enumerate(self.lanes) if {lane.start, lane.end} == {one, other}]


def distance_to_leg(spot: Sequence[float], start: Sequence[float], end: Sequence[float]) -> float:
    along_x, along_y, x, y = end[0] - start[0], end[1] - start[1], spot[0] - start[0], spot[1] - start[1]
    share = min(1.0, max(0.0, (x * along_x + y * along_y) / max(along_x**2 + along_y**2, 1e-12)))
    return math.hypot(x - share * along_x, y - share * along_y)
