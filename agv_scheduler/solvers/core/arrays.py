"""A problem and a plan as flat arrays.

A job is a chain of tasks: a transport, an operation, a transport, and so on. Each task needs one resource, a
vehicle or a machine. A plan gives each task its resource and puts all tasks in one list, which
fixes the order on every resource. Any list that keeps the job chains in order can be executed.
"""

from typing import Any, NamedTuple

import numpy as np

Array = Any  # Numba's record arrays have attribute access, which NumPy's stubs cannot express.

NO_RESOURCE = 0  # Used by a transport that goes nowhere. It is never busy.
NOWHERE = 0  # A place at no distance from any other. Machines use it, so that all tasks are timed alike.
UNREACHABLE = 1e9
NEVER = -1e18
DEFICIT_COST = 1e9

# Values of `Task.charge` other than a level to reach.
CHARGE_IF_NEEDED = 0.0
CHARGE_NEVER = -1.0
BEST_CHARGER = -1

TASK = np.dtype(
    [
        ("duration", "f8"),
        ("weight", "f8"),  # exp(duration / softness), for the search
        ("resource", "i4"),
        ("origin", "i4"),
        ("target", "i4"),
        ("before", "i4"),  # neighbours in the job's chain
        ("after", "i4"),
        ("job", "i4"),
        ("first_choice", "i4"),
        ("choices", "i4"),
        ("charge", "f8"),  # before a transport
        ("charger", "i4"),
        ("place", "i4"),  # where the job is once this task is over
        ("is_transport", "?"),
        ("on_board", "?"),  # the job has been picked already
        ("price", "f4"),  # of its energy and cost, in units of time
    ],
    align=True,
)
CHOICE = np.dtype([("duration", "f8"), ("resource", "i4"), ("place", "i4"), ("price", "f8")], align=True)
JOB = np.dtype([("ready", "f8"), ("due", "f8"), ("priority", "f8"), ("margin", "f8")], align=True)
RESOURCE = np.dtype([("free", "f8"), ("level", "f8"), ("place", "i4"), ("next", "i4")], align=True)
TIMING = np.dtype(
    [("end", "f8"), ("tail", "f8"), ("approach", "f8"), ("position", "i4"), ("resource", "i4"), ("next", "i4")],
    align=True,
)
STOP = np.dtype([("start", "f8"), ("end", "f8"), ("level", "f8"), ("charger", "i4")], align=True)


class Energy(NamedTuple):
    """Rates are in state of charge per unit of time."""

    limited: bool
    scarce_chargers: bool
    loaded: float
    empty: float
    idle: float
    charge_rate: float
    reserve: float


class Instance(NamedTuple):
    """Resources are numbered: `NO_RESOURCE`, the machines, the vehicles, the chargers.

    `escape` is the charge needed to get from each place to a charger. The first `pinned` tasks of
    every plan are the transports of jobs already on board. `has_penalties` means due times, prices or a flow cost.
    The first `orders` jobs are real; any others stand for charges.
    """

    travel: Array
    choices: Array
    jobs: Array
    resources: Array
    escape: Array
    first_vehicle: int
    first_charger: int
    pinned: int
    orders: int
    handling: float
    has_penalties: bool
    carrying_price: float
    flow_cost: float
    energy: Energy


class Plan(NamedTuple):
    """After the real tasks, `tasks` holds a stand-in for the start of each job, and two end marks."""

    tasks: Array
    order: Array

    def copy(self) -> "Plan":
        return Plan(self.tasks.copy(), self.order.copy())


class Totals(NamedTuple):
    """`penalty` sums tardiness, flow cost and prices. `deficit` is the missing charge; a feasible plan has none."""

    span: float
    penalty: float
    deficit: float
    driving: float

    @property
    def cost(self) -> float:
        return self.span + self.penalty + DEFICIT_COST * self.deficit
