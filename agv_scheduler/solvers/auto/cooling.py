"""How the temperature falls, and which kind of annealing runs when.

The choices depend only on a problem's size, kind and mean durations, and on the budget.
"""

from dataclasses import dataclass, replace

from agv_scheduler.solvers.auto.walker import Climate
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Instance, Plan

SMALL, MEDIUM = 100, 400  # tasks
FAST_SHARE = 0.4
FULL_EFFORT = 6000.0  # iterations per task; with fewer, a hot start would undo more than the search can rebuild
LEAST_HEAT = 0.2


@dataclass(frozen=True)
class Stage:
    """Each pair is a value at the stage's start and at its end. A `softness` of 0 prices plans in full."""

    share: float
    temperature: tuple[float, float]
    softness: tuple[float, float] = (0.0, 0.0)
    driving_weight: float = 0.1
    driving_slack: float = 3.0
    coarse: bool = False

    def scaled(self, unit: float, hot: float, cold: float) -> "Stage":
        """In the problem's time: `unit` for lengths, and the other two for the first and last temperature."""
        return replace(
            self,
            temperature=(self.temperature[0] * hot, self.temperature[1] * cold),
            softness=(self.softness[0] * unit, self.softness[1] * unit),
            driving_slack=self.driving_slack * unit,
        )

    def climate(self, progress: float, vehicles: int, least_driving_weight: float) -> Climate:
        def between(pair: tuple[float, float]) -> float:
            return float(pair[0] ** (1 - progress) * pair[1] ** progress)

        weight = max(least_driving_weight, self.driving_weight / max(1, vehicles))
        return Climate(between(self.temperature), between(self.softness), weight, self.driving_slack)


COARSE = Stage(0.9, (0.24, 0.05), coarse=True)
POLISH = Stage(0.1, (0.1, 0.04), driving_weight=0.0)
SOFT = Stage(1.0, (0.2, 0.032), softness=(0.9, 0.25), driving_weight=0.25, driving_slack=0.4)
IN_FULL = Stage(1.0, (0.14, 0.012), driving_weight=0.5, driving_slack=0.7)
BY_ENDS = Stage(1.0, (0.12, 0.02), softness=(1.0, 0.2), driving_weight=2.0, driving_slack=0.4)
MACHINES_ONLY = Stage(1.0, (1.5, 0.2), softness=(5.0, 1.0), driving_weight=0.0, driving_slack=10.0)
SMALL_IN_FULL = replace(IN_FULL, temperature=(0.2, 0.015), driving_slack=1.5)


def stages(instance: Instance, plan: Plan, effort: float) -> list[Stage]:
    """`effort` is the iterations that one chain gets for each task."""
    if instance.first_vehicle == instance.first_charger and instance.has_penalties and len(plan.order) > SMALL:
        return [_for_many_tasks(MACHINES_ONLY, instance, plan, effort)]
    if len(plan.order) > SMALL:
        fast = _for_many_tasks(BY_ENDS if instance.has_penalties else SOFT, instance, plan, effort)
        if instance.energy.limited and len(plan.order) <= MEDIUM and effort >= FULL_EFFORT:
            # Only pricing in full can add a charge, or move it to another charger.
            return [replace(fast, share=FAST_SHARE), replace(in_full(instance, plan, effort), share=1 - FAST_SHARE)]
        return [fast]
    if instance.energy.limited or instance.has_penalties:
        return [in_full(instance, plan, effort)]
    task, transport = _mean_durations(plan)
    # What is left to gain at the end is of the size of a transport, however long the operations are.
    fine = min(task, max(0.1 * task, transport))
    return [COARSE.scaled(task, task, (task * fine) ** 0.5), POLISH.scaled(task, fine, fine)]


def in_full(instance: Instance, plan: Plan, effort: float) -> Stage:
    if len(plan.order) > SMALL:
        return _for_many_tasks(IN_FULL, instance, plan, effort)
    task = _mean_durations(plan)[0]
    return SMALL_IN_FULL.scaled(task, task, task)


def _for_many_tasks(stage: Stage, instance: Instance, plan: Plan, effort: float) -> Stage:
    task, transport = _mean_durations(plan)
    unit, heat = max(0.3 * task, transport), min(1.0, max(LEAST_HEAT, (effort / FULL_EFFORT) ** 0.5))
    # The more vehicles share the work, the less one move can change the makespan.
    share = unit * (2 / max(2, instance.first_charger - instance.first_vehicle)) ** 0.5
    return stage.scaled(unit, share * heat, share * heat**0.5)


def chain_length(tasks: int) -> float:
    """The iterations beyond which one more chain gains more than a longer one."""
    return 0.7 * tasks**3 + 20_000


def _mean_durations(plan: Plan) -> tuple[float, float]:
    """Of all tasks, and of the transports."""
    tasks = plan.tasks[plan.order]
    tasks = tasks[tasks["resource"] != NO_RESOURCE]
    transports = tasks["duration"][tasks["is_transport"]]
    return float(tasks["duration"].mean()) if tasks["duration"].any() else 1.0, float(transports.sum()) / max(
        1, len(transports)
    )
