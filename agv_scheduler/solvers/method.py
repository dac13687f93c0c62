"""What every method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from agv_scheduler.model.schedule import Schedule
from agv_scheduler.solvers.budget import Budget
from agv_scheduler.solvers.core.arrays import Plan
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.result import Runs

Progress = Callable[[float, float], None]  # share of the budget spent, best objective so far


class Terms(NamedTuple):
    """A request without its problem."""

    budget: Budget
    seed: int
    workers: int
    warm_start: Schedule | None
    lower_bound: float
    progress: Progress


@dataclass(frozen=True)
class Request:
    """A method may stop as soon as it reaches `lower_bound`."""

    encoding: Encoding
    budget: Budget
    seed: int
    workers: int
    warm_start: Schedule | None
    lower_bound: float
    progress: Progress
    settings: Any = None  # the method's own `Settings`, if it has any

    @property
    def terms(self) -> Terms:
        return Terms(self.budget, self.seed, self.workers, self.warm_start, self.lower_bound, self.progress)


@dataclass(frozen=True)
class Answer:
    """`routed` is the plan's schedule with traffic, from a method that routes."""

    plan: Plan
    iterations: int = 0
    lower_bound: float = 0.0
    notes: tuple[str, ...] = ()
    runners_up: tuple[Plan, ...] = ()
    routed: Schedule | None = None
    runs: Runs | None = None
