"""A fleet over ROS: the nodes as processes, and the operator node in this one."""

import importlib.util
import math
import os
import secrets
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click

from agv_scheduler.cli.files import load_script, load_site, require_writable
from agv_scheduler.cli.progress import RunDisplay, conclude, end_of_run
from agv_scheduler.cli.supervisor import Supervisor, irreplaceable_nodes, ros_arguments
from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.journal import Journal
from agv_scheduler.formats.shop_file import ShopExtras, keep_jobs
from agv_scheduler.machines.links import load_credentials
from agv_scheduler.model.clock import Moment
from agv_scheduler.model.errors import InputError
from agv_scheduler.nodes.description import FleetOptions, default_state_folder, describe_fleet, isolation
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.sim.gazebo.server import require_gazebo
from agv_scheduler.sim.plant import World
from agv_scheduler.solvers.solve import load_method
from agv_scheduler.traffic.site import Site
from agv_scheduler.vehicles.vda5050.broker import require_broker
from agv_scheduler.web.address import DEFAULT_ADDRESS, TOKEN_VARIABLE, Address, is_loopback


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "ROS 2 is not installed. Source a ROS installation, or run `pip install '.[ros]'` in the project's folder. "
            "`simulate` and `solve` work without it."
        )


def run_live(options: FleetOptions, report: Path | None, until_done: bool, until: Moment = math.inf) -> None:
    site = _prepare(options, report)
    end_of_run(until, site.shop.clock if options.is_simulated else site.shop.clock.at_epoch(time.time()))
    if options.is_simulated:
        os.environ.update(isolation())
        click.echo(f"Simulating on this computer only, with ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}", err=True)
    with tempfile.TemporaryDirectory(prefix="agv-scheduler-") as scratch:
        state = _state_folder(options, Path(scratch))
        options = replace(options, orders=keep_jobs(site.shop, Path(scratch)))
        described = describe_fleet(
            replace(options, state=str(state), dashboard=_dashboard(options.dashboard)), site.shop
        )
        operator = next(node for node in described if node.kind == "operator")
        operator.parameters["frames"] = bool(report)
        others = [node for node in described if node is not operator]
        with Supervisor(others, Path(scratch), irreplaceable_nodes(options.plant)) as supervisor:
            watch = _follow(supervisor, ros_arguments(operator, Path(scratch)), until_done, until)
        if supervisor.failure:
            raise supervisor.failure
        measures = None
        if options.is_simulated and watch.state:
            with closing(Journal(state / "plant.sqlite")) as journal:
                measures = next((world.measures for world in journal.read("world", World).values()), None)
    conclude(site, watch, measures, report, until_done, _seconds(until, watch))


def _prepare(options: FleetOptions, report: Path | None) -> Site:
    """Refuse all that can be refused before any node starts."""
    shop, events, calls, orders, trace = (
        Path(name) if name else None
        for name in (options.shop, options.events, options.calls, options.orders, options.trace)
    )
    document = read_document(Path(options.shop))
    site = load_site(document, ShopExtras(options.orders, options.weights))
    load_script(events, site, calls)
    for output in (trace, report):
        require_writable(output, shop, events, calls, orders)
    require_ros()
    load_method(options.solver)
    if options.plant == "gazebo":
        require_gazebo()
    if any(site.shop.link_of(name, options.plant).interface == "vda5050" for name in site.shop.vehicles):
        broker = site.shop.broker
        with document.blamed():
            require_broker(broker)
        if broker.username and not broker.tls and not is_loopback(broker.host):
            click.echo("warning: without TLS, the broker's password crosses the network in the clear", err=True)
    with document.blamed():
        servers = () if options.is_simulated or options.simulate_machines else load_credentials(site.shop)
    for url in {server.url for server in servers if server.username and not server.certificate}:
        click.echo(f"warning: without certificates, the password for {url} can be read or stolen on the way", err=True)
    return site


def _dashboard(given: str) -> str:
    """Settle the port and the token, and print the link."""
    if given == "off":
        return given
    address = Address.parse(given or DEFAULT_ADDRESS)
    fragment = ""
    if not is_loopback(address.host) and not os.environ.get(TOKEN_VARIABLE):
        os.environ[TOKEN_VARIABLE] = token = secrets.token_urlsafe(18)
        fragment = f"#token={token}"
    address.token()
    try:
        probe = address.listen()
    except InputError:
        if given:
            raise
        probe = address._replace(port=0).listen()
    with probe:
        address = address._replace(port=probe.getsockname()[1])
    click.echo(f"Dashboard: {address.link}{fragment}", err=True)
    return str(address)


def _state_folder(options: FleetOptions, scratch: Path) -> Path:
    if (options.is_simulated or options.use_sim_time) and not options.state:
        return scratch / "state"
    folder = Path(options.state) if options.state else default_state_folder(Path(options.shop))
    resuming, was_simulated = (folder / "monitor.sqlite").exists(), (folder / "plant.sqlite").exists()
    if resuming and was_simulated != options.is_simulated:
        cause = f"holds the state of a {'simulated' if was_simulated else 'real'} plant; give another with --state"
        raise InputError(cause, origin=str(folder))
    click.echo(f"{'Resuming from' if resuming else 'Keeping the journal in'} {folder}", err=True)
    return folder


def _seconds(until: Moment, watch: RunWatch) -> float:
    """Only the fleet knows the date at which its run began, since it may have resumed one."""
    return watch.state.clock.seconds(until, ("--until",)) if watch.state else math.inf


def _follow(supervisor: Supervisor, arguments: list[str], until_done: bool, until: Moment) -> RunWatch:
    from agv_scheduler.garbage import search_for_garbage_rarely
    from agv_scheduler.nodes.base import running, spin
    from agv_scheduler.nodes.operator_node import OperatorNode

    with RunDisplay(until, tells_alarms=False) as display, running(OperatorNode, ["operator", *arguments]) as operator:
        watch: RunWatch = operator.watch

        def look() -> None:
            display.show(watch)
            supervisor.revive()
            is_over = until_done and (operator.finished or watch.hopeless_jobs())
            if supervisor.failure or is_over or watch.has_reached(_seconds(until, watch)):
                operator.stopping.set()

        operator.every(0.1, look)
        search_for_garbage_rarely()
        spin(operator)
    return watch
