"""Orders over HTTP at a steady rate, into a live fleet with a journal. None may be lost, and it must keep real time.

The baseline is the same fleet without any HTTP order, measured first. Orders are sent on time, whether or not the
earlier ones have been answered, and none is repeated. A reader follows the progress feed meanwhile.

usage: python benchmarks/http_orders.py [--rate 50] [--seconds 60] [--baseline 20]
"""

import argparse
import http.client
import json
import random
import socket
import statistics
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import pairwise

from agv_scheduler.studies.random_plants import random_plant
from plants import live_fleet, written

MACHINES = 12


def call(port: int, path: str, event: dict | None = None) -> tuple[int, dict]:
    try:
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
            connection.request("POST" if event else "GET", f"/api/v1/{path}", event and json.dumps(event))
            reply = connection.getresponse()
            return reply.status, json.load(reply)
    except OSError:
        return 0, {}


class Stopwatch:
    """Listens beside the fleet: to its clock, and to the router, which beats only while it works on fresh states."""

    def __init__(self) -> None:
        import rclpy
        from rosgraph_msgs.msg import Clock
        from std_msgs.msg import Empty

        from agv_scheduler.nodes import topics

        rclpy.init()
        self.clock, self.beats, self._ended, node = 0.0, [], threading.Event(), rclpy.create_node("stopwatch")
        node.create_subscription(Clock, topics.CLOCK, self._on_clock, topics.SENSOR)
        node.create_subscription(Empty, topics.HEARTBEAT, lambda _: self.beats.append(time.monotonic()), topics.SENSOR)

        def spin() -> None:
            while not self._ended.is_set():
                rclpy.spin_once(node, timeout_sec=0.1)
            rclpy.shutdown()

        self._thread = threading.Thread(target=spin)
        self._thread.start()

    def close(self) -> None:
        self._ended.set()
        self._thread.join()

    def _on_clock(self, message) -> None:
        self.clock = message.clock.sec + message.clock.nanosec / 1e9


def read_on(port: int, records: list[dict]) -> bool:
    more = call(port, f"progress?after={len(records)}")[1].get("records", [])
    records += more
    return bool(more)


def phase(port: int, watch: Stopwatch, records: list[dict], rate: int, seconds: int) -> dict[str, object]:
    rng, began, clock, read = random.Random(0), time.monotonic(), watch.clock, len(records)

    def send(name: str, machines: list[int], due: float) -> tuple[str, int, float]:
        job = {"id": name, "operations": [{f"M{machine}": 20} for machine in machines]}
        return name, call(port, "events", {"id": name, "type": "job_added", "job": job})[0], time.monotonic() - due

    with ThreadPoolExecutor(200) as senders, ThreadPoolExecutor(1) as reader:
        sent = []
        for second in range(seconds):
            reader.submit(read_on, port, records)
            for number in range(rate):
                time.sleep(max(0.0, (due := began + second + number / rate) - time.monotonic()))
                sent.append(senders.submit(send, f"R{len(sent)}", rng.sample(range(1, MACHINES + 1), 2), due))
            time.sleep(max(0.0, began + second + 1 - time.monotonic()) * (not rate))
        ended, simulated = time.monotonic(), watch.clock - clock
    answers, beats = [each.result() for each in sent], [began, *(b for b in watch.beats if began < b < ended), ended]
    while read_on(port, records):
        pass
    added = Counter(record["job"] for record in records if record["type"] == "job_added")
    waits = sorted(1000 * wait for *_, wait in answers)
    return {
        "Sent": len(answers),
        "Accepted": sum(status == 200 for _, status, _ in answers),
        "Lost or doubled": sum(added[name] != 1 for name, *_ in answers),
        "Answer, ms: median, p99": f"{statistics.median(waits):.0f}, {waits[len(waits) * 99 // 100]:.0f}"
        if waits
        else "",
        "Simulated s per wall s": f"{simulated / (ended - began):.3f}",
        "Router's longest pause, s": f"{max(later - earlier for earlier, later in pairwise(beats)):.2f}",
        "Picks and drops a minute": round(60 / seconds * sum(r["type"] in ("pick", "drop") for r in records[read:])),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=50)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--baseline", type=int, default=20)
    given = parser.parse_args()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with (
        written(random_plant("grid", 2, vehicles=10, machines=MACHINES, jobs=40)) as folder,
        live_fleet(folder, "--dashboard", port, "--state", folder / "state") as up,
        closing(Stopwatch()) as watch,
    ):
        records: list[dict] = []
        while not any(record["type"] == "drop" for record in records):
            if up.poll() is not None:
                sys.exit("the fleet did not start")
            read_on(port, records) or time.sleep(0.5)
        rows = {0: phase(port, watch, records, 0, given.baseline)}
        rows[given.rate] = phase(port, watch, records, given.rate, given.seconds)
    print(f"| Orders a second | {' | '.join(rows[0])} |\n{'|---' * (1 + len(rows[0]))}|")
    for rate, row in rows.items():
        print(f"| {rate} | {' | '.join(map(str, row.values()))} |")
    is_gapless = [record["number"] for record in records] == list(range(1, len(records) + 1))
    sys.exit("an order was lost, or the feed has a gap" if rows[given.rate]["Lost or doubled"] or not is_gapless else 0)
