"""Why a vehicle is not driving, in words."""

from agv_scheduler.model.commands import VehicleOutlook
from agv_scheduler.model.schedule import Transport
from agv_scheduler.model.state import PlantState


def why_waiting(name: str, state: PlantState, outlook: VehicleOutlook | None, next_transport: Transport | None) -> str:
    """Empty for one that is driving, or at work at a dock."""
    view = state.vehicles[name]
    if outlook is None:
        return "it is not located yet"
    if view.hold or state.paused:
        return view.report.fault or (f"it is {view.hold}" if view.hold else "the fleet is paused")
    if outlook.at_action or not outlook.standing:
        return ""
    if outlook.waits_for:
        return f"{outlook.waits_for} has the way first"
    errand = outlook.errand
    if outlook.way_is_shut:
        return "its way is closed, or blocked by a stopped vehicle"
    if errand and not outlook.picked and errand.job in state.jobs:
        return _for_job(errand.job, state)
    if errand:
        return ""
    if outlook.trouble:
        return f"it is {outlook.trouble}"
    return _for_job(next_transport.job, state) or "its next trip is not due yet" if next_transport else "it has no work"


def _for_job(name: str, state: PlantState) -> str:
    job = state.jobs.get(name)
    if job is None:
        return ""
    if job.machine or job.vehicle:
        return f"its next load, {name}, is still on {job.machine or job.vehicle}"
    if job.release > state.time:
        return f"its next load, {name}, is released at {job.release:.0f} s"
    return f"its next load, {name}, is at {job.node} and not ready"
