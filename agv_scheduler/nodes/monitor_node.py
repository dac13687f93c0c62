"""Sensor topics and events in, the plant's state out."""

import time
from dataclasses import replace
from functools import partial

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Float32, String
from visualization_msgs.msg import MarkerArray

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.run_clock import RunClock
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.formats.events import salvage_id
from agv_scheduler.formats.journal import JournalWriteError
from agv_scheduler.formats.names import topic_of
from agv_scheduler.model import limits
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.errors import require_known
from agv_scheduler.model.events import EventResult
from agv_scheduler.model.state import PlantState, Pose
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.markers import floor_markers
from agv_scheduler.nodes.vehicle_topics import listen_to_battery, listen_to_pose
from agv_scheduler.traffic.site import Site

# Wall seconds.
ANSWER_PERIOD = 0.02  # Events that come within it share one write to the disk.
JOURNAL_RETRY = 1.0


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
        self._run_clock = RunClock(journal, 0.0 if self.get_parameter("use_sim_time").value else self._ros_time())
        with self.shop_document.blamed():
            self._monitor = Monitor(self._site, self._settings, journal, self._run_clock.epoch)
        self.claim_role()
        self._state: PlantState | None = None
        self._answers: list[EventResult] = []
        self._failure: tuple[float, str] | None = None
        self._published_at, self._allowance = 0.0, (time.monotonic(), float(limits.EVENT_BURST))
        self._listened: set[str] = set()
        self._states = self.create_publisher(String, topics.PLANT_STATE, topics.LATCHED)
        self._orders = self.create_publisher(String, topics.ORDERS, topics.LATCHED)
        self._results = self.create_publisher(String, topics.EVENT_RESULTS, topics.QUEUED_AND_KEPT)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED)
        self._listen_to_vehicles()
        for name in self.shop.machines:
            self.listen(DiagnosticStatus, topic_of(name, "state"), topics.SENSOR, partial(self._on_machine, name))
        for name in self.shop.delivery.stations if self.shop.delivery else ():
            self.listen(Float32, topic_of(name, "stock"), topics.SENSOR, partial(self._on_stock, name))
        self.listen(String, topics.EVENTS, topics.QUEUED, self._on_event)
        self.every(min(self._period, ANSWER_PERIOD), self._publish)
        self.every(0.2, self._publish_markers)

    def alarms(self) -> list[Alarm]:
        failing = [Alarm("monitor", "journal", self._failure[1])] if self._failure else []
        return [*(self._state.alarms if self._state else ()), *failing]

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
        self._monitor.on_vehicle_report(vehicle, messages.read_vehicle(message), self._run_clock.now)

    def _on_machine(self, machine: str, message: DiagnosticStatus) -> None:
        self._monitor.on_machine_report(machine, messages.read_machine(message), self._run_clock.now)

    def _on_event(self, message: String) -> None:
        now, (then, allowance) = time.monotonic(), self._allowance
        allowance = min(limits.EVENT_BURST, allowance + (now - then) * limits.EVENTS_PER_SECOND)
        self._allowance = now, allowance - (allowance >= 1)
        if allowance < 1:
            reason = f"over the limit of {limits.EVENTS_PER_SECOND} events a second; send it again later"
            self._answers.append(EventResult(salvage_id(message.data), False, reason))
        else:
            self._answers.append(self._monitor.on_event_text(message.data, self._run_clock.now))

    def _publish(self) -> None:
        """Nothing goes out, neither an answer nor a state, that the journal does not hold."""
        wall = time.monotonic()
        due = self._failure[0] if self._failure else self._published_at + 0.9 * self._period
        if wall < due and not self._answers:
            return
        answers, self._answers, self._published_at = self._answers, [], wall
        now = self._run_clock.tick(self._ros_time(), wall)
        try:
            self.journal.commit()
        except JournalWriteError as error:
            self._fall_back(str(error), answers)
            return
        self._failure = None
        for answer in answers:
            self._results.publish(messages.json_message(answer))
        self._listen_to_vehicles()
        if orders := self._monitor.ledger.take_new_orders():
            self._orders.publish(messages.json_message(orders))
        state = self._monitor.state(now, self._run_clock.epoch)
        self._state = replace(state, alarms=(*state.alarms, *self._run_clock.alarms))
        self._states.publish(messages.json_message(self._state))

    def _fall_back(self, why: str, answers: list[EventResult]) -> None:
        """Return to what the journal holds. The sensors will tell the rest again."""
        self.journal.discard()
        self._monitor, self._failure = (
            Monitor(self._site, self._settings, self.journal, self._run_clock.epoch),
            (time.monotonic() + JOURNAL_RETRY, why),
        )
        for answer in answers:
            stands = not answer.accepted or self._monitor.has_accepted(answer.id or "")
            self._results.publish(messages.json_message(answer if stands else EventResult(answer.id, False, why)))

    def _publish_markers(self) -> None:
        if self._state and self._markers.get_subscription_count():
            self._markers.publish(floor_markers(self.shop, self._state, self._settings.frame))


def main() -> None:
    main_of(MonitorNode)


if __name__ == "__main__":
    main()
