"""Where the time went: of the vehicles, of each late order, and in the first plan beside what was executed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from agv_scheduler.model.clock import Clock
from agv_scheduler.model.schedule import Operation, Schedule, Transport
from agv_scheduler.model.shop import Job
from agv_scheduler.runs.history import History
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.runs.time_account import TimeAccount

LEAST_SHARE = 0.03  # that the summary names


class Table(NamedTuple):
    title: str
    remark: str
    header: list[str]
    rows: list[list[str]]


class LateOrder(NamedTuple):
    """The last four are seconds, and add up to the time from its release to its end."""

    job: Job
    end: float
    worked: float
    carried: float
    for_a_vehicle: float
    for_a_machine: float

    @property
    def overdue(self) -> float:
        return self.end - (self.job.due or 0.0)


def late_orders(history: History, open_jobs: Mapping[str, object]) -> list[LateOrder]:
    """Of those that are finished, the latest first. A wait counts towards what ended it."""
    late = []
    for name, chain in _chains(history.executed()).items():
        if (job := history.orders.get(name)) is None or name in open_jobs:
            continue
        seconds, ready = [0.0] * 4, job.release
        for start, end, is_transport in chain:
            seconds[2 if is_transport else 3] += max(0.0, start - ready)
            seconds[is_transport] += end - max(start, ready)
            ready = end
        late.append(LateOrder(job, ready, *seconds))
    return sorted((order for order in late if order.overdue > 0), key=lambda order: -order.overdue)


def in_brief(account: TimeAccount) -> str:
    totals = account.totals()
    shares = sorted(((seconds / (sum(totals.values()) or 1.0), use) for use, seconds in totals.items()), reverse=True)
    return ", ".join(f"{share:.0%} {use}" for share, use in shares if share >= LEAST_SHARE)


def tables(watch: RunWatch, clock: Clock, period: tuple[float, float] | None = None) -> Iterator[Table]:
    """Of the whole run, or of what happened in a period."""
    history, account, planned = watch.history, watch.account, watch.history.first_plan or Schedule(0.0)
    executed, late = history.executed(), late_orders(watch.history, watch.state.jobs if watch.state else {})
    if period:
        account, late = account.between(*period), [order for order in late if period[0] < order.end <= period[1]]
    else:
        columns = [_figures(schedule, history.orders) for schedule in (planned, executed)]
        rows = [[label, *(own[label] for own in columns)] for label in columns[0]]
        remark = "the first plan knew no later order"
        yield Table("Plan against execution", remark, ["", "First plan", "Executed"], rows)
    totals = {use: seconds for use, seconds in account.totals().items() if seconds}
    fleet = {"All": totals} | {name: dict(own) for name, own in account.seconds.items()}
    rows = [
        [name, *(f"{own.get(use, 0.0) / (sum(own.values()) or 1.0):.1%}" for use in totals)]
        for name, own in fleet.items()
    ]
    rows.insert(1, ["All, in s", *(f"{seconds:,.0f}" for seconds in totals.values())])
    yield Table("Where the vehicles' time went", "", ["Vehicle", *totals], rows)
    if late:
        ends, times = (
            _ends(planned),
            ["Late by", "On a machine", "On a vehicle", "Waiting for a vehicle", "Waiting for a machine"],
        )
        rows = [
            [job.id, clock.show(job.due or 0.0), clock.show(ends[job.id]) if job.id in ends else "", clock.show(end)]
            + [f"{seconds:,.0f}" for seconds in (end - (job.due or 0.0), *parts)]
            for job, end, *parts in late
        ]
        remark = "seconds; a wait for a vehicle includes that for a place, and one for a machine its set-ups and breaks"
        yield Table("Late orders", remark, ["Order", "Due", "First planned end", "End", *times], rows)


def _figures(schedule: Schedule, orders: Mapping[str, Job]) -> dict[str, str]:
    overdue = [
        end - due
        for name, end in _ends(schedule).items()
        if name in orders and (due := orders[name].due) is not None and end > due
    ]
    figures = {
        "Exit time, s": schedule.makespan,
        "Orders late": len(overdue),
        "Tardiness, s": sum(overdue),
        "Machines at work, s": sum(op.duration for op in schedule.operations),
        "Transports": len(schedule.transports),
        "From picks to drops, s": sum(transport.dropoff - transport.pickup for transport in schedule.transports),
        "Charges": len(schedule.charges),
        "Charging, s": sum(charge.end - charge.start for charge in schedule.charges),
    }
    return {label: f"{figure:,.0f}" for label, figure in figures.items()}


def _ends(schedule: Schedule) -> dict[str, float]:
    return {name: chain[-1][1] for name, chain in _chains(schedule).items()}


def _chains(schedule: Schedule) -> dict[str, list[tuple[float, float, bool]]]:
    """For each job, when each task began and ended, and whether it was a transport."""
    chains = defaultdict(list)
    tasks: list[Operation | Transport] = [*schedule.operations, *schedule.transports]
    for task in tasks:
        is_transport = isinstance(task, Transport)
        span = (task.pickup, task.dropoff) if isinstance(task, Transport) else (task.start, task.end)
        chains[task.job].append((*span, is_transport))
    return {name: sorted(chain) for name, chain in chains.items()}
