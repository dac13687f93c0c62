"""Starts operations and set-ups in their planned order, and forecasts when each job can be picked up."""

from collections import deque
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.calendars import WorkingHours
from agv_scheduler.model.commands import MachineCommand
from agv_scheduler.model.machines import SET_UP, family_set_up_by
from agv_scheduler.model.resend import Resend
from agv_scheduler.model.schedule import LiveSchedule, Operation, SetUp
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import JobView, MachineView, PlantState

IGNORED_REPEATS = 3
GAP_CANDIDATES = 12
OVERRUN_MEMORY = 40  # operations
EARLY_SET_UP = 0.5  # A set-up may run over too, so it begins this share of its time before the plan says.
MOST_OVERRUN = 0.5  # share of the nominal time; more is a fault, not the usual

Key = tuple[str, int]  # a job and the index of an operation


class Delivery(NamedTuple):
    """A drop that is booked: where, when the vehicle gets there, and when the job is down."""

    node: str
    arrive: float
    end: float


class Readiness(NamedTuple):
    """Where and when a job can be picked, provided that deliveries get to that dock by `last_delivery`."""

    node: str
    time: float
    last_delivery: float = 0.0


class Workshop:
    def __init__(self, shop: Shop, journal: Journal) -> None:
        self._shop, self._docks, self._journal = shop, shop.machines, journal
        self._hours: Mapping[str, WorkingHours] = {}
        self._set_ups: dict[str, dict[Key, SetUp]] = {}  # of each machine, by the operation that they are for
        self._queues: dict[str, deque[Operation]] = {name: deque() for name in shop.machines}
        stored = journal.read("command", MachineCommand)
        self._commands = {machine: command for machine, command in stored.items() if machine in shop.machines}
        self._resends = {name: Resend() for name in shop.machines}
        self._machine_of: dict[Key, str] = {}
        self._deliveries: Mapping[Key, Delivery] = {}
        self._forecasts: dict[str, dict[Key, Readiness]] = {}
        self._running: dict[str, MachineView] = {}
        self._jobs: dict[str, JobView] = {}
        self._stocked: set[str] = set()  # the machines at which a job lies that is planned for them
        self.overrun, self._finished = 0.0, 0  # the usual share by which operations take longer, and of how many
        self._planned_overrun = 0.0

    @property
    def awaits_an_answer(self) -> bool:
        return any(machine not in self._running and not own.setup for machine, own in self._commands.items())

    def follow(self, schedule: LiveSchedule) -> None:
        self._queues, self._jobs = {name: deque() for name in self._docks}, {}
        for operation in schedule.operations:
            self._queues[operation.machine].append(operation)
        self._machine_of = {(operation.job, operation.index): operation.machine for operation in schedule.operations}
        self._set_ups, self._planned_overrun = {}, schedule.overrun
        for set_up in schedule.setups:
            self._set_ups.setdefault(set_up.machine, {})[set_up.job, set_up.index] = set_up

    def update(
        self, state: PlantState, deliveries: Mapping[Key, Delivery], taken: set[str], may_start: bool
    ) -> list[MachineCommand]:
        """The commands to send, new or repeated. `taken` holds the jobs whose pick is released."""
        self._deliveries, self._forecasts, self._hours = deliveries, {}, self._shop.working_hours(state.clock)
        if state.jobs != self._jobs:
            self._follow_jobs(state)
        to_send = [command for command in list(self._commands.values()) if self._must_repeat(command, state)]
        for machine in self._queues if may_start and (self._stocked or self._set_ups) else ():
            is_wanted = machine in self._stocked or machine in self._set_ups
            if is_wanted and (first := self._next_to_start(machine, state, deliveries, taken)):
                command = self._command_for(first, state.machines[machine])
                self._commands[machine] = command
                self._journal.write("command", machine, command)
                self._resends[machine].sent(state.time)
                to_send.append(command)
        return to_send

    def machine_of(self, job: str, index: int) -> str:
        return self._machine_of.get((job, index), "")

    def next_job(self, machine: str) -> str:
        return self._queues[machine][0].job if self._queues[machine] and machine not in self._commands else ""

    def is_off_duty(self, machine: str, now: float) -> bool:
        """It has work, but not in its hours."""
        return bool(self._queues[machine] and self._hours and self._hours[machine].next_open(now) > now)

    def alarms(self) -> list[Alarm]:
        return [
            Alarm(machine, "machine_silent", f"it does not acknowledge the command to start {command.job}")
            for machine, command in self._commands.items()
            if self._resends[machine].repeats >= IGNORED_REPEATS
        ]

    def is_busy(self, job: str) -> bool:
        """True from the command until the machine has reported its end."""
        return any(command.job == job for command in self._commands.values())

    def readiness(self, job: str, index: int, state: PlantState) -> Readiness | None:
        """For the transport that feeds operation `index`. None unless all that it waits for is under way."""
        view = state.jobs.get(job)
        if view and view.done == index and view.lies_at(view.node) and not self.is_busy(job):
            return Readiness(view.node, max(state.time, view.release))
        commanded = (machine for machine, command in self._commands.items() if command.job == job)
        holder = (view.machine or next(commanded, "")) if view and view.done == index - 1 else ""
        if not view or not (machine := holder or self.machine_of(job, index - 1)):
            return None
        if machine not in self._forecasts:
            self._forecast(machine, state)
        return self._forecasts[machine].get((job, index - 1))

    def _follow_jobs(self, state: PlantState) -> None:
        self._jobs = jobs = state.jobs
        for queue in self._queues.values():
            while queue and _is_over(queue[0], state):
                queue.popleft()
        planned = ((job, self._machine_of.get((name, job.done))) for name, job in jobs.items())
        self._stocked = {machine for job, machine in planned if machine and job.lies_at(self._docks[machine])}
        running = {name: view for name, view in state.machines.items() if view.report.phase == "running"}
        for name, view in self._running.items():
            if state.machines[name].report.phase == "done" and view.until > view.since:
                hours = self._hours[name]
                share = hours.worked(view.since, state.time) / max(1e-9, hours.worked(view.since, view.until)) - 1
                self._finished = min(OVERRUN_MEMORY, self._finished + 1)
                self.overrun += (min(MOST_OVERRUN, max(0.0, share)) - self.overrun) / (self._finished + 2)
        self._running = running

    def _must_repeat(self, command: MachineCommand, state: PlantState) -> bool:
        """A command is withdrawn once it has ended, or if someone has started work by hand before it was taken."""
        machine, report = command.machine, state.machines[command.machine].report
        is_taken, job = report.command >= command.id, state.jobs.get(command.job)
        if report.by_hand:
            is_over = True
        elif is_taken:
            is_over = report.phase != "running" or (report.job, report.index) != (command.job, command.index)
        elif command.setup:
            is_over = report.phase == "running"
        else:
            is_over = report.phase == "running" or not job or job.done > command.index or bool(job.machine)
        if is_over:
            del self._commands[machine]
            self._journal.write("command", machine, None)
        return self._resends[machine].is_due(is_taken or is_over, state.time)

    def _command_for(self, operation: Operation, view: MachineView) -> MachineCommand:
        """To start it, or first to set the machine up for it."""
        number, machine, family = view.report.command + 1, operation.machine, operation.family
        if set_up := self._set_up_time(operation, view):
            return MachineCommand(number, machine, SET_UP + family, 0, set_up, family)
        as_ordered = round(operation.duration / (1 + self._planned_overrun), 4)
        return MachineCommand(number, machine, operation.job, operation.index, as_ordered)

    def _set_up_time(self, operation: Operation, view: MachineView) -> float:
        return self._shop.rules_of(operation.machine).set_up.between(view.family, operation.family, view.prepared)

    def _next_to_start(
        self, machine: str, state: PlantState, deliveries: Mapping[Key, Delivery], taken: set[str]
    ) -> Operation | None:
        """The planned operation; while it is on its way, its set-up, or a later one that is here and fits."""
        view, queue = state.machines[machine], self._queues[machine]
        is_free = not (view.report.down or view.report.phase == "running" or machine in self._commands)
        if not (queue and is_free) or view.report.by_hand or self.is_off_duty(machine, state.time):
            return None
        first, delivery = queue[0], deliveries.get((queue[0].job, queue[0].index))
        wait = (delivery.end if delivery else first.start) - state.time
        if set_up := self._set_up_time(first, view):
            planned = self._set_ups.get(machine, {}).get((first.job, first.index))
            is_due = delivery or (planned and planned.start - EARLY_SET_UP * set_up <= state.time)
            return first if is_due or self._is_here(first, state) else None
        has_set_ups = bool(self._shop.rules_of(machine).set_up)
        for operation in islice(queue, GAP_CANDIDATES):
            fits = operation is first or (
                operation.duration <= wait and not (has_set_ups and operation.family != first.family)
            )
            if fits and operation.job not in taken and self._is_here(operation, state):
                return operation
        return None

    def _is_here(self, operation: Operation, state: PlantState) -> bool:
        if (job := state.jobs.get(operation.job)) is None:
            return False
        here = job.done == operation.index and not job.is_cancelled and job.lies_at(self._docks[operation.machine])
        return here and job.release <= state.time and not self.is_busy(operation.job)

    def _forecast(self, machine: str, state: PlantState) -> None:
        node, view, free, last_delivery = self._docks[machine], state.machines[machine], state.time, 0.0
        ends = self._forecasts[machine] = {}
        current, hours, set_up = None, self._hours[machine], self._shop.rules_of(machine).set_up
        if view.report.phase == "running":
            current, free = (view.report.job, view.report.index), view.expected_end(free, self.overrun, hours)
        elif command := self._commands.get(machine):
            current, free = (command.job, command.index), hours.end_of(free, command.duration)
        family, prepared = view.family, (current and family_set_up_by(current[0])) or view.prepared
        if view.report.down:
            return
        if current and current[0] in state.jobs:
            ends[current] = Readiness(node, free)
        for operation in self._queues[machine]:
            key = operation.job, operation.index
            if key == current or _is_over(operation, state):
                continue
            delivery, ready = self._deliveries.get(key), self.readiness(*key, state)
            if delivery:
                ready = Readiness(delivery.node, delivery.end, delivery.arrive)
            if not ready or ready.node != node:
                return
            if set_up:
                free = hours.end_of(free, set_up.between(family, operation.family, prepared))
                family, prepared = operation.family, ""
            free = hours.end_of(max(free, ready.time), operation.duration)
            last_delivery = max(last_delivery, ready.last_delivery)
            ends[key] = Readiness(node, free, last_delivery)


def _is_over(operation: Operation, state: PlantState) -> bool:
    job = state.jobs.get(operation.job)
    return job is None or job.done > operation.index or job.is_cancelled
