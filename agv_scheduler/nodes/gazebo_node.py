"""Runs Gazebo on the shop's world. For Gazebo 11, it offers the topics that ros_gz_bridge would."""

import math
import os
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from agv_scheduler.formats.names import topic_of
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import GAZEBO_LINK
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.sim.gazebo.server import ClassicServer, current_commands, has_current, require_gazebo
from agv_scheduler.sim.gazebo.world import FRAME_TIME

# Wall seconds.
DRIVER_PATIENCE = 0.3  # On a busy computer, physics waits so long for the driver of a moving vehicle.
WAITING_PERIOD = 0.1


class GazeboNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("gazebo")
        speed = self.setting("speed", 1.0, "Simulated seconds per wall second; for Gazebo 11 only.", least=0.001)
        require_gazebo()
        self.claim_role()
        self._cleanup, self._contacts = ExitStack(), dict[tuple[str, str], float]()
        folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="agv-gazebo-")))
        if has_current():
            self._start_current(folder)
            return
        self._server = ClassicServer(self.shop, folder)
        self._cleanup.callback(self._server.close)
        self._velocities = dict.fromkeys(self.shop.vehicles, (0.0, 0.0))
        self._awaited: set[str] = set()
        self._started, self._published_at, self._period = False, -math.inf, FRAME_TIME / speed
        self._clock_out = self.create_publisher(Clock, topics.CLOCK, 1)
        for name in self.shop.vehicles:
            topic = topic_of(name, GAZEBO_LINK.cmd_vel_topic)
            self.listen(Twist, topic, topics.REPORT, partial(self._on_command, name))
        self.listen(String, topics.SCHEDULE, topics.LATCHED, self._on_schedule)
        self.every(self._period / 4, self._step)

    def alarms(self) -> list[Alarm]:
        return [
            Alarm(one, "contact", f"it touched {other} at {at:.1f} s") for (one, other), at in self._contacts.items()
        ]

    def close(self) -> None:
        self._cleanup.close()

    def _start_current(self, folder: Path) -> None:
        private = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"agv_scheduler_{self.context.get_domain_id()}"}
        self.get_logger().info(f"to watch: {' '.join(f'{key}={value}' for key, value in private.items())} gz sim -g")
        processes = []
        for command in current_commands(self.shop, folder, self.get_namespace()):
            processes.append(subprocess.Popen(command, env=os.environ | private, start_new_session=True))
            self._cleanup.callback(_end_group, processes[-1])

        def watch() -> None:
            if any(process.poll() is not None for process in processes):
                self._give_up(InputError("Gazebo or ros_gz_bridge stopped, for the reason above"))

        self.every(1.0, watch)

    def _give_up(self, error: InputError) -> None:
        """A new Gazebo would put every vehicle back at its start, so there is no going on."""
        self.refusal = error
        self.stopping.set()

    def _on_schedule(self, _: String) -> None:
        self._started = True

    def _on_command(self, vehicle: str, command: Twist) -> None:
        if math.isfinite(command.linear.x + command.angular.z):
            self._velocities[vehicle] = command.linear.x, command.angular.z
        self._awaited.discard(vehicle)

    def _step(self) -> None:
        """Physics waits for the first schedule, so that the controller's start-up costs no simulated time."""
        waited = time.monotonic() - self._published_at
        wait = WAITING_PERIOD if not self._started else DRIVER_PATIENCE if self._awaited else 0.875 * self._period
        if waited < wait or self.refusal:
            return
        self._published_at = time.monotonic()
        try:
            if self._started:
                self._server.step(list(self._velocities.values()))
        except InputError as error:
            self._give_up(error)
        frame = self._server.frame
        self._contacts = dict.fromkeys(frame.contacts, frame.time) | self._contacts
        self._awaited = {name for name, velocity in self._velocities.items() if any(velocity)}
        self._clock_out.publish(Clock(clock=messages.time_message(frame.time)))
        for name, pose in frame.poses.items():
            stamped = messages.pose_message(pose, "map", frame.time)
            odometry = Odometry(header=stamped.header)
            odometry.pose.pose = stamped.pose
            self.report(name, GAZEBO_LINK.pose_topic, odometry)


def _end_group(process: "subprocess.Popen[bytes]") -> None:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(2)
        os.killpg(process.pid, signal.SIGKILL)


def main() -> None:
    main_of(GazeboNode)


if __name__ == "__main__":
    main()
