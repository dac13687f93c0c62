"""The cost of a fleet of 10 and of 100 vehicles, in virtual time and over ROS.

usage: python benchmarks/fleet_scale.py
"""

import argparse
import os
import time
from pathlib import Path

import agv_scheduler as agv
from agv_scheduler.solvers.warm_up import warm_up
from agv_scheduler.studies.random_plants import PlantFiles, random_plant
from agv_scheduler.studies.virtual_run import RunSettings
from plants import live_fleet, node_ids, resident_megabytes, virtual_run, written


def plant_of(vehicles: int) -> PlantFiles:
    """Half as many machines as vehicles, and 20 operations for each vehicle, 10 to a job."""
    plant = random_plant("grid", 1, vehicles=vehicles, machines=vehicles // 2, jobs=10 * vehicles)
    operations = [operation for job in plant.shop["jobs"] for operation in job["operations"]]
    plant.shop["jobs"] = [{"id": f"J{n}", "operations": operations[10 * n : 10 * n + 10]} for n in range(2 * vehicles)]
    return plant


def in_virtual_time(folder: Path, seconds: float) -> str:
    with virtual_run(folder, RunSettings(noise=0.1), trace=True) as run:
        began = time.perf_counter()
        while run.plant.time < seconds and not run.watch.finished:
            run.cycle()
        speed = run.plant.time / (time.perf_counter() - began)
    assert run.plant.world.measures.closest >= run.site.shop.vehicle_model.clearance - 1e-6
    drops = (folder / "trace.jsonl").read_text().count('"drop"')
    return f"{speed:.1f} | {drops} in {run.plant.time:.0f} s"


def cpu_seconds(pids: list[int]) -> float:
    fields = (Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split() for pid in pids)
    return sum(int(row[11]) + int(row[12]) for row in fields) / os.sysconf("SC_CLK_TCK")


def over_ros(folder: Path, seconds: float) -> str:
    with live_fleet(folder, "--noise", 0.1) as up, agv.FleetClient(timeout=300) as client:
        while (first := client.status())["time"] < 10:
            time.sleep(1)
        pids = [up.pid, *node_ids(up)]
        began, cpu = time.perf_counter(), cpu_seconds(pids)
        time.sleep(seconds)
        last, wall = client.status(), time.perf_counter() - began
        cores, memory = (cpu_seconds(pids) - cpu) / wall, sum(map(resident_megabytes, pids))
    return f"{(last['time'] - first['time']) / wall:.2f} | {cores:.2f} | {memory:.0f} | {len(last['alarms'])}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--virtual-seconds", type=float, default=900)
    parser.add_argument("--ros-seconds", type=float, default=60)
    arguments = parser.parse_args()
    warm_up("auto")
    print("| Vehicles, machines, operations | `simulate`: speed | Drops | ROS: speed | Cores | MB | Alarms |")
    print("|---" * 7 + "|")
    for count in (10, 100):
        with written(plant_of(count)) as folder:
            cells = in_virtual_time(folder, arguments.virtual_seconds), over_ros(folder, arguments.ros_seconds)
        print(f"| {count}, {count // 2}, {20 * count} | {' | '.join(cells)} |", flush=True)
