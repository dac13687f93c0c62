"""What a solver reports."""

from dataclasses import dataclass, field
from typing import Literal

from agv_scheduler.model.schedule import Schedule

Status = Literal["optimal", "feasible", "infeasible"]


@dataclass(frozen=True)
class Runs:
    """Of a genetic algorithm. A whole run has so many `generations`; the longest that was cut short `reached` fewer."""

    finished: int
    cut_short: int
    generations: int
    reached: int


@dataclass(frozen=True)
class Result:
    """`infeasible` means that no feasible plan was found, and the schedule is the nearest miss.

    `notes` says what the method did and left out. `runtime` is in wall seconds. Only a genetic algorithm has `runs`.
    """

    schedule: Schedule
    status: Status
    objective: float
    lower_bound: float
    runtime: float
    iterations: int
    notes: tuple[str, ...] = ()
    runners_up: tuple[Schedule, ...] = field(default=(), repr=False)  # internal: for the live planner
    runs: Runs | None = None

    @property
    def gap(self) -> float:
        """The share of the objective that a better plan could save at most."""
        return (self.objective - self.lower_bound) / self.objective if self.objective else 0.0
