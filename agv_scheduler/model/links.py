"""How the controller reaches each vehicle."""

from dataclasses import dataclass, field, replace

from agv_scheduler.model.vda_link import Broker as Broker
from agv_scheduler.model.vda_link import VdaLink as VdaLink

PLANTS = ("sim", "gazebo", "ros", "vda5050")
SIMULATED_PLANTS = ("sim", "gazebo")
DRIVEN_INTERFACES = ("ros", "nav2")  # Vehicles with these get a driver of ours.


@dataclass(frozen=True)
class RosLink:
    """Relative topics lie under `namespace`, or without one under the vehicle's name.

    `origin` is where `frame` lies on the map: x, y and heading. `own_actions` are those that the robot's own software
    carries out. `battery_scale` is the reading of a full battery, or 0 if the readings are to tell.
    """

    pose_topic: str = "pose"
    pose_type: str = ""
    frame: str = ""
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    battery_topic: str = "battery_state"
    battery_type: str = "BatteryState"
    cmd_vel_topic: str = "cmd_vel"
    cmd_vel_type: str = "auto"
    stop_topic: str = "emergency_stop"
    own_actions: tuple[str, ...] = ()
    acceleration: float = 0.5
    turn_rate: float = 1.5
    turn_acceleration: float = 3.0
    deviation: float = 0.4
    pose_timeout: float = 0.5
    router_timeout: float = 2.0
    namespace: str = ""
    tf_topic: str = "tf"
    base_frame: str = "base_link"
    battery_scale: float = 0.0
    follow_path_action: str = "follow_path"
    speed_limit_topic: str = "speed_limit"
    controller_id: str = ""
    goal_checker_id: str = ""
    progress_checker_id: str = ""


GAZEBO_LINK = RosLink(
    pose_topic="odom",
    pose_type="Odometry",
    cmd_vel_type="Twist",
    own_actions=("pick", "drop", "unload", "charge"),
    acceleration=1.0,
    pose_timeout=2.0,
    router_timeout=5.0,
)


@dataclass(frozen=True)
class Link:
    """Without an `interface`, the plant decides."""

    interface: str = ""
    ros: RosLink = RosLink()
    vda5050: VdaLink = field(default_factory=VdaLink)

    def in_plant(self, plant: str) -> "Link":
        """A simulation ignores the shop's settings, so that it can never reach a real vehicle."""
        if plant in SIMULATED_PLANTS:
            return Link("ros", GAZEBO_LINK) if plant == "gazebo" else Link("sim")
        interface = self.interface or plant
        if interface == "nav2":
            return replace(self, ros=replace(self.ros, pose_type=self.ros.pose_type or "TF"))
        return replace(self, interface=interface, ros=self.ros if interface in ("ros", "custom") else RosLink())
