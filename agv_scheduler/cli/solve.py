"""`solve`: one offline plan."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agv_scheduler.cli import options
from agv_scheduler.cli.searching import stop_after, watched
from agv_scheduler.formats.wire import encode
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.errors import InputError, NoPlanError
from agv_scheduler.model.problem import OBJECTIVES, Objective, Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.solvers.validate import validate

if TYPE_CHECKING:
    from agv_scheduler.traffic.site import Site

DEFAULT_SECONDS = 5.0

objective = click.option(
    "--objective",
    type=click.Choice(OBJECTIVES),
    help="[default: makespan for a benchmark; for a shop exit-time, or tardiness if it has due times]",
)


@click.command()
@click.argument("file", type=options.FILE)
@objective
@click.option("--vehicles", type=int, metavar="N", help="Plan for this many vehicles.")
@click.option("--travel", type=options.FILE, help="A travel matrix for a text instance.")
@options.orders
@options.weights
@options.time_limit(DEFAULT_SECONDS)
@options.iterations
@click.option("--out", type=options.FILE, help="Write the schedule here, as JSON or .csv, not to standard output.")
@click.option("--gantt", type=options.FILE, help="Draw a Gantt chart: a .png, .svg or .pdf file.")
@click.option("--critical-path", is_flag=True, help="Highlight it on the Gantt chart.")
@click.option("--windows", type=options.FILE, help="Route the plan, and draw each lane's time windows.")
@options.solver
@options.settings
@options.seed
def solve(
    file: Path,
    objective: Objective | None,
    vehicles: int | None,
    travel: Path | None,
    orders: Path | None,
    weights: str,
    time_limit: float | None,
    iterations: int | None,
    out: Path | None,
    gantt: Path | None,
    critical_path: bool,
    windows: Path | None,
    solver: str,
    settings: dict[str, object],
    seed: int,
) -> None:
    """Plan a shop, benchmark or text instance offline. Ctrl-C keeps the best plan so far."""
    from agv_scheduler import api
    from agv_scheduler.cli.files import load_offline, require_chart, require_writable
    from agv_scheduler.formats.shop_file import ShopExtras
    from agv_scheduler.report.labels import labelled
    from agv_scheduler.report.measures import assess_plan
    from agv_scheduler.solvers.warm_up import warm_up_to_solve

    problem, site = load_offline(file, objective, vehicles, travel, ShopExtras(str(orders or ""), weights))
    require_writable(out, file, travel, orders)
    require_chart(gantt, file, travel)
    require_chart(windows, file, travel)
    if windows and not site:
        raise InputError("has no lanes, so there are no time windows to draw", origin=str(file))
    warm_up_to_solve(problem, solver)
    with watched(stop := stop_after(time_limit, iterations, DEFAULT_SECONDS)) as show:
        result = api.solve(problem, stop, seed, solver=solver, progress=show, settings=settings)
    for note in result.notes:
        click.echo(f"note: {note}", err=True)
    if faults := validate(problem, result.schedule):
        raise NoPlanError(f"no feasible plan was found for {file}: {faults[0]}")
    clock = site.shop.clock if site else Clock()
    verdict = {key: getattr(result, key) for key in ("status", "objective", "lower_bound", "gap")}
    write_schedule(result.schedule, out, verdict, clock)
    if gantt:
        from agv_scheduler.report.gantt import save_gantt

        hours = {name: machine.hours for name, machine in problem.machines.items()}
        save_gantt(result.schedule, gantt, "", critical_path, clock, hours)
    if windows and site:
        _draw_windows(site, problem, result.schedule, windows)
    six, bottleneck = assess_plan(problem, result.schedule)
    click.echo(f"{labelled(six, problem.objective)}\nbottleneck: {bottleneck}", err=True)
    if clock.origin is not None:
        click.echo(f"from {clock.show(0)} to {clock.show(result.schedule.makespan)}", err=True)
    name = "weighted objective" if problem.weights else problem.objective
    quality = f"{result.status}, lower bound {result.lower_bound:.6g}, gap {result.gap:.1%}"
    click.echo(f"{name} {result.objective:.10g} ({quality}) after {result.runtime:.2f} s", err=out is None)


def write_schedule(schedule: Schedule, out: Path | None, extras: dict[str, object], clock: Clock | None = None) -> None:
    from agv_scheduler.cli.files import write_or_print
    from agv_scheduler.formats.order_sheets import write_schedule_csv

    if out and out.suffix.lower() == ".csv":
        write_schedule_csv(schedule, out, clock)
    else:
        if clock and clock.origin is not None:
            extras = extras | {"start_date": clock.iso(0), "end_date": clock.iso(schedule.makespan)}
        write_or_print(json.dumps(json.loads(encode(schedule)) | extras, indent=1), out)


def _draw_windows(site: "Site", problem: Problem, schedule: Schedule, path: Path) -> None:
    from agv_scheduler.report.charts import save_windows
    from agv_scheduler.runs.routed_plan import route_plan

    if (routed := route_plan(site, problem, schedule)) is None:
        raise NoPlanError(f"the plan cannot be routed: there are {len(site.parking)} places to park")
    save_windows(routed.windows(site), site.shop.lane_map, path, site.shop.clock)
    clock, end = site.shop.clock, routed.schedule.makespan
    shown = f"{end:.6g}" if clock.origin is None else clock.show(end)
    click.echo(f"on conflict-free routes, the plan ends at {shown}", err=True)
