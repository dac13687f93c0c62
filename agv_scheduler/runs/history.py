"""What a run has done, as the controller saw it. It is bounded: the oldest work goes, and frames thin out."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from agv_scheduler.model import limits
from agv_scheduler.model.calendars import ALWAYS
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.delivery import is_material
from agv_scheduler.model.machines import family_set_up_by
from agv_scheduler.model.schedule import Charge, LiveSchedule, Operation, Schedule, SetUp, Transport
from agv_scheduler.model.shop import Job, Shop
from agv_scheduler.model.state import JobView, MachineReport, OrderBook, PlantState, Tally

MOST_TASKS = 10_000  # of each kind
MOST_PLANNED = MOST_TASKS + limits.OPEN_OPERATIONS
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


class Ending(NamedTuple):
    """A job that was finished, or cancelled."""

    job: str
    release: float
    due: float | None
    end: float
    operations: int
    is_cancelled: bool


class Baseline(NamedTuple):
    """An operation as it was first planned."""

    job: str
    step: int
    machine: str
    start: float
    end: float


Entry = Operation | Transport | Charge | SetUp | Outage | Filling | Ending | Baseline


class History:
    """`releases` holds when each recorded job could first be fetched, and `models` each vehicle's model.

    With the `shop`, it knows of breaks, stores, limited docks and each model's own handling time.
    `open_orders` are the jobs of the last state. `on_entry` hears of all that is added.
    """

    def __init__(self, handling_time: float, with_frames: bool = False, shop: Shop | None = None) -> None:
        self._shop = shop
        self._handling, self._period = handling_time, FRAME_PERIOD if with_frames else math.inf
        self.frames: list[Frame] = []
        self.first_plan: Schedule | None = None
        self.last_plan = LiveSchedule(0.0)
        self._operations: deque[Operation] = deque(maxlen=MOST_TASKS)
        self._transports: deque[Transport] = deque(maxlen=MOST_TASKS)
        self._charges: deque[Charge] = deque(maxlen=MOST_TASKS)
        self._outages: deque[Outage] = deque(maxlen=MOST_TASKS)
        self._set_ups: deque[SetUp] = deque(maxlen=MOST_TASKS)
        self._fillings: deque[Filling] = deque(maxlen=MOST_TASKS)
        self.endings: deque[Ending] = deque(maxlen=MOST_TASKS)
        self.baselines: dict[tuple[str, int], Baseline] = {}
        self.open_orders: dict[str, Job] = {}
        self.on_entry: Callable[[Entry], None] = lambda _: None
        self._book: dict[str, Job] = {}
        self._tally: Tally | None = None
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

    def whole_since(self) -> float:
        """From then on, no work has been dropped to make room."""
        ends = [kept[0].end for kept in (self._operations, self._set_ups, self.endings) if len(kept) == kept.maxlen]
        return max([0.0, *ends, self._transports[0].dropoff if len(self._transports) == MOST_TASKS else 0.0])

    def under_way(self) -> Schedule:
        """The operations and set-ups that are running, as far as they have come."""
        state, works = self._state, []
        for name, view in state.machines.items() if state else ():
            if state and view.report.phase == "running":
                works.append(self._work(name, view.report, view.since, state))
        operations = tuple(work for work in works if isinstance(work, Operation))
        return Schedule(0.0, operations, setups=tuple(work for work in works if isinstance(work, SetUp)))

    def on_board(self) -> list[tuple[str, float, float, str]]:
        """Each loaded vehicle, the time of its pick, the present, and its load."""
        if (state := self._state) is None:
            return []
        loads = (
            (name, start, state.vehicles[name].report.load)
            for name, (start, *_) in self._picks.items()
            if name in state.vehicles
        )
        return [(name, start, state.time, "material" if is_material(load) else load) for name, start, load in loads]

    def add(self, entry: Entry) -> None:
        match entry:
            case Operation():
                self._operations.append(entry)
            case Transport():
                self._transports.append(entry)
            case Charge():
                self._charges.append(entry)
            case SetUp():
                self._set_ups.append(entry)
            case Outage():
                self._outages.append(entry)
            case Filling():
                self._fillings.append(entry)
            case Ending():
                self.endings.append(entry)
                if entry.due is not None and not entry.is_cancelled:
                    self.orders.setdefault(entry.job, Job(entry.job, (), entry.release, entry.due))
            case Baseline():
                self.baselines[entry.job, entry.step] = entry
                if len(self.baselines) > MOST_PLANNED:
                    del self.baselines[next(iter(self.baselines))]
        self.on_entry(entry)

    def fillings(self) -> list[Filling]:
        """Of the limited docks, while they were not empty."""
        now = self._state.time if self._state else 0.0
        return [*self._fillings, *(filling._replace(end=now) for filling in self._filled.values())]

    def outages(self) -> list[Outage]:
        now = self._state.time if self._state else 0.0
        return [*self._outages, *(Outage(name, since, now) for name, since in self._down_since.items())]

    def on_schedule(self, schedule: LiveSchedule) -> None:
        self.last_plan = schedule
        if not (self.first_plan and (self.first_plan.operations or self.first_plan.transports)):
            self.first_plan = schedule
        for op in schedule.operations:
            if (op.job, op.index) not in self.baselines:
                self.add(Baseline(op.job, op.index, op.machine, op.start, op.end))

    def on_orders(self, orders: OrderBook) -> None:
        self._book = {job.id: job for job in orders.jobs}
        self.open_orders = {name: self._book.get(name, job) for name, job in self.open_orders.items()}
        for job in orders.jobs:
            if job.due is None:
                self.orders.pop(job.id, None)
            else:
                self.orders[job.id] = job
        for name in list(self.orders)[:-MOST_TASKS]:
            del self.orders[name]

    def on_traffic(self, traffic: TrafficOutlook) -> None:
        now = self._state.time if self._state else 0.0
        for name, outlook in traffic.vehicles.items():
            errand = outlook.errand
            if errand and errand.is_a_charge and outlook.at_action:
                self._charging[name] = replace(
                    self._charging.get(name) or Charge(name, now, now, errand.target), end=now
                )
            elif charge := self._charging.pop(name, None):
                self.add(replace(charge, end=now))

    def on_state(self, state: PlantState) -> None:
        before, self._state = self._state or state, state
        if state.tally != self._tally or not state.jobs.keys() <= self.open_orders.keys():
            self._follow_jobs(state)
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

    def _follow_jobs(self, state: PlantState) -> None:
        """A job's order may come a moment after the job does."""
        known, none_done = self.open_orders, self._tally is not None and self._tally.done == state.tally.done
        self._tally = state.tally
        self.open_orders = {
            name: known.get(name) or self._book.get(name) or Job(name, (), view.release)
            for name, view in state.jobs.items()
            if not view.is_cancelled
        }
        for name in [name for name in known if name not in self.open_orders]:
            job, is_cancelled = known[name], none_done or name in state.cancelled or name in state.jobs
            end = state.time if is_cancelled else state.tally.exit_time
            self.add(Ending(name, job.release, job.due, end, len(job.operations), is_cancelled))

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
            self.add(Outage(name, self._down_since.pop(name), state.time))

    def _add_work(self, machine: str, report: MachineReport, start: float, state: PlantState) -> None:
        if work := self._work(machine, report, start, state):
            self.add(work)

    def _work(self, machine: str, report: MachineReport, start: float, state: PlantState) -> Operation | SetUp | None:
        """A machine does not report the job for which it is set up. Work by hand that is no job's does not count."""
        if family := family_set_up_by(report.job):
            return SetUp("", report.index, machine, start, state.time, family)
        if report.index < 0:
            return None
        hours = self._shop.working_hours(state.clock)[machine] if self._shop else ALWAYS
        pause = max(0.0, state.time - start - hours.worked(start, state.time))
        return Operation(report.job, report.index, machine, start, state.time, pause)

    def _follow_docks(self, shop: Shop, state: PlantState) -> None:
        taken = state.places_taken()
        for dock in shop.places:
            if dock in self._filled and self._filled[dock].taken != taken[dock]:
                self.add(self._filled.pop(dock)._replace(end=state.time))
            if taken[dock] and dock not in self._filled:
                self._filled[dock] = Filling(dock, state.time, state.time, taken[dock])

    def _follow_load(self, name: str, old_load: str, before: PlantState, state: PlantState) -> None:
        report = state.vehicles[name].report
        if pick := self._picks.pop(name, None):
            (start, origin, job), load = pick, "material" if is_material(old_load) else old_load
            to_store = bool(self._shop and report.node in self._shop.stores and old_load in state.jobs)
            self.add(Transport(load, job.done if job else -1, name, origin, report.node, start, state.time, to_store))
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
