"""The fleet's topics to the dashboard's pages, and an operator's commands back as events."""

import os
import time
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Empty, String

from agv_scheduler.formats.names import topic_of
from agv_scheduler.formats.wire import decode
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.events import EventResult
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import PlantState
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.web.address import DEFAULT_ADDRESS, Address
from agv_scheduler.web.page_data import floor_data
from agv_scheduler.web.server import Server
from agv_scheduler.web.view import FleetView

PERIOD = 0.2  # wall seconds
SNAPSHOTS_PER_GANTT = 5
NODE_ALARMS = ("journal", "broker", "contact")  # which neither the state nor the traffic outlook holds


class DashboardNode(FleetNode):
    """Routes are the bulk of all messages, so they are subscribed to only once a page is open."""

    def __init__(self) -> None:
        super().__init__("dashboard", sole=False)
        address = Address.parse(self.setting("address", DEFAULT_ADDRESS, "HOST:PORT to listen on."))
        self._view, self._snapshots, self._listened = FleetView(self.shop), 0, set[str]()
        self._events = self.create_publisher(String, topics.EVENTS, topics.QUEUED)
        self._server = Server(address, floor_data(self.shop), lambda text: self._events.publish(String(data=text)))
        self.listen(String, topics.PLANT_STATE, topics.LATCHED, self._on_state)
        self.listen_json(TrafficOutlook, topics.TRAFFIC, topics.LATCHED, self._view.on_traffic)
        self.listen_json(LiveSchedule, topics.SCHEDULE, topics.LATCHED, self._view.on_schedule)
        self.listen_json(EventResult, topics.EVENT_RESULTS, topics.QUEUED, self._on_result)
        self.listen(Empty, topics.HEARTBEAT, topics.SENSOR, lambda _: self._view.on_heartbeat(time.monotonic()))
        self.listen(DiagnosticArray, topics.DIAGNOSTICS, topics.BEATS, self._on_diagnostics)
        self._latest_state = ""
        self.every(PERIOD, self._publish)

    def close(self) -> None:
        self._server.close()

    def _on_state(self, message: String) -> None:
        self._latest_state = message.data

    def _on_route(self, vehicle: str, message: String) -> None:
        self._view.on_route(vehicle, message.data)

    def _on_result(self, result: EventResult) -> None:
        self._server.send({"answer": {"id": result.id, "accepted": result.accepted, "reason": result.reason}}, False)

    def _on_diagnostics(self, array: DiagnosticArray) -> None:
        if array.status and array.header.frame_id == self.get_namespace():
            alarms = [alarm for alarm in map(messages.read_alarm, array.status) if alarm.code in NODE_ALARMS]
            self._view.on_node_alarms(array.status[0].name, alarms, time.monotonic())

    def _publish(self) -> None:
        text, self._latest_state, view = self._latest_state, "", self._view
        if text:
            view.on_state(decode(PlantState, text), time.monotonic())
        if not self._server.pages:
            self._snapshots = 0
            return
        for name in view.state.vehicles.keys() - self._listened if view.state else ():
            self._listened.add(name)
            self.listen(String, topic_of(name, "route"), topics.LATCHED, partial(self._on_route, name))
        snapshot = view.snapshot(time.monotonic(), self._snapshots % SNAPSHOTS_PER_GANTT == 0)
        self._snapshots += 1
        self._server.send({"fleet": snapshot}, True)


def main() -> None:
    os.nice(5)  # Where cores are short, planning and routing come first.
    main_of(DashboardNode)


if __name__ == "__main__":
    main()
