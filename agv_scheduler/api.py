"""The functions of the public Python API. Only what the package itself exports is public."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path

from agv_scheduler.formats.document import read_text
from agv_scheduler.formats.wire import decode, encode
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.problem import Objective, Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.runs.offline import load_problem
from agv_scheduler.solvers import solve as solving
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.result import Result
from agv_scheduler.solvers.warm_up import warm_up_to_solve

FilePath = str | PathLike[str]


def load(
    path: FilePath, *, objective: Objective | None = None, vehicles: int | None = None, travel: FilePath | None = None
) -> Problem:
    """Read a shop, a benchmark or a text instance. `travel` names a separate matrix file."""
    return load_problem(Path(path), objective, vehicles, None if travel is None else Path(travel))[0]


def solve(
    problem: Problem,
    stop: Stop,
    seed: int = 0,
    *,
    solver: str = "auto",
    warm_start: Schedule | None = None,
    progress: Callable[[float, float], None] | None = None,
    settings: Mapping[str, object] | None = None,
) -> Result:
    """Search until `stop`, or Ctrl-C. `progress` gets the share of the budget spent and the best objective."""
    warm_up_to_solve(problem, solver)
    return solving.solve(
        problem, stop, seed, solver=solver, warm_start=warm_start, progress=progress, settings=settings
    )


def plot(schedule: Schedule, path: FilePath, *, title: str = "", critical_path: bool = False) -> None:
    """Draw a Gantt chart of machines and vehicles to a .png, .svg or .pdf file."""
    from agv_scheduler.report.gantt import save_gantt

    save_gantt(schedule, Path(path), title, critical_path)


def save_schedule(schedule: Schedule, path: FilePath) -> None:
    Path(path).write_text(encode(schedule, indent=1) + "\n", encoding="utf-8")


def load_schedule(path: FilePath) -> Schedule:
    try:
        return decode(Schedule, read_text(Path(path)))
    except InputError as error:
        raise InputError(error.cause, error.path, error.origin or str(path)) from None
