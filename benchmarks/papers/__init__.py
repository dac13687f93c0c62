"""What the comparisons with each paper share."""

import sys

import agv_scheduler as agv

UNLIMITED = agv.Stop(iterations=10**15)  # The setting `runs` ends the search.


def solved(
    problem: agv.Problem, solver: str, stop: agv.Stop = UNLIMITED, seed: int = 0, **settings: object
) -> agv.Result:
    result = agv.solve(problem, stop, seed, solver=solver, settings=settings)
    if faults := agv.validate(problem, result.schedule):
        sys.exit(f"{solver}: {faults[0]}")
    return result


def head(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)
