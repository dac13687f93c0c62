"""Which of a job's docks lie on some way through all its stages."""

from collections.abc import Callable, Collection, Sequence


def passable(start: str, stages: Sequence[Collection[str]], leads: Callable[[str, str], bool]) -> list[set[str]]:
    """The docks of each stage, for as many stages as can be reached. None of them is a dead end before the last."""
    reached = [{start}]
    for docks in stages:
        if not (onward := {b for b in docks if any(leads(a, b) for a in reached[-1])}):
            break
        reached.append(onward)
    for stage in range(len(reached) - 2, 0, -1):
        reached[stage] = {a for a in reached[stage] if any(leads(a, b) for b in reached[stage + 1])}
    return reached[1:]
