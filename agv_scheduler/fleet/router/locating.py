"""Where on the network a vehicle is that has no route yet."""

import math
from typing import NamedTuple

import numpy as np

from agv_scheduler.model.state import Pose
from agv_scheduler.traffic.network import Network

JOIN_DISTANCE = 0.35  # metres from a lane
JOIN_ANGLE = 0.15  # radians from a lane's heading, where the vehicle may not turn


class Location(NamedTuple):
    """A point, or with an `arc` its segment. A vehicle that `sticks_out` is in the way of more than that is."""

    resource: int
    arc: int | None = None
    sticks_out: bool = False


def locate(network: Network, layer: int, pose: Pose) -> Location | str:
    """Or else why it is nowhere."""

    def sticks_out(resource: int) -> bool:
        """Each of two vehicles may use up half of the margin between them."""
        closer_by = network.models[layer].margin / 2 + 1e-6
        return network.sticks_out(pose.x, pose.y, resource, closer_by, layer, pose.heading)

    graph, (point, distance) = network.graph, network.nearest_point(pose.x, pose.y, pose.heading, layer)
    is_near = distance <= JOIN_DISTANCE and not network.no_stop[point]
    is_askew = network.askew(point, pose.heading) > JOIN_ANGLE
    if is_near and not is_askew and not sticks_out(point):
        return Location(point)
    x, y = network.spots[point]
    heading = math.atan2(y - pose.y, x - pose.x) if is_near else pose.heading
    may_turn = np.isnan(network.facing[graph.tail] + network.facing[graph.head]) & (not (is_near and is_askew))
    fitting = ~network.is_turn & (network.layer[graph.tail] == layer)
    fitting &= may_turn | (np.cos(graph.heading - pose.heading) >= math.cos(JOIN_ANGLE))
    turns = np.flatnonzero(network.is_turn & (graph.head == point) & (is_near and is_askew))
    arc = int(turns[0]) if len(turns) else network.arc_under(pose.x, pose.y, heading, JOIN_DISTANCE, fitting)
    if arc is not None:
        return Location(segment := graph.segment.item(arc), arc, sticks_out(segment))
    if network.arc_under(pose.x, pose.y, heading, JOIN_DISTANCE) is None:
        return f"it is off the map, {network.describe(pose.x, pose.y)}"
    return f"it does not face along its lane, and may not turn there, {network.describe(pose.x, pose.y)}"
