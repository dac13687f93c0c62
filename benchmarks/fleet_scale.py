"""The cost of a large fleet that is all busy: 100 vehicles to the end in virtual time, and 100 and 300 over ROS.

usage: python benchmarks/fleet_scale.py
It needs the extra `test`, and Chromium.
"""

import argparse
import os
import shutil
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import agv_scheduler as agv
from agv_scheduler.garbage import search_for_garbage_rarely
from agv_scheduler.report.accounts import in_brief
from agv_scheduler.runs.virtual_run import RunSettings
from agv_scheduler.solvers.warm_up import warm_up
from agv_scheduler.studies.halls import crowded_hall
from agv_scheduler.studies.random_plants import PlantFiles
from plants import live_fleet, node_ids, resident_megabytes, virtual_run, written

PORT = 8751
COUNT_FRAMES = """new Promise((done) => {
  let frames = 0;
  const end = performance.now() + 5000;
  const count = () => (performance.now() < end ? (frames++, requestAnimationFrame(count)) : done(frames / 5));
  count();
})"""


def plant_of(vehicles: int) -> PlantFiles:
    return crowded_hall(5000, vehicles, jobs=3 * vehicles // 2, room_for=vehicles)


def in_virtual_time(folder: Path) -> str:
    with virtual_run(folder, RunSettings(noise=0.1)) as run:
        search_for_garbage_rarely()
        began = time.perf_counter()
        assert run.run().finished
        speed = run.plant.time / (time.perf_counter() - began)
    assert run.plant.world.measures.closest >= run.site.shop.vehicle_model.clearance - 1e-6
    return f"{speed:.1f} times real time over {run.plant.time:.0f} s; {in_brief(run.watch.account)}"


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
    options = "--noise", 0.1, "--state", folder / "state", "--dashboard", PORT
    with live_fleet(folder, *options) as up, agv.FleetClient(timeout=300) as client:
        while (first := client.status())["time"] < head_start:
            time.sleep(3)
        pids = [up.pid, *node_ids(up)]
        began, cpu = time.perf_counter(), cpu_seconds(pids)
        time.sleep(seconds)
        last, wall = client.status(), time.perf_counter() - began
        cores, memory = (cpu_seconds(pids) - cpu) / wall, sum(map(resident_megabytes, pids))
        busy, frames = sum(each["state"] == "busy" for each in last["vehicles"].values()), frames_per_second()
    return f"{(last['time'] - first['time']) / wall:.2f} | {busy} | {cores:.2f} | {memory:.0f} | {frames:.0f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--virtual", type=int, nargs="*", default=[100], help="fleet sizes")
    parser.add_argument("--ros", type=int, nargs="*", default=[100, 300])
    parser.add_argument("--head-start", type=float, default=60, help="simulated seconds")
    parser.add_argument("--ros-seconds", type=float, default=20)
    arguments = parser.parse_args()
    warm_up("auto")
    for count in arguments.virtual:
        with written(plant_of(count)) as folder:
            print(f"`simulate`, {count} vehicles: {in_virtual_time(folder)}", flush=True)
    print("| Vehicles over ROS | Times real time | Busy | Cores | MB | Frames/s |\n" + "|---" * 6 + "|")
    for count in arguments.ros:
        with written(plant_of(count)) as folder:
            print(f"| {count} | {over_ros(folder, arguments.head_start, arguments.ros_seconds)} |", flush=True)
