"""What can happen to a running plant."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.errors import InputError, KeyPath, require_known
from agv_scheduler.model.jobs import Operations
from agv_scheduler.model.shop import Job, Shop

PHYSICAL = ("machine_down", "machine_up", "vehicle_down", "vehicle_up", "vehicle_stalled")


@dataclass(frozen=True)
class Event:
    """`subject` names the machine, vehicle, job or station; `at` is the time of a scripted event.

    `dates` holds the times that were given as dates, by their key. They stand for seconds once on a clock.
    An event about an operation has the job as its subject, and gives the `machine` and the operation's `index`.
    """

    id: str
    type: str
    subject: str = ""
    job: Job | None = None
    lane: tuple[str, str] | None = None
    node: str = ""
    duration: float = 0.0
    removed: bool = False
    changes: Mapping[str, float | None] = field(default_factory=dict)
    at: float = 0.0
    model: str = ""
    dates: Mapping[str, str] = field(default_factory=dict)
    machine: str = ""
    index: int = 0
    operations: Operations = ()

    def on(self, clock: Clock, path: KeyPath = ()) -> "Event":
        times = {key: clock.seconds(date, (*path, key)) for key, date in self.dates.items()}
        at, job = times.pop("at", self.at), self.job and self.job.on(clock, (*path, "job"))
        return replace(self, at=max(0.0, at), job=job, changes={**self.changes, **times})

    @property
    def is_physical(self) -> bool:
        """In a simulation these happen to the plant, and the controller sees only their effect."""
        return self.type in PHYSICAL

    @property
    def brings_work(self) -> bool:
        return self.type in ("job_added", "material_call")

    @property
    def is_hand_work(self) -> bool:
        return self.type.startswith("operation_")

    @property
    def touches_plant(self) -> bool:
        return self.is_physical or self.removed or self.is_hand_work or self.type in ("vehicle_added", "job_recovered")

    def check_against(self, shop: Shop, vehicles: Collection[str], path: KeyPath = ()) -> None:
        if self.type.startswith("machine_") or self.is_hand_work:
            require_known("machine", self.machine or self.subject, shop.machines, (*path, "machine"))
        if self.type == "vehicle_added":
            require_known("node", self.node, shop.lane_map.nodes, (*path, "node"))
            require_known("vehicle model", self.model or DEFAULT_MODEL, shop.models, (*path, "model"))
        elif self.type.startswith("vehicle_"):
            require_known("vehicle", self.subject, vehicles, (*path, "vehicle"))
        if self.type == "job_recovered":
            require_known("dock", self.node, shop.docks, (*path, "node"))
        if self.type == "material_call":
            if not shop.delivery:
                raise InputError("this shop has no `delivery` section", (*path, "station"))
            require_known("station", self.subject, shop.delivery.stations, (*path, "station"))
        if self.job:
            shop.check_job(self.job, vehicles, (*path, "job"))
        if self.lane and not shop.lane_map.lanes_between(*self.lane):
            raise InputError(f"no lane joins {self.lane[0]!r} and {self.lane[1]!r}", (*path, "lane"))


@dataclass(frozen=True)
class Sender:
    """`via` is `topic`, `http` or `page`. Only the last two know the `token`'s name and the network `address`."""

    via: str = "topic"
    token: str = ""
    address: str = ""


@dataclass(frozen=True)
class Request:
    """From the dashboard to the monitor: an `event`, or else a call for the `most` records of a `feed` `after` one."""

    id: str
    event: str = ""
    sender: Sender = Sender()
    feed: str = ""
    after: int = 0
    most: int = 0


@dataclass(frozen=True)
class Reply:
    """`body` is JSON: an event's answer, or a page of a feed. A refusal that `will_pass` is not the event's fault."""

    id: str
    body: str
    will_pass: bool = False


@dataclass(frozen=True)
class EventResult:
    """In a simulation, `event` repeats an accepted event that the plant has to act out."""

    id: str | None
    accepted: bool
    reason: str = ""
    event: str = field(default="", repr=False)
