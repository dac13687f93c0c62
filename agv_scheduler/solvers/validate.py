"""A slow, plain check of a schedule against its problem. It shares no code with the kernels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, islice, pairwise, permutations, product

from agv_scheduler.model.problem import OpenJob, Problem
from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport
from agv_scheduler.solvers.validate_plant import TOLERANCE as TOLERANCE
from agv_scheduler.solvers.validate_plant import dock_faults, set_up_faults

Key = tuple[str, int]
Leg = tuple[str, int, bool]  # also whether it goes to a store


def validate(problem: Problem, schedule: Schedule) -> list[str]:
    """Every rule that the schedule breaks, in words. A valid schedule gives an empty list."""
    faults = list(_unknown_names(problem, schedule))
    if faults:
        return faults
    operations = {(op.job, op.index): op for op in schedule.operations}
    transports = {(each.job, each.index, each.to_store): each for each in schedule.transports}
    if len(operations) + len(transports) < len(schedule.operations) + len(schedule.transports):
        faults.append("an operation or a transport stands twice")
    for job in problem.jobs:
        faults += _job_faults(problem, job, operations, transports)
    faults += [f"{key[0]}[{key[1]}] is not asked for" for key in (*operations, *transports)]
    for name, machine in problem.machines.items():
        own_operations = [op for op in schedule.operations if op.machine == name]
        faults += [*_overlaps(name, machine.free_at, own_operations), *set_up_faults(problem, name, own_operations)]
    faults += dock_faults(problem, schedule)
    for charger in problem.chargers if problem.scarce_chargers else ():
        faults += _overlaps(charger.place, charger.free_at, [c for c in schedule.charges if c.charger == charger.place])
    stints: dict[str, list[Transport | Charge]] = defaultdict(list)
    both: list[Transport | Charge] = [*schedule.charges, *schedule.transports]
    for stint in both:
        stints[stint.vehicle].append(stint)
    for name, own in stints.items():
        readings = [list(_vehicle_faults(problem, name, order)) for order in _possible_orders(own)]
        faults.extend(sorted(readings, key=len)[0])
    ends = [op.end for op in schedule.operations] + [transport.dropoff for transport in schedule.transports]
    ends += [job.ready_at for job in problem.jobs if not job.operations and problem.exit_of(job)]
    if abs(max(ends, default=0.0) - schedule.makespan) > TOLERANCE:
        faults.append(f"the makespan is {max(ends, default=0.0)}, not {schedule.makespan}")
    return faults


def _unknown_names(problem: Problem, schedule: Schedule) -> Iterator[str]:
    named = {
        "machine": {op.machine for op in schedule.operations} - set(problem.machines),
        "vehicle": {s.vehicle for group in (schedule.transports, schedule.charges) for s in group}
        - set(problem.vehicles),
        "place": {end for transport in schedule.transports for end in (transport.origin, transport.target)}
        - set(problem.places),
        "charger": {charge.charger for charge in schedule.charges} - {c.place for c in problem.chargers},
    }
    return (f"unknown {kind} {name!r}" for kind, names in named.items() for name in sorted(names))


def _job_faults(
    problem: Problem, job: OpenJob, operations: dict[Key, Operation], transports: dict[Leg, Transport]
) -> Iterator[str]:
    """Follow the job from place to place, removing what it uses from both mappings."""
    place, ready, carrier = job.place, job.ready_at, job.carrier
    for index, choices in enumerate((*job.operations, None), job.done):
        label = f"{job.id}[{index}]"
        operation = operations.pop((job.id, index), None) if choices else None
        if choices and not operation:
            yield f"{label} is missing"
            return
        legs = [(True, aside.target)] if (aside := transports.get((job.id, index, True))) else []
        if aside and aside.target not in (*problem.stores, job.refuge):
            yield f"{label} is put down at {aside.target}, which is no store"
        goal = problem.machines[operation.machine].place if operation else problem.exit_of(job)
        for to_store, target in [*legs, (False, goal)]:
            if target is not None and (target != place or carrier):
                transport = transports.pop((job.id, index, to_store), None)
                if not transport or (transport.origin, transport.target) != (place, target):
                    yield f"{label} is not carried from {place} to {target}"
                    return
                yield from (f"{label} {fault}" for fault in _carrying_faults(problem, job, transport, ready, carrier))
                place, ready, carrier = target, transport.dropoff, None
        if operation and choices:
            yield from (f"{label} {fault}" for fault in _working_faults(problem, operation, choices, ready))
            ready = operation.end


def _carrying_faults(
    problem: Problem, job: OpenJob, transport: Transport, ready: float, carrier: str | None
) -> Iterator[str]:
    vehicle = transport.vehicle
    least = problem.drive_time(vehicle, transport.origin, transport.target, loaded=True)
    least += problem.kind_of(vehicle).handling_time * (1 if carrier else 2)
    if carrier not in (None, vehicle):
        yield f"is on board {carrier}, not {vehicle}"
    if job.vehicles is not None and vehicle not in job.vehicles and not carrier:
        yield f"may not be carried by {vehicle}"
    if transport.pickup < ready - TOLERANCE:
        yield "is picked up before it is ready"
    if transport.dropoff < transport.pickup + least - TOLERANCE:
        yield "is carried too fast"


def _working_faults(problem: Problem, op: Operation, choices: Mapping[str, float], ready: float) -> Iterator[str]:
    hours = problem.machines[op.machine].hours
    if op.machine not in choices:
        yield f"cannot be done on {op.machine}"
    elif abs(hours.worked(op.start, op.end) - choices[op.machine]) > TOLERANCE:
        yield "has the wrong duration"
    if op.start < ready - TOLERANCE:
        yield "starts before the job is there"
    if hours.next_open(op.start) > op.start + TOLERANCE:
        yield f"starts outside the hours of {op.machine}"


def _overlaps(name: str, free_at: float, uses: Sequence[Operation | Charge]) -> Iterator[str]:
    spans = [(free_at, free_at), *sorted((use.start, use.end) for use in uses)]
    return (f"{name} is still busy at {start}" for (_, end), (start, _) in pairwise(spans) if start < end - TOLERANCE)


def _times(stint: Transport | Charge) -> tuple[float, float]:
    times = (stint.start, stint.end) if isinstance(stint, Charge) else (stint.pickup, stint.dropoff)
    return round(times[0], 7), round(times[1], 7)


def _possible_orders(stints: list[Transport | Charge]) -> Iterator[list[Transport | Charge]]:
    """A schedule does not say in which order things happen that take no time, so any order may be meant."""
    ties = [list(islice(permutations(tie), 24)) for _, tie in groupby(sorted(stints, key=_times), _times)]
    return ([stint for tie in choice for stint in tie] for choice in islice(product(*ties), 500))


def _vehicle_faults(problem: Problem, name: str, stints: list[Transport | Charge]) -> Iterator[str]:
    vehicle, kind = problem.vehicles[name], problem.kind_of(name)
    battery = kind.battery and kind.battery.as_fractions()
    place, free, level = vehicle.place, vehicle.free_at, vehicle.charge
    load = next((job.id for job in problem.jobs if job.carrier == name), None)
    for stint in stints:
        start, end = _times(stint)
        origin, target = (stint.charger,) * 2 if isinstance(stint, Charge) else (stint.origin, stint.target)
        approach = problem.drive_time(name, place, origin)
        if isinstance(stint, Charge) and stint.charger not in kind.chargers:
            yield f"{name} may not use {stint.charger}"
        if start < free + approach - TOLERANCE:
            yield f"{name} cannot be at {origin} by {start}"
        if load and (isinstance(stint, Charge) or stint.job != load):
            yield f"{name} must first drop {load}"
        if battery:
            level -= battery.empty * approach + battery.idle * max(0.0, start - free - approach)
            floor = 0.0
            if isinstance(stint, Transport):
                level -= battery.loaded * (end - start)
                if problem.scarce_chargers and not load:
                    nearest = min(problem.drive_time(name, target, charger) for charger in kind.chargers)
                    floor = battery.reserve + battery.empty * nearest
            if level < floor - TOLERANCE:
                yield f"{name} has too little charge by {end}"
            if isinstance(stint, Charge):
                level = min(1.0, level + battery.charge_rate * (end - start))
        place, free, load = target, end, None
