"""Faults of processes, disks and networks, over real DDS."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack, contextmanager

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

import agv_scheduler as agv
from agv_scheduler.formats.trace import read_trace
from agv_scheduler.nodes.description import isolation
from agv_scheduler.nodes.messages import time_message
from ros_support import children, client, fleet, is_alive, wait_until
from support import SHARED, checker, command, small_plant

pytestmark = pytest.mark.ros

RUSH = {"id": "R", "operations": [{"M2": 5}]}


def assert_each_job_done_once(shop, trace, added=()):
    ends = Counter((line["job"], line["index"]) for line in read_trace(trace) if line["type"] == "op_end")
    assert set(ends.values()) == {1}
    assert len(ends) == 6 + len(added)
    if SHARED.is_dir():
        events = shop.with_name("added.yaml")
        events.write_text(json.dumps({"events": [{"at": 0, "type": "job_added", "job": job} for job in added]}))
        checker("check_trace").check(shop, trace, events)


@contextmanager
def node(name, prefix=(), **parameters):
    words = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    process = subprocess.Popen(
        [*prefix, sys.executable, "-m", f"agv_scheduler.nodes.{name}_node", "--ros-args", *words]
    )
    try:
        yield process
    finally:
        process.terminate()
        process.wait(30)


def test_each_node_and_then_all_are_killed_with_a_load_on_board(tmp_path):
    shop, trace = small_plant().write(tmp_path)[0], tmp_path / "trace.jsonl"
    arguments = "up", shop, "--state", tmp_path / "state", "--trace", trace
    with agv.FleetClient(timeout=120) as remote:

        def loaded():
            return any(vehicle["load"] for vehicle in remote.status()["vehicles"].values())

        with fleet(*arguments, "--speed", 3) as up:
            for victim in ("monitor", "planner", "router", "plant"):
                wait_until(loaded)
                os.kill(old := children(up)[victim], signal.SIGKILL)
                wait_until(lambda victim=victim, old=old: children(up).get(victim, old) != old)
                assert remote.send("lane_opened", lane=["a", "b"]).accepted
            assert remote.send("job_added", id="rush", job=RUSH).accepted
            revision, doomed = remote.status()["revision"], [up.pid, *children(up).values()]
            for pid in doomed:
                os.kill(pid, signal.SIGKILL)
            assert "the router node ended with status -9; starting it again" in up.communicate()[0]
            wait_until(lambda: not any(map(is_alive, doomed)))
    with fleet(*arguments, "--speed", 20, "--until-done") as up, client() as outside:
        assert outside.schedule_where(lambda schedule: True)["revision"] > revision
        assert outside.send({"id": "rush", "type": "job_added", "job": RUSH})["accepted"]
        output = up.communicate(timeout=120)[0]
    assert up.returncode == 0, output
    assert "4 of 4" in output
    assert_each_job_done_once(shop, trace, [RUSH])


def test_a_second_controller_is_refused_and_the_first_goes_on(tmp_path):
    shop, events = small_plant().write(tmp_path)
    events.write_text("events: [{at: 0, type: fleet_paused}]")
    with fleet("up", shop, "--state", tmp_path / "one") as first, agv.FleetClient(timeout=120) as remote:
        remote.status()
        nodes = children(first)
        for state, domain, expected in (
            ("one", isolation({}), "is using this journal"),
            ("two", {}, "is running this fleet"),
        ):
            second = command("up", shop, "--state", tmp_path / state, "--events", events, env=os.environ | domain)
            assert second.returncode == 2
            assert f"another controller {expected}" in second.stderr
        assert children(first) == nodes
        assert not remote.status()["paused"]


def test_a_full_disk_refuses_events_and_acknowledges_nothing_falsely(tmp_path):
    shop, _ = small_plant(jobs=[]).write(tmp_path)
    with fleet("up", shop, "--plant", "ros") as up, agv.FleetClient(timeout=120) as remote, client() as outside:
        diagnostics = outside.record("/diagnostics", DiagnosticArray, 100)
        assert remote.send("job_added", id="before", job=RUSH).accepted
        monitor, unlimited = children(up)["monitor"], resource.RLIM_INFINITY
        resource.prlimit(monitor, resource.RLIMIT_FSIZE, (0, unlimited))
        refused = remote.send("job_added", id="during", job=RUSH | {"id": "S"})
        assert not refused.accepted
        assert "cannot be written" in refused.reason
        assert remote.send("job_added", id="before", job=RUSH).accepted
        outside.wait_for(lambda: any("journal" in status.name for array in diagnostics for status in array.status))
        resource.prlimit(monitor, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        assert remote.send("job_added", id="after", job=RUSH | {"id": "T"}).accepted
    (journal,) = tmp_path.glob("state-home/agv_scheduler/shop-*/monitor.sqlite")
    with fleet("up", shop, "--plant", "ros"), client() as outside:
        states = outside.record("fleet/internal/state")
        assert set(outside.wait_for(lambda: states)[0]["jobs"]) == {"R", "T"}
    journal.write_bytes(journal.read_bytes().replace(b'"M2":5.0', b'"M2":6.0'))
    ended = command("up", shop, "--plant", "ros")
    assert ended.returncode == 2
    assert f"{journal}: the journal is damaged" in ended.stderr


def test_a_burst_of_events_is_answered_once_each_and_re_plans_coalesce(tmp_path):
    shop, _ = small_plant().write(tmp_path)
    orders = [{"id": f"e{n}", "type": "job_added", "job": RUSH | {"id": f"R{n}"}} for n in range(140)]
    burst = [*orders, *orders[:30], *({"id": f"bad{n}", "type": "job_added"} for n in range(30))]
    with fleet("up", shop), client() as outside:
        before = outside.schedule_where(lambda schedule: True)["revision"]
        outside.send({"id": "hello", "type": "fleet_resumed"})
        publisher, answers = (
            outside.node.create_publisher(String, "fleet/events", 500),
            outside.received["fleet/event_results"],
        )
        outside.wait_for(publisher.get_subscription_count)
        outside.linger(0.5)
        for event in burst:
            publisher.publish(String(data=json.dumps(event)))
            outside.executor.spin_once(timeout_sec=0)
        final = outside.schedule_where(lambda schedule: len({op["job"] for op in schedule["operations"]}) == 143)
        outside.wait_for(lambda: len(answers) >= 201)
    assert Counter((a["id"], a["accepted"]) for a in answers[1:]) == Counter((e["id"], "job" in e) for e in burst)
    assert final["revision"] - before < 40


def test_a_flood_of_events_is_refused_past_the_limit(tmp_path):
    with node("monitor", shop=small_plant().write(tmp_path)[0]), client() as outside:
        outside.send({"id": "hello", "type": "fleet_resumed"})
        publisher, answers = (
            outside.node.create_publisher(String, "fleet/events", 500),
            outside.received["fleet/event_results"],
        )
        outside.wait_for(publisher.get_subscription_count)

        def flood():
            for _ in range(400):
                publisher.publish(String(data='{"id": "x"}'))

        outside.wait_for(lambda: any("events a second" in a["reason"] for a in answers[-50:]), meanwhile=flood)


def test_a_clock_that_jumps_back_or_pauses_raises_an_alarm(tmp_path):
    with node("monitor", shop=small_plant().write(tmp_path)[0], use_sim_time="true"), client() as outside:
        states, clock = outside.record("fleet/internal/state"), outside.node.create_publisher(Clock, "/clock", 1)
        for seconds, condition in (
            (50, lambda: states[-1]["time"] == 50),
            (20, lambda: "jumped back by 30.0 s" in str(states[-1]["alarms"])),
            (20, lambda: "stood still" in str(states[-1]["alarms"])),
        ):
            message = Clock(clock=time_message(seconds))
            outside.wait_for(lambda c=condition: states and c(), meanwhile=lambda m=message: clock.publish(m))
        assert states[-1]["time"] == 50


def test_send_and_status_reach_a_running_fleet(tmp_path):
    with fleet("up", small_plant(parking=["p1", "p2", "p3"]).write(tmp_path)[0], "--speed", 2):
        assert command("send", "job_added", "job={id: 01, operations: [{M2: 9}]}", "--timeout", 120).returncode == 0
        assert command("send", '{"type": "machine_down", "machine": "M1"}').returncode == 0
        assert command("send", "vehicle_added", "vehicle=new one", "node=p3").returncode == 0
        refused = command("send", "vehicle_paused", "vehicle=agv9")
        assert refused.returncode == 2
        assert "refused: vehicle: unknown vehicle 'agv9'" in refused.stderr
        wait_until(lambda: "ALARM M1: it reports an error. Repair it." in command("status", "--timeout", 60).stdout)
        status = wait_until(
            lambda: (s := json.loads(command("status", "--json").stdout))["vehicles"]["new one"]["position"] and s
        )
        assert "01" in status["jobs"]
    nobody = command("status", "--timeout", 0.5)
    assert nobody.returncode == 1
    assert "no fleet answered" in nobody.stderr


def test_a_simulated_plant_that_starts_late_still_suffers_an_accepted_fault(tmp_path):
    shop = small_plant().write(tmp_path)[0]
    with node("monitor", shop=shop, simulated="true"), agv.FleetClient(timeout=120) as operator:
        assert operator.send("machine_down", machine="M1").accepted
        with node("plant", shop=shop), node("router", shop=shop), node("planner", shop=shop):
            wait_until(lambda: operator.status()["machines"]["M1"]["state"] == "down")


@contextmanager
def two_hosts():
    """Two network namespaces joined by a cable. Each has a /dev/shm of its own, so DDS must use the cable."""
    if os.geteuid() != 0 and not os.environ.get("CI"):
        pytest.skip("making network namespaces takes root")
    script = "mount -t tmpfs tmpfs /dev/shm && ip link set lo up && echo ready && exec cat"
    with ExitStack() as stack:
        hosts = [
            stack.enter_context(
                subprocess.Popen(["unshare", "-nm", "sh", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
            for _ in range(2)
        ]
        assert [host.stdout.readline() for host in hosts] == [b"ready\n"] * 2
        enter = [
            ["nsenter", "-t", str(host.pid), "-n", "-m", "--", "env", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"]
            for host in hosts
        ]
        subprocess.run([*enter[0], *f"ip link add cable type veth peer cable netns {hosts[1].pid}".split()], check=True)
        for number, prefix in enumerate(enter, 1):
            for words in (
                f"addr add 192.0.2.{number}/24 dev cable",
                "link set cable up",
                "route add 224.0.0.0/4 dev cable",
            ):
                subprocess.run([*prefix, "ip", *words.split()], check=True)
        yield enter


def test_nodes_start_in_any_order_on_two_hosts_and_outlast_a_cut_link(tmp_path):
    shop, trace = small_plant().write(tmp_path)[0], tmp_path / "trace.jsonl"

    def lines(kind):
        complete = trace.read_text().split("\n")[:-1] if trace.exists() else []
        return [json.loads(line) for line in complete if f'"type":"{kind}"' in line]

    with two_hosts() as (controller, floor), ExitStack() as nodes:
        for name in ("router", "planner"):
            nodes.enter_context(node(name, controller, shop=shop, use_sim_time="true"))
        nodes.enter_context(node("plant", floor, shop=shop, speed=10, noise=0.2, trace=trace))
        time.sleep(2)
        nodes.enter_context(node("monitor", controller, shop=shop, use_sim_time="true", simulated="true", period=0.02))
        wait_until(lambda: lines("pick"))
        subprocess.run([*floor, "tc", "qdisc", "add", "dev", "cable", "root", "pfifo", "limit", "0"], check=True)
        subprocess.run([*controller, "tc", "qdisc", "add", "dev", "cable", "root", "pfifo", "limit", "0"], check=True)
        cut_at = lines("poses")[-1]["t"]
        wait_until(lambda: lines("poses")[-1]["t"] > cut_at + 80)
        waiting = [
            [pose[:2] for pose in line["vehicles"].values()] for line in lines("poses") if line["t"] > cut_at + 20
        ]
        assert waiting[0] == waiting[-1]
        for host in (floor, controller):
            subprocess.run([*host, "tc", "qdisc", "del", "dev", "cable", "root"], check=True)
        wait_until(lambda: len([drop for drop in lines("drop") if drop["node"] == "out"]) == 3)
    assert_each_job_done_once(shop, trace)
