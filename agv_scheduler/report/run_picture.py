"""One picture of a run, from its trace: the floor at its busiest, the batteries, and what was done when."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Circle

from agv_scheduler.formats.trace import read_trace
from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport
from agv_scheduler.model.shop import Shop
from agv_scheduler.report.gantt import draw_gantt, figure_saved_to

TRAIL = 40  # pose samples drawn ahead of each vehicle


@dataclass
class _Run:
    times: list[float] = field(default_factory=list)
    poses: list[list[list[float]]] = field(default_factory=list)
    operations: list[Operation] = field(default_factory=list)
    transports: list[Transport] = field(default_factory=list)
    charges: list[Charge] = field(default_factory=list)
    outages: list[tuple[str, float, float]] = field(default_factory=list)


def save_run_picture(shop: Shop, trace: Path, path: Path) -> None:
    run = _read(shop, trace)
    times, poses = np.array(run.times), np.array(run.poses)
    span = max([0.0, *(op.end for op in run.operations), *(trip.dropoff for trip in run.transports)])
    with figure_saved_to(path, 13, 8.4) as figure:
        axes = figure.subplot_mosaic([["floor", "battery"], ["gantt", "gantt"]], width_ratios=[1.5, 1])
        _draw_floor(axes["floor"], shop, times, poses)
        for number, name in enumerate(shop.vehicles):
            axes["battery"].plot(times, 100 * poses[:, number, 2], color=f"C{number}", label=name, linewidth=1.2)
        axes["battery"].set(xlabel="seconds", ylim=(0, 102), xlim=(0, max(times[-1], 1)))
        axes["battery"].set_title("State of charge, %", loc="left")
        axes["battery"].legend(ncols=6, frameon=False, loc="lower center", columnspacing=0.8, handlelength=1)
        done = Schedule(span, tuple(run.operations), tuple(run.transports), tuple(run.charges))
        draw_gantt(axes["gantt"], done, "Operations and transports, as executed")
        axes["gantt"].set_xlabel("seconds")
        rows = [label.get_text() for label in axes["gantt"].get_yticklabels()]
        for machine, start, end in run.outages:
            if machine in rows:
                row = rows.index(machine)
                axes["gantt"].broken_barh([(start, end - start)], (row - 0.4, 0.8), facecolor="#333333")
                axes["gantt"].text((start + end) / 2, row, "down", color="white", ha="center", va="center_baseline")


def _read(shop: Shop, trace: Path) -> _Run:
    run = _Run()
    begun: dict[tuple[str, str], dict[str, Any]] = {}
    for line in read_trace(trace):
        kind, time = line["type"], line["t"]
        if kind == "poses":
            run.times.append(time)
            run.poses.append([line["vehicles"][name] for name in shop.vehicles])
        elif kind in ("op_start", "machine_down", "pick", "charge_start"):
            begun[kind, line.get("machine") or line["vehicle"]] = line
        elif kind in ("op_end", "op_abort"):
            start = begun.pop(("op_start", line["machine"]))["t"]
            run.operations.append(Operation(line["job"], line["index"], line["machine"], start, time))
        elif kind == "drop":
            pick = begun.pop(("pick", line["vehicle"]))
            start = pick["t"] - shop.vehicle_model.handling_time
            run.transports.append(Transport(line["job"], 0, line["vehicle"], pick["node"], line["node"], start, time))
        elif kind == "charge_end":
            start = begun.pop(("charge_start", line["vehicle"]))["t"]
            run.charges.append(Charge(line["vehicle"], start, time, line["node"], 1.0))
        elif kind == "machine_up" and (down := begun.pop(("machine_down", line["machine"]), None)):
            run.outages.append((line["machine"], down["t"], time))
    return run


def _draw_floor(axes: Any, shop: Shop, times: Any, poses: Any) -> None:
    nodes = {name: np.array(position) for name, position in shop.lane_map.nodes.items()}
    for lane in shop.lane_map.lanes:
        start, end = nodes[lane.start], nodes[lane.end]
        axes.plot(*np.array([start, end]).T, color="#d9dde3", linewidth=6, solid_capstyle="round", zorder=1)
        if lane.one_way:
            middle, along = (start + end) / 2, (end - start) / np.linalg.norm(end - start) * 0.3
            axes.annotate(
                "", middle + along, middle - along, arrowprops={"arrowstyle": "->", "color": "#7b8594"}, zorder=2
            )
    labels = dict.fromkeys(shop.parking, ("P", "#f1f3f5")) | dict.fromkeys(shop.chargers, ("charge", "#ffe680"))
    labels |= {node: (node, "#cdeccd") for node in (shop.source, shop.sink) if node}
    labels |= {node: (name, "#cfe0f7") for name, node in shop.machines.items()}
    for node, (text, colour) in labels.items():
        box = {"boxstyle": "round,pad=0.35", "facecolor": colour, "edgecolor": "#7b8594", "linewidth": 0.5}
        axes.text(*nodes[node], text, ha="center", va="center", fontsize=7.5, bbox=box, zorder=3)
    ahead = np.minimum(np.arange(len(times)) + TRAIL, len(times) - 1)
    moment = int(np.linalg.norm(poses[ahead, :, :2] - poses[:, :, :2], axis=2).sum(axis=1).argmax())
    for number in range(poses.shape[1]):
        trail = poses[moment : ahead[moment] + 1, number, :2]
        axes.plot(*trail.T, color=f"C{number}", linewidth=2, zorder=4)
        axes.add_patch(Circle(trail[0], shop.vehicle_model.radius, color=f"C{number}", zorder=5))
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.set_title(f"The floor at {times[moment]:.0f} s, with where each vehicle drove next", loc="left")
