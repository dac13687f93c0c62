"""The simulated plant: commands in, sensor readings and the trace out."""

import math
import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.model.commands import MachineCommand, Route
from agv_scheduler.model.events import Event
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import MachineReport, Pose, VehicleReport
from agv_scheduler.sim.gazebo.robot import GazeboRobot
from agv_scheduler.sim.machine import SimulatedMachine, Work
from agv_scheduler.sim.vehicle import Body, SimulatedVehicle

TICK = 0.1  # seconds
TICKS_PER_POSE = 2
TICKS_PER_HEARTBEAT = 10


@dataclass(frozen=True)
class Readings:
    poses: dict[str, Pose]
    charges: dict[str, float]
    vehicles: dict[str, VehicleReport]
    machines: dict[str, MachineReport]
    stocks: dict[str, float] = field(default_factory=dict)


@dataclass
class Measures:
    """Ground truth for the summary. `closest` is between centres, and None with one vehicle."""

    closest: float | None = None
    lowest_charge: float = 1.0
    charges: int = 0


@dataclass
class World:
    """All that a plant is. A real one outlives its controller, so the simulated one can be stored too."""

    vehicles: dict[str, Body]
    machines: dict[str, Work] = field(default_factory=dict)
    measures: Measures = field(default_factory=Measures)
    ticks: int = 0
    trace_length: int = 0
    stocks: dict[str, float] = field(default_factory=dict)

    @classmethod
    def at_start(cls, shop: Shop) -> "World":
        nodes = shop.lane_map.nodes
        bodies = {name: Body(*nodes[v.start], v.start, v.charge) for name, v in shop.vehicles.items()}
        return cls(bodies, stocks=dict(shop.delivery.starting_stock) if shop.delivery else {})


