"""An outside client and a fleet of node processes, joined by nothing but DDS."""

import json
import os
import select
import signal
import subprocess
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from support import COMMAND

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Client:
    def __init__(self, context):
        self.node = rclpy.create_node("outside_client", context=context)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.received = defaultdict(list)
        self.events = self.node.create_publisher(String, "fleet/events", 10)
        self.record("fleet/event_results", qos=2000)
        self.record("fleet/schedule")

    def record(self, topic, kind=String, qos=LATCHED):
        def keep(message):
            self.received[topic].append(json.loads(message.data) if kind is String else message)

        self.node.create_subscription(kind, topic, keep, qos)
        return self.received[topic]

    def wait_for(self, condition, seconds=120, meanwhile=lambda: None):
        deadline, next_turn = time.monotonic() + seconds, 0
        while not (value := condition()):
            assert time.monotonic() < deadline, "timed out"
            if time.monotonic() > next_turn:
                meanwhile()
                next_turn = time.monotonic() + 0.2
            self.executor.spin_once(timeout_sec=0.02)
        return value

    def linger(self, seconds):
        until = time.monotonic() + seconds
        self.wait_for(lambda: time.monotonic() > until)

    def schedule_where(self, condition, **options):
        return self.wait_for(lambda: next(filter(condition, self.received["fleet/schedule"]), None), **options)

    def send(self, event):
        """Publish an event once, and return its answer."""
        answers = self.received["fleet/event_results"]
        self.wait_for(
            lambda: self.events.get_subscription_count() and self.node.count_publishers("fleet/event_results")
        )
        self.linger(0.3)  # The monitor has to discover this client too.
        before = len(answers)
        self.events.publish(String(data=event if isinstance(event, str) else json.dumps(event)))
        return self.wait_for(lambda: answers[before:], seconds=20)[0]


@contextmanager
def client():
    context = rclpy.Context()
    rclpy.init(context=context)
    made = Client(context)
    try:
        yield made
    finally:
        made.executor.shutdown()
        made.node.destroy_node()
        rclpy.shutdown(context=context)


@contextmanager
def fleet(*arguments):
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            process.send_signal(signal.SIGINT)
            print(process.communicate(timeout=30)[0])


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def read_until(process, text):
    """The output so far, once it holds the text. DDS may take seconds to bring `up` and its nodes together."""
    output, deadline = b"", time.monotonic() + 120
    while text.encode() not in output:
        assert select.select([process.stdout], [], [], max(0, deadline - time.monotonic()))[0], output
        chunk = os.read(process.stdout.fileno(), 4096)
        assert chunk, output
        output += chunk
    return output.decode()


def children(process):
    """The process id of each node that `up` started, by name."""
    found = {}
    for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
        words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
        found |= {word.removeprefix("__node:="): int(pid) for word in words if word.startswith("__node:=")}
    return found


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False
