"""The schedule and the plant's state in; routes, paths and machine commands out."""

import uuid

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path
from std_msgs.msg import String

from agv_scheduler.fleet.router import LOOKAHEAD, Router
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import PlantState
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.topics import topic_of
from agv_scheduler.traffic import timetable
from agv_scheduler.traffic.site import Site


class RouterNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("router")
        lookahead = self.setting("lookahead", LOOKAHEAD, "Seconds of driving to keep released.", least=0.1)
        self._frame = self.setting("frame", "map", "The frame of the lane map.")
        with self.shop_document.blamed():
            site = Site(self.shop)
        timetable.warm_up(site.network)
        self._router = Router(site, lookahead, id_prefix=f"{uuid.uuid4().hex[:8]}-")
        vehicles, machines = self.shop.vehicles, self.shop.machines
        self._routes = {
            name: self.create_publisher(String, topic_of(name, "route"), topics.LATCHED) for name in vehicles
        }
        self._paths = {name: self.create_publisher(Path, topic_of(name, "path"), topics.LATCHED) for name in vehicles}
        self._commands = {
            name: self.create_publisher(String, topic_of(name, "command"), topics.LATCHED) for name in machines
        }
        self._outlooks = self.create_publisher(String, topics.TRAFFIC, topics.LATCHED)
        self.listen_json(LiveSchedule, topics.SCHEDULE, topics.LATCHED, self._router.follow)
        self.listen_json(PlantState, topics.PLANT_STATE, topics.LATCHED, self._on_state)

    def findings(self) -> list[DiagnosticStatus]:
        return [
            messages.status_message(vehicle, DiagnosticStatus.WARN, f"the fleet waits for this vehicle: {why}")
            for vehicle, why in self._router.waiting_for.items()
        ]

    def _on_state(self, state: PlantState) -> None:
        commands = self._router.step(state)
        for route in commands.routes:
            self._routes[route.vehicle].publish(messages.json_message(route))
        for command in commands.machines:
            self._commands[command.machine].publish(messages.json_message(command))
        for route in commands.routes:
            self._paths[route.vehicle].publish(messages.path_message(route, self._frame, state.epoch, state.time))
        if commands.outlook:
            self._outlooks.publish(messages.json_message(commands.outlook))


def main() -> None:
    main_of(RouterNode)


if __name__ == "__main__":
    main()
