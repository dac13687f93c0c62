"""One order and its updates. The base is what the router has released, and the horizon what it plans next.

An order ends with its action, so that no update ever has to repeat a node that has one: the
specification says to send such an action again, and some vehicles would then do it again.
"""

import uuid
from collections.abc import Sequence
from itertools import pairwise

from agv_scheduler.model.commands import Step
from agv_scheduler.vehicles.vda5050.messages import Data, State, Writer, node_id


class Order:
    """It starts at `start`, which the vehicle is within `start_deviation` of. `message` is the latest update."""

    def __init__(self, writer: Writer, start: Step, start_deviation: float, deviation: float) -> None:
        self.id, self.update, self.message = uuid.uuid4().hex[:16], -1, Data()
        self.base_end, self.horizon, self.is_closed = start.number, tuple[tuple[float, float], ...](), False
        self.was_accepted = False
        self._writer, self._first, self._deviation = writer, start.number, deviation
        self._stitch = writer.node(start, 0, True, start_deviation)
        self._base = {0: start}

    def is_echoed(self, state: State) -> bool:
        return state.order == (self.id, self.update)

    def reached(self, state: State) -> Step | None:
        """A new order may still show the last node of the one before, so the nodes ahead must agree."""
        name, sequence = state.last_node
        step = self._base.get(sequence)
        passed = state.next_sequence is None or sequence < state.next_sequence
        if not (state.order[0] == self.id and step and node_id(step) == name and passed):
            return None
        self._base = {number: each for number, each in self._base.items() if number >= sequence}
        return step

    def extend(self, base: Sequence[Step], horizon: Sequence[Step], action: Data | None) -> None:
        """`base` holds the newly released steps. The action is done at the end of the base."""
        nodes = [self._stitch, *(self._node(step, True) for step in base)]
        if action:
            nodes[-1] = nodes[-1] | {"actions": [action]}
        self._stitch, self.is_closed = nodes[-1], action is not None
        nodes += [self._node(step, False) for step in horizon]
        legs = zip(pairwise(nodes), (*base, *horizon), strict=True)
        self.update, self.base_end = self.update + 1, self.base_end + len(base)
        self.horizon = tuple((step.x, step.y) for step in horizon)
        self._base |= {self._sequence(step): step for step in base}
        edges = [self._writer.edge(start, end, step) for (start, end), step in legs]
        self.message = {"orderId": self.id, "orderUpdateId": self.update, "nodes": nodes, "edges": edges}

    def _sequence(self, step: Step) -> int:
        return 2 * (step.number - self._first)

    def _node(self, step: Step, released: bool) -> Data:
        return self._writer.node(step, self._sequence(step), released, self._deviation)
