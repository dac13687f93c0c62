"""The operations of one job, from its rows in any order."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import groupby

from agv_scheduler.formats.sheets.rows import Row, known_name
from agv_scheduler.formats.sheets.times import seconds_of
from agv_scheduler.formats.sheets.words import fold
from agv_scheduler.model.errors import InputError

Key = tuple[float, ...]

STEP_WORDS = ("step", "seq", "oper", "operation", "task", "schritt", "vorgang", "vrg", "arbeitsgang", "afo", "avo")

_LABEL = re.compile(r"(\D*?)[-_. ]*(\d+(?:[.,]\d+)?)(?:[-_./ ]?(\d+|[a-z]\b))?(.*)", re.ASCII | re.DOTALL)


class StepReader:
    """`in_row_order` is a row whose job has steps that could not be sorted by their labels."""

    def __init__(self, machines: Collection[str] | None) -> None:
        self._machines, self._names = machines, dict[str, tuple[str, ...]]()
        self.in_row_order: Row | None = None

    def operations(self, rows: Sequence[Row], quantity: float | None) -> tuple[dict[str, float], ...]:
        """Rows of the same step are alternatives."""
        operations: dict[Key, dict[str, float]] = {}
        for key, row in zip(self._keys(rows), rows, strict=True):
            choices, machines = operations.setdefault(key, {}), self._machines_of(row)
            seconds = seconds_of(row, quantity)
            for machine in machines:
                if machine in choices:
                    raise row.error("machine", f"{machine!r} stands twice for this operation")
                choices[machine] = seconds
        return tuple(operations[key] for key in sorted(operations))

    def _keys(self, rows: Sequence[Row]) -> list[Key]:
        if "operation" not in rows[0].cells:
            return [(count,) for count in range(len(rows))]
        labels = [row.text("operation") for row in rows]
        parsed = [*map(_label, labels)]
        if all(key for _, key in parsed) and len({prefix for prefix, _ in parsed}) == 1:
            return [key for _, key in parsed]
        runs = [len(list(run)) for _, run in groupby(map(fold, labels))]
        self.in_row_order = self.in_row_order or (rows[0] if len(runs) > 1 else None)
        return [(count,) for count, length in enumerate(runs) for _ in range(length)]

    def _machines_of(self, row: Row) -> tuple[str, ...]:
        column = "work_centre" if "work_centre" in row.cells and not row.has("machine") else "machine"
        if (text := row.text(column)) not in self._names:
            try:
                self._names[text] = self._listed_in(text)
            except InputError as error:
                hint = ". A work centre is a machine's `group` in the shop, or has `values` in a mapping file"
                is_plain = column == "machine" and "did you mean" in error.cause
                raise row.error("machine", error.cause + hint * (not is_plain)) from None
        return self._names[text]

    def _listed_in(self, text: str) -> tuple[str, ...]:
        """A cell may list several, unless a machine has that very name."""
        parts = [
            part.strip() for part in re.split("[;|\n]" if re.search("[;|\n]", text) else ",", text) if part.strip()
        ]
        if self._machines is None:
            return tuple(parts) or (text,)
        try:
            return (known_name(text, "machine", self._machines),)
        except InputError:
            if len(parts := parts if len(parts) > 1 else re.split(" ?/ ?| or | oder ", text)) < 2:
                raise
            return tuple(known_name(part, "machine", self._machines) for part in parts)


@lru_cache(4096)
def _label(text: str) -> tuple[str, Key]:
    """The words before a step's number, and its place in the order: `OP 20b` gives `op` and (20, 2)."""
    text = fold(text)
    if re.fullmatch(r"-?\d{1,15}(\.\d+)?e[-+]?\d\d?|-\d{1,15}", text, re.ASCII):
        return "", (float(text), 0)
    if len(text) == 1 and "a" <= text <= "z":
        return "letter", (ord(text),)
    match = _LABEL.fullmatch(text)
    if not match or (len(match[1]) > 2 and match[1] not in STEP_WORDS):  # In `Drill 8`, the 8 is no step.
        return text, ()
    minor = match[3] or "0"
    return match[1], (float(match[2].replace(",", ".")), float(minor) if minor.isdigit() else ord(minor) - ord("a") + 1)
