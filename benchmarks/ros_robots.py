"""ROS robots in real time over DDS: the memory and the cores that the fleet's processes take, and how well they drive.

The baseline is one driver process for each robot. The robots are simulated in this process, which is not counted.
Resident memory counts a shared library once for each process, and proportional memory once in all.

usage: python benchmarks/ros_robots.py [--robots 30] [--seconds 40] [--rate 10]
"""

import argparse
import json
import math
import os
import statistics
import time
from dataclasses import replace
from pathlib import Path

from agv_scheduler.cli.files import load_site
from agv_scheduler.cli.supervisor import Supervisor
from agv_scheduler.formats.document import read_document
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import Pose
from agv_scheduler.nodes.description import FleetOptions, NodeDescription, describe_fleet, isolation
from agv_scheduler.studies.random_plants import random_plant
from plants import resident_megabytes, written

START_PATIENCE = 60.0  # seconds
COMMAND_TIMEOUT = 0.5  # after which a base stops by itself


class Robot:
    def __init__(self, node, name: str, spot: tuple[float, float]) -> None:
        from geometry_msgs.msg import PoseStamped, Twist
        from sensor_msgs.msg import BatteryState

        self.pose, self.velocity, self.driven, self.waits = Pose(*spot, 0.0), (0.0, 0.0), 0.0, []
        self.moved_at = self.told_at = time.time()
        self.asked_at = None
        self.poses = node.create_publisher(PoseStamped, f"{name}/pose", 5)
        self.batteries = node.create_publisher(BatteryState, f"{name}/battery_state", 5)
        node.create_subscription(Twist, f"{name}/cmd_vel", self.on_command, 5)

    def on_command(self, message) -> None:
        self.move()
        if self.asked_at and any(self.velocity):
            self.waits.append(self.moved_at - self.asked_at)
        self.velocity, self.told_at, self.asked_at = (message.linear.x, message.angular.z), self.moved_at, None

    def move(self) -> None:
        now, pose = time.time(), self.pose
        seconds = max(0.0, min(now, self.told_at + COMMAND_TIMEOUT) - self.moved_at)
        distance, turn = (seconds * each for each in self.velocity)
        course, self.moved_at, self.driven = pose.heading + turn / 2, now, self.driven + abs(distance)
        self.pose = Pose(
            pose.x + distance * math.cos(course), pose.y + distance * math.sin(course), pose.heading + turn
        )

    def report(self, with_battery: bool) -> None:
        from agv_scheduler.nodes import messages

        self.move()
        self.asked_at = (self.asked_at if any(self.velocity) else None) or self.moved_at
        self.poses.publish(messages.pose_message(self.pose, "map", self.moved_at))
        if with_battery:
            self.batteries.publish(messages.battery_message(0.9, self.moved_at))


def one_process_each(nodes: list[NodeDescription], shop: Shop) -> list[NodeDescription]:
    driver = next(node for node in nodes if node.kind == "driver")
    shared = {key: value for key, value in driver.parameters.items() if key not in ("vehicle", "vehicles")}
    drivers = [replace(driver, name=f"driver_{name}", parameters=shared | {"vehicle": name}) for name in shop.vehicles]
    return [node for node in nodes if node.kind != "driver"] + drivers


def core_seconds(pids: list[str]) -> float:
    fields = (Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split() for pid in pids)
    return sum(int(own[11]) + int(own[12]) for own in fields) / os.sysconf("SC_CLK_TCK")


def proportional_megabytes(pid: str) -> float:
    return int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1024


def measure(folder: Path, is_baseline: bool, seconds: float, rate: int) -> list[object]:
    import rclpy
    from rclpy.experimental import EventsExecutor
    from std_msgs.msg import String

    from agv_scheduler.nodes import topics

    shop = load_site(read_document(folder / "shop.yaml")).shop
    options = FleetOptions(str(folder / "shop.yaml"), "ros", state=str(folder / "state"), simulate_machines=True)
    nodes = describe_fleet(replace(options, dashboard="127.0.0.1:0"), shop)
    os.environ.update(isolation({}))
    rclpy.init()
    node, executor, states, beats = rclpy.create_node("robots"), EventsExecutor(), [], iter(range(10**9))
    robots = [Robot(node, name, shop.lane_map.nodes[vehicle.start]) for name, vehicle in shop.vehicles.items()]

    def report() -> None:
        with_battery = next(beats) % rate == 0
        for robot in robots:
            robot.report(with_battery)

    def faults(state: str) -> list[bool]:
        return [bool(own["hold"] or not own["report"]["revision"]) for own in json.loads(state)["vehicles"].values()]

    def spin(longest: float, until=lambda: False) -> None:
        deadline = time.monotonic() + longest
        while time.monotonic() < deadline and not until():
            executor.spin_until_future_complete(rclpy.Future(), 0.5)

    node.create_timer(1 / rate, report)
    node.create_subscription(String, topics.PLANT_STATE, lambda message: states.append(message.data), topics.LATCHED)
    executor.add_node(node)
    began = time.monotonic()
    with Supervisor(one_process_each(nodes, shop) if is_baseline else nodes, folder):
        spin(START_PATIENCE, until=lambda: states and not any(faults(states[-1])))
        start_up, pids = time.monotonic() - began, Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
        states.clear()
        for robot in robots:
            robot.waits, robot.driven = [], 0.0
        before = core_seconds(pids)
        spin(seconds)
        cores = (core_seconds(pids) - before) / seconds
        memory = [round(sum(map(size, pids))) for size in (resident_megabytes, proportional_megabytes)]
    executor.shutdown()
    rclpy.shutdown()
    waits = [1000 * wait for robot in robots for wait in robot.waits]
    latency = f"{statistics.median(waits):.0f} / {statistics.quantiles(waits, n=100)[-1]:.0f}" if waits[1:] else "none"
    held = f"{statistics.mean(each for state in states for each in faults(state)):.1%}" if states else "no state"
    return [len(pids), f"{start_up:.0f}", *memory, f"{cores:.2f}", latency, held, round(sum(r.driven for r in robots))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=40)
    parser.add_argument("--rate", type=int, default=10, help="poses a second from each robot")
    given = parser.parse_args()
    plant = random_plant("grid", 2, vehicles=given.robots, machines=12, jobs=2 * given.robots)
    plant.shop["jobs"] = [
        job | {"release": 0, "from": own["node"]}  # All over the floor, so that they do not queue at one source.
        for job, own in zip(plant.shop["jobs"], [*plant.shop["machines"].values()] * given.robots, strict=False)
    ]
    heads = "Drivers", "Processes", "Start, s", "Resident, MB", "Proportional, MB", "Cores"
    heads += "Pose to command, median / p99 ms", "Time held", "Driven, m"
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|", flush=True)
    for label, is_baseline in (("shared", False), ("one process each", True)):
        with written(plant) as folder:
            figures = measure(folder, is_baseline, given.seconds, given.rate)
        print(f"| {label} | {' | '.join(map(str, figures))} |", flush=True)
