"""The course of `commission`: listen, ask, drive, propose."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import yaml

from agv_scheduler.cli.files import printable
from agv_scheduler.cli.live import require_ros
from agv_scheduler.cli.supervisor import Supervisor, ros_arguments
from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.errors import InputError, NoPlanError
from agv_scheduler.model.links import DRIVEN_INTERFACES, Link
from agv_scheduler.model.shop import Shop
from agv_scheduler.nodes.description import FleetOptions, NodeDescription, Parameters
from agv_scheduler.vehicles.commissioning.recording import Findings
from agv_scheduler.vehicles.commissioning.trial_lane import TrialLane
from agv_scheduler.vehicles.commissioning.vda_listener import VdaListener
from agv_scheduler.vehicles.vda5050.broker import require_broker


def check_vehicle(options: FleetOptions, shop: Shop, vehicle: str, lane: TrialLane, seconds: float) -> None:
    link = shop.link_of(vehicle, options.plant)
    if link.interface not in (*DRIVEN_INTERFACES, "vda5050"):
        raise InputError(f"{link.interface!r} is no interface that can be checked", ("vehicles", vehicle, "interface"))
    require_ros()
    if link.interface == "vda5050":
        require_broker(shop.broker)
    parameters: Parameters = {"shop": options.shop, "use_sim_time": options.use_sim_time}
    with tempfile.TemporaryDirectory(prefix="agv-scheduler-") as scratch:
        own = NodeDescription("commissioning", "commissioning", parameters)
        arguments = ["commissioning", *ros_arguments(own, Path(scratch))]
        click.echo(f"Listening to {printable(vehicle)} for {seconds:g} s. It must stand still.", err=True)
        findings = _listen(arguments, vehicle, link, lane, seconds)
        _tell(findings)
        if not findings.problems and _is_confirmed(vehicle, lane):
            kind, findings = "vda5050" if link.interface == "vda5050" else "driver", replace(findings, lines=[])
            adapter = NodeDescription(kind, kind, parameters | {"plant": options.plant, "vehicle": vehicle})
            _drive(arguments, Supervisor([adapter], Path(scratch), [kind]), vehicle, link, lane, findings)
            _tell(findings)
    click.echo(proposal(findings, shop, vehicle, link))
    if findings.problems:
        raise NoPlanError(f"{printable(vehicle)} is not ready; mend the problems above, and check it again")


def proposal(findings: Findings, shop: Shop, vehicle: str, link: Link) -> str:
    data: dict[str, Any] = {}
    if findings.margin:
        model, margin = shop.vehicles[vehicle].model, {"margin": findings.margin}
        data |= {"vehicle_model": margin} if model == DEFAULT_MODEL else {"vehicle_models": {model: margin}}
    if findings.settings:
        data["vehicles"] = {vehicle: {"vda5050" if link.interface == "vda5050" else "ros": findings.settings}}
    if not data:
        return "\nNo setting is proposed."
    return f"\n# Proposed settings, to merge into the shop\n{yaml.safe_dump(data, sort_keys=False).rstrip()}"


def _tell(findings: Findings) -> None:
    for subject, text in [*findings.lines, *(("PROBLEM", problem) for problem in findings.problems)]:
        click.echo(f"{subject:<15}{printable(text)}")


def _is_confirmed(vehicle: str, lane: TrialLane) -> bool:
    start, end = lane.steps[0].node, lane.steps[-1].node
    way = f"{lane.length:.1f} m{' backwards' * lane.is_backwards} from {start} to {end} at {lane.speed:g} m/s"
    click.echo(f"\n{printable(f'{vehicle} will drive {way}')}, and may first turn on the spot.", err=True)
    click.echo("Clear the lane, also of other vehicles, and keep a hand on the emergency stop.", err=True)
    click.echo("Type yes to drive: ", nl=False, err=True)
    if sys.stdin.readline().strip().lower() == "yes":
        return True
    click.echo("It was not driven.")
    return False


def _listen(arguments: list[str], vehicle: str, link: Link, lane: TrialLane, seconds: float) -> Findings:
    from agv_scheduler.nodes.base import running, spin
    from agv_scheduler.nodes.commissioning_node import StandingCheck

    with running(lambda: StandingCheck(vehicle, link, seconds), arguments) as node:
        spin(node)
        if not node.is_complete:
            raise click.Abort
        findings: Findings = node.judge(lane)
    return findings


def _drive(
    arguments: list[str], adapter: Supervisor, vehicle: str, link: Link, lane: TrialLane, findings: Findings
) -> None:
    """The vehicle's real adapter drives it, so the drive shows what the fleet would do."""
    from agv_scheduler.nodes.base import running, spin
    from agv_scheduler.nodes.commissioning_node import DrivingCheck

    with running(lambda: DrivingCheck(vehicle, link, lane), arguments) as node:

        def watch_adapter() -> None:
            adapter.revive()
            if adapter.failure:
                node.stopping.set()

        node.every(0.1, watch_adapter)
        try:
            with adapter:
                spin(node)
        finally:
            has_not_arrived = node.drive.route and (node.drive.failure or not node.drive.is_over)
            if has_not_arrived and isinstance(node.listener, VdaListener) and not node.listener.cancel_order():
                findings.object_to("IT MAY STILL BE DRIVING: it has not confirmed that its order is cancelled")
        node.drive.failure = node.drive.failure or str(adapter.failure or node.refusal or "")
        node.drive.judge(node.recording, findings)
