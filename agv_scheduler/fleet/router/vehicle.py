"""One vehicle's errand, its actions and its progress, on top of its row in the timetable."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from agv_scheduler.fleet.router.gauge import Activity, ChargeGauge
from agv_scheduler.fleet.router.motion import Motion
from agv_scheduler.fleet.router.steps import list_steps
from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.commands import Action, ActionType, Errand, Route, Step, VehicleOutlook, Wait
from agv_scheduler.model.jobs import OPTIONAL
from agv_scheduler.model.state import VehicleView
from agv_scheduler.traffic.candidate import Candidate, stop_end
from agv_scheduler.traffic.claims import INDEFINITE
from agv_scheduler.traffic.timetable import Timetable
from agv_scheduler.traffic.ways import Ways

REMEMBERED_ROUTES = 20
# The forecast must shift by these seconds, and this share of a route's time, before its steps are sent with new times.
RETIMING, RETIMING_SHARE = 1.0, 0.03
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
    model: str = field(default=DEFAULT_MODEL, metadata=OPTIONAL)


class RoutedVehicle:
    def __init__(self, name: str, row: int, timetable: Timetable, ways: Ways, model: str = DEFAULT_MODEL) -> None:
        self.name, self.row, self.timetable = name, row, timetable
        self.ways, self.kind, self.model, self.handling_time = ways, ways.kind, model, ways.kind.model.handling_time
        self.view, self.motion = VehicleView(), Motion(timetable, row)
        self.gauge = ChargeGauge(ways.kind.battery) if ways.kind.battery else None
        self.level = self.drain = 1.0
        self.errand: Errand | None = None
        self.actions: list[Action] = []
        self.wait: Wait | None = None  # why it has no errand
        self.started_at = 0.0  # when the pick or the charge began
        self.promised = 0.0  # the forecast for `finish` when the route was last searched
        self.search_at = -math.inf
        self.stays_until = 0.0  # Until then it keeps its place at a dock, although its route leads on.
        self.last_drop = -1, 0.0  # its step, and when it ended
        self.stay_after_drop = 0.0  # seconds that its route keeps the dock for its next pick
        self.floor_seen: object = None  # when it last looked for a better place to rest
        self.charged, self.wants_charger = False, ""
        self.must_charge = False  # so that it can afford to make way
        self.least_level = 0.0  # what its next transport needs; a charge ends sooner only to save another vehicle
        self.adrift = True  # its route does not lead straight to a resting place, and has no other use
        self.changed = True
        self.stopped = ""  # why it is an obstacle to be routed around
        self.benched = ""  # why it may move, but takes no work
        self.failures, self.failed_at = 0, 0.0  # of the next action
        self.ready_since = math.inf  # when its action could begin
        self.revision = self.restart = self._last_action_id = 0
        self.paused = False
        self._steps: tuple[Step, ...] = ()
        self._steps_version = -1
        self.told: deque[tuple[Step, ...]] = deque(maxlen=REMEMBERED_ROUTES)  # the released steps of its last routes

    def record(self) -> VehicleRecord:
        steps = self.timetable.reached(self.row), self.timetable.released(self.row)
        counters = self.revision, self._last_action_id
        actions, identity = tuple(self.actions), (self.restart, self.model)
        return VehicleRecord(*steps, *counters, self.errand, actions, self.started_at, self.charged, *identity)

    def resume(self, record: VehicleRecord) -> None:
        self.revision, self._last_action_id, self.charged = record.revision, record.last_action_id, record.charged
        self.errand, self.actions, self.started_at = record.errand, list(record.actions), record.started_at
        self.adrift, self.restart = not record.actions, record.restart

    @property
    def point(self) -> int:
        """The end of what is released, where any new route starts."""
        return self.timetable.released_point(self.row)

    @property
    def committed(self) -> bool:
        """An action is released, so the route cannot change until it is done."""
        return bool(self.actions) and self.actions[0].released

    @property
    def picked(self) -> bool:
        kind = self.actions[0].type if self.actions else ""
        return kind in ("drop", "unload") or (kind == "pick" and self.committed)

    @property
    def is_loaded(self) -> bool:
        return bool(self.view.report.load)

    @property
    def ends_loaded(self) -> bool:
        """At the end of its route."""
        last = self.actions[-1].type if self.actions else "charge"
        return self.is_loaded if last == "charge" else last != "drop"

    @property
    def standing(self) -> bool:
        """It has driven all that was released."""
        return self.timetable.reached(self.row) == self.timetable.released(self.row)

    @property
    def at_rest(self) -> bool:
        return not self.actions and self.timetable.reached(self.row) == self.timetable.last(self.row)

    @property
    def is_all_released(self) -> bool:
        return self.timetable.released(self.row) == self.timetable.last(self.row)

    @property
    def is_at_action(self) -> bool:
        return self.committed and self.actions[0].step == self.timetable.reached(self.row)

    @property
    def is_charging(self) -> bool:
        return self.committed and self.actions[0].type == "charge" and self.standing

    @property
    def limit(self) -> int:
        """The last step that may be released: the vehicle goes no further before its next action is done."""
        if self.stopped or self.view.gap or self.stays_until:
            return self.timetable.released(self.row)
        limit = self.actions[0].step if self.actions else self.timetable.last(self.row)
        return self.last_step_for_a_load(limit) if self.ways.territory.minds_loads and self.is_loaded else limit

    def last_step_for_a_load(self, limit: int) -> int:
        """A route that has lost its drop may go on over a lane for empty vehicles."""
        released, barred = self.timetable.released(self.row), self.ways.territory.barred[True]
        return next((n for n in range(released, limit) if barred[self.timetable.step(self.row, n + 1)["arc"]]), limit)

    def loads_along(self, errand: Errand | None) -> list[bool]:
        """Whether it is loaded on the way to each stop of the errand, and after the last."""
        if errand is None or errand.is_a_charge:
            return [self.is_loaded] * (2 if errand else 1)
        if errand.action:
            return [self.is_loaded, errand.action != "drop"]
        return [True, False] if self.is_loaded else [False, True, False]

    def observe(self, view: VehicleView, now: float, fleet_paused: bool) -> Action | None:
        """Take in the vehicle's reports. Return the action that it has just finished, if any."""
        self.view, report, before = view, view.report, self.timetable.reached(self.row)
        if self.paused != (view.paused or fleet_paused):
            self.paused, self.changed = not self.paused, True
        self.timetable.report(self.row, report.step)
        self.revision = max(self.revision, report.revision)
        self._last_action_id = max(self._last_action_id, report.action)
        standing, is_held = self.standing, bool(view.hold or self.paused)
        self.motion.observe(view, not (standing or is_held), now)
        if self.gauge and view.charge is not None:
            activity = self._activity(self.timetable.reached(self.row) > before, now)
            self.gauge.update(view.charge, activity, now, is_fresh=not view.gap)
            self.level, self.drain = self.gauge.level, self.gauge.drain
        if self.stays_until and now >= self.stays_until:
            self.end_stay()
        if is_held or not (standing and self.committed) or now < self.ready_since:
            self.ready_since = now
        if not self.committed or report.action != self.actions[0].id:
            return None
        self.changed = True
        if report.failed:
            self.failures, self.failed_at = self.failures + 1, now
            self.actions = [replace(action, id=self._new_action_id(), released=False) for action in self.actions]
            if self.actions[-1].type == "pick" and self.errand and not self.errand.action:
                self._drop_actions(0)  # The way on to its drop has lapsed.
            return None
        done, self.failures = self.actions.pop(0), 0
        if done.type != "drop":
            self.started_at = self.ready_since
        else:
            self.last_drop = done.step, now
        self.ready_since = now
        self._clear_stop(done)
        if not self.actions:
            self.errand, self.search_at, self.stay_after_drop = None, -math.inf, 0.0
        return done

    def leave_at(self, now: float) -> float:
        """When the vehicle left, or can leave, the point that it last reported."""
        if self.stopped:
            return now + INDEFINITE
        reached = self.timetable.reached(self.row)
        if self.actions and self.actions[0].step == reached:
            here = self.timetable.step(self.row, reached)
            here["arrive"] = self.ready_since if self.actions[0].type != "charge" else now
            return max(now, stop_end(here))
        if self.stays_until:
            return max(now, self.stays_until)
        if (overdue := self.motion.overdue(now)) > STANDSTILL:
            return now + min(overdue, INDEFINITE / 4)
        return now - self.motion.time_under_way(self.view)

    def arrival(self, action: Action) -> float:
        return float(self.timetable.step(self.row, action.step)["arrive"])

    def finish(self) -> float:
        """The forecast end of the last action; without one, of the route."""
        number = self.actions[-1].step if self.actions else self.timetable.last(self.row)
        return stop_end(self.timetable.step(self.row, number)) - self.stay_after_drop

    def route_end(self) -> float:
        return float(self.timetable.step(self.row, self.timetable.last(self.row))["arrive"])

    def released_stretch(self) -> list[tuple[float, float]]:
        spots = self.timetable.network.spots
        return [spots[point] for point in ([self.point] if self.standing else self.timetable.held_points(self.row))]

    def book(self, candidate: Candidate, errand: Errand | None) -> None:
        self.take(errand, self.timetable.book(self.row, candidate), candidate.stay)
        self.adrift = False

    def take(self, errand: Errand | None, steps: Sequence[int], stay_after_drop: float = 0.0) -> None:
        """Begin an errand whose stops are at these steps of the booked route."""
        self.stays_until, self.stay_after_drop = 0.0, stay_after_drop
        kinds: list[ActionType] = []
        if errand and errand.action:
            kinds = [errand.action]
        elif errand:
            kinds = ["charge"] if errand.is_a_charge else ["drop"] if self.view.report.load else ["pick", "drop"]
        if errand:
            self.wait, self.wants_charger, self.must_charge = None, "", False
        self.charged = errand.is_a_charge if errand else self.charged
        details = (errand.job, errand.level, errand.pieces, errand.duration) if errand else ("", 0.0, 0.0, 0.0)
        stops = zip(kinds, steps, strict=True)
        self.actions = [Action(self._new_action_id(), kind, step, False, *details) for kind, step in stops]
        self.errand, self.promised, self.changed = errand, self.finish(), True

    def end_stay(self) -> None:
        if self.stays_until:
            self.stays_until = self.timetable.step(self.row, self.timetable.reached(self.row))["not_before"] = 0.0
            self.search_at = -math.inf

    def abandon(self) -> None:
        """Drop the actions. The route stays booked until a better one is found."""
        self._drop_actions(0)

    def lapse(self) -> None:
        """Its route was cut back to what is released. Only an action within that can stand."""
        released = self.timetable.released(self.row)
        within = [action for action in self.actions if action.step <= released]
        self._drop_actions(len(within) if self.committed or within == self.actions else 0)

    def release_action(self) -> None:
        self.actions[0], self.changed = replace(self.actions[0], released=True), True

    def end_charge_at(self, level: float) -> None:
        assert self.errand
        self.actions[0], self.errand = replace(self.actions[0], level=level), replace(self.errand, level=level)
        self.changed = True

    def route(self) -> Route:
        timetable, reached = self.timetable, self.timetable.reached(self.row)
        is_current = self._steps_version == timetable.versions[self.row]
        notable = max(RETIMING, RETIMING_SHARE * (self._steps[-1].arrive - self._steps[0].arrive)) if is_current else 0
        if not is_current or abs(self._steps[-1].arrive - self.route_end()) > notable:
            self._steps, self._steps_version = self._list_steps(), timetable.versions[self.row]
        self._steps = self._steps[reached - self._steps[0].number :]
        self.revision, self.changed = self.revision + 1, False
        released = timetable.released(self.row)
        self.told.append(self._steps[: released - reached + 1])
        return Route(self.name, self.revision, released, self._steps, tuple(self.actions), self.restart, self.paused)

    def outlook(self, now: float, waits_for: str) -> VehicleOutlook:
        start = end = 0.0
        if self.actions:
            first = self.timetable.step(self.row, self.actions[0].step)
            begun = self.actions[0].type == "drop"
            start, end = self.started_at if begun else float(max(first["arrive"], first["not_before"])), self.finish()
        point, time = self.timetable.release_end(self.row, now)
        trouble = self.stopped or self.benched
        work = self.errand, start, max(now, end), self.picked, self.charged
        doing = waits_for, self.standing, self.is_at_action, self.wait
        return VehicleOutlook(point, time, *work, trouble, self.drain, *doing, self.level)

    def _list_steps(self) -> tuple[Step, ...]:
        timetable, stops = self.timetable, [action.step for action in self.actions]
        return list_steps(timetable.network, timetable.remaining(self.row), timetable.reached(self.row), stops)

    def _activity(self, has_advanced: bool, now: float) -> Activity:
        if self.is_charging:
            return "unknown" if has_advanced else "charging"
        if self.view.hold:
            return "unknown"
        if has_advanced or (self.motion.arc is not None and self.motion.overdue(now) < STANDSTILL):
            return "loaded" if self.view.report.load else "empty"
        return "idle"

    def _drop_actions(self, kept: int) -> None:
        self.actions, dropped = self.actions[:kept], self.actions[kept:]
        for action in dropped:
            if action.step <= self.timetable.last(self.row):
                self._clear_stop(action)
        if not kept:
            self.errand, self.failures = None, 0
        self.adrift, self.changed, self.search_at = True, True, -math.inf
        self.stay_after_drop *= bool(self.actions and self.actions[-1].type == "drop")
        self.end_stay()

    def _new_action_id(self) -> int:
        self._last_action_id += 1
        return self._last_action_id

    def _clear_stop(self, action: Action) -> None:
        if all(other.step != action.step for other in self.actions):
            step = self.timetable.step(self.row, action.step)
            step["not_before"] = step["dwell"] = 0.0
