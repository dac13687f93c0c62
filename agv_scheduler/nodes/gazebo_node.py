"""Runs Gazebo on the shop's world, and offers the same topics for either kind: the clock, poses and `cmd_vel`."""

import math
import os
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from agv_scheduler.formats.names import topic_of
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import GAZEBO_LINK
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.sim.gazebo.pacing import FreeRunningFrames, Motors
from agv_scheduler.sim.gazebo.server import (
    START_PATIENCE,
    ClassicServer,
    Frame,
    TetheredProcess,
    current_commands,
    has_current,
    require_gazebo,
)
from agv_scheduler.sim.gazebo.world import FRAME_TIME, RELAYED

# Wall seconds.
DRIVER_PATIENCE = 0.3  # On a busy computer, Gazebo 11 waits so long for the driver of a moving vehicle.
WAITING_PERIOD = 0.1


class GazeboNode(FleetNode):
    """Its clock waits for the first schedule, so that the controller's start-up costs no simulated time."""

    def __init__(self) -> None:
        super().__init__("gazebo")
        speed = self.setting("speed", 1.0, "Simulated seconds per wall second.", least=0.001)
        require_gazebo()
        self.claim_role()
        self._cleanup, self._contacts = ExitStack(), dict[tuple[str, str], float]()
        self._motors, self._time = Motors(self.shop.vehicles), 0.0
        self._awaited: set[str] = set()
        self._wheels: dict[str, Publisher] = {}
        self._started, self._published_at, self._period = False, time.monotonic(), FRAME_TIME / speed
        self._clock_out = self.create_publisher(Clock, topics.CLOCK, 1)
        folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="agv-gazebo-")))
        if has_current():
            self._start_current(folder, speed)
        else:
            self._server = ClassicServer(self.shop, folder)
            self._cleanup.callback(self._server.close)
            self.every(self._period / 4, self._step)
        for name in self.shop.vehicles:
            topic = topic_of(name, GAZEBO_LINK.cmd_vel_topic)
            self.listen(Twist, topic, topics.REPORT, partial(self._on_command, name))
        self.listen(String, topics.SCHEDULE, topics.LATCHED, self._on_schedule)

    def alarms(self) -> list[Alarm]:
        return [
            Alarm(one, "contact", f"it touched {other} at {at:.1f} s") for (one, other), at in self._contacts.items()
        ]

    def close(self) -> None:
        self._cleanup.close()

    def _start_current(self, folder: Path, speed: float) -> None:
        private = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"agv_scheduler_{self.context.get_domain_id()}"}
        self.get_logger().info(f"to watch: {' '.join(f'{key}={value}' for key, value in private.items())} gz sim -g")
        processes = []
        for command in current_commands(self.shop, folder, self.get_namespace(), speed, relayed=True):
            processes.append(TetheredProcess(command, os.environ | private))
            self._cleanup.callback(processes[-1].close)
        self._frames = FreeRunningFrames(self.shop.vehicles)
        for name in self.shop.vehicles:
            poses, wheels = (
                topic_of(name, RELAYED + leaf) for leaf in (GAZEBO_LINK.pose_topic, GAZEBO_LINK.cmd_vel_topic)
            )
            self.listen(Odometry, poses, topics.SENSOR, partial(self._on_odometry, name))
            self._wheels[name] = self.create_publisher(Twist, wheels, topics.REPORT)

        def watch() -> None:
            if any(process.has_ended for process in processes):
                self._give_up(InputError("Gazebo or ros_gz_bridge stopped, for the reason above"))
            elif not self._time and time.monotonic() - self._published_at > START_PATIENCE:
                self._give_up(InputError(f"Gazebo has sent no poses through ros_gz_bridge in {START_PATIENCE:g} s"))

        self.every(0.5, watch)

    def _give_up(self, error: InputError) -> None:
        """A new Gazebo would put every vehicle back at its start, so there is no going on."""
        self.refusal = error
        self.stopping.set()

    def _on_schedule(self, _: String) -> None:
        self._started = True

    def _on_command(self, vehicle: str, command: Twist) -> None:
        if self._started and math.isfinite(command.linear.x + command.angular.z):
            self._motors.command(vehicle, (command.linear.x, command.angular.z), self._time)
            self._turn_wheels(vehicle)
        self._awaited.discard(vehicle)

    def _turn_wheels(self, vehicle: str) -> None:
        if publisher := self._wheels.get(vehicle):
            twist = Twist()
            twist.linear.x, twist.angular.z = self._motors.velocities[vehicle]
            publisher.publish(twist)

    def _on_odometry(self, vehicle: str, odometry: Odometry) -> None:
        stamp = messages.read_time(odometry.header.stamp)
        frame = self._frames.add(vehicle, messages.read_pose(odometry), stamp, self._started)
        if frame and (self._started or time.monotonic() - self._published_at >= WAITING_PERIOD):
            self._published_at = time.monotonic()
            self._publish(frame)

    def _step(self) -> None:
        waited = time.monotonic() - self._published_at
        wait = WAITING_PERIOD if not self._started else DRIVER_PATIENCE if self._awaited else 0.875 * self._period
        if waited < wait or self.refusal:
            return
        self._published_at = time.monotonic()
        try:
            if self._started:
                self._server.step(list(self._motors.velocities.values()))
        except InputError as error:
            self._give_up(error)
        self._publish(self._server.frame)

    def _publish(self, frame: Frame) -> None:
        self._time, self._contacts = frame.time, dict.fromkeys(frame.contacts, frame.time) | self._contacts
        for name in self._motors.stop_the_silent(frame.time):
            self._turn_wheels(name)
        self._awaited = {name for name, velocity in self._motors.velocities.items() if any(velocity)}
        self._clock_out.publish(Clock(clock=messages.time_message(frame.time)))
        for name, pose in frame.poses.items():
            stamped = messages.pose_message(pose, "map", frame.time)
            odometry = Odometry(header=stamped.header)
            odometry.pose.pose = stamped.pose
            self.report(name, GAZEBO_LINK.pose_topic, odometry)


def main() -> None:
    main_of(GazeboNode)


if __name__ == "__main__":
    main()
