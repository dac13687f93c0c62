"""The schedule and the plant's state in; routes, paths and machine commands out."""

import time
from typing import Any

from nav_msgs.msg import Path
from std_msgs.msg import Empty, String

from agv_scheduler.fleet.router import LOOKAHEAD, Router
from agv_scheduler.formats.journal import JournalWriteError
from agv_scheduler.formats.names import topic_of
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import PlantState
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.warm_up import warm_up_traffic

HEARTBEAT_PERIOD = 0.15  # wall seconds; it beats only while the router is at work on fresh states


class RouterNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("router")
        lookahead = self.setting("lookahead", LOOKAHEAD, "Seconds of driving to keep released.", least=0.1)
        self._frame = self.setting("frame", "map", "The frame of the lane map.")
        with self.shop_document.blamed():
            site = Site(self.shop)
        self._router = Router(site, lookahead, self.open_journal())
        warm_up_traffic(site)
        self.claim_role()
        self._alarms: tuple[Alarm, ...] = ()
        self._failure: list[Alarm] = []
        self._vehicles: dict[str, tuple[Any, Any]] = {}
        self._machines = {name: self._latched(String, name, "command") for name in self.shop.machines}
        for name in self.shop.vehicles:
            self._publishers_of(name)
        self._heartbeats, self._beaten_at = self.create_publisher(Empty, topics.HEARTBEAT, topics.REPORT), 0.0
        self._outlooks = self.create_publisher(String, topics.TRAFFIC, topics.LATCHED)
        self.listen_json(LiveSchedule, topics.SCHEDULE, topics.LATCHED, self._router.follow)
        self.listen_json(PlantState, topics.PLANT_STATE, topics.LATCHED, self._on_state)

    def alarms(self) -> list[Alarm]:
        return [*self._alarms, *self._failure]

    def _latched(self, kind: type, name: str, leaf: str) -> Any:
        return self.create_publisher(kind, topic_of(name, leaf), topics.LATCHED)

    def _publishers_of(self, vehicle: str) -> tuple[Any, Any]:
        if vehicle not in self._vehicles:
            self._vehicles[vehicle] = self._latched(String, vehicle, "route"), self._latched(Path, vehicle, "path")
        return self._vehicles[vehicle]

    def _on_state(self, state: PlantState) -> None:
        commands = self._router.step(state)
        try:
            self.journal.commit()
        except JournalWriteError as error:
            # Nothing is sent. Once the disk works again, it is repeated like any command that got no answer.
            self._failure = [Alarm("router", "journal", str(error))]
            return
        self._failure = []
        if time.monotonic() - self._beaten_at >= HEARTBEAT_PERIOD:
            self._beaten_at = time.monotonic()
            self._heartbeats.publish(Empty())
        for route in commands.routes:
            self._publishers_of(route.vehicle)[0].publish(messages.json_message(route))
        for command in commands.machines:
            self._machines[command.machine].publish(messages.json_message(command))
        for route in commands.routes:
            path = messages.path_message(route, self._frame, state.epoch, state.time)
            self._publishers_of(route.vehicle)[1].publish(path)
        if commands.outlook:
            self._alarms = commands.outlook.alarms
            self._outlooks.publish(messages.json_message(commands.outlook))


def main() -> None:
    main_of(RouterNode)


if __name__ == "__main__":
    main()
