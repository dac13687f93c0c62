"""What is published of a plan, and whether that still fits the plant."""

from collections.abc import Sequence

from agv_scheduler.fleet.planner.dock_queues import without_gates
from agv_scheduler.fleet.planner.situation import Situation
from agv_scheduler.model.delivery import Tour
from agv_scheduler.model.schedule import LiveSchedule, Schedule

FAR_DRIFT = 0.05  # Work that is far ahead may be off by this share of the time until then.


def departures(
    published: LiveSchedule, situation: Situation, plan: Schedule, present: float, limit: float
) -> tuple[str, ...]:
    """How the published schedule no longer fits the plant. Up to `limit` seconds of drift do not count."""
    whole = joined(situation.frozen, plan)
    starts = {(op.job, op.index, op.machine): op.start for op in published.operations}
    starts |= {(t.job, t.index, f"{t.vehicle}>{t.target}"): t.dropoff for t in published.transports}
    now = {(op.job, op.index, op.machine): op.start for op in whole.operations}
    now |= {(t.job, t.index, f"{t.vehicle}>{t.target}"): t.dropoff for t in whole.transports}
    if not {tour.id for tour in situation.tours} <= {tour.id for tour in published.tours}:
        return ("material_call",)
    if _lateness(situation.tours) != _lateness(published.tours):
        return ("deviation",)
    if not now.keys() <= starts.keys() or blocked_jobs(situation, plan) != published.blocked:
        return ("deviation",)
    late = any(abs(time - starts[key]) > max(limit, FAR_DRIFT * (time - present)) for key, time in now.items())
    return ("drift",) if late else ()


def blocked_jobs(situation: Situation, plan: Schedule) -> dict[str, str]:
    """With the jobs that the plan could not take to their end, since it found no place for them."""
    problem, stuck = situation.problem, {}
    if problem.plant_features:
        worked, carried = {(op.job, op.index) for op in plan.operations}, {(t.job, t.target) for t in plan.transports}
        for job in problem.jobs:
            left = (own for index, own in enumerate(job.operations, job.done) if (job.id, index) not in worked)
            docks = [problem.machines[name].place for name in next(left, ())]
            if not docks and (end := problem.exit_of(job)) and job.stays and (job.id, end) not in carried:
                docks = [end]
            if docks:
                stuck[job.id] = f"no place will be free for it at {' or '.join(dict.fromkeys(docks))}"
    return stuck | situation.blocked


def _lateness(tours: Sequence[Tour]) -> dict[str, set[str]]:
    return {tour.id: {visit.station for visit in tour.visits if visit.late} for tour in tours}


def joined(frozen: Schedule, plan: Schedule) -> Schedule:
    plan = without_gates(plan)
    return Schedule(
        max(frozen.makespan, plan.makespan),
        frozen.operations + plan.operations,
        frozen.transports + plan.transports,
        frozen.charges + plan.charges,
        setups=frozen.setups + plan.setups,
    )
