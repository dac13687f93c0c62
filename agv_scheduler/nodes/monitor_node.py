"""Sensor topics and events in, the plant's state out."""

import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Float32, String
from visualization_msgs.msg import MarkerArray

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.run_clock import RunClock
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.formats.events import salvage_id
from agv_scheduler.formats.journal import JournalWriteError
from agv_scheduler.formats.names import topic_of
from agv_scheduler.formats.wire import decode, encode
from agv_scheduler.model import limits
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.events import EventResult, Reply, Request, Sender
from agv_scheduler.model.state import PlantState, Pose
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.markers import floor_markers
from agv_scheduler.nodes.vehicle_topics import listen_to_battery, listen_to_pose
from agv_scheduler.traffic.site import Site

# Wall seconds.
ANSWER_PERIOD = 0.02  # Events that come within it share one write to the disk.
JOURNAL_RETRY = 1.0
REST_AFTER_STATE = 10  # times what it cost; until then, only the period brings another

REMEMBERED_REQUESTS = 5_000


class _Answer(NamedTuple):
    """`request` is the id of the dashboard's request, if the event came with one."""

    result: EventResult
    request: str = ""
    will_pass: bool = False


class MonitorNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("monitor")
        self._settings = MonitorSettings(
            self.setting("simulated", False, "Machine and vehicle faults happen to a simulated plant."),
            self.setting("frame", "map", "The frame of the lane map."),
            self.setting("silence", MonitorSettings.silence, "Seconds without a pose that hold a vehicle.", least=0.1),
        )
        self._period = self.setting("period", 0.1, "Wall seconds between state messages.", least=0.001)
        pose_type = self.setting("pose_type", "PoseStamped", f"One of {', '.join(messages.POSE_TYPES)}.")
        require_known("pose type", pose_type, messages.POSE_TYPES, ("parameters", "pose_type"))
        self._pose_type, self._plant = pose_type, self.plant_setting("sim" if self._settings.simulated else "ros")
        with self.shop_document.blamed():
            self._site = Site(self.shop)
        journal = self.open_journal()
        self._manual = {name for name in self.shop.machines if self.shop.rules_of(name).manual}
        self._run_clock = RunClock(journal, 0.0 if self.get_parameter("use_sim_time").value else self._ros_time())
        with self.shop_document.blamed():
            self._monitor = self._from_the_journal()
        self.claim_role()
        self._state: PlantState | None = None
        self._answers: list[_Answer] = []
        self._requested: dict[str, EventResult] = {}
        self._has_answered, self._rests_until, self._traffic = False, 0.0, ""
        self._failure: tuple[float, str] | None = None
        self._published_at, self._allowance = 0.0, (time.monotonic(), float(limits.EVENT_BURST))
        self._listened: set[str] = set()
        self._states = self.create_publisher(String, topics.PLANT_STATE, topics.LATCHED)
        self._orders = self.create_publisher(String, topics.ORDERS, topics.LATCHED)
        self._results = self.create_publisher(String, topics.EVENT_RESULTS, topics.QUEUED_AND_KEPT)
        self._replies = self.create_publisher(String, topics.REPLIES, topics.QUEUED)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED)
        self._listen_to_vehicles()
        for name in self.shop.machines:
            self.listen(DiagnosticStatus, topic_of(name, "state"), topics.SENSOR, partial(self._on_machine, name))
        for name in self.shop.delivery.stations if self.shop.delivery else ():
            self.listen(Float32, topic_of(name, "stock"), topics.SENSOR, partial(self._on_stock, name))
        self.listen(String, topics.EVENTS, topics.QUEUED, self._on_event)
        self.listen_json(Request, topics.REQUESTS, topics.QUEUED, self._on_request)
        self.listen(String, topics.TRAFFIC, topics.LATCHED, self._on_traffic)
        self.every(min(self._period, ANSWER_PERIOD), self._publish)
        self.every(0.2, self._publish_markers)

    def alarms(self) -> list[Alarm]:
        failing = [Alarm("monitor", "journal", self._failure[1])] if self._failure else []
        return [*(self._state.alarms if self._state else ()), *failing]

    def _from_the_journal(self) -> Monitor:
        return Monitor(self._site, self._settings, self.journal, self._run_clock.epoch, self._manual)

    def _ros_time(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _listen_to_vehicles(self) -> None:
        for name in self._monitor.vehicles.keys() - self._listened:
            self._listened.add(name)
            link = self.shop.link_of(name, self._plant)
            defaults = self._pose_type if link.interface != "vda5050" else "PoseStamped", self._settings.frame
            listen_to_pose(self, name, link.ros, defaults, partial(self._on_pose, name))
            listen_to_battery(self, name, link.ros, partial(self._on_battery, name))
            self.listen(DiagnosticStatus, topic_of(name, "status"), topics.SENSOR, partial(self._on_vehicle, name))

    def _on_pose(self, vehicle: str, pose: Pose, wrong_frame: str, _: float) -> None:
        self._monitor.on_pose(vehicle, pose, self._run_clock.now, wrong_frame)

    def _on_battery(self, vehicle: str, charge: float) -> None:
        self._monitor.on_charge(vehicle, charge, self._run_clock.now)

    def _on_stock(self, station: str, message: Float32) -> None:
        self._monitor.calls.on_stock(station, message.data, self._run_clock.now)

    def _on_vehicle(self, vehicle: str, message: DiagnosticStatus) -> None:
        try:
            report = messages.read_vehicle(message)
        except InputError as error:
            if sensors := self._monitor.vehicles.get(vehicle):
                sensors.refuse("status", str(error), self._run_clock.now)
            raise
        self._monitor.on_vehicle_report(vehicle, report, self._run_clock.now)

    def _on_machine(self, machine: str, message: DiagnosticStatus) -> None:
        if (report := messages.read_machine(message)).by_hand:
            self._read_traffic()
        self._monitor.on_machine_report(machine, report, self._run_clock.now)

    def _on_traffic(self, message: String) -> None:
        self._traffic = message.data

    def _read_traffic(self) -> None:
        """Only work by hand needs it, so it is kept as text until then."""
        text, self._traffic = self._traffic, ""
        if text:
            with self.surviving(topics.TRAFFIC):
                self._monitor.hand_work.on_traffic(decode(TrafficOutlook, text))

    def _on_event(self, message: String) -> None:
        self._answers.append(self._answer(message.data, Sender()))

    def _on_request(self, request: Request) -> None:
        """The dashboard repeats a request until its reply comes, and the record must show the event once."""
        if request.feed:
            page = self._monitor.ledger.feeds.page(request.feed, request.after, request.most)
            self._replies.publish(messages.json_message(Reply(request.id, page)))
            return
        known = self._requested.get(request.id)
        answer = _Answer(known) if known else self._answer(request.event, request.sender)
        self._answers.append(answer._replace(request=request.id))
        if not answer.will_pass:
            self._requested[request.id] = answer.result
        if len(self._requested) > REMEMBERED_REQUESTS:
            del self._requested[next(iter(self._requested))]

    def _answer(self, text: str, sender: Sender) -> _Answer:
        now, (then, allowance) = time.monotonic(), self._allowance
        allowance = min(limits.EVENT_BURST, allowance + (now - then) * limits.EVENTS_PER_SECOND)
        self._allowance = now, allowance - (allowance >= 1)
        if allowance < 1:
            reason = f"over the limit of {limits.EVENTS_PER_SECOND} events a second; send it again later"
            return _Answer(EventResult(salvage_id(text), False, reason), will_pass=True)
        self._read_traffic()
        return _Answer(self._monitor.on_event_text(text, self._run_clock.now, sender))

    def _send(self, answer: _Answer) -> None:
        self._results.publish(messages.json_message(answer.result))
        if answer.request:
            body = encode(replace(answer.result, event=""))
            self._replies.publish(messages.json_message(Reply(answer.request, body, answer.will_pass)))

    def _publish(self) -> None:
        """Nothing goes out, neither an answer nor a state, that the journal does not hold."""
        wall = time.monotonic()
        due = self._failure[0] if self._failure else self._published_at + 0.9 * self._period
        self._has_answered |= bool(self._answers)
        is_due = wall >= due or (self._has_answered and wall >= self._rests_until)
        if not (is_due or self._answers):
            return
        answers, self._answers = self._answers, []
        now = self._run_clock.tick(self._ros_time(), wall)
        try:
            self.journal.commit()
        except JournalWriteError as error:
            self._fall_back(str(error), answers)
            return
        self._failure = None
        for answer in answers:
            self._send(answer)
        if is_due:
            began = time.thread_time()
            self._publish_state(now)
            self._published_at, self._has_answered = wall, False
            self._rests_until = wall + REST_AFTER_STATE * (time.thread_time() - began)

    def _publish_state(self, now: float) -> None:
        self._listen_to_vehicles()
        if orders := self._monitor.ledger.take_new_orders():
            self._orders.publish(messages.json_message(orders))
        state = self._monitor.state(now, self._run_clock.epoch)
        self._state = replace(state, alarms=(*state.alarms, *self._run_clock.alarms))
        self._states.publish(messages.json_message(self._state))

    def _fall_back(self, why: str, answers: list[_Answer]) -> None:
        """Return to what the journal holds. The sensors will tell the rest again."""
        self.journal.discard()
        self._monitor, self._failure = self._from_the_journal(), (time.monotonic() + JOURNAL_RETRY, why)
        self._has_answered = False
        for answer in answers:
            self._requested.pop(answer.request, None)
            stands = not answer.result.accepted or self._monitor.has_accepted(answer.result.id or "")
            self._send(answer if stands else _Answer(EventResult(answer.result.id, False, why), answer.request, True))

    def _publish_markers(self) -> None:
        if self._state and self._markers.get_subscription_count():
            self._markers.publish(floor_markers(self.shop, self._state, self._settings.frame))


def main() -> None:
    main_of(MonitorNode)


if __name__ == "__main__":
    main()
