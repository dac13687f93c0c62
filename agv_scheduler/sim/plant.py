"""The simulated plant: commands in, sensor readings and the trace out."""

import math
import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.model.commands import MachineCommand, Route
from agv_scheduler.model.events import Event
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import MachineReport, Pose, VehicleReport
from agv_scheduler.sim.machine import SimulatedMachine
from agv_scheduler.sim.vehicle import SimulatedVehicle

TICK = 0.1  # seconds
TICKS_PER_POSE = 2
TICKS_PER_HEARTBEAT = 10


@dataclass(frozen=True)
class Readings:
    poses: dict[str, Pose]
    charges: dict[str, float]
    vehicles: dict[str, VehicleReport]
    machines: dict[str, MachineReport]


@dataclass
class Measures:
    """Ground truth for the summary. `closest` is between centres, and infinite with one vehicle."""

    closest: float = math.inf
    lowest_charge: float = 1.0
    charges: int = 0


class Plant:
    """Of the script, only machine and vehicle events happen here. The clock waits for every vehicle's first route."""

    def __init__(
        self, shop: Shop, script: Sequence[Event], noise: float, seed: int, trace: TraceWriter | None = None
    ) -> None:
        self.measures, self._trace, self._ticks = Measures(), trace, 0
        self._script = deque(event for event in script if event.is_physical)
        self._vehicles = {
            name: SimulatedVehicle(name, shop, noise, random.Random(f"{seed} vehicle {name}"), self._record)
            for name in shop.vehicles
        }
        self._machines = {
            name: SimulatedMachine(name, noise, random.Random(f"{seed} machine {name}"), self._record)
            for name in shop.machines
        }
        self._told_vehicles: dict[str, VehicleReport] = {}
        self._told_machines: dict[str, MachineReport] = {}
        self._pairs = np.triu_indices(len(self._vehicles), 1)
        self._lines: list[tuple[str, dict[str, object]]] = []
        self._happen()
        self._write(with_poses=True)

    @property
    def time(self) -> float:
        return round(self._ticks * TICK, 6)

    @property
    def started(self) -> bool:
        return all(vehicle.route for vehicle in self._vehicles.values())

    def obey(self, command: Route | MachineCommand) -> None:
        if isinstance(command, Route):
            self._vehicles[command.vehicle].route = command
        else:
            self._machines[command.machine].obey(command)
            self._write(with_poses=False)

    def suffer(self, event: Event) -> None:
        if event.type in ("machine_down", "machine_up"):
            self._machines[event.subject].set_down(event.type == "machine_down")
        elif event.type == "vehicle_stalled":
            self._vehicles[event.subject].stalled_for = max(event.duration, self._vehicles[event.subject].stalled_for)
        else:
            self._vehicles[event.subject].down = event.type == "vehicle_down"
        self._record(event.type, **{event.type.partition("_")[0]: event.subject})

    def tick(self) -> Readings:
        """Advance by `TICK`. Reports go out when they change and with every heartbeat."""
        if self.started:
            self._ticks += 1
            for vehicle in self._vehicles.values():
                vehicle.advance(TICK)
            for machine in self._machines.values():
                machine.advance(TICK)
            self._happen()
            self._write(with_poses=self._ticks % TICKS_PER_POSE == 0 or bool(self._lines))
        heartbeat = self._ticks % TICKS_PER_HEARTBEAT == 0
        vehicles = {name: vehicle.report for name, vehicle in self._vehicles.items()}
        machines = {name: machine.report for name, machine in self._machines.items()}
        told_vehicles, told_machines = self._told_vehicles, self._told_machines
        self._told_vehicles, self._told_machines = vehicles, machines
        news = {name: r for name, r in vehicles.items() if heartbeat or r != told_vehicles.get(name)}
        return Readings(
            poses={} if self._ticks % TICKS_PER_POSE else {name: v.pose for name, v in self._vehicles.items()},
            charges={
                name: vehicle.charge
                for name, vehicle in self._vehicles.items()
                if heartbeat or (name in news and news[name].action != told_vehicles.get(name, news[name]).action)
            },
            vehicles=news,
            machines={name: r for name, r in machines.items() if heartbeat or r != told_machines.get(name)},
        )

    def _happen(self) -> None:
        while self._script and self._script[0].at <= self.time:
            self.suffer(self._script.popleft())

    def _record(self, kind: str, **fields: object) -> None:
        self.measures.charges += kind == "charge_start"
        self._lines.append((kind, fields))

    def _write(self, with_poses: bool) -> None:
        """Poses come first, so that a pick or drop always follows the pose at which it was made."""
        if with_poses:
            rows = np.array([(vehicle.x, vehicle.y, vehicle.charge) for vehicle in self._vehicles.values()])
            gaps = rows[self._pairs[0], :2] - rows[self._pairs[1], :2]
            self.measures.closest = float(np.hypot(gaps[:, 0], gaps[:, 1]).min(initial=self.measures.closest))
            self.measures.lowest_charge = float(rows[:, 2].min(initial=self.measures.lowest_charge))
            if self._trace:
                self._trace.write(
                    self.time, "poses", vehicles=dict(zip(self._vehicles, rows.round(5).tolist(), strict=True))
                )
        lines, self._lines = self._lines, []
        for kind, fields in lines if self._trace else ():
            self._trace.write(self.time, kind, **fields)  # type: ignore[union-attr]
