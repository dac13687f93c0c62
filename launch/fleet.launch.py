"""A fleet for any shop: `ros2 launch agv_scheduler fleet.launch.py shop:=my_shop.yaml`."""

from dataclasses import replace
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, SetEnvironmentVariable, Shutdown
from launch_ros.actions import Node

from agv_scheduler.cli.supervisor import irreplaceable_nodes
from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.shop_file import parse_shop
from agv_scheduler.model.links import PLANTS
from agv_scheduler.nodes.description import (
    PACKAGE,
    FleetOptions,
    default_state_folder,
    describe_fleet,
    isolation,
)
from agv_scheduler.solvers import SOLVERS
from agv_scheduler.web.address import DEFAULT_ADDRESS


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("shop", description="Path of the shop file."),
            DeclareLaunchArgument("plant", default_value="sim", choices=list(PLANTS)),
            DeclareLaunchArgument("solver", default_value="auto", choices=list(SOLVERS)),
            DeclareLaunchArgument("events", default_value="", description="Path of an events file to play."),
            DeclareLaunchArgument("orders", default_value="", description="Path of a sheet of orders."),
            DeclareLaunchArgument("calls", default_value="", description="Path of a sheet of material calls."),
            DeclareLaunchArgument("simulate_machines", default_value="false", choices=["true", "false"]),
            DeclareLaunchArgument("use_sim_time", default_value="false", choices=["true", "false"]),
            DeclareLaunchArgument("dashboard", default_value=DEFAULT_ADDRESS, description="HOST:PORT, or off."),
            DeclareLaunchArgument("trace", default_value="", description="Path of the trace to write."),
            DeclareLaunchArgument("state", default_value="", description="Folder of the journals."),
            DeclareLaunchArgument("speed", default_value="1", description="Simulated seconds per wall second."),
            DeclareLaunchArgument("noise", default_value="0", description="Random slowness, as a fraction."),
            DeclareLaunchArgument("seed", default_value="0", description="Seed of all chance."),
            DeclareLaunchArgument("namespace", default_value="", description="Namespace of all nodes."),
            OpaqueFunction(function=_fleet),
        ]
    )


def _how_to_join(domain: str) -> str:
    return f"Simulating on this computer only. For `ros2 topic list` and RViz, first run: export ROS_DOMAIN_ID={domain}"


def _fleet(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    options = FleetOptions(
        plant=given["plant"],
        solver=given["solver"],
        seed=int(given["seed"]),
        speed=float(given["speed"]),
        noise=float(given["noise"]),
        simulate_machines=given["simulate_machines"] == "true",
        use_sim_time=given["use_sim_time"] == "true",
        dashboard=given["dashboard"],
        **{
            key: str(Path(given[key]).expanduser().resolve())
            for key in ("shop", "events", "orders", "calls", "trace", "state")
            if given[key]
        },
    )
    if not (options.is_simulated or options.use_sim_time or options.state):
        options = replace(options, state=str(default_state_folder(Path(options.shop))))
    variables = isolation() if options.is_simulated else {}
    irreplaceable = irreplaceable_nodes(options.plant)
    return [
        *([LogInfo(msg=_how_to_join(variables["ROS_DOMAIN_ID"]))] if variables else []),
        *(SetEnvironmentVariable(name, value) for name, value in variables.items()),
        *(
            Node(
                package=PACKAGE,
                executable=node.executable,
                name=node.name,
                namespace=given["namespace"],
                parameters=[node.parameters],
                output="screen",
                respawn=bool(options.state) and node.name not in irreplaceable,
                respawn_delay=1.0,
                on_exit=[Shutdown(reason=f"the {node.name} node ended")] if node.name in irreplaceable else None,
            )
            for node in describe_fleet(options, parse_shop(read_document(Path(options.shop))))
        ),
    ]
