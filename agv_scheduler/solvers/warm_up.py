"""Compiles the kernels, or loads them from the cache, before any clock starts."""

from dataclasses import replace
from functools import cache

import numpy as np

from agv_scheduler.model.problem import OpenJob, Problem, Station, VehicleStart
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.solve import solve

# Enough for one short run, with every part in it.
WARM_UP_SETTINGS: dict[str, dict[str, object]] = {
    "iga": {"generations": 1, "runs": 1},
    "ivndga": {"generations_per_operation": 1, "diversity_interval": 1, "runs": 1},
    "insga2": {"generations": 1, "runs": 1},
    "hga": {"generations": 1, "runs": 1},
}


@cache
def warm_up(solver: str = "auto") -> None:
    problem = Problem(
        places=("store", "dock"),
        travel=1 - np.eye(2),
        machines={"lathe": Station("dock")},
        vehicles={"cart": VehicleStart("store", free_at=1.0)},  # late, so that no plan meets the lower bound
        jobs=(OpenJob("shaft", ({"lathe": 1.0},), "store", due=9.0),),
    )
    stop = Stop(iterations=10**6 if solver in WARM_UP_SETTINGS else 1)
    routed = replace(problem, objective="tardiness", router=lambda _, schedule: schedule)
    for variant in (problem, routed):
        solve(variant, stop, solver=solver, workers=1, settings=WARM_UP_SETTINGS.get(solver))
