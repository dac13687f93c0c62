"""The plain-text instances that researchers exchange, with their travel or set-up matrices."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agv_scheduler.formats.document import Document
from agv_scheduler.formats.text_jobs import job_lines, taillard_blocks
from agv_scheduler.formats.text_rows import Operations, Row, content_lines, is_taillard_title, read_rows, require_shape
from agv_scheduler.formats.text_set_ups import SetUps, brucker_thiele, matrices_by_machine
from agv_scheduler.model.errors import InputError

DEFAULT_VEHICLES = 2
MOST_MACHINES = 2000
LAYOUTS = (
    "The text layouts that are understood: OR-Library (pairs of machine and time), .fjs, and Taillard (times, then "
    "machines), each alone or followed by a travel matrix or by a square set-up matrix for each machine, over jobs "
    "(as Ruiz's SDST) or over operations; and Brucker-Thiele (set-ups by family)"
)


@dataclass(frozen=True)
class TextInstance(Document):
    """Its data is that of a JSON benchmark, which has no key for set-ups. `notes` says how it was read."""

    set_ups: SetUps | None = None
    notes: tuple[str, ...] = ()


def looks_like_text_instance(text: str) -> bool:
    """Among its first lines is one of just a few numbers, and none is YAML or JSON."""
    for _, line in content_lines(text)[:4]:
        words = line.replace(",", ".").split()
        if len(words) >= 2 and all(word.replace(".", "", 1).isdigit() for word in words):
            return True
        if (":" in line and not is_taillard_title(line)) or line.startswith(("{", "[")):
            return False
    return False


def read_text_instance(path: Path) -> TextInstance:
    """Without a travel matrix behind the jobs, travel takes no time."""
    try:
        (header, *rows), notes = read_rows(path, titles_allowed=True)
        try:
            return _jobs_first(path, header, rows, notes)
        except InputError:
            if header.numbers[0] > MOST_MACHINES or not (found := brucker_thiele(header, rows)):
                raise
            note = f"{header.origin}: read as Brucker and Thiele's layout, which counts machines, jobs and families"
            return TextInstance(path, _data(found[0], int(header.numbers[0])), set_ups=found[1], notes=(note,))
    except InputError as error:
        if error.cause.startswith(("cannot be read", "is ")):  # The file itself is at fault, not its layout.
            raise
        raise InputError(f"{error.cause}. {LAYOUTS}", error.path, error.origin) from None


def read_travel_matrix(path: Path, machines: int) -> list[list[float]]:
    rows = read_rows(path, titles_allowed=False)[0]
    return require_shape(rows, machines + 1, machines + 1, _travel_words(machines), str(path))


def _jobs_first(path: Path, header: Row, rows: list[Row], notes: list[str]) -> TextInstance:
    """The layouts that begin with the numbers of jobs and of machines."""
    count, machines = (int(number) for number in [*header.numbers, 0][:2])
    are_counts = header.numbers[:2] == [count, machines] and 1 <= machines <= MOST_MACHINES
    blocks = taillard_blocks(header, rows, notes) if are_counts else None
    if not are_counts or (len(header.numbers) > 3 and not blocks):
        raise InputError(f"expected the numbers of jobs and of machines (1 to {MOST_MACHINES})", origin=header.origin)
    if not blocks and len(rows) < count:
        raise InputError(f"announces {count} jobs, but {len(rows)} lines follow", origin=header.origin)
    jobs, rest = blocks or (job_lines(rows[:count], machines, len(header.numbers) == 2, notes), rows[count:])
    data, size = _data(jobs, machines), machines + 1
    may_be_travel = len(rest) == size and all(len(row.numbers) == size and not row.label for row in rest)
    set_ups = matrices_by_machine(rest, jobs, machines, [] if may_be_travel else notes) if rest else None
    if set_ups and may_be_travel:
        notes.append(f"{rest[0].origin}: read as travel times; if they are set-up times, write SSD on a line above")
        set_ups = None
    if rest and not set_ups:
        sizes = " or ".join(f"{n} by {n}" for n in dict.fromkeys([count, sum(map(len, jobs))]))
        wanted = f"a set-up matrix of {sizes} for each machine"
        if rest[0].label:
            raise InputError(f"expected {wanted}, found {len(rest)} rows", origin=rest[0].origin)
        data["travel"] = require_shape(rest, size, size, f"{_travel_words(machines)} or {wanted}", header.origin)
    return TextInstance(path, data, set_ups=set_ups, notes=tuple(notes))


def _data(jobs: list[Operations], machines: int) -> dict[str, Any]:
    listed = [[[[int(machine), time] for machine, time in choices] for choices in job] for job in jobs]
    travel = [[0] * (machines + 1)] * (machines + 1)
    return {"vehicles": DEFAULT_VEHICLES, "machines": machines, "jobs": listed, "travel": travel}


def _travel_words(machines: int) -> str:
    return f"a travel matrix of {machines + 1} by {machines + 1} (the load station and {machines} machines)"
