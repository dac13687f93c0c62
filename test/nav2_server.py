"""Robots that Nav2's real controller server steers: each is a base that obeys `cmd_vel`, and a server process."""

import cmath
import math
import os
import shutil
import subprocess

import yaml
from geometry_msgs.msg import Twist
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav2_floor import Robot
from nav_msgs.msg import Odometry

ACCELERATION, TURN_ACCELERATION, COMMAND_TIMEOUT = 2.5, 6.0, 0.5


def server_program():
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return shutil.which("controller_server", path=os.pathsep.join(f"{each}/lib/nav2_controller" for each in prefixes))


def parameters(prefix, may_reverse):
    """Nav2's defaults, but for what the manual asks for, and for a busy computer."""
    controller = {
        "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController",
        "desired_linear_vel": 1.0,
        "allow_reversing": may_reverse,
        "transform_tolerance": 1.0,
    }
    tolerances = {"xy_goal_tolerance": 0.1, "yaw_goal_tolerance": 0.25}
    server = {
        "controller_plugins": ["FollowPath"],
        "FollowPath": controller,
        "goal_checker_plugins": ["goal"],
        "goal": {"plugin": "nav2_controller::SimpleGoalChecker", **tolerances},
        "progress_checker_plugins": ["progress"],
        "progress": {"plugin": "nav2_controller::SimpleProgressChecker"},
        "enable_stamped_cmd_vel": False,
        "costmap_update_timeout": 5.0,
    }
    costmap = {"global_frame": f"{prefix}odom", "robot_base_frame": f"{prefix}base_link", "rolling_window": True}
    costmap |= {"width": 4, "height": 4, "plugins": ["inflation"], "transform_tolerance": 1.0}
    costmap["inflation"] = {"plugin": "nav2_costmap_2d::InflationLayer"}
    return {"/**": {"ros__parameters": {"use_sim_time": True, **server, **costmap}}}


class SteeredRobot(Robot):
    def __init__(self, node, name, body, link, folder, may_reverse):
        self.files = folder / f"{name}-nav2.yaml", folder / f"{name}-nav2.log"
        super().__init__(node, name, body, link)
        self.files[0].write_text(yaml.safe_dump(parameters(self.prefix, may_reverse)))
        self.twist, self.silence, self.turn, self.process = Twist(), 0.0, 0.0, None
        self.odometry = node.create_publisher(Odometry, f"{self.namespace}/odom", 5)
        self.states = node.create_client(ChangeState, f"{self.namespace}/controller_server/change_state")
        node.create_subscription(Twist, f"{self.namespace}/cmd_vel", self._on_command, 5)

    def start_server(self):
        """The stand-in of the base class is not wanted."""

    def launch(self):
        names = f"__ns:=/{self.namespace.strip('/')}", f"/tf:={self.tf.topic_name}"
        remaps = [part for name in (*names, f"/tf_static:={self.tf.topic_name}_static") for part in ("-r", name)]
        with self.files[1].open("a") as log:
            command = [server_program(), "--ros-args", "--params-file", self.files[0], *remaps]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def activate(self, outside):
        """A request may go to a server that was killed, so it is repeated until the log shows its effect."""
        for transition, sign in (
            (Transition.TRANSITION_CONFIGURE, "Controller Server has FollowPath"),
            (Transition.TRANSITION_ACTIVATE, "Creating bond"),
        ):
            before, request = self.log().count(sign), ChangeState.Request(transition=Transition(id=transition))
            for _ in range(60):
                self.states.call_async(request)
                outside.linger(1)
                if self.log().count(sign) > before:
                    break
            assert self.log().count(sign) > before, self.log()[:5000]

    def log(self):
        return self.files[1].read_text()

    def kill_server(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def advance(self, seconds):
        self.silence += seconds
        twist = Twist() if self.silence > COMMAND_TIMEOUT or self.is_blocked else self.twist
        self.speed += math.copysign(min(abs(gap := twist.linear.x - self.speed), ACCELERATION * seconds), gap)
        self.turn += math.copysign(min(abs(gap := twist.angular.z - self.turn), TURN_ACCELERATION * seconds), gap)
        self.heading += seconds * self.turn
        self.place += cmath.rect(self.speed * seconds, self.heading)
        message = Odometry()
        message.twist.twist.linear.x, message.twist.twist.angular.z = self.speed, self.turn
        self.odometry.publish(message)

    def _on_command(self, twist):
        self.twist, self.silence = twist, 0.0
