"""A booked route in the form that its vehicle is sent."""

import math
from collections.abc import Collection, Iterable, Iterator
from itertools import repeat

from agv_scheduler.model.commands import Step
from agv_scheduler.traffic.claims import Records
from agv_scheduler.traffic.geometry import Integers
from agv_scheduler.traffic.network import Network


def list_steps(network: Network, steps: Records, first: int, stops: Collection[int]) -> tuple[Step, ...]:
    """`first` is the number of the first step, and `stops` those at which the vehicle has work."""
    arcs, spots, names = steps["arc"], network.spots, network.names
    columns = steps["point"], network.speeds[arcs] * (arcs >= 0), steps["arrive"].round(3), steps["depart"].round(3)
    manoeuvres: Iterable[tuple[bool, bool, float | None]] = repeat((False, False, None))
    if network.has_manoeuvres:
        manoeuvres = _manoeuvres(network, arcs, [stop - first for stop in stops])
    rows = enumerate(zip(*(column.tolist() for column in columns), manoeuvres, strict=False), first)
    return tuple(
        Step(
            number,
            spots[at][0],
            spots[at][1],
            names[at],
            speed,
            arrive,
            depart if depart < math.inf else None,
            *manoeuvre,
        )
        for number, (at, speed, arrive, depart, manoeuvre) in rows
    )


def _manoeuvres(network: Network, arcs: Integers, stops: Collection[int]) -> Iterator[tuple[bool, bool, float | None]]:
    """Each step's `reverse`, `smooth` and `heading`. The first may have no arc."""
    graph, required = network.graph, network.track.lane_map.headings
    is_turn, is_drive = network.is_turn[arcs] & (arcs >= 0), ~network.is_turn[arcs] & (arcs >= 0)
    must_face = [
        stop for stop in stops if stop >= 0 and arcs[stop] >= 0 and network.names[graph.head[arcs[stop]]] in required
    ]
    headings: list[float | None] = [None] * len(arcs)
    for step in [*is_turn.nonzero()[0].tolist(), *must_face]:
        headings[step] = round(math.remainder(graph.heading.item(arcs[step]), math.tau), 6)
    smooth = is_drive & (graph.turning["gentle"][arcs] > 0)
    return zip((is_drive & network.backwards[arcs]).tolist(), smooth.tolist(), headings, strict=True)
