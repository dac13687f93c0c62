"""The simulated plant: commands in, sensor readings and the trace out."""

import math
import random
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.commands import MachineCommand, Route
from agv_scheduler.model.events import Event
from agv_scheduler.model.jobs import OPTIONAL
from agv_scheduler.model.sensor_faults import SensorFaults
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import MachineReport, VehicleReport
from agv_scheduler.sim.gaps import least_distance, least_gap, only_radius
from agv_scheduler.sim.gazebo.robot import GazeboRobot
from agv_scheduler.sim.machine import SimulatedMachine, Work
from agv_scheduler.sim.sensors import ImperfectSensors
from agv_scheduler.sim.sensors import Readings as Readings
from agv_scheduler.sim.vehicle import Body, SimulatedVehicle

TICK = 0.1  # seconds
TICKS_PER_POSE = 2
TICKS_PER_HEARTBEAT = 10


@dataclass
class Measures:
    """Ground truth. `closest` is between centres and `gap` between footprints; None with one vehicle."""

    closest: float | None = None
    lowest_charge: float = 1.0
    charges: int = 0
    gap: float | None = field(default=None, metadata=OPTIONAL)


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
        bodies = {name: Body.put_on(shop, v.start, name, v.model, v.charge) for name, v in shop.vehicles.items()}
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
        faults: SensorFaults | None = None,
    ) -> None:
        self._robot = robot
        self.world, self.chargers = world, set(shop.chargers)
        self._shop, self._noise, self._seed, self._trace = shop, noise, seed, trace
        self._script = deque(e for e in script if e.is_physical and (e.at > self.time or not world.ticks))
        self.vehicles: dict[str, SimulatedVehicle | GazeboRobot] = {}
        for name, body in world.vehicles.items():
            self._add_vehicle(name, body)
        self._machines = {
            name: SimulatedMachine(
                name, world.machines.setdefault(name, Work()), noise, self._rng(name), self._record, own
            )
            for name, own in shop.working_hours(shop.clock).items()
        }
        self._told_vehicles: dict[str, VehicleReport] = {}
        self._told_machines: dict[str, MachineReport] = {}
        self._lines: list[tuple[str, dict[str, object]]] = []
        self._sensors = faults and ImperfectSensors(faults, self._rng("sensors"))
        self._measure_at, self._was_commanded = 0, False
        self._only_radius, self._top_speed = only_radius(shop.models), max(m.speed for m in shop.models.values())
        self._happen()
        self._write(with_poses=True)

    @property
    def time(self) -> float:
        return round(self.world.ticks * TICK, 6)

    def obey(self, command: Route | MachineCommand) -> None:
        if isinstance(command, MachineCommand):
            self._machines[command.machine].obey(command)
            self._was_commanded = True
            self._write(with_poses=False)
        elif command.vehicle in self.vehicles:
            self.vehicles[command.vehicle].obey(command)

    def suffer(self, event: Event) -> None:
        """Let a fault happen, or do with one's hands what an accepted event says was done."""
        bodies, self._measure_at = self.world.vehicles, 0
        if event.type in ("machine_down", "machine_up"):
            self._machines[event.subject].set_down(event.type == "machine_down")
            self._record(event.type, machine=event.subject)
        elif event.type == "vehicle_added" and event.subject not in bodies:
            self._add_vehicle(
                event.subject, Body.put_on(self._shop, event.node, event.subject, event.model or DEFAULT_MODEL)
            )
        elif event.is_hand_work:
            kind = {"operation_started": "op_start", "operation_done": "op_end"}.get(event.type, "op_abort")
            self._record(kind, job=event.subject, index=event.index, machine=event.machine)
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
        self.world.ticks, self._measure_at = self.world.ticks + 1, 0
        for vehicle in self.vehicles.values():
            vehicle.advance(TICK)
        self._advance_the_rest(TICK)
        with_poses = self.world.ticks % TICKS_PER_POSE == 0
        self._write(with_poses or bool(self._lines))
        return self.read(with_poses, heartbeat=self.world.ticks % TICKS_PER_HEARTBEAT == 0)

    def leap(self, until: float, steps: Mapping[str, int], least_poses: int = 1) -> Readings:
        """Advance to the next heartbeat or `until`, or until there is more to report than a step.

        It also stops when a vehicle reaches its entry in `steps`. Only vehicles that are busy are moved bit by bit.
        It takes `least_poses` periods between poses, whatever happens.
        """
        world, began = self.world, self.world.ticks
        vehicles = [vehicle for vehicle in self.vehicles.values() if isinstance(vehicle, SimulatedVehicle)]
        busy = [(v, v.body.action, _next_stop(v.body.step, steps.get(v.name))) for v in vehicles if v.is_busy]
        end, has_news = self._end_of_leap(until), False
        while True:
            stride = TICKS_PER_POSE if busy else max(end - world.ticks, TICKS_PER_POSE * (least_poses > 1))
            for skipped in range(world.ticks + TICKS_PER_POSE, world.ticks + stride, TICKS_PER_POSE):
                self._write_poses(round(skipped * TICK, 6))
            world.ticks += stride
            for vehicle, action, step in busy:
                vehicle.advance(stride * TICK)
                has_news |= vehicle.body.action != action or vehicle.body.step >= step or not vehicle.is_busy
            if (has_news or world.ticks >= end) and world.ticks >= began + least_poses * TICKS_PER_POSE:
                break
            self._write(with_poses=True)
        seconds, moved = (world.ticks - began) * TICK, [vehicle for vehicle, _, _ in busy]
        for vehicle in vehicles:
            if vehicle not in moved:
                vehicle.advance(seconds)
        self._advance_the_rest(seconds)
        self._write(with_poses=True)
        return self.read(heartbeat=world.ticks // TICKS_PER_HEARTBEAT > began // TICKS_PER_HEARTBEAT)

    def read(self, with_poses: bool = True, heartbeat: bool = True) -> Readings:
        """Reports go out when they change, and with every heartbeat."""
        bodies, told_vehicles, told_machines = self.world.vehicles, self._told_vehicles, self._told_machines
        self._told_vehicles = vehicles = {name: vehicle.report for name, vehicle in self.vehicles.items()}
        self._told_machines = machines = {name: work.report for name, work in self.world.machines.items()}
        acted: Collection[str] = vehicles
        if not heartbeat:
            vehicles = {name: report for name, report in vehicles.items() if report != told_vehicles.get(name)}
            machines = {name: report for name, report in machines.items() if report is not told_machines.get(name)}
            acted = [
                name for name, report in vehicles.items() if report.action != told_vehicles.get(name, report).action
            ]
        readings = Readings(
            poses={name: vehicle.pose for name, vehicle in self.vehicles.items()} if with_poses else {},
            charges={name: bodies[name].charge for name in acted},
            vehicles=vehicles,
            machines=machines,
            stocks={name: float(math.ceil(stock)) for name, stock in self.world.stocks.items()} if heartbeat else {},
        )
        return self._sensors.spoil(readings, bodies, self.time) if self._sensors else readings

    def _end_of_leap(self, until: float) -> int:
        ticks, now = self.world.ticks, self.time
        left = [each.time_left(now) for each in self._machines.values() if each.work.report.phase == "running"]
        seconds = min(until - now, self._script[0].at - now if self._script else math.inf, 1.0, *left)
        strides = 1 if self._was_commanded else max(1, math.ceil(seconds / (TICK * TICKS_PER_POSE) - 1e-6))
        self._was_commanded = False
        return min(ticks + strides * TICKS_PER_POSE, (ticks // TICKS_PER_HEARTBEAT + 1) * TICKS_PER_HEARTBEAT)

    def _advance_the_rest(self, seconds: float) -> None:
        now = self.time
        for machine in self._machines.values():
            machine.advance(seconds, now)
        if delivery := self._shop.delivery:
            used = seconds / delivery.rules.piece_time
            self.world.stocks = {name: max(0.0, stock - used) for name, stock in self.world.stocks.items()}
        self._happen()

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
        if with_poses:
            self._measure()
            self._write_poses(self.time)
        if self._lines:
            lines, self._lines = self._lines, []
            for kind, fields in lines:
                if self._trace:
                    self._trace.write(self.time, kind, **fields)

    def _write_poses(self, time: float) -> None:
        if self._trace:
            self._trace.write_poses(time, [(name, b.x, b.y, b.charge) for name, b in self.world.vehicles.items()])

    def _measure(self) -> None:
        """The gaps are looked at again only once two vehicles could have come closer than ever."""
        measures, bodies = self.world.measures, self.world.vehicles.values()
        for body in bodies:
            if body.charge < measures.lowest_charge:
                measures.lowest_charge = body.charge
        if len(bodies) > 1 and self.world.ticks >= self._measure_at:
            distance, models = least_distance(bodies), self._shop.models
            measures.closest = distance if measures.closest is None else min(distance, measures.closest)
            room = distance - measures.closest
            if self._only_radius:
                measures.gap = measures.closest - 2 * self._only_radius
            else:
                measures.gap, circles = least_gap(bodies, models, math.inf if measures.gap is None else measures.gap)
                room = max(0.0, min(room, circles - measures.gap))
            self._measure_at = self.world.ticks + int(room / (2 * self._top_speed * TICK))


def _next_stop(reached: int, wanted: int | None) -> float:
    return wanted if wanted is not None and wanted > reached else math.inf
