"""A machine's side of the handshake. Put your own controller's calls in place of the timer.

usage: python machine_node.py M1
"""

import json
import sys
from contextlib import suppress

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String


class Machine(Node):
    def __init__(self, name: str) -> None:
        super().__init__(f"machine_{name}")
        # Commands are latched, so a real machine must store this, or it would repeat the last one after a restart.
        self.values = {"command": 0, "job": "", "index": 0, "phase": "idle"}
        self.states = self.create_publisher(DiagnosticStatus, f"{name}/state", 10)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(String, f"{name}/command", self.on_command, latched)
        self.create_timer(1.0, self.report)

    def on_command(self, message: String) -> None:
        command = json.loads(message.data)
        if command["id"] > self.values["command"] and self.values["phase"] != "running":
            self.values = {"command": command["id"], "job": command["job"], "index": command["index"]}
            self.values["phase"] = "running"
            self.work = self.create_timer(max(0.01, command["duration"]), self.on_done)
            self.report()

    def on_done(self) -> None:
        self.destroy_timer(self.work)
        self.values["phase"] = "done"  # or "aborted", to have the operation done again
        self.report()

    def report(self) -> None:
        values = [KeyValue(key=key, value=str(value)) for key, value in self.values.items()]
        self.states.publish(DiagnosticStatus(level=DiagnosticStatus.OK, values=values))  # ERROR means down


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Machine(sys.argv[1]))
