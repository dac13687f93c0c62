"""The timing rules of a whole plant: each step starts as early as its job, its resource and its dock allow."""

import math
from typing import NamedTuple

from agv_scheduler.compiled import hot_kernel, inner_inline_kernel
from agv_scheduler.solvers.core.arrays import BEST_CHARGER, DEFICIT_COST, NO_RESOURCE, UNREACHABLE, Array, Energy
from agv_scheduler.solvers.core.timing import (
    ROUNDING,
    charge_after,
    copy_records,
    lateness,
    must_charge,
    visit_charger,
    wants_charge,
)
from agv_scheduler.solvers.plant.arrays import ASIDE, NONE, REFUGE_PRICE, UNLIMITED, Floor, Plan, Plant, Sums


class Range(NamedTuple):
    """One kind of vehicle, as `core`'s rules for charging want to see it."""

    travel: Array
    escape: Array
    energy: Energy
    first_charger: int


@inner_inline_kernel
def cost_of(sums: Sums) -> float:
    return sums.span + sums.penalty + DEFICIT_COST * sums.deficit


@inner_inline_kernel
def copy_floor(source: Floor, target: Floor) -> None:
    copy_records(source.jobs, target.jobs)
    copy_records(source.resources, target.resources)
    copy_records(source.docks, target.docks)
    copy_records(source.vacancies, target.vacancies)


@hot_kernel
def rewind(plant: Plant, floor: Floor) -> Sums:
    copy_floor(plant.start, floor)
    span, penalty, flow = 0.0, 0.0, 0.0
    for job in range(len(plant.jobs)):
        bound, own = floor.jobs[job].bound, plant.jobs[job]
        span, flow = max(span, bound), flow + bound
        penalty += own.priority * lateness(bound - own.due, own.margin) + plant.flow_cost * bound
    return Sums(span, penalty, 0.0, 0.0, flow, 0)


@inner_inline_kernel
def work_through(breaks: Array, next_break: int, start: float, duration: float) -> tuple[float, float, int]:
    """When work begins and ends that may begin at `start`, and the first break after it."""
    while breaks[next_break].start <= start + 1e-9:
        start, next_break = max(start, breaks[next_break].end), next_break + 1
    end = start + duration
    while breaks[next_break].start < end - 1e-9:
        end, next_break = end + breaks[next_break].end - breaks[next_break].start, next_break + 1
    return start, end, next_break


@inner_inline_kernel
def set_up_time(plant: Plant, last: int, choice: Array) -> float:
    if last == NONE:
        return float(choice.first_set_up)
    before = plant.choices[last]
    if before.family == choice.family or before.family == NONE or choice.family == NONE:
        return 0.0
    return float(choice.set_up if before.row == NONE else plant.set_ups[before.row + choice.family])


@inner_inline_kernel
def has_room(plant: Plant, floor: Floor, place: int) -> bool:
    return bool(plant.dock_at[place] == UNLIMITED or floor.docks[plant.dock_at[place]].room > 0)


@inner_inline_kernel
def takes_a_place(plant: Plant, task: Array, target: int) -> bool:
    """A job that is finished by a drop needs none."""
    return bool(plant.dock_at[target] != UNLIMITED and (task.target == NONE or plant.jobs[task.job].stays))


@inner_inline_kernel
def first_vacancy(floor: Floor, dock: Array) -> int:
    first = dock.first
    for vacancy in range(dock.first + 1, dock.end):
        if floor.vacancies[vacancy] < floor.vacancies[first]:
            first = vacancy
    return int(first)


@inner_inline_kernel
def _vacate(plant: Plant, floor: Floor, job: Array, time: float) -> None:
    if job.holds:
        dock, job.holds = floor.docks[plant.dock_at[job.place]], 0
        dock.room += 1
        for vacancy in range(dock.first, dock.end if dock.room > 0 else 0):
            if floor.vacancies[vacancy] == math.inf:
                floor.vacancies[vacancy] = time
                break


