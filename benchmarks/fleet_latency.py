"""From an order on `fleet/events` to a published schedule that holds it, over DDS.

The baseline is the time to the order's answer, which takes the same way in but no planning.

usage: python benchmarks/fleet_latency.py [--events 100] [--jobs 100]
A job has about three operations.
"""

import argparse
import json
import random
import statistics
import time

from agv_scheduler.studies.random_plants import random_plant
from plants import live_fleet, written


def measure(count: int) -> tuple[dict[str, list[float]], list[int]]:
    import rclpy
    from std_msgs.msg import String

    from agv_scheduler.nodes import topics

    rclpy.init()
    node, heard, sizes = rclpy.create_node("stopwatch"), {}, []

    def on_schedule(message: String) -> None:
        now, operations = time.perf_counter(), json.loads(message.data)["operations"]
        sizes.append(len(operations))
        for operation in operations:
            heard.setdefault(("schedule", operation["job"]), now)

    def on_answer(message: String) -> None:
        heard.setdefault(("answer", json.loads(message.data)["id"]), time.perf_counter())

    def spin_until(condition) -> None:
        while not condition():
            rclpy.spin_once(node, timeout_sec=0.005)

    node.create_subscription(String, topics.SCHEDULE, on_schedule, topics.EVERY_LATCHED)
    node.create_subscription(String, topics.EVENT_RESULTS, on_answer, topics.QUEUED)
    events = node.create_publisher(String, topics.EVENTS, topics.QUEUED)
    spin_until(lambda: sizes and events.get_subscription_count())
    waits, rng = {"answer": [], "schedule": []}, random.Random(0)
    for name in (f"R{number}" for number in range(count)):
        due = time.perf_counter() + rng.uniform(0.05, 0.7)
        spin_until(lambda due=due: time.perf_counter() > due)
        order, sent = (
            {"id": name, "type": "job_added", "job": {"id": name, "operations": [{"M1": 20, "M2": 25}]}},
            time.perf_counter(),
        )
        events.publish(String(data=json.dumps(order)))
        spin_until(lambda name=name: all((kind, name) in heard for kind in waits))
        for kind, seconds in waits.items():
            seconds.append(heard[kind, name] - sent)
    rclpy.shutdown()
    return waits, sizes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=100)
    given = parser.parse_args()
    with written(random_plant("grid", 2, vehicles=10, machines=12, jobs=given.jobs)) as folder, live_fleet(folder):
        waits, sizes = measure(given.events)
    print(f"{min(sizes)} to {max(sizes)} open operations\n| Until the | Median, ms | p95, ms | Worst, ms |")
    print("|---" * 4 + "|")
    for kind, seconds in waits.items():
        figures = statistics.median(seconds), statistics.quantiles(seconds, n=20)[-1], max(seconds)
        print(f"| {kind} | {' | '.join(f'{1000 * figure:.0f}' for figure in figures)} |")
