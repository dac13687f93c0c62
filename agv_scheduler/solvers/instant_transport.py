"""A problem whose transports take no time is a plain job shop, and is solved faster as one."""

from dataclasses import replace

import numpy as np

from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Schedule, Transport


def has_instant_transport(problem: Problem) -> bool:
    ready = bool(problem.vehicles) and not any(vehicle.free_at for vehicle in problem.vehicles.values())
    free = not (problem.travel.any() or problem.handling_time or problem.battery)
    return ready and free and not any(job.carrier for job in problem.jobs)


def without_transport(problem: Problem) -> Problem:
    """The same problem with everything in one place."""
    place = problem.places[0]
    return replace(
        problem,
        places=(place,),
        travel=np.zeros((1, 1)),
        machines={name: replace(machine, place=place) for name, machine in problem.machines.items()},
        vehicles={name: replace(vehicle, place=place) for name, vehicle in problem.vehicles.items()},
        jobs=tuple(replace(job, place=place, target=job.target and place, refuge=None) for job in problem.jobs),
        sink=problem.sink and place,
        chargers=(),
        router=None,
        docks={},
        stores=(),
    )


def with_transports(problem: Problem, schedule: Schedule) -> Schedule:
    """Let the first vehicle make every transport, the moment that its job is ready."""
    operations, vehicle = {(op.job, op.index): op for op in schedule.operations}, next(iter(problem.vehicles))
    transports = []
    for job in problem.jobs:
        place, ready = job.place, job.ready_at
        for index in range(job.done, job.done + len(job.operations) + 1):
            operation = operations.get((job.id, index))
            target = problem.machines[operation.machine].place if operation else problem.exit_of(job) or place
            if target != place:
                transports.append(Transport(job.id, index, vehicle, place, target, ready, ready))
            place, ready = target, operation.end if operation else ready
    return replace(schedule, transports=tuple(sorted(transports, key=lambda transport: transport.pickup)))
