"""Why a vehicle is not driving, in words."""

from agv_scheduler.model.commands import VehicleOutlook
from agv_scheduler.model.state import PlantState


def why_waiting(name: str, state: PlantState, outlook: VehicleOutlook | None) -> str:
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
    if errand := outlook.errand:
        return _for_job(errand.job, state) if not outlook.picked else ""
    if outlook.trouble:
        return f"it is {outlook.trouble}"
    if outlook.wait and outlook.wait.rule == "dock_has_room":  # The job that it names is the one in the way.
        return outlook.wait.why
    return (_for_job(outlook.wait.job, state) or outlook.wait.why) if outlook.wait else ""


def _for_job(name: str, state: PlantState) -> str:
    if (job := state.jobs.get(name)) is None:
        return ""
    if job.machine or job.vehicle:
        return f"its next load, {name}, is still on {job.machine or job.vehicle}"
    if job.release > state.time:
        return f"its next load, {name}, is released at {state.clock.show(job.release)}"
    return f"its next load, {name}, is at {job.node} and not ready"
