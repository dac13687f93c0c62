"""The six measures of Li et al., and their verdict on the bottleneck, for a planned or an executed schedule."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

from agv_scheduler.model.calendars import ALWAYS, WorkingHours
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Charge, Schedule, Transport

LABELS = {
    "exit_time": "ET",
    "charges": "chargeNum",
    "jobs_wait_for_machines": "waitMac",
    "machines_wait": "macWait",
    "jobs_wait_for_vehicles": "waitAGV",
    "vehicles_wait": "agvWait",
}
BALANCED_WITHIN = 0.1

Approach = Callable[[str, str | None, str], float]  # a vehicle's drive between places; from its start for None


@dataclass(frozen=True)
class SixMeasures:
    """`charges` is per vehicle. Each wait is that of an average job, machine or vehicle, in % of the exit time."""

    exit_time: float
    charges: float
    jobs_wait_for_machines: float
    machines_wait: float
    jobs_wait_for_vehicles: float
    vehicles_wait: float

    def __str__(self) -> str:
        waits = (f"{label} {getattr(self, key):.1f}%" for key, label in list(LABELS.items())[2:])
        return ", ".join([f"ET {self.exit_time:.6g}", f"chargeNum {self.charges:.2f}", *waits])


@dataclass(frozen=True)
class Bottleneck:
    """The intensities of Eq. 17 and 18: the work of the busiest machine, and of an average vehicle.

    A vehicle's work includes its empty drives and its charges, and a machine's its set-ups; the paper leaves those out.
    """

    machine: str
    machines: float
    vehicles: float
    ratio: float
    critical_ratio: float

    @property
    def verdict(self) -> str:
        if abs(self.machines - self.vehicles) <= BALANCED_WITHIN * max(self.machines, self.vehicles):
            return "machines and vehicles"
        return "machines" if self.machines > self.vehicles else "vehicles"

    def __str__(self) -> str:
        work = (
            f"the busiest machine, {self.machine}, works for {self.machines:.0f}, and a vehicle for {self.vehicles:.0f}"
        )
        if self.vehicles and not self.machine:
            return f"vehicles: no machine has work, and a vehicle works for {self.vehicles:.0f}"
        return f"{self.verdict}: {work}" if self.machine else "none, since nothing was done"


def assess(
    schedule: Schedule,
    releases: Mapping[str, float],
    machines: int,
    vehicles: int,
    approach: Approach,
    hours: Mapping[str, WorkingHours] | None = None,
) -> tuple[SixMeasures, Bottleneck]:
    """In the breaks of its `hours`, a machine neither works nor waits."""
    hours = hours or {}
    span, vehicles = max(schedule.makespan, 1e-9), max(1, vehicles)
    for_machines, for_vehicles, jobs = _job_waits(schedule, releases)
    work, last_end = defaultdict[str, float](float), dict[str, float]()
    for op in schedule.operations:
        work[op.machine] += op.duration
        last_end[op.machine] = max(op.end, last_end.get(op.machine, 0.0))
    for set_up in schedule.setups:
        work[set_up.machine] += hours.get(set_up.machine, ALWAYS).worked(set_up.start, set_up.end)
        last_end[set_up.machine] = max(set_up.end, last_end.get(set_up.machine, 0.0))
    waited, driven = _vehicle_times(schedule, approach)
    open_for = sum(hours.get(machine, ALWAYS).worked(0.0, end) for machine, end in last_end.items())
    machine_waits = max(0.0, open_for - sum(work.values()))
    means = for_machines / jobs, machine_waits / max(1, machines), for_vehicles / jobs, waited / vehicles
    six = SixMeasures(schedule.makespan, len(schedule.charges) / vehicles, *(100 * mean / span for mean in means))
    busiest, most = max(work.items(), key=lambda pair: pair[1], default=("", 0.0))
    ratio = travel_ratio(schedule)
    return six, Bottleneck(busiest, most, driven / vehicles, ratio, ratio * most * vehicles / driven if driven else 0.0)


def assess_plan(problem: Problem, schedule: Schedule) -> tuple[SixMeasures, Bottleneck]:
    def approach(vehicle: str, origin: str | None, target: str) -> float:
        return problem.drive_time(vehicle, origin or problem.vehicles[vehicle].place, target)

    releases = {job.id: job.ready_at for job in problem.jobs}
    hours = {name: machine.hours for name, machine in problem.machines.items()}
    return assess(schedule, releases, len(problem.machines), len(problem.vehicles), approach, hours)


def travel_ratio(schedule: Schedule) -> float:
    """The mean loaded transport over the mean operation."""
    transports = sum(transport.dropoff - transport.pickup for transport in schedule.transports) / max(
        1, len(schedule.transports)
    )
    work = sum(op.duration for op in schedule.operations) / max(1, len(schedule.operations))
    return transports / work if work else 0.0


def _job_waits(schedule: Schedule, releases: Mapping[str, float]) -> tuple[float, float, int]:
    """In all, for machines and for vehicles; and the number of jobs."""
    chains: dict[str, list[tuple[float, float, bool]]] = defaultdict(list)
    for op in schedule.operations:
        chains[op.job].append((op.start, op.end, False))
    for transport in (transport for transport in schedule.transports if transport.index >= 0):
        chains[transport.job].append((transport.pickup, transport.dropoff, True))
    waits = [0.0, 0.0]
    for job, chain in chains.items():
        chain.sort()
        for (_, ready, _), (start, _, is_transport) in pairwise([(0.0, releases.get(job, chain[0][0]), False), *chain]):
            waits[is_transport] += max(0.0, start - ready)
    return waits[0], waits[1], max(1, len(chains))


def _vehicle_times(schedule: Schedule, approach: Approach) -> tuple[float, float]:
    """In all: waiting for a job to be ready, and at work."""
    stints: list[Transport | Charge] = [*schedule.transports, *schedule.charges]
    last: dict[str, tuple[str | None, float]] = {}
    waited = driven = 0.0
    for stint in sorted(stints, key=lambda each: each.pickup if isinstance(each, Transport) else each.start):
        if isinstance(stint, Transport):
            origin, target, start, end = stint.origin, stint.target, stint.pickup, stint.dropoff
        else:
            origin, target, start, end = stint.charger, stint.charger, stint.start, stint.end
        place, free = last.get(stint.vehicle, (None, 0.0))
        drive = min(approach(stint.vehicle, place, origin), max(0.0, start - free))
        waited += max(0.0, start - free - drive) * isinstance(stint, Transport)
        driven, last[stint.vehicle] = driven + drive + end - start, (target, end)
    return waited, driven
