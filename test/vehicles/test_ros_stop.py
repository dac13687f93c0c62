"""One driver node over real DDS: its stop topic, with each kind of publisher, and its poses' stamps."""

import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Empty, String

from agv_scheduler.model.commands import Route, Step
from agv_scheduler.nodes import messages
from ros_support import LATCHED, client
from support import small_plant

pytestmark = pytest.mark.ros

STOP = "agv1/emergency_stop"
KINDS = {
    "reliable": QoSProfile(depth=50),
    "best effort": QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT),
    "latched": QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}


class Bench:
    """The robot stands at the origin, whatever it is told."""

    def __init__(self, outside, folder):
        self.outside, self.node, self.folder = outside, outside.node, folder
        self.shop, self.stamp = small_plant().write(folder)[0], 0.0
        self.statuses = outside.record("agv1/status", DiagnosticStatus, 10)
        self.commands = outside.record("agv1/cmd_vel", Twist, 10)
        self.poses = self.node.create_publisher(PoseStamped, "agv1/pose", 5)
        self.beats = self.node.create_publisher(Empty, "fleet/heartbeat", 5)
        self.routes = self.node.create_publisher(String, "agv1/route", LATCHED)
        self.node.create_timer(0.05, self.tick)

    def tick(self):
        pose = PoseStamped()
        pose.header.stamp = messages.time_message(self.stamp)
        self.poses.publish(pose)
        self.beats.publish(Empty())

    @contextmanager
    def driver(self, *settings):
        settings = f"shop:={self.shop}", "vehicle:=agv1", f"state:={self.folder}", *settings
        words = [word for setting in settings for word in ("-p", setting)]
        process = subprocess.Popen([sys.executable, "-m", "agv_scheduler.nodes.driver_node", "--ros-args", *words])
        try:
            self.outside.linger(0.3)
            self.statuses.clear()
            self.commands.clear()
            self.wait_for(lambda: self.statuses and self.commands and self.report.restart)
            steps = tuple(Step(n, float(n), 0.0, "", 0.5, 0.0, None) for n in range(4))
            self.routes.publish(messages.json_message(Route("agv1", 1, 3, steps, (), self.report.restart)))
            yield
        finally:
            process.kill()
            process.wait()

    def wait_for(self, condition):
        self.outside.wait_for(condition, seconds=30)

    def publisher(self, kind):
        publisher = self.node.create_publisher(Bool, STOP, KINDS[kind])
        self.wait_for(publisher.get_subscription_count)
        self.outside.linger(1)
        return publisher

    @property
    def report(self):
        return messages.read_vehicle(self.statuses[-1])

    def drives(self):
        return self.commands[-1].linear.x > 0

    def is_stopped(self):
        return "emergency stop" in self.report.fault and not self.drives()


@pytest.fixture
def bench(tmp_path):
    with client() as outside:
        yield Bench(outside, tmp_path)


@pytest.mark.parametrize("kind", KINDS)
def test_one_true_holds_through_a_restart_until_false_comes(kind, bench):
    stale = bench.node.create_publisher(Bool, STOP, KINDS["latched"])
    stale.publish(Bool(data=False))  # Each new driver is sent this again.
    with bench.driver():
        bench.wait_for(bench.drives)
        (button := bench.publisher(kind)).publish(Bool(data=True))
        bench.wait_for(bench.is_stopped)
        bench.node.destroy_publisher(button)
    with bench.driver():
        bench.outside.linger(2)
        assert bench.is_stopped()
        assert not any(command.linear.x for command in bench.commands)
        bench.publisher(kind).publish(Bool(data=False))
        bench.wait_for(bench.drives)


def test_a_latched_stop_and_its_release_count_although_no_driver_ran(bench):
    button = bench.node.create_publisher(Bool, STOP, KINDS["latched"])
    button.publish(Bool(data=True))
    with bench.driver():
        bench.wait_for(bench.is_stopped)
    button.publish(Bool(data=False))
    with bench.driver():
        bench.wait_for(bench.drives)
        assert not bench.report.fault


def test_a_reliable_stop_is_acknowledged_and_needs_no_journal(bench):
    with bench.driver():
        bench.wait_for(bench.drives)
        button = bench.publisher("reliable")
        asked = {each.qos_profile.reliability for each in bench.node.get_subscriptions_info_by_topic(STOP)}
        assert asked == {ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT}
        with closing(sqlite3.connect(bench.folder / "driver_agv1.sqlite")) as database:
            database.execute("ALTER TABLE records RENAME TO hidden")
            for pressed in (False, True) * 10:
                button.publish(Bool(data=pressed))
            bench.wait_for(lambda: not bench.drives())
            bench.outside.linger(1)
            assert not bench.drives()
            database.execute("ALTER TABLE hidden RENAME TO records")
        bench.wait_for(bench.is_stopped)


def test_a_repeated_stamp_is_a_fault_except_before_a_simulation_begins(bench):
    clock = bench.node.create_publisher(Clock, "/clock", 1)
    bench.node.create_timer(0.05, lambda: clock.publish(Clock(clock=messages.time_message(bench.stamp))))
    bench.stamp = 0.05
    with bench.driver("use_sim_time:=true"):
        bench.outside.linger(1)
        assert not bench.report.fault
        bench.stamp = 0.1
        bench.wait_for(lambda: "no fresh pose" in bench.report.fault and not bench.drives())
