"""A dock takes one vehicle at a time, which the solver does not know. It matters where many jobs start or end.

Such a dock becomes a gate: a machine on which each job has one more operation, as long as a vehicle's visit.
"""

from collections import Counter
from dataclasses import replace

from agv_scheduler.model.problem import OpenJob, Problem, Station
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.traffic.site import Site

FEWEST_VEHICLES = 7  # Smaller fleets rarely meet there.
FEWEST_JOBS = 3
WAY_IN, WAY_OUT = "\0in ", "\0out "  # No real machine can have such a name.


def with_gates(site: Site, problem: Problem, frozen: Schedule, now: float) -> Problem:
    if len(problem.vehicles) < FEWEST_VEHICLES:
        return problem
    others = {*problem.docks, *site.shop.machines.values()}
    origins = Counter(job.place for job in problem.jobs if _starts_here(job))
    ends = Counter(problem.exit_of(job) for job in problem.jobs if not job.stays)
    visits, machines = {}, dict(problem.machines)
    for prefix, counts in ((WAY_IN, origins), (WAY_OUT, ends)):
        for dock in (dock for dock, count in counts.items() if dock and count >= FEWEST_JOBS and dock not in others):
            visits[prefix + dock] = visit = site.turnaround(dock)
            free = now - visit if prefix == WAY_IN else now
            for time in sorted(_visits(frozen, dock, prefix)):
                free = max(free, time) + visit * (prefix == WAY_OUT)
            machines[prefix + dock] = Station(dock, free)

    def gated(job: OpenJob) -> OpenJob:
        own = dict(vars(job))  # This is far quicker than `replace`, and a large plant has thousands.
        if (gate := WAY_OUT + (problem.exit_of(job) or "")) in visits and not job.stays:
            due = None if job.due is None else job.due + visits[gate]
            own.update(operations=(*job.operations, {gate: visits[gate]}), exits=False, due=due)
        if (gate := WAY_IN + job.place) in visits and _starts_here(job):
            own.update(
                operations=({gate: visits[gate]}, *own["operations"]), done=-1, ready_at=job.ready_at - visits[gate]
            )
        return OpenJob(**own)

    return replace(problem, machines=machines, jobs=tuple(map(gated, problem.jobs))) if visits else problem


def without_gates(plan: Schedule) -> Schedule:
    operations = tuple(op for op in plan.operations if not op.machine.startswith((WAY_IN, WAY_OUT)))
    if len(operations) == len(plan.operations):
        return plan
    end = max([0.0, *(op.end for op in operations), *(transport.dropoff for transport in plan.transports)])
    return replace(plan, makespan=end, operations=operations)


def _starts_here(job: OpenJob) -> bool:
    return not (job.done or job.carrier or job.holds_place)


def _visits(frozen: Schedule, dock: str, way: str) -> list[float]:
    if way == WAY_IN:
        return [transport.pickup for transport in frozen.transports if transport.origin == dock]
    return [transport.dropoff for transport in frozen.transports if transport.target == dock]
