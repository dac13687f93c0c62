"""Which changes an order can still take, once the floor is at work on it."""

from dataclasses import replace

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.jobs import Job, Operations
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import JobView

RELEASE_NOTICE = 60.0  # seconds before its release at which a vehicle may be about to pick a job


def with_operations(shop: Shop, order: Job, view: JobView, operations: Operations) -> Job:
    """Any time may change. A step keeps its machines once it is done or running, or lies ready at one of them."""
    changed = shop.spelt_out(replace(order, operations=operations))
    changed.check_against(shop.machines, ())
    pairs = [(old.keys(), new.keys()) for old, new in zip(order.operations, changed.operations, strict=False)]
    ready_at = {name for name in shop.machines_at.get(view.node, ()) if not view.vehicle}
    for index, old in enumerate(order.operations[: view.done + 1]):
        is_begun = index < view.done or view.machine
        if (is_begun or old.keys() & ready_at) and (index >= len(pairs) or pairs[index][0] != pairs[index][1]):
            why = "has begun" if is_begun else "is about to begin"
            raise InputError(f"operation {index} of {order.id} {why}, so it must keep its machines", ("operations",))
    if len(changed.operations) == view.done < len(order.operations) and shop.target_of(order) in (None, view.node):
        raise InputError(f"nothing would be left to do for {order.id}; cancel it instead", ("operations",))
    return changed


def with_release(order: Job, view: JobView, release: float, now: float) -> Job:
    if release > now and (view.release <= now + RELEASE_NOTICE or view.moved):
        raise InputError(f"{order.id} is released, or about to be, so it cannot be held back", ("release",))
    return replace(order, release=max(release, min(now, view.release)), release_date="")
