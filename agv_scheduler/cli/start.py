"""`convert`, `init` and `world`: commands that write files to start from."""

import os
from pathlib import Path

import click

from agv_scheduler.cli import options
from agv_scheduler.model.errors import InputError


@click.command()
@click.argument("file", type=options.FILE, metavar="MAP")
@click.option("--out", type=options.FILE, help="Write the map here, not to standard output.")
@options.level
@options.graph
def convert(file: Path, out: Path | None, level: str, graph: str) -> None:
    """Write a LIF, Open-RMF, Nav2 or openTCS map as a native one, and say what was left out."""
    from agv_scheduler.cli.files import load_map, require_writable, write_or_print
    from agv_scheduler.formats.maps.files import map_text

    lane_map = load_map(file, level, graph)
    require_writable(out, file)
    write_or_print(map_text(lane_map).rstrip("\n"), out)
    sizes = lane_map.nodes, lane_map.lanes, lane_map.stations, lane_map.chargers, lane_map.parking
    words = "nodes", "lanes", "stations", "chargers", "parking places"
    click.echo(", ".join(f"{word}: {len(own)}" for word, own in zip(words, sizes, strict=True)), err=out is None)


@click.command()
@click.argument("file", type=options.FILE, metavar="[MAP]", required=False)
@click.option("--out", type=options.FILE, default="shop.yaml", show_default=True, help="The shop file to write.")
@options.level
@options.graph
def init(file: Path | None, out: Path, level: str, graph: str) -> None:
    """Write a starter shop with comments, and a native map beside it. Without MAP, a small example is used."""
    from agv_scheduler.cli.files import load_map, printable, require_writable, write_or_print
    from agv_scheduler.cli.starter_shop import shop_text, shortcomings, starter_map, starter_site
    from agv_scheduler.formats.maps.files import map_text
    from agv_scheduler.traffic.trouble import crawling_lanes

    lane_map, map_path = load_map(file, level, graph) if file else starter_map(), out.with_name(f"{out.stem}_map.yaml")
    for path in (out, map_path):
        require_writable(path)
        if path.exists():
            raise InputError("exists already, and was left as it is; give another with --out", origin=str(path))
    try:
        site = starter_site(lane_map)
    except InputError as error:
        raise InputError(error.cause, origin=str(file)) from None
    write_or_print(map_text(lane_map).rstrip("\n"), map_path)
    write_or_print(shop_text(site, map_path.name).rstrip("\n"), out)
    for note in shortcomings(site):
        click.echo(f"note: {note}", err=True)
    if (slow := crawling_lanes(lane_map, site.shop.vehicle_model.speed)).names:
        click.echo(f"warning: {printable(str(slow))}", err=True)
    click.echo(f"wrote {out} and {map_path}. Edit the shop, or try it as it is:")
    click.echo(f"  agv-scheduler check {out} --picture floor.png\n  agv-scheduler simulate {out} --report report.html")
    click.echo(f"  agv-scheduler up {out}")


@click.command()
@click.argument("shop", type=options.FILE)
@click.option("--out", type=options.FILE, default=os.curdir, metavar="DIR", help="The folder.  [default: this one]")
def world(shop: Path, out: Path) -> None:
    """Write a shop's Gazebo world and its ros_gz_bridge configuration, to run them yourself."""
    from agv_scheduler.cli.files import load_site, make_folder, require_writable
    from agv_scheduler.formats.document import read_document
    from agv_scheduler.sim.gazebo.server import write_world

    site = load_site(read_document(shop))
    make_folder(out)
    require_writable(out / "bridge.yaml", shop)
    click.echo("\n".join(map(str, write_world(site.shop, out))))
