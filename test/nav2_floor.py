"""Nav2-style robots on ROS: each serves `FollowPath` and publishes TF, in a map, frames and a namespace of its own."""

import cmath
import threading
from contextlib import closing, contextmanager

import rclpy
from geometry_msgs.msg import TransformStamped
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from nav2_support import STEP, PurePursuit
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.formats.wire import decode
from agv_scheduler.model.commands import MachineCommand
from agv_scheduler.model.state import Pose
from agv_scheduler.nodes import messages
from agv_scheduler.nodes.handler import Handler
from agv_scheduler.sim.gazebo.robot import GazeboRobot
from agv_scheduler.sim.plant import TICK, Plant, World
from ros_support import LATCHED

DRIFT = (3 - 1j, 0.7)  # where the odometry's frame lies in the robot's map
START = 100.0  # of the simulated clock


def transform(parent, child, place, heading, stamp):
    message = TransformStamped(child_frame_id=child)
    message.header = (pose := messages.pose_message(Pose(0.0, 0.0, heading), parent, stamp)).header
    message.transform.translation.x, message.transform.translation.y = place.real, place.imag
    message.transform.rotation = pose.pose.orientation
    return message


def inside(frame, place, heading):
    return (place - frame[0]) / cmath.rect(1, frame[1]), heading - frame[1]


class Robot(PurePursuit):
    def __init__(self, node, name, body, link):
        super().__init__(complex(body.x, body.y), body.heading)
        self.node, self.link, self.namespace = node, link, link.namespace or name
        self.map, self.prefix = (complex(*link.origin[:2]), link.origin[2]), link.base_frame.removesuffix("base_link")
        topic = link.tf_topic if link.tf_topic.startswith("/") else f"{self.namespace}/{link.tf_topic}"
        self.tf = node.create_publisher(TFMessage, topic, 100)
        mount = transform(f"{self.prefix}base_footprint", link.base_frame, 0.1 + 0j, 0.0, 0.0)
        node.create_publisher(TFMessage, f"{topic}_static", LATCHED).publish(TFMessage(transforms=[mount]))
        node.create_subscription(SpeedLimit, f"{self.namespace}/speed_limit", self._on_limit, 5)
        self.is_active, self.server, self.outcomes, self.history = True, None, {}, []
        self.start_server()

    def start_server(self):
        self.server = ActionServer(
            self.node,
            FollowPath,
            f"{self.namespace}/follow_path",
            self._conclude,
            goal_callback=lambda _: GoalResponse.ACCEPT if self.is_active else GoalResponse.REJECT,
            handle_accepted_callback=self._on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        self.handle = None

    def kill_server(self):
        self.path, self.ended, self.handle = [], None, None
        self.server.destroy()

    def step(self, stamp, localises):
        if self.path and self.handle.is_cancel_requested:
            self.end("cancelled")
        self.advance(STEP)
        self.history.append((self.place, self.speed))
        footprint = inside(DRIFT, *inside(self.map, self.place - cmath.rect(0.1, self.heading), self.heading))
        sent = [transform(f"{self.prefix}odom", f"{self.prefix}base_footprint", *footprint, stamp)]
        if localises:  # Like AMCL: rarely, and dated ahead.
            sent.append(transform(self.link.frame or "map", f"{self.prefix}odom", *DRIFT, stamp + 1))
        self.tf.publish(TFMessage(transforms=sent))

    def _on_limit(self, message):
        self.limit = message.speed_limit

    def _on_goal(self, handle):
        def ended(outcome):
            self.outcomes[bytes(handle.goal_id.uuid)] = outcome
            handle.execute()

        assert handle.request.path.header.frame_id == (self.link.frame or "map")
        poses, (origin, turn) = map(messages.read_pose, handle.request.path.poses), self.map
        self.take([(origin + complex(p.x, p.y) * cmath.rect(1, turn), p.heading + turn) for p in poses], ended)
        self.handle = handle

    def _conclude(self, handle):
        outcome = "cancelled" if handle.is_cancel_requested else self.outcomes[bytes(handle.goal_id.uuid)]
        {"succeeded": handle.succeed, "aborted": handle.abort, "cancelled": handle.canceled}[outcome]()
        return FollowPath.Result(error_code=105 * (outcome == "aborted"))


class Loader(Handler):
    """What a user would write, with the simulated plant as its hardware."""

    def __init__(self, vehicle, floor):
        super().__init__(vehicle, context=floor.node.context)
        self.vehicle, self.floor, self.calls = vehicle, floor, []

    def dock(self, request):
        self.calls.append("dock")

    def undock(self, request):
        self.calls.append("undock")

    def pick(self, request):
        self.calls.append(request.type)
        self.floor.orders.append((self.vehicle, request, done := threading.Event()))
        assert done.wait(60)

    drop = pick


class Floor:
    """It keeps the clock, one step for each call of its timer, so a busy computer only slows it down."""

    def __init__(self, outside, shop, trace, speed):
        self.node, self.steps, self.orders, self.working = outside.node, 0, [], {}
        self.plant = Plant(shop, World.at_start(shop), [], 0.0, 0, trace, GazeboRobot)
        bodies = self.plant.world.vehicles
        self.robots = {name: Robot(self.node, name, bodies[name], shop.link_of(name, "ros").ros) for name in bodies}
        self.loaders = {name: Loader(name, self) for name in bodies}
        self.clock, self.publishers = self.node.create_publisher(Clock, "/clock", 1), {}
        for loader in self.loaders.values():
            outside.executor.add_node(loader)
        for name in shop.machines:
            self.node.create_subscription(
                messages.String, f"{name}/command", lambda m: self.plant.obey(decode(MachineCommand, m.data)), LATCHED
            )
        self.node.create_timer(STEP / speed, self._step, clock=rclpy.clock.Clock())

    def _step(self):
        self.steps += 1
        self.clock.publish(Clock(clock=messages.time_message(now := START + STEP * self.steps)))
        for robot in self.robots.values():
            robot.step(now, localises=self.steps % 10 == 0)
        if self.steps % round(TICK / STEP):
            return
        while self.orders:
            name, request, self.working[name] = self.orders.pop()
            self.plant.vehicles[name].on_request(request)
        for name, robot in self.robots.items():
            pose = Pose(robot.place.real, robot.place.imag, robot.heading)
            self.plant.vehicles[name].samples.append((self.plant.time + TICK, pose))
        readings = self.plant.tick()
        for name, charge in readings.charges.items():
            self._publish(f"{self.robots[name].namespace}/battery_state", messages.battery_message(charge, now))
        for name, report in readings.machines.items():
            self._publish(f"{name}/state", messages.machine_message(name, report))
        for name in [name for name in self.working if self.plant.vehicles[name].take_result()]:
            self.working.pop(name).set()

    def _publish(self, topic, message):
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(type(message), topic, 5)
        self.publishers[topic].publish(message)


@contextmanager
def floor_of(outside, shop, trace_file, speed):
    with closing(TraceWriter(trace_file)) as trace:
        floor = Floor(outside, shop, trace, speed)
        try:
            yield floor
        finally:
            for loader in floor.loaders.values():
                loader.destroy_node()
