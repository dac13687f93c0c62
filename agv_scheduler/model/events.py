"""What can happen to a running plant."""

from dataclasses import dataclass

from agv_scheduler.model.errors import InputError, KeyPath, require_known
from agv_scheduler.model.shop import Job, Shop


@dataclass(frozen=True)
class Event:
    """`subject` names the machine, vehicle or job; `at` is the time of a scripted event."""

    id: str
    type: str
    subject: str = ""
    job: Job | None = None
    lane: tuple[str, str] | None = None
    duration: float = 0.0
    at: float = 0.0

    @property
    def is_physical(self) -> bool:
        """In a simulation these happen to the plant, and the controller sees only their effect."""
        return self.type.startswith(("machine_", "vehicle_"))

    def check_against(self, shop: Shop, path: KeyPath = ()) -> None:
        if self.type.startswith("machine_"):
            require_known("machine", self.subject, shop.machines, (*path, "machine"))
        if self.type.startswith("vehicle_"):
            require_known("vehicle", self.subject, shop.vehicles, (*path, "vehicle"))
        if self.job:
            self.job.require_machines(shop.machines, (*path, "job"))
        if self.lane and not shop.lane_map.lanes_between(*self.lane):
            raise InputError(f"no lane joins {self.lane[0]!r} and {self.lane[1]!r}", (*path, "lane"))


@dataclass(frozen=True)
class EventResult:
    id: str | None
    accepted: bool
    reason: str = ""
