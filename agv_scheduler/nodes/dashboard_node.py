"""The fleet's topics to the pages and the HTTP interface, and their events and questions to the monitor."""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Empty, String

from agv_scheduler.formats.names import topic_of
from agv_scheduler.formats.wire import decode
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.events import Reply
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import OrderBook, PlantState
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.web.address import DEFAULT_ADDRESS, Address
from agv_scheduler.web.fleet_link import FleetLink
from agv_scheduler.web.page_data import floor_data
from agv_scheduler.web.server import Server
from agv_scheduler.web.view import FleetView
from agv_scheduler.web.view_thread import ViewThread

# Wall seconds.
PERIOD = 0.2
GANTT_PERIOD = 1.0

REST_AFTER_GANTT = 15  # times what it cost
NODE_ALARMS = ("journal", "broker", "contact")  # which neither the state nor the traffic outlook holds


class DashboardNode(FleetNode):
    """Routes are the bulk of all messages, so they are subscribed to only once a page is open."""

    def __init__(self) -> None:
        super().__init__("dashboard", sole=False)
        address = Address.parse(self.setting("address", DEFAULT_ADDRESS, "HOST:PORT to listen on."))
        folder = self.setting("state", "", "Folder of the journals. Without one, a restart forgets the shift so far.")
        self._viewer = ViewThread(self.shop, Path(folder) / "dashboard.sqlite" if folder else None)
        requests = self.create_publisher(String, topics.REQUESTS, topics.QUEUED)
        link = FleetLink(lambda request: requests.publish(messages.json_message(request)), self._viewer)
        self._server = Server(address, floor_data(self.shop), fleet=link)
        self._round: Future[list[str]] | None = None
        self._gantt_at, self._pages, self._listened = 0.0, set[object](), set[str]()
        self.listen_json(Reply, topics.REPLIES, topics.QUEUED, link.on_reply)
        self._relay(topics.ORDERS, lambda view, text, _: view.on_orders(decode(OrderBook, text)))
        self._relay(topics.PLANT_STATE, lambda view, text, now: view.on_state(decode(PlantState, text), now))
        self._relay(topics.SCHEDULE, lambda view, text, _: view.on_schedule(decode(LiveSchedule, text)))
        self._relay(topics.TRAFFIC, lambda view, text, _: view.on_traffic(decode(TrafficOutlook, text)))
        self.listen(Empty, topics.HEARTBEAT, topics.SENSOR, self._on_heartbeat)
        self.listen(DiagnosticArray, topics.DIAGNOSTICS, topics.BEATS, self._on_diagnostics)
        self.every(PERIOD, self._start_a_round)

    def close(self) -> None:
        self._server.close()
        self._viewer.close()

    def _relay(self, topic: str, read: Callable[[FleetView, str, float], None]) -> None:
        def post(message: String) -> None:
            text, now = message.data, time.monotonic()
            self._viewer.post(topic, lambda view: read(view, text, now))

        self.listen(String, topic, topics.LATCHED, post)

    def _on_heartbeat(self, _: Empty) -> None:
        self._viewer.post(topics.HEARTBEAT, partial(FleetView.on_heartbeat, now=time.monotonic()))

    def _on_diagnostics(self, array: DiagnosticArray) -> None:
        if array.status and array.header.frame_id == self.get_namespace():
            alarms = [alarm for alarm in map(messages.read_alarm, array.status) if alarm.code in NODE_ALARMS]
            node, now = array.status[0].name, time.monotonic()
            self._viewer.post((topics.DIAGNOSTICS, node), lambda view: view.on_node_alarms(node, alarms, now))

    def _start_a_round(self) -> None:
        if self._round and not self._round.done():
            return
        last, self._round = self._round, self._viewer.look(self._show)
        for name in set(last.result()) - self._listened if last else ():
            self._listened.add(name)
            self._relay(topic_of(name, "route"), partial(_read_route, name))

    def _show(self, view: FleetView) -> list[str]:
        """On the view's thread. Return the vehicles whose routes are wanted."""
        pages: set[Any] = set(self._server.pages)
        now, began, has_new_page, self._pages = time.monotonic(), time.thread_time(), pages - self._pages, pages
        if not pages:
            return []
        with_gantt = bool(has_new_page) or now >= self._gantt_at
        self._server.send({"fleet": view.snapshot(now, with_gantt)}, True)
        if with_gantt:
            self._gantt_at = now + max(GANTT_PERIOD, REST_AFTER_GANTT * (time.thread_time() - began))
        return list(view.state.vehicles) if view.state else []


def _read_route(vehicle: str, view: FleetView, text: str, _: float) -> None:
    view.on_route(vehicle, text)


def main() -> None:
    os.nice(5)  # Where cores are short, planning and routing come first.
    main_of(DashboardNode)


if __name__ == "__main__":
    main()
