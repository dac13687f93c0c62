"""Turns a chromosome into a plan, by the shared timing rules.

A stage is a transport and the operation that it feeds; the transport to the sink is a stage too. A chromosome
has three rows of one gene per stage. In `SEQUENCE`, the k-th mention of a job stands for its k-th stage.
"""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import hot_kernel, inline_kernel
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, STOP, TIMING, Array, Instance, Plan, Totals
from agv_scheduler.solvers.core.construct import choose_machine, nearest_free_vehicle
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.core.timing import (
    assign_operation,
    assign_transport,
    copy_records,
    must_charge,
    needs_vehicle,
    objective,
    place_task,
    rewind,
)

SEQUENCE, MACHINE, VEHICLE = range(3)
FROM_GENES, EARLIEST_PICKUP, NEAREST, LEAST_LOAD = range(4)  # ways to choose a vehicle
BEST_SCORE, DECODES = range(2)

STAGE = np.dtype(
    [
        ("job", "i4"),
        ("transport", "i4"),
        ("first_choice", "i4"),
        ("choices", "i4"),
        ("carrier", "i4"),
        ("position", "i4"),
    ],
    align=True,
)


class Rules(NamedTuple):
    """What a rule decides is written back to the genes. Vehicle genes belong to stages, or to sequence positions."""

    machines_from_genes: bool
    vehicles: int
    vehicles_by_position: bool = False
    threshold_charging: bool = True


class Decoder(NamedTuple):
    """`plan` is the last one decoded, and `best` the best so far. A vehicle under `threshold` charges in full."""

    instance: Instance
    stages: Array
    first_stage: Array
    vehicles: int
    threshold: float
    driving_cost: float
    plan: Plan
    best: Plan
    status: Array
    timings: Array
    resources: Array
    stops: Array
    next_stage: Array
    loads: Array
    rng: Array


def new_decoder(encoding: Encoding, rng: Array) -> Decoder:
    instance, tasks = encoding.instance, encoding.blank.tasks
    transports = np.flatnonzero(tasks["is_transport"])
    stages = np.zeros(len(transports), STAGE)
    stages["job"], stages["transport"], stages["carrier"] = (
        tasks["job"][transports],
        transports,
        encoding.carriers["resource"][transports],
    )
    for key in ("first_choice", "choices"):
        stages[key] = tasks[key][tasks["after"][transports]]
    first_stage = np.searchsorted(stages["job"], np.arange(len(instance.jobs))).astype(np.int32)
    docks = np.concatenate([instance.choices["place"], tasks["place"]])
    threshold = instance.energy.reserve + instance.escape[docks][instance.escape[docks] < 1].max()
    return Decoder(
        instance=instance,
        stages=stages,
        first_stage=first_stage,
        vehicles=max(1, instance.first_charger - instance.first_vehicle),
        threshold=float(threshold),
        driving_cost=float(encoding.driving_cost),
        plan=encoding.blank.copy(),
        best=encoding.blank.copy(),
        status=np.array([np.inf, 0.0]),
        timings=np.zeros(len(tasks), TIMING),
        resources=instance.resources.copy(),
        stops=np.zeros(len(tasks), STOP),
        next_stage=first_stage.copy(),
        loads=np.zeros(len(instance.resources)),
        rng=rng,
    )


def genes_of(decoder: Decoder, plan: Plan, by_position: bool = False) -> Array:
    """The chromosome that is nearest to a plan."""
    stages, tasks = decoder.stages, plan.tasks
    in_order = np.argsort(np.argsort(plan.order)[stages["transport"]])
    genes = np.zeros((3, len(stages)), np.int32)
    genes[SEQUENCE] = stages["job"][in_order]
    for stage, (first, count, transport) in enumerate(stages[["first_choice", "choices", "transport"]].tolist()):
        if count:
            eligible = decoder.instance.choices["resource"][first : first + count]
            genes[MACHINE, stage] = np.argmax(eligible == tasks["resource"][transport + 1])
    vehicles = np.maximum(0, tasks["resource"][stages["transport"]] - decoder.instance.first_vehicle)
    genes[VEHICLE] = vehicles[in_order] if by_position else vehicles
    return genes


