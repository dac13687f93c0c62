"""All that a simulated vehicle is and remembers."""

from dataclasses import dataclass, field

from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.jobs import OPTIONAL
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.turning import heading_matters, heading_to_leave


@dataclass
class Body:
    """`drain` and `fumbles` are defects that no event announces. Only a model that accelerates keeps a `speed`."""

    x: float
    y: float
    node: str
    charge: float
    heading: float = 0.0
    step: int = 0
    revision: int = 0
    load: str = ""
    action: int = 0
    failed: bool = False
    acting_for: float | None = None
    slowness: float | None = None
    down: bool = False
    stalled_for: float = 0.0
    drain: float = 1.0
    fumbles: int = 0
    model: str = field(default=DEFAULT_MODEL, metadata=OPTIONAL)
    speed: float = field(default=0.0, metadata=OPTIONAL)

    @classmethod
    def put_on(cls, shop: Shop, node: str, name: str, model: str, charge: float = 1.0) -> "Body":
        """Where its heading matters, it faces a way out."""
        lane_map, own = shop.lane_map, shop.models[model]
        heading = heading_to_leave(lane_map, node, name, model) if heading_matters(lane_map, node, own) else 0.0
        return cls(*lane_map.nodes[node], node, charge, heading, model=model)
