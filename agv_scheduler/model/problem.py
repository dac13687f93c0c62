"""What a solver is asked: open work, from any state. Benchmarks and the live plant share it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.calendars import ALWAYS, WorkingHours
from agv_scheduler.model.costs import FREE, Costs, Prices, Weights
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.machines import SetUpTimes
from agv_scheduler.model.schedule import Operation, Schedule, SetUp
from agv_scheduler.model.shop import Battery, Job

Objective = Literal["makespan", "exit-time", "tardiness"]
OBJECTIVES: tuple[Objective, ...] = ("makespan", "exit-time", "tardiness")


@dataclass(frozen=True)
class Station:
    """A machine or a charger: where it is, and when it is next free.

    A machine's last operation was of `family`, and since then it may have been `prepared` for another.
    """

    place: str
    free_at: float = 0.0
    hours: WorkingHours = ALWAYS
    set_up: SetUpTimes = field(default_factory=SetUpTimes)
    family: str = ""
    prepared: str = ""


@dataclass(frozen=True)
class Dock:
    """Something that is no part of the problem takes one of its `places` until each time in `taken_until`."""

    places: int
    taken_until: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class VehicleKind:
    """What vehicles have in common that are of one model and may go to the same places."""

    travel: NDArray[np.float64]
    loaded_travel: NDArray[np.float64]
    handling_time: float = 0.0
    battery: Battery | None = None
    chargers: frozenset[str] = frozenset()


@dataclass(frozen=True)
class VehicleStart:
    """Where and when a vehicle is next free, and its state of charge then.

    Without a `kind`, the problem's own travel times, handling time and battery hold. `model` is for its `router`.
    """

    place: str
    free_at: float = 0.0
    charge: float = 1.0
    kind: VehicleKind | None = None
    model: str = DEFAULT_MODEL


@dataclass(frozen=True)
class OpenJob:
    """The rest of a job. `done` operations are behind it; it lies at `place`, or rides on `carrier`.

    It ends at its `target`, or else at the sink; `exits` is false if it cannot be taken there for now. Only its
    `vehicles` may carry it, if any are named. It may take a place now (`holds_place`), and keep the last one
    that it gets (`stays`). If jobs would otherwise wait for each other for ever, it may go to its `refuge`.
    Its lateness is priced as if its end could slip by up to its `margin`, either way.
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
    target: str | None = None
    family: str = ""
    vehicles: frozenset[str] | None = None
    holds_place: bool = False
    stays: bool = False
    refuge: str | None = None
    families: tuple[str, ...] = ()
    margin: float = 0.0

    def lateness(self, end: float) -> float:
        if self.due is None or end <= self.due - self.margin:
            return 0.0
        return (
            end - self.due if end >= self.due + self.margin else (end - self.due + self.margin) ** 2 / (4 * self.margin)
        )

    def family_of(self, stage: int) -> str:
        """Of that one of its remaining operations. Each may have its own, in `families`."""
        return self.families[stage] if self.families else self.family

    @classmethod
    def new(cls, job: Job, place: str) -> "OpenJob":
        """A job that has not started. With a priority but no due time, it is due at once."""
        due = job.release if job.due is None and job.priority is not None else job.due
        priority = 1.0 if job.priority is None else job.priority
        return cls(
            job.id, job.operations, place, job.release, 0, None, due, priority, True, job.target or None, job.family
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """`travel[a, b]` is the driving time from `places[a]` to `places[b]`.

    With `scarce_chargers`, as in a real plant, a charger takes one vehicle at a time, and every
    transport must leave enough energy to reach one above the reserve. `driving_cost` is what a unit of
    driving time is worth to the search, on top of the objective, and `flow_cost` a unit of any job's
    end. With `weights`, the energy and money that `costs` describes count too. `router`, if there is
    a map, times a schedule with traffic.

    A job holds a place of one of the `docks` from the start of the pick that brings it to the end of the pick that
    takes it away. Between operations it may be put down at one of the `stores`.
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
    docks: Mapping[str, Dock] = field(default_factory=dict)
    stores: tuple[str, ...] = ()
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
        for place in (*self.docks, *self.stores):
            require_known("place", place, self.place_number, ("docks" if place in self.docks else "stores",))
        self._check_jobs()

    @cached_property
    def plant_features(self) -> tuple[str, ...]:
        """What it holds of the things that only a whole plant has, in words."""
        machines, fleet = self.machines.values(), self.vehicles.keys()
        present = {
            "docks that fill up": self.tight_docks or any(job.stays for job in self.jobs),
            "set-ups": any(machine.set_up for machine in machines)
            and any(job.family or job.families for job in self.jobs),
            "calendars": any(machine.hours.has_breaks for machine in machines),
            "unlike vehicles": any(vehicle.kind for vehicle in self.vehicles.values()),
            "jobs for some vehicles only": any(j.vehicles is not None and not j.vehicles >= fleet for j in self.jobs),
        }
        return tuple(name for name, holds in present.items() if holds)

    @cached_property
    def tight_docks(self) -> dict[str, Dock]:
        """Those that have fewer places than there are takers."""
        return {name: dock for name, dock in self.docks.items() if dock.places < len(self.jobs) + len(dock.taken_until)}

    def kind_of(self, vehicle: str) -> VehicleKind:
        return self.vehicles[vehicle].kind or self._usual_kind

    def drive_time(self, vehicle: str, origin: str, target: str, loaded: bool = False) -> float:
        kind = self.kind_of(vehicle)
        return float(
            (kind.loaded_travel if loaded else kind.travel)[self.place_number[origin], self.place_number[target]]
        )

    def time_between(self, origin: str, target: str) -> float:
        return float(self.travel[self.place_number[origin], self.place_number[target]])

    def exit_of(self, job: OpenJob) -> str | None:
        """Where the job is carried after its last operation, if anywhere."""
        if not job.exits or (self.objective == "makespan" and not (job.target and not job.operations)):
            return None
        return job.target or self.sink

    def set_ups_for(self, operations: Iterable[Operation]) -> tuple[SetUp, ...]:
        """Each as late as can be. Every machine's operations must come in their order."""
        last = {name: (machine.family, machine.prepared, machine.free_at) for name, machine in self.machines.items()}
        found = []
        for op in operations:
            machine, (before, prepared, free) = self.machines[op.machine], last[op.machine]
            if needed := machine.set_up.between(before, op.family, prepared):
                start = round(machine.hours.latest_start(free, op.start, needed), 9)
                end = round(machine.hours.end_of(start, needed), 9)
                found.append(SetUp(op.job, op.index, op.machine, start, end, op.family))
            last[op.machine] = op.family, "", op.end
        return tuple(found)

    def prices(self) -> Prices:
        return self.costs.prices(self.weights, len(self.vehicles)) if self.weights else FREE

    def value_of(self, schedule: Schedule) -> float:
        """The schedule's end and, if they count, its weighted tardiness, its flow cost and its price."""
        ends = {op.job: op.end for op in schedule.operations}
        for transport in schedule.transports:
            ends[transport.job] = max(transport.dropoff, ends.get(transport.job, 0.0))
        late = (job.priority * job.lateness(ends.get(job.id, 0.0)) for job in self.jobs)
        extras = self.flow_cost * sum(ends.values()) + self.prices().of(schedule)
        return schedule.makespan + (sum(late) if self.objective == "tardiness" else 0.0) + extras

    @cached_property
    def _usual_kind(self) -> VehicleKind:
        chargers = frozenset(charger.place for charger in self.chargers)
        return VehicleKind(self.travel, self.travel, self.handling_time, self.battery, chargers)

    def _check_jobs(self) -> None:
        seen: set[str] = set()
        empty, is_machine = set(self.vehicles), frozenset(self.machines).issuperset
        for number, job in enumerate(self.jobs):
            if job.id in seen:
                raise InputError(f"job {job.id!r} stands twice", ("jobs", number))
            seen.add(job.id)
            for place in (job.place, job.target or job.place, job.refuge or job.place):
                if place not in self.place_number:
                    require_known("place", place, self.place_number, ("jobs", number))
            if job.carrier is not None:
                require_known("empty vehicle", job.carrier, empty, ("jobs", number, "carrier"))
                empty.remove(job.carrier)
            for index, choices in enumerate(job.operations):
                if not choices:
                    raise InputError("no machine can do this operation", ("jobs", number, index))
                for machine in () if is_machine(choices) else choices:
                    require_known("machine", machine, self.machines, ("jobs", number, index))
