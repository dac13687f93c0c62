"""Splits a running plant into work that is frozen, work that is blocked, and a problem to solve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from agv_scheduler.fleet.planner.areas import Area, Itinerary, Reach
from agv_scheduler.fleet.planner.blockages import Blockages
from agv_scheduler.model.commands import TrafficOutlook, VehicleOutlook
from agv_scheduler.model.delivery import Tour
from agv_scheduler.model.problem import OpenJob, Problem, Station, VehicleStart
from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport
from agv_scheduler.model.shop import Battery, Job
from agv_scheduler.model.state import JobView, PlantState
from agv_scheduler.traffic.claims import INDEFINITE
from agv_scheduler.traffic.network import Flags
from agv_scheduler.traffic.site import Site

SMALL_FLEET = 10
FREE_CHOICE = 3  # jobs at the head of the source's queue that may leave in any order
DRIVING_COST = 1.0  # times a vehicle's mean driving time; the solver sees no traffic, but driving makes it
FLOW_COST = 1.2  # times the jobs' mean end; slack that a plan spends is missed when things run late
MOST_FOR_FLOW_COST = 400  # operations; it makes the search time every move to the end of the plan
EXTRA_RESERVE = 0.07  # so that a planned charge comes before the router has to force one


@dataclass(frozen=True)
class Situation:
    problem: Problem
    frozen: Schedule
    blocked: dict[str, str]
    points: dict[str, int]  # of the network, for each of the problem's places
    shut: Flags
    served: set[str]  # the stations that vehicles can get to and from
    tours: tuple[Tour, ...] = ()


def assess(site: Site, state: PlantState, orders: Mapping[str, Job], traffic: TrafficOutlook) -> Situation:
    return _Assessor(site, state, orders, traffic).situation()


def _position_of(vehicle: str) -> str:
    """The name of the place where a vehicle is, between stations."""
    return f"({vehicle})"


class _Assessor:
    def __init__(self, site: Site, state: PlantState, orders: Mapping[str, Job], traffic: TrafficOutlook) -> None:
        self._orders = orders
        self._site, self._shop, self._state, self._now = site, site.shop, state, state.time
        self._outlooks = {name: outlook for name, outlook in traffic.vehicles.items() if name in state.vehicles}
        self._dead_chargers = traffic.suspects("dead_charger")
        self._out = traffic.suspects("machine_silent") | {name for name, m in state.machines.items() if m.report.down}
        stations = list(self._shop.stations)
        self._places = (*stations, *map(_position_of, self._outlooks))
        self._shut = shut = site.network.no_arcs()
        shut[list(traffic.blocked_arcs)] = True
        points = [site.point_of[node] for node in stations] + [o.point for o in self._outlooks.values()]
        self._travel = np.full((len(points),) * 2, np.inf)
        self._points = dict(zip(self._places, points, strict=True))
        usual = fmean(traffic.paces.values()) if traffic.paces else 1.0
        paces = np.array([traffic.paces.get(place, usual) for place in self._places])
        self._travel[:, : len(stations)] = site.driving_times(points, stations, shut)
        self._travel *= (paces[:, None] + paces) / 2
        np.fill_diagonal(self._travel, 0.0)
        movable = [name for name in self._outlooks if self._can_move(name)]
        staff = [name for name in movable if not self._outlooks[name].trouble]
        self._why = Blockages(site, state, traffic, shut, staff)
        self._refusals = self._why.refusals
        self._area = self._choose_area(movable, staff)
        self._served = self._area.stations
        self._is_unhindered = len(self._served) == len(stations) and not (self._out or self._refusals or self._area.way)
        self._vehicles = {name: self._vehicle_start(name) for name in self._area.vehicles}
        self._charger_free = dict.fromkeys(self._shop.chargers, self._now)
        self._errand_of = {(o.errand.job, o.errand.index): name for name, o in self._outlooks.items() if o.errand}
        self._operations: list[Operation] = []
        self._transports: list[Transport] = []
        self._charges: list[Charge] = []
        self._blocked: dict[str, str] = {}

    def situation(self) -> Situation:
        orders = self._orders
        for name in self._vehicles:
            errand = self._outlooks[name].errand
            if errand and errand.job not in self._state.jobs:
                self._freeze_errand(name)
        jobs = [self._open_job(orders[name], view) for name, view in self._state.jobs.items() if name in orders]
        open_jobs = [job for job in jobs if job]
        operations = sum(len(job.operations) + 1 for job in open_jobs)
        usable = self._served - self._dead_chargers
        chargers = tuple(Station(node, free) for node, free in self._charger_free.items() if node in usable)
        problem = Problem(
            places=self._places,
            travel=self._travel,
            machines={name: Station(node, self._machine_free(name)) for name, node in self._shop.machines.items()},
            vehicles={name: start for name, start in self._vehicles.items() if self._takes_work(name, jobs)},
            jobs=self._queued_at_source(open_jobs),
            objective="tardiness",
            sink=self._shop.sink,
            handling_time=self._shop.vehicle_model.handling_time,
            battery=self._planning_battery() if chargers else None,
            chargers=chargers,
            scarce_chargers=True,
            driving_cost=DRIVING_COST / max(1, len(self._vehicles)),
            flow_cost=FLOW_COST / len(open_jobs) if 0 < operations <= MOST_FOR_FLOW_COST else 0.0,
            costs=self._shop.costs,
            weights=self._shop.weights,
        )
        end = max(
            [self._now, *(op.end for op in self._operations), *(transport.dropoff for transport in self._transports)]
        )
        frozen = Schedule(end, tuple(self._operations), tuple(self._transports), tuple(self._charges))
        return Situation(problem, frozen, self._blocked, self._points, self._shut, self._served)

    def _queued_at_source(self, jobs: list[OpenJob]) -> tuple[OpenJob, ...]:
        """Spread the jobs at the source out in time, the most urgent first.

        The solver lets any number of vehicles use a dock at once, and would send a large fleet there
        all together.
        """
        if len(self._vehicles) <= SMALL_FLEET:
            return tuple(jobs)
        waiting = [job for job in jobs if job.place == self._shop.source]
        waiting.sort(key=lambda job: (job.ready_at, math.inf if job.due is None else job.due))
        turnaround, slots = self._site.turnaround(self._shop.source), {}
        slot = self._now - FREE_CHOICE * turnaround
        for job in waiting:
            slots[job.id] = slot = max(slot + turnaround, job.ready_at - FREE_CHOICE * turnaround)
        return tuple(
            replace(job, ready_at=max(job.ready_at, slots[job.id])) if job.id in slots else job for job in jobs
        )

    def _planning_battery(self) -> Battery | None:
        """The model, corrected by the fleet's mean real drain."""
        battery, drain = self._site.battery, fmean([outlook.drain for outlook in self._outlooks.values()] or [1.0])
        if battery is None:
            return None
        rates = {key: drain * getattr(battery, key) for key in ("loaded", "empty", "idle")}
        return replace(battery, **rates, reserve=battery.reserve + EXTRA_RESERVE)

    def _choose_area(self, movable: list[str], staff: list[str]) -> Area:
        shop, state = self._shop, self._state
        leads = np.isfinite(self._travel[:, : len(shop.stations)])
        if leads.all():
            return Area(set(shop.stations) if staff else set(), movable)
        jobs = {name: self._itinerary(name, view) for name, view in state.jobs.items() if name in self._orders}
        calls = [shop.delivery.stations[name] for name in state.calls] if shop.delivery else []
        return Reach(shop, leads, list(self._outlooks)).best_area(movable, staff, jobs, calls)

    def _itinerary(self, name: str, view: JobView) -> Itinerary:
        left, docks = self._orders[name].operations[view.done + bool(view.machine) :], self._shop.machines
        stages = [[docks[machine] for machine in choices if machine not in self._out] for choices in left]
        stages += [[self._shop.sink]] if self._shop.sink is not None else []
        stages[:1] = [[dock for dock in first if (name, view.node, dock) not in self._refusals] for first in stages[:1]]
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
        return self._state.machines[machine].expected_end(self._now)

    def _vehicle_start(self, vehicle: str) -> VehicleStart:
        outlook = self._outlooks[vehicle]
        return VehicleStart(_position_of(vehicle), max(self._now, outlook.time), outlook.level)

    def _freeze_errand(self, vehicle: str) -> float:
        """Let the vehicle start where and when its errand ends, and return that time."""
        outlook, battery, charge = self._outlooks[vehicle], self._site.battery, self._vehicles[vehicle].charge
        errand, end = outlook.errand, max(self._now, outlook.end)
        assert errand
        if not errand.job:
            charge = max(charge, errand.level)
            self._charger_free[errand.target] = max(end, self._charger_free[errand.target])
            self._charges.append(Charge(vehicle, outlook.start, end, errand.target, errand.level))
        elif battery:
            loaded_from = min(end, max(self._now, outlook.start))
            charge -= battery.empty * (loaded_from - self._now) + battery.loaded * (end - loaded_from)
        self._vehicles[vehicle] = VehicleStart(errand.target, end, max(0.0, charge))
        return end

    def _open_job(self, order: Job, view: JobView) -> OpenJob | None:
        done, ready_at = view.done, max(self._now, view.release)
        if view.machine:
            done, ready_at, since = done + 1, self._machine_free(view.machine), self._state.machines[view.machine].since
            self._operations.append(Operation(order.id, view.done, view.machine, since, ready_at))
        new = OpenJob.new(order, view.node)
        job = OpenJob(order.id, order.operations[done:], view.node, ready_at, done, None, new.due, new.priority)
        vehicle = view.vehicle or self._errand_of.get((order.id, job.done), "")
        if view.vehicle and (vehicle not in self._outlooks or self._state.vehicles[vehicle].report.load != job.id):
            self._blocked[job.id] = f"it is stranded: it was last on {vehicle}, which no longer reports it"
            return None
        if vehicle:
            outlook = self._outlooks[vehicle]
            picking = outlook.errand and outlook.picked and view.lies_at(outlook.errand.origin)
            on_board = bool(view.vehicle or picking)
            if vehicle in self._vehicles:
                return self._with_vehicle(job, vehicle, outlook, on_board)
            if on_board:
                self._blocked[job.id] = self._why.stranded(vehicle)
                return None
        return self._as_far_as_possible(job)

    def _with_vehicle(self, job: OpenJob, vehicle: str, outlook: VehicleOutlook, on_board: bool) -> OpenJob | None:
        errand = outlook.errand if outlook.errand and outlook.errand.job == job.id else None
        if errand and self._site.network.times_to([self._points[errand.target]], self._shut)[outlook.point] == math.inf:
            errand = None  # Only its pick is left of it.
        choices = self._usable(job.operations[0], self._served) if job.operations else {}
        if errand and errand.index == job.done and (on_board or job.place == errand.origin):
            there = self._usable(choices, {errand.target})
            if there or not job.operations or (on_board and not choices):
                end = self._freeze_errand(vehicle)
                transport = Transport(job.id, job.done, vehicle, errand.origin, errand.target, outlook.start, end)
                self._transports.append(transport)
                if not job.operations and errand.target == self._shop.sink:
                    return None
                operations = (there, *job.operations[1:]) if there else job.operations
                return self._as_far_as_possible(replace(job, place=errand.target, ready_at=end, operations=operations))
        if on_board:
            start = self._vehicles[vehicle]
            if outlook.errand and outlook.errand.job and start.place != _position_of(vehicle):
                return None  # The router's outlook is older than the state; the next review sees both agree.
            job = replace(job, place=start.place, ready_at=start.free_at, carrier=vehicle)
        return self._as_far_as_possible(job)

    def _usable(self, choices: Mapping[str, float], nodes: set[str]) -> dict[str, float]:
        docks = self._shop.machines
        return {name: time for name, time in choices.items() if docks[name] in nodes and name not in self._out}

    def _as_far_as_possible(self, job: OpenJob) -> OpenJob | None:
        """Cut the job short before the first operation that no machine can do for now."""
        if self._is_unhindered:
            return job if job.operations or self._shop.sink is not None else None
        operations, cause = [], ""
        for stage, choices in enumerate(job.operations):
            if not (usable := self._usable(choices, self._docks_for(job, stage))):
                cause = self._why.no_machine(job, stage, choices, self._out)
                break
            operations.append(usable)
        sink = self._shop.sink
        if not cause and sink is not None and sink not in self._docks_for(job, len(job.operations)):
            cause = self._why.no_way(job, [sink])
        if cause:
            self._blocked[job.id] = cause
        exits = sink is not None and not cause
        return replace(job, operations=tuple(operations), exits=exits) if operations or exits else None

    def _docks_for(self, job: OpenJob, stage: int) -> set[str]:
        """Where the job can be taken for that one of its remaining stages."""
        area = self._area
        if area.way:
            return (
                {area.way[stage - len(job.operations) - bool(self._shop.sink)]} if job.id == area.job else {job.place}
            )
        docks = self._served if job.carrier or job.place in self._served else {job.place}
        if self._refusals:
            node = self._state.jobs[job.id].node
            return {dock for dock in docks if (job.id, node, dock) not in self._refusals}
        return docks
