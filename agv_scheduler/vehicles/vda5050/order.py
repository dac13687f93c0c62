"""One order and its updates. The base is what the router has released, and the horizon what it plans next.

An order ends where its base ends with an action, so that no update ever has to repeat a node that has one: the
specification says to send such an action again, and some vehicles would then do it again.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from agv_scheduler.model.commands import Step
from agv_scheduler.model.layout import HANDLING_ACTIONS, LayoutAction
from agv_scheduler.vehicles.vda5050.factsheet import UnfitError
from agv_scheduler.vehicles.vda5050.guides import Waypoint
from agv_scheduler.vehicles.vda5050.messages import Writer
from agv_scheduler.vehicles.vda5050.state import Data, State

Stops = Sequence[Step | Waypoint]


class Order:
    """It starts at `start`, which the vehicle is within `start_deviation` of. `message` is the latest update.

    `last` is the end of the base, and `base_end` the number of its step.
    """

    def __init__(
        self, writer: Writer, start: Step | Waypoint, start_deviation: float, deviation: float, theta: bool = False
    ) -> None:
        """With `theta`, every node has one."""
        self.id, self.update, self.message = writer.new_id(), -1, Data()
        self.last, self.horizon, self.is_closed = _waypoint(start), tuple[tuple[float, float], ...](), False
        self.base_end, self.was_accepted = self.last.step.number, False
        self._writer, self._deviation, self._theta = writer, deviation, theta
        self._stitch = self._node(self.last, 0, True, start_deviation)
        self._base = {0: (self._stitch["nodeId"], self.last)}

    @property
    def nodes_ahead(self) -> int:
        """Of the base, as far as is known."""
        return len(self._base) - self.was_accepted

    def is_echoed(self, state: State) -> bool:
        return state.order == (self.id, self.update)

    def reached(self, state: State) -> Step | None:
        name, sequence = state.last_node
        if not self._has_passed_its_last_node(state) or self._base.get(sequence, ("",))[0] != name or not name:
            return None
        self._base = {number: each for number, each in self._base.items() if number >= sequence}
        waypoint = self._base[sequence][1]
        return replace(waypoint.step, node=waypoint.at)

    def is_overrun(self, state: State) -> bool:
        return self._has_passed_its_last_node(state) and state.last_node[1] > self._stitch["sequenceId"]

    def draft(self, base: Stops, horizon: Stops, action: Data | None) -> Data:
        """The update that `extend` would make. The horizon has no actions, since it may change."""
        waypoints, first = [_waypoint(each) for each in (*base, *horizon)], self._stitch["sequenceId"]
        nodes = [dict(self._stitch)]
        nodes += [self._node(w, first + 2 * n, n <= len(base), self._deviation) for n, w in enumerate(waypoints, 1)]
        legs = zip(pairwise(nodes), waypoints, strict=True)
        edges = [self._writer.edge(start, end, waypoint.step, waypoint.edge) for (start, end), waypoint in legs]
        for waypoint, node, edge in zip(waypoints[: len(base)], nodes[1:], edges, strict=False):
            node["actions"] = self._required(waypoint.actions)
            edge["actions"] = self._required(waypoint.edge.actions if waypoint.edge else ())
        nodes[len(base)]["actions"] = [*nodes[len(base)]["actions"], *([action] if action else [])]
        for kind, items in (("node", nodes), ("edge", edges)):
            most = self._writer.factsheet.most(f"{kind}.actions")
            if crowded := next((item[f"{kind}Id"] for item in items if len(item["actions"]) > most), None):
                raise UnfitError(f"the {kind} {crowded} has more actions than the {most:g} that its factsheet allows")
        kept = len(base) if nodes[len(base)]["actions"] else len(edges)
        return {"orderId": self.id, "orderUpdateId": self.update + 1, "nodes": nodes[: kept + 1], "edges": edges[:kept]}

    def extend(self, base: Stops, horizon: Stops, action: Data | None) -> None:
        """`base` holds what is newly released. The action is done at the end of the base."""
        self.message, self.update = self.draft(base, horizon, action), self.update + 1
        for waypoint, node in zip(map(_waypoint, base), self.message["nodes"][1:], strict=False):
            self._base[node["sequenceId"]] = node["nodeId"], waypoint
            self.last, self.base_end = waypoint, max(self.base_end, waypoint.step.number)
        self._stitch = self.message["nodes"][len(base)]
        self.is_closed, self.horizon = bool(self._stitch["actions"]), spots_of(horizon)

    def _has_passed_its_last_node(self, state: State) -> bool:
        """A new order may still show the last node of the one before, so the nodes ahead must agree."""
        return state.order[0] == self.id and (state.next_sequence is None or state.last_node[1] < state.next_sequence)

    def _node(self, waypoint: Waypoint, sequence: int, released: bool, deviation: float) -> Data:
        step = waypoint.step
        if step.heading is None and (self._theta or self._writer.factsheet.requires("theta")):
            step = replace(step, heading=waypoint.facing)
        return self._writer.node(step, sequence, released, deviation, waypoint.node.map_id if waypoint.node else "")

    def _required(self, actions: Sequence[LayoutAction]) -> list[Data]:
        """A vehicle that only passes a dock must not pick there."""
        writer, own = self._writer, [each for each in actions if each.required and each.type not in HANDLING_ACTIONS]
        fitted = (writer.factsheet.fitted_parameters(each.type, each.parameters) for each in own)
        return [writer.action(writer.new_id(), a.type, given, a.blocking) for a, given in zip(own, fitted, strict=True)]


def spots_of(stops: Stops) -> tuple[tuple[float, float], ...]:
    return tuple((each.step.x, each.step.y) for each in map(_waypoint, stops))


def _waypoint(stop: Step | Waypoint) -> Waypoint:
    return stop if isinstance(stop, Waypoint) else Waypoint(stop, stop.node)
