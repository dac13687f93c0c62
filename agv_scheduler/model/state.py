"""What the sensors report, and the monitor's one view of the plant."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from agv_scheduler.model.access import DEFAULT_MODEL, OPEN_TO_ALL, Access
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.calendars import ALWAYS, WorkingHours
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.delivery import Call
from agv_scheduler.model.jobs import OPTIONAL, Job


@dataclass(frozen=True)
class Pose:
    x: float
    y: float
    heading: float


@dataclass(frozen=True)
class VehicleReport:
    """The last `step` reached and its `node`; the last `action` ended, and whether it `failed`; the job on board.

    `revision` is that of the last route received. The three numbers never fall, unless `restart` rises: by that
    a vehicle that stands still says that it has given up its route, and asks to be located again.
    A `fault` holds it. A `warning` is only shown.
    """

    step: int = 0
    node: str = ""
    action: int = 0
    load: str = ""
    fault: str = ""
    revision: int = 0
    failed: bool = False
    restart: int = 0
    warning: str = field(default="", metadata=OPTIONAL)


@dataclass(frozen=True)
class MachineReport:
    """The last command received, and what became of it. A machine that is started `by_hand` takes none.

    `unknown` says why nothing can be told of the machine at present. The other values are then no news.
    """

    down: bool = False
    command: int = 0
    job: str = ""
    index: int = 0
    phase: Literal["idle", "running", "done", "aborted"] = "idle"
    by_hand: bool = field(default=False, metadata=OPTIONAL)
    unknown: str = field(default="", metadata=OPTIONAL)


@dataclass(frozen=True)
class VehicleView:
    """`hold` says why nothing more may be released to it. `start` is where it is taken to be until it is located.

    During a `gap` in its poses it gets nothing more either, but it is not yet given up as an obstacle.
    """

    pose: Pose | None = None
    charge: float | None = None
    report: VehicleReport = VehicleReport()
    hold: str = ""
    retired: bool = False
    start: str = ""
    paused: bool = False
    gap: bool = False
    model: str = DEFAULT_MODEL


@dataclass(frozen=True)
class MachineView:
    """`since` is when the running operation or set-up began, and `until` when it should end.

    `family` is that of the last operation. `prepared` is the one that the machine has been set up for since.
    """

    report: MachineReport = MachineReport()
    since: float = 0.0
    until: float = 0.0
    family: str = field(default="", metadata=OPTIONAL)
    prepared: str = field(default="", metadata=OPTIONAL)

    def expected_end(self, now: float, overrun: float = 0.0, hours: WorkingHours = ALWAYS) -> float:
        """`overrun` is the usual share on top. What is overdue even so is expected to stay so as long again."""
        if self.report.phase != "running":
            return now
        left = (1 + overrun) * hours.worked(self.since, self.until) - hours.worked(self.since, now)
        return hours.end_of(now, abs(left))


@dataclass(frozen=True)
class JobView:
    """`done` counts finished operations. The job lies at `node`, unless a vehicle or machine has it.

    It takes one of a dock's places only once it has been `moved`. One that `is_cancelled` is still in the way.
    The last four repeat its order, which the router does not get and which a cancelled job no longer has.
    """

    done: int
    node: str
    release: float
    vehicle: str = ""
    machine: str = ""
    moved: bool = field(default=False, metadata=OPTIONAL)
    is_cancelled: bool = field(default=False, metadata=OPTIONAL)
    access: Access = field(default=OPEN_TO_ALL, metadata=OPTIONAL)
    origin: str = field(default="", metadata=OPTIONAL)
    family: str = field(default="", metadata=OPTIONAL)
    operations: int = field(default=0, metadata=OPTIONAL)

    @property
    def takes_a_place(self) -> bool:
        return self.moved and not self.vehicle

    def lies_at(self, node: str) -> bool:
        return self.node == node and not self.vehicle and not self.machine


@dataclass(frozen=True)
class Tally:
    done: int = 0
    late: int = 0
    cancelled: int = 0
    exit_time: float = 0.0
    calls_served: int = 0
    calls_late: int = 0


@dataclass(frozen=True)
class PlantState:
    """`time` counts seconds from the start of the run, which was at ROS time `epoch`.

    `jobs` holds the open jobs, and `cancelled` where the parts of the last few cancelled ones are.
    `calls` holds each station's open material call. `leftovers` gives the dock at which each cancelled job
    that is out of the way takes a place, until someone clears it.
    """

    time: float
    epoch: float
    vehicles: dict[str, VehicleView]
    machines: dict[str, MachineView]
    jobs: dict[str, JobView]
    cancelled: dict[str, JobView] = field(default_factory=dict)
    tally: Tally = Tally()
    closed_lanes: tuple[int, ...] = ()
    paused: bool = False
    alarms: tuple[Alarm, ...] = ()
    stations: tuple[str, ...] = ()
    calls: dict[str, Call] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)
    leftovers: dict[str, str] = field(default_factory=dict)

    def places_taken(self) -> Counter[str]:
        """At each node, by the jobs that lie there or are worked on."""
        return Counter([*(job.node for job in self.jobs.values() if job.takes_a_place), *self.leftovers.values()])


@dataclass(frozen=True)
class OrderBook:
    """The open jobs in full. They change rarely, so they travel apart from the state.

    `groups` and `stations` are the names that were spelt out in them, as machines and as nodes.
    """

    jobs: tuple[Job, ...]
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict, metadata=OPTIONAL)
    stations: dict[str, str] = field(default_factory=dict, metadata=OPTIONAL)
