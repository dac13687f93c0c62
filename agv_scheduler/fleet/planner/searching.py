"""One search for the planner. It is slow, so the caller chooses the thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Schedule
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.solve import solve

FEW_TASKS = 100  # One search does for so few. With more, the first is longer and others follow.
MOST_EFFORT = 8.0
MANY_TASKS = 400  # Each rival of so large a plan would keep the planner from the next event.
VAST = 1000  # tasks; the plant moves on too little between two small changes for another search to pay


class Findings(NamedTuple):
    """The best schedule comes first."""

    schedules: tuple[Schedule, ...]
    iterations: int


def tasks_of(problem: Problem) -> int:
    return sum(2 * len(job.operations) + 1 for job in problem.jobs)


@dataclass(frozen=True)
class Search:
    problem: Problem
    warm_start: Schedule | None

    def run(
        self,
        solver: str,
        stop: Stop,
        seed: int,
        workers: int | None = None,
        give_way: Callable[[], None] = lambda: None,
    ) -> Findings:
        """The priority rules' plan is always a rival of `auto`'s. `give_way` is called often, and may block."""
        problem, tasks = self.problem, tasks_of(self.problem)
        effort = 1.0 if self.warm_start or solver != "auto" else min(MOST_EFFORT, max(1.0, tasks / FEW_TASKS))
        stop = Stop(
            stop.seconds and stop.seconds * effort, stop.iterations and int(stop.iterations * effort), stop.cancel
        )
        found = solve(
            problem,
            stop,
            seed,
            solver=solver,
            warm_start=self.warm_start,
            workers=workers,
            give_way=give_way,
            runners_up=2 * (tasks < MANY_TASKS),
        )
        schedules = [found.schedule, *found.runners_up]
        if solver == "auto":
            by_rule = solve(problem, replace(stop, cancel=None), solver="dispatch", give_way=give_way)
            if tasks < MANY_TASKS or (
                by_rule.status != "infeasible" and self._rehearses_as_well(by_rule.schedule, found.schedule, give_way)
            ):
                schedules.append(by_rule.schedule)
        return Findings(tuple(schedules), min(found.iterations, stop.iterations or 0))

    def _rehearses_as_well(self, rival: Schedule, best: Schedule, give_way: Callable[[], None]) -> bool:
        values = []
        for schedule in (rival, best):
            give_way()
            routed = self.problem.router and self.problem.router(self.problem, schedule)
            values.append(self.problem.value_of(routed or schedule))
        return values[0] <= values[1]
