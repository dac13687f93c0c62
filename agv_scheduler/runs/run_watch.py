"""Follows a run from the outside, and says when it is over."""

import math
from collections import Counter, deque
from collections.abc import Sequence

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.events import Event
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import JobView, OrderBook, PlantState
from agv_scheduler.runs.history import History
from agv_scheduler.runs.time_account import TimeAccount

CALL_DELAY = 10.0  # seconds that a call may take to reach the monitor
BLOCKED_GRACE = 120.0  # seconds that all work may be blocked before the run is given up
STALL_PATIENCE = 900.0  # seconds, beyond the time that driving and charging can explain
JAMMED = 10  # An operation that runs over by this many times its length no longer counts as progress.


class RunWatch:
    def __init__(
        self, shop: Shop, script: Sequence[Event], grace: float = BLOCKED_GRACE, with_frames: bool = False
    ) -> None:
        self.history = History(shop.vehicle_model.handling_time, with_frames, shop)
        self.state: PlantState | None = None
        self.account = TimeAccount()
        self.reasons: Counter[str] = Counter()
        self.replans = 0
        self.latencies: deque[float] = deque(maxlen=10_000)
        self.improvements = 0
        self.planned_end = math.inf
        self._blocked: dict[str, str] = {}
        self._wanted: set[str] = set()  # the machines that the plan has work for
        self._shop, self._grace = shop, grace
        self._last_event = max((event.at + event.duration for event in script), default=0.0)
        self._last_order = max((event.at for event in script if event.brings_work), default=-math.inf)
        self._jobs: dict[str, JobView] = {}
        self._calls_served = 0
        self._progress_at = 0.0
        self._blocked_since = math.inf  # since when all that is left has been blocked
        self.traffic = TrafficOutlook({})
        self._patience = STALL_PATIENCE + shop.slowest_errand

    def on_schedule(self, schedule: LiveSchedule) -> None:
        self._blocked, self.planned_end = schedule.blocked, schedule.makespan
        self._wanted = {operation.machine for operation in schedule.operations}
        self.history.on_schedule(schedule)
        if schedule.reasons == ("improved",):
            self.improvements += 1
        elif schedule.reasons != ("start",):
            self.reasons.update(schedule.reasons)
            self.replans += 1
            self.latencies.append(schedule.latency)

    def on_traffic(self, traffic: TrafficOutlook) -> None:
        self.traffic = traffic
        self.history.on_traffic(traffic)
        if self.state:
            self.account.observe(traffic, self.state)

    def on_orders(self, orders: OrderBook) -> None:
        self.history.on_orders(orders)

    def on_state(self, state: PlantState) -> None:
        working = any(
            machine.report.phase == "running" and state.time <= machine.until + JAMMED * (machine.until - machine.since)
            for machine in state.machines.values()
        )
        if (
            working
            or state.paused
            or self._waits_for_a_shift(state)
            or state.jobs != self._jobs
            or (state.tally.calls_served != self._calls_served and not state.jobs)
            or any(job.release > state.time for job in state.jobs.values())
        ):
            self._jobs, self._calls_served, self._progress_at = state.jobs, state.tally.calls_served, state.time
        self.state = state
        is_blocked = self._blocked and set(self.work_left()) <= self._blocked.keys()
        self._blocked_since = min(self._blocked_since, state.time) if is_blocked else math.inf
        self.history.on_state(state)

    def _waits_for_a_shift(self, state: PlantState) -> bool:
        hours = self._shop.working_hours(state.clock)
        return any(hours[name].next_open(state.time) > state.time for name in self._wanted)

    @property
    def alarms(self) -> list[Alarm]:
        """Those that are raised at the moment."""
        blocked = (Alarm(job, "blocked", cause) for job, cause in self._blocked.items())
        return [*(self.state.alarms if self.state else ()), *self.traffic.alarms, *blocked]

    @property
    def finished(self) -> bool:
        state = self.state
        return state is not None and state.time > self._last_order and not self.work_left()

    def has_reached(self, time: float) -> bool:
        return self.state is not None and self.state.time >= time

    def hopeless_jobs(self) -> dict[str, str]:
        """The jobs that can never finish, each with its reason. Empty while there is hope."""
        if self.state is None:
            return {}
        idle = self.state.time - max(self._progress_at, self._last_event)
        if idle <= self._patience and min(idle, self.state.time - self._blocked_since) <= self._grace:
            return {}
        causes = self.traffic.stalled | self._blocked
        return {job: causes.get(job, f"it has not moved for {idle:.0f} s") for job in self.work_left()}

    def work_left(self) -> list[str]:
        """Calls that came after all other work do not count, and nor do cancelled jobs that are stuck."""
        assert self.state
        until = max(0.0, self.state.tally.exit_time, self._last_order) + CALL_DELAY
        jobs = (name for name, job in self.state.jobs.items() if not (job.is_cancelled and name in self._blocked))
        return [*jobs, *(f"the call of {n}" for n, call in self.state.calls.items() if call.time <= until)]
