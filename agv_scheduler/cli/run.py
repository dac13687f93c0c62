"""`simulate`, `up` and `demo`: the controller at work."""

from contextlib import closing, nullcontext, suppress
from pathlib import Path

import click

from agv_scheduler.cli import options
from agv_scheduler.model.errors import InputError
from agv_scheduler.nodes.description import PLANTS, FleetOptions

DEMO_SPEED = 15.0
DEMO_NOISE = 0.1

SPEED = options.Finite(0.001)


@click.command()
@click.argument("shop", type=options.FILE)
@options.events
@options.noise
@options.trace
@options.solver
@options.seed
def simulate(shop: Path, events: Path | None, noise: float, trace: Path | None, solver: str, seed: int) -> None:
    """Run the controller on a simulated plant, in virtual time and without ROS."""
    from agv_scheduler.cli.files import load_script, load_site, require_writable
    from agv_scheduler.cli.progress import RunDisplay, conclude
    from agv_scheduler.formats.document import read_document
    from agv_scheduler.formats.trace import TraceWriter
    from agv_scheduler.solvers.warm_up import warm_up
    from agv_scheduler.studies.virtual_run import RunSettings, VirtualRun

    site = load_site(read_document(shop))
    script = load_script(events, site)
    require_writable(trace, shop, events)
    warm_up(solver)
    with closing(TraceWriter(trace)) if trace else nullcontext() as writer, RunDisplay() as display:
        run = VirtualRun(site, script, RunSettings(solver, seed, noise), writer)
        with suppress(KeyboardInterrupt):
            run.run(display.show)
    for answer in run.refusals:
        click.echo(f"warning: event {answer.id} was refused: {answer.reason}", err=True)
    conclude(site.shop, run.watch, run.plant.world.measures, until_done=True)
    if not run.watch.finished:
        raise click.Abort


@click.command()
@click.argument("shop", type=options.FILE)
@click.option("--plant", type=click.Choice(PLANTS), default="sim", help="The built-in simulator, or your own nodes.")
@click.option("--speed", type=SPEED, default=1.0, help="Simulated seconds per wall second.")
@click.option("--until-done", is_flag=True, help="End when all jobs are done, rather than wait for more.")
@click.option("--state", type=options.FILE, metavar="DIR", help="Keep the journal here, and resume from it.")
@options.events
@options.noise
@options.trace
@options.solver
@options.seed
def up(
    shop: Path,
    plant: str,
    speed: float,
    until_done: bool,
    state: Path | None,
    events: Path | None,
    noise: float,
    trace: Path | None,
    solver: str,
    seed: int,
) -> None:
    """Run the ROS 2 nodes, each in its own process, until Ctrl-C."""
    if plant != "sim" and (speed != 1 or noise or trace):
        raise click.UsageError("--speed, --noise and --trace go with a simulated plant.")
    _run_fleet(
        FleetOptions(
            str(shop), plant, str(events or ""), solver, seed, speed, noise, str(trace or ""), str(state or "")
        ),
        until_done,
    )


@click.command()
@click.option("--out", type=options.FILE, default="agv-demo", show_default=True, help="Folder for the report.")
@click.option("--speed", type=SPEED, default=DEMO_SPEED, show_default=True, help="Simulated seconds per wall second.")
@click.option("--trace", type=options.FILE, help="Write the trace here, not beside the report.")
@options.seed
def demo(out: Path, speed: float, trace: Path | None, seed: int) -> None:
    """Run the bundled factory over ROS, through a machine failure, a rush order and charging."""
    from agv_scheduler.cli.files import bundled
    from agv_scheduler.cli.live import require_ros
    from agv_scheduler.formats.document import read_document
    from agv_scheduler.formats.shop_file import parse_shop
    from agv_scheduler.report.run_picture import save_run_picture

    require_ros()
    shop, events, trace = bundled("factory.yaml"), bundled("factory_events.yaml"), trace or out / "trace.jsonl"
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made: {error.strerror}; give another with --out", origin=str(out)) from None
    fleet = FleetOptions(str(shop), events=str(events), seed=seed, speed=speed, noise=DEMO_NOISE, trace=str(trace))
    if _run_fleet(fleet, until_done=True):
        save_run_picture(parse_shop(read_document(shop)), trace, out / "report.png")
        click.echo(f"{'report':<18}{out / 'report.png'}\n{'trace':<18}{trace}")


def _run_fleet(fleet: FleetOptions, until_done: bool) -> bool:
    """Return whether the plant got under way."""
    from agv_scheduler.cli.files import load_script, load_site, require_writable
    from agv_scheduler.cli.live import require_ros, run_live
    from agv_scheduler.formats.document import read_document
    from agv_scheduler.solvers.solve import load_method

    shop, events = Path(fleet.shop), Path(fleet.events) if fleet.events else None
    site = load_site(read_document(shop))
    load_script(events, site)
    require_writable(Path(fleet.trace) if fleet.trace else None, shop, events)
    require_ros()
    load_method(fleet.solver)
    return run_live(site, fleet, until_done)
