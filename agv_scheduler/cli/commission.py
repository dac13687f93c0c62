"""`commission`: the check of a first vehicle."""

from pathlib import Path

import click

from agv_scheduler.cli import options


@click.command()
@click.argument("shop", type=options.FILE)
@click.argument("vehicle")
@click.option(
    "--plant",
    type=click.Choice(["ros", "vda5050"]),
    default="ros",
    show_default=True,
    help="The vehicle's interface, unless the shop gives it one.",
)
@click.option(
    "--listen",
    type=options.Finite(1),
    default=10.0,
    metavar="S",
    show_default=True,
    help="Seconds to listen, from when the vehicle is first heard.",
)
@click.option(
    "--from", "start", default="", metavar="NODE", help="The node on which the vehicle stands.  [default: its start]"
)
@click.option("--to", "end", default="", metavar="NODE", help="The node to drive to.  [default: the nearest neighbour]")
@click.option(
    "--max-speed", type=options.Finite(0.01), default=0.3, show_default=True, help="The top speed of the drive, in m/s."
)
@click.option("--use-sim-time", is_flag=True, help="Follow /clock, for a robot in a simulator of your own.")
def commission(
    shop: Path, vehicle: str, plant: str, listen: float, start: str, end: str, max_speed: float, use_sim_time: bool
) -> None:
    """Listen to one vehicle, drive it along one lane if you confirm that, and propose its settings."""
    from agv_scheduler.cli.files import load_site
    from agv_scheduler.cli.first_vehicle import check_vehicle
    from agv_scheduler.formats.document import read_document
    from agv_scheduler.model.errors import require_known
    from agv_scheduler.nodes.description import FleetOptions
    from agv_scheduler.vehicles.commissioning.trial_lane import TrialLane

    document = read_document(shop)
    loaded = load_site(document).shop
    require_known("vehicle", vehicle, loaded.vehicles, ())
    lane = TrialLane(loaded, vehicle, max_speed, start, end)
    check_vehicle(FleetOptions(str(shop), plant, use_sim_time=use_sim_time), loaded, vehicle, lane, listen)
