"""What the solvers said of many plans, in few lines."""

import re
from collections.abc import Iterable

NUMBER = re.compile(r"(?<![\w.=-])(\d+)(?![\w.])")


def merged(notes: Iterable[str]) -> list[str]:
    """Notes that differ only in whole numbers become one, with a range in place of each number that varies."""
    alike: dict[tuple[str, ...], list[list[int]]] = {}
    for note in notes:
        parts = NUMBER.split(note)
        alike.setdefault(tuple(parts[::2]), []).append([int(number) for number in parts[1::2]])
    lines = []
    for (first, *words), numbers in alike.items():
        spans = (f"{min(own)}-{max(own)}" if len(set(own)) > 1 else str(own[0]) for own in zip(*numbers, strict=True))
        lines.append(first + "".join(span + word for span, word in zip(spans, words, strict=True)))
    return lines
