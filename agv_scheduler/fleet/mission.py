"""One vehicle's errand, its actions and its progress, on top of its row in the timetable."""

import math
from collections.abc import Iterator
from dataclasses import replace

from agv_scheduler.model.commands import Action, ActionType, Errand, Route, Step, VehicleOutlook
from agv_scheduler.model.state import Pose, VehicleView
from agv_scheduler.traffic.claims import INDEFINITE
from agv_scheduler.traffic.timetable import Candidate, Timetable, stop_end

STANDSTILL = 3.0  # seconds without moving, after which a vehicle is expected to stay as long again


class Mission:
    def __init__(self, name: str, row: int, timetable: Timetable, ids: Iterator[str]) -> None:
        self.name, self.row, self._timetable, self._ids = name, row, timetable, ids
        self.view = VehicleView()
        self.errand: Errand | None = None
        self.actions: list[Action] = []
        self.started_at = 0.0  # when the pick or the charge began
        self.promised = 0.0  # the forecast for `finish` when the route was last searched
        self.searched_at = -math.inf
        self.charged = False
        self.least_level = 0.0  # a charge may be cut short, but not below this
        self.adrift = True  # its route does not lead straight to a resting place, and has no other use
        self.changed = True
        self._revision = 0
        self._active_at = self._ready_since = 0.0
        self._last_pose = Pose(math.inf, math.inf, 0.0)

    @property
    def level(self) -> float:
        return 1.0 if self.view.charge is None else self.view.charge

    @property
    def committed(self) -> bool:
        """An action is released, so the route cannot change until it is done."""
        return bool(self.actions) and self.actions[0].released

    @property
    def picked(self) -> bool:
        return bool(self.actions) and (
            self.actions[0].type == "drop" or (self.actions[0].type == "pick" and self.committed)
        )

    @property
    def at_rest(self) -> bool:
        return not self.actions and self._timetable.reached(self.row) == self._timetable.last(self.row)

    @property
    def limit(self) -> int:
        """The last step that may be released: the vehicle goes no further before its next action is done."""
        if self.view.report.fault:
            return self._timetable.released(self.row)
        return self.actions[0].step if self.actions else self._timetable.last(self.row)

    def observe(self, view: VehicleView, now: float) -> Action | None:
        """Take in the vehicle's reports. Return the action that it has just finished, if any."""
        self.view, timetable = view, self._timetable
        timetable.report(self.row, view.report.step)
        standing = timetable.reached(self.row) == timetable.released(self.row)
        pose, last = view.pose, self._last_pose
        if pose and (math.hypot(pose.x - last.x, pose.y - last.y) > 0.05 or abs(pose.heading - last.heading) > 0.1):
            self._last_pose, self._active_at = pose, now
        elif standing:
            self._active_at = now
        if not (self.committed and standing):
            self._ready_since = now
        if not self.committed or view.report.action != self.actions[0].id:
            return None
        done, self.changed = self.actions.pop(0), True
        if done.type != "drop":
            self.started_at = self._ready_since
        self._ready_since = now
        self._clear_stop(done)
        if not self.actions:
            self.errand, self.searched_at = None, -math.inf
        return done

    def leave_at(self, now: float) -> float:
        """When the vehicle left, or can leave, the point that it last reported."""
        timetable, pose = self._timetable, self.view.pose
        reached = timetable.reached(self.row)
        here = timetable.step(self.row, reached)
        if self.view.report.fault:
            return now + INDEFINITE
        if self.actions and self.actions[0].step == reached:
            here["arrive"] = self._ready_since if self.actions[0].type != "charge" else now
            return max(now, stop_end(here))
        if reached == timetable.released(self.row) or pose is None:
            return now
        if now - self._active_at > STANDSTILL:
            return now + min(now - self._active_at, INDEFINITE / 4)
        arc, network = timetable.step(self.row, reached + 1)["arc"], timetable.network
        covered = math.dist(network.positions[here["point"]], (pose.x, pose.y)) / network.speeds[arc]
        return now - float(min(covered, network.graph.duration[arc]))

    def arrival(self, action: Action) -> float:
        return float(self._timetable.step(self.row, action.step)["arrive"])

    def finish(self) -> float:
        """The forecast end of the last action; without one, of the route."""
        number = self.actions[-1].step if self.actions else self._timetable.last(self.row)
        return stop_end(self._timetable.step(self.row, number))

    def route_end(self) -> float:
        return float(self._timetable.step(self.row, self._timetable.last(self.row))["arrive"])

    def book(self, candidate: Candidate, errand: Errand | None) -> None:
        kinds: list[ActionType] = []
        if errand:
            kinds = ["charge"] if not errand.job else ["drop"] if self.view.report.load else ["pick", "drop"]
            self.charged = not errand.job
        steps = self._timetable.book(self.row, candidate)
        job, level = (errand.job, errand.level) if errand else ("", 0.0)
        self.actions = [
            Action(next(self._ids), k, step, False, job, level) for k, step in zip(kinds, steps, strict=True)
        ]
        self.errand, self.promised, self.adrift, self.changed = errand, candidate.finish, False, True

    def abandon(self) -> None:
        """Drop the actions. The route stays booked until a better one is found."""
        for action in self.actions:
            self._clear_stop(action)
        self.errand, self.actions, self.adrift, self.changed, self.searched_at = None, [], True, True, -math.inf

    def release_action(self) -> None:
        self.actions[0], self.changed = replace(self.actions[0], released=True), True

    def end_charge_at(self, level: float) -> None:
        assert self.errand
        self.actions[0], self.errand = replace(self.actions[0], level=level), replace(self.errand, level=level)
        self.changed = True

    def route(self) -> Route:
        timetable, network = self._timetable, self._timetable.network
        steps = timetable.remaining(self.row)
        columns = steps["point"].tolist(), steps["arc"].tolist(), steps["arrive"].tolist(), steps["depart"].tolist()
        rows = zip(*columns, network.positions[steps["point"]].round(6).tolist(), strict=True)
        listed = tuple(
            Step(
                number,
                x,
                y,
                network.names[point],
                float(network.speeds[arc]) if arc >= 0 else 0.0,
                round(arrive, 3),
                round(depart, 3) if depart < math.inf else None,
            )
            for number, (point, arc, arrive, depart, (x, y)) in enumerate(rows, timetable.reached(self.row))
        )
        self._revision, self.changed = self._revision + 1, False
        return Route(self.name, self._revision, timetable.released(self.row), listed, tuple(self.actions))

    def outlook(self, now: float) -> VehicleOutlook:
        point, time = self._timetable.front(self.row, now)
        if not self.actions:
            return VehicleOutlook(point, time, charged=self.charged)
        first = self._timetable.step(self.row, self.actions[0].step)
        start = self.started_at if self.actions[0].type == "drop" else float(max(first["arrive"], first["not_before"]))
        return VehicleOutlook(point, time, self.errand, start, max(now, self.finish()), self.picked, self.charged)

    def _clear_stop(self, action: Action) -> None:
        if all(other.step != action.step or other is action for other in self.actions):
            step = self._timetable.step(self.row, action.step)
            step["not_before"] = step["dwell"] = 0.0
