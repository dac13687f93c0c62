"""Compiles the kernels, or loads them from the cache, before any clock starts."""

from dataclasses import replace
from functools import cache

import numpy as np

from agv_scheduler.model.problem import OpenJob, Problem, Station, VehicleStart
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.solve import solve


@cache
def warm_up(solver: str = "auto") -> None:
    problem = Problem(
        places=("store", "dock"),
        travel=1 - np.eye(2),
        machines={"lathe": Station("dock")},
        vehicles={"cart": VehicleStart("store", free_at=1.0)},  # late, so that no plan meets the lower bound
        jobs=(OpenJob("shaft", ({"lathe": 1.0},), "store", due=9.0),),
    )
    solve(problem, Stop(iterations=1), solver=solver, workers=1)
    solve(replace(problem, objective="tardiness"), Stop(iterations=1), solver=solver, workers=1)
