"""`solve`: one offline plan."""

import signal
import sys
import threading
from pathlib import Path

import click

from agv_scheduler.cli import options
from agv_scheduler.model.errors import InputError, NoPlanError
from agv_scheduler.model.problem import OBJECTIVES, Objective, Problem
from agv_scheduler.model.schedule import Schedule

DEFAULT_SECONDS = 5.0


@click.command()
@click.argument("file", type=options.FILE)
@click.option("--objective", type=click.Choice(OBJECTIVES), help="[default: exit-time for a shop, else makespan]")
@click.option("--vehicles", type=click.IntRange(1, 10_000), metavar="N", help="Plan for this many vehicles.")
@click.option("--time-limit", type=options.Finite(0), metavar="S", help="Wall seconds for the search.  [default: 5]")
@click.option(
    "--iterations", type=click.IntRange(0), metavar="N", help="Stop after N moves; a seed then repeats exactly."
)
@click.option("--out", type=options.FILE, help="Write the schedule here, not to standard output.")
@click.option("--gantt", type=options.FILE, help="Draw a Gantt chart: a .png, .svg or .pdf file.")
@options.solver
@options.seed
def solve(
    file: Path,
    objective: Objective | None,
    vehicles: int | None,
    time_limit: float | None,
    iterations: int | None,
    out: Path | None,
    gantt: Path | None,
    solver: str,
    seed: int,
) -> None:
    """Plan a shop or benchmark file offline. Ctrl-C keeps the best plan so far."""
    from tqdm import tqdm

    from agv_scheduler.cli.files import require_writable
    from agv_scheduler.solvers import solve as solving
    from agv_scheduler.solvers.budget import Stop
    from agv_scheduler.solvers.validate import validate
    from agv_scheduler.solvers.warm_up import warm_up

    problem = _load(file, objective, vehicles)
    require_writable(out, file)
    require_writable(gantt, file)
    if gantt and gantt.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError("a chart's name must end in .png, .svg or .pdf", origin=str(gantt))
    warm_up()
    cancel = threading.Event()
    stop = Stop(DEFAULT_SECONDS if time_limit is None and iterations is None else time_limit, iterations, cancel)
    handler = signal.signal(signal.SIGINT, lambda *_: cancel.set())
    # A log gets a line every few seconds; a terminal gets a moving bar.
    pause = 0.1 if sys.stderr.isatty() else 2.0
    with tqdm(
        total=1.0, bar_format="{percentage:3.0f}% {bar:30} {desc}", leave=False, mininterval=pause, miniters=0
    ) as bar:

        def show(spent: float, best: float) -> None:
            bar.set_description_str(f"best {best:.6g}", refresh=False)
            bar.update(spent - bar.n)

        result = solving.solve(problem, stop, seed, solver=solver, progress=show)
    signal.signal(signal.SIGINT, handler)
    if faults := validate(problem, result.schedule):
        raise NoPlanError(f"no feasible plan was found for {file}: {faults[0]}")
    _write(result.schedule, out, gantt)
    summary = (
        f"{problem.objective} {result.objective:.10g} after {result.runtime:.2f} s and {result.iterations:,} moves"
    )
    click.echo(summary, err=out is None)


def _load(file: Path, objective: Objective | None, vehicles: int | None) -> Problem:
    from agv_scheduler.cli.files import load_site
    from agv_scheduler.fleet.offline import shop_problem
    from agv_scheduler.formats.benchmark import parse_benchmark
    from agv_scheduler.formats.document import read_document
    from agv_scheduler.formats.kinds import kind_of

    document = read_document(file)
    kind = kind_of(document)
    if kind == "benchmark":
        return parse_benchmark(document, objective or "makespan", vehicles)
    if kind != "shop":
        raise InputError(f"holds no jobs: its kind is {kind}, not shop or benchmark", origin=str(file))
    return shop_problem(load_site(document), objective or "exit-time", vehicles)


def _write(schedule: Schedule, out: Path | None, gantt: Path | None) -> None:
    from agv_scheduler.formats.wire import encode

    text = encode(schedule, indent=1)
    if out is None:
        click.echo(text)
    else:
        try:
            out.write_text(text + "\n", encoding="utf-8")
        except OSError as error:
            click.echo(text)
            raise InputError(
                f"cannot be written: {error.strerror}; the schedule is on standard output", origin=str(out)
            ) from None
    if gantt:
        from agv_scheduler.report.gantt import save_gantt

        save_gantt(schedule, gantt)
