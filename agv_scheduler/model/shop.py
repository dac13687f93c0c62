"""A plant and its orders. Units are metres, seconds, Wh and W."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from agv_scheduler.model import limits
from agv_scheduler.model.costs import Costs, Weights
from agv_scheduler.model.delivery import MATERIAL, Delivery, is_material
from agv_scheduler.model.errors import InputError, KeyPath, require_known, require_within
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.links import Broker, Link

SECONDS_PER_HOUR = 3600.0


@dataclass(frozen=True)
class Battery:
    """`loaded`, `empty`, `idle` and `charge_rate` are energy per unit of time; `reserve` is a fraction."""

    capacity: float
    loaded: float
    empty: float
    idle: float
    charge_rate: float
    reserve: float = 0.0

    @classmethod
    def from_watts(
        cls, capacity: float, loaded: float, empty: float, charge_rate: float, idle: float = 0, reserve: float = 0.1
    ) -> "Battery":
        """A battery in Wh and seconds."""
        return cls(capacity, loaded, empty, idle, charge_rate, reserve)._with_rates_divided_by(SECONDS_PER_HOUR)

    def as_fractions(self) -> "Battery":
        """The same battery with its state of charge, from 0 to 1, as the unit of energy."""
        return replace(self._with_rates_divided_by(self.capacity), capacity=1.0)

    def _with_rates_divided_by(self, unit: float) -> "Battery":
        return replace(self, **{key: getattr(self, key) / unit for key in ("loaded", "empty", "idle", "charge_rate")})


@dataclass(frozen=True)
class VehicleModel:
    speed: float
    radius: float
    handling_time: float = 0.0
    margin: float = 0.1
    turn_rate: float = math.inf
    battery: Battery | None = None

    @property
    def clearance(self) -> float:
        """The least distance between the centres of two vehicles."""
        return 2 * self.radius + self.margin


@dataclass(frozen=True)
class Vehicle:
    start: str
    charge: float = 1.0
    link: Link = field(default_factory=Link)


@dataclass(frozen=True)
class Job:
    """Each operation maps its eligible machines to their processing times."""

    id: str
    operations: tuple[Mapping[str, float], ...]
    release: float = 0.0
    due: float | None = None
    priority: float | None = None

    def check_against(self, machines: Collection[str], path: KeyPath) -> None:
        require_within(len(self.id), limits.NAME_CHARACTERS, "characters", (*path, "id"))
        if is_material(self.id):
            raise InputError(f"names that begin with {MATERIAL!r} are kept for delivery tours", (*path, "id"))
        for index, choices in enumerate(self.operations):
            for machine in choices:
                require_known("machine", machine, machines, (*path, "operations", index, machine))

    def check_times(self, now: float, path: KeyPath) -> None:
        for key, time in (("release", self.release), ("due", self.due or 0.0)):
            if time > now + limits.TIME_AHEAD:
                cause = f"{time:.0f} looks like wall-clock time; give seconds from the start of the run, now {now:.0f}"
                raise InputError(cause, (*path, key))


@dataclass(frozen=True)
class Shop:
    """`machines` maps each machine to the node of its dock. `notes` tells what reading its files left out."""

    lane_map: LaneMap
    source: str
    sink: str | None
    machines: Mapping[str, str]
    chargers: tuple[str, ...]
    parking: tuple[str, ...]
    vehicle_model: VehicleModel
    vehicles: Mapping[str, Vehicle]
    jobs: tuple[Job, ...]
    name: str = ""
    costs: Costs = field(default_factory=Costs)
    weights: Weights | None = None
    delivery: Delivery | None = None
    default_link: Link = field(default_factory=Link)
    broker: Broker = field(default_factory=Broker)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_within(len(self.vehicles), limits.VEHICLES, "vehicles", ("vehicles",))
        require_within(len(self.machines), limits.MACHINES, "machines", ("machines",))
        require_within(sum(len(job.operations) for job in self.jobs), limits.OPEN_OPERATIONS, "operations", ("jobs",))
        self._check_nodes()
        self._check_fleet()
        if self.weights and (self.weights.energy or self.weights.cost) and not self.costs.are_given:
            raise InputError("no machine has a power, a cost or a waste_cost to weigh", ("weights",))
        seen: set[str] = set()
        for number, job in enumerate(self.jobs):
            if job.id in seen:
                raise InputError(f"job {job.id!r} stands twice", ("jobs", number, "id"))
            seen.add(job.id)
            job.check_against(self.machines, ("jobs", number))
            job.check_times(0.0, ("jobs", number))

    @cached_property
    def docks(self) -> dict[str, KeyPath]:
        """Every node where a job is picked or dropped, with the key that names it."""
        docks: dict[str, KeyPath] = {node: ("machines", name, "node") for name, node in self.machines.items()}
        if self.sink is not None:
            docks[self.sink] = ("sink",)
        return {self.source: ("source",)} | docks

    @cached_property
    def stations(self) -> dict[str, KeyPath]:
        """Docks, chargers, and the stops of delivery tours."""
        chargers: dict[str, KeyPath] = {node: ("chargers", number) for number, node in enumerate(self.chargers)}
        stops: dict[str, KeyPath] = {}
        if self.delivery:
            stops = {node: ("delivery", "stations", name, "node") for name, node in self.delivery.stations.items()}
            stops[self.delivery.depot] = ("delivery", "depot")
        return self.docks | chargers | stops

    @cached_property
    def machines_at(self) -> dict[str, list[str]]:
        by_dock: dict[str, list[str]] = {}
        for name, node in self.machines.items():
            by_dock.setdefault(node, []).append(name)
        return by_dock

    @property
    def parking_needed(self) -> int:
        """A lone vehicle is in nobody's way, wherever it stands."""
        return len(self.vehicles) if len(self.vehicles) > 1 else 0

    @cached_property
    def slowest_errand(self) -> float:
        """Seconds that driving and charging can explain between one step of progress and the next."""
        model = self.vehicle_model
        all_lanes = sum(self.lane_map.length(lane) / min(model.speed, lane.speed) for lane in self.lane_map.lanes)
        charge = model.battery.capacity / model.battery.charge_rate if model.battery else 0.0
        return 4 * (all_lanes + model.handling_time) + 2 * charge

    def link_of(self, vehicle: str, plant: str) -> Link:
        return (self.vehicles[vehicle].link if vehicle in self.vehicles else self.default_link).in_plant(plant)

    def _check_nodes(self) -> None:
        for node, path in self.stations.items():
            require_known("node", node, self.lane_map.nodes, path)
        for key, nodes in (("parking", self.parking), ("chargers", self.chargers)):
            for number, node in enumerate(nodes):
                require_known("node", node, self.lane_map.nodes, (key, number))
                if node in nodes[:number]:
                    raise InputError(f"{node!r} stands twice", (key, number))
        if self.delivery:
            taken = {self.delivery.depot}
            for name, node in self.delivery.stations.items():
                if node in taken:
                    raise InputError(f"the depot or another station is at {node!r}", ("delivery", "stations", name))
                taken.add(node)

    def _check_fleet(self) -> None:
        nodes, clearance = self.lane_map.nodes, self.vehicle_model.clearance
        placed: dict[str, tuple[float, float]] = {}
        for name, vehicle in self.vehicles.items():
            path = ("vehicles", name, "start")
            require_known("node", vehicle.start, nodes, path)
            for other, position in placed.items():
                if math.dist(position, nodes[vehicle.start]) < clearance - 1e-9:
                    raise InputError(f"{name} starts less than {clearance:g} m from {other}", path)
            placed[name] = nodes[vehicle.start]
        if len(self.parking) < self.parking_needed:
            counts = f"{len(self.parking)} for {len(self.vehicles)} vehicles"
            raise InputError(f"too few places to park: {counts}; each vehicle needs one", ("parking",))
        if self.vehicle_model.battery and not self.chargers:
            raise InputError("the vehicles have batteries, but the shop has no charger", ("vehicle_model", "battery"))
