"""A simulated machine. It runs what it is told to, without asking whether the job is there."""

import random
from dataclasses import replace
from typing import Literal

from agv_scheduler.model.commands import MachineCommand
from agv_scheduler.model.state import MachineReport
from agv_scheduler.sim.vehicle import Record


class SimulatedMachine:
    def __init__(self, name: str, noise: float, rng: random.Random, record: Record) -> None:
        self.name, self._noise, self._rng, self._record = name, noise, rng, record
        self.report = MachineReport()
        self._time_left = 0.0

    def obey(self, command: MachineCommand) -> None:
        if command.id == self.report.command or self.report.phase == "running":
            return
        down = self.report.down
        self.report = MachineReport(down, command.id, command.job, command.index, "aborted" if down else "running")
        if not down:
            self._time_left = command.duration * (1 + self._noise * self._rng.random())
            self._trace("op_start")

    def set_down(self, down: bool) -> None:
        if down and self.report.phase == "running":
            self._end("aborted", "op_abort")
        self.report = replace(self.report, down=down)

    def advance(self, seconds: float) -> None:
        if self.report.phase == "running":
            self._time_left -= seconds
            if self._time_left <= 1e-9:
                self._end("done", "op_end")

    def _end(self, phase: Literal["done", "aborted"], kind: str) -> None:
        self.report = replace(self.report, phase=phase)
        self._trace(kind)

    def _trace(self, kind: str) -> None:
        self._record(kind, job=self.report.job, index=self.report.index, machine=self.name)
