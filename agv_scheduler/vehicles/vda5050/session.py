"""Master control for one vehicle: a route in, orders and instant actions out, and its state as a report.

Whatever goes wrong, the cure is the same: cancel, wait for the vehicle to stand, and start a new
order from where it is. If that is off its released path, the fleet locates it again.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.resend import Resend
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.model.vda_link import VdaLink
from agv_scheduler.vehicles.progress import Progress
from agv_scheduler.vehicles.vda5050.dispatch import MOST_REPEATS as MOST_REPEATS
from agv_scheduler.vehicles.vda5050.dispatch import Dispatch
from agv_scheduler.vehicles.vda5050.factsheet import read_factsheet
from agv_scheduler.vehicles.vda5050.guides import ON_PATH as ON_PATH
from agv_scheduler.vehicles.vda5050.guides import FreeGuide, LayoutGuide
from agv_scheduler.vehicles.vda5050.handling import Handling
from agv_scheduler.vehicles.vda5050.headers import Stream, read_header
from agv_scheduler.vehicles.vda5050.instants import Instants, Pause, instant_message
from agv_scheduler.vehicles.vda5050.messages import Outgoing as Outgoing
from agv_scheduler.vehicles.vda5050.messages import Writer
from agv_scheduler.vehicles.vda5050.rejections import MOST_REJECTIONS as MOST_REJECTIONS
from agv_scheduler.vehicles.vda5050.state import ENDED, Data, Position, State, is_starting_up, read_position, read_state

# Seconds.
SHORT_STOP = 10.0  # for which a protective stop is only a delay
LINGERING = 10.0  # for which an idle vehicle's unfinished action keeps orders back
COMPLAINT_TIME = 10.0  # for which a bad message is an alarm
POSITION_PERIOD = 5.0  # after which a driving vehicle is asked where it is

MOST_INSTANT_STATES = 50
WORKING_MODES = ("AUTOMATIC", "SEMIAUTOMATIC")
CONNECTION_STATES = ("ONLINE", "OFFLINE", "CONNECTIONBROKEN", "CONNECTION_BROKEN", "HIBERNATING")
STARTING_UP = "it is in STARTUP mode"


class Session:
    """`overrun` says where it drove past its base. It is paused for as long as such a vehicle is `in_its_way`."""

    def __init__(
        self,
        name: str,
        link: VdaLink,
        margin: float,
        journal: Journal,
        shop: Shop | None = None,
        model: str = DEFAULT_MODEL,
    ) -> None:
        self._name, self._link, self._journal, self.model = name, link, journal, shop.models[model] if shop else None
        self.progress, self.writer = Progress(name, journal), Writer(name, link)
        guide, self._map_ids, stations = FreeGuide(shop.lane_map if shop else None), {"", link.map_id}, {}
        if shop and link.own_layout:
            guide = LayoutGuide(shop.lane_map, model, link.map_id, may_swing=not shop.models[model].rectangle)
            stations = {node: station for station, node in reversed(list(shop.lane_map.stations.items()))}
            self._map_ids |= guide.map_ids
        self._handling = Handling(name, link, self.writer, self.progress, journal)
        parts = self.writer, self.progress, self._handling
        self._dispatch = Dispatch(link, link.deviation or max(0.01, margin / 2), guide, stations, parts)
        self._pause, self._instants = Pause(name, self.writer, journal), Instants(self.writer)
        self.state: State | None = None
        self.position: Position | None = None
        self.overrun, self.in_its_way = journal.read("overrun", str).get(name, ""), ""
        self._streams = {"state": Stream(), "visualization": Stream()}
        self._heard = self._seen = self._complained_at = -math.inf
        self._offline, self._complaint, self._stopped_since = "it has sent no state yet", "", math.inf
        self._asking, self._wants_factsheet, self._is_unsure = Resend(), link.factsheet, False
        self._unfinished: dict[str, float] = {}  # since when an idle vehicle has listed each such action
        self._awaits_pause = self._was_paused = False

    def is_online(self, now: float) -> bool:
        return not self._offline and now - self._heard <= self._link.state_timeout

    def report(self, now: float) -> VehicleReport:
        pause, dispatch, instants = self._pause.instants, self._dispatch, self._instants
        is_stuck = self.state and (self.state.driving if pause.kind == "startPause" else self.state.paused)
        faults = (
            self.overrun and f"{self.overrun}. See why, then send vehicle_paused and vehicle_resumed",
            self._trouble(now) or self._handling.doubt or dispatch.unfit or dispatch.setbacks.fault(now),
            self.in_its_way and f"it is paused, since {self.in_its_way} has overrun its base into its way",
            instants.kind != "clearInstantActions" and instants.failure,
            is_stuck and pause.failure,
        )
        fault = _first(faults)
        return replace(self.progress.report, fault=fault, warning="" if fault else self._warning(now))

    def complaint(self, now: float) -> str:
        """About a recent message that was malformed, late or repeated."""
        return self._complaint if now - self._complained_at < COMPLAINT_TIME else ""

    def complain(self, cause: str, now: float) -> None:
        self._complaint, self._complained_at = cause, now

    def disconnect(self, why: str) -> None:
        self._offline = why

    def receive(self, topic: str, data: Data, now: float) -> None:
        """A malformed message changes nothing, and raises an `InputError`."""
        try:
            if topic == "connection":
                self._on_connection(data)
            elif topic == "factsheet":
                if self._link.factsheet:
                    self.writer.factsheet, self._wants_factsheet = read_factsheet(data), False
            elif topic == "visualization":
                self._on_visualization(data, now)
            else:
                self._on_state(data, now)
        except InputError as error:
            self.complain(f"its {topic} message is malformed: {error.cause}", now)
            self._is_unsure |= topic == "state"
            raise

    def step(self, now: float) -> Outgoing:
        state, is_online = self.state, self.is_online(now)
        is_starting = self._offline == STARTING_UP and now - self._heard <= self._link.state_timeout
        is_unseen = state and state.driving and now - self._seen > POSITION_PERIOD
        is_informed = is_online and not (self._is_unsure or is_unseen or self._handling.awaits_loads)
        asked = ["stateRequest"] if not is_starting and self._asking.is_due(is_informed, now) else []
        if is_online and self._wants_factsheet:
            self._wants_factsheet, asked = False, [*asked, "factsheetRequest"]
        outgoing = self._command(state, now) if state and is_online else []
        return outgoing + [instant_message(self.writer, self.writer.new_id(), kind, {}) for kind in asked]

    def _on_connection(self, data: Data) -> None:
        """Its header says nothing, since a last will is written when the vehicle connects."""
        if (connection := str(data.get("connectionState")).upper()) not in CONNECTION_STATES:
            raise InputError(f"holds no known connectionState, but {connection!a:.40}")
        if connection != "ONLINE":
            self.disconnect(f"its connection is {connection}")
        elif self._offline.startswith("its connection"):  # It may have rebooted.
            for stream in self._streams.values():
                stream.begin_anew()
        self._asking = Resend()

    def _on_visualization(self, data: Data, now: float) -> None:
        position = read_position(data)
        is_newest = self._is_newest("visualization", data, now)
        if position and is_newest and not read_header(data).time < self._streams["state"].latest.time:
            self.position, self._seen = position, now
            self._dispatch.follow_position(self._pose())

    def _on_state(self, data: Data, now: float) -> None:
        state = None if is_starting_up(data) else read_state(data)
        if not self._is_newest("state", data, now):
            return
        self._heard, self._offline = now, "" if state else STARTING_UP
        if not state:
            return
        self.state, self.position, self._seen = state, state.position, now
        self._stopped_since = min(now, self._stopped_since) if state.protective_stop else math.inf
        self._handling.loads.observe(state)
        if self._dispatch.follow(state, now):
            self._set_overrun(f"it has driven past its base, to the node {state.last_node[0]:.60}")
            self._dispatch.horizon = 0
        self._dispatch.follow_position(self._pose())
        self._follow_action(state, now)

    def _is_newest(self, topic: str, data: Data, now: float) -> bool:
        """No order rests on a state that was long under way. A repeat is no sign of life."""
        verdict = self._streams[topic].judge(data, now)
        if verdict != "new":
            self.complain(f"a {topic} message was {verdict}", now)
        if topic == "state" and verdict != "repeated":
            self._is_unsure = verdict != "new"
        return verdict in ("new", "delayed")

    def _command(self, state: State, now: float) -> Outgoing:
        dispatch, route = self._dispatch, self.progress.route
        self._follow_operator(bool(route and route.paused), has_route=route is not None)
        dispatch.watch(state, now)
        dispatch.follow_position(None)
        self._follow_action(state, now)
        self._instants.follow(state, now)
        is_busy = self._is_busy(state, now)
        if state.mode not in WORKING_MODES:
            dispatch.setbacks.clear()
            return []
        must_pause = bool(self.in_its_way or (route and route.paused))
        outgoing = self._pause.step(must_pause, state, now) if route or must_pause else []
        wanted = self._wanted_instant(state, now)
        outgoing += self._instants.want(wanted, state, now, {"actionId": self._handling.id} if "skip" in wanted else {})
        is_held = self._trouble(now) or self._handling.doubt or self.overrun or self._is_unsure or must_pause
        is_stopped = state.field_violation or state.protective_stop or state.paused or self._pause.is_ours
        if is_held or is_stopped or self._instants.is_pending:
            return outgoing
        return outgoing + dispatch.step(state, self._heard, is_busy, now)

    def _follow_operator(self, is_paused: bool, has_route: bool) -> None:
        """A pause from before an alarm is no answer to it."""
        if is_paused and self._awaits_pause:
            self._set_overrun("")
            if self._handling.doubt:
                self._handling.begin_again()
        if self._was_paused and not is_paused:
            self._dispatch.setbacks.clear()
        self._awaits_pause = bool(self._handling.doubt or self.overrun) and has_route and not is_paused
        self._was_paused = is_paused

    def _follow_action(self, state: State, now: float) -> None:
        dispatch = self._dispatch
        self._handling.follow(state, dispatch.order is not None, self._pose(), dispatch.reach, now)

    def _wanted_instant(self, state: State, now: float) -> str:
        dispatch, status = self._dispatch, self._handling.status(state)
        has_enough = self._handling.has_charged_enough(state, dispatch.order is not None)
        is_left_over = not state.is_idle if self.overrun else state.next_sequence is not None
        is_left_over |= bool(dispatch.setbacks.cause and self._lingering(state, now))
        if is_left_over and not dispatch.order and (self.overrun or status in (None, "WAITING", *ENDED)):
            return "cancelOrder"
        if status == "RETRIABLE":
            return "skipRetry"
        if state.charging and (has_enough or (not self.progress.action and dispatch.has_work())):
            return "stopCharging"
        return "clearInstantActions" if self.writer.is_3 and len(state.instant_actions) > MOST_INSTANT_STATES else ""

    def _is_busy(self, state: State, now: float) -> bool:
        """With actions that a vehicle finishes before it takes a new order. One that never ends must not stall it."""
        unfinished = [key for key, status in state.actions.items() if status not in ENDED and key != self._handling.id]
        self._unfinished = {key: self._unfinished.get(key, now) for key in unfinished if state.is_idle}
        return any(now - since <= LINGERING for since in self._unfinished.values())

    def _lingering(self, state: State, now: float) -> str:
        key = next((key for key, since in self._unfinished.items() if now - since > LINGERING), "")
        return f"its action {key:.40} stays {state.actions[key]:.20}" if key in state.actions else ""

    def _pose(self) -> Pose | None:
        return self.position.pose if self.position and self.position.map_id in self._map_ids else None

    def _trouble(self, now: float) -> str:
        state = self.state
        if not (state and self.is_online(now)):
            return self._offline or f"it has sent no state for {self._link.state_timeout:g} s"
        fatal = next((error.text or "an error" for error in state.errors if error.level == "FATAL"), "")
        objection = self.writer.factsheet.objection(self.model, self._link.own_layout)
        causes = {
            "its emergency stop is active": state.emergency_stop,
            f"its protective stop has lasted over {SHORT_STOP:g} s": now - self._stopped_since > SHORT_STOP,
            f"it is in {state.mode:.40} mode": state.mode not in WORKING_MODES,
            f"it reports {fatal}": fatal,
            "it was paused on the vehicle": state.paused and not self._pause.is_ours,
            "it is not localised": not state.position,
            f"it is on another map than {self._link.map_id!r}": state.position
            and state.position.map_id not in self._map_ids,
            objection: objection,
        }
        return next((cause for cause, holds in causes.items() if holds), "")

    def _warning(self, now: float) -> str:
        if not (state := self.state):
            return ""
        sheet = self.writer.factsheet
        is_slower = self.model and sheet.most("speedMax") < self.model.speed
        warnings = (
            self._pause.instants.failure or self._instants.failure or self._dispatch.setbacks.cause,
            self._lingering(state, now),
            next((f"it reports {e.text}" for e in state.errors if e.level in ("CRITICAL", "URGENT")), ""),
            is_slower and f"by its factsheet it drives {sheet.most('speedMax'):g} m/s, which is slower than its model",
            not (sheet.supports("maxSpeed") or self._link.own_layout) and "its factsheet lets no order limit its speed",
        )
        return _first(warnings)

    def _set_overrun(self, cause: str) -> None:
        self.overrun = cause
        self._journal.write("overrun", self._name, cause or None)


def _first(causes: Iterable[object]) -> str:
    return str(next(filter(None, causes), ""))
