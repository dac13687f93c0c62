"""Compiles the kernels, or loads them from the cache, before any clock starts."""

from dataclasses import replace
from functools import cache

import numpy as np

from agv_scheduler.model.problem import Dock, OpenJob, Problem, Station, VehicleStart
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import Shop
from agv_scheduler.solvers.auto import search
from agv_scheduler.solvers.auto.fixed_charges import warm_up as warm_up_fixed_charges
from agv_scheduler.solvers.budget import Budget, Stop
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.instant_transport import has_instant_transport
from agv_scheduler.solvers.method import Request
from agv_scheduler.solvers.solve import repair, solve

# Enough for one short run, with every part in it.
WARM_UP_SETTINGS: dict[str, dict[str, object]] = {
    "iga": {"generations": 1, "runs": 1},
    "ivndga": {"generations_per_operation": 1, "diversity_interval": 1, "runs": 1},
    "insga2": {"generations": 1, "runs": 1},
    "hga": {"generations": 1, "runs": 1},
}


@cache
def warm_up(solver: str = "auto", whole_plant: bool = False) -> None:
    """A `whole_plant` has kernels of its own, which others need not wait for."""
    problem = Problem(
        places=("store", "dock"),
        travel=1 - np.eye(2),
        machines={"lathe": Station("dock")},
        vehicles={"cart": VehicleStart("store", free_at=1.0)},  # late, so that no plan meets the lower bound
        jobs=(OpenJob("shaft", ({"lathe": 1.0},), "store", due=9.0),),
    )
    stop = Stop(iterations=10**6 if solver in WARM_UP_SETTINGS else 1)
    routed = replace(problem, objective="tardiness", router=lambda _, schedule: schedule)
    plant = replace(problem, docks={"dock": Dock(1, (0.0,))})
    if whole_plant:
        repair(plant, Schedule(0.0))
    elif solver == "auto":
        warm_up_fixed_charges(Encoding(problem))
    for variant in (plant,) if whole_plant else (problem, routed):
        solve(variant, stop, solver=solver, workers=1, settings=WARM_UP_SETTINGS.get(solver))


def warm_up_to_solve(problem: Problem, solver: str) -> None:
    warm_up(solver, bool(problem.plant_features))
    if solver in ("auto", "djaya") and has_instant_transport(problem) and not problem.plant_features:
        warm_up_job_shops()


def warm_up_for(shop: Shop, solver: str) -> None:
    """A running plant may need both kinds, as its work comes and goes."""
    warm_up(solver)
    has_rules = any(own.calendar or own.maintenance or own.set_up for own in shop.machine_rules.values())
    has_limits = any(lane.access or lane.empty_only for lane in shop.lane_map.lanes) or shop.charger_access
    if shop.places or shop.vehicle_models or has_rules or has_limits or any(job.access for job in shop.jobs):
        warm_up(solver, whole_plant=True)


@cache
def warm_up_job_shops() -> None:
    """Only a problem whose transports take no time needs these kernels."""
    jobs = (OpenJob("shaft", ({"lathe": 1.0},), "dock"),)
    problem = Problem(("dock",), np.zeros((1, 1)), {"lathe": Station("dock")}, {"cart": VehicleStart("dock")}, jobs)
    search.run(Request(Encoding(problem), Budget(Stop(iterations=1)), 0, 1, None, 0.0, lambda *_: None))
