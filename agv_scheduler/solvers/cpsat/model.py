"""The problem as a CP-SAT model: machines are no-overlap sets, and all vehicles share one circuit."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from agv_scheduler.model.problem import OpenJob, Problem
from agv_scheduler.model.schedule import Operation, Schedule, Transport

Key = tuple[str, int]
Node = Key | str  # a transport, or the start of a vehicle
PRIORITY_SCALE = 1000


class OutOfTimeError(Exception):
    """The budget ran out while the model was being built."""


@dataclass(frozen=True)
class _Operation:
    start: Any
    end: Any
    chosen: dict[str, Any]


@dataclass(frozen=True)
class _Transport:
    """`origins` and `targets` map each possible place to the literal that chooses it."""

    start: Any
    end: Any
    made: Any
    origins: dict[str, Any]
    targets: dict[str, Any]
    carrier: str | None


def time_scale(problem: Problem, horizon: float = 0.0) -> tuple[int, bool]:
    """The ticks per unit of time, and whether every time is a whole number of them."""
    times = [problem.handling_time, *problem.travel[np.isfinite(problem.travel)]]
    times += [thing.free_at for group in (problem.machines, problem.vehicles) for thing in group.values()]
    for job in problem.jobs:
        times += [job.ready_at, job.due or 0.0, *(time for choices in job.operations for time in choices.values())]
    for kind in {vehicle.kind for vehicle in problem.vehicles.values() if vehicle.kind}:
        times += [kind.handling_time, *(t for own in (kind.travel, kind.loaded_travel) for t in own[np.isfinite(own)])]
    for machine in problem.machines.values():
        times += [machine.set_up.constant, *(time for row in machine.set_up.matrix.values() for time in row.values())]
        times += [time for span in machine.hours.breaks(machine.free_at, horizon) for time in span]
    times += [time for dock in problem.docks.values() for time in dock.taken_until if time < math.inf]
    for scale in (1, 2, 10, 100, 1000):
        if np.allclose(scale * np.array(times), np.round(scale * np.array(times)), rtol=0, atol=1e-7):
            return scale, True
    return 100, False


class Frame:
    """What every model has: time in ticks, and the objective."""

    def __init__(self, problem: Problem, scale: int, horizon: float, out_of_time: Callable[[], bool]) -> None:
        self.cp: Any = cp_model.CpModel()
        self._problem, self._scale, self._out_of_time = problem, scale, out_of_time
        self._horizon = math.ceil(horizon * scale)
        self._true = self.cp.new_constant(1)

    def _ticks(self, time: float) -> int:
        return math.ceil(min(time * self._scale - 1e-6, self._horizon + 1))

    def _time(self, least: float = 0.0) -> Any:
        return self.cp.new_int_var(min(self._ticks(least), self._horizon), self._horizon, "")

    def _any_of(self, exclusive: list[Any]) -> Any:
        if len(exclusive) == 1:
            return exclusive[0]
        literal = self.cp.new_bool_var("")
        self.cp.add(literal == sum(exclusive))
        return literal

    def _add_objective(self, ends: list[tuple[OpenJob, Any]]) -> int:
        """Return the objective's ticks per unit."""
        span, lateness = self._time(), []
        for job, end in ends:
            self.cp.add(span >= end)
            if self._problem.objective == "tardiness" and job.due is not None:
                late = self._time()
                self.cp.add(late >= end - self._ticks(job.due))
                lateness.append(math.floor(job.priority * PRIORITY_SCALE + 1e-9) * late)
        weight = PRIORITY_SCALE if lateness else 1
        self.cp.minimize(weight * span + sum(lateness))
        return weight * self._scale


