"""What a run has done, as the controller saw it. It is bounded: the oldest work goes, and frames thin out."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.delivery import is_material
from agv_scheduler.model.schedule import Charge, LiveSchedule, Operation, Schedule, Transport
from agv_scheduler.model.state import JobView, PlantState

MOST_TASKS = 10_000  # of each kind
MOST_SAMPLES = 250_000  # one for each vehicle in each frame
FRAME_PERIOD = 0.4  # seconds, at first

Sample = tuple[float, float, float, float | None, bool]  # x, y, heading, charge, loaded


class Frame(NamedTuple):
    time: float
    vehicles: dict[str, Sample]


class Outage(NamedTuple):
    machine: str
    start: float
    end: float


class History:
    """`releases` holds when each recorded job could first be fetched."""

    def __init__(self, handling_time: float, with_frames: bool = False) -> None:
        self._handling, self._period = handling_time, FRAME_PERIOD if with_frames else math.inf
        self.frames: list[Frame] = []
        self.first_plan: Schedule | None = None
        self._operations: deque[Operation] = deque(maxlen=MOST_TASKS)
        self._transports: deque[Transport] = deque(maxlen=MOST_TASKS)
        self._charges: deque[Charge] = deque(maxlen=MOST_TASKS)
        self._outages: deque[Outage] = deque(maxlen=MOST_TASKS)
        self.releases: dict[str, float] = {}
        self._state: PlantState | None = None
        self._picks: dict[str, tuple[float, str, JobView | None]] = {}
        self._charging: dict[str, Charge] = {}
        self._down_since: dict[str, float] = {}

    def executed(self) -> Schedule:
        span = max([0.0, *(op.end for op in self._operations), *(transport.dropoff for transport in self._transports)])
        return Schedule(span, tuple(self._operations), tuple(self._transports), tuple(self._charges))

    def outages(self) -> list[Outage]:
        now = self._state.time if self._state else 0.0
        return [*self._outages, *(Outage(name, since, now) for name, since in self._down_since.items())]

    def on_schedule(self, schedule: LiveSchedule) -> None:
        if not (self.first_plan and self.first_plan.operations):
            self.first_plan = schedule

    def on_traffic(self, traffic: TrafficOutlook) -> None:
        now = self._state.time if self._state else 0.0
        for name, outlook in traffic.vehicles.items():
            errand = outlook.errand
            if errand and not errand.job and outlook.at_action:
                self._charging[name] = replace(
                    self._charging.get(name) or Charge(name, now, now, errand.target), end=now
                )
            elif charge := self._charging.pop(name, None):
                self._charges.append(replace(charge, end=now))

    def on_state(self, state: PlantState) -> None:
        before, self._state = self._state or state, state
        for name, machine in state.machines.items():
            old = before.machines[name]
            if (machine is not old and machine.report != old.report) or before is state:
                self._follow_machine(name, before, state)
        for name, vehicle in state.vehicles.items():
            old_load = before.vehicles.get(name, vehicle).report.load
            if vehicle.report.load != old_load:
                self._follow_load(name, old_load, before, state)
        if self._period < math.inf and (not self.frames or state.time - self.frames[-1].time >= self._period - 1e-6):
            self._add_frame(state)

    def _follow_machine(self, name: str, before: PlantState, state: PlantState) -> None:
        old, new = before.machines[name], state.machines[name]
        if old.report.phase == "running" and (new.report.phase, new.report.command) != ("running", old.report.command):
            if new.report.phase != "aborted":
                self._operations.append(Operation(old.report.job, old.report.index, name, old.since, state.time))
        elif new.report.phase == "done" and new.report.command != old.report.command:  # too short to be seen running
            self._operations.append(Operation(new.report.job, new.report.index, name, state.time, state.time))
        if new.report.down:
            self._down_since.setdefault(name, state.time)
        elif name in self._down_since:
            self._outages.append(Outage(name, self._down_since.pop(name), state.time))

    def _follow_load(self, name: str, old_load: str, before: PlantState, state: PlantState) -> None:
        report = state.vehicles[name].report
        if pick := self._picks.pop(name, None):
            (start, origin, job), load = pick, "material" if is_material(old_load) else old_load
            self._transports.append(
                Transport(load, job.done if job else -1, name, origin, report.node, start, state.time)
            )
        if report.load:
            job = before.jobs.get(report.load)
            self._picks[name] = max(0.0, state.time - self._handling), report.node, job
            if job:
                self.releases[report.load] = job.release
            if len(self.releases) > MOST_TASKS:
                del self.releases[next(iter(self.releases))]

    def _add_frame(self, state: PlantState) -> None:
        seen = ((name, view, view.pose) for name, view in state.vehicles.items() if view.pose)
        samples = {
            name: (pose.x, pose.y, pose.heading, view.charge, bool(view.report.load)) for name, view, pose in seen
        }
        self.frames.append(Frame(state.time, samples))
        if len(self.frames) * max(1, len(samples)) > MOST_SAMPLES:
            self.frames, self._period = self.frames[::2], 2 * self._period
