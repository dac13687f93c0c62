"""`send` and `status`: commands for a fleet that is running."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from agv_scheduler.cli import options
from agv_scheduler.formats.document import parse_yaml
from agv_scheduler.model.errors import InputError

if TYPE_CHECKING:
    from agv_scheduler.nodes.client import FleetClient

NAME_KEYS = ("id", "machine", "vehicle", "node", "job", "station", "model")

namespace = click.option("--namespace", default="", help="The fleet's ROS namespace.")
timeout = click.option("--timeout", type=options.Finite(0), default=10.0, help="Wall seconds to wait for the fleet.")


@click.command()
@click.argument("event")
@click.argument("fields", nargs=-1, metavar="[KEY=VALUE]...")
@click.option("--mapping", type=options.FILE, help="A mapping file for the sheet.")
@namespace
@timeout
def send(event: str, fields: tuple[str, ...], namespace: str, timeout: float, mapping: Path | None = None) -> None:
    """Send an event, or a sheet of orders or calls, to a running fleet, and wait for the answer.

    \b
    agv-scheduler send machine_down machine=M1
    agv-scheduler send job_added 'job={id: R1, operations: [{M2: 9}]}'
    agv-scheduler send job_added 'job={id: T1, from: m1, to: scrap, due: 2027-01-11 13:30}'
    agv-scheduler send '{"type": "fleet_paused"}'
    agv-scheduler send orders.xlsx
    """
    from agv_scheduler.formats.sheet import SUFFIXES

    if event.lower().endswith(SUFFIXES) and not fields:
        _send_sheet(Path(event), mapping, namespace, timeout)
        return
    if mapping:
        raise click.UsageError("--mapping goes with a sheet.")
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
@click.option("--json", "as_json", is_flag=True, help="Print the whole status as JSON, for a script.")
@namespace
@timeout
def status(as_json: bool, namespace: str, timeout: float) -> None:
    """Show a running fleet's vehicles, machines and alarms."""
    from agv_scheduler.cli.files import printable

    with _client(namespace, timeout) as client:
        found = client.status()
    click.echo(json.dumps(found, indent=1) if as_json else "\n".join(map(printable, _describe(found))))


def _send_sheet(path: Path, mapping: Path | None, namespace: str, timeout: float) -> None:
    from agv_scheduler.cli.send_sheet import send_calls, send_orders
    from agv_scheduler.formats.order_sheets import SheetFile
    from agv_scheduler.formats.sheets.mapping import read_mapping

    sheet = SheetFile(path, read_mapping(mapping))
    if is_orders := sheet.kind == "orders":
        sheet.orders(None)  # A fault in the sheet is reported without waiting for the fleet.
    with _client(namespace, timeout) as client:
        state, book = client._state_and_orders()
        if is_orders:
            send_orders(sheet, state, book, client.send)
        else:
            send_calls(sheet, state, client.send)


def _client(namespace: str, timeout: float) -> "FleetClient":
    from agv_scheduler.cli.live import require_ros

    require_ros()
    from agv_scheduler.nodes.client import FleetClient

    return FleetClient(namespace, timeout=timeout)


def _describe(found: dict[str, Any]) -> list[str]:
    jobs = f"{len(found['jobs'])} jobs open, {found['jobs_done']} done"
    now, end = (
        found[date][:19].replace("T", " ") if found[date] else f"{found[seconds]:.0f} s"
        for seconds, date in (("time", "date"), ("planned_end", "planned_end_date"))
    )
    lines = [f"{now}{', PAUSED' * found['paused']}: {jobs}; plan {found['revision']} ends at {end}", ""]
    for name, vehicle in found["vehicles"].items():
        charge = "" if vehicle["charge"] is None else f"{vehicle['charge']:.0%}"
        waiting = f" (waits: {vehicle['waiting']})" if vehicle["waiting"] else ""
        lines.append(f"{name:<14} {vehicle['state']:<12} {charge:>4}  {vehicle['task']}{waiting}")
    lines.append("")
    for name, machine in found["machines"].items():
        work = f"set-up for {machine['setting_up']}" if machine["setting_up"] else machine["job"]
        lines.append(f"{name:<14} {machine['state']:<12} {work}")
    lines += [""] * bool(found["machines"])
    lines += [f"cancelled job {name} is at {job['place']}" for name, job in found["cancelled_jobs"].items()]
    lines += [f"{name} takes a place at {dock} until job_cleared" for name, dock in found["to_clear"].items()]
    alarms = [f"ALARM {alarm['subject']}: {alarm['cause']}. {alarm['advice']}" for alarm in found["alarms"]]
    return lines + (alarms or ["no alarms"])
