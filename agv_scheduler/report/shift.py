"""What a shift achieved: the share of orders on time, the throughput, and the use of machines and vehicles."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from agv_scheduler.model.calendars import WorkingHours
from agv_scheduler.runs.history import History


class Use(NamedTuple):
    """Shares of a machine's working hours, or of a vehicle's time, in which it had a job or was set up."""

    name: str
    working: float
    setting_up: float = 0.0


class ShiftFigures(NamedTuple):
    """`overdue` counts the orders that were due, and still open, at its end."""

    seconds: float
    done: int
    with_due: int
    on_time: int
    overdue: int
    machines: list[Use]
    vehicles: list[Use]

    def in_words(self) -> list[tuple[str, str, str]]:
        """Each is a label, a figure and a remark."""
        share = f"{self.on_time / self.with_due:.0%}" if self.with_due else "-"
        remark = f"{self.on_time} of {self.with_due} finished orders with a due time; {self.overdue} more overdue"
        hours = self.seconds / 3600
        words = [("On time", share, remark)]
        words.append(
            ("Throughput", f"{self.done / (hours or 1.0):.1f} an hour", f"{self.done} orders in {hours:.2f} h")
        )
        if self.machines:
            working, set_up = fmean(m.working for m in self.machines), fmean(m.setting_up for m in self.machines)
            words.append(("Machine utilisation", f"{working:.0%}", f"of the working hours, and {set_up:.0%} set-up"))
        if self.vehicles:
            carrying = fmean(use.working for use in self.vehicles)
            words.append(("Vehicle utilisation", f"{carrying:.0%}", "of the time, from picks to drops"))
        return words


def shift_figures(
    history: History, hours: Mapping[str, WorkingHours], vehicles: Sequence[str], since: float, until: float
) -> ShiftFigures:
    """Work that began before the shift, or ends after it, counts with its part in it."""
    working, setting_up, carrying = (defaultdict[str, float](float) for _ in range(3))

    def worked(machine: str, start: float, end: float) -> float:
        start, end = max(start, since), min(end, until)
        return hours[machine].worked(start, end) if start < end and machine in hours else 0.0

    for schedule in (history.executed(), history.under_way()):
        for op in schedule.operations:
            working[op.machine] += worked(op.machine, op.start, op.end)
        for set_up in schedule.setups:
            setting_up[set_up.machine] += worked(set_up.machine, set_up.start, set_up.end)
        for transport in schedule.transports:
            carrying[transport.vehicle] += max(0.0, min(transport.dropoff, until) - max(transport.pickup, since))
    open_for = {name: worked(name, since, until) or 1.0 for name in hours}
    done = [each for each in history.endings if not each.is_cancelled and since <= each.end <= until]
    slacks = [each.due - each.end for each in done if each.due is not None]
    open_dues = [job.due for job in history.open_orders.values()]
    open_dues += [each.due for each in history.endings if each.end > until]
    return ShiftFigures(
        seconds=until - since,
        done=len(done),
        with_due=len(slacks),
        on_time=sum(slack >= 0 for slack in slacks),
        overdue=sum(due is not None and due < until for due in open_dues),
        machines=[Use(name, working[name] / open_for[name], setting_up[name] / open_for[name]) for name in hours],
        vehicles=[Use(name, carrying[name] / (until - since or 1.0)) for name in vehicles],
    )
