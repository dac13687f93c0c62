"""How much of each job can be planned, given the machines that are out and the ways that are shut."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

from agv_scheduler.fleet.planner.areas import Area
from agv_scheduler.fleet.planner.blockages import Blockages
from agv_scheduler.fleet.planner.places import Places
from agv_scheduler.fleet.planner.roads import Roads
from agv_scheduler.model.problem import OpenJob
from agv_scheduler.model.reach import passable
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import PlantState


class Scope:
    """`blocked` gathers why jobs were cut short. `out` are the machines that cannot work."""

    def __init__(
        self,
        shop: Shop,
        state: PlantState,
        roads: Roads,
        area: Area,
        why: Blockages,
        out: Collection[str],
        places: Places,
    ) -> None:
        self._shop, self._state, self._roads, self._area, self._why = shop, state, roads, area, why
        self._out, self._places = out, places
        self._is_unhindered = len(area.stations) == len(roads.nodes) and not (out or why.refusals or area.way)
        self._staff = [name for name in area.vehicles if name in why.staff]
        self._ways: dict[tuple[frozenset[str] | None, str, str], bool] = {}
        self.blocked: dict[str, str] = {}

    def usable(self, choices: Mapping[str, float], nodes: Collection[str]) -> dict[str, float]:
        docks = self._shop.machines
        return {name: time for name, time in choices.items() if docks[name] in nodes and name not in self._out}

    def home_of(self, job: OpenJob) -> str | None:
        return self._places.home_of(self._state.jobs[job.id], partial(self._can_go_to, job))

    def as_far_as_possible(self, job: OpenJob) -> OpenJob | None:
        """Cut the job short before the first stage that cannot be done for now."""
        if self._shop.places:
            job = replace(job, refuge=self._places.refuge_of(self._state.jobs[job.id], partial(self._can_go_to, job)))
        if self._is_unhindered and self._roads.is_uniform and job.vehicles is None and job.exits:
            return job if job.operations or job.target else None
        operations, cause = self._possible_operations(job)
        if cause:
            self.blocked[job.id] = cause
            return self._cut_short(job, operations)
        return replace(job, operations=tuple(operations)) if operations or job.target else None

    def _possible_operations(self, job: OpenJob) -> tuple[list[dict[str, float]], str]:
        """They come with the cause if the job cannot get to its end."""
        if not job.exits:
            return [], "it is cancelled, and neither its origin nor a store can take it; clear it and send job_cleared"
        machines = self._shop.machines
        operations = [self.usable(choices, self._docks_for(job, stage)) for stage, choices in enumerate(job.operations)]
        stages = [{machines[name] for name in choices} for choices in operations]
        stages += [{job.target} & self._docks_for(job, len(operations))] if job.target else []
        reached = passable(job.place, stages, partial(self._leads, job))
        operations = [self.usable(choices, docks) for choices, docks in zip(operations, reached, strict=False)]
        if len(reached) < len(job.operations):
            return operations, self._why.no_machine(job, len(reached), job.operations[len(reached)], self._out)
        return operations, self._why.no_way(job, [job.target]) if job.target and len(reached) < len(stages) else ""

    def _cut_short(self, job: OpenJob, operations: list[dict[str, float]]) -> OpenJob | None:
        """It is not brought to a dock that it would then fill. From one that it fills now, it may be put aside."""
        limited, machines = self._shop.places, self._shop.machines
        while operations and limited:
            is_here = not job.carrier and all(job.place in map(machines.get, own) for own in operations)
            if is_here:
                operations = [self.usable(choices, [job.place]) for choices in operations]
                break
            if free := {name: time for name, time in operations[-1].items() if machines[name] not in limited}:
                operations[-1] = free
                break
            operations.pop()
        stays = job.holds_place and job.place in limited
        if not (operations or (stays and job.place in self._area.stations)):
            return None
        return replace(job, operations=tuple(operations), exits=False, stays=stays)

    def _can_go_to(self, job: OpenJob, node: str) -> bool:
        return node in self._docks_for(job, 0) and self._leads(job, job.place, node)

    def _leads(self, job: OpenJob, origin: str, target: str) -> bool:
        if origin == target or (self._roads.is_uniform and job.vehicles is None):
            return True
        key = frozenset([job.carrier]) if job.carrier and origin == job.place else job.vehicles, origin, target
        if key not in self._ways:
            able = self._staff if key[0] is None else [n for n in key[0] if n in self._staff or n == job.carrier]
            self._ways[key] = self._roads.can_carry(able, origin, target, returns=not self._area.way)
        return self._ways[key]

    def _docks_for(self, job: OpenJob, stage: int) -> set[str]:
        """Where the job can be taken for that one of its remaining stages."""
        area, refusals = self._area, self._why.refusals
        if area.way:
            slot = stage - len(job.operations) - bool(job.target)
            return {area.way[slot]} if job.id == area.job and -len(area.way) <= slot < 0 else {job.place}
        docks = area.stations if job.carrier or job.place in area.stations else {job.place}
        if refusals:
            node = self._state.jobs[job.id].node
            return {dock for dock in docks if (job.id, node, dock) not in refusals}
        return docks
