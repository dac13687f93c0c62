"""What a run has done, as the controller saw it. It is bounded: the oldest work goes, and frames thin out."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from agv_scheduler.model.calendars import ALWAYS
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.delivery import is_material
from agv_scheduler.model.machines import family_set_up_by
from agv_scheduler.model.schedule import Charge, LiveSchedule, Operation, Schedule, SetUp, Transport
from agv_scheduler.model.shop import Job, Shop
from agv_scheduler.model.state import JobView, MachineReport, OrderBook, PlantState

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


class Filling(NamedTuple):
    """So many of a dock's places were taken for that time."""

    dock: str
    start: float
    end: float
    taken: int


class History:
    """`releases` holds when each recorded job could first be fetched, and `models` each vehicle's model.

    With the `shop`, it knows of breaks, stores, limited docks and each model's own handling time.
    """

    def __init__(self, handling_time: float, with_frames: bool = False, shop: Shop | None = None) -> None:
        self._shop = shop
        self._handling, self._period = handling_time, FRAME_PERIOD if with_frames else math.inf
        self.frames: list[Frame] = []
        self.first_plan: Schedule | None = None
        self._operations: deque[Operation] = deque(maxlen=MOST_TASKS)
        self._transports: deque[Transport] = deque(maxlen=MOST_TASKS)
        self._charges: deque[Charge] = deque(maxlen=MOST_TASKS)
        self._outages: deque[Outage] = deque(maxlen=MOST_TASKS)
        self._set_ups: deque[SetUp] = deque(maxlen=MOST_TASKS)
        self._fillings: deque[Filling] = deque(maxlen=MOST_TASKS)
        self._filled: dict[str, Filling] = {}
        self.models: dict[str, str] = {}
        self.releases: dict[str, float] = {}
        self.orders: dict[str, Job] = {}  # those with a due time that were not cancelled
        self._state: PlantState | None = None
        self._picks: dict[str, tuple[float, str, JobView | None]] = {}
        self._charging: dict[str, Charge] = {}
        self._down_since: dict[str, float] = {}

    def executed(self) -> Schedule:
        span = max([0.0, *(op.end for op in self._operations), *(transport.dropoff for transport in self._transports)])
        tasks = tuple(self._operations), tuple(self._transports), tuple(self._charges)
        return Schedule(span, *tasks, setups=tuple(self._set_ups))

    def fillings(self) -> list[Filling]:
        """Of the limited docks, while they were not empty."""
        now = self._state.time if self._state else 0.0
        return [*self._fillings, *(filling._replace(end=now) for filling in self._filled.values())]

    def outages(self) -> list[Outage]:
        now = self._state.time if self._state else 0.0
        return [*self._outages, *(Outage(name, since, now) for name, since in self._down_since.items())]

    def on_schedule(self, schedule: LiveSchedule) -> None:
        if not (self.first_plan and (self.first_plan.operations or self.first_plan.transports)):
            self.first_plan = schedule

    def on_orders(self, orders: OrderBook) -> None:
        self.orders |= {job.id: job for job in orders.jobs if job.due is not None}
        for name in list(self.orders)[:-MOST_TASKS]:
            del self.orders[name]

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
        for name in state.cancelled if state.tally.cancelled != before.tally.cancelled else ():
            self.orders.pop(name, None)
        for name, machine in state.machines.items():
            old = before.machines[name]
            if (machine is not old and machine.report != old.report) or before is state:
                self._follow_machine(name, before, state)
        for name, vehicle in state.vehicles.items():
            self.models[name] = vehicle.model
            old_load = before.vehicles.get(name, vehicle).report.load
            if vehicle.report.load != old_load:
                self._follow_load(name, old_load, before, state)
        if self._shop and self._shop.places:
            self._follow_docks(self._shop, state)
        if self._period < math.inf and (not self.frames or state.time - self.frames[-1].time >= self._period - 1e-6):
            self._add_frame(state)

    def _follow_machine(self, name: str, before: PlantState, state: PlantState) -> None:
        old, new = before.machines[name], state.machines[name]
        if old.report.phase == "running" and (new.report.phase, new.report.command) != ("running", old.report.command):
            if new.report.phase != "aborted":
                self._add_work(name, old.report, old.since, state)
        elif new.report.phase == "done" and new.report.command != old.report.command:  # too short to be seen running
            self._add_work(name, new.report, state.time, state)
        if new.report.down:
            self._down_since.setdefault(name, state.time)
        elif name in self._down_since:
            self._outages.append(Outage(name, self._down_since.pop(name), state.time))

    def _add_work(self, machine: str, report: MachineReport, start: float, state: PlantState) -> None:
        """A machine does not report the job for which it is set up."""
        if family := family_set_up_by(report.job):
            self._set_ups.append(SetUp("", report.index, machine, start, state.time, family))
            return
        hours = self._shop.working_hours(state.clock)[machine] if self._shop else ALWAYS
        pause = max(0.0, state.time - start - hours.worked(start, state.time))
        self._operations.append(Operation(report.job, report.index, machine, start, state.time, pause))

    def _follow_docks(self, shop: Shop, state: PlantState) -> None:
        taken = state.places_taken()
        for dock in shop.places:
            if dock in self._filled and self._filled[dock].taken != taken[dock]:
                self._fillings.append(self._filled.pop(dock)._replace(end=state.time))
            if taken[dock] and dock not in self._filled:
                self._filled[dock] = Filling(dock, state.time, state.time, taken[dock])

    def _follow_load(self, name: str, old_load: str, before: PlantState, state: PlantState) -> None:
        report = state.vehicles[name].report
        if pick := self._picks.pop(name, None):
            (start, origin, job), load = pick, "material" if is_material(old_load) else old_load
            to_store = bool(self._shop and report.node in self._shop.stores and old_load in state.jobs)
            self._transports.append(
                Transport(load, job.done if job else -1, name, origin, report.node, start, state.time, to_store)
            )
        if report.load:
            job = before.jobs.get(report.load)
            model = self._shop and self._shop.models.get(state.vehicles[name].model)
            handling = model.handling_time if model else self._handling
            self._picks[name] = max(0.0, state.time - handling), report.node, job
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
