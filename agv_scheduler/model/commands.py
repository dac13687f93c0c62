"""What the router tells vehicles and machines, and what it tells the planner."""

from dataclasses import dataclass
from typing import Literal

ActionType = Literal["pick", "drop", "charge"]


@dataclass(frozen=True)
class Step:
    """Drive straight to (x, y) at up to `speed`. The times are a forecast; `depart` is None at the route's end."""

    number: int
    x: float
    y: float
    node: str
    speed: float
    arrive: float
    depart: float | None


@dataclass(frozen=True)
class Action:
    """Done on reaching `step`, once, and only when `released`. A charge lasts until `level`."""

    id: str
    type: ActionType
    step: int
    released: bool
    job: str = ""
    level: float = 0.0


@dataclass(frozen=True)
class Route:
    """The vehicle may drive up to the step numbered `released`, and no further."""

    vehicle: str
    revision: int
    released: int
    steps: tuple[Step, ...]
    actions: tuple[Action, ...]


@dataclass(frozen=True)
class MachineCommand:
    id: str
    machine: str
    job: str
    index: int
    duration: float


@dataclass(frozen=True)
class Errand:
    """A transport of `job` to `target`, or without a job a charge there to `level`."""

    target: str
    job: str = ""
    index: int = 0
    origin: str = ""
    level: float = 0.0


@dataclass(frozen=True)
class VehicleOutlook:
    """The vehicle is bound to reach `point` at `time`. Its errand, if any, is forecast from `start` to `end`.

    `picked` holds from the release of the pick; `charged` while its latest errand is a charge.
    """

    point: int
    time: float
    errand: Errand | None = None
    start: float = 0.0
    end: float = 0.0
    picked: bool = False
    charged: bool = False


@dataclass(frozen=True)
class TrafficOutlook:
    """`pace` is the ratio of real to free-flow driving time; `blocked_arcs` are shut until further notice."""

    vehicles: dict[str, VehicleOutlook]
    pace: float = 1.0
    blocked_arcs: tuple[int, ...] = ()
