"""The CSV files of `study compare`: its runs, which grow row by row, and the values that are known."""

import csv
import io
import math
import os
from pathlib import Path
from typing import NamedTuple

from agv_scheduler.formats.document import read_text
from agv_scheduler.formats.sheet import as_text
from agv_scheduler.model.errors import InputError, unknown

FORMAT = "agv-comparison/1"
NAME_COLUMNS = ("instance", "name")


class Run(NamedTuple):
    """`value` is infinite without a feasible plan. `curve` has the best value at even steps through the budget.

    `terms` names all that a later run must share to be comparable.
    """

    instance: str
    solver: str
    seed: int
    value: float
    objective: str
    status: str
    seconds: float
    notes: str
    curve: tuple[float, ...]
    terms: str


HEADER = [*Run._fields, "format"]


class RunLog:
    """Each run is on the disk before the next is taken, so that a study can go on after any kind of stop."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            stored = path.read_bytes() if path.exists() else b""
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", origin=str(path)) from None
        self._length = stored.rfind(b"\n") + 1  # What follows was cut off as it was written.
        text = stored[: self._length] or stored
        rows = csv.reader(io.StringIO(text.decode("utf-8-sig", "replace"), newline=""))
        try:
            if stored and next(rows, None) != HEADER:
                raise InputError("holds something else than a comparison; give another --out", origin=str(path))
            self.runs = [_run(row) for row in rows if row]
        except (ValueError, csv.Error) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"is not a run: {error}", origin=f"{path}:{rows.line_num}") from None

    def add(self, run: Run) -> None:
        curve = " ".join(f"{value:.10g}" for value in run.curve)
        cells = run._asdict() | {"value": run.value if run.value < math.inf else "", "curve": curve}
        text = io.StringIO()
        csv.writer(text).writerows([HEADER] * (not self._length) + [[*map(as_text, cells.values()), FORMAT]])
        try:
            with self._path.open("ab") as file:
                file.truncate(self._length)
                self._length += file.write(text.getvalue().encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", origin=str(self._path)) from None
        self.runs.append(run)


def _run(row: list[str]) -> Run:
    if len(row) != len(HEADER) or row[-1] != FORMAT:
        raise ValueError(f"expected {len(HEADER)} cells that end with {FORMAT}")
    instance, solver, seed, value, objective, status, seconds, notes, curve, terms, _ = row
    instance = instance[1:] if instance != instance[1:] and as_text(instance[1:]) == instance else instance
    numbers = float(value or "inf"), float(seconds), tuple(map(float, curve.split()))
    return Run(instance, solver, int(seed), numbers[0], objective, status, numbers[1], notes, numbers[2], terms)


def read_known(path: Path, column: str) -> dict[str, float]:
    """By the name of the instance. One with an empty cell has no known value."""
    text = read_text(path)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    rows = csv.DictReader(io.StringIO(text, newline=""), delimiter=separator)
    try:
        rows.fieldnames = headings = [heading.strip().lower() for heading in rows.fieldnames or ()]
        name = next((each for each in NAME_COLUMNS if each in headings), NAME_COLUMNS[0])
        for wanted in (name, column := column.lower()):
            if wanted not in headings:
                raise ValueError(unknown("column", wanted, headings))
        known: dict[str, float] = {}
        for row in rows:
            if cell := (row[column] or "").strip():
                instance, value = (row[name] or "").strip(), float(cell if separator == "," else cell.replace(",", "."))
                if not 0 < value < math.inf or known.setdefault(instance, value) != value:
                    raise ValueError(f"{instance!r} needs one value above 0, but has {cell!r}")
    except (ValueError, csv.Error) as error:
        raise InputError(str(error), origin=f"{path}:{max(1, rows.line_num)}") from None
    return known
