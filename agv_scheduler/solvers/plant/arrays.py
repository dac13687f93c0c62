"""A whole plant and a plan for it, as flat arrays.

Each stage of a job has three tasks: an optional transport `ASIDE` to a store, one to `CARRY` it to its machine,
and the `WORK` there. A plan has a gene for each task, and a list of the tasks in the order of their `steps`.
"""

from typing import NamedTuple

import numpy as np

from agv_scheduler.solvers.core.arrays import STOP, Array

ASIDE, CARRY, WORK = range(3)
NONE = -1
UNLIMITED = -1  # the dock of a place that takes any number of jobs
REFUGE_PRICE = 1e6  # A job goes there only if nothing else helps.


def _record(reals: str, integers: str) -> np.dtype[np.void]:
    """Integers are of one size, since a kernel is compiled again for each mix of sizes."""
    return np.dtype([*((name, "f8") for name in reals.split()), *((name, "i8") for name in integers.split())], True)


# `tail` is the least time from its end to that of its job. Only the last `CARRY` of a job has its own `target`.
TASK = _record("tail", "job role first_choice choices target")
# The set-up to it is `first_set_up` on a machine that has done nothing yet. After another choice it is
# `set_ups[that.row + family]`, or without a row `set_up`.
CHOICE = _record("duration price first_set_up set_up", "resource place family row")
JOB = _record("due priority margin", "end refuge stays")
KIND = _record("handling loaded empty idle charge_rate reserve", "limited scarce_chargers")
BREAK = _record("start end", "")

# `choice` is the machine of a `WORK`, or the store of an `ASIDE`. Without a `vehicle`, a rule chooses one.
GENE = _record("charge", "choice vehicle charger")
# `mark` is the search's energy so far, once the step is laid.
STEP = _record("start end duration charge mark", "task job choice resource origin target charger")

# `bound` is the earliest that it can still end. `credit` counts tasks whose turn has come, but that had to wait.
JOB_STATE = _record("ready bound", "next place holds carrier credit")
# A machine's `last` choice and `next_break`; a vehicle's `kind` and `load`.
RESOURCE = _record("free level", "place last next_break kind load")
# Its places are `first` to `end` of the vacancies. `room` is negative if it is overfull.
DOCK = _record("", "first end room")


class Floor(NamedTuple):
    """All that changes as steps are laid. `vacancies` holds since when each place of a dock is free."""

    jobs: Array
    resources: Array
    docks: Array
    vacancies: Array

    def copy(self) -> "Floor":
        return Floor(*(array.copy() for array in self))


class Plant(NamedTuple):
    """`travel[kind, loaded, a, b]` is a driving time, and `escape[kind, a]` the charge that it takes to a charger.

    Resources are numbered as in `core`. Each charger has a place of its own, out of reach for those who may not use it.
    """

    tasks: Array
    choices: Array
    jobs: Array
    kinds: Array
    travel: Array
    escape: Array
    may_carry: Array
    breaks: Array
    set_ups: Array
    dock_at: Array
    stores: Array
    start: Floor
    first_vehicle: int
    first_charger: int
    carrying_price: float
    flow_cost: float


class Plan(NamedTuple):
    """The first `length[0]` steps count. `stops` tells of the charge before each."""

    genes: Array
    steps: Array
    stops: Array
    length: Array

    def copy(self) -> "Plan":
        return Plan(*(array.copy() for array in self))


class Sums(NamedTuple):
    """As `core`'s totals, for the steps that are `laid`. The span and the penalty are bounds until all are laid.

    `flow` sums the jobs' ends.
    """

    span: float
    penalty: float
    deficit: float
    driving: float
    flow: float
    laid: int


def blank_plan(tasks: int) -> Plan:
    genes = np.zeros(tasks, GENE)
    genes["choice"] = genes["charger"] = NONE
    return Plan(genes, np.zeros(tasks + 1, STEP), np.zeros(tasks + 1, STOP), np.zeros(1, np.int64))
