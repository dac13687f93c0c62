"""Shows a run as it goes, and how it ended."""

import math
import sys
from pathlib import Path
from types import TracebackType

import click
from tqdm import tqdm

from agv_scheduler.cli.files import printable
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.clock import Clock, Moment
from agv_scheduler.model.errors import InputError, NoPlanError
from agv_scheduler.model.state import PlantState
from agv_scheduler.report.summary import summary_rows
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.runs.status import open_jobs
from agv_scheduler.sim.plant import Measures
from agv_scheduler.traffic.site import Site
from agv_scheduler.web.html_report import save_report

ROUTINE_REASONS = {"drift", "deviation"}
MOST_NAMED = 20


class RunDisplay:
    """A progress bar on a terminal, and a line for each notable re-plan and alarm. Under ROS the nodes log those."""

    def __init__(self, until: Moment = math.inf, tells_alarms: bool = True) -> None:
        shape = "{desc} {bar:30} {percentage:3.0f}%  {elapsed} gone, {remaining} left"
        self._bar = tqdm(bar_format=shape, total=1, leave=False, disable=None, miniters=0, smoothing=0)
        self._until, self._tells_alarms = until, tells_alarms
        self._told: dict[str, int] | None = None
        self._raised: set[tuple[str, str]] = set()
        self._shown: PlantState | None = None

    def __enter__(self) -> "RunDisplay":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._bar.close()

    def show(self, watch: RunWatch) -> None:
        if (state := watch.state) is None or state is self._shown:
            return
        self._shown, now = state, f"{state.clock.show(state.time):>9}"
        if self._told is None:
            self._told = {}
            tqdm.write(f"{now}  the fleet is running", file=sys.stderr)
        for reason, count in watch.reasons.items():
            if reason not in ROUTINE_REASONS and count > self._told.get(reason, 0):
                self._told[reason] = count
                tqdm.write(f"{now}  re-planned: {reason}", file=sys.stderr)
        if self._tells_alarms:
            self._tell_alarms(watch.alarms, now)
        if not self._bar.disable:
            jobs = f"{state.tally.done}/{state.tally.done + len(open_jobs(state))} jobs"
            self._bar.set_description_str(f"{now}  {jobs}", refresh=False)
            end = min(state.clock.seconds(self._until, ("--until",)), watch.planned_end)
            self._bar.update(min(1.0, state.time / max(1.0, end)) - self._bar.n)

    def _tell_alarms(self, alarms: list[Alarm], now: str) -> None:
        """Blocked jobs come by the dozen. If they stay so, the stall alarm and the summary name them."""
        for alarm in alarms:
            if alarm.code != "blocked" and (alarm.subject, alarm.code) not in self._raised:
                line = printable(f"{alarm.subject}: {alarm.code}: {alarm.cause}. {alarm.advice}")
                tqdm.write(f"{now}  {line}", file=sys.stderr)
        self._raised = {(alarm.subject, alarm.code) for alarm in alarms}


def end_of_run(until: Moment, clock: Clock) -> float:
    if (seconds := clock.seconds(until, ("--until",))) < 0:
        raise InputError(f"{until} is before the run begins, at {clock.show(0)}", ("--until",))
    return seconds


def conclude(
    site: Site,
    watch: RunWatch,
    measures: Measures | None,
    report: Path | None,
    until_done: bool,
    until: float = math.inf,
) -> None:
    rows, is_cut_short = summary_rows(site, watch, measures), watch.has_reached(until)
    if is_cut_short and (left := watch.work_left()):
        more = f" and {len(left) - MOST_NAMED} more" if len(left) > MOST_NAMED else ""
        end = watch.state.clock.show(until) if watch.state and watch.state.clock.origin is not None else f"{until:g} s"
        rows["still open"] = printable(f"{', '.join(left[:MOST_NAMED])}{more}, at {end}")
    click.echo("\n".join(f"{label:<18}{text}" for label, text in rows.items()))
    if report:
        save_report(site, watch, rows, report)
        click.echo(f"{'report':<18}{report}")
    if until_done and not is_cut_short and (hopeless := watch.hopeless_jobs()):
        by_reason: dict[str, list[str]] = {}
        for job, why in hopeless.items():
            by_reason.setdefault(why, []).append(job)
        lines = (f"  {', '.join(jobs)}: {why}" for why, jobs in by_reason.items())
        raise NoPlanError("\n".join(["work is left that can never finish", *lines]))
