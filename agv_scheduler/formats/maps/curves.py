"""Curves as the corners of short straight legs."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

from agv_scheduler.model.lane_map import SHORTEST_LANE, distance_to_leg

TOLERANCE = 0.02  # metres between a curve and its legs
MOST_BULGE = 0.04  # of a leg's length, so that a tight curve too has only corners that need no stop
FINEST = 0.002  # metres
SAMPLES = 64  # for each piece of a curve, at least; the samples are thinned out afterwards
MOST_SAMPLES = 20_000
HIGHEST_DEGREE = 10

Point = tuple[float, float]


def nurbs(points: Sequence[Point], weights: Sequence[float], knots: Sequence[float], degree: int) -> list[Point]:
    """Empty if these do not make a curve."""
    is_curve = 1 <= degree <= HIGHEST_DEGREE and degree < len(points) == len(knots) - degree - 1
    if not is_curve or list(knots) != sorted(knots) or min(weights) <= 0 or knots[degree] == knots[len(points)]:
        return []
    lifted = [(x * weight, y * weight, weight) for (x, y), weight in zip(points, weights, strict=True)]

    def at(parameter: float, span: int) -> Point:
        """De Boor's algorithm."""
        own: list[Sequence[float]] = list(lifted[span - degree : span + 1])
        for level in range(1, degree + 1):
            for place in range(degree, level - 1, -1):
                low, high = knots[span - degree + place], knots[span + 1 + place - level]
                share = (parameter - low) / (high - low)
                own[place] = [a + share * (b - a) for a, b in zip(own[place - 1], own[place], strict=True)]
        x, y, weight = own[degree]
        return x / weight, y / weight

    pieces = [(low, high) for low, high in pairwise(knots[degree : len(points) + 1]) if low < high]
    found = [at(pieces[0][0], bisect_right(knots, pieces[0][0]) - 1)]
    for low, high in pieces:
        span = bisect_right(knots, low) - 1
        length = sum(math.dist(*leg) for leg in pairwise(points[span - degree : span + 1]))
        count = 1 if degree == 1 else max(2, min(SAMPLES + int(4 * length), MOST_SAMPLES // len(pieces)))
        found += [at(low + (high - low) * step / count, span) for step in range(1, count + 1)]
    return found


def bezier(points: Sequence[Point]) -> list[Point]:
    return nurbs(points, [1.0] * len(points), [0.0] * len(points) + [1.0] * len(points), len(points) - 1)


def bends(start: Point, line: Sequence[Point], end: Point) -> tuple[Point, ...]:
    """As few of the line's points as keep the way from `start` to `end` close to it (Douglas and Peucker)."""
    points, kept, stretches = [start, *line, end], [], [(0, len(line) + 1)]
    while stretches:
        first, last = stretches.pop()
        strays = ((distance_to_leg(points[n], points[first], points[last]), n) for n in range(first + 1, last))
        distance, farthest = max(strays, default=(0.0, 0))
        if distance > min(TOLERANCE, max(FINEST, MOST_BULGE * math.dist(points[first], points[last]))):
            kept.append(farthest)
            stretches += [(first, farthest), (farthest, last)]
    via = [start]
    for x, y in (points[n] for n in sorted(kept)):
        if min(math.dist((x, y), via[-1]), math.dist((x, y), end)) > 2 * SHORTEST_LANE:
            via.append((round(x, 3) + 0.0, round(y, 3) + 0.0))
    return tuple(via[1:])


def are_alike(one: Sequence[Point], other: Sequence[Point]) -> bool:
    """Whether two lines are the same curve, sampled in two ways."""
    return all(
        min(distance_to_leg(point, *leg) for leg in pairwise(line)) <= 1.5 * TOLERANCE
        for points, line in ((one, other), (other, one))
        for point in points
    )
