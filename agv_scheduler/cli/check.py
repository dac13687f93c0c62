"""`check`: validate a file and say what it holds."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agv_scheduler.cli import options
from agv_scheduler.model import limits
from agv_scheduler.model.calendars import Calendar, WorkingHours
from agv_scheduler.model.clock import SECONDS_PER_DAY
from agv_scheduler.model.events import Event
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.shop import Shop, VehicleModel

if TYPE_CHECKING:
    from agv_scheduler.traffic.site import Site

USUAL_VEHICLE = VehicleModel(speed=1.0, radius=0.4)  # for a map without a shop
MOST_LISTED = 12


@click.command()
@click.argument("file", type=options.FILE)
@click.option("--events", type=options.FILE, help="Check this events file against the shop too.")
@options.orders
@click.option("--mapping", type=options.FILE, help="A mapping file for the sheet, in place of the shop's.")
@click.option("--picture", type=options.FILE, help="Draw the map with its trouble spots: a .png, .svg or .pdf file.")
@options.level
@options.graph
def check(
    file: Path,
    events: Path | None,
    orders: Path | None,
    mapping: Path | None,
    picture: Path | None,
    level: str,
    graph: str,
) -> None:
    """Validate a shop, map, order, call, events or benchmark file, and say what it holds."""
    from agv_scheduler.cli.files import load_map, load_script, load_site, printable, require_chart, tell_notes
    from agv_scheduler.formats.benchmark import parse_benchmark
    from agv_scheduler.formats.events import parse_script
    from agv_scheduler.formats.kinds import open_any
    from agv_scheduler.formats.shop_file import ShopExtras
    from agv_scheduler.formats.text_instances import TextInstance

    kind, document = open_any(file)
    name: str = kind
    if ((events or orders) and kind != "shop") or (picture and kind not in ("shop", "map")):
        raise click.UsageError("--events and --orders go with a shop file, and --picture with a shop or a map.")
    if mapping and kind not in ("shop", "sheet"):
        raise click.UsageError("--mapping goes with a sheet or a shop file.")
    require_chart(picture, file)
    if kind == "map":
        lines = _describe_map(load_map(file, level, graph), None, picture)
    elif kind == "sheet":
        name, lines = _describe_sheet(file, mapping)
    elif kind == "events":
        lines = [_describe_script(parse_script(document, None))]
    elif kind == "benchmark":
        problem = parse_benchmark(document)
        operations = sum(len(job.operations) for job in problem.jobs)
        sizes = len(problem.machines), len(problem.vehicles), len(problem.jobs), operations
        lines = [_counts(*zip(sizes, ("machine", "vehicle", "job", "operation"), strict=True))]
        if set_ups := sum(bool(machine.set_up) for machine in problem.machines.values()):
            lines.append(f"set-up times on {_counts((set_ups, 'machine'))}")
        tell_notes(document.notes if isinstance(document, TextInstance) else ())
    else:
        reading: list[str] = []
        site = load_site(document, ShopExtras(str(orders or ""), mapping=str(mapping or "")), reading.extend)
        lines = _describe_shop(site) + _describe_map(site.shop.lane_map, site, picture) + reading
        lines += [_describe_script(load_script(events, site))] if events else []
    click.echo("\n  ".join(map(printable, [f"{file}: a valid {name} file", *lines])))


def _counts(*pairs: tuple[int, str]) -> str:
    return ", ".join(f"{count} {word}{'' if count == 1 else 's'}" for count, word in pairs)


def _describe_shop(site: "Site") -> list[str]:
    shop = site.shop
    operations = [choices for job in shop.jobs for choices in job.operations]
    work = sum(min(choices.values()) for choices in operations)
    drives = [site.time_between(origin, target) for origin in shop.docks for target in shop.docks]
    sizes = len(shop.machines), len(shop.vehicles), len(shop.chargers), len(site.parking)
    plain = sum(not job.operations for job in shop.jobs)
    return [
        _counts(*zip(sizes, ("machine", "vehicle", "charger", "parking place"), strict=True)),
        f"{_counts((len(shop.jobs), 'job'), (len(operations), 'operation'))}, at least {work:.10g} s of processing",
        *([f"{_counts((plain, 'plain transport'))} among the jobs"] if plain else []),
        *([f"{_counts((len(shop.delivery.stations), 'station'))} calling for material"] if shop.delivery else []),
        *_describe_plant(shop),
        *(f"the longest drive between docks takes {d:.1f} s" for d in sorted(filter(math.isfinite, drives))[-1:]),
    ]


def _listed(names: Collection[str]) -> str:
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(list(names)[:MOST_LISTED]) + more


def _describe_plant(shop: Shop) -> list[str]:
    """A line for each kind of key of a whole plant that the shop uses."""
    rules, families = shop.machine_rules, sorted({job.family for job in shop.jobs if job.family})
    fleet = Counter(vehicle.model for vehicle in shop.vehicles.values())
    lists = {
        "groups": [f"{group} ({_counts((len(own), 'machine'))})" for group, own in shop.groups.items()],
        "calendars": [
            f"{name} ({_weekly_hours(own.calendar):g} h a week)" for name, own in rules.items() if own.calendar
        ],
        "maintenance": [name for name, own in rules.items() if own.maintenance],
        "set-ups": [name for name, own in rules.items() if own.set_up],
        "manual stations": [name for name, own in rules.items() if own.manual],
        "over OPC UA": [name + " (read-only)" * (not own.opcua.write) for name, own in rules.items() if own.opcua],
        "families": families,
        "limited docks": [f"{node} ({_counts((places, 'place'))})" for node, places in shop.places.items()],
        "stores": shop.stores,
        "vehicle models": [
            f"{name} ({_counts((fleet[name], 'vehicle'))})"
            for name in (shop.models if shop.vehicle_models else ())
            if fleet[name] or name in shop.vehicle_models
        ],
    }
    lines = [f"{label}: {_listed(names)}" for label, names in lists.items() if names]
    if shop.clock.origin is not None:
        lines.insert(0, f"starts at {shop.clock.show(0)} in {shop.clock.zone or 'UTC'}")
    elif lists["calendars"]:
        lines.insert(0, "has no start, so a simulation begins on a Monday at 00:00")
    if shop.clock.origin is None and shop.clock.zone:
        lines.insert(0, f"dates are in {shop.clock.zone}")
    for name, own in rules.items():
        known = {family for before, row in own.set_up.matrix.items() for family in (before, *row)}
        used = {job.family for job in shop.jobs if job.family and any(name in step for step in job.operations)}
        if known and (missing := sorted(used - known)):
            lines.append(f"warning: {name}'s set-up matrix lacks {_listed(missing)}, so those changes take no time")
    return lines


def _weekly_hours(calendar: Calendar) -> float:
    week = WorkingHours(replace(calendar, holidays=frozenset())).worked(0.0, 7 * SECONDS_PER_DAY)
    return round(week / 3600, 2)


def _describe_map(lane_map: LaneMap, site: "Site | None", picture: Path | None) -> list[str]:
    from agv_scheduler.traffic.trouble import find_trouble

    shop = site.shop if site else None
    speed = max(shop.model_of(name).speed for name in shop.vehicles) if shop else USUAL_VEHICLE.speed
    troubles = find_trouble(lane_map, USUAL_VEHICLE.clearance, site.unusable_parking if site else (), speed, shop)
    if picture:
        from agv_scheduler.report.map_picture import save_map_picture

        save_map_picture(lane_map, shop, troubles, picture)
    one_way, metres = sum(lane.one_way for lane in lane_map.lanes), sum(map(lane_map.length, lane_map.lanes))
    sizes = _counts((len(lane_map.nodes), "node"), (len(lane_map.lanes), "lane"))
    marked = (
        (len(lane_map.stations), "station"),
        (len(lane_map.chargers), "charger"),
        (len(lane_map.parking), "parking place"),
    )
    rules = {
        "lanes with bends": sum(bool(lane.via) for lane in lane_map.lanes),
        "reverse lanes": sum(lane.reverse for lane in lane_map.lanes),
        "lanes for empty vehicles": sum(lane.empty_only for lane in lane_map.lanes),
        "lanes for some vehicles": sum(bool(lane.access) for lane in lane_map.lanes),
        "nodes with a heading": len(lane_map.headings),
        "nodes without turning": len(lane_map.no_turn),
    }
    return [
        f"{sizes} ({one_way} one-way), {metres:.0f} m in all",
        *([_counts(*marked)] if not site and any(count for count, _ in marked) else []),
        *filter(None, ["; ".join(f"{label}: {count}" for label, count in rules.items() if count)]),
        *(f"warning: {trouble}" for trouble in troubles),
    ]


def _describe_sheet(path: Path, mapping: Path | None) -> tuple[str, list[str]]:
    from agv_scheduler.cli.files import tell_notes
    from agv_scheduler.formats.order_sheets import SheetFile
    from agv_scheduler.formats.sheets.mapping import read_mapping

    sheet = SheetFile(path, read_mapping(mapping))
    if (kind := sheet.kind) != "orders":
        calls, notes = sheet.calls() if kind == "calls" else sheet.station_calls(None)
        tell_notes(notes)
        return "call", [_counts((len(calls), "call")), *sheet.reading]
    orders = sheet.orders(None)
    tell_notes(orders.notes)
    jobs, operations = orders.jobs, [choices for job in orders.jobs for choices in job.operations]
    machines, work = sorted({name for own in operations for name in own}), sum(min(own.values()) for own in operations)
    sizes = _counts((len(jobs), "job"), (len(operations), "operation"))
    lines = [f"{sizes}, at least {work:.10g} s of processing", f"machines: {', '.join(machines) or 'none'}"]
    if plain := sum(not job.operations for job in jobs):
        lines.append(f"{_counts((plain, 'plain transport'))} among the jobs")
    if len(jobs) > limits.OPEN_JOBS or len(operations) > limits.OPEN_OPERATIONS:
        lines.append(
            f"warning: a fleet holds at most {limits.OPEN_JOBS:,} jobs and {limits.OPEN_OPERATIONS:,} operations"
        )
    return "order", lines + orders.reading


def _describe_script(script: list[Event]) -> str:
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(event.type for event in script).items())
    return _counts((len(script), "event")) + (f": {kinds}" if kinds else "")
