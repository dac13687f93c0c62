"""One vehicle's errand, its actions and its progress, on top of its row in the timetable."""

import math
from dataclasses import dataclass, replace

from agv_scheduler.model.commands import Action, ActionType, Errand, Route, Step, VehicleOutlook
from agv_scheduler.model.state import Pose, VehicleView
from agv_scheduler.traffic.claims import INDEFINITE
from agv_scheduler.traffic.timetable import Candidate, Timetable, stop_end

STANDSTILL = 3.0  # seconds without moving, after which a vehicle is expected to stay as long again


@dataclass(frozen=True)
class VehicleRecord:
    """What must outlive the router: all that the vehicle may have been told."""

    reached: int
    released: int
    revision: int
    last_action_id: int
    errand: Errand | None
    actions: tuple[Action, ...]
    started_at: float
    charged: bool
    restart: int = 0


class RoutedVehicle:
    def __init__(self, name: str, row: int, timetable: Timetable) -> None:
        self.name, self.row, self.timetable = name, row, timetable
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
        self.stopped = ""  # why it is an obstacle to be routed around
        self.benched = ""  # why it may move, but takes no work
        self.drain = 1.0
        self.failures, self.failed_at = 0, 0.0  # of the next action
        self.active_at = self.ready_since = math.inf  # when it last moved, and when its action could begin
        self.revision = self.restart = self._last_action_id = 0
        self.paused = False
        self._last_pose = Pose(math.inf, math.inf, 0.0)

    def record(self) -> VehicleRecord:
        steps = self.timetable.reached(self.row), self.timetable.released(self.row)
        counters = self.revision, self._last_action_id
        actions = tuple(self.actions)
        return VehicleRecord(*steps, *counters, self.errand, actions, self.started_at, self.charged, self.restart)

    def resume(self, record: VehicleRecord) -> None:
        self.revision, self._last_action_id, self.charged = record.revision, record.last_action_id, record.charged
        self.errand, self.actions, self.started_at = record.errand, list(record.actions), record.started_at
        self.adrift, self.restart = not record.actions, record.restart

    @property
    def level(self) -> float:
        return 1.0 if self.view.charge is None else self.view.charge

    @property
    def committed(self) -> bool:
        """An action is released, so the route cannot change until it is done."""
        return bool(self.actions) and self.actions[0].released

    @property
    def picked(self) -> bool:
        kind = self.actions[0].type if self.actions else ""
        return kind in ("drop", "unload") or (kind == "pick" and self.committed)

    @property
    def standing(self) -> bool:
        """It has driven all that was released."""
        return self.timetable.reached(self.row) == self.timetable.released(self.row)

    @property
    def at_rest(self) -> bool:
        return not self.actions and self.timetable.reached(self.row) == self.timetable.last(self.row)

    @property
    def limit(self) -> int:
        """The last step that may be released: the vehicle goes no further before its next action is done."""
        if self.stopped:
            return self.timetable.released(self.row)
        return self.actions[0].step if self.actions else self.timetable.last(self.row)

    def observe(self, view: VehicleView, now: float, fleet_paused: bool) -> Action | None:
        """Take in the vehicle's reports. Return the action that it has just finished, if any."""
        self.view, report, pose, last = view, view.report, view.pose, self._last_pose
        if self.paused != (view.paused or fleet_paused):
            self.paused, self.changed = not self.paused, True
        self.timetable.report(self.row, report.step)
        self.revision, self._last_action_id = (
            max(self.revision, report.revision),
            max(self._last_action_id, report.action),
        )
        standing, self.active_at, self.ready_since = self.standing, min(self.active_at, now), min(self.ready_since, now)
        if pose and (math.hypot(pose.x - last.x, pose.y - last.y) > 0.05 or abs(pose.heading - last.heading) > 0.1):
            self._last_pose, self.active_at = pose, now
        elif standing or view.hold or self.paused:
            self.active_at = now
        if view.hold or self.paused or not (standing and self.committed):
            self.ready_since = now
        if not self.committed or report.action != self.actions[0].id:
            return None
        self.changed = True
        if report.failed:
            self.failures, self.failed_at = self.failures + 1, now
            self.actions = [replace(action, id=self._new_action_id(), released=False) for action in self.actions]
            return None
        done, self.failures = self.actions.pop(0), 0
        if done.type != "drop":
            self.started_at = self.ready_since
        self.ready_since = now
        self._clear_stop(done)
        if not self.actions:
            self.errand, self.searched_at = None, -math.inf
        return done

    def leave_at(self, now: float) -> float:
        """When the vehicle left, or can leave, the point that it last reported."""
        if self.stopped:
            return now + INDEFINITE
        timetable, pose = self.timetable, self.view.pose
        reached = timetable.reached(self.row)
        if self.actions and self.actions[0].step == reached:
            here = timetable.step(self.row, reached)
            here["arrive"] = self.ready_since if self.actions[0].type != "charge" else now
            return max(now, stop_end(here))
        if reached == timetable.released(self.row) or pose is None:
            return now
        if now - self.active_at > STANDSTILL:
            return now + min(now - self.active_at, INDEFINITE / 4)
        arc, network = timetable.step(self.row, reached + 1)["arc"], timetable.network
        x, y = network.positions[network.graph.tail[arc]].tolist()
        return now - min(
            math.hypot(pose.x - x, pose.y - y) / network.speeds.item(arc), network.graph.duration.item(arc)
        )

    def arrival(self, action: Action) -> float:
        return float(self.timetable.step(self.row, action.step)["arrive"])

    def finish(self) -> float:
        """The forecast end of the last action; without one, of the route."""
        number = self.actions[-1].step if self.actions else self.timetable.last(self.row)
        return stop_end(self.timetable.step(self.row, number))

    def route_end(self) -> float:
        return float(self.timetable.step(self.row, self.timetable.last(self.row))["arrive"])

    def book(self, candidate: Candidate, errand: Errand | None) -> None:
        kinds: list[ActionType] = []
        if errand and errand.action:
            kinds = [errand.action]
        elif errand:
            kinds = ["charge"] if not errand.job else ["drop"] if self.view.report.load else ["pick", "drop"]
        self.charged = not errand.job if errand else self.charged
        stops = zip(kinds, self.timetable.book(self.row, candidate), strict=True)
        details = (errand.job, errand.level, errand.pieces, errand.duration) if errand else ("", 0.0, 0.0, 0.0)
        self.actions = [Action(self._new_action_id(), kind, step, False, *details) for kind, step in stops]
        self.errand, self.promised, self.adrift, self.changed = errand, candidate.finish, False, True

    def abandon(self) -> None:
        """Drop the actions. The route stays booked until a better one is found."""
        actions, self.actions = self.actions, []
        for action in actions:
            self._clear_stop(action)
        self.errand, self.adrift, self.changed, self.searched_at, self.failures = None, True, True, -math.inf, 0

    def release_action(self) -> None:
        self.actions[0], self.changed = replace(self.actions[0], released=True), True

    def end_charge_at(self, level: float) -> None:
        assert self.errand
        self.actions[0], self.errand = replace(self.actions[0], level=level), replace(self.errand, level=level)
        self.changed = True

    def route(self) -> Route:
        timetable, network = self.timetable, self.timetable.network
        steps = timetable.remaining(self.row)
        speeds, arrivals = network.speeds[steps["arc"]] * (steps["arc"] >= 0), steps["arrive"].round(3)
        columns = steps["point"], network.positions[steps["point"]].round(6), speeds, arrivals, steps["depart"].round(3)
        rows = enumerate(zip(*(column.tolist() for column in columns), strict=True), timetable.reached(self.row))
        listed = tuple(
            Step(number, x, y, network.names[point], speed, arrive, depart if depart < math.inf else None)
            for number, (point, (x, y), speed, arrive, depart) in rows
        )
        self.revision, self.changed = self.revision + 1, False
        released = timetable.released(self.row)
        return Route(self.name, self.revision, released, listed, tuple(self.actions), self.restart, self.paused)

    def outlook(self, now: float, waits_for: str) -> VehicleOutlook:
        start = end = 0.0
        if self.actions:
            first = self.timetable.step(self.row, self.actions[0].step)
            begun = self.actions[0].type == "drop"
            start, end = self.started_at if begun else float(max(first["arrive"], first["not_before"])), self.finish()
        point, time = self.timetable.release_end(self.row, now)
        trouble = self.stopped or self.benched
        work = self.errand, start, max(now, end), self.picked, self.charged
        at_action = self.committed and self.actions[0].step == self.timetable.reached(self.row)
        shut_off = not self.at_rest and self.route_end() > now + INDEFINITE / 2
        return VehicleOutlook(point, time, *work, trouble, self.drain, waits_for, self.standing, at_action, shut_off)

    def _new_action_id(self) -> int:
        self._last_action_id += 1
        return self._last_action_id

    def _clear_stop(self, action: Action) -> None:
        if all(other.step != action.step for other in self.actions):
            step = self.timetable.step(self.row, action.step)
            step["not_before"] = step["dwell"] = 0.0
