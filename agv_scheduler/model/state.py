"""What the sensors report, and the monitor's one view of the plant."""

from dataclasses import dataclass
from typing import Literal

from agv_scheduler.model.shop import Job


@dataclass(frozen=True)
class Pose:
    x: float
    y: float
    heading: float


@dataclass(frozen=True)
class VehicleReport:
    """The last `step` reached and its `node`, the last `action` finished, and the job on board."""

    step: int = 0
    node: str = ""
    action: str = ""
    load: str = ""
    fault: str = ""


@dataclass(frozen=True)
class MachineReport:
    """The last command received, and what became of it."""

    down: bool = False
    command: str = ""
    job: str = ""
    index: int = 0
    phase: Literal["idle", "running", "done", "aborted"] = "idle"


@dataclass(frozen=True)
class VehicleView:
    pose: Pose | None = None
    charge: float | None = None
    report: VehicleReport = VehicleReport()


@dataclass(frozen=True)
class MachineView:
    """`since` is when the running operation began, and `until` when it should end."""

    report: MachineReport = MachineReport()
    since: float = 0.0
    until: float = 0.0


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
class PlantState:
    """`time` counts seconds from the start of the run, which was at ROS time `epoch`. Only open jobs are listed."""

    time: float
    epoch: float
    vehicles: dict[str, VehicleView]
    machines: dict[str, MachineView]
    jobs: dict[str, JobView]
    closed_lanes: tuple[int, ...] = ()
    jobs_done: int = 0
    jobs_late: int = 0
    jobs_cancelled: int = 0
    exit_time: float = 0.0


@dataclass(frozen=True)
class OrderBook:
    """The open jobs in full. They change rarely, so they travel apart from the state."""

    jobs: tuple[Job, ...]
