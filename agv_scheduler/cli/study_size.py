"""`study size`: how much equipment a shop needs, by executing it."""

import math
import signal
from collections.abc import Iterator
from itertools import product
from multiprocessing import Pool
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from tqdm import tqdm

from agv_scheduler.cli import options
from agv_scheduler.cli.tables import plot_option, print_table, table_option
from agv_scheduler.model.errors import NoPlanError

if TYPE_CHECKING:
    from agv_scheduler.studies.sizing import Outcome, Series

ITERATIONS = 150_000
HEADER = ("vehicles", "chargers", "places", "exit time, s", "±", "tardiness, s", "±", "orders late")


def _counts(_: click.Context, __: click.Parameter, text: str | None) -> list[int] | None:
    parts = [part.strip() for part in text.split(",")] if text is not None else []
    if not all(part.isascii() and part.isdigit() and 0 < int(part[:6]) <= 10_000 for part in parts):
        raise click.BadParameter(f"expected whole numbers from 1 with commas between them, found {text!r}.")
    return sorted(set(map(int, parts))) or None


@click.command()
@click.argument("shop", type=options.FILE)
@click.option(
    "--vehicles", callback=_counts, metavar="A,B,...", help="Fleet sizes.  [default: five, around the shop's own]"
)
@click.option(
    "--chargers",
    callback=_counts,
    metavar="A,B,...",
    help="Numbers of chargers.  [default: from 1 to all of the shop's]",
)
@click.option(
    "--places", callback=_counts, metavar="A,B,...", help="At each machine.  [default: 1,2,4 if it has limits]"
)
@click.option("--seeds", type=click.IntRange(2, 1000), default=5, show_default=True, help="Runs of each size.")
@click.option("--noise", type=options.Finite(0), default=0.1, show_default=True, help="As in simulate.")
@click.option("--within", type=options.Finite(0), default=0.02, show_default=True, help="Of the best, as a fraction.")
@click.option("--iterations", type=click.IntRange(0), default=ITERATIONS, show_default=True, help="Of each search.")
@options.events
@options.orders
@options.solver
@options.seed
@table_option
@plot_option
def size(
    shop: Path, events: Path | None, orders: Path | None, out: Path | None, plot: Path | None, **given: Any
) -> None:
    """Say how many vehicles, chargers and dock places are needed, from simulated runs."""
    from agv_scheduler.cli.files import load_script, load_site, require_chart, require_writable
    from agv_scheduler.formats.document import read_document
    from agv_scheduler.formats.shop_file import ShopExtras
    from agv_scheduler.runs.virtual_run import RunSettings
    from agv_scheduler.solvers.warm_up import warm_up, warm_up_for
    from agv_scheduler.studies import sizing, statistics
    from agv_scheduler.traffic.warm_up import warm_up_traffic

    site = load_site(document := read_document(shop), ShopExtras(str(orders or "")))
    script = load_script(events, site)
    counts = {factor: given[factor] or usual for factor, usual in sizing.default_counts(site).items()}
    with document.blamed():
        sizing.sized(site, sizing.Size(*map(max, counts.values())))
    require_writable(out, shop, events, orders)
    require_chart(plot, shop, events, orders)
    statistics.require_libraries()
    warm_up_for(site.shop, given["solver"])
    if any(counts["places"]):
        warm_up(given["solver"], whole_plant=True)
    warm_up_traffic(site)
    seeds = range(given["seed"], given["seed"] + given["seeds"])
    runs = [RunSettings(given["solver"], seed, given["noise"], given["iterations"]) for seed in seeds]
    total = (sum(map(len, counts.values())) - len(counts) + 1) * len(runs)
    with (
        Pool(None, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool,
        tqdm(total=total, unit="run", leave=False, disable=None) as bar,
    ):

        def run_all(sizes: list[sizing.Size]) -> Iterator[list[sizing.Outcome]]:
            tasks = ((site.shop, each, script, settings) for each, settings in product(sizes, runs))
            pending = iter([pool.apply_async(sizing.execute, task, callback=lambda _: bar.update()) for task in tasks])
            return ([next(pending).get() for _ in runs] for _ in sizes)

        found = sizing.size_up(counts, run_all, given["within"])
    _tell(found, given["within"], out, plot)


def _tell(found: "list[Series]", within: float, out: Path | None, plot: Path | None) -> None:
    from agv_scheduler.cli.files import printable
    from agv_scheduler.report.charts import Estimates, save_estimates
    from agv_scheduler.studies.statistics import mean_and_margin

    def figures(outcomes: "list[Outcome]") -> tuple[float, ...]:
        times, tardiness, late, _ = zip(*outcomes, strict=True)
        return (
            *mean_and_margin(times),
            *mean_and_margin(tardiness),
            sum(late) / len(late) if max(times) < math.inf else math.nan,
        )

    runs = {size: outcomes for series in found for size, outcomes in zip(series.sizes, series.outcomes, strict=True)}
    print_table(HEADER, [(*size[:2], size.places or "", *figures(outcomes)) for size, outcomes in runs.items()], out)
    click.echo("± is half of the 95% interval of the mean.\n")
    for size, outcomes in runs.items():
        if fault := next((outcome.fault for outcome in outcomes if outcome.fault), ""):
            click.echo(printable(f"with {size.vehicles} vehicles and {size.chargers} chargers: {fault}"))
    if plot:
        panels = [
            Estimates(
                each.factor,
                [getattr(size, each.factor) for size in each.sizes],
                [mean_and_margin([run.value for run in own]) for own in each.outcomes],
                each.enough,
            )
            for each in found
        ]
        save_estimates(panels, "exit time plus tardiness, s", plot)
    for series in found:
        if series.enough is None:
            raise NoPlanError(f"no number of {series.factor} that was tried gets all the work done")
        remark = "; more may do better still" if series.enough == getattr(series.sizes[-1], series.factor) else ""
        click.echo(f"{series.factor} needed: {series.enough}, to come within {within:.0%} of the best{remark}")
