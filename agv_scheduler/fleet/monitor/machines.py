"""What each machine is doing, from reports that may be late, or may tell of work that someone started by hand."""

from dataclasses import replace

from agv_scheduler.fleet.monitor.ledger import Ledger
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.machines import family_set_up_by
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import JobView, MachineReport, MachineView

OVERRUN_SHARE = 0.5  # of the nominal time
OVERRUN_SECONDS = 10.0
INSISTENCE = 3.0  # seconds for which a report that could be a late one must be repeated, to be believed
UNNAMED_WORK = "it is running, and nothing tells on which order"


class Machines:
    def __init__(
        self, shop: Shop, ledger: Ledger, journal: Journal, silence: float, clock: Clock | None = None
    ) -> None:
        self._shop, self.clock = shop, clock or shop.clock
        self._ledger, self._journal, self._silence = ledger, journal, silence
        stored = journal.read("machine", MachineView)
        self._views = {name: stored.get(name, MachineView()) for name in shop.machines}
        self._heard: dict[str, float] = {}
        self._unknown: dict[str, str] = {}
        self._doubted: dict[str, tuple[MachineReport, float]] = {}

    def on_report(self, machine: str, report: MachineReport, now: float) -> bool:
        """Return whether it was news."""
        before, self._heard[machine] = self._views[machine], now
        if report is before.report or report == before.report:
            self._doubted.pop(machine, None)
            return False
        if not before.report.by_hand and self._is_overtaken(machine, before.report, report, now):
            # Or it is a bare level without values. In either case only `down` is news.
            interrupted = report.down and not report.command and before.report.phase == "running"
            report = replace(before.report, down=report.down, phase="aborted" if interrupted else before.report.phase)
            if report == before.report:
                return False
        self.accept(machine, report, now)
        return True

    def report_of(self, machine: str) -> MachineReport:
        return self._views[machine].report

    def started_at(self, machine: str) -> float:
        return self._views[machine].since

    def hear(self, machine: str, now: float) -> None:
        self._heard[machine] = now

    def doubt(self, machine: str, cause: str, now: float) -> bool:
        """With a cause, its state is unknown: it gets no work, and what it had is neither ended nor given up.

        Return whether that was news.
        """
        before, self._unknown[machine], self._heard[machine] = self._unknown.get(machine, ""), cause, now
        return bool(before) != bool(cause)

    def accept(self, machine: str, report: MachineReport, now: float) -> None:
        """Take it as true, without asking whether it is a late one."""
        before = self._views[machine]
        view, job = replace(before, report=report), self._ledger.view(report.job)
        duration = self._ledger.follow_machine(machine, before.report, report, now)
        if replace(before.report, down=report.down, by_hand=report.by_hand) != report:
            view = self._after(machine, view, job, duration, now)
        self._views[machine] = view
        self._journal.write("machine", machine, view)

    def _after(
        self, machine: str, view: MachineView, job: JobView | None, duration: float | None, now: float
    ) -> MachineView:
        """A set-up counts from its end, and an operation's family from its start."""
        report = view.report
        if family := family_set_up_by(report.job):
            duration = self._shop.rules_of(machine).set_up.between(view.family, family, view.prepared)
            view = replace(view, prepared=family) if report.phase == "done" else view
        elif job and report.phase in ("running", "done"):
            if duration and report.by_hand:  # Nobody commands its set-up, so that is part of the work.
                duration += self._shop.rules_of(machine).set_up.between(view.family, job.family, view.prepared)
            view = replace(view, family=job.family, prepared="")
        if report.phase != "running":
            return view
        until = self._shop.working_hours(self.clock)[machine].end_of(now, duration) if duration else now
        return replace(view, since=now, until=until)

    def views(self, taken_out: set[str], now: float, alarms: list[Alarm]) -> dict[str, MachineView]:
        views = dict(self._views)
        for name, view in views.items():
            if name in taken_out:
                views[name] = replace(view, report=replace(view.report, down=True))
                alarms.append(Alarm(name, "machine_down", "an operator took it out"))
            elif cause := self._why_unknown(name, now):
                views[name] = replace(view, report=replace(view.report, down=True, unknown=cause))
                alarms.append(Alarm(name, "machine_unknown", cause))
            elif view.report.down:
                alarms.append(Alarm(name, "machine_down", "it reports an error"))
            elif now - (heard := self._heard.get(name, now)) > self._silence:
                alarms.append(Alarm(name, "machine_silent", f"no state since {self.clock.show(heard)}"))
            elif view.report.phase == "running" and now > view.until and (alarm := self._overdue(name, view, now)):
                alarms.append(alarm)
        return views

    def _why_unknown(self, name: str, now: float) -> str:
        heard = self._heard.get(name)
        if self._shop.rules_of(name).opcua and (heard is None or now - heard > self._silence):
            return "no state yet" if heard is None else f"no state since {self.clock.show(heard)}"
        return self._unknown.get(name, "")

    def _overdue(self, name: str, view: MachineView, now: float) -> Alarm | None:
        report, job = view.report, self._ledger.view(view.report.job)
        hours = self._shop.working_hours(self.clock)[name]
        if view.until == view.since and report.job not in self._ledger.cancelled and not (job and job.machine == name):
            if report.by_hand:
                cause = f"it is running {report.job:.200}, which is not due there" if report.job else UNNAMED_WORK
                return Alarm(name, "unplanned_work", cause, "If that is an order, say which on the station's page.")
            what = f"operation {report.index} of {report.job:.200}" if report.job else "something"
            return Alarm(name, "unplanned_work", f"it is running {what}, which is not due there")
        if hours.worked(view.until, now) > OVERRUN_SECONDS + OVERRUN_SHARE * hours.worked(view.since, view.until):
            what = "its set-up" if family_set_up_by(report.job) else f"operation {report.index} of {report.job}"
            return Alarm(name, "overrun", f"{what} should have ended at {self.clock.show(view.until)}")
        return None

    def _is_overtaken(self, machine: str, before: MachineReport, report: MachineReport, now: float) -> bool:
        """Work started by hand comes under the last command's id, so only what it says can tell it from old news."""
        if report.command != before.command or (report.phase == "idle" and not report.job):
            is_bare = not report.command and before.phase == "running" and (report.down or before.job)
            return report.command < before.command or bool(is_bare)
        if (report.job, report.index) == (before.job, before.index):
            may_be_late = before.phase in ("done", "aborted") and report.phase == "running"
        else:
            may_be_late = self._ledger.is_past(report.job, report.index)
        if not may_be_late:
            return False
        if self._doubted.get(machine, (None, now))[0] != report:
            self._doubted[machine] = report, now
        return now - self._doubted[machine][1] < INSISTENCE
