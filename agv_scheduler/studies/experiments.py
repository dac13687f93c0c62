"""The experiments of Li et al., and the fleet sizing of Sun et al., on any problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import cycle, islice, pairwise
from statistics import fmean
from typing import NamedTuple

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.problem import Problem, VehicleKind
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.report.measures import SixMeasures, assess_plan
from agv_scheduler.solvers.result import Result

RATIOS = (0.1, 0.2, 0.5, 0.75, 1.0, 1.5, 2.0, 5.0, 10.0)
STUDY_RATIOS = (0.2, 0.5, 0.75, 1.0, 1.5)
FACTORS = ("vehicles", "battery", "ratio")
LEVELS = 5
L25 = [(a, b, (a + b) % LEVELS) for a in range(LEVELS) for b in range(LEVELS)]  # the paper's Table 3

Solve = Callable[[Problem], Result]


class Trial(NamedTuple):
    """Without `measures`, no plan was found that the batteries can serve."""

    factors: tuple[float, ...]
    measures: SixMeasures | None

    def values(self) -> tuple[float, ...]:
        return astuple(self.measures) if self.measures else (math.nan,) * 6


@dataclass(frozen=True)
class FleetSize:
    vehicles: int
    without_traffic: float
    with_traffic: float


def ratio_of(problem: Problem) -> float:
    """The mean transport over the mean operation, with each eligible machine as likely as any other."""
    transports, operations = [], [fmean(choices.values()) for job in problem.jobs for choices in job.operations]
    for job in problem.jobs:
        stages = [[job.place], *([problem.machines[name].place for name in choices] for choices in job.operations)]
        stages += [[sink]] if (sink := problem.exit_of(job)) else []
        legs = pairwise(stages)
        transports += [fmean(problem.time_between(a, b) for a in origins for b in targets) for origins, targets in legs]
    if not (any(transports) and any(operations)):
        raise InputError("a study needs jobs with trips and operations that take time", ("jobs",))
    return fmean(transports) / fmean(operations)


def with_ratio(problem: Problem, ratio: float) -> Problem:
    """As if the floor were larger or smaller. That is no longer the map, so there is no traffic."""
    own = ratio_of(problem)

    def scaled(kind: VehicleKind) -> VehicleKind:
        return replace(kind, travel=kind.travel * ratio / own, loaded_travel=kind.loaded_travel * ratio / own)

    return replace(_with_kinds(problem, scaled), travel=problem.travel * ratio / own, router=None)


def _with_kinds(problem: Problem, change: Callable[[VehicleKind], VehicleKind]) -> Problem:
    """Unlike vehicles have travel times and batteries of their own. Those that shared a kind still do."""
    kinds = {start.kind: change(start.kind) for start in problem.vehicles.values() if start.kind}
    vehicles = {name: replace(start, kind=start.kind and kinds[start.kind]) for name, start in problem.vehicles.items()}
    return replace(problem, vehicles=vehicles)


def with_vehicles(problem: Problem, count: int) -> Problem:
    starts = islice(cycle(problem.vehicles.values()), count)
    return replace(problem, vehicles={f"agv{number}": start for number, start in enumerate(starts, 1)})


def try_out(problem: Problem, factors: Sequence[float], solve: Solve) -> Trial:
    result = solve(problem)
    return Trial(tuple(factors), None if result.status == "infeasible" else assess_plan(problem, result.schedule)[0])


def sweep(problem: Problem, ratios: Sequence[float], solve: Solve) -> list[Trial]:
    """As in the paper, batteries are left out: at a high ratio, no real one would last a transport."""
    problem = replace(_with_kinds(problem, lambda kind: replace(kind, battery=None)), battery=None)
    return [try_out(with_ratio(problem, ratio), [ratio], solve) for ratio in ratios]


def default_levels(problem: Problem) -> tuple[list[float], list[float], list[float]]:
    """Around the problem's own fleet and battery. The least battery must serve the highest ratio."""
    if any(start.kind for start in problem.vehicles.values()):
        raise InputError("the orthogonal study varies one battery, so the vehicles must be alike", ("vehicles",))
    if not problem.battery:
        raise InputError("the orthogonal study varies the battery, so the vehicles need one", ("battery",))
    count, battery, own = len(problem.vehicles), problem.battery, ratio_of(problem)
    step = max(1, round(count / 4))
    ratios = [float(f"{ratio * own / STUDY_RATIOS[2]:.3g}") for ratio in STUDY_RATIOS]
    longest = problem.travel.max() * ratios[-1] / own + 2 * problem.handling_time
    least = max(battery.capacity / 2, 1.5 * longest * (battery.loaded + 2 * battery.empty) / (1 - battery.reserve))
    capacities = [float(f"{least * factor:.3g}") for factor in (1, 1.5, 2, 3, 4)]
    return [max(1, count - 2 * step) + level * step for level in range(LEVELS)], capacities, ratios


def orthogonal(problem: Problem, levels: Sequence[Sequence[float]], solve: Solve) -> list[Trial]:
    assert problem.battery
    trials = []
    for row in L25:
        count, capacity, ratio = factors = [own[level] for own, level in zip(levels, row, strict=True)]
        varied = replace(with_vehicles(problem, int(count)), battery=replace(problem.battery, capacity=capacity))
        trials.append(try_out(with_ratio(varied, ratio), factors, solve))
    return trials


def fleet_size(problem: Problem, solve: Solve) -> FleetSize:
    """The plan is routed afterwards, so traffic counts with any solver."""
    result = solve(problem)
    routed: Schedule | None = problem.router(problem, result.schedule) if problem.router else result.schedule
    if result.status == "infeasible" or routed is None:
        return FleetSize(len(problem.vehicles), math.inf, math.inf)
    free = (
        solve(replace(problem, router=None)).schedule
        if routed == result.schedule and problem.router
        else result.schedule
    )
    return FleetSize(len(problem.vehicles), free.makespan, routed.makespan)


def enough_vehicles(sizes: Sequence[FleetSize], tolerance: float) -> FleetSize:
    """The smallest fleet that comes within the tolerance of the best (Eq. 2)."""
    best = min(size.with_traffic for size in sizes)
    return next(size for size in sizes if size.with_traffic <= best * (1 + tolerance) + 1e-9)
