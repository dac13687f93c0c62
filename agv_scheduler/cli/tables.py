"""The tables that studies print and write."""

import math
from collections.abc import Sequence
from pathlib import Path

import click

from agv_scheduler.cli import options

table_option = click.option("--out", type=options.FILE, help="Write the table here too, as CSV.")
plot_option = click.option("--plot", type=options.FILE, help="Draw it: a .png, .svg or .pdf file.")


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], out: Path | None) -> None:
    from agv_scheduler.formats.sheet import write_csv

    cells = [
        header,
        *(
            [
                f"{c:.5g}" if isinstance(c, float) and math.isfinite(c) else "-" if isinstance(c, float) else str(c)
                for c in row
            ]
            for row in rows
        ),
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    if out:
        write_csv(out, header, rows)
