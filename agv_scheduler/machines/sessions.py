"""A machine's side of the handshake, from its signals. It keeps no socket, and is told the time.

Whoever steps a session commits the journal before passing on its report or its writes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from agv_scheduler.formats.journal import Journal
from agv_scheduler.machines.signals import Interpreter, Sample, Signals
from agv_scheduler.model.commands import MachineCommand
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.opcua_link import OpcUaLink
from agv_scheduler.model.state import MachineReport, PlantState

RUN_OUT = 3.0  # seconds for which a machine may go on running after it has told of the end
RETRY_AFTER = 10.0  # seconds from a command that was not taken until the machine gets another
HIGHEST_NUMBER = 30_000  # of a command; it fits an Int16
COUNTER_TOPS = (2**8 - 1, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)

Phase = Literal["idle", "running", "done", "aborted"]
Writes = dict[str, object]  # by role
PlantView = Callable[[], PlantState | None]


@dataclass(frozen=True)
class Memory:
    """`number` is the one under which the machine got the `command`, or else its counter's last value."""

    report: MachineReport = field(default_factory=MachineReport)
    command: MachineCommand | None = None
    number: int | None = None


class Session:
    def __init__(self, name: str, link: OpcUaLink, journal: Journal) -> None:
        self._name, self._link, self._journal = name, link, journal
        self._kind = "commanded machine" if link.write else "watched machine"
        self._memory = journal.read(self._kind, Memory).get(name, Memory())
        self._interpreter, self._writes = Interpreter(link), list[Writes]()
        self._was_unknown = True
        self._since: dict[str, float] = {}

    def obey(self, command: MachineCommand) -> None:
        """A read-only machine takes none."""

    def take_writes(self) -> list[Writes]:
        writes, self._writes = self._writes, []
        return writes

    def step(self, sample: Sample, now: float) -> MachineReport:
        before = self._memory
        try:
            signals = self._interpreter.signals(sample, now)
            self._follow(signals)
            report = replace(self._memory.report, down=signals.state == "down", by_hand=not self._link.write)
        except InputError as error:
            self._lose_sight()
            report = MachineReport(unknown=error.cause)
        self._was_unknown = bool(report.unknown)
        if self._memory != before:
            self._journal.write(self._kind, self._name, self._memory)
        return report

    def _follow(self, signals: Signals) -> None:
        raise NotImplementedError

    def _lose_sight(self) -> None:
        self._since.pop("pause", None)

    def _set(self, report: MachineReport) -> None:
        self._memory = replace(self._memory, report=report)

    def _lasts(self, what: str, holds: bool, seconds: float, now: float) -> bool:
        """Whether it has held in every call for so long."""
        if not holds:
            self._since.pop(what, None)
        return holds and now - self._since.setdefault(what, now) >= seconds

    def _has_ended(self, is_told: bool, signals: Signals) -> bool:
        """A program may tell of the end a moment before the machine stops."""
        return self._lasts("end", is_told, RUN_OUT * (signals.state == "running"), signals.at)

    def _is_given_up(self, signals: Signals) -> bool:
        """For work whose end has not been told: a stop is a pause, unless it is a fault or lasts too long."""
        is_long = self._lasts("pause", signals.state == "idle", self._link.longest_pause, signals.at)
        return is_long or signals.state == "down"


class WatchedSession(Session):
    """People start the machine. The monitor finds out on which job; `command` counts the ends for it."""

    def _follow(self, signals: Signals) -> None:
        report, is_counted = self._memory.report, "count" in self._link.read
        phase: Phase = report.phase
        if is_counted and self._counts_an_end(signals):
            job = report.job if report.phase == "running" else signals.job
            self._set(MachineReport(False, report.command + 1, job, 0, "done"))
            return
        if signals.state == "running":
            self._since.pop("pause", None)
            phase = "running"
        elif phase == "running" and is_counted:
            phase = "aborted" if self._is_given_up(signals) else phase
        elif phase == "running":
            # If it stopped out of sight, nothing tells whether the work was finished. A person has to say.
            phase = "aborted" if signals.state == "down" or self._was_unknown else "done"
        is_named_for_good = is_counted and report.job  # Only the counter ends that job.
        takes_a_name = signals.state == "running" and (
            report.phase != "running" or (signals.job and not is_named_for_good)
        )
        job = signals.job if takes_a_name else report.job
        self._set(replace(report, job=job, phase=phase))

    def _counts_an_end(self, signals: Signals) -> bool:
        """A counter that falls has been reset, unless it was at the top of its type."""
        last = self._memory.number
        has_risen = last is not None and (signals.count > last or (signals.count < last and last in COUNTER_TOPS))
        has_ended = self._has_ended(has_risen, signals)
        if has_ended or not has_risen:
            self._memory = replace(self._memory, number=signals.count)
            self._since.pop("end", None)
        return has_ended


