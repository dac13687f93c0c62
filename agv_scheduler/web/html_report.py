"""A run as one HTML file that needs nothing else."""

import base64
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.model.shop import Shop
from agv_scheduler.report.accounts import tables
from agv_scheduler.report.critical_path import critical_path
from agv_scheduler.report.order_list import order_rows
from agv_scheduler.report.shift import shift_figures
from agv_scheduler.runs.history import Frame
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.web.page_data import (
    WEB,
    bars,
    baseline_bars,
    break_bars,
    clock_data,
    filling_bars,
    floor_data,
    outage_bars,
)

if TYPE_CHECKING:  # The dashboard does without the compiled routing.
    from agv_scheduler.traffic.site import Site

SCRIPTS = ("draw.js", "floor.js", "gantt.js", "orders.js", "report.js")
MOST_LANES = 40  # in the chart of time windows; the busiest are shown
REACTION = 2.0  # seconds; what began so soon after its job was ready did not wait for anything else
AT_A_NODE = 0.05  # metres


def save_report(site: "Site", watch: RunWatch, summary: dict[str, str], path: Path) -> None:
    page = report_page(site.shop, watch, summary, windows=list(_windows(site, watch.history.frames)))
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", origin=str(path)) from None


def report_page(
    shop: Shop,
    watch: RunWatch,
    summary: dict[str, str],
    period: tuple[float, float] | None = None,
    windows: Sequence[Any] = (),
) -> str:
    """Of the whole run, or of a period in it."""
    history, state = watch.history, watch.state
    executed, planned = history.executed(), history.first_plan or Schedule(0.0)
    since, end = period or (0.0, max(executed.makespan, state.time if state else 0.0, 1.0))
    frames = [frame for frame in history.frames if since <= frame.time <= end]
    vehicles = list(dict.fromkeys([*shop.vehicles, *history.models]))
    clock = state.clock if state else shop.clock
    hours, horizon = shop.working_hours(clock), end if period else max(end, planned.makespan)
    figures = shift_figures(history, hours, vehicles, min(end, max(since, kept := history.whole_since())), end)
    if kept > since:
        summary = summary | {"incomplete": f"the four figures begin at {clock.show(kept)}; older work is not kept"}
    orders = order_rows(history, state, hours) if state else []
    orders = [row for row in orders if row.is_open or since <= (row.finish or 0.0) <= end]
    latest = max([horizon, *(time for row in orders for time in (row.due, row.finish) if time)])
    actual = bars(executed, since, end, set(critical_path(executed, REACTION))) + bars(history.under_way(), since, end)
    data = {
        "floor": floor_data(shop),
        "vehicles": vehicles,
        "summary": list(summary.items()),
        "figures": figures.in_words(),
        "tables": list(tables(watch, clock, period)),
        "since": since,
        "end": end,
        "horizon": horizon,
        "clock": clock_data(clock, 0.0, latest),
        "models": [history.models.get(name, DEFAULT_MODEL) for name in vehicles],
        "breaks": break_bars(hours, since, horizon),
        "fillings": filling_bars(history.fillings(), since),
        "use": [*figures.machines, *figures.vehicles],
        "orders": [row._asdict() for row in orders],
        "planned": bars(planned, since, horizon, set(critical_path(planned))),
        "baselines": baseline_bars(history.baselines.values(), since, horizon),
        "actual": actual + outage_bars(history.outages(), since),
        "times": [round(frame.time, 2) for frame in frames],
        "frames": [[_sample(frame, name) for name in vehicles] for frame in frames],
        "windows": windows,
    }
    script = "\n".join((WEB / name).read_text(encoding="utf-8") for name in SCRIPTS)
    parts = {
        "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "style": (WEB / "style.css").read_text(encoding="utf-8"),
        "script": script,
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    }
    return (WEB / "report.html").read_text(encoding="utf-8").format_map(parts)


def _sample(frame: Frame, vehicle: str) -> list[Any] | None:
    if vehicle not in frame.vehicles:
        return None
    x, y, heading, charge, loaded = frame.vehicles[vehicle]
    return [round(x, 2), round(y, 2), round(heading, 1), None if charge is None else round(charge, 3), int(loaded)]


def _windows(site: "Site", frames: list[Frame]) -> Iterator[list[Any]]:
    """Bars of when each vehicle was on each of the busiest lanes. One that rests on a node is on none."""
    network, spans = site.network, defaultdict[int, list[list[Any]]](list)
    nodes, lane_at = network.positions[: len(network.point_of)], dict[tuple[float, float], int | None]()
    current: dict[str, tuple[int | None, list[Any]]] = {}
    for frame in frames:
        for name, (x, y, *_) in frame.vehicles.items():
            spot = round(x, 1), round(y, 1)
            if spot not in lane_at:
                arc = network.arc_under(x, y, 0.0, 0.5) if np.hypot(*(nodes - spot).T).min() > 2 * AT_A_NODE else None
                lane_at[spot] = None if arc is None else int(network.lanes[arc])
            lane, span = current.get(name, (None, [0.0, 0.0]))
            if lane is not None:
                span[1] = frame.time
            if (new := lane_at[spot]) != lane:
                current[name] = new, [frame.time, frame.time, name]
                if new is not None:
                    spans[new].append(current[name][1])
    for number in sorted(sorted(spans, key=lambda lane: -len(spans[lane]))[:MOST_LANES]):
        ends = site.shop.lane_map.lanes[number]
        for start, end, name in spans[number]:
            yield ["window", f"{ends.start} - {ends.end}", round(start, 1), round(end, 1), name, False]
