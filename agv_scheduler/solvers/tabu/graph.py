"""A job shop's operations, the arcs of their jobs and machines, and the longest paths over those."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import inline_kernel, inner_inline_kernel
from agv_scheduler.solvers.core.arrays import Array

# The `tail` includes the operation's own time. The last record stands for no operation, and takes no time.
OPERATION = np.dtype(
    [
        *((name, "f8") for name in ("head", "tail", "time", "release")),
        *((name, "i4") for name in ("job_before", "job_after", "before", "after", "machine", "waits")),
        *((name, "i4") for name in ("first_choice", "choices")),
    ]
)
MACHINE = np.dtype([("free", "f8"), ("first", "i8")])


class Graph(NamedTuple):
    """`order` lists the operations so that every arc leads forward. `choices` are those of `core`."""

    operations: Array
    machines: Array
    choices: Array
    order: Array


@inner_inline_kernel
def end_of(graph: Graph, number: int) -> float:
    return float(graph.operations[number].head + graph.operations[number].time)


@inner_inline_kernel
def ready(graph: Graph, number: int) -> float:
    """By its job alone."""
    operation = graph.operations[number]
    return max(float(operation.release), end_of(graph, operation.job_before))


@inner_inline_kernel
def free_after(graph: Graph, machine: int, before: int) -> float:
    return max(float(graph.machines[machine].free), end_of(graph, before))


@inner_inline_kernel
def move(graph: Graph, number: int, choice: int, before: int) -> None:
    """Put the operation behind another on the chosen machine, or first."""
    operations, none = graph.operations, len(graph.order)
    own = operations[number]
    operations[own.before].after, operations[own.after].before = own.after, own.before
    if own.before == none:
        graph.machines[own.machine].first = own.after
    own.machine, own.time, own.before = graph.choices[choice].resource, graph.choices[choice].duration, before
    own.after = graph.machines[own.machine].first if before == none else operations[before].after
    operations[before].after = operations[own.after].before = number
    if before == none:
        graph.machines[own.machine].first = number


@inline_kernel
def measure(graph: Graph) -> float:
    """Set the order, the heads and the tails. Return the makespan, or -1 if the arcs form a circle."""
    operations, order, none, listed, span = graph.operations, graph.order, len(graph.order), 0, 0.0
    for number in range(none):
        own = operations[number]
        own.waits = (own.job_before != none) + (own.before != none)
        if own.waits == 0:
            order[listed], listed = number, listed + 1
    operations[none].waits = -1
    for position in range(none):
        if position == listed:
            return -1.0
        own = operations[order[position]]
        own.head = max(ready(graph, order[position]), free_after(graph, own.machine, own.before))
        span = max(span, own.head + own.time)
        for following in (own.job_after, own.after):
            operations[following].waits -= 1
            if operations[following].waits == 0:
                order[listed], listed = following, listed + 1
    for position in range(none - 1, -1, -1):
        own = operations[order[position]]
        own.tail = own.time + max(operations[own.job_after].tail, operations[own.after].tail)
    return span


@inline_kernel
def link(graph: Graph, order: Array, chosen: Array) -> float:
    """Give each operation its `chosen` machine, in an order that keeps the jobs'. Return the makespan."""
    operations, none = graph.operations, len(order)
    for machine in graph.machines:
        machine.first = none
    for position in range(none - 1, -1, -1):
        own, choice = operations[order[position]], graph.choices[chosen[order[position]]]
        own.machine, own.time, own.before, own.after = (
            choice.resource,
            choice.duration,
            none,
            graph.machines[choice.resource].first,
        )
        operations[own.after].before = graph.machines[own.machine].first = order[position]
    return measure(graph)
