"""`send` and `status`: commands for a fleet that is running."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from agv_scheduler.cli import options
from agv_scheduler.formats.document import parse_yaml
from agv_scheduler.model.errors import InputError

if TYPE_CHECKING:
    from agv_scheduler.nodes.client import FleetClient

NAME_KEYS = ("id", "machine", "vehicle", "node", "job", "station")

namespace = click.option("--namespace", default="", help="The fleet's ROS namespace.")
timeout = click.option("--timeout", type=options.Finite(0), default=10.0, help="Wall seconds to wait for the fleet.")


@click.command()
@click.argument("event")
@click.argument("fields", nargs=-1, metavar="[KEY=VALUE]...")
@namespace
@timeout
def send(event: str, fields: tuple[str, ...], namespace: str, timeout: float) -> None:
    """Send an event, or a sheet of orders or calls, to a running fleet, and wait for the answer.

    \b
    agv-scheduler send machine_down machine=M1
    agv-scheduler send job_added 'job={id: R1, operations: [{M2: 9}]}'
    agv-scheduler send '{"type": "fleet_paused"}'
    agv-scheduler send orders.xlsx
    """
    from agv_scheduler.formats.sheet import SUFFIXES

    if event.lower().endswith(SUFFIXES) and not fields:
        _send_sheet(Path(event), namespace, timeout)
        return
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
    from agv_scheduler.cli.files import printable

    with _client(namespace, timeout) as client:
        found = client.status()
    click.echo(json.dumps(found, indent=1) if as_json else "\n".join(map(printable, _describe(found))))


def _send_sheet(path: Path, namespace: str, timeout: float) -> None:
    """An order's event id comes from its content, so sending a sheet again adds only what is new in it."""
    from agv_scheduler.cli.files import printable, tell_notes
    from agv_scheduler.formats.order_sheets import read_orders, read_station_calls, sheet_kind

    is_orders = sheet_kind(path) == "orders"
    if is_orders:
        read_orders(path, None)  # A fault in the sheet is reported without waiting for the fleet.
    with _client(namespace, timeout) as client:
        now, events = client.status(), list[tuple[str, str, dict[str, Any]]]()
        if is_orders:
            jobs, notes = read_orders(path, now["machines"])
            for job in jobs:
                identity = f"order-{hashlib.sha256(repr(job).encode()).hexdigest()[:24]}"
                events.append((job.id, "job_added", {"id": identity, "job": json.loads(json.dumps(asdict(job)))}))
        else:
            calls, notes = read_station_calls(path, now["stations"])
            events += [
                (c.station, "material_call", {"station": c.station, "stock": c.stock, "deadline": c.deadline})
                for c in calls
            ]
        tell_notes(notes)
        answers = [(name, client.send(kind, **fields)) for name, kind, fields in events]
    refused = [f"\n  {printable(f'{name}: {answer.reason}')}" for name, answer in answers if not answer.accepted]
    click.echo(f"accepted {len(answers) - len(refused)} of {len(answers)} {'orders' if is_orders else 'calls'}")
    if refused:
        raise InputError(f"refused:{''.join(refused)}", origin=str(path))


def _client(namespace: str, timeout: float) -> "FleetClient":
    from agv_scheduler.cli.live import require_ros

    require_ros()
    from agv_scheduler.nodes.client import FleetClient

    return FleetClient(namespace, timeout=timeout)


def _describe(found: dict[str, Any]) -> list[str]:
    jobs = f"{len(found['jobs'])} jobs open, {found['jobs_done']} done"
    plan = f"plan {found['revision']} ends at {found['planned_end']:.0f} s"
    lines = [f"{found['time']:.0f} s{', PAUSED' * found['paused']}: {jobs}; {plan}", ""]
    for name, vehicle in found["vehicles"].items():
        charge = "" if vehicle["charge"] is None else f"{vehicle['charge']:.0%}"
        waiting = f" (waits: {vehicle['waiting']})" if vehicle["waiting"] else ""
        lines.append(f"{name:<14} {vehicle['state']:<12} {charge:>4}  {vehicle['task']}{waiting}")
    lines += ["", *(f"{name:<14} {m['state']:<12} {m['job']}" for name, m in found["machines"].items()), ""]
    lines += [f"cancelled job {name} is at {job['place']}" for name, job in found["cancelled_jobs"].items()]
    alarms = [f"ALARM {alarm['subject']}: {alarm['cause']}. {alarm['advice']}" for alarm in found["alarms"]]
    return lines + (alarms or ["no alarms"])
