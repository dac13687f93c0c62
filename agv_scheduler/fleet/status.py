"""The fleet at a glance, as plain data for people and scripts."""

from typing import Any

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import TrafficOutlook, VehicleOutlook
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import JobView, MachineView, PlantState, VehicleView

FORMAT = "agv-status/1"


def blocked_alarms(schedule: LiveSchedule) -> list[Alarm]:
    return [Alarm(job, "blocked", cause) for job, cause in schedule.blocked.items()]


def fleet_status(state: PlantState, traffic: TrafficOutlook, schedule: LiveSchedule) -> dict[str, Any]:
    alarms = (*state.alarms, *traffic.alarms, *blocked_alarms(schedule))
    return {
        "format": FORMAT,
        "time": state.time,
        "paused": state.paused,
        "revision": schedule.revision,
        "planned_end": schedule.makespan,
        "jobs_done": state.tally.done,
        "jobs": {name: _job(job) for name, job in state.jobs.items()},
        "cancelled_jobs": {name: _job(job) for name, job in state.cancelled.items()},
        "vehicles": {name: _vehicle(view, traffic.vehicles.get(name)) for name, view in state.vehicles.items()},
        "machines": {name: _machine(view) for name, view in state.machines.items()},
        "alarms": [{"subject": a.subject, "code": a.code, "cause": a.cause, "advice": a.advice} for a in alarms],
    }


def _job(job: JobView) -> dict[str, Any]:
    return {"operations_done": job.done, "place": job.vehicle or job.machine or job.node}


def _machine(view: MachineView) -> dict[str, Any]:
    running = view.report.phase == "running"
    return {"state": "down" if view.report.down else "running" if running else "idle", "job": view.report.job * running}


def _vehicle(view: VehicleView, outlook: VehicleOutlook | None) -> dict[str, Any]:
    errand = outlook.errand if outlook else None
    task = "" if not errand else f"{errand.job} to {errand.target}" if errand.job else f"charge at {errand.target}"
    return {
        "state": "not located" if outlook is None else outlook.trouble or ("busy" if errand else "idle"),
        "position": [view.pose.x, view.pose.y] if view.pose else None,
        "charge": view.charge,
        "load": view.report.load,
        "task": task,
        "waits_for": outlook.waits_for if outlook else "",
    }
