"""The plain-text instances that researchers exchange: OR-Library, .fjs, and travel matrices."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from agv_scheduler.formats.document import Document, read_text
from agv_scheduler.model.errors import InputError

DEFAULT_VEHICLES = 2
MOST_MACHINES = 2000

Operations = list[list[tuple[float, float]]]  # for each operation, its (machine, time) choices


class Row(NamedTuple):
    origin: str
    numbers: list[float]


def looks_like_text_instance(text: str) -> bool:
    """Among its first lines is one of just two or three numbers, and none is YAML or JSON."""
    for line in _content_lines(text)[:4]:
        words = line[1].replace(",", ".").split()
        if len(words) in (2, 3) and all(word.replace(".", "", 1).isdigit() for word in words):
            return True
        if ":" in line[1] or line[1].startswith(("{", "[")):
            return False
    return False


def read_text_instance(path: Path) -> Document:
    """As benchmark data. Without a matrix behind the jobs, travel takes no time."""
    header, *rows = _rows(path, titles_allowed=True)
    jobs, machines = (int(number) for number in header.numbers[:2])
    if len(header.numbers) > 3 or header.numbers[:2] != [jobs, machines] or not 1 <= machines <= MOST_MACHINES:
        raise InputError(f"expected the numbers of jobs and of machines (1 to {MOST_MACHINES})", origin=header.origin)
    if len(rows) < jobs:
        raise InputError(f"announces {jobs} jobs, but {len(rows)} lines follow", origin=header.origin)
    job_rows, matrix = rows[:jobs], rows[jobs:]
    parsed = _parse_jobs(job_rows, machines, len(header.numbers) == 2)
    first = 0 if any(machine == 0 for job in parsed for choices in job for machine, _ in choices) else 1
    for row, job in zip(job_rows, parsed, strict=True):
        for machine in (machine for choices in job for machine, _ in choices):
            if machine != int(machine) or machine >= machines + first:
                cause = f"unknown machine {machine:g}; this file numbers them from {first} to {machines + first - 1}"
                raise InputError(cause, origin=row.origin)
    data: dict[str, Any] = {"vehicles": DEFAULT_VEHICLES, "machines": machines}
    data["jobs"] = [[[[int(m) + 1 - first, time] for m, time in choices] for choices in job] for job in parsed]
    data["travel"] = _matrix(matrix, machines) if matrix else [[0] * (machines + 1)] * (machines + 1)
    return Document(path, data)


def read_travel_matrix(path: Path, machines: int) -> list[list[float]]:
    return _matrix(_rows(path, titles_allowed=False), machines)


def _content_lines(text: str) -> list[tuple[int, str]]:
    lines = ((number, line.partition("#")[0].strip(" \t\x1a\xa0")) for number, line in enumerate(text.splitlines(), 1))
    return [(number, line) for number, line in lines if line.strip("+=-")]


def _rows(path: Path, titles_allowed: bool) -> list[Row]:
    rows: list[Row] = []
    for number, line in _content_lines(read_text(path)):
        if titles_allowed and not rows and any(letter.isalpha() for letter in line):
            continue
        words = line.split()
        if titles_allowed and not rows:
            words = line.replace(",", ".").split()  # The header's mean flexibility, which is not used.
        rows.append(Row(f"{path}:{number}", [_number(word, f"{path}:{number}") for word in words]))
    if not rows:
        raise InputError("holds no numbers", origin=str(path))
    return rows


def _number(word: str, origin: str) -> float:
    try:
        if 0 <= float(word) < math.inf:
            return float(word)
    except ValueError:
        pass
    hint = "; write decimals with a point, and part numbers with spaces" if "," in word or ";" in word else ""
    raise InputError(f"expected a number of at least 0, found {word!r:.40}{hint}", origin=origin)


def _parse_jobs(rows: list[Row], machines: int, may_be_pairs: bool) -> list[Operations]:
    """OR-Library lines are (machine, time) pairs; .fjs lines count their operations and choices."""
    visits_all = [sorted(row.numbers[::2]) in ([*range(machines)], [*range(1, machines + 1)]) for row in rows]
    if may_be_pairs and 2 * sum(visits_all) > len(rows):
        return [_pairs(row, machines) for row in rows]
    try:
        return [_flexible(row) for row in rows]
    except InputError:
        if may_be_pairs and all(len(row.numbers) == 2 * machines for row in rows):
            return [_pairs(row, machines) for row in rows]
        raise


def _pairs(row: Row, machines: int) -> Operations:
    if len(row.numbers) != 2 * machines:
        raise InputError(
            f"expected {machines} pairs of machine and time, found {len(row.numbers)} numbers", origin=row.origin
        )
    return [[pair] for pair in zip(row.numbers[::2], row.numbers[1::2], strict=True)]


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


def _matrix(rows: list[Row], machines: int) -> list[list[float]]:
    size = machines + 1
    wanted = f"a travel matrix of {size} by {size} (the load station and {machines} machines)"
    for row in rows:
        if len(row.numbers) != size:
            raise InputError(f"expected {wanted}, found a row of {len(row.numbers)}", origin=row.origin)
    if len(rows) != size:
        raise InputError(f"expected {wanted}, found {len(rows)} rows", origin=rows[-1].origin)
    return [row.numbers for row in rows]
