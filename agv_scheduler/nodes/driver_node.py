"""The drivers of one robot or of several. Each robot has its own journal, and can fail without the others."""

import time
from collections.abc import Callable

from std_msgs.msg import Empty

from agv_scheduler.formats.journal import Journal
from agv_scheduler.formats.names import flat_name, topic_of
from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.nodes import topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.nav2_port import Nav2Port
from agv_scheduler.nodes.robot_port import REPEAT_PERIOD, WATCH_PERIOD, RobotPort
from agv_scheduler.nodes.velocity_port import ZEROS_FOR as ZEROS_FOR
from agv_scheduler.nodes.velocity_port import VelocityPort


class DriverNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("driver", sole=False)
        names, plant = self._names(), self.plant_setting("ros")
        frame = self.setting("frame", "map", "The frame of the lane map.")
        given = self.setting("model", "", "The vehicle's model, if the shop's file does not hold the vehicle.")
        self._journals: dict[str, Journal] = {}
        for name in names:
            self.take_role(f"driver_{flat_name(name)}", topic_of(name, topics.OWN_PRESENCE))
            self._journals[name] = self.open_journal()
        self.claim_role()
        self._ports: list[RobotPort] = []
        for name, journal in self._journals.items():
            link = self.shop.link_of(name, plant)
            model = given or (self.shop.vehicles[name].model if name in self.shop.vehicles else DEFAULT_MODEL)
            require_known("vehicle model", model, self.shop.models, ("parameters", "model"))
            port = Nav2Port if link.interface == "nav2" else VelocityPort
            self._ports.append(port(self, name, link.ros, self.shop.models[model], journal, frame))
        self.listen(Empty, topics.HEARTBEAT, topics.SENSOR, self._on_heartbeat)
        self.every(REPEAT_PERIOD, self._look_around)
        self.every(WATCH_PERIOD, self._watch)

    def close(self) -> None:
        for _ in range(3):
            self._for_each(lambda port: port.hold("its driver has shut down"))
            time.sleep(WATCH_PERIOD)
        for journal in self._journals.values():
            journal.close()

    def _names(self) -> list[str]:
        one = self.setting("vehicle", "", "The vehicle's name in the shop.")
        several = self.setting("vehicles", "", "In place of that, the names of several between commas.")
        if bool(one) == bool(several):
            raise InputError("give the name of a vehicle, or several as vehicles", ("parameters", "vehicle"))
        # A name that holds a comma is given as it ends a journal's name.
        known = {spelling: name for name in self.shop.vehicles for spelling in (flat_name(name), name)}
        listed = [word.strip() for word in several.split(",") if several]
        for word in listed:
            require_known("vehicle", word, known, ("parameters", "vehicles"))
        return [one] if one else list(dict.fromkeys(known[word] for word in listed))

    def _on_heartbeat(self, _: Empty) -> None:
        for port in self._ports:
            port.adapter.router_heard = time.monotonic()

    def _look_around(self) -> None:
        self._for_each(lambda port: port.look_around())

    def _watch(self) -> None:
        self._for_each(lambda port: port.watch())

    def _for_each(self, act: Callable[[RobotPort], None]) -> None:
        for port in self._ports:
            with self.surviving(port.name):
                act(port)


def main() -> None:
    main_of(DriverNode)


if __name__ == "__main__":
    main()
