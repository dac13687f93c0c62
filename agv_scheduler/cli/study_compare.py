"""`study compare`: solvers against each other, over files and seeds."""

import math
import multiprocessing
import signal
import statistics
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from tqdm import tqdm

from agv_scheduler.cli import options
from agv_scheduler.cli.searching import stop_after
from agv_scheduler.cli.solve import objective
from agv_scheduler.cli.tables import print_table
from agv_scheduler.model.errors import InputError, require_known

if TYPE_CHECKING:
    from agv_scheduler.formats.comparison import Run, RunLog
    from agv_scheduler.studies.contest import Case, Contestant
    from agv_scheduler.studies.standings import Standings

DEFAULT_SECONDS = 1.0
LEVEL = 0.05

Entry = tuple["Case", "Contestant", int]

_cancel: Any = None  # In a worker, the event that ends its search early.


@click.command()
@click.argument("files", nargs=-1, required=True, type=options.FILE)
@click.option("--solvers", required=True, metavar="A,B,...", help="Each may have settings, as in iga:elite=off.")
@click.option("--seeds", type=click.IntRange(1, 10_000), default=10, show_default=True, help="Runs of each, from 0.")
@options.time_limit(DEFAULT_SECONDS, "each run")
@options.iterations
@objective
@click.option("--cores", type=click.IntRange(1, 1024), default=1, show_default=True, help="For each run.")
@click.option("--known", type=options.FILE, help="A CSV file of known values, by instance.")
@click.option("--known-column", default="value", show_default=True, help="Its column that holds them.")
@click.option("--against", metavar="SOLVER", help="Test the others against this one only.  [default: all pairs]")
@click.option("--out", type=options.FILE, required=True, help="A CSV file for the runs. Those in it are kept.")
@click.option("--plot", type=options.FILE, help="Draw the convergence curves: a .png, .svg or .pdf file.")
def compare(files: tuple[Path, ...], out: Path, plot: Path | None, known: Path | None, **given: Any) -> None:
    """Run each solver on each file with each seed, and test the differences. After Ctrl-C, it goes on where it was."""
    from agv_scheduler.cli.files import require_chart, require_writable, tell_notes
    from agv_scheduler.formats.comparison import RunLog, read_known
    from agv_scheduler.studies.contest import Case, Contestant, prepare
    from agv_scheduler.studies.notes import merged
    from agv_scheduler.studies.standings import Standings
    from agv_scheduler.studies.statistics import require_libraries

    require_writable(out, *files, known)
    require_chart(plot, *files, known, out)
    require_libraries("scipy.stats")
    stop = stop_after(given["time_limit"], given["iterations"], DEFAULT_SECONDS)
    terms = given["objective"], stop.seconds, stop.iterations, given["cores"]
    cases = [Case(name, path, *terms) for name, path in _named(files).items()]
    labels = list(dict.fromkeys(label.strip() for label in given["solvers"].split(",")))
    if given["against"] is not None:
        require_known("solver", given["against"], labels, ("--against",))
    contestants, values = list(map(Contestant.named, labels)), read_known(known, given["known_column"]) if known else {}
    log, terms_of = RunLog(out), {case.name: case.terms() for case in cases}
    for run in log.runs:
        if run.terms != (wanted := terms_of.get(run.instance, run.terms)):
            cause = f"holds runs of {run.instance} on other terms ({run.terms}, not {wanted}); give another --out"
            raise InputError(cause, origin=str(out))
    for case, contestant in product(cases, contestants):
        prepare(case, contestant)
    entries = {
        (c.name, s.label, seed): (c, s, seed) for seed in range(given["seeds"]) for c in cases for s in contestants
    }
    made = {run[:3] for run in log.runs}
    try:
        _run_all([entry for key, entry in entries.items() if key not in made], len(entries), log, terms_of)
    except KeyboardInterrupt:
        done = len(entries.keys() & {run[:3] for run in log.runs})
        click.echo(f"{done} of {len(entries)} runs are in {out}. Give the same command to go on.", err=True)
        raise click.Abort from None
    runs = [run for run in log.runs if run[:3] in entries]
    for label in labels:
        said = (run.notes for run in runs if run.solver == label and run.notes)
        tell_notes(f"{label}: {note}" for note in merged(said))
    standings = Standings(runs, list(terms_of), labels, values)
    _tell_values(standings, cases, values)
    _tell_duels(standings, given["against"])
    if plot:
        from agv_scheduler.report.convergence import save_convergence

        save_convergence(standings.convergence(), plot)


