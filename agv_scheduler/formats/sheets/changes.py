"""What a sheet that is sent again changes about the orders that a fleet holds."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

from agv_scheduler.model.jobs import Job, Operations, machines_for
from agv_scheduler.model.state import OrderBook, PlantState


class Changes(NamedTuple):
    """`fields` are those of a `job_changed` event. No event can change what is `fixed`."""

    fields: dict[str, Any]
    fixed: list[str]


def changes_to(held: Job, sent: Job, columns: Collection[str], book: OrderBook, state: PlantState) -> Changes:
    """Only what the sheet has a column for counts, so a priority that was set by hand stays."""
    fields: dict[str, Any] = {}
    timed = sent.on(state.clock)
    if not _same_operations(held.operations, tuple(machines_for(own, book.groups) for own in sent.operations)):
        fields["operations"] = [dict(choices) for choices in sent.operations]
    # A release that has passed is as good as any other that has.
    if "release" in columns and not _same(max(held.release, state.time), max(timed.release, state.time)):
        fields["release"] = sent.release_date or sent.release
    if "due" in columns and not _same(held.due, timed.due):
        fields["due"] = sent.due_date or sent.due
    if "priority" in columns and not _same(held.priority, sent.priority):
        fields["priority"] = sent.priority
    is_kept = {
        "family": held.family == sent.family,
        "from": held.origin in (sent.origin, book.stations.get(sent.origin)),
        "to": held.target in (sent.target, book.stations.get(sent.target)),
        "models": set(held.access.models) == set(sent.access.models),
    }
    return Changes(fields, [key for key, kept in is_kept.items() if key in columns and not kept])


def _same(one: float | None, other: float | None) -> bool:
    return one is other if one is None or other is None else math.isclose(one, other, abs_tol=1e-3)


def _same_operations(held: Operations, sent: Operations) -> bool:
    return len(held) == len(sent) and all(
        old.keys() == new.keys() and all(_same(old[name], new[name]) for name in old)
        for old, new in zip(held, sent, strict=True)
    )
