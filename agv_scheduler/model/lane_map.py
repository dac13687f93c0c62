"""The floor: named nodes joined by straight lanes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from agv_scheduler.model.errors import InputError, require_known

SHORTEST_LANE = 0.01  # metres


@dataclass(frozen=True)
class Lane:
    start: str
    end: str
    one_way: bool = False
    speed: float = math.inf


@dataclass(frozen=True)
class LaneMap:
    nodes: Mapping[str, tuple[float, float]]
    lanes: tuple[Lane, ...]

    def __post_init__(self) -> None:
        for number, lane in enumerate(self.lanes):
            for node in (lane.start, lane.end):
                require_known("node", node, self.nodes, ("lanes", number))
            if self.length(lane) < SHORTEST_LANE:
                raise InputError(f"{lane.start!r} and {lane.end!r} are at the same place", ("lanes", number))

    def length(self, lane: Lane) -> float:
        return math.dist(self.nodes[lane.start], self.nodes[lane.end])

    def lanes_between(self, one: str, other: str) -> list[int]:
        return [number for number, lane in enumerate(self.lanes) if {lane.start, lane.end} == {one, other}]
