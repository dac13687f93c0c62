"""OPC UA machines as the fleet sees them: commands in, states out."""

import math
import time
from functools import lru_cache

from std_msgs.msg import String

from agv_scheduler.formats.journal import JournalWriteError
from agv_scheduler.formats.names import topic_of
from agv_scheduler.formats.wire import decode
from agv_scheduler.machines.links import links_of, load_credentials
from agv_scheduler.machines.sessions import session_for
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import MachineCommand
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import MachineReport, PlantState
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of

# Wall seconds.
PERIOD = 0.1
REPEAT_PERIOD = 0.5


class OpcUaNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("opcua")
        with self.shop_document.blamed():
            if not (links := links_of(self.shop)):
                raise InputError("none has an `opcua` key", ("machines",))
            credentials = load_credentials(self.shop)
        from agv_scheduler.machines.connection import Connections  # asyncua is there, by now

        self.open_journal()
        self.claim_role()
        self._latest_state, self._failure = "", ""
        self._told: dict[str, tuple[MachineReport, float]] = {}
        self._sessions = {
            name: session_for(name, link, self.journal, self.shop.machines[name], self._plant)
            for name, link in links.items()
        }
        self._connections = Connections(links, credentials)
        for name, session in self._sessions.items():
            self.listen_json(MachineCommand, topic_of(name, "command"), topics.LATCHED, session.obey)
        self.listen(String, topics.PLANT_STATE, topics.LATCHED, self._on_state)
        self.every(PERIOD, self._exchange)

    def alarms(self) -> list[Alarm]:
        return [Alarm("opcua", "journal", self._failure)] if self._failure else []

    def close(self) -> None:
        self._connections.close()

    def _on_state(self, message: String) -> None:
        self._latest_state = message.data

    def _plant(self) -> PlantState | None:
        return _decoded(self._latest_state) if self._latest_state else None

    def _exchange(self) -> None:
        now, reports = time.monotonic(), {}
        for name, session in self._sessions.items():
            with self.surviving(name):
                reports[name] = session.step(self._connections.samples[name], now)
        writes = [(name, values) for name, session in self._sessions.items() for values in session.take_writes()]
        try:
            self.journal.commit()
            self._failure = ""
        except JournalWriteError as error:
            self._failure, writes = str(error), [(name, values) for name, values in writes if not values["command"]]
            reports = dict.fromkeys(reports, MachineReport(unknown="the journal cannot be written"))
        for name, values in writes:
            self._connections.write(name, values)
        for name, report in reports.items():
            told, told_at = self._told.get(name, (None, -math.inf))
            if report != told or now - told_at >= REPEAT_PERIOD:
                self._told[name] = report, now
                self.report(name, "state", messages.machine_message(name, report))


@lru_cache(1)
def _decoded(state: str) -> PlantState:
    return decode(PlantState, state)


def main() -> None:
    main_of(OpcUaNode)


if __name__ == "__main__":
    main()
