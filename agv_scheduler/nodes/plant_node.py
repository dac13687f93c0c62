"""The simulated plant as ROS sees it: commands in; sensor topics and `/clock` out."""

import time
from pathlib import Path
from typing import Any

from rosgraph_msgs.msg import Clock

from agv_scheduler.formats.events import decode_event
from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.model import limits
from agv_scheduler.model.commands import MachineCommand, Route
from agv_scheduler.model.events import EventResult
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.topics import topic_of
from agv_scheduler.sim.plant import TICK, Plant, Readings, World

# Wall seconds.
SHORTEST_PERIOD = 0.002
WAITING_PERIOD = 0.2


class PlantNode(FleetNode):
    """Its clock waits for the first route, so that the controller's start-up costs no simulated time."""

    def __init__(self) -> None:
        super().__init__("plant")
        speed = self.setting("speed", 1.0, "Simulated seconds per wall second.", least=0.001)
        noise = self.setting("noise", 0.0, "Drives and operations take up to this fraction longer.", least=0)
        seed = self.setting("seed", 0, "Seed of the noise.")
        trace_file = self.setting("trace", "", "Path of the trace to write.")
        self._frame = self.setting("frame", "map", "The frame of the lane map.")
        script, journal = self.script_setting(), self.open_journal(durable=False)
        self.claim_role()
        world = journal.read("world", World).get("") or World.at_start(self.shop)
        self._trace = TraceWriter(Path(trace_file), world.trace_length) if trace_file else None
        self._plant = Plant(self.shop, world, script, noise, seed, self._trace)
        self._suffered = journal.read("suffered", bool)
        self._started, self._due = False, 0.0
        self._sensors: dict[tuple[str, str], Any] = {}
        self._listened: set[str] = set()
        self._clock_out = self.create_publisher(Clock, topics.CLOCK, 1)
        self._listen_to_routes()
        for name in self.shop.machines:
            self.listen_json(MachineCommand, topic_of(name, "command"), topics.LATCHED, self._plant.obey)
        self.listen_json(EventResult, topics.EVENT_RESULTS, topics.QUEUED, self._on_result)
        self.every(max(TICK / speed, SHORTEST_PERIOD), self._tick)

    def close(self) -> None:
        with self.surviving("journal"):
            self._save()
        if self._trace:
            self._trace.close()

    def _listen_to_routes(self) -> None:
        for name in self._plant.world.vehicles.keys() - self._listened:
            self._listened.add(name)
            self.listen_json(Route, topic_of(name, "route"), topics.LATCHED, self._on_route)

    def _on_route(self, route: Route) -> None:
        self._started = True
        self._plant.obey(route)

    def _on_result(self, result: EventResult) -> None:
        """Events are taken from their answers, so that the plant acts on exactly those that were accepted."""
        if not result.event or (event := decode_event(result.event)).id in self._suffered:
            return
        self._suffered[event.id] = True
        self.journal.write("suffered", event.id, True)
        if len(self._suffered) > limits.REMEMBERED_IDS:
            self.journal.write("suffered", oldest := next(iter(self._suffered)), None)
            del self._suffered[oldest]
        self._plant.suffer(event)
        self._listen_to_routes()

    def _tick(self) -> None:
        """One tick per call: on a busy computer the simulation slows down rather than leave the controller behind."""
        if not self._started and time.monotonic() < self._due:
            return
        self._due = time.monotonic() + WAITING_PERIOD
        readings = self._plant.tick() if self._started else self._plant.read()
        self._save()  # What the controller has been told must still be true after a restart.
        self._publish(readings, self._plant.time)

    def _save(self) -> None:
        self._plant.world.trace_length = self._trace.flush() if self._trace else 0
        self.journal.write("world", "", self._plant.world)
        self.journal.commit()

    def _publish(self, readings: Readings, now: float) -> None:
        self._clock_out.publish(Clock(clock=messages.time_message(now)))
        for name, pose in readings.poses.items():
            self._send(name, "pose", messages.pose_message(pose, self._frame, now))
        for name, charge in readings.charges.items():
            self._send(name, "battery_state", messages.battery_message(charge, now))
        for name, vehicle in readings.vehicles.items():
            self._send(name, "status", messages.vehicle_message(name, vehicle))
        for name, machine in readings.machines.items():
            self._send(name, "state", messages.machine_message(name, machine))

    def _send(self, name: str, leaf: str, message: object) -> None:
        if (name, leaf) not in self._sensors:
            self._sensors[name, leaf] = self.create_publisher(type(message), topic_of(name, leaf), topics.REPORT)
        self._sensors[name, leaf].publish(message)


def main() -> None:
    main_of(PlantNode)


if __name__ == "__main__":
    main()
