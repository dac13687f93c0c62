"""For vehicles that can be sent only from node to node: each lane, and each node, is claimed as a whole.

A lane then includes both its nodes, and a node every turn on it. So no place within a lane is ever free when its ends
are not, and the search has no reason to wait or to turn round there. Whoever may enter a lane may drive it to its end.
"""

import numpy as np

from agv_scheduler.traffic.geometry import Flags, Integers
from agv_scheduler.traffic.graph import Graph


def widened(conflicts: tuple[Integers, Integers], wholes: Integers, ends: Integers) -> tuple[Integers, Integers]:
    """The conflicts if each resource takes the room of its whole, which `wholes` numbers.

    Each row of `ends` is a whole, and another whose room it takes too.
    """
    ones, others = (wholes[column] for column in conflicts)
    for _ in range(2):
        ones, others = np.unique(np.column_stack([ones, others]), axis=0).T
        lanes, partners = _joined(ones, others, ends[:, 1], ends[:, 0])
        ones, others = np.concatenate([others, partners]), np.concatenate([ones, lanes])
    ones, others = np.unique(np.column_stack([ones, others]), axis=0).T
    for _ in range(2):
        others, ones = _joined(ones, others, wholes, np.arange(len(wholes), dtype=np.int32))
    return ones.astype(np.int32), others.astype(np.int32)


def rest_of_lane(graph: Graph, place: Integers, is_inside: Flags, arc: int) -> list[int]:
    """The arc, and those that lead on from it to the next node."""
    arcs, behind = [arc], place[graph.tail[arc]]
    while is_inside[point := graph.head[arcs[-1]]]:
        onward = [
            a for a in range(graph.first_out[point], graph.first_out[point + 1]) if place[graph.head[a]] != behind
        ]
        arcs.append(min(onward, key=lambda a: bool(place[graph.head[a]] == place[point])))  # It turns only if it must.
        behind = behind if place[graph.head[arcs[-1]]] == place[point] else place[point]
    return arcs


def _joined(keys: Integers, partners: Integers, table_keys: Integers, values: Integers) -> tuple[Integers, Integers]:
    """Each value that the table has for a key, beside that key's partner."""
    order = np.argsort(table_keys, kind="stable")
    first, last = (np.searchsorted(table_keys[order], keys, side) for side in ("left", "right"))
    counts = last - first
    rows = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    return values[order][rows], np.repeat(partners, counts)
