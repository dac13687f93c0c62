"""Tabu search: always make the best move on a critical path that does not undo a recent one.

An operation moves to an end of its block or from there inside (Zhang et al. 2007), or to another machine
(Mastrolilli and Gambardella 2000). Moves are ranked by the longest path through what they change (Balas and
Vazacopoulos 1998).
"""

import math
from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import hot_kernel, inner_inline_kernel, inner_kernel
from agv_scheduler.solvers.core.arrays import Array
from agv_scheduler.solvers.core.random import below
from agv_scheduler.solvers.tabu.graph import Graph, end_of, free_after, measure, move, ready

MEMORY = 1 << 16  # entries, in a table in which pairs may share one by chance
ROUNDING = 1e-7
BEST_SPAN, MOVES_MADE = range(2)
ALLOWED, FORBIDDEN = range(2)

# Of the moves of each kind, the best so far. `ties` counts its equals, or for forbidden moves all of them.
MOVE = np.dtype(
    [("value", "f8"), *((name, "i8") for name in ("ties", "operation", "choice", "before", "first", "last"))]
)


class Walk(NamedTuple):
    """`until` holds the move up to which an operation may not come before another again, or back to a machine."""

    graph: Graph
    chosen: Array
    best_order: Array
    best_chosen: Array
    status: Array
    until: Array
    path: Array
    heads: Array
    moves: Array
    tenure: int
    rng: Array


def new_walk(graph: Graph, tenure: int, rng: Array) -> Walk:
    own, count = Graph(*(array.copy() for array in graph)), len(graph.order)
    chosen, best_order, best_chosen, path = np.zeros((4, count), np.int32)
    until, moves = np.zeros(MEMORY, np.int32), np.zeros(2, MOVE)
    return Walk(own, chosen, best_order, best_chosen, np.zeros(2), until, path, np.zeros(count), moves, tenure, rng)


@inner_inline_kernel
def _entry(earlier: int, later: int) -> int:
    return (earlier * 40_503 + later * 2_654_435_761 + (earlier * later >> 3)) & (MEMORY - 1)


@hot_kernel
def walk_on(walk: Walk, count: int, good_enough: float) -> None:
    graph, moves, status, none = walk.graph, walk.moves, walk.status, len(walk.chosen)
    span = measure(graph)
    for _ in range(count):
        if span < status[BEST_SPAN] - ROUNDING:
            status[BEST_SPAN] = span
            for position in range(none):
                walk.best_order[position], walk.best_chosen[position] = graph.order[position], walk.chosen[position]
        status[MOVES_MADE] += 1
        _find_moves(walk, span)
        best = moves[ALLOWED if moves[ALLOWED].ties else FORBIDDEN]
        if status[BEST_SPAN] <= good_enough or not best.ties:
            return
        _forbid_return(walk, best)
        choice, before = walk.chosen[best.operation], graph.operations[best.operation].before
        move(graph, best.operation, best.choice, best.before)
        walk.chosen[best.operation], span = best.choice, measure(graph)
        if span < 0:  # Only with operations that take no time.
            move(graph, best.operation, choice, before)
            walk.chosen[best.operation], span = choice, measure(graph)


@inner_inline_kernel
def _forbid_return(walk: Walk, made: Array) -> None:
    until = int(walk.status[MOVES_MADE]) + walk.tenure + below(walk.rng, walk.tenure + 1)
    if made.choice != walk.chosen[made.operation]:
        walk.until[_entry(made.operation, len(walk.chosen) + walk.chosen[made.operation])] = until + walk.tenure
        return
    is_forward = made.operation == walk.path[made.first]
    for slot in range(made.first + is_forward, made.last + is_forward):
        walk.until[
            _entry(made.operation, walk.path[slot]) if is_forward else _entry(walk.path[slot], made.operation)
        ] = until


@inner_kernel
def _find_moves(walk: Walk, span: float) -> None:
    graph, path, first = walk.graph, walk.path, 0
    for kind in walk.moves:
        kind.value, kind.ties = math.inf, 0
    length = _critical_path(walk, span)
    for last in range(length):
        if graph.operations[path[last]].choices > 1:
            _try_other_machines(walk, int(path[last]))
        if last + 1 < length and graph.operations[path[last]].after == path[last + 1]:
            continue
        # In a path's first block only its end matters, and in the last only its start.
        minds_start, minds_end = graph.operations[path[first]].head > 0, last + 1 < length
        for other in range(first, last):
            for low, high, is_wanted in (
                (other, last, minds_end),
                (first, other + 1, minds_start and (other + 1 < last or not minds_end)),
            ):
                for is_forward in range(2 if high > low + 1 else 1):
                    if is_wanted:
                        _try_shift(walk, low, high, is_forward == 1 or high == low + 1)
        first = last + 1


