"""Options that several commands share. Commands import the heavy layers only when they run."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from agv_scheduler.model.clock import Moment, parse_date
from agv_scheduler.model.errors import InputError
from agv_scheduler.solvers import SOLVERS

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(path_type=Path)


class Finite(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if math.isfinite(number) else self.fail(f"{value} is not a finite number.", param, ctx)


def _moment(context: click.Context, parameter: click.Parameter, given: str | None) -> Moment | None:
    if given is None:
        return None
    try:
        return float(Finite(0).convert(float(given), parameter, context))
    except ValueError:
        try:
            parse_date(given)
        except InputError as error:
            raise click.BadParameter(f"{error.cause}.") from None
        return given


solver = click.option(
    "--solver", type=click.Choice(SOLVERS), default="auto", show_default=True, help="The planning method."
)
seed = click.option(
    "--seed", type=click.IntRange(-(2**62), 2**62), metavar="N", default=0, help="The seed of all random choices."
)
events = click.option("--events", type=FILE, help="Play this file of timed events, such as breakdowns and rush orders.")
trace = click.option("--trace", type=FILE, help="Write a log of what really happened in the simulated plant.")
noise = click.option(
    "--noise",
    type=Finite(0),
    default=0.0,
    help="Each drive and operation takes up to this fraction longer, at random. The controller is not told.",
)
sensors = click.option(
    "--sensors", default="", metavar="noisy|KEY=VALUE,...", help="Give the simulated vehicles imperfect sensors."
)
until = click.option(
    "--until",
    callback=_moment,
    metavar="SECONDS|DATE",
    help="End at this time of the run, or at this date, and say what is still open. The exit status is then 0.",
)
orders = click.option("--orders", type=FILE, help="A CSV or xlsx sheet of orders, on top of the shop's jobs.")
calls = click.option("--calls", type=FILE, help="A CSV or xlsx sheet of material calls to play.")
weights = click.option(
    "--weights",
    default="",
    metavar="time=A,energy=B,cost=C",
    help="How much time, energy and cost count, in place of the shop's weights.",
)
report = click.option("--report", type=FILE, help="Write an HTML report of the run here.")
dashboard = click.option(
    "--dashboard",
    metavar="[HOST:]PORT|off",
    help="Where to serve the dashboard.  [default: port 8750 of this computer, or else a free one]",
)
level = click.option("--level", default="", help="The level or layout of a foreign map.  [default: the largest]")
graph = click.option(
    "--graph", default="", help="The graph of a foreign map, or its vehicle types as A,B.  [default: the largest]"
)
iterations = click.option(
    "--iterations",
    type=click.IntRange(0),
    metavar="N",
    help="Stop after N moves of the search. Without a time limit, the same seed then gives the same plan.",
)


def of_a_run(command: Command) -> Command:
    """The options that `simulate` and `up` share."""
    for option in reversed((events, orders, calls, weights, noise, sensors, until, trace, report, solver, seed)):
        command = option(command)
    return command


def time_limit(default: float, what: str = "the search") -> Callable[[Command], Command]:
    return click.option(
        "--time-limit", type=Finite(0), metavar="S", help=f"Wall seconds for {what}.  [default: {default:g}]"
    )


def _pairs(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, object]:
    if odd := next((pair for pair in given if "=" not in pair), None):
        raise click.BadParameter(f"expected KEY=VALUE, found {odd!r}.")
    return {key: value for key, _, value in (pair.partition("=") for pair in given)}


settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_pairs,
    help="Change a setting of the solver. It may be repeated.",
)
