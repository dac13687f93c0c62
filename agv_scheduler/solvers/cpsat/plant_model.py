"""A whole plant as a CP-SAT model: docks are cumulative; vehicles and machines with set-ups have circuits."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from agv_scheduler.model.problem import OpenJob, Problem
from agv_scheduler.model.schedule import Operation, Schedule, Transport
from agv_scheduler.solvers.cpsat.model import Frame, OutOfTimeError

Literals = dict[str, Any]


class _Work(NamedTuple):
    """An operation on one machine. `begins` is in that machine's working time, which leaves its breaks out."""

    key: tuple[str, int]
    family: str
    chosen: Any
    start: Any
    end: Any
    begins: Any
    duration: int


class _Leg(NamedTuple):
    """A transport, which is made only if one of its `vehicles` takes it. Its pick ends at `picked`."""

    key: tuple[str, int, bool]
    start: Any
    picked: Any
    end: Any
    origins: Literals
    targets: Literals
    vehicles: Literals
    carrier: str | None


class _Stay(NamedTuple):
    """Where a job is, since when, whether it takes a place there, and when it can go on."""

    places: Literals
    since: Any
    holds: Any
    ready: Any


class PlantModel(Frame):
    def __init__(self, problem: Problem, scale: int, horizon: float, out_of_time: Callable[[], bool]) -> None:
        super().__init__(problem, scale, horizon, out_of_time)
        self._works: dict[str, list[_Work]] = defaultdict(list)
        self._legs: list[_Leg] = []
        self._at_dock: dict[str, list[Any]] = defaultdict(list)
        self._breaks = {
            name: [(self._ticks(start), self._ticks(end)) for start, end in own.hours.breaks(own.free_at, horizon)]
            for name, own in problem.machines.items()
        }
        ends = [(job, self._add_job(job)) for job in problem.jobs]
        for name, dock in problem.tight_docks.items():
            taken = [self.cp.new_fixed_size_interval_var(0, self._ticks(until), "") for until in dock.taken_until]
            self.cp.add_cumulative([*self._at_dock[name], *taken], [1] * len(self._at_dock[name] + taken), dock.places)
        for name in problem.machines:
            self._add_machine(name)
        for name in problem.vehicles:
            self._add_vehicle(name)
        self.objective_scale = self._add_objective(
            [pair for pair in ends if pair[0].operations or problem.exit_of(pair[0])]
        )

    def hint(self, schedule: Schedule) -> None:
        machines = {(op.job, op.index): op.machine for op in schedule.operations}
        vehicles = {(each.job, each.index, each.to_store): each.vehicle for each in schedule.transports}
        for name, works in self._works.items():
            for work in works:
                self.cp.add_hint(work.chosen, machines.get(work.key) == name)
        for leg in self._legs:
            for name, literal in leg.vehicles.items():
                self.cp.add_hint(literal, vehicles.get(leg.key) == name)

    def read(self, solver: Any) -> Schedule:
        """The solver's choices and order, for a warm start that puts in the exact times."""

        def times(task: _Work | _Leg) -> tuple[float, float]:
            return solver.value(task.start) / self._scale, solver.value(task.end) / self._scale

        def chosen(literals: Literals) -> str:
            return next((name for name, literal in literals.items() if solver.value(literal)), "")

        works = ((name, work) for name, own in self._works.items() for work in own if solver.value(work.chosen))
        transports = (
            Transport(*leg.key[:2], vehicle, chosen(leg.origins), chosen(leg.targets), *times(leg), leg.key[2])
            for leg in self._legs
            if (vehicle := chosen(leg.vehicles))
        )
        return Schedule(0.0, tuple(Operation(*work.key, name, *times(work)) for name, work in works), tuple(transports))

    def _add_job(self, job: OpenJob) -> Any:
        """Return when it ends."""
        stay = _Stay(
            {job.place: self._true}, 0, self._true if job.holds_place else ~self._true, self._ticks(job.ready_at)
        )
        for stage, choices in enumerate(job.operations):
            start, end, literals = self._time(), self._time(), {name: self.cp.new_bool_var("") for name in choices}
            self.cp.add_exactly_one(literals.values())
            at_place = defaultdict(list)
            for name, chosen in literals.items():
                at_place[self._problem.machines[name].place].append(chosen)
                key, duration = (job.id, job.done + stage), self._ticks(choices[name])
                begins = self._in_working_time(name, chosen, start, end, duration)
                self._works[name].append(_Work(key, job.family_of(stage), chosen, start, end, begins, duration))
            stay = self._carry(job, stage, stay, {place: self._any_of(own) for place, own in at_place.items()})
            self.cp.add(start >= stay.ready)
            stay = stay._replace(ready=end)
        if (goal := self._problem.exit_of(job)) is not None:
            stay = self._carry(job, len(job.operations), stay, {goal: self._true})
        if job.stays or goal is None:
            self._hold(stay, self._horizon if job.stays else stay.ready)
        return stay.ready

    def _in_working_time(self, machine: str, chosen: Any, start: Any, end: Any, duration: int) -> Any:
        cp, begins, before_start, before_end = self.cp, self._time(), [], []
        for opens, closes in self._breaks[machine]:
            starts_after, ends_after = cp.new_bool_var(""), cp.new_bool_var("")
            cp.add_implication(starts_after, ends_after)
            cp.add(start >= closes).only_enforce_if([chosen, starts_after])
            cp.add(start < opens).only_enforce_if([chosen, ~starts_after])
            cp.add(end >= closes).only_enforce_if([chosen, ends_after])
            cp.add(end <= opens).only_enforce_if([chosen, ~ends_after])
            before_start.append((closes - opens) * starts_after)
            before_end.append((closes - opens) * ends_after)
        cp.add(start == begins + sum(before_start)).only_enforce_if(chosen)
        cp.add(end == begins + duration + sum(before_end)).only_enforce_if(chosen)
        cp.add(end >= start + duration).only_enforce_if(chosen)
        cp.add(start >= self._ticks(self._problem.machines[machine].free_at)).only_enforce_if(chosen)
        return begins

    def _carry(self, job: OpenJob, stage: int, stay: _Stay, targets: Literals) -> _Stay:
        carrier = None if stage else job.carrier
        crowded = [place for place in stay.places if place in self._problem.tight_docks]
        if self._problem.stores and crowded and not carrier and (stage or job.holds_place):
            aside = [(a, b) for a in stay.places for b in dict.fromkeys([a, *self._problem.stores * (a in crowded)])]
            stay = self._add_leg(job, (job.id, job.done + stage, True), stay, aside, None)
        pairs = [(origin, target) for origin in stay.places for target in targets]
        stay = self._add_leg(job, (job.id, job.done + stage, False), stay, pairs, carrier)
        for place, literal in targets.items():
            self.cp.add(stay.places[place] == literal)
        return stay

    def _add_leg(
        self, job: OpenJob, key: tuple[str, int, bool], stay: _Stay, pairs: list[tuple[str, str]], carrier: str | None
    ) -> _Stay:
        cp, problem, ways = self.cp, self._problem, {pair: self.cp.new_bool_var("") for pair in pairs}
        for place, literal in stay.places.items():
            cp.add(sum(way for (origin, _), way in ways.items() if origin == place) == literal)
        targets = {
            b: self._any_of([way for pair, way in ways.items() if pair[1] == b]) for _, b in dict.fromkeys(pairs)
        }
        moves = {pair: way for pair, way in ways.items() if carrier or pair[0] != pair[1]}
        able = [carrier] if carrier else [name for name in problem.vehicles if name in (job.vehicles or (name,))]
        vehicles, made, holds = (
            {name: cp.new_bool_var("") for name in able if moves},
            cp.new_bool_var(""),
            cp.new_bool_var(""),
        )
        leg = _Leg(key, self._time(), self._time(), self._time(), stay.places, targets, vehicles, carrier)
        cp.add(made == sum(moves.values()))
        cp.add(made == sum(vehicles.values()))
        cp.add_max_equality(holds, [made, stay.holds])
        if key[2]:
            cp.add_implication(made, stay.holds)
        cp.add(leg.start >= stay.ready)
        cp.add(leg.start == stay.ready).only_enforce_if(~made)
        cp.add(leg.end == leg.start).only_enforce_if(~made)
        cp.add(leg.end >= leg.start + sum(self._quickest(able, pair, carrier) * way for pair, way in moves.items()))
        handling = {name: self._ticks(problem.kind_of(name).handling_time) for name in vehicles}
        cp.add(leg.picked == leg.start + sum(handling[name] * literal for name, literal in vehicles.items()))
        for name, literal in vehicles.items():
            length = sum(self._quickest([name], pair, carrier) * way for pair, way in moves.items())
            cp.add(leg.end == leg.start + length).only_enforce_if(literal)
        self._hold(stay, leg.picked)
        self._legs.append(leg)
        return _Stay(targets, leg.start, holds, leg.end)

    def _quickest(self, vehicles: list[str], pair: tuple[str, str], carrier: str | None) -> int:
        problem, handlings = self._problem, 1 if carrier else 2
        times = (
            problem.drive_time(v, *pair, loaded=True) + handlings * problem.kind_of(v).handling_time for v in vehicles
        )
        return self._ticks(min(times, default=math.inf))

    def _hold(self, stay: _Stay, until: Any) -> None:
        for place in (place for place in stay.places if place in self._problem.tight_docks):
            is_held = self.cp.new_bool_var("")
            self.cp.add_min_equality(is_held, [stay.places[place], stay.holds])
            self._at_dock[place].append(self.cp.new_optional_interval_var(stay.since, self._time(), until, is_held, ""))

    def _add_machine(self, name: str) -> None:
        cp, machine, works = self.cp, self._problem.machines[name], self._works[name]
        cp.add_no_overlap([cp.new_optional_fixed_size_interval_var(w.begins, w.duration, w.chosen, "") for w in works])
        if not (machine.set_up and works):
            return

        def follow(arc: Any, before: _Work | None, work: _Work) -> None:
            if before:
                free, set_up = before.begins + before.duration, machine.set_up.between(before.family, work.family)
            else:
                free = self._ticks(machine.free_at)
                set_up = machine.set_up.between(machine.family, work.family, machine.prepared)
            cp.add(work.begins >= free + self._ticks(set_up)).only_enforce_if(arc)

        self._add_sequence([(work, work.chosen) for work in works], follow)

    def _add_vehicle(self, name: str) -> None:
        cp, problem, vehicle = self.cp, self._problem, self._problem.vehicles[name]
        legs = [(leg, leg.vehicles[name]) for leg in self._legs if name in leg.vehicles]
        cp.add_no_overlap([cp.new_optional_interval_var(leg.start, self._time(), leg.end, on, "") for leg, on in legs])

        def follow(arc: Any, before: _Leg | None, leg: _Leg) -> None:
            if before and leg.carrier:
                cp.add(arc == 0)
            free = before.end if before else self._ticks(vehicle.free_at)
            for place, there in before.targets.items() if before else [(vehicle.place, self._true)]:
                approach = sum(self._ticks(problem.drive_time(name, place, to)) * on for to, on in leg.origins.items())
                cp.add(leg.start >= free + approach).only_enforce_if([arc, there])

        self._add_sequence(legs, follow)

    def _add_sequence(self, tasks: list[tuple[Any, Any]], follow: Callable[[Any, Any, Any], None]) -> None:
        """Put the chosen tasks in a row. `follow` gets each arc, the task before it, and the one after."""
        arcs = [(0, 0, is_idle := self.cp.new_bool_var(""))]
        for head, (task, chosen) in enumerate(tasks, 1):
            if self._out_of_time():
                raise OutOfTimeError
            self.cp.add_implication(is_idle, ~chosen)
            arcs += [(head, head, ~chosen), (head, 0, self.cp.new_bool_var(""))]
            for tail, before in enumerate([None, *(earlier for earlier, _ in tasks)]):
                if not before or before.key[0] != task.key[0] or tail < head:
                    arcs.append((tail, head, self.cp.new_bool_var("")))
                    follow(arcs[-1][2], before, task)
        self.cp.add_circuit(arcs)
