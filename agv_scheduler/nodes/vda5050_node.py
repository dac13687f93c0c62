"""VDA 5050 vehicles as the fleet sees them: routes in; poses, batteries and statuses out."""

import math
import time

from std_msgs.msg import String

from agv_scheduler.formats.journal import JournalWriteError
from agv_scheduler.formats.names import topic_of
from agv_scheduler.formats.wire import decode
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import Route
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import PlantState
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.vehicles.vda5050.broker import Connection
from agv_scheduler.vehicles.vda5050.messages import INCOMING, parse
from agv_scheduler.vehicles.vda5050.runaways import keep_clear
from agv_scheduler.vehicles.vda5050.session import Session

# Wall seconds.
PERIOD = 0.05
REPEAT_PERIOD = 0.5


class Vda5050Node(FleetNode):
    def __init__(self) -> None:
        super().__init__("vda5050")
        self._plant = self.plant_setting("vda5050")
        self._frame = self.setting("frame", "map", "The frame of the lane map.")
        self._only = self.setting("vehicle", "", "Serve only this vehicle, and leave the others alone.")
        self.open_journal()
        self.claim_role()
        self._sessions: dict[str, Session] = {}
        self._by_prefix: dict[str, Session] = {}
        self._told: dict[str, tuple[object, float]] = {}
        self._latest_state, self._failure = "", ""
        self._connection = Connection(self.shop.broker, [])
        with self.shop_document.blamed():
            for name, vehicle in self.shop.vehicles.items():
                self._adopt(name, vehicle.model)
        self.listen(String, topics.PLANT_STATE, topics.LATCHED, self._on_state)
        self.every(PERIOD, self._exchange)
        self.every(2.0, self._adopt_added_vehicles)
        self.every(2.0, self._connection.ask_again)

    def alarms(self) -> list[Alarm]:
        refused, now = ", ".join(sorted(self._connection.refused.copy())[:3]), time.monotonic()
        broker = self._connection.trouble or (refused and f"the MQTT broker refuses our subscription to {refused}")
        alarms = [Alarm("vda5050", "broker", broker), Alarm("vda5050", "journal", self._failure)]
        alarms += [Alarm(name, "bad_message", session.complaint(now)) for name, session in self._sessions.items()]
        return [alarm for alarm in alarms if alarm.cause]

    def close(self) -> None:
        self._connection.close()

    def _adopt(self, name: str, model: str) -> None:
        link = self.shop.link_of(name, self._plant)
        if link.interface != "vda5050" or name in self._sessions or self._only not in ("", name):
            return
        session = Session(name, link.vda5050, self.shop.models[model].margin, self.journal, self.shop, model)
        if self.shop.lane_map.layout and not link.vda5050.own_layout:
            self.get_logger().warning(f"{name} is sent nodes that the map's layout lacks, unless own_layout is set")
        if self._by_prefix.setdefault(session.writer.prefix, session) is not session:
            raise InputError(f"another vehicle has the topic {session.writer.prefix}", ("vehicles", name))
        self._sessions[name] = session
        self.listen_json(Route, topic_of(name, "route"), topics.LATCHED, session.progress.follow)
        for leaf in INCOMING:
            self._connection.subscribe(f"{session.writer.prefix}/{leaf}")

    def _on_state(self, message: String) -> None:
        self._latest_state = message.data

    def _adopt_added_vehicles(self) -> None:
        for name, view in decode(PlantState, self._latest_state).vehicles.items() if self._latest_state else ():
            self._adopt(name, view.model)

    def _exchange(self) -> None:
        now, connection, outgoing = time.monotonic(), self._connection, []
        for _ in range(len(connection.inbox)):
            topic, payload = connection.inbox.popleft()
            prefix, _, leaf = topic.rpartition("/")
            with self.surviving(topic):
                self._receive(self._by_prefix[prefix], leaf, payload, now)
        keep_clear(self._sessions)
        for name, session in self._sessions.items():
            with self.surviving(name):
                if connection.trouble:
                    session.disconnect(connection.trouble)
                elif (topic := f"{session.writer.prefix}/state") in connection.refused:
                    session.disconnect(f"the MQTT broker refuses our subscription to {topic}")
                else:
                    outgoing += session.step(now)
        try:
            self.journal.commit()
        except JournalWriteError as error:
            self._failure = str(error)
            return
        self._failure = ""
        for topic, text in outgoing:
            connection.publish(topic, text)
        for name, session in self._sessions.items():
            self._report(name, session, now)

    def _receive(self, session: Session, leaf: str, payload: bytes, now: float) -> None:
        if not payload and leaf in ("connection", "factsheet"):
            return  # That is how a retained message is deleted.
        try:
            session.receive(leaf, parse(payload), now)
        except InputError as error:
            session.complain(f"its {leaf} message is malformed: {error.cause}", now)

    def _report(self, name: str, session: Session, now: float) -> None:
        """A state may come only every 30 s, so the last one is repeated for as long as the vehicle is online."""
        report, position = session.report(now), session.position
        charge = session.state.charge if session.state else None
        told, told_at = self._told.get(name, (None, -math.inf))
        if told == (report, position) and now - told_at < REPEAT_PERIOD:
            return
        self._told[name], stamp = ((report, position), now), self.get_clock().now().nanoseconds / 1e9
        self.report(name, "status", messages.vehicle_message(name, report))
        if session.is_online(now) and position:
            self.report(name, "pose", messages.pose_message(position.pose, self._frame, stamp))
        if session.is_online(now) and charge is not None:
            self.report(name, "battery_state", messages.battery_message(charge, stamp))


def main() -> None:
    main_of(Vda5050Node)


if __name__ == "__main__":
    main()
