"""A whole plant without all that only it has. No plan for the plant beats the best for this problem."""

from dataclasses import replace

import numpy as np

from agv_scheduler.model.problem import Problem, Station


def relaxed(problem: Problem) -> Problem:
    """Every vehicle is as quick as the quickest, and needs no charge unless all are alike."""
    kinds = {problem.kind_of(name) for name in problem.vehicles}
    travel = np.min(
        [times for kind in kinds for times in (kind.travel, kind.loaded_travel)] or [problem.travel], axis=0
    )
    for store in problem.stores if problem.tight_docks else ():  # A change of vehicle there can be a short cut.
        via = problem.place_number[store]
        travel = np.minimum(travel, travel[:, [via]] + travel[[via]])
    return replace(
        problem,
        travel=travel,
        machines={name: Station(machine.place, machine.free_at) for name, machine in problem.machines.items()},
        vehicles={name: replace(vehicle, kind=None) for name, vehicle in problem.vehicles.items()},
        jobs=tuple(replace(job, vehicles=None) for job in problem.jobs),
        handling_time=min((kind.handling_time for kind in kinds), default=0.0),
        battery=None if any(vehicle.kind for vehicle in problem.vehicles.values()) else problem.battery,
        router=None,
        docks={},
    )
