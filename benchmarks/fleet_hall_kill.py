"""A hall over ROS, with its events and 30% noise. Every process is killed once half of the jobs are done.

usage: python benchmarks/fleet_hall_kill.py TOOLS_FOLDER HALL_FOLDER [--speed 50]
"""

import argparse
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import agv_scheduler as agv
from judge import trace_fault
from plants import live_fleet, node_ids

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path, help="holds check_trace.py")
    parser.add_argument("hall", type=Path, help="holds shop.yaml and events.yaml")
    parser.add_argument("--speed", default="50")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as state:
        trace, events = Path(state) / "trace.jsonl", given.hall / "events.yaml"
        options = "--state", state, "--trace", trace, "--events", events, "--noise", 0.3, "--speed", given.speed
        options += "--until-done", "--dashboard", "off"
        with live_fleet(given.hall, *options) as up, agv.FleetClient(timeout=300) as client:
            jobs = len((status := client.status())["jobs"])
            while len(status["jobs"]) > jobs / 2:
                time.sleep(2)
                status = client.status()
            for pid in [up.pid, *node_ids(up)]:
                os.kill(pid, signal.SIGKILL)
        with live_fleet(given.hall, *options) as up:
            ending = up.wait()
        fault = trace_fault(given.tools, given.hall / "shop.yaml", trace, events)
    print(f"killed at {status['time']:.0f} s with {len(status['jobs'])} of {jobs} jobs open; exit status {ending}")
    print(f"the trace checker says: {fault or 'valid'}")
    sys.exit(bool(ending or fault))
