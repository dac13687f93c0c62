"""What the router tells vehicles and machines, and what it tells the planner."""

from dataclasses import dataclass, field
from typing import Literal

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.jobs import OPTIONAL
from agv_scheduler.model.schedule import Transport
from agv_scheduler.model.state import JobView

ActionType = Literal["pick", "drop", "unload", "charge"]


@dataclass(frozen=True)
class Step:
    """Drive straight to (x, y) at up to `speed`. The times are a forecast; `depart` is None at the route's end.

    With `reverse`, drive backwards. If the step is `smooth`, do not stop for a gentle corner at its start.
    With a `heading`, turn to that on the spot at its end. A step that is only such a turn stays at the same place.
    """

    number: int
    x: float
    y: float
    node: str
    speed: float
    arrive: float
    depart: float | None
    reverse: bool = field(default=False, metadata=OPTIONAL)
    smooth: bool = field(default=False, metadata=OPTIONAL)
    heading: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class Action:
    """Done on reaching `step`, once, and only when `released`. Ids only grow.

    A charge lasts until `level`. To unload is to leave `pieces` of the load, which should take `duration`.
    """

    id: int
    type: ActionType
    step: int
    released: bool
    job: str = ""
    level: float = 0.0
    pieces: float = 0.0
    duration: float = 0.0


@dataclass(frozen=True)
class Route:
    """The vehicle may drive up to the step numbered `released`, and no further. It need not while `paused`.

    It ignores a route whose `restart` is not its own.
    """

    vehicle: str
    revision: int
    released: int
    steps: tuple[Step, ...]
    actions: tuple[Action, ...]
    restart: int = 0
    paused: bool = False


@dataclass(frozen=True)
class ActionRequest:
    """From a driver to the robot's own software. It is repeated until it is answered, and must be done only once."""

    id: str
    type: Literal["pick", "drop", "unload", "start_charging", "stop_charging"]
    node: str = ""
    job: str = ""
    pieces: float = 0.0
    duration: float = 0.0


@dataclass(frozen=True)
class ActionResult:
    id: str
    ok: bool
    reason: str = ""


@dataclass(frozen=True)
class MachineCommand:
    """A machine ignores a command whose id is not above that of its last one.

    With `setup`, it changes over to that family and needs no part; `job` is then only a label to report back.
    """

    id: int
    machine: str
    job: str
    index: int
    duration: float
    setup: str = field(default="", metadata=OPTIONAL)


@dataclass(frozen=True)
class Errand:
    """A transport of `job` to `target`, or without a job a charge there to `level`.

    On a delivery tour, `job` is the tour's id, and each stop is an errand with its own `action`.
    """

    target: str
    job: str = ""
    index: int = 0
    origin: str = ""
    level: float = 0.0
    action: ActionType | None = None
    pieces: float = 0.0
    duration: float = 0.0
    to_store: bool = field(default=False, metadata=OPTIONAL)

    @classmethod
    def of(cls, transport: Transport, origin: str | None = None) -> "Errand":
        """`origin` is where the job is, if that is not where the plan had it."""
        origin = transport.origin if origin is None else origin
        return cls(transport.target, transport.job, transport.index, origin, to_store=transport.to_store)

    @property
    def is_a_charge(self) -> bool:
        return not self.job

    def takes_a_place(self, job: JobView | None) -> bool:
        """Whether its drop leaves a job at the target that is not finished by it."""
        if self.action or self.is_a_charge:
            return False
        return job is None or job.is_cancelled or self.to_store or self.index < job.operations


@dataclass(frozen=True)
class Wait:
    """Why a vehicle does not set out: the `rule` that says so, and the same in words.

    It waits for another `vehicle`, for a `job`, or `until` a time. With a `remedy`, only an operator can end it.
    """

    rule: str
    why: str
    vehicle: str = ""
    job: str = ""
    until: float = 0.0
    remedy: str = ""


@dataclass(frozen=True)
class Obstacle:
    """A closed lane or a `vehicle` that cannot move, in words, and the arcs that it shuts."""

    name: str
    arcs: tuple[int, ...]
    vehicle: str = ""

    @property
    def remedy(self) -> str:
        if self.vehicle:
            return f"Get {self.vehicle} going again, or tow it off and send vehicle_retired with removed."
        return f"Send lane_opened for {self.name} as soon as that is safe."


@dataclass(frozen=True)
class Refusal:
    """No vehicle can take the job from `origin` to `target` for now."""

    job: str
    origin: str
    target: str
    cause: str


@dataclass(frozen=True)
class VehicleOutlook:
    """The vehicle is bound to reach `point` at `time`. Its errand, if any, is forecast from `start` to `end`.

    `picked` holds from the release of the pick; `charged` while its latest errand is a charge.
    `trouble` says why it cannot take work, and `drain` is its real over its modelled use of energy.
    `level` is its state of charge, with the sag and the steps of the readings taken out.
    """

    point: int
    time: float
    errand: Errand | None = None
    start: float = 0.0
    end: float = 0.0
    picked: bool = False
    charged: bool = False
    trouble: str = ""
    drain: float = 1.0
    waits_for: str = ""
    standing: bool = False
    at_action: bool = False
    wait: Wait | None = None
    level: float = 1.0


@dataclass(frozen=True)
class TrafficOutlook:
    """`paces` holds the ratio of real to free-flow time of the transports at each dock.

    `blocked_arcs` are shut until further notice; each model has its own.
    `revision` is that of the last schedule followed.
    `stalled` gives the first cause for each job that makes no progress.
    `overrun` is the usual share by which operations take longer than their orders say.
    """

    vehicles: dict[str, VehicleOutlook]
    paces: dict[str, float] = field(default_factory=dict)
    blocked_arcs: tuple[int, ...] = ()
    revision: int = 0
    alarms: tuple[Alarm, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    refusals: tuple[Refusal, ...] = ()
    stalled: dict[str, str] = field(default_factory=dict)
    overrun: float = field(default=0.0, metadata=OPTIONAL)

    def suspects(self, code: str) -> set[str]:
        return {alarm.subject for alarm in self.alarms if alarm.code == code}
