"""Charts of fronts, time windows and studies."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.patches import Patch

from agv_scheduler.model.clock import Clock
from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.report.gantt import figure_saved_to, show_time_of_day
from agv_scheduler.runs.routed_plan import Window
from agv_scheduler.solvers.front import TradeOff

Curves = Mapping[str, Sequence[float]]


class Estimates(NamedTuple):
    """A mean and its margin at each count of something, and the count that is chosen."""

    label: str
    counts: Sequence[int]
    values: Sequence[tuple[float, float]]
    chosen: int | None


def save_estimates(panels: Sequence[Estimates], measure: str, path: Path) -> None:
    with figure_saved_to(path, max(7, 4.3 * len(panels)), 3.8) as figure:
        for axes, (label, counts, values, chosen) in zip(
            figure.subplots(1, len(panels), squeeze=False).flat, panels, strict=True
        ):
            means, margins = zip(*values, strict=True)
            axes.errorbar(counts, means, margins, marker="o", markersize=4, capsize=4)
            if chosen is not None:
                axes.plot(chosen, means[list(counts).index(chosen)], "*", color="#d62728", markersize=14)
            axes.set(xlabel=label, xticks=counts)
        figure.axes[0].set(ylabel=measure)
        figure.suptitle("Means with their 95% intervals; a star marks what is enough")


def save_front(front: Sequence[TradeOff], chosen: TradeOff, path: Path) -> None:
    """Each panel shows two objectives, and the third as colour."""
    points, names = np.array([each.objectives for each in front]), ("time, s", "weighted energy, Wh", "normalised cost")
    with figure_saved_to(path, 13, 4.2) as figure:
        for axes, (x, y, shade) in zip(figure.subplots(1, 3), ((0, 1, 2), (0, 2, 1), (1, 2, 0)), strict=True):
            figure.colorbar(axes.scatter(points[:, x], points[:, y], c=points[:, shade], s=22), label=names[shade])
            spot = chosen.objectives[x], chosen.objectives[y]
            axes.scatter(*spot, s=160, facecolors="none", edgecolors="#d62728", linewidths=1.6)
            axes.set(xlabel=names[x], ylabel=names[y])
        figure.suptitle(f"{len(front)} plans that no other beats in all three; the chosen one is circled")


def save_windows(windows: Iterable[Window], lane_map: LaneMap, path: Path, clock: Clock | None = None) -> None:
    listed = list(windows)
    lanes = {lane: row for row, lane in enumerate(sorted({window.lane for window in listed}))}
    colours = {name: f"C{number % 10}" for number, name in enumerate(dict.fromkeys(w.vehicle for w in listed))}
    with figure_saved_to(path, 13, min(60, 1.6 + 0.22 * len(lanes))) as figure:
        axes = figure.subplots()
        for lane, row in lanes.items():
            own = [window for window in listed if window.lane == lane]
            spans = [(window.start, window.end - window.start) for window in own]
            axes.broken_barh(spans, (row - 0.38, 0.76), facecolors=[colours[w.vehicle] for w in own], alpha=0.8)
        axes.set_yticks(range(len(lanes)), [f"{lane_map.lanes[n].start} - {lane_map.lanes[n].end}" for n in lanes])
        axes.set(xlabel="seconds", ylim=(len(lanes), -1), xlim=(0, None))
        show_time_of_day(axes, clock)
        axes.set_title("Time windows on each lane; a long lane can hold several vehicles", loc="left")
        keys = [Patch(color=colour, label=name) for name, colour in colours.items()]
        axes.legend(handles=keys[:20], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def save_curves(
    label: str, values: Sequence[float], curves: Curves, marks: Mapping[str, Sequence[float]], path: Path, log: bool
) -> None:
    """One panel for each curve, with a star at each of its marked values."""
    columns = min(3, len(curves))
    with figure_saved_to(path, max(7, 4.3 * columns), 3.6 * -(-len(curves) // columns)) as figure:
        panels = figure.subplots(-(-len(curves) // columns), columns, squeeze=False).flat
        for axes, (name, curve) in zip(panels, curves.items(), strict=False):
            axes.plot(values, curve, marker="o", markersize=4)
            for mark in marks.get(name, ()):
                axes.plot(mark, curve[list(values).index(mark)], "*", color="#d62728", markersize=14)
            axes.set(xlabel=label, xscale="log" if log else "linear")
            axes.set_xticks(values, [f"{value:.3g}" for value in values])
            axes.minorticks_off()
            axes.set_title(name, loc="left")


def save_main_effects(level_means: Mapping[str, Curves], path: Path) -> None:
    """For each measure, its mean at each level of each factor."""
    with figure_saved_to(path, 13, 7) as figure:
        for axes, (name, curves) in zip(figure.subplots(2, 3).flat, level_means.items(), strict=True):
            for factor, means in curves.items():
                axes.plot(range(1, len(means) + 1), means, marker="o", markersize=4, label=factor)
            axes.set(xlabel="level", xticks=range(1, 6))
            axes.set_title(name, loc="left")
        figure.axes[0].legend(frameon=False)
