"""A simulated machine. It runs what it is told to, without asking whether the job is there."""

import random
from dataclasses import dataclass, replace
from typing import Literal

from agv_scheduler.model.calendars import ALWAYS, WorkingHours
from agv_scheduler.model.commands import MachineCommand
from agv_scheduler.model.machines import family_set_up_by
from agv_scheduler.model.state import MachineReport
from agv_scheduler.sim.vehicle import Record


@dataclass
class Work:
    report: MachineReport = MachineReport()  # noqa: RUF009 (it is frozen)
    time_left: float = 0.0


class SimulatedMachine:
    def __init__(
        self, name: str, work: Work, noise: float, rng: random.Random, record: Record, hours: WorkingHours = ALWAYS
    ) -> None:
        self._hours = hours
        self.name, self.work, self._noise, self._rng, self._record = name, work, noise, rng, record

    def obey(self, command: MachineCommand) -> None:
        work, down = self.work, self.work.report.down
        if command.id <= work.report.command or work.report.phase == "running":
            return
        work.report = MachineReport(down, command.id, command.job, command.index, "aborted" if down else "running")
        if not down:
            work.time_left = command.duration * (1 + self._noise * self._rng.random())
            self._trace("op_start")

    def set_down(self, down: bool) -> None:
        if down and self.work.report.phase == "running":
            self._end("aborted", "op_abort")
        self.work.report = replace(self.work.report, down=down)

    def time_left(self, now: float) -> float:
        return self._hours.end_of(now, self.work.time_left) - now

    def advance(self, seconds: float, now: float = 0.0) -> None:
        """Up to `now`. It pauses outside its hours."""
        if self.work.report.phase == "running":
            self.work.time_left -= self._hours.worked(now - seconds, now) if self._hours.has_breaks else seconds
            if self.work.time_left <= 1e-9:
                self._end("done", "op_end")

    def _end(self, phase: Literal["done", "aborted"], kind: str) -> None:
        self.work.report = replace(self.work.report, phase=phase)
        self._trace(kind)

    def _trace(self, kind: str) -> None:
        report = self.work.report
        if family := family_set_up_by(report.job):
            self._record(kind.replace("op_", "setup_"), family=family, machine=self.name)
        else:
            self._record(kind, job=report.job, index=report.index, machine=self.name)
