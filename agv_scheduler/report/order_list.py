"""Each order with its finish, forecast or real, and the main reason if that is late."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import NamedTuple

from agv_scheduler.model.calendars import ALWAYS, WorkingHours
from agv_scheduler.model.schedule import Operation, Transport
from agv_scheduler.model.state import JobView, PlantState
from agv_scheduler.runs.history import History

FOR_A_VEHICLE = "for a vehicle, or for a place at a dock"

Task = Operation | Transport


class OrderRow(NamedTuple):
    """An open order has no `finish` while no plan takes it to its end. `why` is empty unless it is late or blocked."""

    name: str
    state: str
    place: str
    done: int
    operations: int
    due: float | None
    finish: float | None
    is_late: bool
    why: str

    @property
    def is_open(self) -> bool:
        return self.state not in ("done", "cancelled")


def order_rows(history: History, state: PlantState, hours: Mapping[str, WorkingHours]) -> list[OrderRow]:
    """The open ones in the order in which they came, and then the others, the latest first."""
    delays, rows, now = _Delays(history, state, hours), [], state.time
    for name, order in history.open_orders.items():
        view, blocked, ahead = state.jobs[name], history.last_plan.blocked.get(name, ""), delays.ends.get(name)
        finish = None if blocked or ahead is None else round(max(now, ahead), 1)
        is_late = order.due is not None and (now if finish is None else finish) > order.due
        why = blocked or (delays.why(name, order.release, order.due or 0.0) if is_late else "")
        doing, place = "blocked" if blocked and not view.machine else _doing(view, now), view.vehicle or view.machine
        rows.append(
            OrderRow(name, doing, place or view.node, view.done, view.operations, order.due, finish, is_late, why)
        )
    for name, release, due, end, operations, is_cancelled in reversed(history.endings):
        is_late = due is not None and end > due and not is_cancelled
        why, doing = delays.why(name, release, due or 0.0) if is_late else "", "cancelled" if is_cancelled else "done"
        rows.append(OrderRow(name, doing, "", operations * (not is_cancelled), operations, due, end, is_late, why))
    return rows


def in_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _doing(view: JobView, now: float) -> str:
    return (
        "carried" if view.vehicle else "running" if view.machine else "unreleased" if view.release > now else "waiting"
    )


def _span(task: Task) -> tuple[float, float]:
    return (task.pickup, task.dropoff) if isinstance(task, Transport) else (task.start, task.end)


class _Spans:
    """Times that do not overlap."""

    def __init__(self, spans: Iterable[tuple[float, float]] = ()) -> None:
        self._spans = sorted(spans)
        self._sums = [0.0, *accumulate(end - start for start, end in self._spans)]

    def within(self, start: float, end: float) -> float:
        return self._before(end) - self._before(start)

    def _before(self, time: float) -> float:
        count = bisect_left(self._spans, (time,))
        return self._sums[count] - (max(0.0, self._spans[count - 1][1] - time) if count else 0.0)


class _Delays:
    """What was executed, and then the plan for the rest. `ends` holds when that plan ends each job."""

    def __init__(self, history: History, state: PlantState, hours: Mapping[str, WorkingHours]) -> None:
        executed, plan, self._hours = history.executed(), history.last_plan, hours
        self._tasks: dict[str, list[Task]] = defaultdict(list)
        self.ends: dict[str, float] = {}
        done: list[Task] = [*executed.operations, *executed.transports]
        planned: list[Task] = [*plan.operations, *plan.transports]
        busy, setting_up, down = (defaultdict[str, list[tuple[float, float]]](list) for _ in range(3))
        for task in planned:
            self.ends[task.job] = max(self.ends.get(task.job, 0.0), _span(task)[1])
        for task in [*done, *(task for task in planned if _is_ahead(task, state.jobs.get(task.job)))]:
            self._tasks[task.job].append(task)
            if isinstance(task, Operation):
                busy[task.machine].append(_span(task))
        for set_up in [*executed.setups, *(each for each in plan.setups if each.end > state.time)]:
            setting_up[set_up.machine].append((set_up.start, set_up.end))
        for machine, start, end in history.outages():
            down[machine].append((start, end))
        self._states = {
            words: defaultdict(_Spans, {machine: _Spans(own) for machine, own in spans.items()})
            for words, spans in (("down", down), ("being set up", setting_up), ("busy with other orders", busy))
        }

    def why(self, job: str, release: float, due: float) -> str:
        """A job is often fetched just in time, so a wait before its transport counts for a machine that is not free."""
        waits, work, ready, waited, left_at = defaultdict[str, float](float), 0.0, release, 0.0, release
        for task in sorted(self._tasks.get(job, ()), key=_span):
            start, end = _span(task)
            waited, arrived, ready = waited + max(0.0, start - ready), ready, end
            work += task.duration if isinstance(task, Operation) else end - start
            if isinstance(task, Operation):
                self._blame(waits, task, left_at, arrived, waited)
                waited, left_at = 0.0, end
        waits[FOR_A_VEHICLE] += waited
        if due <= release:
            return "it was due before it was released"
        if work > due - release:
            return f"it needs {in_words(work)} without any wait, and had {in_words(due - release)} from its release"
        longest = max(waits, key=lambda cause: waits[cause])
        return f"{in_words(waits[longest])} of waiting {longest}" if job in self._tasks else "no plan holds it yet"

    def _blame(self, waits: dict[str, float], op: Operation, since: float, arrived: float, waited: float) -> None:
        """The job has `waited` so long in all `since` its last operation, and lay at the machine once it `arrived`."""
        machine = op.machine
        unstarted = max(0.0, op.start - arrived - sum(self._hindrances(machine, arrived, op.start).values()))
        waits[f"at {machine}, which is free but does not start it"] += unstarted
        waits[f"while {machine} is outside its hours"] += op.pause
        waited -= unstarted
        for words, seconds in self._hindrances(machine, since, op.start).items():
            waits[f"while {machine} is {words}"] += (share := min(waited, seconds))
            waited -= share
        waits[FOR_A_VEHICLE] += waited

    def _hindrances(self, machine: str, since: float, until: float) -> dict[str, float]:
        until = max(since, until)
        closed = {"outside its hours": until - since - self._hours.get(machine, ALWAYS).worked(since, until)}
        return closed | {words: spans[machine].within(since, until) for words, spans in self._states.items()}


def _is_ahead(task: Task, view: JobView | None) -> bool:
    """A plan keeps what was done since it was published."""
    if view is None or task.index < view.done:
        return False
    return isinstance(task, Operation) or task.index > view.done or bool(view.vehicle) or view.node != task.target
