"""One annealing chain: its plan, the best plan it has seen, and its working arrays."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.solvers.auto.draft import Draft, new_draft
from agv_scheduler.solvers.auto.job_ends import JobEnds, new_job_ends
from agv_scheduler.solvers.auto.ledger import Ledger, new_ledger
from agv_scheduler.solvers.core.arrays import STOP, TIMING, Array, Instance, Plan

BEST_SCORE, ENERGY, CURSOR, DRIVING_COST = range(4)


class Climate(NamedTuple):
    """The settings of one moment of the search, in the problem's unit of time.

    A move is not priced if it adds more than `driving_slack` to the driving, beyond what the
    temperature allows. With a `softness` of 0, plans are priced in full. Where due times count, it is their
    least margin.
    """

    temperature: float
    softness: float
    driving_weight: float
    driving_slack: float


class Walker(NamedTuple):
    """`front` is the state of the resources at the cursor, and `trial` its scratch copy.

    `transports` and `exceptions` serve the coarse search.
    """

    plan: Plan
    best: Plan
    status: Array
    timings: Array
    stops: Array
    front: Array
    trial: Array
    last_of_job: Array
    driving_from: Array
    sort_keys: Array
    draft: Draft
    transports: Array
    exceptions: Array
    job_ends: JobEnds
    ledger: Ledger
    rng: Array

    def return_to_best(self) -> None:
        self.plan.tasks[:], self.plan.order[:] = self.best

    def take_over(self, other: "Walker") -> None:
        self.plan.tasks[:], self.plan.order[:] = other.plan
        self.transports[:], self.exceptions[:] = other.transports, other.exceptions


def new_walker(instance: Instance, plan: Plan, rng: Array, driving_cost: float, ledger: Ledger | None = None) -> Walker:
    size = len(plan.tasks)
    return Walker(
        plan=plan.copy(),
        best=plan.copy(),
        status=np.array([np.inf, np.inf, 0.0, driving_cost]),
        timings=np.zeros(size, TIMING),
        stops=np.zeros(size, STOP),
        front=instance.resources.copy(),
        trial=instance.resources.copy(),
        last_of_job=np.zeros(len(instance.jobs), np.int32),
        driving_from=np.zeros(size),
        sort_keys=np.zeros(size),
        draft=new_draft(instance, plan),
        transports=plan.order[plan.tasks["is_transport"][plan.order]],
        exceptions=np.zeros(size, np.int8),
        job_ends=new_job_ends(instance, plan),
        ledger=ledger or new_ledger(),
        rng=rng,
    )
