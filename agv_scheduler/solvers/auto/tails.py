"""Prices a rewritten window without timing the tasks behind it.

A task's tail is the longest path from its start to the end of the plan, over job, machine and
vehicle arcs. The critical path crosses the end of the window on one arc, so the new span is the
largest sum of an end before that cut and a tail behind it.
"""

from agv_scheduler.compiled import inline_kernel
from agv_scheduler.solvers.core.arrays import NEVER, NO_RESOURCE, Array, Instance, Plan
from agv_scheduler.solvers.core.timing import job_end_mark, resource_end_mark


@inline_kernel
def reset_tails(plan: Plan, timings: Array, resources: Array, driving_from: Array) -> None:
    for mark, tail in ((job_end_mark(plan.tasks), 0.0), (resource_end_mark(plan.tasks), NEVER)):
        timings[mark].tail, timings[mark].position = tail, len(plan.order)
    for number in range(len(resources)):
        resources[number].next = resource_end_mark(plan.tasks)
    driving_from[len(plan.order)] = 0.0


@inline_kernel
def update_tails(
    instance: Instance, plan: Plan, timings: Array, resources: Array, driving_from: Array, first: int, last: int
) -> None:
    """Walk back from `last` to `first`. On entry each resource's `next` is its first task behind `last`."""
    tasks = plan.tasks
    for position in range(last, first - 1, -1):
        number = plan.order[position]
        task, timing = tasks[number], timings[number]
        following = resources[task.resource].next
        onward = instance.travel[task.target, tasks[following].origin]
        timing.tail = task.duration + max(timings[task.after].tail, onward + timings[following].tail)
        timing.position, timing.resource, timing.next = position, task.resource, following
        driving_from[position] = driving_from[position + 1] + onward + task.duration * task.is_trip
        resources[task.resource].next = number
        resources[NO_RESOURCE].next = resource_end_mark(tasks)


@inline_kernel
def span_over_resources(instance: Instance, tasks: Array, timings: Array, resources: Array) -> tuple[float, float]:
    """The longest path that crosses the cut on a machine or vehicle arc, and the driving on those arcs."""
    span, driving = 0.0, 0.0
    for number in range(1, instance.first_vehicle):
        span = max(span, resources[number].free + timings[resources[number].next].tail)
    for number in range(instance.first_vehicle, instance.first_charger):
        vehicle = resources[number]
        onward = instance.travel[vehicle.place, tasks[vehicle.next].origin]
        span, driving = max(span, vehicle.free + onward + timings[vehicle.next].tail), driving + onward
    return span, driving


@inline_kernel
def span_over_job(tasks: Array, timings: Array, number: int, last: int) -> float:
    """The longest path that leaves this task on its job arc, if that arc crosses the cut behind `last`."""
    after = timings[tasks[number].after]
    return float(timings[number].end + after.tail if after.position > last else 0.0)
