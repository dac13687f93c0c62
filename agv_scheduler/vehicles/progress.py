"""What every adapter keeps: the route that it was given, and how far along that it has told the fleet it is."""

import time
from dataclasses import replace

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Action, Route, Step
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.lane_map import distance_to_leg
from agv_scheduler.model.state import Pose, VehicleReport

RESTART_EPOCH = 1_700_000_000  # Restarts are numbered by the clock, so that they rise even if the journal is lost.


class Progress:
    """Commit the journal before `report` is published, or an `action` begun: neither can be taken back."""

    def __init__(self, name: str, journal: Journal) -> None:
        self._name, self._journal = name, journal
        self.report = journal.read("report", VehicleReport).get(name, VehicleReport())
        self.action = journal.read("action", Action).get(name)
        self.route: Route | None = None

    @property
    def action_id(self) -> str:
        assert self.action
        return f"{self.report.restart}-{self.action.id}"

    def follow(self, route: Route) -> None:
        numbers = [step.number for step in route.steps]
        if (
            not numbers
            or numbers != list(range(numbers[0], numbers[0] + len(numbers)))
            or route.released not in numbers
        ):
            raise InputError("the steps must be numbered without a gap, and include the released one", ("steps",))
        if route.restart == self.report.restart != 0 and route.revision >= self.report.revision:
            self.route, self.report = route, replace(self.report, revision=route.revision)

    def step(self, number: int) -> Step:
        assert self.route
        return self.route.steps[number - self.route.steps[0].number]

    def released_steps(self) -> list[Step]:
        """From the one last reached. Empty without a route that holds it."""
        if not self.route or not self.route.steps[0].number <= self.report.step <= self.route.released:
            return []
        return [self.step(number) for number in range(self.report.step, self.route.released + 1)]

    def first_leg_near(self, pose: Pose, reach: float) -> Step | None:
        """The step at the start of the first released leg that passes so close."""
        steps = self.released_steps()
        legs = zip(steps, steps[1:] or steps, strict=False)
        return next((a for a, b in legs if distance_to_leg((pose.x, pose.y), (a.x, a.y), (b.x, b.y)) <= reach), None)

    def next_action(self) -> Action | None:
        return next((a for a in self.route.actions if a.id > self.report.action), None) if self.route else None

    def charge_level(self) -> float:
        """The level at which the running charge ends; the router may change it, or call it off."""
        assert self.action
        planned = self.next_action() if self.route else self.action
        return planned.level if planned and planned.id == self.action.id else 0.0

    def reach(self, number: int, node: str) -> None:
        if (number, node) != (self.report.step, self.report.node) and number >= self.report.step:
            self.store(replace(self.report, step=number, node=node))

    def begin(self, action: Action | None) -> None:
        self.action = action
        self._journal.write("action", self._name, action)

    def end_action(self, succeeded: bool) -> None:
        assert self.action
        loads = {"pick": self.action.job, "drop": ""} if succeeded else {}
        load = loads.get(self.action.type, self.report.load)
        self.store(replace(self.report, action=self.action.id, failed=not succeeded, load=load))
        self.begin(None)

    def restart(self) -> None:
        """Give the route up, and ask to be located again. The vehicle must stand still."""
        self.route = None
        self.store(replace(self.report, restart=max(self.report.restart + 1, int(time.time()) - RESTART_EPOCH)))

    def store(self, report: VehicleReport) -> None:
        self.report = report
        self._journal.write("report", self._name, report)
