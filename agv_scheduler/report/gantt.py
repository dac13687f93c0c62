"""Gantt charts of machines and vehicles."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import Operation, Schedule
from agv_scheduler.report.critical_path import Task, critical_path, times_of

CHARGE_STYLE: dict[str, Any] = {"facecolor": "#ffe680", "edgecolor": "#8a7400", "hatch": "////", "linewidth": 0.4}
CRITICAL_STYLE: dict[str, Any] = {"facecolor": "none", "edgecolor": "black", "linewidth": 1.8}
STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}


@contextmanager
def figure_saved_to(path: Path, width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
        yield figure
        try:
            figure.savefig(path)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be written: {getattr(error, 'strerror', error)}", origin=str(path)) from None


def save_gantt(schedule: Schedule, path: Path, title: str = "", highlight: bool = False) -> None:
    rows = sum(map(len, _rows(schedule)))
    with figure_saved_to(path, 13, min(60, 1.4 + 0.32 * rows)) as figure:
        path_tasks = critical_path(schedule) if highlight else []
        _draw(figure.subplots(), schedule, title or f"Makespan {schedule.makespan:g}", path_tasks)


def _draw(axes: Any, schedule: Schedule, title: str, critical: list[Task]) -> None:
    """A job has one colour. Its operations are tall bars, and its transports flat ones."""
    machines, vehicles = _rows(schedule)
    machine_row = {name: float(row) for row, name in enumerate(machines)}
    vehicle_row = {name: row + 0.5 for row, name in enumerate(vehicles, len(machines))}
    bars = [(machine_row[op.machine], op.start, op.end, op.job, 0.8) for op in schedule.operations]
    bars += [(vehicle_row[t.vehicle], t.pickup, t.dropoff, t.job, 0.55) for t in schedule.transports]
    palette, span = matplotlib.colormaps["tab20"], max(schedule.makespan, 1e-9)
    colour = {job: palette(n % 20) for n, job in enumerate(sorted({bar[3] for bar in bars}, key=_natural))}
    for row, height in sorted({(bar[0], bar[4]) for bar in bars}):
        own = [bar for bar in bars if bar[0] == row]
        spans, colours = [(start, end - start) for _, start, end, *_ in own], [colour[bar[3]] for bar in own]
        axes.broken_barh(spans, (row - height / 2, height), facecolors=colours, edgecolor="white", linewidth=0.4)
    for row, start, end, job, _ in bars:
        if end - start > span * 0.0062 * len(job):
            axes.text((start + end) / 2, row, job, ha="center", va="center_baseline", fontsize=6.5)
    for charge in schedule.charges:
        axes.broken_barh(
            [(charge.start, charge.end - charge.start)], (vehicle_row[charge.vehicle] - 0.275, 0.55), **CHARGE_STYLE
        )
    for task in critical:
        row, height = (
            (machine_row[task.machine], 0.8) if isinstance(task, Operation) else (vehicle_row[task.vehicle], 0.55)
        )
        start, end = times_of(task)
        axes.broken_barh([(start, end - start)], (row - height / 2, height), **CRITICAL_STYLE)
    keys = [Patch(label="charging", **CHARGE_STYLE)] * bool(schedule.charges)
    if keys := keys + [Patch(label="critical path", **CRITICAL_STYLE)] * bool(critical):
        axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    axes.set_yticks([*machine_row.values(), *vehicle_row.values()], [*machines, *vehicles])
    axes.set(xlim=(0, span * 1.005), ylim=(len(machines) + len(vehicles) + 0.2, -0.7), xlabel="time")
    axes.set_title(title, loc="left")


def _rows(schedule: Schedule) -> tuple[list[str], list[str]]:
    vehicles = {transport.vehicle for transport in schedule.transports} | {
        charge.vehicle for charge in schedule.charges
    }
    return sorted({op.machine for op in schedule.operations}, key=_natural), sorted(vehicles, key=_natural)


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
