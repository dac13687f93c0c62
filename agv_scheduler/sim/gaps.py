"""How close the simulated vehicles come to each other."""

import cmath
import math
from collections.abc import Collection, Mapping
from itertools import combinations

import numpy as np

from agv_scheduler.model.vehicles import VehicleModel
from agv_scheduler.sim.body import Body

FEW_VEHICLES = 12  # up to which plain Python measures their gaps faster than NumPy


def only_radius(models: Mapping[str, VehicleModel]) -> float | None:
    """That of all the models, if they are circles of one size."""
    radii = {None if model.rectangle else model.radius for model in models.values()}
    return radii.pop() if len(radii) == 1 else None


def least_distance(bodies: Collection[Body]) -> float:
    """Between centres."""
    spots = [complex(body.x, body.y) for body in bodies]
    if len(spots) <= FEW_VEHICLES:
        return min(abs(one - other) for one, other in combinations(spots, 2))
    gaps = np.abs(np.subtract.outer(spots, spots))
    gaps.flat[:: len(spots) + 1] = math.inf
    return float(gaps.min())


def least_gap(bodies: Collection[Body], models: Mapping[str, VehicleModel], record: float) -> tuple[float, float]:
    """Between footprints, or the `record` if that is less; and between the circles around them."""
    listed = list(bodies)
    spots, radii = np.array([complex(b.x, b.y) for b in listed]), np.array([models[b.model].radius for b in listed])
    gaps = np.abs(np.subtract.outer(spots, spots)) - np.add.outer(radii, radii)
    gaps[np.tri(len(listed), dtype=bool)] = math.inf
    for first, second in np.argwhere(gaps < record).tolist():
        one, other, gap = listed[first], listed[second], gaps.item(first, second)
        if gap < record and (models[one.model].rectangle or models[other.model].rectangle):
            gap = _gap(one, models[one.model], other, models[other.model])
        record = min(record, gap)
    return record, float(gaps.min())


def _gap(one: Body, model: VehicleModel, other: Body, others_model: VehicleModel) -> float:
    """At least one is a rectangle. Two that do not overlap are nearest at a corner of one of them."""
    gaps, is_apart = [], False
    for body, box, guest, shape in (
        (one, model.rectangle, other, others_model),
        (other, others_model.rectangle, one, model),
    ):
        if box:
            to_own_frame, half = cmath.rect(1, -body.heading), complex(box.length, box.width) / 2
            spots = [(spot - complex(body.x, body.y)) * to_own_frame - box.offset for spot in _corners(guest, shape)]
            beyond = [(s.real - half.real, -s.real - half.real, s.imag - half.imag, -s.imag - half.imag) for s in spots]
            nearest = min(
                math.hypot(max(0, ahead, behind), max(0, left, right)) for ahead, behind, left, right in beyond
            )
            gaps.append(nearest - (0.0 if shape.rectangle else shape.radius))
            is_apart |= any(min(side) > 0 for side in zip(*beyond, strict=True))
    return min(gaps) if is_apart else min(0.0, *gaps)


def _corners(body: Body, model: VehicleModel) -> list[complex]:
    """Of a circle, its centre."""
    centre, box = complex(body.x, body.y), model.rectangle
    if not box:
        return [centre]
    own = (complex(box.offset + end * box.length, side * box.width) for end in (-0.5, 0.5) for side in (-0.5, 0.5))
    return [centre + corner * cmath.rect(1, body.heading) for corner in own]
