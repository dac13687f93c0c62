"""The timing rules: every task starts as early as its job, its resource and its battery allow."""

from agv_scheduler.compiled import hot_kernel, inline_kernel
from agv_scheduler.solvers.core.arrays import (
    BEST_CHARGER,
    CHARGE_NEVER,
    DEFICIT_COST,
    NEVER,
    NO_RESOURCE,
    NOWHERE,
    Array,
    Instance,
    Plan,
    Totals,
)

ROUNDING = 1e-11
LEAST_GAIN = 0.002  # state of charge


@inline_kernel
def objective(totals: Totals) -> float:
    return totals.span + totals.penalty + DEFICIT_COST * totals.deficit


@inline_kernel
def lateness(overdue: float, margin: float) -> float:
    """How late a job is expected to be, if its end may slip by up to the margin either way."""
    inside = min(max(overdue + margin, 0.0), 2 * margin)
    return inside * inside / (4 * margin + 1e-30) + max(0.0, overdue - margin)


@inline_kernel
def job_end_mark(tasks: Array) -> int:
    """The `after` of each job's last task."""
    return len(tasks) - 1


@inline_kernel
def resource_end_mark(tasks: Array) -> int:
    """The `next` of each resource's last task."""
    return len(tasks) - 2


@inline_kernel
def copy_records(source: Array, target: Array) -> None:
    for number in range(len(source)):
        target[number] = source[number]


@inline_kernel
def rewind(instance: Instance, plan: Plan, timings: Array, resources: Array) -> Totals:
    """Return to the moment before the first task."""
    copy_records(instance.resources, resources)
    for job in range(len(instance.jobs)):
        timings[len(plan.order) + job].end = instance.jobs[job].ready
    return Totals(0.0, 0.0, 0.0, 0.0)


@inline_kernel
def needs_vehicle(tasks: Array, transport: int) -> bool:
    return bool(tasks[transport].on_board or tasks[tasks[transport].before].place != tasks[transport].place)


@inline_kernel
def assign_transport(instance: Instance, tasks: Array, transport: int, vehicle: int) -> None:
    """Give the transport to the vehicle, or to none if the job is already where it has to be."""
    task = tasks[transport]
    if needs_vehicle(tasks, transport):
        task.resource, task.origin, task.target = vehicle, tasks[task.before].place, task.place
        task.duration = instance.travel[task.origin, task.target] + instance.handling * (1 if task.on_board else 2)
    else:
        task.resource, task.origin, task.target, task.duration = NO_RESOURCE, NOWHERE, NOWHERE, 0.0
    if instance.first_vehicle == instance.first_charger:  # Without a fleet, a transport only takes its time.
        task.resource, task.origin, task.target = NO_RESOURCE, NOWHERE, NOWHERE
    task.price = instance.carrying_price * task.duration


@inline_kernel
def assign_operation(instance: Instance, tasks: Array, operation: int, choice: int) -> None:
    """Choose the machine. The transports on both sides must be assigned again afterwards."""
    task, chosen = tasks[operation], instance.choices[choice]
    task.resource, task.duration, task.place = chosen.resource, chosen.duration, chosen.place
    tasks[task.before].place, task.price = chosen.place, chosen.price


@inline_kernel
def advance(instance: Instance, tasks: Array, number: int, timings: Array, resources: Array) -> float:
    """Time one task, ignoring batteries. Return the driving time that it adds."""
    task = tasks[number]
    resource = resources[task.resource]
    approach = instance.travel[resource.place, task.origin]
    end = max(timings[task.before].end, resource.free + approach) + task.duration
    timings[number].end = resource.free = end
    resource.place = task.target
    resources[NO_RESOURCE].free = NEVER
    return float(approach + task.duration * task.is_transport)


@inline_kernel
def charge_after(instance: Instance, task: Array, ready: float, place: int, free: float, level: float) -> float:
    """The charge left after the transport, for a vehicle that sets out from `place` at time `free`."""
    energy, approach = instance.energy, instance.travel[place, task.origin]
    waiting = max(0.0, ready - free - approach)
    return float(level - energy.empty * approach - energy.idle * waiting - energy.loaded * task.duration)


@inline_kernel
def must_charge(instance: Instance, task: Array, ready: float, vehicle: Array) -> bool:
    left = charge_after(instance, task, ready, vehicle.place, vehicle.free, vehicle.level)
    return bool(left < instance.escape[task.target] + instance.energy.reserve)


