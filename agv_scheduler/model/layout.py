"""The nodes and edges of a LIF or openTCS file as its vehicles know them, for the orders that they are sent."""

from collections.abc import Mapping
from dataclasses import dataclass, field

HANDLING_ACTIONS = ("pick", "drop", "startCharging", "stopCharging")


@dataclass(frozen=True)
class LayoutAction:
    """One that is `required` is sent whenever a vehicle passes. Any other only lends its parameters."""

    type: str
    blocking: str = "HARD"
    required: bool = False
    parameters: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class LayoutNode:
    """`at` is its node of the lane map, which is another only where nodes at one spot became one.

    Without `models`, it holds for all.
    """

    id: str
    at: str
    map_id: str = ""
    models: tuple[str, ...] = ()
    actions: tuple[LayoutAction, ...] = ()


@dataclass(frozen=True)
class LayoutEdge:
    """It leads one way, between the ids of two nodes. `via`, `reverse` and `empty_only` tell which lane it is.

    `properties` go into an order as they are, and have the names of VDA 5050 2.
    """

    id: str
    start: str
    end: str
    via: tuple[tuple[float, float], ...] = ()
    reverse: bool = False
    empty_only: bool = False
    models: tuple[str, ...] = ()
    properties: Mapping[str, object] = field(default_factory=dict)
    actions: tuple[LayoutAction, ...] = ()


@dataclass(frozen=True)
class Layout:
    nodes: tuple[LayoutNode, ...] = ()
    edges: tuple[LayoutEdge, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.edges)

    @property
    def map_ids(self) -> list[str]:
        return list(dict.fromkeys(node.map_id for node in self.nodes if node.map_id))

    def for_model(self, model: str) -> "Layout":
        return Layout(
            tuple(node for node in self.nodes if model in (node.models or (model,))),
            tuple(edge for edge in self.edges if model in (edge.models or (model,))),
        )
