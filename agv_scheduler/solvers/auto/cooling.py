"""How the temperature falls, and which kind of annealing runs when.

Temperatures, softness and slack are multiples of `time_scale`. The choices depend only on a
problem's size and kind, and on the budget.
"""

from dataclasses import dataclass, replace

from agv_scheduler.solvers.auto.walker import Climate
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Instance, Plan

SMALL = 100  # tasks
FULL_EFFORT = 6000.0  # iterations per task; with fewer, a hot start would undo more than the search can rebuild
LEAST_HEAT = 0.1


@dataclass(frozen=True)
class Stage:
    """Each pair is a value at the stage's start and at its end. A `softness` of 0 prices plans in full."""

    share: float
    temperature: tuple[float, float]
    softness: tuple[float, float] = (0.0, 0.0)
    driving_weight: float = 0.1
    driving_slack: float = 3.0
    coarse: bool = False

    def climate(self, progress: float, scale: float, vehicles: int) -> Climate:
        def between(pair: tuple[float, float]) -> float:
            return float(scale * pair[0] ** (1 - progress) * pair[1] ** progress)

        weight, slack = self.driving_weight / max(1, vehicles), self.driving_slack * scale
        return Climate(between(self.temperature), between(self.softness), weight, slack)


COARSE = Stage(0.95, (0.16, 0.04), coarse=True)
POLISH = Stage(0.05, (0.05, 0.02))
SOFT = Stage(1.0, (0.2, 0.032), softness=(0.9, 0.25), driving_weight=0.25, driving_slack=0.4)
IN_FULL = Stage(1.0, (0.14, 0.012), driving_weight=0.5, driving_slack=0.7)
SMALL_IN_FULL = replace(IN_FULL, temperature=(0.2, 0.015), driving_slack=1.5)


def stages(instance: Instance, tasks: int, effort: float) -> list[Stage]:
    """`effort` is the iterations that one chain gets for each task."""
    has_tails = not (instance.energy.limited or instance.has_due_times)
    if tasks <= SMALL:
        return [COARSE, POLISH] if has_tails else [SMALL_IN_FULL]
    stage = SOFT if has_tails else IN_FULL
    heat = min(1.0, max(LEAST_HEAT, (effort / FULL_EFFORT) ** 0.5))
    # The more vehicles share the work, the less one move can change the makespan.
    share = (2 / max(2, instance.first_charger - instance.first_vehicle)) ** 0.5
    hot, cold = share * heat, share * heat**0.5
    return [replace(stage, temperature=(stage.temperature[0] * hot, stage.temperature[1] * cold))]


def time_scale(plan: Plan) -> float:
    """The mean duration of a task in a small plan. In a large one, of a trip, unless trips are next to nothing."""
    tasks = plan.tasks[plan.order]
    tasks = tasks[tasks["resource"] != NO_RESOURCE]
    if not tasks["duration"].any():
        return 1.0
    mean, trips = float(tasks["duration"].mean()), tasks["duration"][tasks["is_trip"]]
    return mean if len(plan.order) <= SMALL else max(0.3 * mean, float(trips.sum()) / max(1, len(trips)))


def chain_length(tasks: int) -> float:
    """The iterations beyond which one more chain gains more than a longer one."""
    return 0.7 * tasks**3 + 20_000
