"""The lines of a plain-text instance, as numbers."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from agv_scheduler.formats.document import read_text
from agv_scheduler.model.errors import InputError

Operations = list[list[tuple[float, float]]]  # for each operation, its (machine, time) choices

_LABEL = re.compile(r"((?:processing )?times|machines|ssd|set-?up(?:s| times)?|m\d+) ?:?")
_TAILLARD_TITLE = re.compile(r"[\w ]*jobs,[\w ]*machines[\w ,]*:?", re.IGNORECASE)


class Row(NamedTuple):
    """`label` is the heading just above it, such as `times` or `m0`."""

    origin: str
    numbers: list[float]
    label: str = ""


def content_lines(text: str) -> list[tuple[int, str]]:
    lines = ((number, line.partition("#")[0].strip(" \t\x1a\xa0")) for number, line in enumerate(text.splitlines(), 1))
    return [(number, line) for number, line in lines if line.strip("+=-")]


def is_taillard_title(line: str) -> bool:
    return bool(_TAILLARD_TITLE.fullmatch(line[:200]))


def read_rows(path: Path, titles_allowed: bool) -> tuple[list[Row], list[str]]:
    """Also return notes."""
    rows, label = list[Row](), ""
    for number, line in content_lines(read_text(path)):
        origin, words = f"{path}:{number}", line.split()
        if titles_allowed and not rows:
            if any(letter.isalpha() for letter in line):
                continue
            words = line.replace(",", ".").split()  # The header's mean flexibility, which is not used.
        elif titles_allowed and line[0].isalpha():
            if is_taillard_title(line):
                return rows, [f"{origin}: another instance begins here; only the first was read"]
            if match := _LABEL.fullmatch(" ".join(words).lower()):
                label = match[1]
                continue
        rows.append(Row(origin, [_number(word, origin) for word in words], label))
        label = ""
    if not rows:
        raise InputError("holds no numbers", origin=str(path))
    return rows, []


def require_shape(rows: list[Row], height: int, width: int, wanted: str, origin: str) -> list[list[float]]:
    """`origin` is blamed if there are no rows."""
    for row in rows:
        if len(row.numbers) != width:
            raise InputError(f"expected {wanted}, found a row of {len(row.numbers)}", origin=row.origin)
    if len(rows) != height:
        raise InputError(f"expected {wanted}, found {len(rows)} rows", origin=rows[-1].origin if rows else origin)
    return [row.numbers for row in rows]


def _number(word: str, origin: str) -> float:
    try:
        if 0 <= (number := float(word)) < math.inf:
            return number
    except ValueError:
        pass
    hint = "; write decimals with a point, and part numbers with spaces" if "," in word or ";" in word else ""
    raise InputError(f"expected a number of at least 0, found {word!r:.40}{hint}", origin=origin)
