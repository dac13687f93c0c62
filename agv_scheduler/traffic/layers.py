"""The points and arcs on which vehicles of one model move.

Where a vehicle may turn at will, a place is one point. Where its heading matters, the place has a point for each way
that it can face, and a turn on the spot is an arc like any other. So no search can find a turn that is forbidden,
and a rectangle claims its turning circle only when it turns.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agv_scheduler.model.turning import GENTLE, HEADING_TOLERANCE, angle_between
from agv_scheduler.model.vehicles import VehicleModel
from agv_scheduler.traffic.geometry import Flags, Floats, Integers
from agv_scheduler.traffic.track import Track

SAME_HEADING = 1e-3  # radians
SHORTEST_TURN = 0.1  # seconds; a search knows its goal by the time that is left, so no arc may take none

# A corner up to `gentle` is taken on the move. `stop_loss` is the time that it costs to brake and to speed up again.
TURNING = np.dtype([("rate", "f8"), ("gentle", "f8"), ("stop_loss", "f8")], align=True)


class Layer(NamedTuple):
    """Each point has a place and a `facing`, which is NaN where any will do. Arcs follow a leg, or turn beside one.

    An arc's `sweep` is a row of `sweep_ends`, two places, and of `sweep_headings`: the least, and how much more.
    """

    place: Integers
    facing: Floats
    tail: Integers
    head: Integers
    leg: Integers
    is_turn: Flags
    heading: Floats
    sweep: Integers
    sweep_ends: Integers
    sweep_headings: Floats


def lay_out(track: Track, model: VehicleModel) -> Layer:
    if model.rectangle or track.lane_map.no_turn or track.lane_map.headings:
        return _LayerWithHeadings(track, model).finished()
    places, legs = len(track.positions), len(track.tails)
    return Layer(
        place=np.arange(places, dtype=np.int32),
        facing=np.full(places, math.nan),
        tail=track.tails,
        head=track.heads,
        leg=np.arange(legs, dtype=np.int32),
        is_turn=np.zeros(legs, bool),
        heading=track.headings,
        sweep=track.pieces,
        sweep_ends=track.ends,
        sweep_headings=np.full(track.ends.shape, math.nan),
    )


def timing(track: Track, layer: Layer, model: VehicleModel) -> tuple[Floats, Floats, NDArray[np.void]]:
    """Each arc's speed, duration and `TURNING`. On a bend, a vehicle is slow enough to have turned by the arc's end."""
    lanes, lengths, facing = track.lane_map.lanes, track.lengths[layer.leg], layer.facing[layer.tail]
    speeds = np.array([min(model.speed, lane.speed) for lane in lanes], float)[track.lanes[layer.leg]]
    is_free = np.isnan(facing)
    angles = np.where(is_free, _bends(track)[layer.leg], _angles(layer.heading - facing))
    curved = (angles > SAME_HEADING) & ~layer.is_turn
    speeds[curved] = np.minimum(speeds[curved], lengths[curved] * model.turn_rate / angles[curved])
    turning = np.zeros(len(speeds), TURNING)
    turning["rate"], turning["stop_loss"] = model.turn_rate, speeds / model.acceleration
    on_a_curve = [place for lane, chain in zip(lanes, track.chains, strict=True) if lane.via for place in chain]
    turning["gentle"][np.isin(layer.place[layer.tail], on_a_curve) | (model.acceleration < math.inf)] = GENTLE
    turning["gentle"][~is_free] = math.inf
    turns = np.maximum(SHORTEST_TURN, angles / model.turn_rate) + turning["stop_loss"]
    return speeds, np.where(layer.is_turn, turns, lengths / speeds), turning


def _angles(differences: Floats) -> Floats:
    angles: Floats = np.abs((differences + math.pi) % math.tau - math.pi)
    return angles


def _bends(track: Track) -> Floats:
    """The gentle corner by which each leg follows the one before it in its lane."""
    bends = np.zeros(len(track.tails))
    for before, after in _legs_in_a_row(track):
        angle = angle_between(track.headings[before], track.headings[after])
        bends[after] = angle if angle <= GENTLE else 0.0
    return bends


def _legs_in_a_row(track: Track) -> Iterator[tuple[int, int]]:
    """Within the lanes that have bends."""
    for number, lane in enumerate(track.lane_map.lanes):
        if lane.via:
            own = np.flatnonzero(track.lanes == number).tolist()
            legs = {(track.tails.item(leg), track.heads.item(leg)): leg for leg in own}
            for chain in (track.chains[number], track.chains[number][::-1])[: 2 - lane.one_way]:
                yield from pairwise(legs[ends] for ends in pairwise(chain))


class _LayerWithHeadings:
    def __init__(self, track: Track, model: VehicleModel) -> None:
        lane_map = track.lane_map
        self._track, self._is_round = track, not model.rectangle
        self._no_turn = {track.place_of[node] for node in lane_map.no_turn}
        self._required = {track.place_of[node]: heading for node, heading in lane_map.headings.items()}
        aisles = (chain[1:-1] for chain in track.chains if {chain[0], chain[-1]} & self._no_turn)
        self._faced = {*self._no_turn, *self._required, *(place for chain in aisles for place in chain)}
        self._places: list[int] = []
        self._facings: list[float] = []
        self._points: dict[int, list[int]] = defaultdict(list)
        self._arcs: list[tuple[int, int, int, bool, float, int]] = []
        self._sweeps: dict[tuple[int, int, float, float], int] = {}

    def finished(self) -> Layer:
        track, leg_at = self._track, {}
        legs = list(enumerate(zip(track.tails.tolist(), track.heads.tolist(), track.headings.tolist(), strict=True)))
        for leg, (tail, head, heading) in legs:
            self._point(tail, heading)
            self._point(head, heading)
            leg_at[tail] = leg_at[head] = leg
        for place in range(len(track.place_of)):
            if place not in leg_at or (place in self._required and place not in self._no_turn):
                self._point(place, self._required.get(place, 0.0), HEADING_TOLERANCE)
            if place not in self._no_turn:
                for tail, head in permutations(self._points[place], 2):
                    self._add_turn(tail, head, leg_at[place])
        for before, after in _legs_in_a_row(track):
            tail, head = (self._point(track.tails.item(after), track.headings.item(leg)) for leg in (before, after))
            if angle_between(self._facings[tail], self._facings[head]) > GENTLE:
                self._add_turn(tail, head, after)
        for leg, (tail, head, heading) in legs:
            for point in self._points[tail]:
                if not angle_between(self._facings[point], heading) > GENTLE:
                    self._add_drive(point, self._point(head, heading), leg, heading)
        kinds = np.int32, np.int32, np.int32, bool, float, np.int32
        tails, heads, followed, turns, headings, swept = map(np.array, zip(*self._arcs, strict=True), kinds)
        points, sweeps = (np.array(self._places, np.int32), np.array(self._facings)), np.array(list(self._sweeps))
        return Layer(
            *points, tails, heads, followed, turns, headings, swept, sweeps[:, :2].astype(np.int32), sweeps[:, 2:]
        )

    def _point(self, place: int, heading: float, tolerance: float = SAME_HEADING) -> int:
        """It is added if there is none yet."""
        is_free = self._is_round and place not in self._faced
        for point in self._points[place]:
            if is_free or angle_between(self._facings[point], heading) <= tolerance:
                return point
        self._points[place].append(len(self._places))
        self._places.append(place)
        self._facings.append(math.nan if is_free else heading)
        return len(self._places) - 1

    def _add_turn(self, tail: int, head: int, leg: int) -> None:
        place = self._places[tail]
        self._arcs.append((tail, head, leg, True, self._facings[head], self._sweep(place, place, 0.0, math.tau)))

    def _add_drive(self, tail: int, head: int, leg: int, heading: float) -> None:
        start, end = self._track.ends[self._track.pieces[leg]].tolist()
        if self._is_round:
            sweep = self._sweep(start, end, 0.0, math.tau)
        else:
            aside = [0.0, *(math.remainder(self._facings[point] - heading, math.tau) for point in (tail, head))]
            sweep = self._sweep(start, end, heading + min(aside), max(aside) - min(aside))
        self._arcs.append((tail, head, leg, False, heading, sweep))

    def _sweep(self, start: int, end: int, heading: float, span: float) -> int:
        return self._sweeps.setdefault((start, end, heading, span), len(self._sweeps))
