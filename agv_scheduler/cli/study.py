"""`study`: questions about a shop that take many plans to answer."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from tqdm import tqdm

from agv_scheduler.cli import options
from agv_scheduler.cli.searching import stop_after, watched
from agv_scheduler.cli.solve import objective, write_schedule
from agv_scheduler.cli.study_compare import compare
from agv_scheduler.cli.study_size import size
from agv_scheduler.cli.tables import plot_option, print_table, table_option
from agv_scheduler.model.errors import InputError, NoPlanError
from agv_scheduler.model.problem import Objective, Problem
from agv_scheduler.solvers import FRONT_MODULES

if TYPE_CHECKING:
    from agv_scheduler.studies.experiments import Solve
    from agv_scheduler.traffic.site import Site

SECONDS_PER_PLAN = 1.0
SECONDS_PER_FRONT = 5.0
MADE_UP_COSTS = "no machine has a power or a cost, so all rates are made up; a JSON benchmark can give running_costs"


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        numbers = sorted({float(part) for part in text.split(",")}) if text else None
    except ValueError:
        numbers = [math.nan]
    if numbers and not all(0 < number < 1e9 for number in numbers):
        raise click.BadParameter(f"expected numbers above 0 with commas between them, found {text!r}.")
    return numbers


def _planning(command: Any) -> Any:
    shared = click.argument("file", type=options.FILE), objective, options.time_limit(SECONDS_PER_PLAN, "each plan")
    decorators = (*shared, options.iterations, options.solver, options.settings, options.seed)
    return reduce(lambda inner, decorate: decorate(inner), reversed(decorators), command)


@click.group(commands=[size, compare])
def study() -> None:
    """Find the bottleneck, size the fleet, compare solvers, or trade time for energy and cost."""


@study.command()
@_planning
def bottleneck(file: Path, objective: Objective | None, **search: Any) -> None:
    """Say whether machines or vehicles hold the shop back."""
    from agv_scheduler.report.labels import labelled
    from agv_scheduler.report.measures import assess_plan

    problem, _ = _load(file, objective)
    with _solving(1, search) as solve:
        six, found = assess_plan(problem, solve(problem).schedule)
    click.echo(f"{labelled(six, problem.objective)}\nbottleneck: {found}")
    click.echo(f"travel to processing: {found.ratio:.3g}; vehicles limit the shop above {found.critical_ratio:.3g}")


@study.command()
@_planning
@click.option(
    "--ratios", callback=_numbers, metavar="A,B,...", help="Of travel to processing.  [default: nine, from 0.1 to 10]"
)
@click.option("--penalty", type=options.Finite(0, min_open=True), help="More finds fewer change points. [default: 0.5]")
@table_option
@plot_option
def sweep(
    file: Path,
    objective: Objective | None,
    ratios: list[float] | None,
    penalty: float | None,
    out: Path | None,
    plot: Path | None,
    **search: Any,
) -> None:
    """Scale the travel times, and find the ratio to processing at which the shop changes its nature."""
    from agv_scheduler.report.charts import save_curves
    from agv_scheduler.report.labels import labels_for
    from agv_scheduler.studies import experiments, statistics

    problem, _ = _load(file, objective, out, plot)
    ratios, penalty = ratios or list(experiments.RATIOS), penalty or statistics.PENALTY
    labels = labels_for(problem.objective)
    statistics.require_libraries()
    with _solving(len(ratios), search) as solve:
        trials = experiments.sweep(problem, ratios, solve)
    print_table(("ratio", *labels), [(*trial.factors, *trial.values()) for trial in trials], out)
    curves = dict(zip(labels, zip(*(trial.values() for trial in trials), strict=True), strict=True))
    del curves["chargeNum"]
    marks = {name: statistics.change_points(ratios, curve, penalty) for name, curve in curves.items()}
    click.echo(
        f"\nthe shop's own ratio is {experiments.ratio_of(problem):.3g}; change points at a penalty of {penalty:g}:"
    )
    for name, points in marks.items():
        click.echo(f"  {name:<8} {', '.join(f'{point:g}' for point in points) or 'none'}")
    if plot:
        save_curves("travel to processing", ratios, curves, marks, plot, log=True)


@study.command()
@_planning
@click.option(
    "--vehicles", callback=_numbers, metavar="A,B,C,D,E", help="Fleet sizes.  [default: around the shop's own]"
)
@click.option("--batteries", callback=_numbers, metavar="A,B,C,D,E", help="Capacities.  [default: likewise]")
@click.option("--ratios", callback=_numbers, metavar="A,B,C,D,E", help="Of travel to processing.  [default: likewise]")
@table_option
@plot_option
def orthogonal(file: Path, objective: Objective | None, out: Path | None, plot: Path | None, **search: Any) -> None:
    """Vary fleet size, battery and ratio in 25 plans, and rank them by range analysis and ANOVA."""
    from agv_scheduler.report.charts import save_main_effects
    from agv_scheduler.report.labels import labels_for
    from agv_scheduler.studies import experiments, statistics

    problem, _ = _load(file, objective, out, plot)
    given = [search.pop(key) for key in ("vehicles", "batteries", "ratios")]
    levels = [own or default for own, default in zip(given, experiments.default_levels(problem), strict=True)]
    if any(len(own) != experiments.LEVELS for own in levels) or any(n % 1 or n > 10_000 for n in levels[0]):
        raise click.UsageError("each factor takes five different levels, and vehicles come in whole numbers.")
    statistics.require_libraries()
    with _solving(len(experiments.L25), search) as solve:
        trials = experiments.orthogonal(problem, levels, solve)
    labels = labels_for(problem.objective)
    print_table((*experiments.FACTORS, *labels), [(*trial.factors, *trial.values()) for trial in trials], out)
    if not all(trial.measures for trial in trials):
        raise NoPlanError("in the rows without figures, no battery lasts a trip; give larger --batteries")
    rows, means = list[Any](), {}
    for column, name in enumerate(labels):
        found = statistics.effects(experiments.L25, [trial.values()[column] for trial in trials])
        effects = dict(zip(experiments.FACTORS, found, strict=True))
        means[name] = {factor: effect.level_means for factor, effect in effects.items()}
        ranked = sorted(effects.items(), key=lambda pair: -pair[1].range)
        rows += [(name, factor, *effect[1:], "*" * (effect.p_value < 0.05)) for factor, effect in ranked]
    click.echo()
    print_table(("measure", "factor", "range", "squares", "F", "p", "p<0.05"), rows, None)
    if plot:
        save_main_effects(means, plot)


@study.command()
@_planning
@click.option(
    "--most", type=click.IntRange(1, 500), metavar="N", help="The largest fleet.  [default: as many as can park]"
)
@click.option("--within", type=options.Finite(0), default=0.02, show_default=True, help="Of the best, as a fraction.")
@table_option
@plot_option
def fleet(
    file: Path,
    objective: Objective | None,
    most: int | None,
    within: float,
    out: Path | None,
    plot: Path | None,
    **search: Any,
) -> None:
    """Say how many vehicles are needed, with traffic counted."""
    from agv_scheduler.report.charts import save_curves
    from agv_scheduler.runs.offline import shop_problem
    from agv_scheduler.studies import experiments

    problem, site = _load(file, objective, out, plot)
    most = most or (max(1, len(site.parking)) if site else len(problem.vehicles) + 4)
    if site and most > max(1, len(site.parking)):
        raise InputError(f"has {len(site.parking)} places to park; add some, to try {most} vehicles", origin=str(file))
    with _solving(most, search) as solve:
        fleets = (
            shop_problem(site, problem.objective, n) if site else experiments.with_vehicles(problem, n)
            for n in range(1, most + 1)
        )
        sizes = [experiments.fleet_size(each, solve) for each in fleets]
    rows = [(size.vehicles, size.without_traffic, size.with_traffic) for size in sizes]
    print_table(
        ("vehicles", "without traffic", "with traffic")[: 2 + bool(site)], [row[: 2 + bool(site)] for row in rows], out
    )
    if (enough := experiments.enough_vehicles(sizes, within)).with_traffic == math.inf:
        raise NoPlanError("no plan was found that the batteries can serve")
    remark = "; a larger fleet may do better still" if enough is sizes[-1] else ""
    click.echo(f"\nvehicles needed: {enough.vehicles}, to end within {within:.0%} of the best{remark}")
    if plot:
        curves = {"End of the plan" + ", with traffic" * bool(site): [size.with_traffic for size in sizes]}
        save_curves("vehicles", range(1, most + 1), curves, dict.fromkeys(curves, (enough.vehicles,)), plot, log=False)


@study.command()
@click.argument("file", type=options.FILE)
@objective
@options.weights
@click.option("--solver", type=click.Choice(list(FRONT_MODULES)), default="auto", show_default=True, help="The method.")
@options.settings
@options.time_limit(SECONDS_PER_FRONT)
@options.iterations
@options.seed
@click.option("--schedule", type=options.FILE, help="Write the plan that the weights choose here.")
@click.option("--compare", is_flag=True, help="Run the other method too, and give both's indicators.")
@table_option
@plot_option
def front(
    file: Path,
    objective: Objective | None,
    weights: str,
    solver: str,
    settings: dict[str, object],
    time_limit: float | None,
    iterations: int | None,
    seed: int,
    schedule: Path | None,
    compare: bool,
    out: Path | None,
    plot: Path | None,
) -> None:
    """Find the plans that trade time, energy and cost, and choose one by weights."""
    from agv_scheduler.cli.files import require_writable, tell_notes
    from agv_scheduler.report.charts import save_front
    from agv_scheduler.solvers.budget import Stop
    from agv_scheduler.solvers.front import choose, drawn_costs, find_front
    from agv_scheduler.studies import statistics

    (problem, site), fronts = _load(file, objective, out, plot, weights), {}
    require_writable(schedule, file)
    statistics.require_libraries()
    if not (site or problem.costs.are_given):
        problem = replace(problem, costs=drawn_costs(problem.machines))
        tell_notes([MADE_UP_COSTS])
    for name in [solver, *(other for other in FRONT_MODULES if compare and other != solver)]:
        find_front(problem, Stop(iterations=2000), solver=name)  # Compile, before the clock starts.
        notes: list[str] = []
        with watched(stop := stop_after(time_limit, iterations, SECONDS_PER_FRONT)) as show:
            fronts[name] = find_front(
                problem, stop, seed, name, settings if name == solver else None, show, notes.extend
            )
        tell_notes(f"{name}: {note}" for note in notes)
    chosen = choose(problem, fronts[solver], problem.weights)
    rows = [
        (*each.objectives, each.schedule.makespan, each.energy, each.cost, "*" * (each is chosen))
        for each in fronts[solver]
    ]
    print_table(("time", "energy", "cost", "end, s", "Wh", "money", "chosen"), rows, out)
    points = {name: [each.objectives for each in own] for name, own in fronts.items()}
    everything = [point for own in points.values() for point in own]
    click.echo()
    print_table(
        ("solver", "hypervolume", "IGD", "spacing", "extent", "coverage"),
        [
            (
                name,
                *statistics.indicators(own, everything),
                statistics.coverage(own, [p for p in everything if p not in own] or own),
            )
            for name, own in points.items()
        ],
        None,
    )
    if schedule:
        write_schedule(chosen.schedule, schedule, {})
    if plot:
        save_front(fronts[solver], chosen, plot)


def _load(
    file: Path, objective: Objective | None, out: Path | None = None, plot: Path | None = None, weights: str = ""
) -> tuple[Problem, "Site | None"]:
    from agv_scheduler.cli.files import load_offline, require_chart, require_writable
    from agv_scheduler.formats.shop_file import ShopExtras

    problem, site = load_offline(file, objective, extras=ShopExtras(weights=weights))
    require_writable(out, file)
    require_chart(plot, file)
    return problem, site


@contextmanager
def _solving(plans: int, search: dict[str, Any]) -> Iterator["Solve"]:
    from agv_scheduler import api
    from agv_scheduler.cli.files import tell_notes
    from agv_scheduler.solvers.result import Result
    from agv_scheduler.studies.notes import merged

    stop = stop_after(search["time_limit"], search["iterations"], SECONDS_PER_PLAN)
    notes: list[str] = []
    with watched(stop), tqdm(total=plans, unit="plan", leave=False, disable=None) as bar:

        def solve(problem: Problem) -> Result:
            result = api.solve(problem, stop, search["seed"], solver=search["solver"], settings=search["settings"])
            if stop.cancel and stop.cancel.is_set():
                raise click.Abort
            bar.total = max(bar.total or 0, bar.n + 1)
            bar.update()
            notes.extend(result.notes)
            return result

        yield solve
    tell_notes(merged(notes))
