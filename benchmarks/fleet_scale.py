"""The cost of a fleet of 10 and of 100 vehicles, in virtual time and over ROS.

usage: python benchmarks/fleet_scale.py
It needs the extra `test`, and Chromium.
"""

import argparse
import os
import shutil
import time
from itertools import pairwise
from pathlib import Path

from playwright.sync_api import sync_playwright

import agv_scheduler as agv
from agv_scheduler.formats.trace import read_trace
from agv_scheduler.runs.virtual_run import RunSettings
from agv_scheduler.solvers.warm_up import warm_up
from agv_scheduler.studies.random_plants import PlantFiles, random_plant
from plants import live_fleet, node_ids, resident_megabytes, virtual_run, written

PORT = 8751
COUNT_FRAMES = """new Promise((done) => {
  let frames = 0;
  const end = performance.now() + 5000;
  const count = () => (performance.now() < end ? (frames++, requestAnimationFrame(count)) : done(frames / 5));
  count();
})"""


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
    poses = (line["vehicles"].values() for line in read_trace(folder / "trace.jsonl") if line["type"] == "poses")
    moving = max(sum(a[:2] != b[:2] for a, b in zip(*pair, strict=True)) for pair in pairwise(poses))
    return f"{speed:.1f} over {run.plant.time:.0f} s | {moving}"


def cpu_seconds(pids: list[int]) -> float:
    fields = (Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split() for pid in pids)
    return sum(int(row[11]) + int(row[12]) for row in fields) / os.sysconf("SC_CLK_TCK")


def frames_per_second() -> float:
    """Of the dashboard, in a browser that draws without a graphics card."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(f"http://127.0.0.1:{PORT}/")
        page.wait_for_selector("#vehicles li")
        return page.evaluate(COUNT_FRAMES)


def over_ros(folder: Path, head_start: float, seconds: float) -> str:
    """A run at full speed fills the plant, and is then resumed in real time."""
    options = "--noise", 0.1, "--state", folder / "state", "--dashboard", PORT
    with live_fleet(folder, *options, "--speed", 10), agv.FleetClient(timeout=300) as client:
        while (reached := client.status()["time"]) < head_start:
            time.sleep(3)
    with live_fleet(folder, *options) as up, agv.FleetClient(timeout=300) as client:
        while (first := client.status())["time"] < reached + 15:
            time.sleep(1)
        pids = [up.pid, *node_ids(up)]
        began, cpu = time.perf_counter(), cpu_seconds(pids)
        time.sleep(seconds)
        last, wall = client.status(), time.perf_counter() - began
        cores, memory = (cpu_seconds(pids) - cpu) / wall, sum(map(resident_megabytes, pids))
        busy, frames = sum(each["state"] == "busy" for each in last["vehicles"].values()), frames_per_second()
    return f"{(last['time'] - first['time']) / wall:.2f} | {busy} | {cores:.2f} | {memory:.0f} | {frames:.0f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--virtual-seconds", type=float, default=1500)
    parser.add_argument("--head-start", type=float, default=6, help="simulated seconds for each vehicle")
    parser.add_argument("--ros-seconds", type=float, default=20)
    arguments = parser.parse_args()
    warm_up("auto")
    print("| Vehicles, machines, operations | `simulate`: speed | Moving | ROS: speed | Busy | Cores | MB | Frames/s |")
    print("|---" * 8 + "|")
    for count in (10, 100):
        with written(plant_of(count)) as folder:
            virtual = in_virtual_time(folder, arguments.virtual_seconds)
            print(f"| {count}, {count // 2}, {20 * count} | {virtual} |", end=" ", flush=True)
            print(over_ros(folder, arguments.head_start * count, arguments.ros_seconds), "|", flush=True)
