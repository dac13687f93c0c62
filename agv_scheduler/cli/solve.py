"""`solve`: one offline plan."""

import json
import signal
import sys
import threading
from pathlib import Path

import click
from tqdm import tqdm

from agv_scheduler.cli import options
from agv_scheduler.formats.wire import encode
from agv_scheduler.model.errors import InputError, NoPlanError
from agv_scheduler.model.problem import OBJECTIVES, Objective, Problem
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.result import Result
from agv_scheduler.solvers.validate import validate

DEFAULT_SECONDS = 5.0


@click.command()
@click.argument("file", type=options.FILE)
@click.option(
    "--objective",
    type=click.Choice(OBJECTIVES),
    help="[default: makespan for a benchmark; for a shop exit-time, or tardiness if it has due times]",
)
@click.option("--vehicles", type=int, metavar="N", help="Plan for this many vehicles.")
@click.option("--travel", type=options.FILE, help="A travel matrix for a text instance.")
@click.option("--time-limit", type=options.Finite(0), metavar="S", help="Wall seconds for the search.  [default: 5]")
@click.option("--iterations", type=click.IntRange(0), metavar="N", help="Stop after N moves; a seed then repeats.")
@click.option("--out", type=options.FILE, help="Write the schedule here, not to standard output.")
@click.option("--gantt", type=options.FILE, help="Draw a Gantt chart: a .png, .svg or .pdf file.")
@options.solver
@options.seed
def solve(
    file: Path,
    objective: Objective | None,
    vehicles: int | None,
    travel: Path | None,
    time_limit: float | None,
    iterations: int | None,
    out: Path | None,
    gantt: Path | None,
    solver: str,
    seed: int,
) -> None:
    """Plan a shop, benchmark or text instance offline. Ctrl-C keeps the best plan so far."""
    from agv_scheduler import api
    from agv_scheduler.cli.files import require_writable

    problem = api.load(file, objective=objective, vehicles=vehicles, travel=travel)
    for output in (out, gantt):
        require_writable(output, file, travel)
    if gantt and gantt.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError("a chart's name must end in .png, .svg or .pdf", origin=str(gantt))
    seconds = DEFAULT_SECONDS if time_limit is None and iterations is None else time_limit
    result = _search(problem, seconds, iterations, solver, seed)
    for note in result.notes:
        click.echo(f"note: {note}", err=True)
    if faults := validate(problem, result.schedule):
        raise NoPlanError(f"no feasible plan was found for {file}: {faults[0]}")
    _write(result, out)
    if gantt:
        api.plot(result.schedule, gantt)
    quality = f"{result.status}, lower bound {result.lower_bound:.6g}, gap {result.gap:.1%}"
    click.echo(f"{problem.objective} {result.objective:.10g} ({quality}) after {result.runtime:.2f} s", err=out is None)


def _search(problem: Problem, seconds: float | None, iterations: int | None, solver: str, seed: int) -> Result:
    from agv_scheduler import api
    from agv_scheduler.solvers.warm_up import warm_up

    warm_up(solver)
    cancel = threading.Event()
    handler = signal.signal(signal.SIGINT, lambda *_: cancel.set())
    # A terminal gets a moving bar, and a log a line every few seconds.
    pause = 0.1 if sys.stderr.isatty() else 2.0
    layout = "{percentage:3.0f}% {bar:30} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, mininterval=pause, miniters=0, delay=pause) as bar:

        def show(spent: float, best: float) -> None:
            bar.set_description_str(f"best {best:.6g}", refresh=False)
            bar.update(spent - bar.n)

        result = api.solve(problem, Stop(seconds, iterations, cancel), seed, solver=solver, progress=show)
    signal.signal(signal.SIGINT, handler)
    return result


def _write(result: Result, out: Path | None) -> None:
    quality = {key: getattr(result, key) for key in ("status", "objective", "lower_bound", "gap")}
    text = json.dumps(json.loads(encode(result.schedule)) | quality, indent=1)
    if out is None:
        click.echo(text)
        return
    try:
        out.write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        click.echo(text)
        cause = f"cannot be written: {error.strerror}; the schedule is on standard output"
        raise InputError(cause, origin=str(out)) from None
