"""`send` and `status`: commands for a fleet that is running."""

import hashlib
import json
from dataclasses import fields as fields_of
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from agv_scheduler.cli import options
from agv_scheduler.formats.document import parse_yaml
from agv_scheduler.model.errors import InputError

if TYPE_CHECKING:
    from agv_scheduler.model.jobs import Job
    from agv_scheduler.nodes.client import FleetClient

NAME_KEYS = ("id", "machine", "vehicle", "node", "job", "station", "model")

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
    agv-scheduler send job_added 'job={id: T1, from: m1, to: scrap, due: 2027-01-11 13:30}'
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
    from agv_scheduler.formats.shop_file import job_data

    is_orders = sheet_kind(path) == "orders"
    if is_orders:
        # A fault in the sheet is reported without waiting for the fleet.
        named = {name for job in read_orders(path, None)[0] for choices in job.operations for name in choices}
    with _client(namespace, timeout) as client:
        now, events = client.status(), list[tuple[str, str, dict[str, Any]]]()
        if is_orders:
            machines = {name.casefold() for name in now["machines"]}
            other_names = [name for name in named if name.casefold() not in machines]  # The fleet knows its groups.
            jobs, notes = read_orders(path, [*now["machines"], *other_names])
            for job in jobs:
                events.append(
                    (job.id, "job_added", {"id": order_id(job), "job": json.loads(json.dumps(job_data(job)))})
                )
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


def order_id(job: "Job") -> str:
    """Journals hold such ids, so a job without the optional keys must keep the one that it always had."""
    plain = ("id", "operations", "release", "due", "priority")
    keys = [field.name for field in fields_of(job) if field.name in plain or getattr(job, field.name)]
    text = f"Job({', '.join(f'{key}={getattr(job, key)!r}' for key in keys)})"
    return f"order-{hashlib.sha256(text.encode()).hexdigest()[:24]}"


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
