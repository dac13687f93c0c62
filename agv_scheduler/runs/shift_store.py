"""Keeps a live run's history and time account in a journal, so that a restart does not cut the shift short."""

from typing import Any, get_args

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.jobs import Job
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.runs.history import MOST_PLANNED, MOST_TASKS, Baseline, Entry
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.runs.time_account import MOST_MARKS, Mark


class ShiftStore:
    """It fills a new `watch` from the journal. `time` is that of the run when it was last saved."""

    def __init__(self, journal: Journal, watch: RunWatch) -> None:
        self._journal, self._watch, history, account = journal, watch, watch.history, watch.account
        for kind in get_args(Entry):
            for _, fields in journal.read_log(kind.__name__, 0, MOST_PLANNED):
                history.add(kind(**fields))
        account.marks.extend(Mark(**fields) for _, fields in journal.read_log("Mark", 0, MOST_MARKS))
        for _, fields in journal.read_log("account", 0, 1):
            account.resume_from(Mark(**fields))
        history.open_orders, history.on_entry = journal.read("order", Job), self._append
        history.first_plan = journal.read("plan", LiveSchedule).get("first")
        self._first_plan: object = history.first_plan
        self._orders, self._marked = dict(history.open_orders), account.marks[-1].time
        self.time = journal.read("time", float).get("", 0.0)

    def save(self) -> None:
        journal, history, account = self._journal, self._watch.history, self._watch.account
        for name in [*self._orders, *history.open_orders]:
            if self._orders.get(name) != (order := history.open_orders.get(name)):
                journal.write("order", name, order)
        for mark in (mark for mark in account.marks if mark.time > self._marked):
            journal.append("Mark", mark._asdict(), MOST_MARKS)
        journal.append("account", account.latest()._asdict(), 1)
        if history.first_plan is not self._first_plan:
            journal.write("plan", "first", history.first_plan)
        self._orders, self._marked = dict(history.open_orders), account.marks[-1].time
        self._first_plan, self.time = history.first_plan, self._watch.state.time if self._watch.state else self.time
        journal.write("time", "", self.time)
        journal.commit()

    def _append(self, entry: Entry) -> None:
        fields: dict[str, Any] = entry._asdict() if isinstance(entry, tuple) else vars(entry)
        self._journal.append(type(entry).__name__, fields, MOST_PLANNED if isinstance(entry, Baseline) else MOST_TASKS)
