"""Translates between the model's names and the kernels' arrays."""

import math
from collections import defaultdict

import numpy as np

from agv_scheduler.model.costs import FREE
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport
from agv_scheduler.solvers.core.arrays import (
    BEST_CHARGER,
    CHOICE,
    JOB,
    NEVER,
    NO_RESOURCE,
    NOWHERE,
    RESOURCE,
    STOP,
    TASK,
    TIMING,
    UNREACHABLE,
    Array,
    Energy,
    Instance,
    Plan,
    Totals,
)
from agv_scheduler.solvers.core.construct import HINT, NO_FORESIGHT, Foresight, construct
from agv_scheduler.solvers.core.timing import time_plan

TaskKey = tuple[str, int, bool]  # job, operation index, is a transport


class Encoding:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.prices = problem.prices()
        self.driving_cost = problem.driving_cost + self.prices.driving
        self.places = ["", *problem.places]
        self.resources = ["", *problem.machines, *problem.vehicles, *(c.place for c in problem.chargers)]
        self._place = {name: number + 1 for name, number in problem.place_number.items()}
        self._machine = {name: number for number, name in enumerate(problem.machines, 1)}
        self._vehicle = {name: number for number, name in enumerate(problem.vehicles, len(self._machine) + 1)}
        self.keys: list[TaskKey] = []
        self.blank, choices = self._chain_tasks()
        self.carriers = self._carrier_hints()
        self.instance = self._instance(choices)

    def build(
        self, rule: int, warm_start: Schedule | None = None, charge_below: float = 0.0, ahead: Foresight = NO_FORESIGHT
    ) -> tuple[Plan, Totals]:
        """A whole plan: the warm start as far as it still applies, and the rule for the rest."""
        plan, hints = self.blank.copy(), self.carriers
        if warm_start:
            hints = self._follow(warm_start, plan.tasks)
        return plan, construct(self.instance, plan, hints, rule, charge_below, ahead)

    def timed(self, plan: Plan) -> tuple[Totals, Array, Array]:
        timings, stops = np.zeros(len(plan.tasks), TIMING), np.zeros(len(plan.tasks), STOP)
        return time_plan(self.instance, plan, timings, self.instance.resources.copy(), stops), timings, stops

    def decode(self, plan: Plan) -> tuple[Schedule, Totals]:
        """Operations and transports come out in an order in which they can be executed."""
        totals, timings, stops = self.timed(plan)
        # Rounding keeps times that are equal on paper equal in the schedule.
        starts, ends = (
            ((timings["end"] - plan.tasks["duration"]).round(9) + 0.0).tolist(),
            timings["end"].round(9).tolist(),
        )
        rows, charged = plan.tasks[["resource", "origin", "target"]].tolist(), stops.tolist()
        operations, transports, charges = [], [], []
        for number in plan.order.tolist():
            job, index, is_transport = self.keys[number]
            resource, origin, target = rows[number]
            name, start, end = self.resources[resource], starts[number], ends[number]
            if not is_transport:
                operations.append(Operation(job, index, name, start, end))
            elif resource != NO_RESOURCE:
                transports.append(Transport(job, index, name, self.places[origin], self.places[target], start, end))
                begun, ended, level, charger = charged[number]
                if charger != NO_RESOURCE:
                    charges.append(Charge(name, round(begun, 9), round(ended, 9), self.resources[charger], level))
        return Schedule(round(totals.span, 9), tuple(operations), tuple(transports), tuple(charges)), totals

    def _chain_tasks(self) -> tuple[Plan, Array]:
        rows: list[tuple[int, int, int, int, bool]] = []
        choices: list[tuple[float, int, int, float]] = []
        docks = {name: (self._machine[name], self._place[m.place]) for name, m in self.problem.machines.items()}
        price = self.prices.machines
        for number, job in enumerate(self.problem.jobs):
            for index, options in enumerate(job.operations, job.done):
                rows += [(number, 0, 0, NOWHERE, True), (number, len(choices), len(options), NOWHERE, False)]
                self.keys += [(job.id, index, True), (job.id, index, False)]
                choices += [(time, *docks[name], time * price.get(name, 0.0)) for name, time in options.items()]
            if (sink := self.problem.exit_of(job)) is not None:
                rows.append((number, 0, 0, self._place[sink], True))
                self.keys.append((job.id, job.done + len(job.operations), True))
        count, jobs = len(rows), len(self.problem.jobs)
        tasks = np.zeros(count + jobs + 2, TASK)
        real, starts = tasks[:count], tasks[count:-2]
        columns = np.array(rows, np.int32).reshape(-1, 5).T
        real["job"], real["first_choice"], real["choices"], real["place"], real["is_transport"] = columns
        tasks["charger"], tasks["after"] = BEST_CHARGER, len(tasks) - 1
        numbers, job_of = np.arange(count), real["job"]
        first, last = np.diff(job_of, prepend=-1) != 0, np.diff(job_of, append=jobs) != 0
        real["before"] = np.where(first, count + job_of, numbers - 1)
        real["after"][~last] = numbers[~last] + 1
        real["on_board"] = first & np.array([job.carrier is not None for job in self.problem.jobs], bool)[job_of]
        starts["after"][job_of[first]] = numbers[first]
        starts["place"] = [self._place[job.place] for job in self.problem.jobs]
        return Plan(tasks, np.zeros(count, np.int32)), np.array(choices, CHOICE)

    def _carrier_hints(self) -> Array:
        hints = np.zeros(len(self.keys), HINT)
        hints["start"] = np.nan
        for number in np.flatnonzero(self.blank.tasks["on_board"]):
            carrier = self.problem.jobs[self.blank.tasks["job"][number]].carrier
            hints["resource"][number] = self._vehicle[carrier]
        return hints

    def _instance(self, choices: Array) -> Instance:
        problem = self.problem
        travel = np.zeros((len(self.places),) * 2)
        travel[1:, 1:] = np.minimum(problem.travel, UNREACHABLE)
        resources = [(NEVER, 0.0, NOWHERE, 0)]
        resources += [(machine.free_at, 0.0, NOWHERE, 0) for machine in problem.machines.values()]
        resources += [(v.free_at, v.charge, self._place[v.place], 0) for v in problem.vehicles.values()]
        resources += [(charger.free_at, 0.0, self._place[charger.place], 0) for charger in problem.chargers]
        energy, escape = Energy(False, False, 0.0, 0.0, 0.0, 1.0, 0.0), np.zeros(len(travel))
        if problem.battery:
            rates = problem.battery.as_fractions()
            numbers = map(float, (rates.loaded, rates.empty, rates.idle, rates.charge_rate, rates.reserve))
            energy = Energy(True, problem.scarce_chargers, *numbers)
            escape = rates.empty * travel[:, [self._place[charger.place] for charger in problem.chargers]].min(axis=1)
        counts_lateness = problem.objective == "tardiness"
        due = [job.due if counts_lateness and job.due is not None else math.inf for job in problem.jobs]
        return Instance(
            travel=travel,
            choices=choices,
            jobs=np.array(
                [(j.ready_at, at, j.priority, j.margin) for j, at in zip(problem.jobs, due, strict=True)], JOB
            ),
            resources=np.array(resources, RESOURCE),
            escape=escape,
            first_vehicle=1 + len(self._machine),
            first_charger=1 + len(self._machine) + len(self._vehicle),
            pinned=int(self.blank.tasks["on_board"].sum()),
            orders=len(problem.jobs),
            handling=float(problem.handling_time),
            has_penalties=any(time < math.inf for time in due) or self.prices != FREE or problem.flow_cost > 0,
            flow_cost=float(problem.flow_cost),
            carrying_price=self.prices.carrying,
            energy=energy,
        )

    def _follow(self, earlier: Schedule, tasks: Array) -> Array:
        """Hints from an earlier schedule. Its charges go straight into `tasks`."""
        said: dict[TaskKey, tuple[float, int]] = {}
        for rank, operation in enumerate(earlier.operations):
            start = _sort_key(operation.start, operation.end, rank)
            said[operation.job, operation.index, False] = start, self._machine.get(operation.machine, NO_RESOURCE)
            said[operation.job, operation.index, True] = _sort_key(operation.start, operation.start, -1), NO_RESOURCE
        charges = defaultdict(list)
        for charge in sorted(earlier.charges, key=lambda charge: -charge.start):
            charges[charge.vehicle].append(charge)
        charge_before = {}
        for rank, transport in enumerate(sorted(earlier.transports, key=lambda transport: transport.pickup)):
            start = _sort_key(transport.pickup, transport.dropoff, rank)
            said[transport.job, transport.index, True] = start, self._vehicle.get(transport.vehicle, NO_RESOURCE)
            while charges[transport.vehicle] and charges[transport.vehicle][-1].end <= transport.pickup + 1e-6:
                charge_before[transport.job, transport.index, True] = charges[transport.vehicle].pop()
        hints = np.array([said.get(key, (math.nan, NO_RESOURCE)) for key in self.keys], HINT)
        carried = self.blank.tasks["on_board"][: len(hints)]
        hints[carried] = self.carriers[carried]
        chargers = {c.place: number for number, c in enumerate(self.problem.chargers, self.instance.first_charger)}
        for number, key in enumerate(self.keys):
            if stop := charge_before.get(key):
                tasks["charge"][number], tasks["charger"][number] = stop.level, chargers.get(stop.charger, BEST_CHARGER)
        return hints


def _sort_key(start: float, end: float, rank: int) -> float:
    """The start, nudged so that among equal starts the tasks that take no time come first, in their old order."""
    return start + 1e-4 * (end > start) + 1e-8 * rank
