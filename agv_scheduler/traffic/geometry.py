"""Which stretches of floor are too close to be used at once."""

import math

import numpy as np
from numpy.typing import NDArray

from agv_scheduler.compiled import kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int32]
Flags = NDArray[np.bool_]

TOUCHING = 1e-9  # metres


@kernel
def _point_to_segment(x: float, y: float, segment: Floats) -> float:
    along_x, along_y = segment[2] - segment[0], segment[3] - segment[1]
    x, y = x - segment[0], y - segment[1]
    share = min(1.0, max(0.0, (x * along_x + y * along_y) / max(along_x**2 + along_y**2, 1e-18)))
    return math.hypot(x - share * along_x, y - share * along_y)


@kernel
def _straddles(line: Floats, segment: Floats) -> bool:
    along_x, along_y = line[2] - line[0], line[3] - line[1]
    first = along_x * (segment[1] - line[1]) - along_y * (segment[0] - line[0])
    second = along_x * (segment[3] - line[1]) - along_y * (segment[2] - line[0])
    return bool(min(first, second) < -1e-9 and max(first, second) > 1e-9)


@kernel
def segment_distance(one: Floats, other: Floats) -> float:
    """Each segment is (x1, y1, x2, y2), and may be a single point."""
    if _straddles(one, other) and _straddles(other, one):
        return 0.0
    return min(
        _point_to_segment(one[0], one[1], other),
        _point_to_segment(one[2], one[3], other),
        _point_to_segment(other[0], other[1], one),
        _point_to_segment(other[2], other[3], one),
    )


@kernel
def distances_from(x: float, y: float, segments: Floats) -> Floats:
    return np.array([_point_to_segment(x, y, segment) for segment in segments])


@kernel
def _encloses(outline: Floats, x: float, y: float) -> bool:
    for edge in outline:
        if (edge[2] - edge[0]) * (y - edge[1]) - (edge[3] - edge[1]) * (x - edge[0]) < -TOUCHING:
            return False
    return len(outline) > 2


@kernel
def outline_gaps(
    edges: Floats,
    first: NDArray[np.intp],
    ones: Integers,
    others_edges: Floats,
    others_first: NDArray[np.intp],
    others: Integers,
) -> Floats:
    """The distance within each pair. An outline is one segment, or the edges of a convex polygon, anticlockwise."""
    gaps = np.full(len(ones), np.inf)
    for pair in range(len(ones)):
        one = edges[first[ones[pair]] : first[ones[pair] + 1]]
        other = others_edges[others_first[others[pair]] : others_first[others[pair] + 1]]
        if _encloses(one, other[0, 0], other[0, 1]) or _encloses(other, one[0, 0], one[0, 1]):
            gaps[pair] = 0.0
            continue
        for edge in one:
            for facing in other:
                gaps[pair] = min(gaps[pair], segment_distance(edge, facing))
    return gaps


def close_pairs(segments: Floats, clearance: float) -> tuple[Integers, Integers]:
    """All ordered pairs of segments less than `clearance` apart, each segment with itself included."""
    low, high = np.minimum(segments[:, :2], segments[:, 2:]), np.maximum(segments[:, :2], segments[:, 2:])
    pairs = np.array(_sweep(segments, low, high, np.argsort(low[:, 0]), clearance - TOUCHING), np.int32).reshape(-1, 2)
    own = np.arange(len(segments), dtype=np.int32)
    return np.concatenate([own, pairs[:, 0], pairs[:, 1]]), np.concatenate([own, pairs[:, 1], pairs[:, 0]])


@kernel
def _sweep(segments: Floats, low: Floats, high: Floats, from_left: NDArray[np.intp], reach: float) -> list[int]:
    found = []
    for rank, one in enumerate(from_left):
        for other in from_left[rank + 1 :]:
            if low[other, 0] > high[one, 0] + reach:
                break
            boxes_meet = low[other, 1] <= high[one, 1] + reach and low[one, 1] <= high[other, 1] + reach
            if boxes_meet and segment_distance(segments[one], segments[other]) < reach:
                found.append(one)
                found.append(other)
    return found