@inline_kernel
def wants_charge(instance: Instance, task: Array, vehicle: Array) -> bool:
    """Nobody drives to a scarce charger for a level that it has."""
    return bool(task.charge > (vehicle.level + LEAST_GAIN if instance.energy.scarce_chargers else 0.0))


@inline_kernel
def best_charger(instance: Instance, task: Array, resources: Array) -> int:
    """The charger that delays the transport least, preferring those in reach from which the transport can be made."""
    vehicle, energy = resources[task.resource], instance.energy
    best, soonest = instance.first_charger, 1e300
    for number in range(instance.first_charger, len(resources)):
        charger = resources[number]
        there, onward = instance.travel[vehicle.place, charger.place], instance.travel[charger.place, task.origin]
        left = charge_after(instance, task, NEVER, charger.place, 0.0, 1.0) - instance.escape[task.target]
        missing = max(0.0, energy.empty * there - vehicle.level) + max(0.0, energy.reserve - left)
        time = max(vehicle.free + there, charger.free) + onward + DEFICIT_COST * missing
        if time < soonest:
            best, soonest = number, time
    return best


@inline_kernel
def visit_charger(instance: Instance, task: Array, ready: float, resources: Array, stop: Array) -> tuple[float, float]:
    """Charge to the task's level, or more if the transport needs it or the job is not ready.

    Record the stop, and return the driving time and the deficit on the way there.
    """
    vehicle, energy = resources[task.resource], instance.energy
    number = best_charger(instance, task, resources) if task.charger == BEST_CHARGER else task.charger
    charger = resources[number]
    there = instance.travel[vehicle.place, charger.place]
    start = max(vehicle.free + there, charger.free)
    level = vehicle.level - energy.empty * there - energy.idle * (start - vehicle.free - there)
    needed = instance.escape[task.target] + energy.reserve + ROUNDING
    needed -= charge_after(instance, task, NEVER, charger.place, 0.0, 0.0)
    end = start + max(0.0, min(1.0, max(task.charge, needed)) - level) / energy.charge_rate
    latest = ready - instance.travel[charger.place, task.origin]
    full = start + (1.0 - level) / energy.charge_rate
    if energy.scarce_chargers and needed + energy.idle * (latest - full) <= 1.0:
        latest = min(latest, full)
    end = max(end, latest)
    vehicle.place, vehicle.free = charger.place, end
    vehicle.level = min(1.0, level + energy.charge_rate * (end - start))
    if energy.scarce_chargers:
        charger.free = end
    stop.start, stop.end, stop.level, stop.charger = start, end, vehicle.level, number
    return there, max(0.0, -level - ROUNDING)


@inline_kernel
def place_task(
    instance: Instance, tasks: Array, number: int, timings: Array, resources: Array, stops: Array, totals: Totals
) -> Totals:
    """Time one task by all the rules. `stops[number]` tells of the charge before it, if any."""
    task, energy = tasks[number], instance.energy
    span, penalty, deficit, driving = totals
    if energy.limited and task.resource >= instance.first_vehicle:
        vehicle, ready = resources[task.resource], timings[task.before].end
        stops[number].charger = NO_RESOURCE
        allowed = task.charge != CHARGE_NEVER and not task.on_board
        if allowed and (wants_charge(instance, task, vehicle) or must_charge(instance, task, ready, vehicle)):
            there, missing = visit_charger(instance, task, ready, resources, stops[number])
            driving, deficit = driving + there, deficit + missing
        vehicle.level = charge_after(instance, task, ready, vehicle.place, vehicle.free, vehicle.level)
        floor = instance.escape[task.target] + energy.reserve if energy.scarce_chargers and allowed else 0.0
        deficit += max(0.0, floor - vehicle.level - ROUNDING)
    driving += advance(instance, tasks, number, timings, resources)
    if task.after == job_end_mark(tasks):
        end, job = timings[number].end, instance.jobs[task.job]
        span = max(span, end)
        penalty += job.priority * lateness(end - job.due, job.margin) + instance.flow_cost * end
    return Totals(span, penalty + task.price, deficit, driving)


@hot_kernel
def time_plan(instance: Instance, plan: Plan, timings: Array, resources: Array, stops: Array) -> Totals:
    totals = rewind(instance, plan, timings, resources)
    for position in range(len(plan.order)):
        totals = place_task(instance, plan.tasks, plan.order[position], timings, resources, stops, totals)
    return totals