@inner_inline_kernel
def _finish_step(plant: Plant, floor: Floor, step: Array, sums: Sums, price: float) -> Sums:
    job, own = floor.jobs[step.job], plant.jobs[step.job]
    bound = max(job.bound, step.end + plant.tasks[step.task].tail)
    price += plant.flow_cost * (bound - job.bound)
    if bound > own.due - own.margin:
        price += own.priority * (lateness(bound - own.due, own.margin) - lateness(job.bound - own.due, own.margin))
    flow = sums.flow + bound - job.bound
    job.ready, job.bound, job.next = step.end, bound, step.task + 1
    if job.next == own.end and not own.stays:
        _vacate(plant, floor, job, step.end)
    return Sums(max(sums.span, bound), sums.penalty + price, sums.deficit, sums.driving, flow, sums.laid + 1)


@inner_inline_kernel
def lay_work(plant: Plant, floor: Floor, plan: Plan, number: int, chosen: int, sums: Sums) -> Sums:
    """A machine is set up as soon as it is free, without the part."""
    step, choice = plan.steps[sums.laid], plant.choices[chosen]
    step.task, step.job, step.choice, step.resource = number, plant.tasks[number].job, chosen, choice.resource
    machine = floor.resources[choice.resource]
    free, next_break, set_up = machine.free, int(machine.next_break), set_up_time(plant, machine.last, choice)
    if set_up > 0:
        _, free, next_break = work_through(plant.breaks, next_break, free, set_up)
    ready = max(free, floor.jobs[step.job].ready)
    step.start, step.end, machine.next_break = work_through(plant.breaks, next_break, ready, choice.duration)
    machine.free, machine.last, step.duration = step.end, chosen, choice.duration
    step.origin = step.target = choice.place
    return _finish_step(plant, floor, step, sums, choice.price)


@inner_inline_kernel
def lay_stay(plant: Plant, floor: Floor, plan: Plan, number: int, sums: Sums) -> Sums:
    """A transport that is not needed, since the job is there already."""
    step = plan.steps[sums.laid]
    step.task, step.job, step.resource, step.duration = number, plant.tasks[number].job, NO_RESOURCE, 0.0
    step.start = step.end = floor.jobs[step.job].ready
    step.origin = step.target = floor.jobs[step.job].place
    step.charge, step.charger, step.choice = 0.0, BEST_CHARGER, NONE
    return _finish_step(plant, floor, step, sums, 0.0)


@inner_inline_kernel
def carry_time(plant: Plant, floor: Floor, job: int, vehicle: int, target: int) -> float:
    """From the start of the pick to the end of the drop. Out of reach for a vehicle that may not take the job now."""
    state, own = floor.jobs[job], floor.resources[vehicle]
    is_its_load = own.load == job
    if not is_its_load and (own.load != NONE or not plant.may_carry[job, vehicle - plant.first_vehicle]):
        return math.inf
    handling = plant.kinds[own.kind].handling * (1 if is_its_load else 2)
    return float(plant.travel[own.kind, 1, state.place, target] + handling)


@inner_inline_kernel
def choose_vehicle(plant: Plant, floor: Floor, job: int, target: int, ready: float, thrift: float) -> int:
    """The one that drops it first, where driving counts `thrift` times on top. Of equals, the one that waits least."""
    state, best, least = floor.jobs[job], NO_RESOURCE, math.inf
    if state.carrier != NO_RESOURCE:
        return int(state.carrier)
    for number in range(plant.first_vehicle, plant.first_charger):
        vehicle, duration = floor.resources[number], carry_time(plant, floor, job, number, target)
        approach, kind = plant.travel[vehicle.kind, 0, vehicle.place, state.place], plant.kinds[vehicle.kind]
        arrival = vehicle.free + approach
        if kind.limited and duration < UNREACHABLE:
            needed = kind.reserve + plant.escape[vehicle.kind, target] + kind.empty * approach + kind.loaded * duration
            arrival += max(0.0, needed - vehicle.level) / kind.charge_rate + (needed > 1) * UNREACHABLE / 2
        key = max(ready, arrival) + duration + thrift * approach - 1e-7 * arrival
        if key < least:
            best, least = number, key
    return best


