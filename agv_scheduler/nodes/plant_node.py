"""The simulated plant as ROS sees it: commands in; sensor topics and `/clock` out."""

import json
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from agv_scheduler.formats.events import decode_event
from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.model.commands import MachineCommand, Route
from agv_scheduler.model.errors import InputError
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.topics import topic_of
from agv_scheduler.sim.plant import TICK, Plant, Readings

SHORTEST_PERIOD = 0.002  # wall seconds
WAITING_PERIOD = 0.2


class PlantNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("plant")
        speed = self.setting("speed", 1.0, "Simulated seconds per wall second.", least=0.001)
        noise = self.setting("noise", 0.0, "Drives and operations take up to this fraction longer.", least=0)
        seed = self.setting("seed", 0, "Seed of the noise.")
        trace_file = self.setting("trace", "", "Path of the trace to write.")
        self._measures_file = self.setting("measures", "", "Path of a JSON summary to write on exit.")
        self._frame = self.setting("frame", "map", "The frame of the lane map.")
        script = self.script_setting()
        self._trace = TraceWriter(Path(trace_file)) if trace_file else None
        self._plant = Plant(self.shop, script, noise, seed, self._trace)
        self._suffered: set[str] = set()
        self._period, self._due = max(TICK / speed, SHORTEST_PERIOD), 0.0
        self._clock_out = self.create_publisher(Clock, topics.CLOCK, 1)
        self._sensors = {
            (name, leaf): self.create_publisher(kind, topic_of(name, leaf), topics.REPORT)
            for names, leaf, kind in (
                (self.shop.vehicles, "pose", PoseStamped),
                (self.shop.vehicles, "battery_state", BatteryState),
                (self.shop.vehicles, "status", DiagnosticStatus),
                (self.shop.machines, "state", DiagnosticStatus),
            )
            for name in names
        }
        for name in self.shop.vehicles:
            self.listen_json(Route, topic_of(name, "route"), topics.LATCHED, self._plant.obey)
        for name in self.shop.machines:
            self.listen_json(MachineCommand, topic_of(name, "command"), topics.LATCHED, self._plant.obey)
        self.listen(String, topics.EVENTS, topics.QUEUED, self._on_event)
        self.every(self._period, self._tick)

    def close(self) -> None:
        if self._trace:
            self._trace.close()
        if self._measures_file:
            Path(self._measures_file).write_text(json.dumps(asdict(self._plant.measures)))

    def _on_event(self, message: String) -> None:
        with suppress(InputError):  # The monitor answers it.
            event = decode_event(message.data)
            event.check_against(self.shop)
            if event.is_physical and event.id not in self._suffered:
                self._suffered.add(event.id)
                self._plant.suffer(event)

    def _tick(self) -> None:
        """One tick per call: on a busy computer the simulation slows down rather than leave the controller behind."""
        if not self._plant.started:
            if time.monotonic() < self._due:
                return
            self._due = time.monotonic() + WAITING_PERIOD
        self._publish(self._plant.tick(), self._plant.time)

    def _publish(self, readings: Readings, now: float) -> None:
        self._clock_out.publish(Clock(clock=messages.time_message(now)))
        for name, pose in readings.poses.items():
            self._sensors[name, "pose"].publish(messages.pose_message(pose, self._frame, now))
        for name, charge in readings.charges.items():
            self._sensors[name, "battery_state"].publish(messages.battery_message(charge, now))
        for name, vehicle in readings.vehicles.items():
            self._sensors[name, "status"].publish(messages.vehicle_message(name, vehicle))
        for name, machine in readings.machines.items():
            self._sensors[name, "state"].publish(messages.machine_message(name, machine))


def main() -> None:
    main_of(PlantNode)


if __name__ == "__main__":
    main()