@inner_inline_kernel
def _critical_path(walk: Walk, span: float) -> int:
    """A random one. Return its length."""
    graph, operations, none, ties = walk.graph, walk.graph.operations, len(walk.chosen), 0
    number = none
    for position in range(none - 1, -1, -1):
        if end_of(graph, graph.order[position]) >= span - ROUNDING:
            ties += 1
            number = graph.order[position] if below(walk.rng, ties) == 0 else number
    length = 0
    while number != none:
        own, walk.path[length], length = operations[number], number, length + 1
        by_job = own.job_before != none and end_of(graph, own.job_before) >= own.head - ROUNDING
        by_machine = own.before != none and end_of(graph, own.before) >= own.head - ROUNDING
        number = (
            own.job_before if by_job and (not by_machine or below(walk.rng, 2)) else own.before if by_machine else none
        )
    for slot in range(length // 2):
        walk.path[slot], walk.path[length - 1 - slot] = walk.path[length - 1 - slot], walk.path[slot]
    return length


@inner_inline_kernel
def _note(walk: Walk, value: float, is_forbidden: bool, what: tuple[int, int, int, int, int]) -> None:
    """A forbidden move is allowed if it promises a new best."""
    is_forbidden &= value >= walk.status[BEST_SPAN] - ROUNDING
    kind = walk.moves[FORBIDDEN if is_forbidden else ALLOWED]
    if not is_forbidden and value > kind.value + ROUNDING:
        return
    kind.ties = 1 if not is_forbidden and value < kind.value - ROUNDING else kind.ties + 1
    if below(walk.rng, kind.ties) == 0:
        kind.value = value
        kind.operation, kind.choice, kind.before, kind.first, kind.last = what


@inner_inline_kernel
def _try_shift(walk: Walk, first: int, last: int, is_forward: bool) -> None:
    """Move the first of a stretch of the path behind its last, or the last before its first."""
    graph, operations, path, none = walk.graph, walk.graph.operations, walk.path, len(walk.chosen)
    early, late, number = operations[path[first]], operations[path[last]], int(path[first if is_forward else last])
    if (
        is_forward
        and early.job_after != none
        and (
            early.job_after == path[last]
            or late.tail + operations[early.job_after].time <= operations[early.job_after].tail
        )
    ):
        return
    if (
        not is_forward
        and late.job_before != none
        and (late.job_before == path[first] or end_of(graph, path[first]) <= operations[late.job_before].head)
    ):
        return
    count, is_forbidden, end = last - first + 1, False, free_after(graph, early.machine, early.before)
    for slot in range(count):
        own = _shifted(path, first, last, is_forward, slot)
        walk.heads[slot] = max(end, ready(graph, own))
        end = walk.heads[slot] + operations[own].time
        if own != number:
            is_forbidden |= (
                walk.until[_entry(own, number) if is_forward else _entry(number, own)] > walk.status[MOVES_MADE]
            )
    tail, value = operations[late.after].tail, 0.0
    for slot in range(count - 1, -1, -1):
        operation = operations[_shifted(path, first, last, is_forward, slot)]
        tail = operation.time + max(tail, operations[operation.job_after].tail)
        value = max(value, walk.heads[slot] + tail)
    before = int(path[last] if is_forward else early.before)
    _note(walk, value, is_forbidden, (number, int(walk.chosen[number]), before, first, last))


@inner_inline_kernel
def _shifted(path: Array, first: int, last: int, is_forward: bool, slot: int) -> int:
    if is_forward:
        return int(path[first if first + slot == last else first + slot + 1])
    return int(path[first + slot - 1 if slot else last])


@inner_inline_kernel
def _try_other_machines(walk: Walk, number: int) -> None:
    """Only places count that lie after all that may lead to the operation, and before all that it may lead to."""
    graph, operations, none = walk.graph, walk.graph.operations, len(walk.chosen)
    own, start = operations[number], ready(graph, number)
    earlier, later = operations[own.job_before], operations[own.job_after]
    for choice in range(own.first_choice, own.first_choice + own.choices):
        if choice == walk.chosen[number]:
            continue
        machine, is_forbidden = (
            graph.choices[choice].resource,
            walk.until[_entry(number, none + choice)] > walk.status[MOVES_MADE],
        )
        before, after = none, int(graph.machines[machine].first)
        while True:
            other = operations[after]
            may_lead_here = end_of(graph, after) <= earlier.head and other.tail >= earlier.tail + other.time
            if after == none or own.job_before == none or not (after == own.job_before or may_lead_here):
                head = max(start, free_after(graph, machine, before))
                value = head + graph.choices[choice].duration + max(later.tail, other.tail)
                _note(walk, value, is_forbidden, (number, choice, before, 0, 0))
            may_follow = other.head >= end_of(graph, own.job_after) and later.tail >= other.tail + later.time
            if after == none or (own.job_after != none and (after == own.job_after or may_follow)):
                break
            before, after = after, int(other.after)
