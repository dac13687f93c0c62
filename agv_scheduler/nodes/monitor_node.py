"""Sensor topics and events in, the plant's state out."""

from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.model.errors import require_known
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.markers import floor_markers
from agv_scheduler.nodes.topics import topic_of
from agv_scheduler.traffic.site import Site


class MonitorNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("monitor")
        simulated = self.setting("simulated", False, "Machine and vehicle events happen to a simulated plant.")
        period = self.setting("period", 0.1, "Wall seconds between state messages.", least=0.001)
        pose_type = self.setting("pose_type", "PoseStamped", f"One of {', '.join(messages.POSE_TYPES)}.")
        require_known("pose type", pose_type, messages.POSE_TYPES, ("parameters", "pose_type"))
        self._frame = self.setting("frame", "map", "The frame of the lane map.")
        with self.shop_document.blamed():
            site = Site(self.shop)
        self._epoch = 0.0 if self.get_parameter("use_sim_time").value else self.get_clock().now().nanoseconds / 1e9
        self._monitor = Monitor(site, simulated, self._epoch)
        self._states = self.create_publisher(String, topics.PLANT_STATE, topics.LATCHED)
        self._orders = self.create_publisher(String, topics.ORDERS, topics.LATCHED)
        self._results = self.create_publisher(String, topics.EVENT_RESULTS, topics.QUEUED)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED)
        for name in self.shop.vehicles:
            self.listen(
                messages.POSE_TYPES[pose_type], topic_of(name, "pose"), topics.SENSOR, partial(self._on_pose, name)
            )
            self.listen(BatteryState, topic_of(name, "battery_state"), topics.SENSOR, partial(self._on_battery, name))
            self.listen(DiagnosticStatus, topic_of(name, "status"), topics.SENSOR, partial(self._on_vehicle, name))
        for name in self.shop.machines:
            self.listen(DiagnosticStatus, topic_of(name, "state"), topics.SENSOR, partial(self._on_machine, name))
        self.listen(String, topics.EVENTS, topics.QUEUED, self._on_event)
        self.every(period, self._publish_state)
        self.every(0.2, self._publish_markers)

    def findings(self) -> list[DiagnosticStatus]:
        state = self._monitor.state(self._now())
        faults = [(name, view.report.fault) for name, view in state.vehicles.items() if view.report.fault]
        faults += [(name, "down") for name, view in state.machines.items() if view.report.down]
        return [messages.status_message(name, DiagnosticStatus.ERROR, text) for name, text in faults]

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9 - self._epoch)

    def _on_pose(self, vehicle: str, message: Any) -> None:
        self._monitor.on_pose(vehicle, messages.read_pose(message, self._frame))

    def _on_battery(self, vehicle: str, message: BatteryState) -> None:
        self._monitor.on_charge(vehicle, messages.read_charge(message))

    def _on_vehicle(self, vehicle: str, message: DiagnosticStatus) -> None:
        self._monitor.on_vehicle_report(vehicle, messages.read_vehicle(message), self._now())

    def _on_machine(self, machine: str, message: DiagnosticStatus) -> None:
        self._monitor.on_machine_report(machine, messages.read_machine(message), self._now())

    def _on_event(self, message: String) -> None:
        self._results.publish(messages.json_message(self._monitor.on_event_text(message.data, self._now())))

    def _publish_state(self) -> None:
        if orders := self._monitor.take_new_orders():
            self._orders.publish(messages.json_message(orders))
        self._states.publish(messages.json_message(self._monitor.state(self._now())))

    def _publish_markers(self) -> None:
        if self._markers.get_subscription_count():
            self._markers.publish(floor_markers(self.shop, self._monitor.state(self._now()), self._frame))


def main() -> None:
    main_of(MonitorNode)


if __name__ == "__main__":
    main()
