"""Keeps a vehicle's order up with its route, and notices when the vehicle does not follow it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

from agv_scheduler.model.commands import Action, Route, Step
from agv_scheduler.model.resend import Resend
from agv_scheduler.model.state import Pose
from agv_scheduler.model.vda_link import VdaLink
from agv_scheduler.vehicles.progress import Progress
from agv_scheduler.vehicles.vda5050.factsheet import UnfitError
from agv_scheduler.vehicles.vda5050.guides import ON_PATH, FreeGuide, Waypoint
from agv_scheduler.vehicles.vda5050.handling import Handling
from agv_scheduler.vehicles.vda5050.messages import Outgoing, Writer
from agv_scheduler.vehicles.vda5050.order import Order, spots_of
from agv_scheduler.vehicles.vda5050.rejections import Setbacks, new_errors, refuses
from agv_scheduler.vehicles.vda5050.state import Error, State

MOST_REPEATS = 3  # of an update that a vehicle ignores, although it is heard from
CLEARING_TIME = 2.0  # seconds for which an error may outlast the order that ends it


class Dispatch:
    """`unfit` says why the next order cannot be made. `stations` names the station at a node."""

    def __init__(
        self,
        link: VdaLink,
        deviation: float,
        guide: FreeGuide,
        stations: Mapping[str, str],
        parts: tuple[Writer, Progress, Handling],
    ) -> None:
        self._link, self._deviation, self._guide, self._stations = link, deviation, guide, stations
        self._writer, self._progress, self._handling = parts
        self.order: Order | None = None
        self.setbacks, self.unfit, self.reach = Setbacks(), "", max(ON_PATH, deviation)
        # The only vehicles known to use this key drive the horizon as if it were released.
        self.horizon = 0 if link.instant_actions_key == "instant_actions" else link.horizon
        self._resend, self._sent_at, self._begun_at = Resend(), -math.inf, -math.inf
        self._old_errors: tuple[Error, ...] = ()
        self._old_last_node, self._carries_action = ("", 0), False
        self._grounds: object = None  # all that the last update was drafted from

    def follow(self, state: State, now: float) -> bool:
        """Return whether the vehicle has driven past its base."""
        if not (order := self.order):
            return False
        if order.is_overrun(state) and state.last_node != self._old_last_node:
            self.order = None
            return True
        if step := order.reached(state):
            if step.number > self._progress.report.step:
                self.setbacks.clear()
            self._progress.reach(step.number, step.node)
        order.was_accepted |= order.is_echoed(state)
        self._old_errors = tuple(error for error in self._old_errors if error in state.errors)
        self.watch(state, now)
        is_over = order.is_echoed(state) and state.next_sequence is None
        if is_over and self.order and self._progress.report.step < order.base_end:
            self.setbacks.note("it ended its order before the last node", now, may_retry_at_once=True)
        elif is_over and self.order:
            self.setbacks.clear()
        if is_over or (order.was_accepted and state.order[0] != order.id):
            self.order = None
        return False

    def watch(self, state: State, now: float) -> None:
        """After a CRITICAL error a vehicle cannot go on with its order, and only a new one may clear the error."""
        if not (order := self.order):
            return
        fresh = new_errors(state.errors, self._old_errors)
        if not order.is_echoed(state) and (error := next((e for e in fresh if self._refuses(e)), None)):
            self._give_up(f"it rejects its orders: {error.text}", now)
            return
        is_cut_short = state.next_sequence is None and self._progress.report.step < order.base_end
        standing = state.errors if now - self._begun_at > CLEARING_TIME or is_cut_short else fresh
        if order.was_accepted and (error := next((e for e in standing if e.level == "CRITICAL"), None)):
            self.setbacks.note(f"it reports {error.text or 'an error'}", now)
            self.order = None

    def follow_position(self, pose: Pose | None) -> None:
        while step := self._guide.passed(self._progress.released_steps(), pose if self.order else None):
            self._progress.reach(step.number, step.node)

    def has_work(self) -> bool:
        action = self._progress.next_action()
        return len(self._progress.released_steps()) > 1 or bool(action and action.released)

    def step(self, state: State, heard_at: float, is_busy: bool, now: float) -> Outgoing:
        if now - self._sent_at < self._writer.factsheet.limits.get("minOrderInterval", 0.0):
            return []
        if self.order and not self.order.is_echoed(state):
            return self._repeat(self.order, state, heard_at, now)
        if not self.order and state.is_idle and state.position:
            self.setbacks.see_standing(state.position.pose)
        if self.setbacks.fault(now) or (is_busy and not self.order):
            return []
        route, order = self._progress.route, self.order
        grounds = order and (
            route,
            self._progress.report,
            order,
            order.update,
            order.nodes_ahead,
            self._writer.factsheet,
        )
        if grounds and grounds == self._grounds and not self.unfit:
            return []
        try:
            self.unfit, self._grounds = "", grounds
            return self._send(state, now)
        except UnfitError as error:
            self.unfit = error.cause
            return []

    def _refuses(self, error: Error) -> bool:
        assert self.order
        return refuses(error, self.order.id, self.order.update)

    def _give_up(self, cause: str, now: float) -> None:
        """A vehicle that refuses an update may well take a new order."""
        assert self.order
        self.setbacks.note(cause, now, may_retry_at_once=self.order.was_accepted)
        self.order = None
        if self._carries_action:
            self._handling.note_refusal()

    def _repeat(self, order: Order, state: State, heard_at: float, now: float) -> Outgoing:
        """Send the same update again, until it is echoed or clearly refused."""
        if not self._resend.is_due(False, now):
            return []
        # An error that names no order looks the same each time, so a second refusal brings no new one.
        error = next(filter(self._refuses, state.errors), None)
        if heard_at >= self._sent_at and self._resend.repeats > (1 if error else MOST_REPEATS):
            self._give_up(f"it rejects its orders: {error.text if error else 'it ignores them'}", now)
            return []
        self._sent_at = now
        return [self._writer.stamped("order", order.message)]

    def _send(self, state: State, now: float) -> Outgoing:
        progress, route = self._progress, self._progress.route
        order, base = (self.order, []) if self.order else self._new_order(state)
        if not (order and route) or order.is_closed or route.paused or route.released < order.base_end:
            return []
        action, first = progress.next_action(), max(order.base_end, progress.report.step, route.steps[0].number)
        base = [*base, *self._guide.waypoints(order.last, self._steps(first, route.released))]
        last = base[-1] if base else order.last
        ahead = self._steps(max(first, last.step.number), action.step if action else route.steps[-1].number)
        horizon = list(islice(self._guide.waypoints(last, ahead), self.horizon))
        if not (_is_due(action, route) and action and max(first, last.step.number) == action.step):
            action = None
        if order is self.order and not base:
            action = None  # The node was sent without it, and may not be changed.
        message = self._handling.message(action, self._stations.get(last.at, last.at), last.actions) if action else None
        while not self._fits(order, base, horizon) or not self._writer.fits(order.draft(base, horizon, message)):
            if horizon:
                horizon.pop()
            elif len(base) > 1 or (base and order is self.order and not self._fits(order, base, [])):
                base, message = base[:-1], None
            else:
                raise UnfitError("not even one edge fits into an order within the limits of its factsheet")
            if not (base or horizon or message):
                return []
        if not (base or message or (order is self.order and order.horizon != spots_of(horizon))):
            return []
        order.extend(base, horizon, message)
        if action and message:
            self._handling.begin(action, message["actionId"])
        if order is not self.order:
            self._begun_at, self._old_last_node = now, state.last_node
        self.order, self._resend, self._sent_at = order, Resend(), now
        self._old_errors, self._carries_action = state.errors, bool(message)
        self._resend.sent(now)
        return [self._writer.stamped("order", order.message)]

    def _fits(self, order: Order, base: list[Waypoint], horizon: list[Waypoint]) -> bool:
        most, count = self._writer.factsheet.most, len(base) + len(horizon)
        in_message = count + 1 <= most("order.nodes") and count <= most("order.edges")
        return in_message and order.nodes_ahead + count <= min(most("state.nodeStates"), most("state.edgeStates") + 1)

    def _steps(self, first: int, last: int) -> tuple[Step, ...]:
        assert self._progress.route
        steps = self._progress.route.steps
        return steps[first - steps[0].number : max(0, last + 1 - steps[0].number)]

    def _new_order(self, state: State) -> tuple[Order | None, list[Waypoint]]:
        """Only for a vehicle that stands, with no order of its own. Return it, and what leads onto the route."""
        progress, guide = self._progress, self._guide
        if (
            not state.is_idle
            or progress.action
            or not state.position
            or (progress.report.restart and not progress.route)
        ):
            return None, []
        pose = state.position.pose
        if not (start := progress.first_leg_near(pose, self.reach)):
            if self._handling.loads.aboard is False:
                progress.store(replace(progress.report, load=""))
            progress.restart()
            self.setbacks.clear()
            return None, []
        progress.reach(start.number, start.node)
        if not (self.has_work() and progress.route) or state.charging:
            return None, []
        action, steps = progress.next_action(), progress.released_steps()
        if action and _is_due(action, progress.route) and action.step == start.number:
            first, *rest = guide.approach(start, pose, state.last_node[0], self._deviation)
            extra = math.hypot(pose.x - first.step.x, pose.y - first.step.y) if rest else 0.0
        else:
            first, rest = guide.start(steps, pose, state.last_node[0], self._deviation), []
            extra = math.hypot(pose.x - first.step.x, pose.y - first.step.y)
        order = Order(self._writer, first, round(extra + self._deviation, 3), self._deviation, self._link.always_theta)
        order.base_end = start.number
        return order, rest


def _is_due(action: Action | None, route: Route) -> bool:
    return bool(action and action.released and action.step == route.released)
