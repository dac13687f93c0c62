"""The floor that a vehicle covers on each resource, and which of those come too close."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agv_scheduler.model.vehicles import Rectangle, VehicleModel
from agv_scheduler.traffic.geometry import (
    TOUCHING,
    Flags,
    Floats,
    Integers,
    close_pairs,
    distances_from,
    outline_gaps,
)

SAMPLE_ANGLE = 0.1  # radians between the headings at which a turning rectangle is drawn

Spot = tuple[float, float]


class Sweeps(NamedTuple):
    """A vehicle's centre moves along each of the `spines`, with a heading and so much more. Without a model, none."""

    model: VehicleModel | None
    spines: Floats
    headings: Floats


class Footprints:
    """Each is all within its `pad` of a convex outline, and within its `reach` of its spine.

    Both include half of the model's margin, so two vehicles keep the mean of their margins.
    """

    def __init__(self, groups: Sequence[Sweeps]) -> None:
        self.spines: Floats = np.vstack([group.spines for group in groups])
        reaches = [group.model.clearance / 2 if group.model else -math.inf for group in groups]
        self._reach = np.repeat(reaches, [len(group.spines) for group in groups])
        self._are_round = not any(g.model and g.model.rectangle for g in groups)
        self._edges, self._first_edge, self._pad = self.spines, np.arange(len(self.spines) + 1), self._reach
        if not self._are_round:
            rows = ((g.model, *row) for g in groups for row in zip(g.spines, g.headings.tolist(), strict=True))
            outlines, pads = zip(*(_swept(model, spine, *headings) for model, spine, headings in rows), strict=True)
            self._edges, self._pad = np.vstack(outlines), np.array(pads)
            self._first_edge = np.cumsum([0, *map(len, outlines)])
        self._are_alike = self._are_round and len(set(reaches)) == 1

    def conflicts(self) -> tuple[Integers, Integers]:
        """All ordered pairs that cannot be used at once, each with itself included."""
        ones, others = close_pairs(self.spines, 2 * float(self._reach.max()))
        if self._are_alike:
            return ones, others
        gaps = outline_gaps(self._edges, self._first_edge, ones, self._edges, self._first_edge, others)
        kept = (ones == others) | _too_close(gaps, self._pad[ones] + self._pad[others] - TOUCHING)
        return ones[kept], others[kept]

    def near(self, model: VehicleModel, spot: Spot, heading: float | None, closer_by: float) -> Flags:
        """Those that a vehicle at this spot is in the way of. Without a heading, it is in the way at any."""
        x, y = map(float, spot)
        near: Flags = distances_from(x, y, self.spines) < self._reach + model.clearance / 2 - closer_by
        if not self._are_round:
            facing = (0.0, math.tau) if heading is None else (heading, 0.0)
            outline, pad = _swept(model, np.array([x, y, x, y]), *facing)
            others, own = np.flatnonzero(near).astype(np.int32), np.array([0, len(outline)])
            gaps = outline_gaps(outline, own, np.zeros_like(others), self._edges, self._first_edge, others)
            near[others] = _too_close(gaps, self._pad[others] + pad - closer_by)
        return near


def _too_close(gaps: Floats, needed: Floats) -> Flags:
    """Outlines that overlap have no gap, which must count also where no margin is asked for."""
    return (gaps < np.maximum(needed, TOUCHING)) & np.isfinite(needed)


def _swept(model: VehicleModel | None, spine: Floats, heading: float, span: float) -> tuple[Floats, float]:
    """The edges of the outline, and the pad."""
    if not (model and model.rectangle) or span >= math.pi:
        return spine.reshape(1, 4), model.clearance / 2 if model else -math.inf
    count, (x1, y1, x2, y2) = math.ceil(span / SAMPLE_ANGLE - 1e-6), spine.tolist()
    step = span / max(1, count)
    corners = [corner for k in range(count + 1) for corner in _corners(model.rectangle, heading + k * step)]
    hull = _hull((x + dx, y + dy) for x, y in ((x1, y1), (x2, y2)) for dx, dy in corners)
    bulge = model.radius * (1 - math.cos(step / 2))  # of a corner's way between two samples
    return np.array([(*start, *end) for start, end in pairwise([*hull, hull[0]])]), model.margin / 2 + bulge


def _corners(body: Rectangle, heading: float) -> list[Spot]:
    cos, sin = math.cos(heading), math.sin(heading)
    ends, sides = (body.offset - body.length / 2, body.offset + body.length / 2), (-body.width / 2, body.width / 2)
    return [(ahead * cos - aside * sin, ahead * sin + aside * cos) for ahead in ends for aside in sides]


def _hull(spots: Iterable[Spot]) -> list[Spot]:
    """Anticlockwise, by Andrew's monotone chain."""
    ordered, hull = sorted(set(spots)), []
    for half in (ordered, ordered[::-1]):
        chain: list[Spot] = []
        for x, y in half:
            while len(chain) > 1:
                (x1, y1), (x2, y2) = chain[-2:]
                if (x2 - x1) * (y - y1) - (y2 - y1) * (x - x1) > 0:
                    break
                chain.pop()
            chain.append((x, y))
        hull += chain[:-1]
    return hull
