"""`check`: validate a file and say what it holds."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agv_scheduler.cli import options
from agv_scheduler.model.events import Event
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.shop import VehicleModel

if TYPE_CHECKING:
    from agv_scheduler.traffic.site import Site

USUAL_VEHICLE = VehicleModel(speed=1.0, radius=0.4)  # for a map without a shop


@click.command()
@click.argument("file", type=options.FILE)
@click.option("--events", type=options.FILE, help="Check this events file against the shop too.")
@options.orders
@click.option("--picture", type=options.FILE, help="Draw the map with its trouble spots: a .png, .svg or .pdf file.")
@options.level
@options.graph
def check(file: Path, events: Path | None, orders: Path | None, picture: Path | None, level: str, graph: str) -> None:
    """Validate a shop, map, order, call, events or benchmark file, and say what it holds."""
    from agv_scheduler.cli.files import load_map, load_script, load_site, printable, require_chart
    from agv_scheduler.formats.benchmark import parse_benchmark
    from agv_scheduler.formats.events import parse_script
    from agv_scheduler.formats.kinds import open_any
    from agv_scheduler.formats.shop_file import ShopExtras

    kind, document = open_any(file)
    name: str = kind
    if ((events or orders) and kind != "shop") or (picture and kind not in ("shop", "map")):
        raise click.UsageError("--events and --orders go with a shop file, and --picture with a shop or a map.")
    require_chart(picture, file)
    if kind == "map":
        lines = _describe_map(load_map(file, level, graph), None, picture)
    elif kind == "sheet":
        name, lines = _describe_sheet(file)
    elif kind == "events":
        lines = [_describe_script(parse_script(document, None))]
    elif kind == "benchmark":
        problem = parse_benchmark(document)
        operations = sum(len(job.operations) for job in problem.jobs)
        sizes = len(problem.machines), len(problem.vehicles), len(problem.jobs), operations
        lines = [_counts(*zip(sizes, ("machine", "vehicle", "job", "operation"), strict=True))]
    else:
        site = load_site(document, ShopExtras(str(orders or "")))
        lines = _describe_shop(site) + _describe_map(site.shop.lane_map, site, picture)
        lines += [_describe_script(load_script(events, site))] if events else []
    click.echo("\n  ".join(map(printable, [f"{file}: a valid {name} file", *lines])))


def _counts(*pairs: tuple[int, str]) -> str:
    return ", ".join(f"{count} {word}{'' if count == 1 else 's'}" for count, word in pairs)


def _describe_shop(site: "Site") -> list[str]:
    shop = site.shop
    operations = [choices for job in shop.jobs for choices in job.operations]
    work = sum(min(choices.values()) for choices in operations)
    longest = max(site.time_between(origin, target) for origin in shop.docks for target in shop.docks)
    sizes = len(shop.machines), len(shop.vehicles), len(shop.chargers), len(site.parking)
    return [
        _counts(*zip(sizes, ("machine", "vehicle", "charger", "parking place"), strict=True)),
        f"{_counts((len(shop.jobs), 'job'), (len(operations), 'operation'))}, at least {work:g} s of processing",
        *([f"{_counts((len(shop.delivery.stations), 'station'))} calling for material"] if shop.delivery else []),
        f"the longest drive between docks takes {longest:.1f} s",
    ]


def _describe_map(lane_map: LaneMap, site: "Site | None", picture: Path | None) -> list[str]:
    from agv_scheduler.traffic.trouble import find_trouble

    model = site.shop.vehicle_model if site else USUAL_VEHICLE
    troubles = find_trouble(lane_map, model.clearance, site.unusable_parking if site else (), model.speed)
    if picture:
        from agv_scheduler.report.map_picture import save_map_picture

        save_map_picture(lane_map, site.shop if site else None, troubles, picture)
    one_way, metres = sum(lane.one_way for lane in lane_map.lanes), sum(map(lane_map.length, lane_map.lanes))
    sizes = _counts((len(lane_map.nodes), "node"), (len(lane_map.lanes), "lane"))
    marked = (
        (len(lane_map.stations), "station"),
        (len(lane_map.chargers), "charger"),
        (len(lane_map.parking), "parking place"),
    )
    return [
        f"{sizes} ({one_way} one-way), {metres:.0f} m in all",
        *([_counts(*marked)] if not site and any(count for count, _ in marked) else []),
        *(f"warning: {trouble}" for trouble in troubles),
    ]


def _describe_sheet(path: Path) -> tuple[str, list[str]]:
    from agv_scheduler.cli.files import tell_notes
    from agv_scheduler.formats import order_sheets

    if (kind := order_sheets.sheet_kind(path)) != "orders":
        calls, notes = order_sheets.read_calls(path) if kind == "calls" else order_sheets.read_station_calls(path, None)
        tell_notes(notes)
        return "call", [_counts((len(calls), "call"))]
    jobs, notes = order_sheets.read_orders(path, None)
    tell_notes(notes)
    operations = [choices for job in jobs for choices in job.operations]
    machines, work = sorted({name for own in operations for name in own}), sum(min(own.values()) for own in operations)
    sizes = _counts((len(jobs), "job"), (len(operations), "operation"))
    return "order", [f"{sizes}, at least {work:g} s of processing", f"machines: {', '.join(machines)}"]


def _describe_script(script: list[Event]) -> str:
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(event.type for event in script).items())
    return _counts((len(script), "event")) + (f": {kinds}" if kinds else "")
