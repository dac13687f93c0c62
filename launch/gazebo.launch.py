"""A shop in Gazebo, by default the demo factory: `ros2 launch agv_scheduler gazebo.launch.py [shop:=my_shop.yaml]`."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration


def generate_launch_description() -> LaunchDescription:
    share = Path(__file__).parents[1]
    factory = str(share / "config" / "factory.yaml")
    return LaunchDescription(
        [
            DeclareLaunchArgument("shop", default_value=factory, description="Path of the shop file."),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(share / "launch" / "fleet.launch.py")),
                launch_arguments=[("plant", "gazebo"), ("shop", LaunchConfiguration("shop"))],
            ),
        ]
    )
