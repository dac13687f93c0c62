"""Benchmark instances in JSON, and text instances once they are read."""

from dataclasses import replace
from typing import Any

import numpy as np

from agv_scheduler.formats.document import Document
from agv_scheduler.formats.schema import conform
from agv_scheduler.formats.text_instances import TextInstance
from agv_scheduler.formats.text_set_ups import COLD, SetUps
from agv_scheduler.model.costs import Costs, MachineCosts
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.machines import SetUpTimes
from agv_scheduler.model.problem import Objective, OpenJob, Problem, Station, VehicleStart
from agv_scheduler.model.shop import Battery

LOAD_STATION = "LU"


def parse_benchmark(document: Document, objective: Objective = "makespan", vehicles: int | None = None) -> Problem:
    with document.blamed():
        conform(document.data, "benchmark-1")
        problem = benchmark_problem(document.data, objective, vehicles)
    set_ups = document.set_ups if isinstance(document, TextInstance) else None
    return _with_set_ups(problem, set_ups) if set_ups else problem


def benchmark_problem(data: Any, objective: Objective, vehicles: int | None = None) -> Problem:
    machines, sink = int(data["machines"]), int(data.get("sink") or 0)
    size = len(data["travel"])
    if size <= max(machines, sink):
        raise InputError(f"expected at least {max(machines, sink) + 1} rows, found {size}", ("travel",))
    for number, row in enumerate(data["travel"]):
        if len(row) != size:
            raise InputError(f"expected {size} times, found {len(row)}", ("travel", number))
    places = [LOAD_STATION, *(f"M{number}" for number in range(1, size))]
    if sink > machines:
        places[sink] = "OUT"
    battery = None
    if power := data.get("battery"):
        loaded, empty = float(power["loaded"]), float(power["empty"])
        battery = Battery(float(power["capacity"]), loaded, empty, empty, float(power["charge_rate"]))
    return Problem(
        places=tuple(places),
        travel=np.array(data["travel"], float),
        machines={name: Station(name) for name in places[1 : machines + 1]},
        vehicles={f"agv{n + 1}": VehicleStart(LOAD_STATION) for n in range(vehicles or int(data["vehicles"]))},
        jobs=tuple(_job(number, job, machines) for number, job in enumerate(data["jobs"])),
        objective=objective,
        sink=places[sink],
        battery=battery,
        chargers=(Station(LOAD_STATION),),
        costs=_costs(given, places[1 : machines + 1]) if (given := data.get("running_costs")) else Costs(),
    )


def _costs(given: Any, machines: list[str]) -> Costs:
    if len(given["machines"]) != len(machines):
        cause = f"expected {len(machines)} entries, one for each machine, found {len(given['machines'])}"
        raise InputError(cause, ("running_costs", "machines"))
    rates = (MachineCosts(**{key: float(rate) for key, rate in own.items()}) for own in given["machines"])
    power = {key: float(watts) for key, watts in given.get("power", {}).items()}
    return Costs(dict(zip(machines, rates, strict=True)), **power)


def _with_set_ups(problem: Problem, set_ups: SetUps) -> Problem:
    machines = {
        name: replace(machine, set_up=SetUpTimes(0.0, times), family=COLD if COLD in times else "")
        for (name, machine), times in zip(problem.machines.items(), set_ups.times, strict=True)
    }
    jobs = tuple(
        replace(job, family=own[0]) if len(set(own)) == 1 else replace(job, families=tuple(own))
        for job, own in zip(problem.jobs, set_ups.families, strict=True)
    )
    return replace(problem, machines=machines, jobs=jobs)


def _job(number: int, operations: Any, machines: int) -> OpenJob:
    for index, choices in enumerate(operations):
        for machine, _ in choices:
            if not 1 <= machine <= machines:
                cause = f"unknown machine {machine}; they are numbered from 1 to {machines}"
                raise InputError(cause, ("jobs", number, index))
    named = tuple({f"M{int(machine)}": float(time) for machine, time in choices} for choices in operations)
    return OpenJob(f"J{number + 1}", named, LOAD_STATION)