@inner_inline_kernel
def pick_time(plant: Plant, floor: Floor, task: Array, target: int) -> float:
    """The earliest that the job and a place at the target allow."""
    ready = floor.jobs[task.job].ready
    if takes_a_place(plant, task, target):
        ready = max(ready, floor.vacancies[first_vacancy(floor, floor.docks[plant.dock_at[target]])])
    return float(ready)


@inner_inline_kernel
def _energy(plant: Plant, vehicle: Array) -> Energy:
    kind = plant.kinds[vehicle.kind]
    return Energy(True, kind.scarce_chargers != 0, kind.loaded, kind.empty, kind.idle, kind.charge_rate, kind.reserve)


@inner_inline_kernel
def _drain(plant: Plant, floor: Floor, step: Array, stop: Array, ready: float) -> tuple[float, float]:
    """Charge first if need be, and take the transport's energy. Return the added driving and the missing charge."""
    vehicle = floor.resources[step.resource]
    own: Array = Range(
        plant.travel[vehicle.kind, 0], plant.escape[vehicle.kind], _energy(plant, vehicle), plant.first_charger
    )
    may_charge, driving, deficit = vehicle.load == NONE, 0.0, 0.0
    if step.charger != BEST_CHARGER and own.travel[vehicle.place, floor.resources[step.charger].place] >= UNREACHABLE:
        step.charger = BEST_CHARGER
    if may_charge and (wants_charge(own, step, vehicle) or must_charge(own, step, ready, vehicle)):
        driving, deficit = visit_charger(own, step, ready, floor.resources, stop)
    vehicle.level = charge_after(own, step, ready, vehicle.place, vehicle.free, vehicle.level)
    least = own.escape[step.target] + own.energy.reserve if own.energy.scarce_chargers and may_charge else 0.0
    return driving, deficit + max(0.0, least - vehicle.level - ROUNDING)


@inner_inline_kernel
def lay_transport(
    plant: Plant, floor: Floor, plan: Plan, gene: Array, leg: tuple[int, int, int], ready: float, sums: Sums
) -> Sums:
    """`leg` is the task, its vehicle and its target, which must have room. `ready` is its `pick_time`."""
    step, (number, resource, target) = plan.steps[sums.laid], leg
    task, vehicle = plant.tasks[number], floor.resources[resource]
    job, kind = floor.jobs[task.job], plant.kinds[vehicle.kind]
    step.task, step.job, step.resource, step.origin, step.target = number, task.job, resource, job.place, target
    step.duration, step.charge, step.charger = (
        carry_time(plant, floor, task.job, resource, target),
        gene.charge,
        gene.charger,
    )
    step.choice, plan.stops[sums.laid].charger = target if task.role == ASIDE else NONE, NO_RESOURCE
    detour, deficit = _drain(plant, floor, step, plan.stops[sums.laid], ready) if kind.limited else (0.0, 0.0)
    approach = plant.travel[vehicle.kind, 0, vehicle.place, job.place]
    step.start = max(ready, vehicle.free + approach)
    step.end = vehicle.free = step.start + step.duration
    _vacate(plant, floor, job, step.start + kind.handling)
    vehicle.place, vehicle.load, job.place, job.carrier = target, NONE, target, NO_RESOURCE
    if takes_a_place(plant, task, target):
        dock, job.holds = floor.docks[plant.dock_at[target]], 1
        dock.room, floor.vacancies[first_vacancy(floor, dock)] = dock.room - 1, math.inf
    price = plant.carrying_price * step.duration + (task.role == ASIDE and not _is_store(plant, target)) * REFUGE_PRICE
    driving = sums.driving + detour + approach + step.duration
    sums = Sums(sums.span, sums.penalty, sums.deficit + deficit, driving, sums.flow, sums.laid)
    return _finish_step(plant, floor, step, sums, price)


@inner_inline_kernel
def _is_store(plant: Plant, place: int) -> bool:
    found = False
    for store in plant.stores:
        found |= store == place
    return found
