"""The demo factory and its disruptions, until Ctrl-C: `ros2 launch agv_scheduler demo.launch.py`."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description() -> LaunchDescription:
    share = Path(__file__).parents[1]
    files = {"shop": share / "config" / "factory.yaml", "events": share / "config" / "factory_events.yaml"}
    return LaunchDescription(
        [
            DeclareLaunchArgument("speed", default_value="5", description="Simulated seconds per wall second."),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(share / "launch" / "fleet.launch.py")),
                launch_arguments=[(key, str(path)) for key, path in files.items()],
            ),
        ]
    )
