"""Keeps the batteries honest while charges are fixed tasks: no move may overdraw a stint between two charges."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import inner_inline_kernel, inner_kernel
from agv_scheduler.solvers.core.arrays import Array, Instance, Plan
from agv_scheduler.solvers.core.timing import resource_end_mark

NO_STINT = -1

# A task with its approach takes `use` from a `stint`. A charge `opens` the next one, and has an `owner`.
ENTRY = np.dtype(
    [("use", "f8"), ("new_use", "f8"), ("stint", "i4"), ("new_stint", "i4"), ("opens", "i4"), ("owner", "i4")]
)
STINT = np.dtype([("spare", "f8"), ("change", "f8")])


class Ledger(NamedTuple):
    """A vehicle's first stint has its own number. `at_cursor` holds each one's stint, and `trial` a stint and a place.

    Driving takes the `empty` and `loaded` rates on top of standing.
    """

    entries: Array
    stints: Array
    at_cursor: Array
    trial: Array
    empty: float
    loaded: float


def new_ledger(tasks: int = 0, resources: int = 0, charges: int = 0, empty: float = 0.0, loaded: float = 0.0) -> Ledger:
    lists = np.zeros(resources, np.int64), np.zeros((resources, 2), np.int64)
    return Ledger(np.zeros(tasks, ENTRY), np.zeros(resources + charges, STINT), *lists, empty, loaded)


@inner_inline_kernel
def rewind_ledger(ledger: Ledger) -> None:
    for vehicle in range(len(ledger.at_cursor)):
        ledger.at_cursor[vehicle] = vehicle


@inner_inline_kernel
def pass_entry(ledger: Ledger, task: Array, number: int) -> None:
    if len(ledger.entries) and ledger.entries[number].opens != NO_STINT:
        ledger.at_cursor[task.resource] = ledger.entries[number].opens


@inner_inline_kernel
def use_of(instance: Instance, ledger: Ledger, task: Array, place: int) -> float:
    carrying = task.duration * (task.job < instance.orders)
    return float(ledger.empty * instance.travel[place, task.origin] + ledger.loaded * carrying)


@inner_kernel
def book_if_affordable(
    instance: Instance, plan: Plan, ledger: Ledger, order: Array, window: tuple[int, int], cuts: tuple[Array, Array]
) -> bool:
    """The window has the new `order`. `cuts` are the resources at its start, and at its end with their next tasks."""
    tasks, entries, stints, trial, (cursor, last), (front, behind) = plan.tasks, *ledger[:2], ledger.trial, window, cuts
    for vehicle in range(instance.first_vehicle, instance.first_charger):
        trial[vehicle, 0], trial[vehicle, 1] = ledger.at_cursor[vehicle], front[vehicle].place
    end, is_affordable = last + 1 + instance.first_charger - instance.first_vehicle, True
    for is_booking in (False, True):
        for slot in range(cursor, end):
            number = order[slot] if slot <= last else behind[slot - last - 1 + instance.first_vehicle].next
            task, entry = tasks[number], entries[number]
            if number == resource_end_mark(tasks) or not task.is_transport:
                continue
            if is_booking:
                if is_affordable:
                    entry.use, entry.stint = entry.new_use, entry.new_stint
                continue
            entry.new_use, entry.new_stint = 0.0, 0
            if task.resource >= instance.first_vehicle:
                entry.new_stint = trial[task.resource, 0]
                entry.new_use = use_of(instance, ledger, task, trial[task.resource, 1])
                trial[task.resource, 1] = task.target
            if entry.opens != NO_STINT:
                trial[task.resource, 0], is_affordable = entry.opens, is_affordable and task.resource == entry.owner
            is_affordable &= slot <= last or entry.new_stint == entry.stint
            stints[entry.stint].change -= entry.use
            stints[entry.new_stint].change += entry.new_use
        for stint in stints:
            if is_booking:
                stint.spare, stint.change = stint.spare - stint.change * is_affordable, 0.0
            else:
                is_affordable &= stint.change <= max(stint.spare, 1e-12)
    return is_affordable
