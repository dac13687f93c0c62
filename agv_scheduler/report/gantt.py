"""Gantt charts of machines and vehicles."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from agv_scheduler.model.calendars import WorkingHours
from agv_scheduler.model.clock import SECONDS_PER_DAY, Clock
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import Operation, Schedule, SetUp
from agv_scheduler.report.critical_path import Task, critical_path, times_of

CHARGE_STYLE: dict[str, Any] = {"facecolor": "#ffe680", "edgecolor": "#8a7400", "hatch": "////", "linewidth": 0.4}
SET_UP_STYLE: dict[str, Any] = {"facecolor": "#2b3746", "edgecolor": "white", "hatch": "xxx", "linewidth": 0.4}
BREAK_STYLE: dict[str, Any] = {"facecolor": "#eef0f3", "edgecolor": "#b8c0cc", "hatch": "\\\\\\", "linewidth": 0}
STORE_STYLE: dict[str, Any] = {"facecolor": "none", "edgecolor": "#555555", "hatch": "..", "linewidth": 0}
CRITICAL_STYLE: dict[str, Any] = {"facecolor": "none", "edgecolor": "black", "linewidth": 1.8}
STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
TICK_STEPS = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)  # seconds
MOST_TICKS = 14


@contextmanager
def figure_saved_to(path: Path, width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
        yield figure
        try:
            figure.savefig(path)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be written: {getattr(error, 'strerror', error)}", origin=str(path)) from None


def save_gantt(
    schedule: Schedule,
    path: Path,
    title: str = "",
    highlight: bool = False,
    clock: Clock | None = None,
    hours: Mapping[str, WorkingHours] | None = None,
) -> None:
    """With a `clock` that has a date, the axis shows the time of day. `hours` gives the machines' breaks."""
    rows = sum(map(len, _rows(schedule)))
    with figure_saved_to(path, 13, min(60, 1.4 + 0.32 * rows)) as figure:
        axes, path_tasks = figure.subplots(), critical_path(schedule) if highlight else []
        end = f", ending {clock.show(schedule.makespan)}" if clock and clock.origin is not None else ""
        _draw(axes, schedule, title or f"Makespan {schedule.makespan:g}{end}", path_tasks, hours or {})
        show_time_of_day(axes, clock)


def show_time_of_day(axes: Any, clock: Clock | None) -> None:
    """Relabel an axis of seconds. Ticks fall on round times of the wall clock, also after it changes."""
    span = axes.get_xlim()[1]
    if clock is None or clock.origin is None or span > 1e9:
        return
    days = SECONDS_PER_DAY * math.ceil(span / MOST_TICKS / SECONDS_PER_DAY)
    step = next((step for step in TICK_STEPS if span / step <= MOST_TICKS), days)
    settings, ticks, labels, day = clock.settings(0.0, span), list[float](), [], None
    for (since, lead), until in zip(settings, [*(since for since, _ in settings[1:]), span], strict=True):
        ticks += [n * step - lead for n in range(math.ceil((since + lead) / step), math.ceil((until + lead) / step))]
    for shown in map(clock.local_time, ticks):
        labels.append(shown.strftime("%H:%M" + ":%S" * (step < 60) + "\n%a %Y-%m-%d" * (shown.date() != day)))
        day = shown.date()
    axes.set_xticks(ticks, labels)
    axes.set_xlabel(f"time in {clock.zone or 'UTC'}")


def _draw(axes: Any, schedule: Schedule, title: str, critical: list[Task], hours: Mapping[str, WorkingHours]) -> None:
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
    breaks = {name: hours[name].breaks(0.0, span) for name in machines if name in hours}
    for row, start, end, job, height in bars:
        pauses = breaks.get(machines[int(row)], ()) if height == 0.8 else ()
        edges = [start, *(min(end, max(start, edge)) for pause in pauses for edge in pause), end]
        start, end = max(zip(edges[::2], edges[1::2], strict=True), key=lambda piece: piece[1] - piece[0])
        if end - start > span * 0.0062 * len(job):
            axes.text((start + end) / 2, row, job, ha="center", va="center_baseline", fontsize=6.5)

    def place(task: Task) -> tuple[float, float, float, float]:
        if isinstance(task, Operation | SetUp):
            return machine_row[task.machine], 0.8, *times_of(task)
        return vehicle_row[task.vehicle], 0.55, *times_of(task)

    overlays = [
        ("set-up", SET_UP_STYLE, [*map(place, schedule.setups)]),
        ("break", BREAK_STYLE, [(machine_row[name], 0.8, *pause) for name, own in breaks.items() for pause in own]),
        ("to a store", STORE_STYLE, [place(transport) for transport in schedule.transports if transport.to_store]),
        ("charging", CHARGE_STYLE, [*map(place, schedule.charges)]),
        ("critical path", CRITICAL_STYLE, [*map(place, critical)]),
    ]
    for _, style, boxes in overlays:
        for row, height in {box[:2] for box in boxes}:
            spans = [(start, end - start) for own, _, start, end in boxes if own == row]
            axes.broken_barh(spans, (row - height / 2, height), **style)
    if keys := [Patch(label=label, **style) for label, style, boxes in overlays if boxes]:
        axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderaxespad=0)
    axes.set_yticks([*machine_row.values(), *vehicle_row.values()], [*machines, *vehicles])
    axes.set(xlim=(0, span * 1.005), ylim=(len(machines) + len(vehicles) + 0.2, -0.7), xlabel="time")
    axes.set_title(title, loc="left")


def _rows(schedule: Schedule) -> tuple[list[str], list[str]]:
    vehicles = {transport.vehicle for transport in schedule.transports} | {
        charge.vehicle for charge in schedule.charges
    }
    machines = {op.machine for op in schedule.operations} | {set_up.machine for set_up in schedule.setups}
    return sorted(machines, key=_natural), sorted(vehicles, key=_natural)


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
