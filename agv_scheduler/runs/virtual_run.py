"""The controller and the simulated plant in one loop, without ROS. A seed repeats a run exactly."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.fleet.planner import Planner, PlannerSettings
from agv_scheduler.fleet.router import Router
from agv_scheduler.fleet.router.router import Attention
from agv_scheduler.formats.journal import Journal
from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.model.commands import MachineCommand, Route, TrafficOutlook
from agv_scheduler.model.events import Event, EventResult
from agv_scheduler.model.schedule import LiveSchedule, Schedule
from agv_scheduler.model.sensor_faults import SensorFaults
from agv_scheduler.model.state import OrderBook
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.sim.plant import TICK, Plant, Readings, World
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.traffic.site import Site

TICKS_PER_CYCLE = 2
VEHICLES_PER_POSE, MOST_POSES_PER_STEP = 33, 4  # A large fleet's controller steps less often, which only delays it.
SECONDS_PER_ITERATION = 4e-7  # what a search costs on the simulated clock
NODES = ("monitor", "planner", "router")

Message = Readings | Route | MachineCommand


@dataclass(frozen=True)
class RunSettings:
    """`state` is a folder for the journals. A report needs `with_frames`."""

    solver: str = "auto"
    seed: int = 0
    noise: float = 0.0
    iterations: int = 500_000
    state: Path | None = None
    with_frames: bool = False
    sensors: SensorFaults | None = None


class VirtualRun:
    """`link` stands between the plant and the controller: it takes what is sent, and gives what arrives now."""

    def __init__(
        self, site: Site, script: Sequence[Event], settings: RunSettings, trace: TraceWriter | None = None
    ) -> None:
        self.site, self._settings = site, settings
        self.plant = Plant(
            site.shop, World.at_start(site.shop), script, settings.noise, settings.seed, trace, faults=settings.sensors
        )
        self.watch = RunWatch(site.shop, script, with_frames=settings.with_frames)
        self.link: Callable[[list[Message], float], list[Message]] = lambda messages, _: messages
        self.refusals: list[EventResult] = []
        self.schedule: LiveSchedule | None = None
        self.outlook: TrafficOutlook | None = None
        self._orders = OrderBook(())
        self._script = deque(event for event in script if not event.is_physical)
        self._found: tuple[float, Sequence[Schedule]] | None = None
        self._searches, self._least_poses = (
            0,
            min(MOST_POSES_PER_STEP, 1 + len(site.shop.vehicles) // VEHICLES_PER_POSE),
        )
        self._attention = Attention(0.0, {})
        self._journals: dict[str, Journal] = {}
        for node in NODES:
            self.restart(node)

    def restart(self, node: str) -> None:
        """Forget all that the node knows, except for its journal and the latched topics."""
        self._attention = Attention(0.0, {})
        if node in self._journals:
            self._journals[node].close()
        folder = self._settings.state if node != "planner" else None
        journal = self._journals[node] = Journal(folder and folder / f"{node}.sqlite", durable=False)
        if node == "monitor":
            self.monitor = Monitor(self.site, MonitorSettings(simulated=True), journal)
        elif node == "planner":
            self.planner, self._found = Planner(self.site, PlannerSettings(solver=self._settings.solver)), None
            self.planner.observe(self._orders)
        else:
            self.router = Router(self.site, journal=journal)
            if self.schedule:
                self.router.follow(self.schedule)

    def close(self) -> None:
        for journal in self._journals.values():
            journal.close()

    def run(self, on_cycle: Callable[[RunWatch], None] = lambda _: None, until: float = math.inf) -> RunWatch:
        """Go on until all work is done or hopeless, or until that time."""
        while not (self.watch.finished or self.watch.hopeless_jobs() or self.watch.has_reached(until)):
            self.leap(until)
            on_cycle(self.watch)
        return self.watch

    def send(self, event: Event) -> EventResult:
        answer = self.monitor.on_event(event, self.plant.time)
        self._journals["monitor"].commit()
        if answer.accepted:
            self.plant.suffer(event)
        return answer

    def cycle(self) -> None:
        """Advance by one pose period, and step the controller, as under ROS."""
        begun = self.watch.state is not None
        self._transmit([self.plant.tick() for _ in range(TICKS_PER_CYCLE)] if begun else [self.plant.read()])
        self._control()

    def leap(self, until: float = math.inf) -> None:
        """Advance by up to a second. The monitor hears every reading, but steps that could do nothing are skipped."""
        if self.watch.state is None:
            self.cycle()
            return
        time, steps = self._attention
        time = min(time, until, self._script[0].at if self._script else time, self._found[0] if self._found else time)
        self._transmit([self.plant.leap(time, steps, self._least_poses)])
        heard = self.monitor.vehicles
        has_arrived = any(name in heard and heard[name].report.step >= step for name, step in steps.items())
        if self.monitor.has_news or has_arrived or self.plant.time >= time - 1e-6:
            self._control()

    def _control(self) -> None:
        now = self.plant.time
        while self._script and self._script[0].at <= now:
            if not (answer := self.send(self._script.popleft())).accepted:
                self.refusals.append(answer)
        if orders := self.monitor.ledger.take_new_orders():
            self._orders = orders
            self.planner.observe(orders)
            self.watch.on_orders(orders)
        state = self.monitor.state(now)
        self._journals["monitor"].commit()
        self.watch.on_state(state)
        self.planner.observe(state)
        commands = self.router.step(state)
        self._journals["router"].commit()
        self._transmit([*commands.routes, *commands.machines])
        if commands.outlook:
            self.outlook = commands.outlook
            self.planner.observe(commands.outlook)
            self.watch.on_traffic(commands.outlook)
        self._attention = self.router.attention(state)
        self._plan(now)

    def _transmit(self, messages: list[Message]) -> None:
        now, monitor = self.plant.time, self.monitor
        for message in self.link(messages, now):
            if not isinstance(message, Readings):
                self.plant.obey(message)
                continue
            for name, pose in message.poses.items():
                monitor.on_pose(name, pose, now)
            for name, charge in message.charges.items():
                monitor.on_charge(name, charge, now)
            for name, vehicle in message.vehicles.items():
                monitor.on_vehicle_report(name, vehicle, now)
            for name, machine in message.machines.items():
                monitor.on_machine_report(name, machine, now)
            for name, stock in message.stocks.items():
                monitor.calls.on_stock(name, stock, now)

    def _plan(self, now: float) -> None:
        began = time.perf_counter()
        self._publish(self.planner.review(), began)
        if not self._found and (search := self.planner.take_search()):
            settings, self._searches = self._settings, self._searches + 1
            stop, seed = Stop(iterations=settings.iterations), settings.seed * 1_000_003 + self._searches
            found = search.run(settings.solver, stop, seed)
            self._found = now + SECONDS_PER_ITERATION * found.iterations * bool(self.schedule), found.schedules
        if self._found and self._found[0] <= now:
            schedules, self._found = self._found[1], None
            self._publish(self.planner.conclude(schedules), began)

    def _publish(self, schedule: LiveSchedule | None, began: float) -> None:
        if schedule:
            self.schedule = replace(schedule, latency=time.perf_counter() - began)
            self._attention = self._attention._replace(time=self.plant.time + TICK)
            self.router.follow(schedule)
            self.watch.on_schedule(self.schedule)
