"""The variable neighbourhood descent of Jia et al., on a critical path through machines and vehicles."""

from typing import NamedTuple

import numpy as np

from agv_scheduler.compiled import inline_kernel, kernel
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Array
from agv_scheduler.solvers.core.random import below
from agv_scheduler.solvers.genetic import operators as op
from agv_scheduler.solvers.genetic.decoder import MACHINE, SEQUENCE, Decoder, Rules, evaluate

SWAP_WITH_ANY, INSERT, OTHER_MACHINE, OTHER_MACHINE_BEFORE, SWAP_CRITICAL = range(5)
NEIGHBOURHOODS = 5
NO_TASK = -1


class Moves(NamedTuple):
    """The paper's descent has only the first. A narrow move stays between an operation's neighbours in its job."""

    on_critical_path: bool
    accept_ties: bool
    narrow_swap: bool
    narrow_insert: bool


@kernel
def critical_stages(decoder: Decoder) -> Array:
    """Of the last plan decoded, from its end backwards. Each task waited either for its job or for its resource."""
    (tasks, order), timings = decoder.plan, decoder.timings
    earlier, latest = np.empty(len(order), np.int32), np.full(len(decoder.resources), NO_TASK)
    number, ties = order[0], 0
    for each in order:
        earlier[each], latest[tasks[each].resource], latest[NO_RESOURCE] = latest[tasks[each].resource], each, NO_TASK
        if timings[each].end >= timings[number].end:
            ties = ties + 1 if timings[each].end == timings[number].end else 1
            number = each if below(decoder.rng, ties) == 0 else number
    stage_of = np.cumsum(tasks["is_transport"]) - 1
    path, length = np.empty(len(order), np.int64), 0
    while NO_TASK < number < len(order):
        if not length or path[length - 1] != stage_of[number]:
            path[length], length = stage_of[number], length + 1
        task = tasks[number]
        waited_for_job = timings[task.before].end >= timings[number].end - task.duration - 1e-9
        number = task.before if waited_for_job else earlier[number]
    return path[:length]


@inline_kernel
def change_machine(decoder: Decoder, genes: Array, stage: int) -> None:
    count = decoder.stages[stage].choices
    if count > 1:
        genes[MACHINE, stage] = op.another(genes[MACHINE, stage], count, decoder.rng)


@inline_kernel
def other_place(decoder: Decoder, positions: Array, stage: int, narrow: bool) -> int:
    """Anywhere else in the sequence, or only between the job's stages before and after this one."""
    if not narrow:
        return op.another(positions[stage], len(positions), decoder.rng)
    stages, first, end = decoder.stages, 0, len(positions)
    if stage and stages[stage - 1].job == stages[stage].job:
        first = positions[stage - 1] + 1
    if stage + 1 < end and stages[stage + 1].job == stages[stage].job:
        end = positions[stage + 1]
    return int(first + below(decoder.rng, end - first))


@kernel
def descend(decoder: Decoder, genes: Array, rules: Rules, moves: Moves, passes: int) -> float:
    """One random move from each neighbourhood in turn, until so many passes in a row gain nothing."""
    rng, size, trial = decoder.rng, genes.shape[1], genes.copy()
    score, attempt, moved = evaluate(decoder, genes, rules), 0, True
    path, positions = np.arange(size), np.zeros(size, np.int32)
    while attempt < NEIGHBOURHOODS * passes:
        if moved:
            path = critical_stages(decoder) if moves.on_critical_path else path
            positions = decoder.stages["position"].copy()
        op.copy_genes(genes, trial)
        one, other = op.two_places(len(path), rng)
        kind, stage = attempt % NEIGHBOURHOODS, path[one]
        if kind == SWAP_WITH_ANY:
            op.swap(trial[SEQUENCE], positions[stage], other_place(decoder, positions, stage, moves.narrow_swap))
        elif kind == INSERT:
            op.move(trial[SEQUENCE], positions[stage], other_place(decoder, positions, stage, moves.narrow_insert))
        elif kind == SWAP_CRITICAL:
            op.swap(trial[SEQUENCE], positions[stage], positions[path[other]])
        else:
            follows = kind == OTHER_MACHINE_BEFORE and stage != decoder.first_stage[decoder.stages[stage].job]
            change_machine(decoder, trial, stage - follows)
        new = evaluate(decoder, trial, rules)
        attempt, moved = 0 if new < score else attempt + 1, new < score or (moves.accept_ties and new == score)
        if moved:
            op.copy_genes(trial, genes)
            score = new
    return score
