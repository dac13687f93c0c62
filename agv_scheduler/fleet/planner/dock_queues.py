"""The solver lets any number of vehicles use a dock at once, and would send a large fleet there all together."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from agv_scheduler.model.problem import OpenJob
from agv_scheduler.traffic.site import Site

FREE_CHOICE = 3  # jobs at the head of a queue that may leave in any order


def spread_out(site: Site, jobs: Sequence[OpenJob], origins: Collection[str], now: float) -> tuple[OpenJob, ...]:
    """Give the jobs that wait at each origin their turns in time, the most urgent first."""
    slots = {}
    for origin in origins:
        waiting = [job for job in jobs if job.place == origin]
        waiting.sort(key=lambda job: (job.ready_at, math.inf if job.due is None else job.due))
        turnaround = site.turnaround(origin)
        slot = now - FREE_CHOICE * turnaround
        for job in waiting:
            slots[job.id] = slot = max(slot + turnaround, job.ready_at - FREE_CHOICE * turnaround)
    return tuple(replace(job, ready_at=max(job.ready_at, slots[job.id])) if job.id in slots else job for job in jobs)
