"""The simulated plant as ROS sees it: commands in; sensor topics out.

As the whole plant, it keeps `/clock` too. Beside Gazebo it simulates all but the vehicles' motion, and
beside real vehicles only the machines and vehicles that it is told to.
"""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Float32

from agv_scheduler.formats.events import decode_event
from agv_scheduler.formats.names import topic_of
from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.model import limits
from agv_scheduler.model.commands import ActionRequest, MachineCommand, Route
from agv_scheduler.model.events import EventResult
from agv_scheduler.model.links import GAZEBO_LINK, SIMULATED_PLANTS
from agv_scheduler.model.sensor_faults import SensorFaults
from agv_scheduler.model.state import Pose
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.vehicle_topics import listen_to_pose
from agv_scheduler.sim.gazebo.robot import GazeboRobot
from agv_scheduler.sim.plant import TICK, Plant, Readings, World

# Wall seconds.
SHORTEST_PERIOD = 0.002
WAITING_PERIOD = 0.2
LONGEST_BACKLOG = 1.0

CLOCK_JUMP = 10.0  # simulated seconds


class PlantNode(FleetNode):
    """Its clock waits for the first route, so that the controller's start-up costs no simulated time."""

    def __init__(self) -> None:
        super().__init__("plant")
        self._kind = kind = self.plant_setting("sim")
        speed = self.setting("speed", 1.0, "Simulated seconds per wall second.", least=0.001)
        noise = self.setting("noise", 0.0, "Drives and operations take up to this fraction longer.", least=0)
        seed = self.setting("seed", 0, "Seed of the noise.")
        faults = SensorFaults.parse(self.setting("sensors", "", "Imperfect sensors, as for --sensors."))
        trace_file = self.setting("trace", "", "Path of the trace to write.")
        self._frame = self.setting("frame", "map", "The frame of the lane map.")
        has_machines = self.setting("machines", True, "Simulate the machines.")
        script = self.script_setting() if kind in SIMULATED_PLANTS else []
        journal = self.open_journal(durable=False, name="plant" if kind in SIMULATED_PLANTS else "stand_ins")
        self.claim_role()
        own = {
            n: v
            for n, v in self.shop.vehicles.items()
            if kind == "gazebo" or self.shop.link_of(n, kind).interface == "sim"
        }
        shop = self.shop if has_machines else replace(self.shop, machines={}, machine_rules={}, jobs=())
        world = journal.read("world", World).get("") or World.at_start(shop)
        world.vehicles = {
            name: body for name, body in world.vehicles.items() if name in own or name not in shop.vehicles
        }
        if kind not in SIMULATED_PLANTS and not self.get_parameter("use_sim_time").value:
            shop = replace(shop, clock=shop.clock.at_epoch(time.time() - world.ticks * TICK), jobs=())
        world.stocks = world.stocks if kind in SIMULATED_PLANTS else {}
        self._trace = TraceWriter(Path(trace_file), world.trace_length) if trace_file else None
        robot_type = GazeboRobot if kind == "gazebo" else None
        self._plant = Plant(shop, world, script, noise, seed, self._trace, robot_type, faults)
        self._robots = {name: own for name, own in self._plant.vehicles.items() if isinstance(own, GazeboRobot)}
        self._suffered = journal.read("suffered", bool)
        self._started, self._due, self._is_real_time = kind not in SIMULATED_PLANTS, 0.0, speed == 1
        self._listened: set[str] = set(self._robots)
        self._clock_out = self.create_publisher(Clock, topics.CLOCK, 1) if kind == "sim" else None
        self._listen_to_routes()
        for name, robot in self._robots.items():
            listen_to_pose(self, name, GAZEBO_LINK, ("", "map"), partial(self._on_gazebo_pose, robot))
            self.listen_json(ActionRequest, topic_of(name, "action"), topics.REPORT, robot.on_request)
        for name in shop.machines:
            self.listen_json(MachineCommand, topic_of(name, "command"), topics.LATCHED, self._plant.obey)
        self.listen_json(EventResult, topics.EVENT_RESULTS, topics.QUEUED_AND_KEPT, self._on_result)
        self.every(WAITING_PERIOD if self._robots else max(TICK / speed, SHORTEST_PERIOD), self._tick)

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
        self.journal.remember("suffered", self._suffered, event.id, True, limits.REMEMBERED_IDS)
        if not (self._robots and event.type == "vehicle_added"):  # Gazebo's world cannot grow.
            self._plant.suffer(event)
        self._listen_to_routes()

    def _on_gazebo_pose(self, robot: GazeboRobot, pose: Pose, _: str, stamp: float) -> None:
        """The plant ticks as far as Gazebo has reported all vehicles."""
        robot.samples.append((stamp, pose))
        robots = [each for name, each in self._robots.items() if name in self._plant.vehicles]
        while robots and all(each.samples and each.samples[-1][0] >= self._plant.time + TICK - 1e-6 for each in robots):
            self._publish(self._plant.tick())

    def _tick(self) -> None:
        """On a busy computer the simulation slows down rather than leave the controller behind."""
        if self.get_parameter("use_sim_time").value and self._kind not in SIMULATED_PLANTS:
            self._follow_outside_clock()
        elif self._started:
            self._publish(self._plant.tick())
            self._make_up_for_a_long_tick()
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + WAITING_PERIOD
            self._publish(self._plant.read())

    def _make_up_for_a_long_tick(self) -> None:
        """A large fleet's heartbeat takes longer than a tick to publish, which would cost real time every second."""
        now = time.monotonic()
        self._due = max(self._due + TICK, now - LONGEST_BACKLOG)
        if self._is_real_time and self._due + TICK <= now:
            self._due += TICK
            self._publish(self._plant.tick())

    def _follow_outside_clock(self) -> None:
        """Stand-ins keep pace with the user's simulator. Of a jump of its clock, only `CLOCK_JUMP` is made up for."""
        now = self.get_clock().now().nanoseconds / 1e9
        self._due = min(max(self._due, now - CLOCK_JUMP), now)
        while self._due <= now - TICK:
            self._due += TICK
            self._publish(self._plant.tick())

    def _save(self) -> None:
        self._plant.world.trace_length = self._trace.flush() if self._trace else 0
        self.journal.write("world", "", self._plant.world)
        self.journal.commit()

    def _publish(self, readings: Readings) -> None:
        self._save()  # What the controller has been told must still be true after a restart.
        now = self._plant.time if self._kind in SIMULATED_PLANTS else self.get_clock().now().nanoseconds / 1e9
        if self._clock_out:
            self._clock_out.publish(Clock(clock=messages.time_message(now)))
        for name, charge in readings.charges.items():
            self.report(name, "battery_state", messages.battery_message(charge, now))
            if robot := self._robots.get(name):
                self.report(name, GAZEBO_LINK.stop_topic, Bool(data=robot.is_stopped))
        for name, robot in self._robots.items():
            if result := robot.take_result():
                self.report(name, "action_result", messages.json_message(result))
        for name, pose in () if self._robots else readings.poses.items():
            self.report(name, "pose", messages.pose_message(pose, self._frame, now))
        for name, vehicle in () if self._robots else readings.vehicles.items():
            self.report(name, "status", messages.vehicle_message(name, vehicle))
        for name, machine in readings.machines.items():
            self.report(name, "state", messages.machine_message(name, machine))
        for name, stock in readings.stocks.items():
            self.report(name, "stock", Float32(data=stock))


def main() -> None:
    main_of(PlantNode)


if __name__ == "__main__":
    main()
