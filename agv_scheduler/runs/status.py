"""The fleet at a glance, as plain data for people and scripts."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.commands import TrafficOutlook, VehicleOutlook
from agv_scheduler.model.machines import family_set_up_by
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import JobView, MachineView, PlantState, VehicleView
from agv_scheduler.runs.waiting import why_waiting

FORMAT = "agv-status/1"


def plan_alarms(schedule: LiveSchedule, clock: Clock | None = None) -> list[Alarm]:
    show = (clock or Clock()).show
    late = (visit for tour in schedule.tours for visit in tour.visits if visit.late)
    return [
        *(Alarm(job, "blocked", cause) for job, cause in schedule.blocked.items()),
        *(Alarm(v.station, "late_call", f"its material will be late, at about {show(v.arrive)}") for v in late),
    ]


def open_jobs(state: PlantState) -> dict[str, JobView]:
    """Without the cancelled ones that a vehicle has yet to take away."""
    return {name: job for name, job in state.jobs.items() if not job.is_cancelled}


def fleet_status(
    state: PlantState, traffic: TrafficOutlook, schedule: LiveSchedule, more: Sequence[Alarm] = ()
) -> dict[str, Any]:
    alarms = (*state.alarms, *traffic.alarms, *plan_alarms(schedule, state.clock), *more)
    in_the_way = {name: job for name, job in state.jobs.items() if job.is_cancelled}
    return {
        "format": FORMAT,
        "time": state.time,
        "date": state.clock.iso(state.time),
        "timezone": state.clock.zone or None,
        "paused": state.paused,
        "revision": schedule.revision,
        "planned_end": schedule.makespan,
        "planned_end_date": state.clock.iso(schedule.makespan),
        "jobs_done": state.tally.done,
        "jobs": {name: _job(job) for name, job in open_jobs(state).items()},
        "cancelled_jobs": {name: _job(job) for name, job in (state.cancelled | in_the_way).items()},
        "places_taken": dict(state.places_taken()),
        "to_clear": {name: job.node for name, job in in_the_way.items() if job.takes_a_place} | state.leftovers,
        "vehicles": {
            name: _vehicle(view, traffic.vehicles.get(name))
            | {"waiting": why_waiting(name, state, traffic.vehicles.get(name))}
            for name, view in state.vehicles.items()
        },
        "stations": list(state.stations),
        "calls": {
            name: asdict(call) | {"date": state.clock.iso(call.time), "deadline_date": state.clock.iso(call.deadline)}
            for name, call in state.calls.items()
        },
        "machines": {name: _machine(view) for name, view in state.machines.items()},
        "alarms": [*map(_alarm, alarms)],
    }


def _alarm(alarm: Alarm) -> dict[str, Any]:
    return {key: getattr(alarm, key) for key in ("subject", "code", "cause", "advice", "is_error")}


def _job(job: JobView) -> dict[str, Any]:
    return {"operations_done": job.done, "place": job.vehicle or job.machine or job.node}


def _machine(view: MachineView) -> dict[str, Any]:
    running = view.report.phase == "running"
    set_up = family_set_up_by(view.report.job) * running
    return {
        "state": "unknown" if view.report.unknown else "down" if view.report.down else "running" if running else "idle",
        "job": view.report.job * (running and not set_up),
        "setting_up": set_up,
        "family": view.prepared or view.family,
    }


def _vehicle(view: VehicleView, outlook: VehicleOutlook | None) -> dict[str, Any]:
    errand = outlook.errand if outlook else None
    task = ""
    if errand:
        what = f"{errand.action} material at" if errand.action else f"{errand.job} to" if errand.job else "charge at"
        task = f"{what} {errand.target}"
    return {
        "state": "not located" if outlook is None else outlook.trouble or ("busy" if errand else "idle"),
        "position": [view.pose.x, view.pose.y] if view.pose else None,
        "model": view.model,
        "charge": view.charge,
        "load": view.report.load,
        "retired": view.retired,
        "task": task,
        "waits_for": outlook.waits_for if outlook else "",
    }
