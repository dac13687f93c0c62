"""The fleet at a glance, as plain data for people and scripts."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import TrafficOutlook, VehicleOutlook
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import JobView, MachineView, PlantState, VehicleView
from agv_scheduler.runs.waiting import why_waiting

FORMAT = "agv-status/1"


def plan_alarms(schedule: LiveSchedule) -> list[Alarm]:
    late = (visit for tour in schedule.tours for visit in tour.visits if visit.late)
    return [
        *(Alarm(job, "blocked", cause) for job, cause in schedule.blocked.items()),
        *(Alarm(v.station, "late_call", f"its material will be late, at about {v.arrive:.0f} s") for v in late),
    ]


def fleet_status(
    state: PlantState, traffic: TrafficOutlook, schedule: LiveSchedule, more: Sequence[Alarm] = ()
) -> dict[str, Any]:
    alarms = (*state.alarms, *traffic.alarms, *plan_alarms(schedule), *more)
    return {
        "format": FORMAT,
        "time": state.time,
        "paused": state.paused,
        "revision": schedule.revision,
        "planned_end": schedule.makespan,
        "jobs_done": state.tally.done,
        "jobs": {name: _job(job) for name, job in state.jobs.items()},
        "cancelled_jobs": {name: _job(job) for name, job in state.cancelled.items()},
        "vehicles": {
            name: _vehicle(view, traffic.vehicles.get(name))
            | {"waiting": why_waiting(name, state, traffic.vehicles.get(name))}
            for name, view in state.vehicles.items()
        },
        "stations": list(state.stations),
        "calls": {name: asdict(call) for name, call in state.calls.items()},
        "machines": {name: _machine(view) for name, view in state.machines.items()},
        "alarms": [*map(_alarm, alarms)],
    }


def _alarm(alarm: Alarm) -> dict[str, Any]:
    return {key: getattr(alarm, key) for key in ("subject", "code", "cause", "advice", "is_error")}


def _job(job: JobView) -> dict[str, Any]:
    return {"operations_done": job.done, "place": job.vehicle or job.machine or job.node}


def _machine(view: MachineView) -> dict[str, Any]:
    running = view.report.phase == "running"
    return {"state": "down" if view.report.down else "running" if running else "idle", "job": view.report.job * running}


def _vehicle(view: VehicleView, outlook: VehicleOutlook | None) -> dict[str, Any]:
    errand = outlook.errand if outlook else None
    task = ""
    if errand:
        what = f"{errand.action} material at" if errand.action else f"{errand.job} to" if errand.job else "charge at"
        task = f"{what} {errand.target}"
    return {
        "state": "not located" if outlook is None else outlook.trouble or ("busy" if errand else "idle"),
        "position": [view.pose.x, view.pose.y] if view.pose else None,
        "charge": view.charge,
        "load": view.report.load,
        "retired": view.retired,
        "task": task,
        "waits_for": outlook.waits_for if outlook else "",
    }
