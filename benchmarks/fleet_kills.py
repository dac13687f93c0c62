"""Random `kill -9` of one node, or of every process, while orders keep coming.

usage: python benchmarks/fleet_kills.py TOOLS_FOLDER [--kills 50]
"""

import argparse
import json
import os
import random
import signal
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import agv_scheduler as agv
from agv_scheduler.formats.trace import read_trace
from agv_scheduler.studies.random_plants import random_plant
from judge import trace_fault
from plants import live_fleet, node_ids, written


def order_until(done: list[bool], recipes: list[dict]) -> list[dict]:
    """Orders are sent without regard to the kills, so some are cut off halfway and have to be repeated."""
    acknowledged, rng = [], random.Random(1)
    with agv.FleetClient(timeout=300) as client:
        while not done:
            job = {"id": f"R{len(acknowledged)}", "operations": rng.choice(recipes)["operations"]}
            assert client.send("job_added", job=job).accepted
            acknowledged.append(job)
            time.sleep(rng.uniform(0, 6))
    return acknowledged


def kill_at_random(folder: Path, count: int, recipes: list[dict]) -> tuple[list[dict], int]:
    rng, done, total_kills = random.Random(0), [], 0
    options = "--state", folder / "state", "--trace", folder / "trace.jsonl", "--speed", 30, "--noise", 0.3
    options += "--dashboard", "off"  # Killing it would prove nothing.
    with ExitStack() as stack, ThreadPoolExecutor(1) as pool:
        up = stack.enter_context(live_fleet(folder, *options))
        orders, client = pool.submit(order_until, done, recipes), stack.enter_context(agv.FleetClient(timeout=300))
        for _ in range(count):
            since = client.status()["time"]
            while client.status()["time"] < since + 5:
                time.sleep(0.1)
            time.sleep(rng.uniform(0, 1))
            everything = rng.random() < 0.2
            for pid in [up.pid, *node_ids(up)] if everything else [rng.choice(node_ids(up))]:
                os.kill(pid, signal.SIGKILL)
            if everything:
                up, total_kills = stack.enter_context(live_fleet(folder, *options)), total_kills + 1
        done.append(True)
        acknowledged, deadline = orders.result(), time.monotonic() + 600
        while client.status()["jobs"] and time.monotonic() < deadline:
            time.sleep(1)
    return acknowledged, total_kills


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path, help="holds check_trace.py")
    parser.add_argument("--kills", type=int, default=50)
    arguments = parser.parse_args()
    plant = random_plant("grid", 5, vehicles=4, machines=5, jobs=8)
    with written(plant) as folder:
        acknowledged, total_kills = kill_at_random(folder, arguments.kills, plant.shop["jobs"])
        added = [{"at": 0, "type": "job_added", "job": job} for job in acknowledged]
        (folder / "events.yaml").write_text(json.dumps({"events": added}))
        files = [folder / name for name in ("shop.yaml", "trace.jsonl", "events.yaml")]
        lines, fault = list(read_trace(files[1])), trace_fault(arguments.tools, *files)
    ends = Counter((line["job"], line["index"]) for line in lines if line["type"] == "op_end")
    exits = Counter(line["job"] for line in lines if line["type"] == "drop" and line["node"] == plant.shop["sink"])
    lost, twice = sum(job["id"] not in exits for job in acknowledged), sum(n > 1 for n in (ends + exits).values())
    print(f"{arguments.kills} kills, {total_kills} of them of every process; {len(acknowledged)} orders acknowledged")
    print(f"{lost} lost, {twice} done twice; the trace checker says: {fault or 'valid'}")
    sys.exit(bool(lost or twice or fault))
