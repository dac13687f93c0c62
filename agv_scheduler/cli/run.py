"""`simulate`, `up` and `demo`: the controller at work."""

import math
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import Any

import click

from agv_scheduler.cli import options
from agv_scheduler.model.clock import Moment
from agv_scheduler.model.links import PLANTS, SIMULATED_PLANTS
from agv_scheduler.model.sensor_faults import SensorFaults

DEMO_SPEED = 15.0
DEMO_NOISE = 0.1

SPEED = options.Finite(0.001)


@click.command()
@click.argument("shop", type=options.FILE)
@options.of_a_run
def simulate(
    shop: Path,
    events: Path | None,
    orders: Path | None,
    calls: Path | None,
    weights: str,
    noise: float,
    sensors: str,
    until: Moment | None,
    trace: Path | None,
    report: Path | None,
    solver: str,
    seed: int,
) -> None:
    """Run the controller on a simulated plant, in virtual time and without ROS."""
    from agv_scheduler.cli.files import load_script, load_site, require_writable
    from agv_scheduler.cli.progress import RunDisplay, conclude, end_of_run
    from agv_scheduler.fleet.planner.rounds import warm_up_rounds
    from agv_scheduler.formats.document import read_document
    from agv_scheduler.formats.shop_file import ShopExtras
    from agv_scheduler.formats.trace import TraceWriter
    from agv_scheduler.garbage import search_for_garbage_rarely
    from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
    from agv_scheduler.solvers.warm_up import warm_up_for
    from agv_scheduler.traffic.warm_up import warm_up_traffic

    faults = SensorFaults.parse(sensors)
    site = load_site(read_document(shop), ShopExtras(str(orders or ""), weights))
    script = load_script(events, site, calls)
    until = end_of_run(math.inf if until is None else until, site.shop.clock)
    for output in (trace, report):
        require_writable(output, shop, events, orders, calls)
    warm_up_for(site.shop, solver)
    warm_up_rounds(site.shop, solver)
    warm_up_traffic(site)
    search_for_garbage_rarely()
    with closing(TraceWriter(trace)) if trace else nullcontext() as writer, RunDisplay(until) as display:
        run = VirtualRun(
            site, script, RunSettings(solver, seed, noise, with_frames=bool(report), sensors=faults), writer
        )
        with suppress(KeyboardInterrupt):
            run.run(display.show, until)
    for answer in run.refusals:
        click.echo(f"warning: event {answer.id} was refused: {answer.reason}", err=True)
    conclude(site, run.watch, run.plant.world.measures, report, True, until)
    if not (run.watch.finished or run.watch.has_reached(until)):
        raise click.Abort


@click.command()
@click.argument("shop", type=options.FILE)
@click.option(
    "--plant",
    type=click.Choice(PLANTS),
    default="sim",
    show_default=True,
    help="What to drive: a simulator, or real vehicles.",
)
@click.option("--simulate-machines", is_flag=True, help="Simulate the machines, although the vehicles are real.")
@click.option("--use-sim-time", is_flag=True, help="Follow /clock, for robots in a simulator of your own.")
@click.option(
    "--speed", type=SPEED, default=1.0, help="Simulated seconds per wall second. A busy computer runs slower."
)
@click.option("--until-done", is_flag=True, help="End when all jobs are done, rather than wait for more.")
@click.option("--state", type=options.FILE, metavar="DIR", help="Keep the journal here, and resume from it.")
@options.dashboard
@options.of_a_run
def up(until_done: bool, until: Moment | None, report: Path | None, **given: Any) -> None:
    """Run the ROS 2 nodes, each in its own process, until Ctrl-C."""
    from agv_scheduler.cli.live import run_live
    from agv_scheduler.nodes.description import FleetOptions

    if given["plant"] not in SIMULATED_PLANTS and (given["speed"] != 1 or given["noise"] or given["trace"]):
        raise click.UsageError("--speed, --noise and --trace go with a simulated plant.")
    if SensorFaults.parse(given["sensors"]) and given["plant"] != "sim":
        raise click.UsageError("--sensors goes with the built-in simulator.")
    if given["plant"] == "gazebo" and given["state"]:
        raise click.UsageError("--state does not go with Gazebo, which always starts from the beginning.")
    plain: Any = {
        key: str(value or "") if value is None or isinstance(value, Path) else value for key, value in given.items()
    }
    run_live(FleetOptions(**plain), report, until_done, math.inf if until is None else until)


@click.command()
@click.option(
    "--out",
    type=options.FILE,
    default="agv-demo",
    metavar="DIR",
    show_default=True,
    help="The folder for the report and the trace.",
)
@click.option("--speed", type=SPEED, default=DEMO_SPEED, show_default=True, help="Simulated seconds per wall second.")
@click.option("--trace", type=options.FILE, help="Write the trace here, not beside the report.")
@options.dashboard
@options.seed
def demo(out: Path, speed: float, trace: Path | None, dashboard: str | None, seed: int) -> None:
    """Run the bundled factory over ROS, through a machine failure, a rush order and charging."""
    from agv_scheduler.cli.files import bundled, make_folder
    from agv_scheduler.cli.live import require_ros, run_live
    from agv_scheduler.nodes.description import FleetOptions

    require_ros()
    make_folder(out)
    trace = trace or out / "trace.jsonl"
    fleet = FleetOptions(
        str(bundled("factory.yaml")),
        events=str(bundled("factory_events.yaml")),
        seed=seed,
        speed=speed,
        noise=DEMO_NOISE,
        trace=str(trace),
        dashboard=dashboard or "",
    )
    run_live(fleet, out / "report.html", until_done=True)
    click.echo(f"{'trace':<18}{trace}")
