"""A fleet over ROS: the nodes as processes, and the operator node in this one."""

import importlib.util
import os
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click

from agv_scheduler.cli.progress import RunDisplay, conclude
from agv_scheduler.cli.supervisor import Supervisor, ros_arguments
from agv_scheduler.fleet.run_watch import RunWatch
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.errors import InputError
from agv_scheduler.nodes.description import FleetOptions, default_state_folder, describe_fleet, isolation
from agv_scheduler.sim.plant import World
from agv_scheduler.traffic.site import Site


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "ROS 2 is not installed. Source a ROS installation, or run `pip install '.[ros]'` in the project's folder. "
            "`simulate` and `solve` work without it."
        )


def run_live(site: Site, options: FleetOptions, until_done: bool) -> bool:
    """Return whether the plant got under way."""
    simulated = options.plant == "sim"
    if simulated:
        os.environ.update(isolation())
        click.echo(f"Simulating on this computer only, with ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}", err=True)
    with tempfile.TemporaryDirectory(prefix="agv-scheduler-") as scratch:
        state = _state_folder(options, Path(scratch))
        described = describe_fleet(replace(options, state=str(state)), len(site.shop.vehicles))
        nodes = {node.name: node for node in described}
        arguments = ros_arguments(nodes.pop("operator"), Path(scratch))
        with Supervisor(list(nodes.values()), Path(scratch)) as supervisor:
            watch = _follow(supervisor, arguments, until_done)
        if supervisor.failure:
            raise supervisor.failure
        measures = None
        if simulated and watch.state:
            with closing(Journal(state / "plant.sqlite")) as journal:
                measures = next((world.measures for world in journal.read("world", World).values()), None)
    conclude(site.shop, watch, measures, until_done)
    return bool(watch.state and watch.state.time > 0)


def _state_folder(options: FleetOptions, scratch: Path) -> Path:
    if options.plant == "sim" and not options.state:
        return scratch / "state"
    folder = Path(options.state) if options.state else default_state_folder(Path(options.shop))
    resuming, was_simulated = (folder / "monitor.sqlite").exists(), (folder / "plant.sqlite").exists()
    if resuming and was_simulated != (options.plant == "sim"):
        cause = f"holds the state of a {'simulated' if was_simulated else 'real'} plant; give another with --state"
        raise InputError(cause, origin=str(folder))
    click.echo(f"{'Resuming from' if resuming else 'Keeping the journal in'} {folder}", err=True)
    return folder


def _follow(supervisor: Supervisor, arguments: list[str], until_done: bool) -> RunWatch:
    from agv_scheduler.nodes.base import running, spin
    from agv_scheduler.nodes.operator_node import OperatorNode

    with RunDisplay() as display, running(OperatorNode, ["operator", *arguments]) as operator:
        watch: RunWatch = operator.watch

        def look() -> None:
            display.show(watch)
            supervisor.revive()
            if supervisor.failure or (until_done and (operator.finished or watch.hopeless_jobs())):
                operator.stopping.set()

        operator.every(0.1, look)
        spin(operator)
    return watch
