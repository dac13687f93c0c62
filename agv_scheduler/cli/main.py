"""The command group, and the exit status for each kind of failure."""

import sys

import click

from agv_scheduler.cli.check import check
from agv_scheduler.cli.commission import commission
from agv_scheduler.cli.deliver import deliver
from agv_scheduler.cli.remote import send, status
from agv_scheduler.cli.run import demo, simulate, up
from agv_scheduler.cli.solve import solve
from agv_scheduler.cli.start import convert, init, world
from agv_scheduler.cli.study import study
from agv_scheduler.model.errors import InputError, NoPlanError


@click.group(
    commands=[demo, init, convert, check, solve, deliver, study, simulate, commission, up, send, status, world],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="agv_scheduler")
def commands() -> None:
    """Plan machines, transports and charging together, and drive the fleet."""


def main() -> None:
    try:
        commands(prog_name="agv-scheduler")
    except (InputError, NoPlanError, TimeoutError) as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
