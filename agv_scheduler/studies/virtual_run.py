"""The controller and the simulated plant in one loop, without ROS. A seed repeats a run exactly."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.planner import Planner
from agv_scheduler.fleet.router import Router
from agv_scheduler.fleet.run_watch import RunWatch
from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.model.events import Event, EventResult
from agv_scheduler.model.schedule import LiveSchedule, Schedule
from agv_scheduler.sim.plant import Plant, Readings
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.solve import solve
from agv_scheduler.traffic.site import Site

TICKS_PER_CYCLE = 2
SECONDS_PER_ITERATION = 2e-6  # what a search costs on the simulated clock


@dataclass(frozen=True)
class RunSettings:
    solver: str = "auto"
    seed: int = 0
    noise: float = 0.0
    iterations: int = 150_000


class VirtualRun:
    def __init__(
        self, site: Site, script: Sequence[Event], settings: RunSettings, trace: TraceWriter | None = None
    ) -> None:
        self._settings = settings
        self.plant = Plant(site.shop, script, settings.noise, settings.seed, trace)
        self.monitor, self.planner, self.router = Monitor(site, simulated=True), Planner(site), Router(site)
        self.watch = RunWatch(site.shop, script)
        self.refusals: list[EventResult] = []
        self.schedule: LiveSchedule | None = None
        self._script = deque(event for event in script if not event.is_physical)
        self._found: tuple[float, Schedule] | None = None
        self._searches = 0

    def run(self, on_cycle: Callable[[RunWatch], None] = lambda _: None) -> RunWatch:
        while not (self.watch.finished or self.watch.hopeless_jobs()):
            self.cycle()
            on_cycle(self.watch)
        return self.watch

    def cycle(self) -> None:
        for _ in range(TICKS_PER_CYCLE):
            self._sense(self.plant.tick())
        now = self.plant.time
        while self._script and self._script[0].at <= now:
            if not (answer := self.monitor.on_event(self._script.popleft(), now)).accepted:
                self.refusals.append(answer)
        if orders := self.monitor.take_new_orders():
            self.planner.observe(orders)
        state = self.monitor.state(now)
        self.watch.on_state(state)
        self.planner.observe(state)
        commands = self.router.step(state)
        for route in commands.routes:
            self.plant.obey(route)
        for command in commands.machines:
            self.plant.obey(command)
        if commands.outlook:
            self.planner.observe(commands.outlook)
        self._plan(now)

    def _sense(self, readings: Readings) -> None:
        for name, pose in readings.poses.items():
            self.monitor.on_pose(name, pose)
        for name, charge in readings.charges.items():
            self.monitor.on_charge(name, charge)
        for name, vehicle in readings.vehicles.items():
            self.monitor.on_vehicle_report(name, vehicle, self.plant.time)
        for name, machine in readings.machines.items():
            self.monitor.on_machine_report(name, machine, self.plant.time)

    def _plan(self, now: float) -> None:
        began = time.perf_counter()
        self._publish(self.planner.review(), began)
        if search := self.planner.take_search():
            settings, self._searches = self._settings, self._searches + 1
            stop, seed = Stop(iterations=settings.iterations), settings.seed * 1_000_003 + self._searches
            found = solve(search.problem, stop, seed, solver=settings.solver, warm_start=search.warm_start)
            self._found = now + SECONDS_PER_ITERATION * min(found.iterations, settings.iterations), found.schedule
        if self._found and (self._found[0] <= now or not self.plant.started):
            schedule, self._found = self._found[1], None
            self._publish(self.planner.conclude(schedule), began)

    def _publish(self, schedule: LiveSchedule | None, began: float) -> None:
        if schedule:
            self.schedule = replace(schedule, latency=time.perf_counter() - began)
            self.router.follow(schedule)
            self.watch.on_schedule(self.schedule)