class CommandedSession(Session):
    """A command is written once, under a number that the machine does not yet show, and is then only watched.

    `plant` gives the monitor's latest view, and is asked only when that is needed.
    """

    def __init__(self, name: str, link: OpcUaLink, journal: Journal, dock: str, plant: PlantView) -> None:
        super().__init__(name, link, journal)
        self._dock, self._plant = dock, plant
        self._offered: MachineCommand | None = None

    def obey(self, command: MachineCommand) -> None:
        memory = self._memory
        if command.id > max(memory.report.command, memory.command.id if memory.command else 0):
            self._offered = command

    def _lose_sight(self) -> None:
        """The part may be gone by the time that it is back, so no command waits for that."""
        super()._lose_sight()
        if (offered := self._offered) and not self._is_busy():
            self._memory = replace(self._memory, report=_report_on(offered, "aborted"), command=None)
        self._offered = None

    def _is_busy(self) -> bool:
        memory = self._memory
        return memory.report.phase == "running" or bool(memory.command and memory.command.id > memory.report.command)

    def _follow(self, signals: Signals) -> None:
        if command := self._memory.command:
            self._follow_command(command, signals)
        else:
            self._follow_hand_work(signals)
        offered, self._offered = self._offered, None
        if not offered or self._is_busy() or signals.state == "running":
            return
        if signals.state == "down":
            self._memory = replace(self._memory, report=_report_on(offered, "aborted"), command=None)
            return
        if not self._has_its_part(offered):
            self._offered = offered  # The news of the drop may come after the command.
            return
        numbers = (((self._memory.number or 0) + step) % HIGHEST_NUMBER + 1 for step in range(3))
        number = next(each for each in numbers if each not in (signals.taken, signals.finished))
        self._memory = replace(self._memory, command=offered, number=number)
        self._since = {"asked": signals.at}
        details = {"job": offered.job, "index": offered.index, "duration": offered.duration, "setup": offered.setup}
        self._writes += [{role: details[role] for role in details if role in self._link.write} | {"command": number}]

    def _follow_command(self, command: MachineCommand, signals: Signals) -> None:
        report, number = self._memory.report, self._memory.number
        is_taken = number in (signals.taken, signals.finished)
        if report.command < command.id and not is_taken:
            self._wait_for_it_to_be_taken(command, signals)
            return
        if report.command < command.id:
            self._writes.append({"command": 0})  # A controller that restarts must not find it again.
            report = _report_on(command, "running")
        phase = report.phase
        if self._has_ended(signals.finished == number, signals):
            phase = "done"
        elif phase == "running" and (self._is_given_up(signals) or not (is_taken or signals.state == "running")):
            phase = "aborted"
        elif phase == "aborted" and is_taken and signals.state == "running":
            phase = "running"  # Someone has resumed it.
        self._set(replace(report, phase=phase))
        if phase != "running" and signals.state == "running" and self._is_heard():
            self._memory = replace(self._memory, command=None)

    def _wait_for_it_to_be_taken(self, command: MachineCommand, signals: Signals) -> None:
        """If it is not, it is withdrawn, so that it cannot start once the part has gone elsewhere."""
        if not self._lasts("asked", True, self._link.stale_after, signals.at):
            return
        if "withdrawn" not in self._since:
            self._writes.append({"command": 0})
        if not self._lasts("withdrawn", True, RETRY_AFTER, signals.at):
            raise InputError(f"it did not take the command to start {command.job:.200}")
        self._writes.append({"command": 0})
        self._set(_report_on(command, "aborted"))

    def _follow_hand_work(self, signals: Signals) -> None:
        report = self._memory.report
        if signals.state == "running" and report.phase != "running" and (not report.command or self._is_heard()):
            plant = self._plant()
            job = plant.jobs.get(signals.job) if plant else None
            # A name that the fleet wrote itself is left over from the last command.
            is_named = job and self._link.read.get("job") != self._link.write.get("job")
            name, index = (signals.job, job.done) if job and is_named else ("", 0)
            self._set(MachineReport(False, report.command, name, index, "running"))
        elif signals.state != "running" and report.phase == "running":
            self._set(replace(report, phase="aborted" if signals.state == "down" or self._was_unknown else "done"))

    def _has_its_part(self, command: MachineCommand) -> bool:
        """Commands are latched, so one may come again long after it was withdrawn or carried out."""
        plant = self._plant()
        job = plant.jobs.get(command.job) if plant else None
        is_here = job and job.done == command.index and job.lies_at(self._dock) and not job.is_cancelled
        return bool(plant and plant.machines[self._name].report.command < command.id and (command.setup or is_here))

    def _is_heard(self) -> bool:
        """An end is reported until the monitor has it, whatever the machine does next."""
        plant = self._plant()
        return bool(plant and replace(plant.machines[self._name].report, down=False, unknown="") == self._memory.report)


def session_for(name: str, link: OpcUaLink, journal: Journal, dock: str, plant: PlantView) -> Session:
    return CommandedSession(name, link, journal, dock, plant) if link.write else WatchedSession(name, link, journal)


def _report_on(command: MachineCommand, phase: Phase) -> MachineReport:
    return MachineReport(False, command.id, command.job, command.index, phase)