@inline_kernel
def score_of(decoder: Decoder, totals: Totals) -> float:
    return objective(totals) + decoder.driving_cost * totals.driving


@hot_kernel
def evaluate(decoder: Decoder, genes: Array, rules: Rules) -> float:
    return score_of(decoder, decode(decoder, genes, rules))


@hot_kernel
def decode(decoder: Decoder, genes: Array, rules: Rules) -> Totals:
    """Loads that are on board are delivered first, wherever their genes stand."""
    instance, (tasks, order), stages, timings = decoder.instance, decoder.plan, decoder.stages, decoder.timings
    totals, placed = rewind(instance, decoder.plan, timings, decoder.resources), 0
    copy_records(decoder.first_stage, decoder.next_stage)
    decoder.loads[:] = 0.0
    for position in range(-len(stages) if instance.pinned else 0, len(stages)):
        if position < 0:
            number = position + len(stages)
        else:
            number = decoder.next_stage[genes[SEQUENCE, position]]
            decoder.next_stage[genes[SEQUENCE, position]] += 1
        stage = stages[number]
        stage.position = position
        transport_is_due = (stage.carrier != NO_RESOURCE) == (position < 0)
        if transport_is_due:
            _assign(decoder, genes, rules, number)
        for task in range(
            stage.transport + (not transport_is_due), stage.transport + 1 + (stage.choices > 0 and position >= 0)
        ):
            totals = place_task(instance, tasks, task, timings, decoder.resources, decoder.stops, totals)
            order[placed], placed = task, placed + 1
    decoder.status[DECODES] += 1
    score = score_of(decoder, totals)
    if score < decoder.status[BEST_SCORE]:
        decoder.status[BEST_SCORE] = score
        copy_records(tasks, decoder.best.tasks)
        copy_records(order, decoder.best.order)
    return totals


@inline_kernel
def _assign(decoder: Decoder, genes: Array, rules: Rules, number: int) -> None:
    instance, tasks, resources, stage = decoder.instance, decoder.plan.tasks, decoder.resources, decoder.stages[number]
    transport = tasks[stage.transport]
    ready, vehicle = decoder.timings[transport.before].end, stage.carrier
    if stage.choices:
        if not rules.machines_from_genes:
            choice = choose_machine(instance, tasks, transport.after, ready, resources, decoder.loads, NO_RESOURCE, 0.0)
            genes[MACHINE, number] = choice - stage.first_choice
        assign_operation(instance, tasks, transport.after, stage.first_choice + genes[MACHINE, number])
    if vehicle == NO_RESOURCE and needs_vehicle(tasks, stage.transport):
        slot = stage.position if rules.vehicles_by_position else number
        if rules.vehicles != FROM_GENES:
            chosen = _vehicle_by(decoder, rules.vehicles, tasks[transport.before].place, ready)
            genes[VEHICLE, slot] = chosen - instance.first_vehicle
        vehicle = instance.first_vehicle + genes[VEHICLE, slot]
    assign_transport(instance, tasks, stage.transport, vehicle)
    decoder.loads[transport.resource] += transport.duration
    transport.charge = 0.0
    if instance.energy.limited and rules.threshold_charging and transport.resource != NO_RESOURCE:
        own = resources[transport.resource]
        transport.charge = 1.0 if own.level < decoder.threshold or must_charge(instance, transport, ready, own) else 0.0


@inline_kernel
def _vehicle_by(decoder: Decoder, rule: int, origin: int, ready: float) -> int:
    instance, resources = decoder.instance, decoder.resources
    if rule == EARLIEST_PICKUP:
        return nearest_free_vehicle(instance, origin, ready, resources)
    best, best_key = instance.first_vehicle, (np.inf, np.inf)
    for number in range(instance.first_vehicle, instance.first_charger):
        approach = instance.travel[resources[number].place, origin]
        key = approach if rule == NEAREST else decoder.loads[number], resources[number].free + approach
        if key < best_key:
            best, best_key = number, key
    return best
