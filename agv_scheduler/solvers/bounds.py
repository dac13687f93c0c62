"""A quick lower bound on the objective: the largest of a job, a machine and a vehicle bound. Batteries are ignored."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from agv_scheduler.model.problem import OpenJob, Problem


class _Chain(NamedTuple):
    """A job alone in the plant. `heads` and `tails` are the least time before and after each operation."""

    end: float
    carrying: float
    heads: list[float]
    tails: list[float]


def lower_bound(problem: Problem) -> float:
    travel = problem.travel.tolist()
    jobs = [job for job in problem.jobs if job.operations or problem.exit_of(job)]
    chains = [_chain(problem, travel, job) for job in jobs]
    span = max([0.0, *(chain.end for chain in chains), *_machine_bounds(problem, jobs, chains)])
    span = max(span, _vehicle_bound(problem, jobs, chains))
    if problem.objective != "tardiness":
        return span
    late = (j.priority * max(0.0, c.end - j.due) for j, c in zip(jobs, chains, strict=True) if j.due is not None)
    return span + sum(late)


def _chain(problem: Problem, travel: list[list[float]], job: OpenJob) -> _Chain:
    number, machines, handling = problem.place_number, problem.machines, problem.handling_time

    def transport(origin: int, target: int, first: bool) -> float:
        if first and job.carrier:
            return travel[origin][target] + handling
        return 0.0 if origin == target else travel[origin][target] + 2 * handling

    stages = [[(number[machines[m].place], machines[m].free_at, t) for m, t in op.items()] for op in job.operations]
    if (sink := problem.exit_of(job)) is not None:
        stages.append([(number[sink], -math.inf, 0.0)])
    reached, heads = [(number[job.place], job.ready_at, 0.0)], []
    for index, stage in enumerate(stages):
        following, earliest = [], math.inf
        for place, free, duration in stage:
            transports = [transport(origin, place, index == 0) for origin, _, _ in reached]
            start = max(free, min(end + time for (_, end, _), time in zip(reached, transports, strict=True)))
            carried = min(before + time for (_, _, before), time in zip(reached, transports, strict=True))
            following.append((place, start + duration, carried))
            earliest = min(earliest, start)
        reached = following
        heads.append(earliest)
    tails, onward = [0.0], [(place, duration) for place, _, duration in stages[-1]]
    for stage in reversed(stages[:-1]):
        rests = [min(transport(place, target, False) + rest for target, rest in onward) for place, _, _ in stage]
        onward = [(place, duration + rest) for (place, _, duration), rest in zip(stage, rests, strict=True)]
        tails.append(min(rests))
    return _Chain(min(end for _, end, _ in reached), min(carried for *_, carried in reached), heads, tails[::-1])


def _machine_bounds(problem: Problem, jobs: list[OpenJob], chains: list[_Chain]) -> Iterator[float]:
    """Operations that share one set of machines must fit on that set. So must all of them on all machines."""
    groups: dict[frozenset[str], list[tuple[float, float, float]]] = defaultdict(list)
    everything = frozenset(problem.machines)
    for job, chain in zip(jobs, chains, strict=True):
        for choices, head, tail in zip(job.operations, chain.heads, chain.tails, strict=False):
            for group in {frozenset(choices), everything}:
                groups[group].append((head, min(choices.values()), tail))
    for group, members in groups.items():
        heads, durations, tails = zip(*members, strict=True)
        yield min(heads) + sum(durations) / len(group) + min(tails)


def _vehicle_bound(problem: Problem, jobs: list[OpenJob], chains: list[_Chain]) -> float:
    """All carrying, and the empty drives back to places where jobs start but nothing is dropped."""
    driving = sum(chain.carrying for chain in chains)
    if not driving or not problem.vehicles:
        return 0.0
    drops = {machine.place for machine in problem.machines.values()} | {problem.exit_of(job) for job in jobs}
    drops |= set(problem.stores)
    waiting = Counter(job.place for job in jobs if job.place not in drops and not job.carrier)
    waiting.subtract(vehicle.place for vehicle in problem.vehicles.values())
    for place, count in (+waiting).items():
        driving += count * min(problem.time_between(other, place) for other in problem.places if other != place)
    return min(vehicle.free_at for vehicle in problem.vehicles.values()) + driving / len(problem.vehicles)
