"""The set-up matrices of text instances, as families of operations."""

from collections import Counter
from collections.abc import Sequence
from itertools import count, islice
from typing import NamedTuple

from agv_scheduler.formats.text_rows import Operations, Row
from agv_scheduler.model.errors import InputError

COLD = "(start)"  # the family of a machine before its first operation

Matrix = Sequence[Sequence[float]]


class SetUps(NamedTuple):
    """The family of each operation of each job, and for each machine the times from family to family."""

    families: list[list[str]]
    times: list[dict[str, dict[str, float]]]


def matrices_by_machine(rows: list[Row], jobs: list[Operations], machines: int, notes: list[str]) -> SetUps | None:
    """One square for each machine, over all jobs or over all operations. None if the rows are anything else."""
    size, numbers = len(rows[0].numbers), count()
    if len(rows) != machines * size or any(len(row.numbers) != size for row in rows):
        return None
    if size == len(jobs):
        by, names = "job", [f"J{number + 1}" for number in range(size)]
        classes = [[number] * len(job) for number, job in enumerate(jobs)]
    elif size == sum(map(len, jobs)):
        by, names = "operation", [name for own in _operation_names(jobs) for name in own]
        classes = [list(islice(numbers, len(job))) for job in jobs]
    else:
        return None
    headed = [(place, row) for place, row in enumerate(rows) if row.label[1:].isdigit()]
    for rank, (place, row) in enumerate(headed):
        if place != rank * size or int(row.label[1:]) != int(headed[0][1].label[1:]) + rank:
            raise InputError(f"expected the machines' matrices in order, each of {size} rows", origin=row.origin)
    notes.append(f"{rows[0].origin}: read as a set-up matrix for each machine, from the row's {by} to the column's")
    matrices = [[row.numbers for row in rows[first : first + size]] for first in range(0, len(rows), size)]
    return _set_ups(jobs, classes, names, matrices)


def brucker_thiele(header: Row, rows: list[Row]) -> tuple[list[Operations], SetUps] | None:
    """The counts of machines, jobs and families; each job's length and its (time, machine, family) triples; the
    first set-up for each family; and a matrix for all machines. None if the numbers are anything else."""
    if len(header.numbers) != 3 or not all(number == int(number) >= 1 for number in header.numbers):
        return None
    machines, job_count, size = map(int, header.numbers)
    numbers, position = [number for row in rows for number in row.numbers], 0
    jobs, classes = list[Operations](), list[list[int]]()
    while len(jobs) < job_count:
        length = numbers[position] if position < len(numbers) else 0
        triples = numbers[position + 1 : position + 1 + 3 * int(length)]
        if length != int(length) or not 0 < len(triples) == 3 * length:
            return None
        if not (_are_up_to(triples[1::3], machines) and _are_up_to(triples[2::3], size)):
            return None
        jobs.append([[pair] for pair in zip(triples[1::3], triples[::3], strict=True)])
        classes.append([int(family) - 1 for family in triples[2::3]])
        position += 1 + len(triples)
    if len(numbers) - position != (size + 1) * size:
        return None
    first, *matrix = (numbers[start : start + size] for start in range(position, len(numbers), size))
    return jobs, _set_ups(jobs, classes, [f"F{number + 1}" for number in range(size)], [matrix] * machines, first)


def _are_up_to(numbers: list[float], most: int) -> bool:
    return all(number == int(number) and 1 <= number <= most for number in numbers)


def _operation_names(jobs: list[Operations]) -> list[list[str]]:
    return [[f"J{number}.{index}" for index in range(len(job))] for number, job in enumerate(jobs, 1)]


def _set_ups(
    jobs: list[Operations],
    classes: list[list[int]],
    names: list[str],
    matrices: Sequence[Matrix],
    first: Sequence[float] = (),
) -> SetUps:
    """`classes` gives each operation's row and column. Pairs that cannot meet on a machine are left out,
    since files fill them with huge numbers."""
    eligible: list[list[tuple[int, int]]] = [[] for _ in matrices]
    for number, job in enumerate(jobs):
        for index, choices in enumerate(job):
            for machine, _ in choices:
                eligible[int(machine) - 1].append((number, index))
    # Within a family there is no set-up. Where a diagonal asks for one, each operation is a family of its own.
    diagonal_counts = any(
        uses > 1 and matrix[row][row]
        for matrix, own in zip(matrices, eligible, strict=True)
        for row, uses in Counter(classes[job][index] for job, index in own).items()
    )
    families = _operation_names(jobs) if diagonal_counts else [[names[row] for row in own] for own in classes]
    times = []
    for matrix, own in zip(matrices, eligible, strict=True):
        rows = {families[job][index]: classes[job][index] for job, index in own}
        table = {a: {b: matrix[i][j] for b, j in rows.items() if a != b} for a, i in rows.items()}
        times.append(table | ({COLD: {name: first[row] for name, row in rows.items()}} if any(first) else {}))
    return SetUps(families, times)
