"""A plant and its orders. Units are metres, seconds, Wh and W."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from agv_scheduler.model import limits
from agv_scheduler.model.access import DEFAULT_MODEL, OPEN_TO_ALL, Access
from agv_scheduler.model.calendars import WorkingHours
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.costs import Costs, Weights
from agv_scheduler.model.delivery import Delivery
from agv_scheduler.model.errors import InputError, KeyPath, require_known, require_within, unknown
from agv_scheduler.model.jobs import Job as Job
from agv_scheduler.model.jobs import machines_for
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.links import Broker, Link
from agv_scheduler.model.machines import MachineRules
from agv_scheduler.model.vehicles import SECONDS_PER_HOUR as SECONDS_PER_HOUR
from agv_scheduler.model.vehicles import Battery as Battery
from agv_scheduler.model.vehicles import Vehicle as Vehicle
from agv_scheduler.model.vehicles import VehicleModel as VehicleModel

NO_RULES = MachineRules()


@dataclass(frozen=True)
class Shop:
    """`machines` maps each machine to the node of its dock. `notes` tells what reading its files left out.

    `source` is empty if every job has its own origin. `places` limits docks, and `charger_access` chargers.
    """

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
    clock: Clock = field(default_factory=Clock)
    machine_rules: Mapping[str, MachineRules] = field(default_factory=dict)
    places: Mapping[str, int] = field(default_factory=dict)
    stores: tuple[str, ...] = ()
    vehicle_models: Mapping[str, VehicleModel] = field(default_factory=dict)
    charger_access: Mapping[str, Access] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_within(len(self.vehicles), limits.VEHICLES, "vehicles", ("vehicles",))
        require_within(len(self.machines), limits.MACHINES, "machines", ("machines",))
        require_within(sum(len(job.operations) for job in self.jobs), limits.OPEN_OPERATIONS, "operations", ("jobs",))
        self._check_nodes()
        self._check_fleet()
        self._check_machines()
        if self.weights and (self.weights.energy or self.weights.cost) and not self.costs.are_given:
            raise InputError("no machine has a power, a cost or a waste_cost to weigh", ("weights",))
        seen: set[str] = set()
        for number, job in enumerate(self.jobs):
            if job.id in seen:
                raise InputError(f"job {job.id!r} stands twice", ("jobs", number, "id"))
            seen.add(job.id)
            self.check_job(job, self.vehicles, ("jobs", number))
            (job if self.clock.origin is None else job.on(self.clock, ("jobs", number))).check_times(
                0, ("jobs", number)
            )

    @cached_property
    def models(self) -> dict[str, VehicleModel]:
        return {DEFAULT_MODEL: self.vehicle_model, **self.vehicle_models}

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        members: dict[str, list[str]] = {}
        for name in self.machines:
            members.setdefault(self.rules_of(name).group, []).append(name)
        return {group: names for group, names in members.items() if group}

    @cached_property
    def docks(self) -> dict[str, KeyPath]:
        """Every node at which the shop's file has a job picked or dropped, with the key that names it."""
        docks: dict[str, KeyPath] = {self.source: ("source",)} if self.source else {}
        docks |= {node: ("machines", name, "node") for name, node in self.machines.items()}
        if self.sink is not None:
            docks[self.sink] = ("sink",)
        others: list[tuple[str, KeyPath]] = [(node, ("stores", number)) for number, node in enumerate(self.stores)]
        others += [(node, ("docks", node)) for node in self.places]
        for number, job in enumerate(self.jobs):
            ends = (job.origin, ("jobs", number, "from")), (job.target, ("jobs", number, "to"))
            others += [(node, path) for node, path in ends if node and node not in self.parking]
        for node, path in others:
            docks.setdefault(node, path)
        return docks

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
    def hub(self) -> str:
        """The node from which all stations must be reached."""
        return next(iter([*self.stations, *self.parking, *(vehicle.start for vehicle in self.vehicles.values())]))

    @cached_property
    def slowest_errand(self) -> float:
        """Seconds that driving and charging can explain between one step of progress and the next."""
        lane_map, times = self.lane_map, []
        for model in self.models.values():
            all_lanes = sum(lane_map.length(lane) / min(model.speed, lane.speed) for lane in lane_map.lanes)
            charge = model.battery.capacity / model.battery.charge_rate if model.battery else 0.0
            times.append(4 * (all_lanes + model.handling_time) + 2 * charge)
        return max(times)

    def model_of(self, vehicle: str) -> VehicleModel:
        """The default model for a vehicle that the shop's file does not hold."""
        return self.models[self.vehicles[vehicle].model] if vehicle in self.vehicles else self.vehicle_model

    def chargers_for(self, vehicle: str, model: str) -> tuple[str, ...]:
        return tuple(c for c in self.chargers if self.charger_access.get(c, OPEN_TO_ALL).admits(vehicle, model))

    def rules_of(self, machine: str) -> MachineRules:
        return self.machine_rules.get(machine, NO_RULES)

    def working_hours(self, clock: Clock) -> dict[str, WorkingHours]:
        """Of each machine."""
        if clock not in self._hours:
            self._hours.clear()
            self._hours[clock] = {m: self.rules_of(m).hours_on(clock, ("machines", m)) for m in self.machines}
        return self._hours[clock]

    def origin_of(self, job: Job) -> str:
        return job.origin or self.source

    def target_of(self, job: Job) -> str | None:
        return job.target or self.sink

    def spelt_out(self, job: Job) -> Job:
        """With machines for groups and nodes for stations."""
        if any(name in self.groups for choices in job.operations for name in choices):
            job = replace(job, operations=tuple(machines_for(choices, self.groups) for choices in job.operations))
        return replace(job, origin=self.lane_map.node_for(job.origin), target=self.lane_map.node_for(job.target))

    def check_job(self, job: Job, vehicles: Collection[str], path: KeyPath) -> None:
        job.check_against([*self.machines, *self.groups] if self.groups else self.machines, path)
        job.access.check_against(self.models, vehicles, path)
        for key, node in (("from", job.origin), ("to", job.target)):
            if node:
                self._require_node(self.lane_map.node_for(node), (*path, key))
        if not self.origin_of(job):
            raise InputError("the key 'source' is missing from the shop, so the job needs a `from`", path)
        if not job.operations and self.target_of(job) in (None, self.origin_of(job)):
            raise InputError("it has no operations, so it needs a `to` that differs from its `from`", path)

    def link_of(self, vehicle: str, plant: str) -> Link:
        return (self.vehicles[vehicle].link if vehicle in self.vehicles else self.default_link).in_plant(plant)

    @cached_property
    def _hours(self) -> dict[Clock, dict[str, WorkingHours]]:
        return {}

    def _check_machines(self) -> None:
        for name, rules in self.machine_rules.items():
            if rules.group in self.machines:
                raise InputError(f"a machine is named {rules.group!r} too", ("machines", name, "group"))
            is_dated = any(isinstance(end, str) for ends in rules.maintenance for end in ends)
            if self.clock.origin is not None or not is_dated:
                rules.hours_on(self.clock, ("machines", name))

    def _require_node(self, node: str, path: KeyPath) -> None:
        if node not in self.lane_map.nodes:
            raise InputError(unknown("node", node, {**self.lane_map.stations, **self.lane_map.nodes}), path)

    def _check_nodes(self) -> None:
        for node, path in self.stations.items():
            self._require_node(node, path)
        for key, nodes in (("parking", self.parking), ("chargers", self.chargers), ("stores", self.stores)):
            for number, node in enumerate(nodes):
                self._require_node(node, (key, number))
                if node in nodes[:number]:
                    raise InputError(f"{node!r} stands twice", (key, number))
        if self.delivery:
            taken = {self.delivery.depot}
            for name, node in self.delivery.stations.items():
                if node in taken:
                    raise InputError(f"the depot or another station is at {node!r}", ("delivery", "stations", name))
                taken.add(node)

    def _check_fleet(self) -> None:
        nodes, placed = self.lane_map.nodes, list[tuple[str, Vehicle]]()
        for name, vehicle in self.vehicles.items():
            require_known("vehicle model", vehicle.model, self.models, ("vehicles", name, "model"))
            self._require_node(vehicle.start, path := ("vehicles", name, "start"))
            for other, its in placed:
                clearance = (self.model_of(name).least_clearance + self.model_of(other).least_clearance) / 2
                if math.dist(nodes[its.start], nodes[vehicle.start]) < clearance - 1e-9:
                    raise InputError(f"{name} starts less than {clearance:g} m from {other}", path)
            placed.append((name, vehicle))
        if len(self.parking) < self.parking_needed:
            counts = f"{len(self.parking)} for {len(self.vehicles)} vehicles"
            raise InputError(f"too few places to park: {counts}; each vehicle needs one", ("parking",))
        for number, lane in enumerate(self.lane_map.lanes):
            lane.access.check_against(self.models, self.vehicles, ("map", "lanes", number))
        for node, access in self.charger_access.items():
            access.check_against(self.models, self.vehicles, ("chargers", self.chargers.index(node)))
        self._check_chargers()

    def _check_chargers(self) -> None:
        for name, vehicle in self.vehicles.items():
            if self.model_of(name).battery and not self.chargers_for(name, vehicle.model):
                if self.chargers:
                    raise InputError(f"{name} has a battery, but no charger is open to it", ("vehicles", name))
                keys = ("vehicle_model",) if vehicle.model == DEFAULT_MODEL else ("vehicle_models", vehicle.model)
                raise InputError("the vehicles have batteries, but the shop has no charger", (*keys, "battery"))
