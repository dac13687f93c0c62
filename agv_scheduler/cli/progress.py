"""Shows a run as it goes, and how it ended."""

import sys
from pathlib import Path
from types import TracebackType

import click
from tqdm import tqdm

from agv_scheduler.model.errors import NoPlanError
from agv_scheduler.report.summary import summary_rows
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.sim.plant import Measures
from agv_scheduler.traffic.site import Site
from agv_scheduler.web.html_report import save_report

ROUTINE_REASONS = {"drift", "deviation"}


class RunDisplay:
    """A bar of finished jobs on a terminal, and a line for each notable re-plan."""

    def __init__(self) -> None:
        self._bar = tqdm(bar_format="{desc} {bar:30} {n}/{total} jobs", total=1, leave=False, disable=None, miniters=0)
        self._told: dict[str, int] | None = None

    def __enter__(self) -> "RunDisplay":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._bar.close()

    def show(self, watch: RunWatch) -> None:
        if (state := watch.state) is None:
            return
        if self._told is None:
            self._told = {}
            tqdm.write(f"{state.time:7.0f} s  the fleet is running", file=sys.stderr)
        for reason, count in watch.reasons.items():
            if reason not in ROUTINE_REASONS and count > self._told.get(reason, 0):
                self._told[reason] = count
                tqdm.write(f"{state.time:7.0f} s  re-planned: {reason}", file=sys.stderr)
        if not self._bar.disable:
            self._bar.total = max(1, state.tally.done + len(state.jobs))
            self._bar.set_description_str(f"{state.time:7.0f} s ", refresh=False)
            self._bar.update(state.tally.done - self._bar.n)


def conclude(site: Site, watch: RunWatch, measures: Measures | None, report: Path | None, until_done: bool) -> None:
    rows = summary_rows(site, watch, measures)
    click.echo("\n".join(f"{label:<18}{text}" for label, text in rows.items()))
    if report:
        save_report(site, watch, rows, report)
        click.echo(f"{'report':<18}{report}")
    if until_done and (hopeless := watch.hopeless_jobs()):
        by_reason: dict[str, list[str]] = {}
        for job, why in hopeless.items():
            by_reason.setdefault(why, []).append(job)
        lines = (f"  {', '.join(jobs)}: {why}" for why, jobs in by_reason.items())
        raise NoPlanError("\n".join(["work is left that can never finish", *lines]))
