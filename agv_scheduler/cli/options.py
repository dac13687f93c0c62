"""Options that several commands share. Commands import the heavy layers only when they run."""

import math
from pathlib import Path
from typing import Any

import click

from agv_scheduler.solvers import SOLVERS

FILE = click.Path(path_type=Path)


class Finite(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if math.isfinite(number) else self.fail(f"{value} is not a finite number.", param, ctx)


solver = click.option("--solver", type=click.Choice(SOLVERS), default="auto", show_default=True, help="The method.")
seed = click.option("--seed", type=click.IntRange(-(2**62), 2**62), metavar="N", default=0, help="Seed of all chance.")
events = click.option("--events", type=FILE, help="An events file to play.")
trace = click.option("--trace", type=FILE, help="Write the simulated plant's ground truth here.")
noise = click.option(
    "--noise", type=Finite(0), default=0.0, help="Drives and operations take up to this fraction longer, at random."
)
