"""What the sensors report, and the monitor's one view of the plant."""

from dataclasses import dataclass, field
from typing import Literal

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.delivery import Call
from agv_scheduler.model.shop import Job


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
    """

    step: int = 0
    node: str = ""
    action: int = 0
    load: str = ""
    fault: str = ""
    revision: int = 0
    failed: bool = False
    restart: int = 0


@dataclass(frozen=True)
class MachineReport:
    """The last command received, and what became of it."""

    down: bool = False
    command: int = 0
    job: str = ""
    index: int = 0
    phase: Literal["idle", "running", "done", "aborted"] = "idle"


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


@dataclass(frozen=True)
class MachineView:
    """`since` is when the running operation began, and `until` when it should end."""

    report: MachineReport = MachineReport()
    since: float = 0.0
    until: float = 0.0

    def expected_end(self, now: float, overrun: float = 0.0) -> float:
        """`overrun` is the usual share on top. What is overdue even so is expected to stay so as long again."""
        end = self.until + overrun * (self.until - self.since)
        return now + abs(end - now) if self.report.phase == "running" else now


@dataclass(frozen=True)
class JobView:
    """`done` counts finished operations. The job lies at `node`, unless a vehicle or machine has it."""

    done: int
    node: str
    release: float
    vehicle: str = ""
    machine: str = ""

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
    `calls` holds each station's open material call.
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


@dataclass(frozen=True)
class OrderBook:
    """The open jobs in full. They change rarely, so they travel apart from the state."""

    jobs: tuple[Job, ...]
