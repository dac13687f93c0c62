"""The jobs of a text instance: as pairs, as in an .fjs file, or in Taillard's blocks."""

from contextlib import suppress

from agv_scheduler.formats.text_rows import Operations, Row, require_shape
from agv_scheduler.model.errors import InputError


def job_lines(rows: list[Row], machines: int, may_be_pairs: bool, notes: list[str]) -> list[Operations]:
    """OR-Library lines are (machine, time) pairs; .fjs lines count their operations and choices."""
    if may_be_pairs and 2 * sum(_visits_all(row.numbers[::2], machines) for row in rows) > len(rows):
        return _as_pairs(rows, machines, notes)
    try:
        jobs = from_one(rows, [_flexible(row) for row in rows], machines)
    except InputError:
        if may_be_pairs and _fit_as_pairs(rows, machines):
            return _as_pairs(rows, machines, notes)
        raise
    if may_be_pairs and _fit_as_pairs(rows, machines):
        notes.append(f"{rows[0].origin}: read as .fjs lines, although they could be pairs of machine and time too")
    return jobs


def taillard_blocks(header: Row, rows: list[Row], notes: list[str]) -> tuple[list[Operations], list[Row]] | None:
    """The jobs and the rows after them, or None for another layout."""
    count, machines = (int(number) for number in header.numbers[:2])
    times, orders = rows[:count], rows[count : 2 * count]
    label = rows[0].label if rows else ""
    if label == "processing times" and not any(row.label == "machines" for row in rows):
        wanted = f"a row of {count} times for each of {machines} machines"
        by_machine = require_shape(rows[:machines], machines, count, wanted, header.origin)
        notes.append(f"{header.origin}: read as a flow shop, in which jobs may overtake each other")
        jobs = [[[(m + 1.0, row[job])] for m, row in enumerate(by_machine)] for job in range(count)]
        return jobs, rows[machines:]
    if not label.endswith("times"):
        is_block = len(rows) == 2 * count > 0 and all(len(row.numbers) == machines for row in times)
        if not (is_block and machines > 1 and all(_visits_all(row.numbers, machines) for row in orders)):
            return None
        notes.append(f"{header.origin}: read as Taillard's blocks, the times and then the machines")
    elif label != "times":
        notes.append(f"{header.origin}: read as a job shop, although Taillard's open shops look like this too")
    if label and not (orders and orders[0].label == "machines"):
        raise InputError(f"expected {count} rows of times, and then the heading Machines", origin=rows[0].origin)
    blocks = [
        require_shape(block, count, machines, f"{count} rows of {machines} {what}", header.origin)
        for block, what in ((orders, "machines"), (times, "times"))
    ]
    jobs = [[[pair] for pair in zip(*own, strict=True)] for own in zip(*blocks, strict=True)]
    return from_one(orders, jobs, machines), rows[2 * count :]


def from_one(rows: list[Row], jobs: list[Operations], machines: int) -> list[Operations]:
    """With the machines numbered from 1. A file numbers them from 0 if it names a machine 0."""
    first = 0 if any(machine == 0 for job in jobs for choices in job for machine, _ in choices) else 1
    for row, job in zip(rows, jobs, strict=True):
        for machine in (machine for choices in job for machine, _ in choices):
            if machine != int(machine) or machine >= machines + first:
                cause = f"unknown machine {machine:g}; this file numbers them from {first} to {machines + first - 1}"
                raise InputError(cause, origin=row.origin)
    return [[[(machine + 1 - first, time) for machine, time in choices] for choices in job] for job in jobs]


def _visits_all(order: list[float], machines: int) -> bool:
    return sorted(order) in ([*range(machines)], [*range(1, machines + 1)])


def _fit_as_pairs(rows: list[Row], machines: int) -> bool:
    with suppress(InputError):
        return bool(_as_pairs(rows, machines, []))
    return False


def _as_pairs(rows: list[Row], machines: int, notes: list[str]) -> list[Operations]:
    for row in rows:
        if len(row.numbers) % 2:
            cause = f"expected {machines} pairs of machine and time, or some other number of pairs"
            raise InputError(f"{cause}; found {len(row.numbers)} numbers", origin=row.origin)
    if odd := next((row for row in rows if len(row.numbers) != 2 * machines), None):
        sizes = f"{len(odd.numbers) // 2} for {machines} machines"
        notes.append(f"{odd.origin}: read as pairs of machine and time, of which this job has {sizes}")
    jobs = [[[pair] for pair in zip(row.numbers[::2], row.numbers[1::2], strict=True)] for row in rows]
    return from_one(rows, jobs, machines)


def _flexible(row: Row) -> Operations:
    numbers, position = row.numbers, 1
    operations: Operations = []
    while len(operations) < numbers[0]:
        count = numbers[position] if position < len(numbers) else 0
        listed = numbers[position + 1 : position + 1 + 2 * int(count)]
        if count < 1 or len(listed) != 2 * count:
            raise InputError(f"operation {len(operations) + 1} of {numbers[0]:g} is incomplete", origin=row.origin)
        operations.append(list(zip(listed[::2], listed[1::2], strict=True)))
        position += 1 + len(listed)
    if position != len(numbers) or not operations:
        raise InputError(f"expected {numbers[0]:g} operations and then the end of the line", origin=row.origin)
    return operations
