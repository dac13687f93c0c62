"""`check`: validate a file and say what it holds."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agv_scheduler.cli import options
from agv_scheduler.model.events import Event
from agv_scheduler.model.lane_map import LaneMap

if TYPE_CHECKING:
    from agv_scheduler.traffic.site import Site


@click.command()
@click.argument("file", type=options.FILE)
@click.option("--events", type=options.FILE, help="Check this events file against the shop too.")
def check(file: Path, events: Path | None) -> None:
    """Validate a shop, map, events or benchmark file, and say what it holds."""
    from agv_scheduler.cli.files import load_script, load_site
    from agv_scheduler.formats.benchmark import parse_benchmark
    from agv_scheduler.formats.events import parse_script
    from agv_scheduler.formats.kinds import open_any
    from agv_scheduler.formats.shop_file import parse_map

    kind, document = open_any(file)
    if events and kind != "shop":
        raise click.UsageError("--events goes with a shop file.")
    if kind == "map":
        lines = _describe_map(parse_map(document))
    elif kind == "events":
        lines = [_describe_script(parse_script(document, None))]
    elif kind == "benchmark":
        problem = parse_benchmark(document)
        operations = sum(len(job.operations) for job in problem.jobs)
        sizes = len(problem.machines), len(problem.vehicles), len(problem.jobs), operations
        lines = [_counts(*zip(sizes, ("machine", "vehicle", "job", "operation"), strict=True))]
    else:
        site = load_site(document)
        lines = _describe_shop(site) + ([_describe_script(load_script(events, site))] if events else [])
    click.echo("\n  ".join([f"{file}: a valid {kind} file", *lines]))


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
        *_describe_map(shop.lane_map),
        f"the longest drive between docks takes {longest:.1f} s",
    ]


def _describe_map(lane_map: LaneMap) -> list[str]:
    import networkx

    graph: networkx.DiGraph[str] = networkx.DiGraph()
    graph.add_nodes_from(lane_map.nodes)
    graph.add_edges_from((lane.start, lane.end) for lane in lane_map.lanes)
    graph.add_edges_from((lane.end, lane.start) for lane in lane_map.lanes if not lane.one_way)
    one_way, metres = sum(lane.one_way for lane in lane_map.lanes), sum(map(lane_map.length, lane_map.lanes))
    sizes = _counts((len(lane_map.nodes), "node"), (len(lane_map.lanes), "lane"))
    main_part = max(networkx.strongly_connected_components(graph), key=len)
    apart = [node for node in lane_map.nodes if node not in main_part]
    listed = ", ".join(apart[:8]) + (", ..." if len(apart) > 8 else "")
    warning = [f"warning: no way leads both to and from {_counts((len(apart), 'node'))}: {listed}"] if apart else []
    return [f"{sizes} ({one_way} one-way), {metres:.0f} m in all", *warning]


def _describe_script(script: list[Event]) -> str:
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(event.type for event in script).items())
    return _counts((len(script), "event")) + (f": {kinds}" if kinds else "")
