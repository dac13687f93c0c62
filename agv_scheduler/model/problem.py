"""What a solver is asked: open work, from any state. Benchmarks and the live plant share it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from agv_scheduler.model.costs import FREE, Costs, Prices, Weights
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import Battery, Job

Objective = Literal["makespan", "exit-time", "tardiness"]
OBJECTIVES: tuple[Objective, ...] = ("makespan", "exit-time", "tardiness")


@dataclass(frozen=True)
class Station:
    """A machine or a charger: where it is, and when it is next free."""

    place: str
    free_at: float = 0.0


@dataclass(frozen=True)
class VehicleStart:
    """Where and when a vehicle is next free, and its state of charge then."""

    place: str
    free_at: float = 0.0
    charge: float = 1.0


@dataclass(frozen=True)
class OpenJob:
    """The rest of a job. `done` operations are behind it; it lies at `place`, or rides on `carrier`.

    `exits` is false for a job that cannot be taken to the sink for now.
    """

    id: str
    operations: tuple[Mapping[str, float], ...]
    place: str
    ready_at: float = 0.0
    done: int = 0
    carrier: str | None = None
    due: float | None = None
    priority: float = 1.0
    exits: bool = True

    @classmethod
    def new(cls, job: Job, place: str) -> "OpenJob":
        """A job that has not started. With a priority but no due time, it is due at once."""
        due = job.release if job.due is None and job.priority is not None else job.due
        priority = 1.0 if job.priority is None else job.priority
        return cls(job.id, job.operations, place, job.release, due=due, priority=priority)


@dataclass(frozen=True, eq=False)
class Problem:
    """`travel[a, b]` is the driving time from `places[a]` to `places[b]`.

    With `scarce_chargers`, as in a real plant, a charger takes one vehicle at a time, and every
    transport must leave enough energy to reach one above the reserve. `driving_cost` is what a unit of
    driving time is worth to the search, on top of the objective, and `flow_cost` a unit of any job's
    end. With `weights`, the energy and money that `costs` describes count too. `router`, if there is
    a map, times a schedule with traffic.
    """

    places: tuple[str, ...]
    travel: NDArray[np.float64]
    machines: Mapping[str, Station]
    vehicles: Mapping[str, VehicleStart]
    jobs: tuple[OpenJob, ...]
    objective: Objective = "makespan"
    sink: str | None = None
    handling_time: float = 0.0
    battery: Battery | None = None
    chargers: tuple[Station, ...] = ()
    scarce_chargers: bool = False
    driving_cost: float = 0.0
    flow_cost: float = 0.0
    costs: Costs = field(default_factory=Costs)
    weights: Weights | None = None
    router: "Callable[[Problem, Schedule], Schedule | None] | None" = field(default=None, repr=False)
    place_number: Mapping[str, int] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "place_number", {place: number for number, place in enumerate(self.places)})
        require_known("objective", self.objective, OBJECTIVES, ("objective",))
        if self.travel.shape != (len(self.places),) * 2 or not (self.travel >= 0).all():
            raise InputError(f"expected {len(self.places)} by {len(self.places)} times, none negative", ("travel",))
        if self.battery and not self.chargers:
            raise InputError("a battery needs a charger", ("chargers",))
        for key, located in (("machines", self.machines), ("vehicles", self.vehicles)):
            for name, thing in located.items():
                require_known("place", thing.place, self.place_number, (key, name))
        for number, charger in enumerate(self.chargers):
            require_known("place", charger.place, self.place_number, ("chargers", number))
        if self.sink is not None:
            require_known("place", self.sink, self.place_number, ("sink",))
        self._check_jobs()

    def time_between(self, origin: str, target: str) -> float:
        return float(self.travel[self.place_number[origin], self.place_number[target]])

    def exit_of(self, job: OpenJob) -> str | None:
        """Where the job is carried after its last operation, if anywhere."""
        return self.sink if job.exits and self.objective != "makespan" else None

    def prices(self) -> Prices:
        return self.costs.prices(self.weights, len(self.vehicles)) if self.weights else FREE

    def value_of(self, schedule: Schedule) -> float:
        """The schedule's end and, if they count, its weighted tardiness, its flow cost and its price."""
        ends = {op.job: op.end for op in schedule.operations}
        for transport in schedule.transports:
            ends[transport.job] = max(transport.dropoff, ends.get(transport.job, 0.0))
        late = (job.priority * max(0.0, ends.get(job.id, 0.0) - job.due) for job in self.jobs if job.due is not None)
        extras = self.flow_cost * sum(ends.values()) + self.prices().of(schedule)
        return schedule.makespan + (sum(late) if self.objective == "tardiness" else 0.0) + extras

    def _check_jobs(self) -> None:
        seen: set[str] = set()
        empty = set(self.vehicles)
        for number, job in enumerate(self.jobs):
            if job.id in seen:
                raise InputError(f"job {job.id!r} stands twice", ("jobs", number))
            seen.add(job.id)
            require_known("place", job.place, self.place_number, ("jobs", number))
            if job.carrier is not None:
                require_known("empty vehicle", job.carrier, empty, ("jobs", number, "carrier"))
                empty.remove(job.carrier)
            for index, choices in enumerate(job.operations):
                if not choices:
                    raise InputError("no machine can do this operation", ("jobs", number, index))
                for machine in choices:
                    require_known("machine", machine, self.machines, ("jobs", number, index))
