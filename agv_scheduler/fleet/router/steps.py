"""A booked route in the form that its vehicle is sent."""

import math
from collections.abc import Collection
from dataclasses import replace

from agv_scheduler.model.commands import Step
from agv_scheduler.traffic.claims import Records
from agv_scheduler.traffic.network import Network


def list_steps(network: Network, steps: Records, first: int, stops: Collection[int]) -> tuple[Step, ...]:
    """`first` is the number of the first step, and `stops` those at which the vehicle has work."""
    arcs, spots, names = steps["arc"], network.spots, network.names
    columns = steps["point"], network.speeds[arcs] * (arcs >= 0), steps["arrive"].round(3), steps["depart"].round(3)
    rows = enumerate(zip(*(column.tolist() for column in columns), strict=True), first)
    listed = tuple(
        Step(number, spots[at][0], spots[at][1], names[at], speed, arrive, depart if depart < math.inf else None)
        for number, (at, speed, arrive, depart) in rows
    )
    if not network.has_manoeuvres:
        return listed
    return tuple(
        _with_manoeuvre(network, step, arc, step.number in stops)
        for step, arc in zip(listed, arcs.tolist(), strict=True)
    )


def _with_manoeuvre(network: Network, step: Step, arc: int, is_a_stop: bool) -> Step:
    if arc < 0:
        return step
    graph, is_turn = network.graph, network.is_turn.item(arc)
    must_face = is_turn or (is_a_stop and step.node in network.track.lane_map.headings)
    heading = round(math.remainder(graph.heading.item(arc), math.tau), 6) if must_face else None
    smooth = not is_turn and bool(graph.turning["gentle"][arc])
    return replace(step, reverse=network.backwards.item(arc), smooth=smooth, heading=heading)
