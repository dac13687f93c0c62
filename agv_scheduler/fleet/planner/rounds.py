"""Gathers material calls into delivery tours, and takes their vehicles out of the job plan for that long."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from agv_scheduler.fleet.planner.situation import Situation
from agv_scheduler.model.commands import Errand, TrafficOutlook
from agv_scheduler.model.delivery import MATERIAL, Call, Delivery, Tour, Visit, is_material
from agv_scheduler.model.problem import Problem, VehicleStart
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import PlantState
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.delivery.plan import appraise, plan_tours, round_of, warm_up

REINSERTIONS = 20_000  # for each round; a few hundredths of a second
TRAFFIC_SHARE = 0.25  # of the time to a deadline, which the tours leave unused
HURRY = 2.0  # A cycle ends early once a deadline is within so many times the direct delivery.


def warm_up_rounds(shop: Shop, solver: str) -> None:
    if shop.delivery:
        warm_up(_tour_solver(solver))


def _tour_solver(solver: str) -> str:
    return solver if solver == "djaya" else "auto"


class Rounds:
    """A tour's stops and amounts are fixed once it is planned. If its vehicle fails, its calls are planned again."""

    def __init__(self, shop: Shop, solver: str) -> None:
        self._delivery, self._solver = shop.delivery or Delivery("", {}), _tour_solver(solver)
        self._speed = shop.vehicle_model.speed
        self._tours: dict[str, Tour] = {}

    def fit_into(self, situation: Situation, state: PlantState, traffic: TrafficOutlook, start_new: bool) -> Situation:
        problem = situation.problem
        if self._delivery.depot not in situation.served:
            self._tours = {}
            return situation
        carriers = {job.carrier for job in problem.jobs}
        able = {name: start for name, start in problem.vehicles.items() if name not in carriers}
        able = {name: start for name, start in able.items() if self._can_deliver(problem, name, situation.served)}
        errands = {
            name: errand if (errand := traffic.vehicles[name].errand) and errand.action else None for name in able
        }
        loads = {name: load for name in able if is_material(load := state.vehicles[name].report.load)}
        loads |= {name: errand.job for name, errand in errands.items() if errand}
        self._tours = {
            name: replace(tour, visits=visits)
            for name, tour in self._tours.items()
            if name in able and loads.get(name, tour.id) == tour.id and (visits := self._left(tour, state, situation))
        }
        idle = {name: start for name, start in able.items() if name not in self._tours and name not in loads}
        if start_new and idle:
            self._start_round(situation, state, idle)
        returning = {name: Tour(load, name, ()) for name, load in loads.items() if name not in self._tours}
        timed = [
            self._timed(tour, problem, state.calls, name in loads, errands[name])
            for name, tour in (self._tours | returning).items()
        ]
        vehicles = dict(problem.vehicles) | {tour.vehicle: self._back_from(tour, problem) for tour in timed}
        tours = tuple(tour for tour in timed if tour.visits)
        return replace(situation, problem=replace(problem, vehicles=vehicles), tours=tours)

    def _can_deliver(self, problem: Problem, vehicle: str, served: set[str]) -> bool:
        """Lanes may be closed to its model, or to its load."""
        depot, stops = self._delivery.depot, served.intersection(self._delivery.stations.values())
        legs = (leg for stop in stops for leg in ((depot, stop), (stop, depot)))
        return not problem.vehicles[vehicle].kind or all(
            problem.drive_time(vehicle, *leg, True) < math.inf for leg in legs
        )

    def _left(self, tour: Tour, state: PlantState, situation: Situation) -> tuple[Visit, ...]:
        return tuple(
            visit
            for visit in tour.visits
            if (call := state.calls.get(visit.station))
            and call.time == visit.called
            and self._delivery.stations[visit.station] in situation.served
        )

    def _start_round(self, situation: Situation, state: PlantState, idle: Mapping[str, VehicleStart]) -> None:
        """The most urgent tour gets the vehicle that is at the depot first. Tours beyond the idle vehicles wait."""
        delivery, problem, now = self._delivery, situation.problem, state.time
        taken = {visit.station for tour in self._tours.values() for visit in tour.visits}
        names = [name for name in state.calls if name not in taken and delivery.stations[name] in situation.served]
        if not names:
            return
        at_depot = {name: v.free_at + problem.time_between(v.place, delivery.depot) for name, v in idle.items()}
        departure, calls = min(at_depot.values()) + problem.handling_time, [state.calls[name] for name in names]
        places = [problem.place_number[node] for node in (delivery.depot, *(delivery.stations[name] for name in names))]
        travel = problem.travel[np.ix_(places, places)]
        urgent = any(c.deadline - now <= HURRY * (departure - now + travel[0, n]) for n, c in enumerate(calls, 1))
        if not urgent and now < min(call.time for call in calls) + delivery.cycle:
            return
        cautious = [replace(c, deadline=c.deadline - TRAFFIC_SHARE * max(0.0, c.deadline - departure)) for c in calls]
        arrays = round_of(
            cautious, travel * self._speed, self._speed, delivery.rules, departure, handling=problem.handling_time
        )
        tours = plan_tours(arrays, Stop(iterations=REINSERTIONS), solver=self._solver)
        arrivals, rules = appraise(arrays, tours).arrivals, delivery.rules
        tours.sort(key=lambda tour: min(calls[number].deadline - arrivals[number] for number in tour))
        for number, (tour, vehicle) in enumerate(zip(tours, sorted(idle, key=at_depot.__getitem__), strict=False)):
            visits = []
            for stop in tour:
                wanted = rules.pieces(calls[stop].stock, arrivals[stop] - calls[stop].time)
                pieces = min(wanted, math.floor(rules.capacity / rules.piece_weight))
                visits.append(
                    Visit(names[stop], calls[stop].time, pieces, pieces * rules.piece_weight / rules.unload_rate)
                )
            self._tours[vehicle] = Tour(f"{MATERIAL} {now:.1f}/{number + 1})", vehicle, tuple(visits))

    def _timed(
        self, tour: Tour, problem: Problem, calls: Mapping[str, Call], loaded: bool, errand: Errand | None
    ) -> Tour:
        """The problem has the vehicle start where and when its errand ends."""
        delivery, start = self._delivery, problem.vehicles[tour.vehicle]
        handling, drive = problem.kind_of(tour.vehicle).handling_time, partial(problem.drive_time, tour.vehicle)
        place, time, visits = start.place, start.free_at, []
        if not loaded:
            place, time = delivery.depot, time + drive(place, delivery.depot) + handling
        for visit in tour.visits:
            node, stay = delivery.stations[visit.station], handling + visit.unloading
            if not (errand and errand.target == node == place):
                place, time = node, time + drive(place, node, True) + stay
            visits.append(replace(visit, arrive=time - stay, late=time > calls[visit.station].deadline))
        if not (errand and errand.action == "drop"):
            time += drive(place, delivery.depot, True) + handling
        return replace(tour, visits=tuple(visits), start=start.free_at, end=time)

    def _back_from(self, tour: Tour, problem: Problem) -> VehicleStart:
        """If the battery would not last, the router puts a charge in, so it never comes back under its reserve."""
        charge, battery = problem.vehicles[tour.vehicle].charge, problem.kind_of(tour.vehicle).battery
        if battery:
            charge = max(charge - battery.loaded * (tour.end - tour.start), min(charge, battery.reserve))
        return replace(problem.vehicles[tour.vehicle], place=self._delivery.depot, free_at=tour.end, charge=charge)
