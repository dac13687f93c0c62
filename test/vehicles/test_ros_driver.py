"""`--plant ros` over real DDS: a robot with topics, types and a frame of its own, and the example machine node."""

import json
import math
import os
import signal
import subprocess
import sys
import time

import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, Float32, String

from agv_scheduler.formats.schema import conform
from ros_support import children, client, fleet, read_until
from support import PROJECT, command, small_plant

pytestmark = pytest.mark.ros

SETTINGS = {
    "pose_topic": "/base/odom",
    "pose_type": "Odometry",
    "frame": "hall",
    "origin": [0, -2, math.pi / 2],
    "battery_topic": "percent",
    "battery_type": "Float32",
    "cmd_vel_topic": "/base/cmd_vel",
    "cmd_vel_type": "TwistStamped",
    "own_actions": ["pick", "drop"],
    "acceleration": 2,
    "turn_rate": 3,
    "turn_acceleration": 8,
    "pose_timeout": 2,
}


class Base:
    """Like many real ones, it keeps to its last command for ever. It moves one step for each pose that it sends."""

    def __init__(self, node):
        self.node, self.x, self.y, self.heading, self.twist, self.requests = node, 0.0, 0.0, 0.0, (0.0, 0.0), {}
        self.poses, self.batteries = (
            node.create_publisher(Odometry, "/base/odom", 5),
            node.create_publisher(Float32, "r1/percent", 5),
        )
        self.results, self.stops = (
            node.create_publisher(String, "r1/action_result", 5),
            node.create_publisher(Bool, "r1/emergency_stop", 5),
        )
        node.create_subscription(TwistStamped, "/base/cmd_vel", self.on_command, 5)
        node.create_subscription(String, "r1/action", self.on_request, 5)
        node.create_timer(0.04, self.step)

    def on_command(self, message):
        self.twist = message.twist.linear.x, message.twist.angular.z

    def on_request(self, message):
        conform(request := json.loads(message.data), "action-1")
        self.requests.setdefault(request["id"], (request["type"], round(-self.y), round(self.x - 2)))
        self.results.publish(String(data="not JSON"))
        self.results.publish(String(data=json.dumps({"id": request["id"], "ok": True})))

    def step(self):
        self.heading += 0.04 * self.twist[1]
        self.x += 0.04 * self.twist[0] * math.cos(self.heading)
        self.y += 0.04 * self.twist[0] * math.sin(self.heading)
        message = Odometry()
        message.header.frame_id, message.header.stamp = "hall", self.node.get_clock().now().to_msg()
        pose = message.pose.pose
        pose.position.x, pose.position.y = self.x, self.y
        pose.orientation.z, pose.orientation.w = math.sin(self.heading / 2), math.cos(self.heading / 2)
        self.poses.publish(message)
        self.batteries.publish(Float32(data=80.0))


def test_a_robot_and_a_machine_do_a_job_and_the_robot_stops_when_it_must(tmp_path):
    model = small_plant().shop["vehicle_model"] | {"speed": 1.5}
    plant = small_plant(vehicles={"r1": {"start": "p1", "ros": SETTINGS}}, jobs=[], vehicle_model=model, sink=None)
    plant.shop["machines"] = {"M1": {"node": "out"}}
    (shop, _), sheet = plant.write(tmp_path), tmp_path / "orders.csv"
    sheet.write_text("Job;Machine;Time\nWelle 1;m1;0,5\n")
    machine = subprocess.Popen([sys.executable, PROJECT / "docs/machine_node.py", "M1"])
    try:
        with fleet("up", shop, "--plant", "ros", "--dashboard", "off") as up, client() as outside:
            base = Base(outside.node)
            read_until(up, "the fleet is running")
            sending = subprocess.Popen([sys.executable, "-m", "agv_scheduler", "send", sheet], stdout=subprocess.PIPE)

            outside.wait_for(lambda: base.twist[0] > 0.3)
            outside.wait_for(lambda: base.twist == (0, 0), meanwhile=lambda: base.stops.publish(Bool(data=True)))
            outside.linger(0.5)
            spot = base.x, base.y
            outside.linger(1)
            assert (base.x, base.y) == spot
            outside.wait_for(
                lambda: base.twist[0] > 0.3 and base.requests, meanwhile=lambda: base.stops.publish(Bool())
            )

            os.kill(children(up)["driver_r1"], signal.SIGTERM)
            began = time.monotonic()
            outside.wait_for(lambda: base.twist == (0, 0))
            assert (
                "driver_r1" not in children(up) or time.monotonic() - began < 2
            )  # It was the old driver that stopped it.

            states = outside.record("fleet/internal/state")
            outside.wait_for(lambda: states and states[-1]["tally"]["done"])
            assert list(base.requests.values()) == [("pick", -2, 0), ("drop", -2, 6)]
            assert sending.communicate()[0] == b"accepted 1 of 1 orders\n"
            assert command("send", sheet).stdout == "accepted 1 of 1 orders\n"
            assert json.loads(command("status", "--json").stdout)["jobs"] == {}
    finally:
        machine.kill()
        machine.wait()
