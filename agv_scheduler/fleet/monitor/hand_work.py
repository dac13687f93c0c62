"""Work that people start: at a manual station by events, and at a machine that takes no commands by its readings."""

from dataclasses import replace
from typing import Literal

from agv_scheduler.fleet.monitor.ledger import Ledger
from agv_scheduler.fleet.monitor.machines import Machines
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import Event
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import MachineReport

LATE_DROP = 5.0  # seconds; a job that comes later than this is not what unnamed work began on


class HandWork:
    """Both become the reports that a commanded machine would give, so that nothing else has to tell them apart."""

    def __init__(self, shop: Shop, ledger: Ledger, machines: Machines, journal: Journal) -> None:
        self._shop, self._ledger, self._machines, self._journal = shop, ledger, machines, journal
        self._readings = journal.read("reading", MachineReport)
        self._fetchers: dict[str, str] = {}  # job: the vehicle whose pick of it is released

    def on_traffic(self, traffic: TrafficOutlook) -> None:
        self._fetchers = {own.errand.job: name for name, own in traffic.vehicles.items() if own.errand and own.picked}

    def on_event(self, event: Event, is_out: bool, now: float) -> None:
        machine, job, index = event.machine, event.subject, event.index
        current = self._machines.report_of(machine)
        if not current.by_hand:
            raise InputError(f"{machine} is started by the fleet, not by hand", ("machine",))
        is_running = current.phase == "running" and (current.job, current.index) == (job, index)
        if event.type == "operation_started" and (is_out or current.down):
            raise InputError(f"{machine} is down; send machine_up first", ("machine",))
        if event.type == "operation_started" and is_running:
            raise InputError(f"operation {index} of {job} is running already", ("job",))
        if event.type == "operation_aborted" and not is_running:
            raise InputError(f"{machine} is not running operation {index} of {job}", ("job",))
        if not is_running:
            if current.phase == "running" and self._is_followed(machine):
                raise InputError(f"{machine} is still working on {current.job}", ("machine",))
            self._require_due(machine, job, index)
            self._begin(machine, job, now)
        if event.type != "operation_started":
            self.end(machine, "done" if event.type == "operation_done" else "aborted", now)

    def on_reading(self, machine: str, reading: MachineReport, now: float) -> None:
        """`command` counts the machine's cycles, if it can. Its `job` may be empty, and its `index` is not read."""
        last = self._readings.get(machine) or replace(reading, phase="idle")
        reading = replace(reading, phase="aborted") if reading.down and reading.phase == "running" else reading
        if reading != self._readings.get(machine):
            self._readings[machine] = reading
            self._journal.write("reading", machine, reading)
        self._machines.hear(machine, now)
        is_counted = reading.command > last.command
        is_another = is_counted or bool(reading.job and last.job and reading.job != last.job)
        if reading.phase == "running":
            if last.phase == "running" and is_another:
                self._finish(machine, last.job, now)
            current = self._machines.report_of(machine)
            if last.phase != "running" or is_another or current.phase == "running":
                self._follow(machine, reading.job, now)
        elif last.phase == "running":
            if reading.phase == "aborted" or (reading.down and reading.phase == "idle"):
                self.end(machine, "aborted", now)
            else:
                self._finish(machine, last.job, now)
        elif reading.phase == "done" and is_counted:  # It was too short to be seen running.
            self._follow(machine, reading.job, now)
            self.end(machine, "done", now)
        self.set_down(machine, reading.down, now)

    def set_down(self, machine: str, down: bool, now: float) -> None:
        current = self._machines.report_of(machine)
        if down:
            self.end(machine, "aborted", now)
        if down != current.down or not current.by_hand:
            self._machines.accept(machine, replace(self._machines.report_of(machine), down=down, by_hand=True), now)

    def end(self, machine: str, phase: Literal["done", "aborted"], now: float) -> None:
        if (current := self._machines.report_of(machine)).phase == "running":
            self._machines.accept(machine, replace(current, phase=phase), now)

    def _finish(self, machine: str, named: str, now: float) -> None:
        if self._machines.report_of(machine).phase == "running":
            self._follow(machine, named, now)
            self.end(machine, "done", now)

    def _follow(self, machine: str, named: str, now: float) -> None:
        """It is asked again with each reading, since the news of a drop may come after that of the start."""
        current = self._machines.report_of(machine)
        if current.phase == "running" and self._is_followed(machine):
            return
        is_old = current.phase == "running" and now - self._machines.started_at(machine) > LATE_DROP
        if (named or not is_old) and (job := self._job_meant(machine, named)):
            self._begin(machine, job, now)
        elif current.phase != "running" or current.job != named:
            # No operation has this index, so the work can never pass for one of a job that comes later.
            self._machines.accept(machine, MachineReport(False, current.command + 1, named, -1, "running", True), now)

    def _job_meant(self, machine: str, named: str) -> str:
        """Without a name, it is the only job here that the machine can do. Of several, none is guessed."""
        ledger, dock = self._ledger, self._shop.machines[machine]
        names = [named] if named else [name for name, job in ledger.jobs.items() if job.lies_at(dock)]
        due = []
        for name in (name for name in names if name in ledger.jobs):
            try:
                self._require_due(machine, name, ledger.jobs[name].done)
            except InputError:
                continue
            due.append(name)
        return due[0] if len(due) == 1 else ""

    def _is_followed(self, machine: str) -> bool:
        job = self._ledger.view(self._machines.report_of(machine).job)
        return bool(job and job.machine == machine)

    def _require_due(self, machine: str, name: str, index: int) -> None:
        self._ledger.require_open(name)
        job, choices = self._ledger.jobs[name], self._ledger.next_choices(name)
        if index < job.done:
            raise InputError(f"operation {index} of {name} is done already", ("index",))
        if index >= job.operations:
            raise InputError(f"{name} has no operation {index}", ("index",))
        if index > job.done:
            raise InputError(f"operation {job.done} of {name} comes first", ("index",))
        if machine not in choices:
            raise InputError(f"operation {index} of {name} needs {' or '.join(choices)}", ("machine",))
        if job.vehicle or job.machine:
            raise InputError(f"{name} is on {job.vehicle or job.machine}", ("job",))
        if name in self._fetchers:
            raise InputError(f"{self._fetchers[name]} is about to pick {name} up; leave it where it is", ("job",))
        for rival in self._shop.machines_at.get(job.node, ()) if job.node != self._shop.machines[machine] else ():
            report = self._machines.report_of(rival)  # Its command may be on its way already.
            if rival in choices and not (report.by_hand or report.down or report.phase == "running"):
                raise InputError(f"{name} is at {rival}, which is free and may be starting it", ("job",))

    def _begin(self, machine: str, job: str, now: float) -> None:
        current = self._machines.report_of(machine)
        self._ledger.bring_by_hand(job, self._shop.machines[machine], now)
        report = MachineReport(current.down, current.command + 1, job, self._ledger.jobs[job].done, "running", True)
        self._machines.accept(machine, report, now)
