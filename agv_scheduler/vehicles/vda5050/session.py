"""Master control for one vehicle: a route in, orders and instant actions out, and its state as a report.

Whatever goes wrong, the cure is the same: cancel, wait for the vehicle to stand, and start a new
order from where it is. If that is off its released path, the fleet locates it again.
"""

import math
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Action, Step
from agv_scheduler.model.links import VdaLink
from agv_scheduler.model.resend import Resend
from agv_scheduler.model.state import VehicleReport
from agv_scheduler.vehicles.progress import Progress
from agv_scheduler.vehicles.vda5050 import messages
from agv_scheduler.vehicles.vda5050.loads import Loads
from agv_scheduler.vehicles.vda5050.messages import ENDED, Data, Position, State, Writer
from agv_scheduler.vehicles.vda5050.order import Order

ON_PATH = 0.4  # metres
MOST_REPEATS = 3  # of an update that a vehicle ignores, although it is heard from
MOST_REJECTIONS = 3  # in a row, before they count as a fault
RETRY_AFTER_FAULT = 15.0  # seconds
MOST_INSTANT_STATES = 50
WORKING_MODES = ("AUTOMATIC", "SEMIAUTOMATIC")
STARTING_UP = "it is in STARTUP mode"

Outgoing = list[tuple[str, str]]  # topics and payloads


@dataclass
class _Instant:
    kind: str
    parameters: Mapping[str, object]
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:16])
    resend: Resend = field(default_factory=Resend)