class Plant:
    """Of the script, only machine and vehicle faults happen here. With `robot`, Gazebo moves the vehicles."""

    def __init__(
        self,
        shop: Shop,
        world: World,
        script: Sequence[Event],
        noise: float,
        seed: int,
        trace: TraceWriter | None = None,
        robot: type[GazeboRobot] | None = None,
    ) -> None:
        self._robot = robot
        self.world, self.chargers = world, set(shop.chargers)
        self._shop, self._noise, self._seed, self._trace = shop, noise, seed, trace
        self._script = deque(e for e in script if e.is_physical and (e.at > self.time or not world.ticks))
        self.vehicles: dict[str, SimulatedVehicle | GazeboRobot] = {}
        for name, body in world.vehicles.items():
            self._add_vehicle(name, body)
        self._machines = {
            name: SimulatedMachine(name, world.machines.setdefault(name, Work()), noise, self._rng(name), self._record)
            for name in shop.machines
        }
        self._told_vehicles: dict[str, VehicleReport] = {}
        self._told_machines: dict[str, MachineReport] = {}
        self._lines: list[tuple[str, dict[str, object]]] = []
        self._happen()
        self._write(with_poses=True)

    @property
    def time(self) -> float:
        return round(self.world.ticks * TICK, 6)

    def obey(self, command: Route | MachineCommand) -> None:
        if isinstance(command, MachineCommand):
            self._machines[command.machine].obey(command)
            self._write(with_poses=False)
        elif command.vehicle in self.vehicles:
            self.vehicles[command.vehicle].obey(command)

    def suffer(self, event: Event) -> None:
        """Let a fault happen, or do with one's hands what an accepted event says was done."""
        bodies = self.world.vehicles
        if event.type in ("machine_down", "machine_up"):
            self._machines[event.subject].set_down(event.type == "machine_down")
            self._record(event.type, machine=event.subject)
        elif event.type == "vehicle_added" and event.subject not in bodies:
            self._add_vehicle(event.subject, Body(*self._shop.lane_map.nodes[event.node], event.node, 1.0))
        elif event.type == "job_recovered":
            for body in bodies.values():
                body.load = "" if body.load == event.subject else body.load
            self._record("recover", job=event.subject, node=event.node)
        elif event.subject in bodies and event.removed:
            del bodies[event.subject], self.vehicles[event.subject]
        elif event.subject in bodies and event.is_physical:
            body = bodies[event.subject]
            body.stalled_for = max(event.duration, body.stalled_for)
            body.down = body.down if event.type == "vehicle_stalled" else event.type == "vehicle_down"
            self._record(event.type, vehicle=event.subject)

    def tick(self) -> Readings:
        """Advance by `TICK`."""
        self.world.ticks += 1
        for vehicle in self.vehicles.values():
            vehicle.advance(TICK)
        for machine in self._machines.values():
            machine.advance(TICK)
        if delivery := self._shop.delivery:
            used = TICK / delivery.rules.piece_time
            self.world.stocks = {name: max(0.0, stock - used) for name, stock in self.world.stocks.items()}
        self._happen()
        with_poses = self.world.ticks % TICKS_PER_POSE == 0
        self._write(with_poses or bool(self._lines))
        return self.read(with_poses, heartbeat=self.world.ticks % TICKS_PER_HEARTBEAT == 0)

    def read(self, with_poses: bool = True, heartbeat: bool = True) -> Readings:
        """Reports go out when they change, and with every heartbeat."""
        vehicles = {name: vehicle.report for name, vehicle in self.vehicles.items()}
        machines = {name: work.report for name, work in self.world.machines.items()}
        told_vehicles, told_machines = self._told_vehicles, self._told_machines
        self._told_vehicles, self._told_machines = vehicles, machines
        news = {name: report for name, report in vehicles.items() if heartbeat or report != told_vehicles.get(name)}
        acted = (
            name
            for name, report in news.items()
            if heartbeat or report.action != told_vehicles.get(name, report).action
        )
        return Readings(
            poses={name: vehicle.pose for name, vehicle in self.vehicles.items()} if with_poses else {},
            charges={name: self.world.vehicles[name].charge for name in acted},
            vehicles=news,
            machines={name: r for name, r in machines.items() if heartbeat or r is not told_machines.get(name)},
            stocks={name: float(math.ceil(stock)) for name, stock in self.world.stocks.items()} if heartbeat else {},
        )

    def _rng(self, name: str) -> random.Random:
        return random.Random(f"{self._seed} {name} {self.world.ticks}")

    def _add_vehicle(self, name: str, body: Body) -> None:
        self.world.vehicles[name], rng = body, self._rng(f"vehicle {name}")
        if self._robot:
            self.vehicles[name] = self._robot(name, body, self._shop, self._record)
        else:
            self.vehicles[name] = SimulatedVehicle(
                name, body, self._shop, self.chargers, self._noise, rng, self._record
            )

    def _happen(self) -> None:
        while self._script and self._script[0].at <= self.time:
            self.suffer(self._script.popleft())

    def _record(self, kind: str, **fields: Any) -> None:
        self.world.measures.charges += kind == "charge_start"
        self._lines.append((kind, fields))
        if kind == "material_unload" and (delivery := self._shop.delivery):
            for name, stock in self.world.stocks.items():
                if delivery.stations.get(name) == fields["node"]:
                    self.world.stocks[name] = min(delivery.rules.buffer, stock + fields["pieces"])

    def _write(self, with_poses: bool) -> None:
        """Poses come first, so that a pick or drop always follows the pose at which it was made."""
        lines, self._lines = self._lines, []
        if with_poses:
            self._measure()
        if not self._trace:
            return
        if with_poses:
            rows = {name: [round(b.x, 5), round(b.y, 5), round(b.charge, 6)] for name, b in self.world.vehicles.items()}
            self._trace.write(self.time, "poses", vehicles=rows)
        for kind, fields in lines:
            self._trace.write(self.time, kind, **fields)

    def _measure(self) -> None:
        measures, bodies = self.world.measures, self.world.vehicles.values()
        measures.lowest_charge = min([measures.lowest_charge, *(body.charge for body in bodies)])
        if len(bodies) > 1:
            spots = np.array([complex(body.x, body.y) for body in bodies])
            gaps = np.abs(spots[:, None] - spots)
            gaps.flat[:: len(spots) + 1] = math.inf
            measures.closest = float(gaps.min(initial=math.inf if measures.closest is None else measures.closest))
