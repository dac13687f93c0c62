"""What all sweeps share."""

from agv_scheduler.compiled import inner_inline_kernel
from agv_scheduler.solvers.auto.ledger import book_if_affordable
from agv_scheduler.solvers.auto.walker import Climate, Walker
from agv_scheduler.solvers.core.arrays import Instance

TRIES_PER_TRANSPORT = 20
TASKS_PER_ITERATION = 16  # Timing this many tasks counts as much as proposing a move.


@inner_inline_kernel
def allowance(instance: Instance, climate: Climate, threshold: float) -> float:
    return climate.driving_slack + 2 * (instance.first_charger - instance.first_vehicle) * threshold


@inner_inline_kernel
def is_affordable(instance: Instance, walker: Walker, cursor: int, last: int) -> bool:
    if not len(walker.ledger.entries):
        return True
    cuts = walker.front, walker.trial
    return book_if_affordable(instance, walker.plan, walker.ledger, walker.draft.order, (cursor, last), cuts)
