"""`send` and `status`: commands for a fleet that is running."""

import json
from typing import TYPE_CHECKING, Any

import click

from agv_scheduler.cli import options
from agv_scheduler.formats.document import parse_yaml
from agv_scheduler.model.errors import InputError

if TYPE_CHECKING:
    from agv_scheduler.nodes.client import FleetClient

NAME_KEYS = ("id", "machine", "vehicle", "node", "job")

namespace = click.option("--namespace", default="", help="The fleet's ROS namespace.")
timeout = click.option("--timeout", type=options.Finite(0), default=10.0, help="Wall seconds to wait for the fleet.")


@click.command()
@click.argument("event")
@click.argument("fields", nargs=-1, metavar="[KEY=VALUE]...")
@namespace
@timeout
def send(event: str, fields: tuple[str, ...], namespace: str, timeout: float) -> None:
    """Send an event to a running fleet, and wait for the answer.

    \b
    agv-scheduler send machine_down machine=M1
    agv-scheduler send job_added 'job={id: R1, operations: [{M2: 9}]}'
    agv-scheduler send '{"type": "fleet_paused"}'
    """
    data = parse_yaml(event, "the event") if event.lstrip().startswith("{") else {"type": event}
    for field in fields:
        key, equals, value = field.partition("=")
        if not equals:
            raise click.UsageError(f"expected KEY=VALUE, found {field!r}.")
        is_name = key in NAME_KEYS and not (key == "job" and data.get("type") == "job_added")
        data[key] = value if is_name else None if value in ("", "null") else parse_yaml(value, key)
    with _client(namespace, timeout) as client:
        answer = client.send(data.pop("type", ""), **data)
    if not answer.accepted:
        raise InputError(f"refused: {answer.reason}")
    click.echo(f"accepted (id {answer.id})")


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print everything, for a script.")
@namespace
@timeout
def status(as_json: bool, namespace: str, timeout: float) -> None:
    """Show a running fleet's vehicles, machines and alarms."""
    with _client(namespace, timeout) as client:
        found = client.status()
    click.echo(json.dumps(found, indent=1) if as_json else "\n".join(map(_printable, _describe(found))))


def _client(namespace: str, timeout: float) -> "FleetClient":
    from agv_scheduler.cli.live import require_ros

    require_ros()
    from agv_scheduler.nodes.client import FleetClient

    return FleetClient(namespace, timeout=timeout)


def _printable(line: str) -> str:
    """Names come from whoever sends events, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line).rstrip()


def _describe(found: dict[str, Any]) -> list[str]:
    jobs = f"{len(found['jobs'])} jobs open, {found['jobs_done']} done"
    plan = f"plan {found['revision']} ends at {found['planned_end']:.0f} s"
    lines = [f"{found['time']:.0f} s{', PAUSED' * found['paused']}: {jobs}; {plan}", ""]
    for name, vehicle in found["vehicles"].items():
        charge = "" if vehicle["charge"] is None else f"{vehicle['charge']:.0%}"
        waiting = f" (behind {vehicle['waits_for']})" if vehicle["waits_for"] else ""
        lines.append(f"{name:<14} {vehicle['state']:<12} {charge:>4}  {vehicle['task']}{waiting}")
    lines += ["", *(f"{name:<14} {m['state']:<12} {m['job']}" for name, m in found["machines"].items()), ""]
    lines += [f"cancelled job {name} is at {job['place']}" for name, job in found["cancelled_jobs"].items()]
    alarms = [f"ALARM {alarm['subject']}: {alarm['cause']}. {alarm['advice']}" for alarm in found["alarms"]]
    return lines + (alarms or ["no alarms"])