class Session:
    def __init__(self, name: str, link: VdaLink, margin: float, journal: Journal) -> None:
        self._name, self._link, self._journal = name, link, journal
        self._deviation = link.deviation or max(0.01, margin / 2)
        self.progress, self.writer, self._loads = Progress(name, journal), Writer(name, link), Loads(name, journal)
        self.state: State | None = None
        self.position: Position | None = None
        self._heard = self._sent_at = self._retry_at = -math.inf
        self._offline = "it has sent no state yet"
        self._order: Order | None = None
        self._instant: _Instant | None = None
        self._resend, self._asking = Resend(), Resend()
        self._old_errors: tuple[object, ...] = ()
        self._rejections: list[str] = []
        self._doubt, self._awaits_pause = "", False
        self._we_paused = name in journal.read("paused", bool)

    def is_online(self, now: float) -> bool:
        return not self._offline and now - self._heard <= self._link.state_timeout

    def report(self, now: float) -> VehicleReport:
        refusing = len(self._rejections) >= MOST_REJECTIONS and f"it rejects its orders: {self._rejections[-1]}"
        return replace(self.progress.report, fault=self._trouble(now) or self._doubt or refusing or "")

    def disconnect(self, why: str) -> None:
        self._offline = why

    def receive(self, topic: str, data: Data, now: float) -> None:
        if topic == "connection":
            if (connection := str(data.get("connectionState"))[:40]) != "ONLINE":
                self.disconnect(f"its connection is {connection}")
            self._asking = Resend()
        elif topic == "visualization":
            self.position = messages.read_position(data) or self.position
        elif messages.is_starting_up(data):
            self._heard, self._offline = now, STARTING_UP
        else:
            self.state = state = messages.read_state(data)
            self.position, self._heard, self._offline = state.position, now, ""
            self._loads.observe(state)
            self._follow_order(state)
            self._follow_action(state)

    def step(self, now: float) -> Outgoing:
        state, online = self.state, self.is_online(now)
        is_starting = self._offline == STARTING_UP and now - self._heard <= self._link.state_timeout
        if not is_starting and self._asking.is_due(online, now):
            return [self._instant_message(_Instant("stateRequest", {}))]
        if not (state and online):
            return []
        if (instant := self._instant) and not self._is_over(instant, state):
            is_due = instant.resend.is_due(instant.id in state.instant_actions, now)
            return [self._instant_message(instant)] if is_due else []
        self._instant = self._next_instant(state, now)
        if self._instant:
            self._instant.resend.sent(now)
            return [self._instant_message(self._instant)]
        if self._trouble(now) or state.field_violation or state.paused or self._doubt:
            return []
        if self._order and not self._order.is_echoed(state):
            return self._repeat(self._order, state, now)
        return self._send_order(state, now) if now >= self._retry_at else []

    def _trouble(self, now: float) -> str:
        state = self.state
        if not (state and self.is_online(now)):
            return self._offline or f"it has sent no state for {self._link.state_timeout:g} s"
        fatal = next((error.text or "an error" for error in state.errors if error.level in ("FATAL", "CRITICAL")), "")
        causes = {
            "its emergency stop is active": state.emergency_stop,
            f"it is in {state.mode:.40} mode": state.mode not in WORKING_MODES,
            f"it reports {fatal}": fatal,
            "it was paused on the vehicle": state.paused and not self._we_paused,
            "it is not localised": not state.position,
            f"it is on another map than {self._link.map_id!r}": state.position
            and state.position.map_id not in ("", self._link.map_id),
        }
        return next((cause for cause, holds in causes.items() if holds), "")

    def _follow_order(self, state: State) -> None:
        if not (order := self._order):
            return
        if step := order.reached(state):
            self.progress.reach(step.number, step.node)
        if order.is_echoed(state):
            order.was_accepted, self._rejections = True, []
        is_over = order.is_echoed(state) and state.next_sequence is None
        if is_over or (order.was_accepted and state.order[0] != order.id):
            self._order = None

    def _follow_action(self, state: State) -> None:
        progress, action = self.progress, self.progress.action
        if not action:
            return
        status = state.actions.get(progress.action_id)
        if status in ENDED and not (status == "FINISHED" and action.type == "charge"):
            self._end_action(action, status == "FINISHED")
        elif status is None and not self._order and not (action.type == "charge" and state.charging):
            self._settle_lost_action(action, state)

    def _end_action(self, action: Action, succeeded: bool) -> None:
        """A finished action proves the arrival. Without the route, as just after a start, it has to wait."""
        progress = self.progress
        if succeeded and progress.report.step < action.step:
            if not progress.released_steps():
                return
            progress.reach(action.step, progress.step(action.step).node)
        progress.end_action(succeeded)

    def _settle_lost_action(self, action: Action, state: State) -> None:
        """The vehicle has forgotten it. A pick or a drop must not be repeated unless it surely did not happen."""
        progress, position = self.progress, state.position
        if action.type == "charge":
            progress.begin(None)
        elif not self._doubt and progress.released_steps() and position and position.map_id in ("", self._link.map_id):
            dock = progress.step(action.step)
            is_at_dock = math.hypot(position.pose.x - dock.x, position.pose.y - dock.y) <= max(ON_PATH, self._deviation)
            verdict = self._loads.judge(action.type, is_at_dock, had_arrived=progress.report.step >= action.step)
            if verdict == "done":
                self._end_action(action, True)
            elif verdict == "not done":
                progress.begin(None)
            else:
                self._doubt = (
                    f"it forgot its {action.type} of {action.job}, and cannot tell whether it made it. "
                    "Put the load where it was before, then send vehicle_paused and vehicle_resumed"
                )

    def _is_over(self, instant: _Instant, state: State) -> bool:
        if state.instant_actions.get(instant.id) in ENDED or any(instant.id in e.references for e in state.errors):
            return True
        if instant.id in state.instant_actions:
            return False
        # Some vehicles list no instant actions. A cancel may just be slow to show, so that is given a repeat.
        return {
            "cancelOrder": instant.resend.repeats > 0 and state.next_sequence is None and not state.driving,
            "startPause": state.paused,
            "stopPause": not state.paused,
            "stopCharging": not state.charging,
        }.get(instant.kind, instant.resend.repeats > 0)

    def _next_instant(self, state: State, now: float) -> _Instant | None:
        progress, route, action = self.progress, self.progress.route, self.progress.action
        status = state.actions.get(progress.action_id) if action else None
        if route and route.paused and self._awaits_pause:
            self._doubt, self._awaits_pause = "", False
            progress.begin(None)
            return None
        # A pause from before the alarm is no answer to it.
        self._awaits_pause = bool(self._doubt and route and not route.paused)
        if action and action.type == "charge" and status in ("FINISHED", None) and not self._order:
            enough = (state.charge or 0.0) >= progress.charge_level()
            if enough and not state.charging:
                self._end_action(action, True)
            wanted = "stopCharging" if enough and state.charging else ""
        else:
            wanted = "stopCharging" if state.charging and not action and self._has_work() else ""
        if self._we_paused and route and not route.paused and not state.paused:
            self._set_paused(False)
        if route and route.paused != state.paused and (route.paused or self._we_paused):
            wanted = "startPause" if route.paused else "stopPause"
            self._set_paused(True)
        elif not self._order and state.next_sequence is not None and status in (None, "WAITING", *ENDED):
            wanted = "cancelOrder"
        elif status == "RETRIABLE":
            wanted = "skipRetry"
        elif self._link.version.startswith("3") and len(state.instant_actions) > MOST_INSTANT_STATES:
            wanted = wanted or "clearInstantActions"
        # One that has just failed is not tried again at once.
        repeats_at_once = self._instant and self._instant.kind == wanted
        if repeats_at_once:
            self._retry_at = now + RETRY_AFTER_FAULT / 3
        if (
            not wanted
            or state.mode not in WORKING_MODES
            or (now < self._retry_at and wanted != "startPause")
            or repeats_at_once
        ):
            return None
        return _Instant(wanted, {"actionId": progress.action_id} if wanted == "skipRetry" else {})

    def _set_paused(self, paused: bool) -> None:
        self._we_paused = paused
        self._journal.write("paused", self._name, paused or None)

    def _instant_message(self, instant: _Instant) -> tuple[str, str]:
        body = self.writer.instant_action(instant.id, instant.kind, instant.parameters)
        return self.writer.stamped("instantActions", body)

    def _repeat(self, order: Order, state: State, now: float) -> Outgoing:
        """Send the same update again, until it is echoed or clearly refused."""
        errors = [error for error in state.errors if order.id in error.references and error not in self._old_errors]
        due = self._resend.is_due(False, now)
        if errors or (due and self._resend.repeats > MOST_REPEATS and self._heard >= self._sent_at):
            self._rejections = [*self._rejections[-MOST_REJECTIONS:], errors[0].text if errors else "it ignores them"]
            self._retry_at = now + RETRY_AFTER_FAULT * (len(self._rejections) >= MOST_REJECTIONS)
            self._order = None
            if order.is_closed:
                self.progress.begin(None)  # It came with this very update, so it never began.
            return []
        self._sent_at = now if due else self._sent_at
        return [self.writer.stamped("order", order.message)] if due else []

    def _has_work(self) -> bool:
        action = self.progress.next_action()
        return len(self.progress.released_steps()) > 1 or bool(action and action.released)

    def _send_order(self, state: State, now: float) -> Outgoing:
        progress, order = self.progress, self._order or self._new_order(state)
        route = progress.route
        if not (order and route) or order.is_closed or route.paused or route.released < order.base_end:
            return []
        action = progress.next_action()
        end = min(route.steps[-1].number, route.released + self._link.horizon, action.step if action else 2**62)
        base = [progress.step(number) for number in range(order.base_end + 1, route.released + 1)]
        horizon = [progress.step(number) for number in range(route.released + 1, end + 1)]
        if not (action and action.released and action.step == route.released and (base or order is not self._order)):
            action = None
        if not (base or action or order.horizon != tuple((step.x, step.y) for step in horizon)):
            return []
        if action:
            progress.begin(action)
        order.extend(base, horizon, self._vda_action(action, progress.step(action.step)) if action else None)
        self._order, self._resend, self._sent_at, self._old_errors = order, Resend(), now, state.errors
        self._resend.sent(now)
        return [self.writer.stamped("order", order.message)]

    def _new_order(self, state: State) -> Order | None:
        """Only for a vehicle that stands, with no order of its own."""
        progress = self.progress
        busy = state.driving or state.next_sequence is not None or any(s not in ENDED for s in state.actions.values())
        if busy or progress.action or not state.position or (progress.report.restart and not progress.route):
            return None
        pose = state.position.pose
        if not (start := progress.first_leg_near(pose, max(ON_PATH, self._deviation))):
            if self._loads.aboard is False:
                progress.store(replace(progress.report, load=""))
            progress.restart()
            return None
        progress.reach(start.number, start.node)
        if not self._has_work() or state.charging:
            return None
        if (distance := math.hypot(pose.x - start.x, pose.y - start.y)) > max(ON_PATH, self._deviation):
            start, distance = replace(start, x=pose.x, y=pose.y, node="", heading=None), 0.0
        return Order(self.writer, start, round(distance + self._deviation, 3), self._deviation)

    def _vda_action(self, action: Action, step: Step) -> Data:
        kind = {"charge": "startCharging", "unload": self._link.unload_action}.get(action.type, action.type)
        parameters = {} if action.type == "charge" else {"stationName": step.node, "loadId": action.job}
        extras = {} if action.type == "charge" else dict(self._link.load_parameters)
        amount = {"quantity": action.pieces} if action.pieces else {}
        return self.writer.action(self.progress.action_id, kind, {**parameters, **amount, **extras})
