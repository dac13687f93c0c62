"""Finds, reads and writes the files that commands name."""

import os
from pathlib import Path

import click

from agv_scheduler.formats.document import Document, read_document
from agv_scheduler.formats.events import parse_script
from agv_scheduler.formats.shop_file import parse_shop
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import Event
from agv_scheduler.traffic.site import Site


def bundled(name: str) -> Path:
    """A file from `config/`: in a checkout, or under `share/` of a pip or colcon install."""
    package = Path(__file__).parents[1]
    folders = [package.parent, *(parent / "share" / package.name for parent in package.parents)]
    for folder in folders:
        if (folder / "config" / name).is_file():
            return folder / "config" / name
    raise InputError("is missing from this installation; install the package again", origin=f"config/{name}")


def load_site(document: Document) -> Site:
    shop = parse_shop(document)
    with document.blamed():
        site = Site(shop)
    for why in site.unusable_parking.values():
        click.echo(f"warning: {document.path}: {why}, so none will park there", err=True)
    return site


def load_script(path: Path | None, site: Site) -> list[Event]:
    if path is None:
        return []
    document = read_document(path)
    script = parse_script(document, site.shop)
    with document.blamed():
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
