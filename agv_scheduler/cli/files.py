"""Finds, reads and writes the files that commands name."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

import click

from agv_scheduler.formats.document import Document
from agv_scheduler.formats.events import read_script
from agv_scheduler.formats.kinds import instance_notes
from agv_scheduler.formats.maps.collector import Choice
from agv_scheduler.formats.maps.files import open_map, parse_map
from agv_scheduler.formats.shop_file import ShopExtras, parse_shop
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import Event
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.problem import Objective, Problem
from agv_scheduler.runs.offline import load_problem
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.workable import require_workable, supply_warning


def bundled(name: str) -> Path:
    """A file from `config/`: in a checkout, or under `share/` of a pip or colcon install."""
    package = Path(__file__).parents[1]
    folders = [package.parent, *(parent / "share" / package.name for parent in package.parents)]
    for folder in folders:
        if (folder / "config" / name).is_file():
            return folder / "config" / name
    raise InputError("is missing from this installation; install the package again", origin=f"config/{name}")


def printable(line: str) -> str:
    """Names come from files and from whoever sends events, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line).rstrip()


def tell_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(f"note: {printable(note)}", err=True)


def load_map(path: Path, level: str, graph: str) -> LaneMap:
    lane_map = parse_map(open_map(path), Choice(level, graph))
    tell_notes(lane_map.notes)
    return lane_map


def load_offline(
    path: Path,
    objective: Objective | None = None,
    vehicles: int | None = None,
    travel: Path | None = None,
    extras: ShopExtras | None = None,
) -> tuple[Problem, Site | None]:
    problem, site = load_problem(path, objective, vehicles, travel, extras)
    tell_notes(site.shop.notes if site else instance_notes(path))
    return problem, site


def load_site(
    document: Document, extras: ShopExtras | None = None, tell: Callable[[list[str]], None] | None = None
) -> Site:
    shop = parse_shop(document, extras, tell)
    tell_notes(shop.notes)
    with document.blamed():
        site = Site(shop)
        require_workable(site)
    for why in site.unusable_parking.values():
        click.echo(f"warning: {document.path}: {why}, so none will park there", err=True)
    if why := supply_warning(site):
        click.echo(f"warning: {document.path}: {why}", err=True)
    return site


def load_script(path: Path | None, site: Site, calls: Path | None = None) -> list[Event]:
    script = read_script(site.shop, path, calls, tell=tell_notes)
    with Document(path or Path(), None).blamed():
        for event in script:
            if event.job:
                site.check_job(event.job, ("events", event.job.id))
    return script


def require_writable(output: Path | None, *inputs: Path | None) -> None:
    """Fail before the work rather than after it, and never write over an input."""
    if output is None:
        return
    if output.exists() and any(source and source.exists() and output.samefile(source) for source in inputs):
        raise InputError("is an input too, and would be overwritten", origin=str(output))
    if output.is_dir():
        raise InputError("is a folder; give a file name", origin=str(output))
    if not output.parent.is_dir():
        raise InputError(f"cannot be written: there is no folder {str(output.parent)!r}", origin=str(output))
    if not os.access(output if output.exists() else output.parent, os.W_OK):
        raise InputError("cannot be written: permission denied", origin=str(output))


def require_chart(output: Path | None, *inputs: Path | None) -> None:
    require_writable(output, *inputs)
    if output and output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError("a chart's name must end in .png, .svg or .pdf", origin=str(output))


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made: {error.strerror}; give another with --out", origin=str(folder)) from None


def write_or_print(text: str, out: Path | None) -> None:
    """A result that cannot be written is printed, so that it is not lost."""
    if out is None:
        click.echo(text)
        return
    try:
        out.write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        click.echo(text)
        raise InputError(
            f"cannot be written: {error.strerror}; the result is on standard output", origin=str(out)
        ) from None
