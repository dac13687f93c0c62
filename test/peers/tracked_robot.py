"""A ROS base that prints where it really is and what it handles: tracked_robot.py NAME X Y HEADING."""

import json
import math
import sys
import time

import rclpy
from geometry_msgs.msg import PoseStamped, Twist
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

PERIOD, COMMAND_TIMEOUT = 0.05, 0.25


class Robot:
    """All its topics have the default quality of service, as on most robots."""

    def __init__(self, node, x, y, heading):
        self.node, self.x, self.y, self.heading = node, x, y, heading
        self.twist, self.commanded_at, self.moved_at, self.done = Twist(), 0.0, time.time(), set()
        self.poses = node.create_publisher(PoseStamped, "pose", 10)
        self.results = node.create_publisher(String, "action_result", 10)
        batteries = node.create_publisher(BatteryState, "battery_state", 10)
        node.create_subscription(Twist, "cmd_vel", self.on_command, 10)
        node.create_subscription(String, "action", self.on_request, 10)
        node.create_timer(PERIOD, self.step)
        node.create_timer(0.5, lambda: batteries.publish(BatteryState(percentage=0.9)))

    def tell(self, **more):
        print(json.dumps({"t": time.time(), "x": self.x, "y": self.y, **more}), flush=True)

    def move(self):
        now = time.time()
        seconds, self.moved_at = max(0.0, min(now, self.commanded_at + COMMAND_TIMEOUT) - self.moved_at), now
        self.heading += seconds * self.twist.angular.z
        self.x += seconds * self.twist.linear.x * math.cos(self.heading)
        self.y += seconds * self.twist.linear.x * math.sin(self.heading)

    def on_command(self, twist):
        self.move()
        self.twist, self.commanded_at = twist, time.time()

    def on_request(self, message):
        request = json.loads(message.data)
        if request["id"] not in self.done:
            self.done.add(request["id"])
            self.tell(action=request["type"], job=request["job"])
        self.results.publish(String(data=json.dumps({"id": request["id"], "ok": True})))

    def step(self):
        self.move()
        self.tell()
        message = PoseStamped()
        message.header.frame_id, message.header.stamp = "map", self.node.get_clock().now().to_msg()
        message.pose.position.x, message.pose.position.y = self.x, self.y
        message.pose.orientation.z, message.pose.orientation.w = math.sin(self.heading / 2), math.cos(self.heading / 2)
        self.poses.publish(message)


if __name__ == "__main__":
    rclpy.init()
    base = rclpy.create_node("base", namespace=sys.argv[1])
    Robot(base, *map(float, sys.argv[2:]))
    rclpy.spin(base)
