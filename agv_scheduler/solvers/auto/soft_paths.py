"""Prices a move by a soft makespan, in time proportional to its window.

The makespan is the longest path over job, machine and vehicle arcs. Its soft form is
`softness * log(weight)`, where the weight sums `exp(length / softness)` over all paths. It also
rewards shortening one of several near-critical paths, which the makespan itself does not notice.

Here `end` and `free` hold the summed weight of the paths up to a point, and `tail` of those from
it. Every path crosses the end of a window on exactly one arc, so what lies behind is not re-timed.
"""

import math

from agv_scheduler.compiled import inner_inline_kernel
from agv_scheduler.solvers.auto.draft import SAVED
from agv_scheduler.solvers.auto.walker import Walker
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Array, Instance
from agv_scheduler.solvers.core.timing import job_end_mark, resource_end_mark

# Weights must fit a double: the plan may be this many times as long as the softness.
LONGEST_PLAN = 900.0


@inner_inline_kernel
def start_weights(instance: Instance, walker: Walker, links: Array, softness: float, span: float) -> None:
    """With the cursor at the start. All weights are divided by `exp(span / softness)`, half at each end."""
    tasks, timings, count = walker.plan.tasks, walker.timings, len(walker.plan.order)
    for origin in range(len(links)):
        for target in range(len(links)):
            links[origin, target] = math.exp(min(instance.travel[origin, target] / softness, 200.0))
    for number in range(count):
        tasks[number].weight = math.exp(tasks[number].duration / softness)
    for job in range(len(instance.jobs)):
        timings[count + job].end = math.exp((instance.jobs[job].ready - span / 2) / softness)
    for number in range(instance.first_charger):
        walker.front[number].free = math.exp(min((walker.front[number].free - span / 2) / softness, LONGEST_PLAN * 0.7))
    timings[job_end_mark(tasks)].tail = math.exp(-span / 2 / softness)
    timings[resource_end_mark(tasks)].tail = 0.0
    weigh_tails(walker, links, 0, count - 1)


@inner_inline_kernel
def weigh_tails(walker: Walker, links: Array, first: int, last: int) -> None:
    tasks, timings = walker.plan.tasks, walker.timings
    for position in range(last, first - 1, -1):
        number = walker.plan.order[position]
        task, following = tasks[number], timings[number].next
        onward = links[task.target, tasks[following].origin] * timings[following].tail
        timings[number].tail = task.weight * (timings[task.after].tail + onward)


@inner_inline_kernel
def weigh_task(instance: Instance, task: Array, timing: Array, before: Array, resources: Array, links: Array) -> float:
    """Extend all paths by this task. Return the driving time that it adds."""
    resource = resources[task.resource]
    driving = instance.travel[resource.place, task.origin] + task.duration * task.is_transport
    timing.end = resource.free = (before.end + resource.free * links[resource.place, task.origin]) * task.weight
    resource.place = task.target
    resources[NO_RESOURCE].free = 0.0
    return float(driving)


@inner_inline_kernel
def over_resources(instance: Instance, walker: Walker, resources: Array, links: Array) -> tuple[float, float]:
    """The weight of the paths that cross the cut on a machine or vehicle arc, and the driving on those arcs."""
    weight, driving = 0.0, 0.0
    for number in range(1, instance.first_vehicle):
        weight += resources[number].free * walker.timings[resources[number].next].tail
    for number in range(instance.first_vehicle, instance.first_charger):
        vehicle = resources[number]
        origin = walker.plan.tasks[vehicle.next].origin
        weight += vehicle.free * walker.timings[vehicle.next].tail * links[vehicle.place, origin]
        driving += instance.travel[vehicle.place, origin]
    return weight, driving


@inner_inline_kernel
def over_jobs(walker: Walker) -> float:
    """The weight of the paths that cross the cursor on a job arc."""
    weight = 0.0
    for number in walker.last_of_job:
        weight += walker.timings[number].end * walker.timings[walker.plan.tasks[number].after].tail
    return weight


@inner_inline_kernel
def weigh_window(
    instance: Instance, walker: Walker, links: Array, softness: float, window: tuple[int, int], on_jobs: float
) -> tuple[float, float]:
    """The draft's weight, and its driving from the cursor on. `on_jobs` is `over_jobs` at the cursor."""
    tasks, timings, draft, (cursor, last) = walker.plan.tasks, walker.timings, walker.draft, window
    for slot in range(draft.counters[SAVED]):
        task = tasks[draft.saved_numbers[slot]]
        if task.duration != draft.saved_tasks[slot].duration:
            task.weight = math.exp(task.duration / softness)
    leaving, entering, driving = 0.0, 0.0, walker.driving_from[last + 1]
    for position in range(cursor, last + 1):
        task, timing = tasks[draft.order[position]], timings[draft.order[position]]
        before, after = timings[task.before], timings[task.after]
        driving += weigh_task(instance, task, timing, before, walker.trial, links)
        leaving += timing.end * (after.tail * (after.position > last))
        entering += before.end * (timing.tail * (before.position < cursor))
    crossing, onward = over_resources(instance, walker, walker.trial, links)
    return leaving + crossing + max(0.0, on_jobs - entering), driving + onward
