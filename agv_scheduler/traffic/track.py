"""The lanes, cut into pieces about a vehicle long so that vehicles can follow each other."""

import math
from itertools import pairwise

import numpy as np

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.traffic.geometry import Floats, Integers

MOST_PIECES = 500_000


class Track:
    """Pieces join places, of which the map's nodes come first. A leg is a piece in one direction.

    Legs are sorted by tail. Their `headings` are the way that the vehicle faces, also where it drives `backwards`.
    """

    def __init__(self, lane_map: LaneMap, spacing: float) -> None:
        self.lane_map, self.place_of = lane_map, {name: number for number, name in enumerate(lane_map.nodes)}
        positions, self.chains = self._cut(spacing)
        self.positions: Floats = np.array(positions, float)
        ends: list[tuple[int, int]] = []
        legs = []
        for number, (lane, chain) in enumerate(zip(lane_map.lanes, self.chains, strict=True)):
            for tail, head in pairwise(chain):
                legs.append((tail, head, len(ends), number, lane.reverse))
                if not lane.one_way:
                    legs.append((head, tail, len(ends), number, False))
                ends.append((tail, head))
        self.ends: Integers = np.array(ends, np.int32)
        self.tails, self.heads, self.pieces, self.lanes, backwards = np.array(sorted(legs), np.int32).T.copy()
        self.backwards = backwards.astype(bool)
        along = self.positions[self.heads] - self.positions[self.tails]
        along[self.backwards] *= -1
        self.lengths: Floats = np.hypot(along[:, 0], along[:, 1])
        self.headings: Floats = np.arctan2(along[:, 1], along[:, 0])

    def distances_along(self, lane: int) -> Floats:
        """From the lane's start, for each of its places."""
        chain = self.chains[lane]
        distances: Floats = np.linalg.norm(self.positions - self.positions[chain[0]], axis=1)
        if self.lane_map.lanes[lane].via:
            distances[chain[1:]] = np.linalg.norm(np.diff(self.positions[chain], axis=0), axis=1).cumsum()
        return distances

    def _cut(self, spacing: float) -> tuple[list[tuple[float, float]], list[list[int]]]:
        lane_map = self.lane_map
        stretches = [list(pairwise(lane_map.corners(lane))) for lane in lane_map.lanes]
        counts = [[max(1, math.floor(math.dist(*ends) / spacing + 1e-9)) for ends in own] for own in stretches]
        if sum(map(sum, counts)) > MOST_PIECES:
            kilometres = sum(map(lane_map.length, lane_map.lanes)) / 1000
            raise InputError(f"its lanes add up to {kilometres:,.0f} km; are the coordinates in metres?", ("map",))
        positions, chains = list(lane_map.nodes.values()), []
        for lane, own, own_counts in zip(lane_map.lanes, stretches, counts, strict=True):
            first = len(positions)
            for ((x1, y1), (x2, y2)), count in zip(own, own_counts, strict=True):
                positions += [(x1 + (x2 - x1) * k / count, y1 + (y2 - y1) * k / count) for k in range(1, count)]
                positions.append((x2, y2))
            positions.pop()
            chains.append([self.place_of[lane.start], *range(first, len(positions)), self.place_of[lane.end]])
        return positions, chains
