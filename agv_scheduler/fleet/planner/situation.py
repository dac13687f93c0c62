"""Splits a running plant into work that is frozen, work that is blocked, and a problem to solve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from agv_scheduler.fleet.planner.areas import Area, Itinerary, Reach
from agv_scheduler.fleet.planner.blockages import Blockages
from agv_scheduler.fleet.planner.dock_queues import with_gates
from agv_scheduler.fleet.planner.places import Places
from agv_scheduler.fleet.planner.roads import Roads, position_of
from agv_scheduler.fleet.planner.scope import Scope
from agv_scheduler.model.commands import Errand, TrafficOutlook, VehicleOutlook
from agv_scheduler.model.delivery import Tour
from agv_scheduler.model.machines import family_set_up_by
from agv_scheduler.model.problem import OpenJob, Problem, Station, VehicleStart
from agv_scheduler.model.schedule import Charge, Operation, Schedule, SetUp, Transport
from agv_scheduler.model.shop import Job
from agv_scheduler.model.state import JobView, PlantState
from agv_scheduler.traffic.claims import INDEFINITE
from agv_scheduler.traffic.network import Flags
from agv_scheduler.traffic.site import Site

DRIVING_COST = 1.0  # times a vehicle's mean driving time; the solver sees no traffic, but driving makes it
FLOW_COST = 1.2  # times the jobs' mean end; slack that a plan spends is missed when things run late
LEAST_MARGIN, MARGIN_SHARE = 10.0, 0.1  # seconds, and of the time until it is due, by which a job's end may slip


@dataclass(frozen=True)
class Situation:
    problem: Problem
    frozen: Schedule
    blocked: dict[str, str]
    points: dict[str, int]  # of the network, for each of the problem's places
    shut: Flags
    served: set[str]  # the stations that vehicles can get to and from
    tours: tuple[Tour, ...] = ()
    overrun: float = 0.0


def assess(site: Site, state: PlantState, orders: Mapping[str, Job], traffic: TrafficOutlook) -> Situation:
    return _Assessor(site, state, orders, traffic).situation()


class _Assessor:
    def __init__(self, site: Site, state: PlantState, orders: Mapping[str, Job], traffic: TrafficOutlook) -> None:
        self._site, self._shop, self._state, self._now = site, site.shop, state, state.time
        self._overrun = traffic.overrun
        self._orders = {
            name: Job(name, (), access=view.access) if view.is_cancelled else orders[name]
            for name, view in state.jobs.items()
            if name in orders
        }
        self._outlooks = {name: outlook for name, outlook in traffic.vehicles.items() if name in state.vehicles}
        self._dead_chargers, self._hours = traffic.suspects("dead_charger"), site.shop.working_hours(state.clock)
        self._out = traffic.suspects("machine_silent") | {name for name, m in state.machines.items() if m.report.down}
        self._roads = Roads(site, state, traffic, self._nodes())
        self._shut = site.shut_for(self._roads.first_kind, traffic)
        movable = [name for name in self._outlooks if self._can_move(name)]
        staff = [name for name in movable if not self._outlooks[name].trouble]
        self._why, self._places = Blockages(site, state, traffic, self._shut, staff), Places(site.shop, state)
        area = self._choose_area(movable, staff)
        self._served = area.stations
        self._scope = Scope(site.shop, state, self._roads, area, self._why, self._out, self._places)
        self._vehicles = {name: self._vehicle_start(name) for name in area.vehicles}
        self._charger_free = dict.fromkeys(self._shop.chargers, self._now)
        self._errand_of = {(o.errand.job, o.errand.index): name for name, o in self._outlooks.items() if o.errand}
        self._operations: list[Operation] = []
        self._transports: list[Transport] = []
        self._charges: list[Charge] = []
        self._set_ups: list[SetUp] = []

    def situation(self) -> Situation:
        shop, roads, state = self._shop, self._roads, self._state
        for name, outlook in self._outlooks.items():
            if (errand := outlook.errand) and name in self._vehicles and errand.job not in state.jobs:
                self._freeze_errand(name)
            if errand and outlook.picked and name not in self._vehicles and self._takes_a_place(errand):
                self._places.promise(errand.job, errand.target)
        jobs = [self._open_job(order, state.jobs[name]) for name, order in self._orders.items()]
        open_jobs = [job for job in jobs if job]
        usable = [node for node in shop.chargers if node in self._served and node not in self._dead_chargers]
        kinds = {kind: roads.planning_kind(kind, usable) for kind in {roads.first_kind, *roads.kinds.values()}}
        first = kinds[roads.first_kind]
        problem = Problem(
            places=roads.places,
            travel=roads.travel,
            machines={name: self._machine(name) for name in shop.machines},
            vehicles={
                name: start if roads.is_uniform else replace(start, kind=kinds[roads.kinds[name]])
                for name, start in self._vehicles.items()
                if self._takes_work(name, jobs)
            },
            jobs=tuple(open_jobs),
            objective="tardiness",
            sink=shop.sink,
            handling_time=first.handling_time,
            battery=first.battery,
            chargers=tuple(
                Station(c, self._charger_free[c]) for c in usable if any(c in kind.chargers for kind in kinds)
            ),
            scarce_chargers=True,
            driving_cost=DRIVING_COST / max(1, len(self._vehicles)),
            flow_cost=FLOW_COST / len(open_jobs) if open_jobs else 0.0,
            costs=shop.costs,
            weights=shop.weights,
            docks=self._places.docks(open_jobs),
            stores=tuple(store for store in shop.stores if store in self._served),
        )
        end = max([self._now, *(op.end for op in self._operations), *(each.dropoff for each in self._transports)])
        frozen = Schedule(end, (*self._operations,), (*self._transports,), (*self._charges,), setups=(*self._set_ups,))
        problem = with_gates(self._site, problem, frozen, self._now)
        return Situation(
            problem, frozen, self._scope.blocked, roads.points, self._shut, self._served, (), self._overrun
        )

    def _nodes(self) -> list[str]:
        """The stations, and any other nodes that open work names."""
        jobs, errands = self._state.jobs.values(), (o.errand for o in self._outlooks.values() if o.errand)
        named = [*(node for job in jobs for node in (job.node, job.origin)), *(errand.target for errand in errands)]
        named += [order.target for order in self._orders.values()]
        return [node for node in dict.fromkeys([*self._shop.stations, self._shop.hub, *named]) if node]

    def _choose_area(self, movable: list[str], staff: list[str]) -> Area:
        shop, state, nodes = self._shop, self._state, self._roads.nodes
        leads = np.isfinite(self._roads.travel[:, : len(nodes)])
        if leads.all():
            return Area(set(nodes) if staff else set(), movable)
        jobs = {name: self._itinerary(order, state.jobs[name]) for name, order in self._orders.items()}
        calls = [shop.delivery.stations[name] for name in state.calls] if shop.delivery else []
        chargers = {name: kind.chargers if kind.battery else () for name, kind in self._roads.kinds.items()}
        return Reach(shop, leads, nodes, chargers).best_area(movable, staff, jobs, calls)

    def _itinerary(self, order: Job, view: JobView) -> Itinerary:
        left, docks = order.operations[view.done + bool(view.machine) :], self._shop.machines
        stages = [[docks[machine] for machine in choices if machine not in self._out] for choices in left]
        stages += [[end]] if (end := view.origin if view.is_cancelled else self._shop.target_of(order)) else []
        refusals = self._why.refusals
        stages[:1] = [[dock for dock in first if (order.id, view.node, dock) not in refusals] for first in stages[:1]]
        return Itinerary(view.vehicle or view.node, bool(view.vehicle), stages)

    def _can_move(self, vehicle: str) -> bool:
        outlook = self._outlooks[vehicle]
        held_up = max(outlook.time, outlook.end) > self._now + INDEFINITE / 2
        view = self._state.vehicles[vehicle]
        finishing = outlook.trouble == "retired" and outlook.picked
        return not (held_up or view.hold or (outlook.trouble and not finishing))

    def _takes_work(self, vehicle: str, jobs: list[OpenJob | None]) -> bool:
        return not self._outlooks[vehicle].trouble or any(job and job.carrier == vehicle for job in jobs)

    def _machine_free(self, machine: str) -> float:
        return self._state.machines[machine].expected_end(self._now, self._overrun, self._hours[machine])

    def _machine(self, name: str) -> Station:
        view, free = self._state.machines[name], self._machine_free(name)
        if family := family_set_up_by(view.report.job) * (view.report.phase == "running"):
            self._set_ups.append(SetUp(view.report.job, view.report.index, name, view.since, free, family))
        set_up = self._shop.rules_of(name).set_up
        return Station(self._shop.machines[name], free, self._hours[name], set_up, view.family, family or view.prepared)

    def _vehicle_start(self, vehicle: str) -> VehicleStart:
        outlook, model = self._outlooks[vehicle], self._state.vehicles[vehicle].model
        return VehicleStart(position_of(vehicle), max(self._now, outlook.time), outlook.level, model=model)

    def _takes_a_place(self, errand: Errand) -> bool:
        return errand.takes_a_place(self._state.jobs.get(errand.job))

    def _freeze_errand(self, vehicle: str) -> float:
        """Let the vehicle start where and when its errand ends, and return that time."""
        outlook, kind, start = self._outlooks[vehicle], self._roads.kinds[vehicle], self._vehicles[vehicle]
        errand, end, charge = outlook.errand, max(self._now, outlook.end), start.charge
        assert errand
        if errand.is_a_charge:
            charge = max(charge, errand.level)
            self._charger_free[errand.target] = max(end, self._charger_free[errand.target])
            self._charges.append(Charge(vehicle, outlook.start, end, errand.target, errand.level))
        elif battery := kind.battery:
            loaded_from = min(end, max(self._now, outlook.start))
            charge -= battery.empty * (loaded_from - self._now) + battery.loaded * (end - loaded_from)
        self._places.leaves(errand.job, errand.origin, max(self._now, outlook.start + kind.model.handling_time))
        if self._takes_a_place(errand):
            self._places.promise(errand.job, errand.target)
        self._vehicles[vehicle] = replace(start, place=errand.target, free_at=end, charge=max(0.0, charge))
        return end

    def _open_job(self, order: Job, view: JobView) -> OpenJob | None:
        job = self._rest_of(order, view)
        vehicle = view.vehicle or self._errand_of.get((order.id, job.done), "")
        if view.vehicle and (vehicle not in self._outlooks or self._state.vehicles[vehicle].report.load != job.id):
            self._scope.blocked[job.id] = f"it is stranded: it was last on {vehicle}, which no longer reports it"
            return None
        if vehicle:
            outlook = self._outlooks[vehicle]
            picking = outlook.errand and outlook.picked and view.lies_at(outlook.errand.origin)
            on_board = bool(view.vehicle or picking)
            if vehicle in self._vehicles:
                return self._with_vehicle(job, vehicle, outlook, on_board)
            if on_board:
                self._scope.blocked[job.id] = self._why.stranded(vehicle)
                return None
        return self._scope.as_far_as_possible(self._bound_for_home(job))

    def _rest_of(self, order: Job, view: JobView) -> OpenJob:
        done, ready_at, target = view.done, max(self._now, view.release), self._shop.target_of(order)
        if view.machine:
            ready_at, since = self._machine_free(view.machine), self._state.machines[view.machine].since
            pause = round(ready_at - since - self._hours[view.machine].worked(since, ready_at), 6) + 0.0
            self._operations.append(Operation(order.id, done, view.machine, since, ready_at, pause, view.family))
            done += not view.is_cancelled
            if done == len(order.operations) and target in (None, view.node) and not view.is_cancelled:
                self._places.leaves(order.id, view.node, ready_at)
        fleet, new = self._state.vehicles, OpenJob.new(order, view.node)
        able = (
            frozenset(name for name in fleet if order.access.admits(name, fleet[name].model)) if order.access else None
        )
        operations, pace = order.operations[done:], 1 + self._overrun
        if self._overrun:
            operations = tuple({machine: time * pace for machine, time in own.items()} for own in operations)
        rest = order.id, operations, view.node, ready_at, done, None, new.due, new.priority
        margin = 0.0 if new.due is None else LEAST_MARGIN + MARGIN_SHARE * max(0.0, new.due - self._now)
        return OpenJob(*rest, True, target, order.family, able, view.takes_a_place, margin=margin)

    def _bound_for_home(self, job: OpenJob) -> OpenJob:
        if not self._state.jobs[job.id].is_cancelled:
            return job
        home = self._scope.home_of(job)
        return replace(job, target=home, exits=home is not None, stays=home in self._shop.places)

    def _with_vehicle(self, job: OpenJob, vehicle: str, outlook: VehicleOutlook, on_board: bool) -> OpenJob | None:
        errand, roads = outlook.errand if outlook.errand and outlook.errand.job == job.id else None, self._roads
        if errand and not roads.can_reach(vehicle, errand.target, on_board):
            errand = None  # Only its pick is left of it.
        if errand and errand.index == job.done and (on_board or job.place == errand.origin):
            choices = self._scope.usable(job.operations[0], self._served) if job.operations else {}
            there = {} if errand.to_store else self._scope.usable(choices, {errand.target})
            if self._is_worth_finishing(job, errand, bool(there or (on_board and not choices))):
                return self._after_errand(job, vehicle, errand, there)
        if on_board:
            start = self._vehicles[vehicle]
            if outlook.errand and outlook.errand.job and start.place != position_of(vehicle):
                return None  # The router's outlook is older than the state; the next review sees both agree.
            self._places.leaves(job.id, job.place, start.free_at + roads.kinds[vehicle].model.handling_time)
            job = replace(job, place=start.place, ready_at=start.free_at, carrier=vehicle, holds_place=False)
        return self._scope.as_far_as_possible(self._bound_for_home(job))

    def _is_worth_finishing(self, job: OpenJob, errand: Errand, has_a_use_there: bool) -> bool:
        if self._state.jobs[job.id].is_cancelled:
            return errand.target not in self._shop.places or errand.target == self._bound_for_home(job).target
        return has_a_use_there or errand.to_store or not job.operations

    def _after_errand(self, job: OpenJob, vehicle: str, errand: Errand, there: Mapping[str, float]) -> OpenJob | None:
        """`there` are the machines at its target that can do the next operation."""
        start, end = self._outlooks[vehicle].start, self._freeze_errand(vehicle)
        way = errand.origin, errand.target, start, end, errand.to_store
        self._transports.append(Transport(job.id, job.done, vehicle, *way))
        if self._state.jobs[job.id].is_cancelled or (not job.operations and errand.target == job.target):
            return None
        operations = (there, *job.operations[1:]) if there else job.operations
        job = replace(job, place=errand.target, ready_at=end, operations=operations, holds_place=True)
        return self._scope.as_far_as_possible(job)