class Model(Frame):
    def __init__(self, problem: Problem, scale: int, horizon: float, out_of_time: Callable[[], bool]) -> None:
        super().__init__(problem, scale, horizon, out_of_time)
        self._operations: dict[Key, _Operation] = {}
        self._transports: dict[Key, _Transport] = {}
        self._arcs: dict[tuple[Node, Node], Any] = {}
        self._on_machine: dict[str, list[Any]] = defaultdict(list)
        self._on_vehicles: list[Any] = []
        self._empty_travel = problem.travel
        for charger in problem.chargers if problem.battery else ():
            # A visit to a charger can be a short cut, and the bound must allow for that.
            via = problem.place_number[charger.place]
            self._empty_travel = np.minimum(self._empty_travel, problem.travel[:, [via]] + problem.travel[[via]])
        ends = [(job, self._add_job(job)) for job in problem.jobs if job.operations or problem.exit_of(job)]
        for intervals in self._on_machine.values():
            self.cp.add_no_overlap(intervals)
        if problem.vehicles:
            self._add_vehicles()
        self.objective_scale = self._add_objective(ends)

    def hint(self, schedule: Schedule) -> None:
        hints: dict[Any, tuple[Any, int]] = {}
        for operation in schedule.operations:
            variables = self._operations[operation.job, operation.index]
            hints[variables.start.index] = variables.start, self._ticks(operation.start)
            hints |= {on.index: (on, name == operation.machine) for name, on in variables.chosen.items()}
        tour: list[Node] = []
        for vehicle in self._problem.vehicles:
            tour += [vehicle, *((t.job, t.index) for t in schedule.transports if t.vehicle == vehicle)]
        driven = set(pairwise(tour + tour[:1]))
        hints |= {arc.index: (arc, ends in driven) for ends, arc in self._arcs.items()}
        for transport in schedule.transports:
            start = self._transports[transport.job, transport.index].start
            hints[start.index] = start, self._ticks(transport.pickup)
        for variable, value in hints.values():
            self.cp.add_hint(variable, int(value))

    def read(self, solver: Any) -> Schedule:
        """The solver's choices and order, for a warm start that puts in the exact times."""

        def times(variables: _Operation | _Transport) -> tuple[float, float]:
            return solver.value(variables.start) / self._scale, solver.value(variables.end) / self._scale

        operations = [
            Operation(*key, next(name for name, on in op.chosen.items() if solver.value(on)), *times(op))
            for key, op in self._operations.items()
        ]
        following = {tail: head for (tail, head), arc in self._arcs.items() if solver.value(arc)}
        transports = []
        for vehicle in self._problem.vehicles:
            node = following.get(vehicle, vehicle)
            while isinstance(node, tuple):
                transports.append(Transport(*node, vehicle, "", "", *times(self._transports[node])))
                node = following[node]
        return Schedule(0.0, tuple(operations), tuple(transports))

    def _add_job(self, job: OpenJob) -> Any:
        ready, origins = self._ticks(job.ready_at), {job.place: self._true}
        for index, choices in enumerate(job.operations, job.done):
            operation = _Operation(self._time(), self._time(), {name: self.cp.new_bool_var("") for name in choices})
            self._operations[job.id, index] = operation
            self.cp.add_exactly_one(operation.chosen.values())
            durations = {name: self._ticks(time) for name, time in choices.items()}
            self.cp.add(operation.end == operation.start + sum(durations[m] * on for m, on in operation.chosen.items()))
            at_place = defaultdict(list)
            for name, on in operation.chosen.items():
                machine = self._problem.machines[name]
                at_place[machine.place].append(on)
                self.cp.add(operation.start >= self._ticks(machine.free_at)).only_enforce_if(on)
                interval = self.cp.new_optional_fixed_size_interval_var(operation.start, durations[name], on, "")
                self._on_machine[name].append(interval)
            targets = {place: self._any_of(literals) for place, literals in at_place.items()}
            self.cp.add(operation.start >= self._add_transport(job, index, ready, origins, targets))
            ready, origins = operation.end, targets
        if (sink := self._problem.exit_of(job)) is not None:
            return self._add_transport(job, job.done + len(job.operations), ready, origins, {sink: self._true})
        return ready

    def _add_transport(
        self, job: OpenJob, index: int, ready: Any, origins: dict[str, Any], targets: dict[str, Any]
    ) -> Any:
        """Return when the job is at the target."""
        carrier = job.carrier if index == job.done else None
        handling = self._problem.handling_time * (1 if carrier else 2)
        moves = {
            (origin, target): self._ticks(self._problem.time_between(origin, target) + handling)
            for origin in origins
            for target in targets
            if carrier or origin != target
        }
        if not moves:
            return ready
        pairs = {(origin, target): self.cp.new_bool_var("") for origin in origins for target in targets}
        for side, literals in enumerate((origins, targets)):
            for place, literal in literals.items():
                self.cp.add(sum(on for pair, on in pairs.items() if pair[side] == place) == literal)
        transport = _Transport(self._time(), self._time(), self.cp.new_bool_var(""), origins, targets, carrier)
        duration = self._time()
        self.cp.add(transport.made == sum(pairs[pair] for pair in moves))
        self.cp.add(duration == sum(time * pairs[pair] for pair, time in moves.items()))
        self.cp.add(transport.start >= ready)
        self._on_vehicles.append(self.cp.new_interval_var(transport.start, duration, transport.end, ""))
        self._transports[job.id, index] = transport
        return transport.end

    def _approach(self, place: str, transport: _Transport) -> Any:
        number = self._problem.place_number
        return sum(
            self._ticks(self._empty_travel[number[place], number[to]]) * on for to, on in transport.origins.items()
        )

    def _add_vehicles(self) -> None:
        """The circuit runs through each vehicle's start, then its transports, then the next vehicle's start."""
        names = list(self._problem.vehicles)
        loaded = {transport.carrier for transport in self._transports.values()}
        for name, following in zip(names, names[1:] + names[:1], strict=True):
            vehicle = self._problem.vehicles[name]
            if name not in loaded:
                self._arc(name, following)
            for key, transport in self._transports.items():
                self._arc(key, following)
                if transport.carrier == (name if name in loaded else None):
                    earliest = self._ticks(vehicle.free_at) + self._approach(vehicle.place, transport)
                    self.cp.add(transport.start >= earliest).only_enforce_if(self._arc(name, key))
        for key, transport in self._transports.items():
            if self._out_of_time():
                raise OutOfTimeError
            if transport.carrier:
                continue
            approaches = {place: self._approach(place, transport) for place in self._problem.places}
            for earlier_key, earlier in self._transports.items():
                if earlier_key[0] != key[0] or earlier_key[1] < key[1]:
                    arc = self._arc(earlier_key, key)
                    self.cp.add(transport.start >= earlier.end).only_enforce_if(arc)
                    for place, there in earlier.targets.items():
                        self.cp.add(transport.start >= earlier.end + approaches[place]).only_enforce_if([arc, there])
        nodes: list[Node] = [*names, *self._transports]
        number = {node: count for count, node in enumerate(nodes)}
        skipped = [(number[key], number[key], ~transport.made) for key, transport in self._transports.items()]
        self.cp.add_circuit([(number[tail], number[head], arc) for (tail, head), arc in self._arcs.items()] + skipped)
        self.cp.add_cumulative(self._on_vehicles, [1] * len(self._on_vehicles), len(names))
        if len(names) == 1 and not loaded & set(names):
            for (
                transport
            ) in self._transports.values():  # An idle vehicle's loop must not let the transports form a circuit alone.
                self.cp.add_implication(transport.made, ~self._arcs[names[0], names[0]])

    def _arc(self, tail: Node, head: Node) -> Any:
        self._arcs[tail, head] = self.cp.new_bool_var("")
        return self._arcs[tail, head]
