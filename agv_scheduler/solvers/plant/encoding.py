"""A whole plant's problem as arrays."""

import math
from collections import Counter
from itertools import accumulate

import numpy as np

from agv_scheduler.model.problem import Problem, VehicleKind
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, UNREACHABLE, Array
from agv_scheduler.solvers.plant import arrays
from agv_scheduler.solvers.plant.arrays import ASIDE, CARRY, NONE, UNLIMITED, WORK, Floor, Plant

NEVER_DUE = 1e15
FIRST_HORIZON = 10 * 86_400.0  # seconds for which breaks are listed at first

TaskKey = tuple[str, int, int]  # job, operation index, role


class PlantEncoding:
    """Breaks are listed up to the `horizon`. After it the machines seem shut, so that no plan gains by passing it."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.prices = problem, problem.prices()
        self.driving_cost = problem.driving_cost + self.prices.driving
        self.resources = ["", *problem.machines, *problem.vehicles, *(charger.place for charger in problem.chargers)]
        self.place = problem.place_number
        self.machine = {name: number for number, name in enumerate(problem.machines, 1)}
        self.vehicle = {name: number for number, name in enumerate(problem.vehicles, len(self.machine) + 1)}
        self.keys: list[TaskKey] = []
        self._kinds = list(dict.fromkeys(map(problem.kind_of, problem.vehicles)))
        self._begin = min((machine.free_at for machine in problem.machines.values()), default=0.0)
        self.horizon = self._begin + FIRST_HORIZON
        self.plant = self._plant()
        self._list_breaks()

    def widen_horizon(self, span: float) -> bool:
        """Leave a plan of that span as much room again. Return whether its times may have been wrong."""
        has_breaks = any(machine.hours.has_breaks for machine in self.problem.machines.values())
        if not has_breaks or 2 * span - self._begin <= self.horizon or self.horizon - self._begin > UNREACHABLE / 10:
            return False
        self.horizon = self._begin + 3 * (self.horizon - self._begin)
        self._list_breaks()
        return True

    def _list_breaks(self) -> None:
        breaks: list[tuple[float, float]] = []
        for name, machine in self.problem.machines.items():
            self.plant.start.resources["next_break"][self.machine[name]] = len(breaks)
            if machine.hours.has_breaks:
                own = machine.hours.breaks(machine.free_at, self.horizon)
                shut = max(self.horizon, own[-1][1] if own else machine.free_at)
                breaks += [*own, (shut, shut + UNREACHABLE / 2)]
            breaks.append((math.inf, math.inf))
        self.plant = self.plant._replace(breaks=np.array(breaks, arrays.BREAK))

    def _plant(self) -> Plant:
        problem, travel = self.problem, self._travel()
        tasks, choices, jobs, states = self._chains()
        dock_at = np.full(travel.shape[-1], UNLIMITED, np.int64)
        dock_at[[self.place[name] for name in problem.tight_docks]] = range(len(problem.tight_docks))
        states["holds"] &= dock_at[states["place"]] != UNLIMITED
        kinds, chargers = np.array([*map(self._energy, self._kinds)], arrays.KIND), travel[:, 0, :, len(self.place) :]
        allowed = [[job.vehicles is None or name in job.vehicles for name in problem.vehicles] for job in problem.jobs]
        return Plant(
            tasks=tasks,
            choices=choices,
            jobs=jobs,
            kinds=kinds,
            travel=travel,
            escape=kinds["empty"][:, None] * chargers.min(axis=2, initial=UNREACHABLE),
            may_carry=np.array(allowed, bool).reshape(len(problem.jobs), len(problem.vehicles)),
            breaks=np.zeros(0, arrays.BREAK),
            set_ups=self._set_ups(choices),
            dock_at=dock_at,
            stores=np.array([self.place[store] for store in problem.stores if problem.tight_docks], np.int64),
            start=Floor(states, self._resources(), *self._docks()),
            first_vehicle=1 + len(self.machine),
            first_charger=1 + len(self.machine) + len(self.vehicle),
            carrying_price=float(self.prices.carrying),
            flow_cost=float(problem.flow_cost),
        )

    def _travel(self) -> Array:
        chargers = [charger.place for charger in self.problem.chargers]
        rows = [*range(len(self.place)), *(self.place[place] for place in chargers)]
        travel = np.zeros((len(self._kinds), 2, len(rows), len(rows)))
        for own, kind in zip(travel, self._kinds, strict=True):
            own[:] = [np.minimum(times[np.ix_(rows, rows)], UNREACHABLE) for times in (kind.travel, kind.loaded_travel)]
            closed = [column for column, place in enumerate(chargers, len(self.place)) if place not in kind.chargers]
            own[:, :, closed] = UNREACHABLE
        return travel

    def _energy(self, kind: VehicleKind) -> tuple[float, ...]:
        if kind.battery is None:
            return kind.handling_time, 0.0, 0.0, 0.0, 1.0, 0.0, False, False
        rates = kind.battery.as_fractions()
        numbers = rates.loaded, rates.empty, rates.idle, rates.charge_rate, rates.reserve
        return kind.handling_time, *numbers, True, self.problem.scarce_chargers

    def _resources(self) -> Array:
        problem, loads = self.problem, {job.carrier: number for number, job in enumerate(self.problem.jobs)}
        rows = [(free, 0.0, 0, NONE, 0, 0, NONE) for free in (0.0, *(m.free_at for m in problem.machines.values()))]
        for name, vehicle in problem.vehicles.items():
            kind = self._kinds.index(problem.kind_of(name))
            rows.append(
                (vehicle.free_at, vehicle.charge, self.place[vehicle.place], NONE, 0, kind, loads.get(name, NONE))
            )
        rows += [(c.free_at, 0.0, place, NONE, 0, 0, NONE) for place, c in enumerate(problem.chargers, len(self.place))]
        return np.array(rows, arrays.RESOURCE)

    def _docks(self) -> tuple[Array, Array]:
        holders, docks, vacancies = (
            Counter(job.place for job in self.problem.jobs if job.holds_place),
            [],
            list[float](),
        )
        for name, dock in self.problem.tight_docks.items():
            times = [0.0] * dock.places + sorted([*dock.taken_until, *[math.inf] * holders[name]])
            docks.append((len(vacancies), len(vacancies) + dock.places, dock.places - times.count(math.inf)))
            vacancies += times[-dock.places :]
        return np.array(docks, arrays.DOCK), np.array(vacancies, float)

    def _chains(self) -> tuple[Array, Array, Array, Array]:
        problem = self.problem
        tasks: list[tuple[float, int, int, int, int, int]] = []
        choices: list[tuple[float, float, float, float, int, int, int, int]] = []
        jobs, states = [], []
        for number, job in enumerate(problem.jobs):
            first, end = len(tasks), problem.exit_of(job)
            tails = [*accumulate((min(options.values()) for options in job.operations[:0:-1]), initial=0.0)][::-1]
            for stage, options in enumerate(job.operations):
                work = min(options.values()) + tails[stage]
                tasks += [(work, number, role, 0, 0, NONE) for role in (ASIDE, CARRY)]
                tasks.append((tails[stage], number, WORK, len(choices), len(options), NONE))
                for name, time in options.items():
                    where = self.machine[name], self.place[problem.machines[name].place]
                    choices.append((time, time * self.prices.machines.get(name, 0.0), 0.0, 0.0, *where, NONE, NONE))
            if end is not None or job.stays:
                tasks.append((0.0, number, ASIDE, 0, 0, NONE))
            if end is not None:
                tasks.append((0.0, number, CARRY, 0, 0, self.place[end]))
            self.keys += [(job.id, job.done + slot // 3, slot % 3) for slot in range(len(tasks) - first)]
            due = job.due if problem.objective == "tardiness" and job.due is not None else NEVER_DUE
            refuge = self.place[job.refuge] if job.refuge else NONE
            jobs.append((due, job.priority, job.margin, len(tasks), refuge, job.stays))
            bound = job.ready_at if job.operations or end is not None else 0.0
            carrier = self.vehicle[job.carrier] if job.carrier else NO_RESOURCE
            states.append((job.ready_at, bound, first, self.place[job.place], job.holds_place, carrier, 0))
        tables = (tasks, arrays.TASK), (choices, arrays.CHOICE), (jobs, arrays.JOB), (states, arrays.JOB_STATE)
        return tuple(np.array(rows, kind) for rows, kind in tables)  # type: ignore[return-value]

    def _set_ups(self, choices: Array) -> Array:
        """Fill in each choice's part, and return the matrices."""
        problem, table = self.problem, list[float]()
        families = [job.family_of(n) for job in problem.jobs for n, own in enumerate(job.operations) for _ in own]
        for name, machine in problem.machines.items():
            rule = machine.set_up
            own = np.flatnonzero(choices["resource"] == self.machine[name]).tolist() if rule else []
            own = [choice for choice in own if families[choice]]
            listed = {family: number for number, family in enumerate(dict.fromkeys(families[choice] for choice in own))}
            first = {family: rule.between(machine.family, family, machine.prepared) for family in listed}
            choices["family"][own] = numbers = np.array([listed[families[choice]] for choice in own], np.int64)
            choices["first_set_up"][own] = [first[families[choice]] for choice in own]
            choices["set_up"][own] = rule.constant
            if rule.matrix:
                choices["row"][own] = len(table) + numbers * len(listed)
                table += [rule.between(before, after) for before in listed for after in listed]
        return np.array(table, float)
