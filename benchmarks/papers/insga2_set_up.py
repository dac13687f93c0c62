"""The shops of Ning et al. (2025): Brandimarte's jobs, four vehicles, Eq. 30's travel times and §2.1's free trips."""

from dataclasses import asdict, replace
from statistics import fmean
from typing import Any

from agv_scheduler.formats.benchmark import LOAD_STATION
from agv_scheduler.model.problem import Problem, VehicleStart
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.front import drawn_costs

VEHICLES = 4
GAMMA = 1.0  # Eq. 30 leaves it anywhere from 0 to 1.


def paper_instance(instance: dict[str, Any], seed: int) -> dict[str, Any]:
    """A benchmark file with the instance's jobs. Trips from the load station take no time, so a first call is free."""
    choices = [choice for job in instance["jobs"] for operation in job for choice in operation]
    numbers, longest = range(1, instance["machines"] + 1), max(time for _, time in choices)
    means = {k: fmean([time for machine, time in choices if machine == k] or [0]) for k in numbers}
    travel = [
        [GAMMA * (means[i] + means[j]) / (2 * longest) if i and j and i != j else 0.0 for j in (0, *numbers)]
        for i in (0, *numbers)
    ]
    power = asdict(drawn_costs(map(str, numbers), seed))
    costs = {"machines": list(power.pop("machines").values()), "power": power}
    shop = {"vehicles": VEHICLES, "machines": instance["machines"], "travel": travel, "jobs": instance["jobs"]}
    return shop | {"running_costs": costs}


def paper_encoding(problem: Problem) -> Encoding:
    """Each job is at its first machine at time 0, and no vehicle of the fleet has brought it there.

    Our jobs start at a place, so each gets a porter for that one trip. The search sees the fleet without the porters.
    """
    jobs = tuple(replace(job, carrier=f"porter of {job.id}") for job in problem.jobs)
    porters = {job.carrier: VehicleStart(LOAD_STATION) for job in jobs}
    encoding = Encoding(replace(problem, jobs=jobs, vehicles={**problem.vehicles, **porters}))
    fleet_end = encoding.instance.first_vehicle + len(problem.vehicles)
    encoding.instance = encoding.instance._replace(first_charger=fleet_end)
    return encoding
