"""Tables and values in Markdown."""

import json
from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Leaves out a column that is empty throughout."""
    body = list(rows)
    used = [number for number in range(len(headings)) if any(row[number] for row in body)]
    lines = [headings, ["---"] * len(headings), *body] if body else []
    return "\n".join("| " + " | ".join(line[number].replace("|", r"\|") for number in used) + " |" for line in lines)


def literal(value: object) -> str:
    """A value as one would write it in a file or on the command line."""
    if value == "":
        return ""
    if isinstance(value, str):
        return f"`{value}`"
    return f"{value:g}" if type(value) in (int, float) else f"`{json.dumps(value)}`"


def one_of(values: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(f"`{value}`" for value in values))
