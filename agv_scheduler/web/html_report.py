"""A run as one HTML file that needs nothing else."""

import base64
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.calendars import WorkingHours
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.report.accounts import tables
from agv_scheduler.report.critical_path import critical_path
from agv_scheduler.runs.history import Frame
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.traffic.site import Site
from agv_scheduler.web.page_data import WEB, bars, break_bars, clock_data, floor_data, outage_bars

MOST_LANES = 40  # in the chart of time windows; the busiest are shown
REACTION = 2.0  # seconds; what began so soon after its job was ready did not wait for anything else
AT_A_NODE = 0.05  # metres


def save_report(site: Site, watch: RunWatch, summary: dict[str, str], path: Path) -> None:
    history = watch.history
    executed, planned = history.executed(), history.first_plan or Schedule(0.0)
    vehicles = list(
        dict.fromkeys([*site.shop.vehicles, *(name for frame in history.frames for name in frame.vehicles)])
    )
    clock = watch.state.clock if watch.state else site.shop.clock
    end = max(executed.makespan, watch.state.time if watch.state else 0.0, 1.0)
    hours, horizon = site.shop.working_hours(clock), max(end, planned.makespan)
    data = {
        "floor": floor_data(site.shop),
        "vehicles": vehicles,
        "summary": list(summary.items()),
        "tables": list(tables(watch, clock)),
        "end": end,
        "clock": clock_data(clock, 0.0, horizon),
        "models": [history.models.get(name, DEFAULT_MODEL) for name in vehicles],
        "breaks": break_bars(hours, 0.0, horizon),
        "fillings": [["filling", *filling, False] for filling in history.fillings()],
        "use": list(_use(executed, hours, vehicles, end)),
        "planned": bars(planned, critical=set(critical_path(planned))),
        "actual": bars(executed, critical=set(critical_path(executed, REACTION))) + outage_bars(history.outages()),
        "times": [round(frame.time, 2) for frame in history.frames],
        "frames": [[_sample(frame, name) for name in vehicles] for frame in history.frames],
        "windows": list(_windows(site, history.frames)),
    }
    script = "\n".join((WEB / name).read_text(encoding="utf-8") for name in ("draw.js", "report.js"))
    parts = {
        "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "style": (WEB / "style.css").read_text(encoding="utf-8"),
        "script": script,
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    }
    try:
        path.write_text((WEB / "report.html").read_text(encoding="utf-8").format_map(parts), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", origin=str(path)) from None


def _use(executed: Schedule, hours: Mapping[str, WorkingHours], vehicles: list[str], end: float) -> Iterator[list[Any]]:
    """Each one's name, and the shares of its working time spent on jobs and on set-ups."""
    working, setting_up, carrying = (defaultdict[str, float](float) for _ in range(3))
    for op in executed.operations:
        working[op.machine] += op.duration
    for set_up in executed.setups:
        setting_up[set_up.machine] += hours[set_up.machine].worked(set_up.start, set_up.end)
    for transport in executed.transports:
        carrying[transport.vehicle] += transport.dropoff - transport.pickup
    for name, own in hours.items():
        open_for = own.worked(0.0, end) or 1.0
        yield [name, working[name] / open_for, setting_up[name] / open_for]
    yield from ([name, carrying[name] / end, 0.0] for name in vehicles)


def _sample(frame: Frame, vehicle: str) -> list[Any] | None:
    if vehicle not in frame.vehicles:
        return None
    x, y, heading, charge, loaded = frame.vehicles[vehicle]
    return [round(x, 2), round(y, 2), round(heading, 1), None if charge is None else round(charge, 3), int(loaded)]


def _windows(site: Site, frames: list[Frame]) -> Iterator[list[Any]]:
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
