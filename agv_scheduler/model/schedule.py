"""A plan: when each operation, transport and charge takes place."""

from dataclasses import dataclass, field

from agv_scheduler.model.delivery import Tour
from agv_scheduler.model.jobs import OPTIONAL


@dataclass(frozen=True)
class Operation:
    """`pause` is the part of the time from `start` to `end` in which the machine has a break."""

    job: str
    index: int
    machine: str
    start: float
    end: float
    pause: float = field(default=0.0, metadata=OPTIONAL)
    family: str = field(default="", metadata=OPTIONAL)

    @property
    def duration(self) -> float:
        return self.end - self.start - self.pause


@dataclass(frozen=True)
class SetUp:
    """A machine is changed over to `family`, for that operation of the job."""

    job: str
    index: int
    machine: str
    start: float
    end: float
    family: str


@dataclass(frozen=True)
class Transport:
    """Feeds operation `index`. `pickup` is when the pick starts, and `dropoff` when the drop ends.

    One that goes `to_store` only puts the job aside. Another with the same index fetches it from there.
    """

    job: str
    index: int
    vehicle: str
    origin: str = field(metadata={"key": "from"})
    target: str = field(metadata={"key": "to"})
    pickup: float
    dropoff: float
    to_store: bool = field(default=False, metadata=OPTIONAL)


@dataclass(frozen=True)
class Charge:
    """`level` is the state of charge at the end, from 0 to 1."""

    vehicle: str
    start: float
    end: float
    charger: str = "LU"
    level: float = 1.0


@dataclass(frozen=True)
class Schedule:
    makespan: float
    operations: tuple[Operation, ...] = ()
    transports: tuple[Transport, ...] = ()
    charges: tuple[Charge, ...] = ()
    setups: tuple[SetUp, ...] = field(default=(), kw_only=True, metadata=OPTIONAL)


@dataclass(frozen=True)
class LiveSchedule(Schedule):
    """The open work of a running plant.

    `reasons` says why it was published, `latency` how many wall seconds that took, and `blocked`
    why some jobs cannot be planned to their end. Operations are planned longer than ordered by the share `overrun`.
    """

    revision: int = 0
    reasons: tuple[str, ...] = ()
    latency: float = 0.0
    blocked: dict[str, str] = field(default_factory=dict)
    tours: tuple[Tour, ...] = ()
    overrun: float = field(default=0.0, metadata=OPTIONAL)