def _named(files: Sequence[Path]) -> dict[str, Path]:
    """By its stem, or by its path if another file has that stem too."""
    from agv_scheduler.cli.files import printable

    paths = list({path.resolve(): path for path in files}.values())
    stems = [path.stem for path in paths]
    return {printable(path.stem if stems.count(path.stem) == 1 else str(path)): path for path in paths}


def _run_all(entries: list[Entry], total: int, log: "RunLog", terms_of: dict[str, str]) -> None:
    from agv_scheduler.solvers.solve import cores

    if not entries:
        return
    cancel, workers = multiprocessing.Event(), min(len(entries), max(1, cores() // entries[0][0].cores))
    with ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(cancel,)) as pool:
        try:
            futures = [pool.submit(_compete, *entry) for entry in entries]
            for future in tqdm(
                as_completed(futures), total=total, initial=total - len(entries), unit="run", disable=None
            ):
                run = future.result()
                log.add(run._replace(terms=terms_of[run.instance]))
        finally:
            cancel.set()
            pool.shutdown(cancel_futures=True)


def _start_worker(cancel: Any) -> None:
    global _cancel
    _cancel = cancel
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _compete(case: "Case", contestant: "Contestant", seed: int) -> "Run":
    from agv_scheduler.solvers.budget import Stop
    from agv_scheduler.studies.contest import compete

    return compete(case, contestant, seed, Stop(case.seconds, case.iterations, _cancel))


def _tell_values(standings: "Standings", cases: "Sequence[Case]", known: dict[str, float]) -> None:
    """A solver's means count only its runs with a plan, so the others are shown beside them."""
    rows = []
    for case, values, gaps, reference in zip(
        cases, standings.values, standings.gaps, standings.references, strict=True
    ):
        for solver, own, own_gaps in zip(standings.solvers, values, gaps, strict=True):
            found = own[own < math.inf].tolist()
            deviation = statistics.stdev(found) if len(found) > 1 else math.nan
            figures = min(found, default=math.nan), _mean(found), deviation, float(reference)
            gap = "known" if case.name in known else "found", 100 * _mean(own_gaps)
            rows.append((case.name, case.measure(), solver, *figures, *gap, len(own) - len(found)))
    header = "instance", "objective", "solver", "best", "mean", "deviation", "against", "best", "gap, %", "no plan"
    print_table(header, rows, None)
    click.echo()
    totals = [
        (solver, 100 * _mean(own.ravel()), 100 * _mean(own.min(axis=1)), int((own < 1e-9).sum()), own.size)
        for solver, own in zip(standings.solvers, standings.gaps.transpose(1, 0, 2), strict=True)
    ]
    print_table(("solver", "mean gap, %", "of its best runs, %", "runs with no gap", "of"), totals, None)


def _mean(values: Any) -> float:
    finite = [float(value) for value in values if value < math.inf]
    return statistics.fmean(finite) if finite else math.nan


def _tell_duels(standings: "Standings", against: str | None) -> None:
    if duels := standings.duels(against):
        click.echo()
        rows = [(*duel, "*" * (duel.p < LEVEL)) for duel in duels]
        print_table(("solver", "against", "wins", "ties", "losses", "p", f"p<{LEVEL}"), rows, None)
        pairs = "the files' mean gaps" if standings.pairs_files else "single runs, so it holds for these files only"
        click.echo(f"Wilcoxon's signed-rank test, with Holm's correction. It pairs {pairs}.")
