"""The nodes as processes, seen from an outside rclpy client over real DDS."""

import json
import math
import signal
import subprocess
import sys
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from agv_scheduler.formats.names import topic_of
from agv_scheduler.formats.schema import conform
from ros_support import LATCHED, children, client, fleet, is_alive, read_until
from support import PROJECT, SHARED, checker, command, small_plant

pytestmark = pytest.mark.ros


def machines_in(schedule):
    return {operation["machine"] for operation in schedule["operations"]}


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def test_a_client_reports_a_machine_down_and_sees_a_schedule_without_it_and_timed_paths(tmp_path):
    shop, _ = small_plant().write(tmp_path)
    with fleet("up", shop, "--speed", 4) as up, client() as outside:
        paths, routes = outside.record("agv1/path", Path), outside.record("agv1/route")
        markers = outside.record("fleet/markers", MarkerArray)
        first = outside.schedule_where(lambda schedule: True)
        assert machines_in(first) == {"M1", "M2"}

        answer = outside.send({"id": "e1", "type": "machine_down", "machine": "M1"})
        assert (answer["id"], answer["accepted"]) == ("e1", True)
        after = outside.schedule_where(lambda schedule: machines_in(schedule) == {"M2"})
        assert after["revision"] > first["revision"]
        assert len(after["operations"]) == 6

        path = outside.wait_for(lambda: next((path for path in paths if len(path.poses) > 2), None))
        times = [seconds(pose.header.stamp) for pose in path.poses]
        assert path.header.frame_id == "map"
        assert times == sorted(set(times))
        route = outside.wait_for(lambda: next((route for route in routes if route["actions"]), None))
        assert route["released"] < route["steps"][-1]["number"]
        for message, schema in ((after, "schedule-1"), (route, "route-1"), (answer, "event-result-1")):
            conform(message, schema)
        assert {"lanes", "machines"} <= {marker.ns for marker in outside.wait_for(lambda: markers)[0].markers}

        replan = outside.node.create_client(Trigger, "fleet/replan")
        outside.wait_for(replan.service_is_ready)
        call = replan.call_async(Trigger.Request())
        assert outside.wait_for(call.result).success
        outside.schedule_where(lambda schedule: "requested" in schedule["reasons"])

        nodes = children(up)
        assert set(nodes) == {"monitor", "planner", "router", "plant", "dashboard"}
        read_until(up, "the fleet is running")
        up.send_signal(signal.SIGINT)
        output = up.communicate(timeout=30)[0]
    assert up.returncode == 0
    assert "jobs done" in output
    assert "Traceback" not in output
    assert not any(map(is_alive, nodes.values()))


def test_bad_messages_are_refused_and_the_fleet_carries_on(tmp_path):
    rush = {"id": "R", "operations": [{"M2": 5}]}
    shop, _ = small_plant().write(tmp_path)
    with fleet("up", shop, "--speed", 10, "--until-done") as up, client() as outside:
        internal = outside.node.create_publisher(String, "fleet/internal/traffic", LATCHED)
        status = outside.node.create_publisher(DiagnosticStatus, "M1/state", 1)
        outside.schedule_where(lambda schedule: True)
        for event, expected_id, cause in [
            ("{not json", None, "not valid JSON"),
            ("[" * 100_000, None, "nested too deeply"),
            ({"type": "machine_down", "machine": "M1"}, None, "'id' is missing"),
            ({"id": "a", "type": "machine_down", "machine": "M9"}, "a", "unknown machine 'M9'"),
            ({"id": "b", "type": "explode"}, "b", "unknown value 'explode'"),
            ({"id": "c", "type": "job_added", "job": {"id": "X", "operations": [{"M1": -1}]}}, "c", "at least 0"),
        ]:
            answer = outside.send(event)
            assert (answer["id"], answer["accepted"]) == (expected_id, False)
            assert cause in answer["reason"]
        outside.wait_for(lambda: internal.get_subscription_count() and status.get_subscription_count())
        internal.publish(String(data=json.dumps({"format": "agv-internal-traffic/1", "vehicles": 7})))
        status.publish(DiagnosticStatus(values=[KeyValue(key="index", value="first")]))
        for _ in range(2):
            assert outside.send({"id": "rush", "type": "job_added", "job": rush})["accepted"]
        output = up.communicate(timeout=120)[0]
    assert up.returncode == 0, output
    assert "4 of 4" in output
    assert "M1/state: values.index: expected a whole number" in output
    assert "Traceback" not in output


def test_real_sensors_drive_the_controller(tmp_path):
    """No simulator: best-effort sensor topics and wall time, under names that ROS itself forbids."""
    vehicles = {"1st cart": {"start": "p1"}, "agv2": {"start": "p2"}}
    plant = small_plant(vehicles=vehicles)
    with fleet("up", plant.write(tmp_path)[0], "--plant", "ros"), client() as outside:
        paths = [outside.record(topic_of(name, "path"), Path) for name in vehicles]
        diagnostics = outside.record("/diagnostics", DiagnosticArray, 100)
        readings = {}
        for name, vehicle in vehicles.items():
            pose = PoseStamped()
            pose.header.frame_id = "map"
            pose.pose.position.x, pose.pose.position.y = map(float, plant.lane_map["nodes"][vehicle["start"]])
            readings[topic_of(name, "pose")] = pose
            readings[topic_of(name, "battery_state")] = BatteryState(percentage=math.nan, charge=9.0, capacity=10.0)
        readings["M1/state"] = DiagnosticStatus(level=DiagnosticStatus.OK)
        publishers = {
            t: outside.node.create_publisher(type(m), t, qos_profile_sensor_data) for t, m in readings.items()
        }

        def sense():
            for topic, message in readings.items():
                publishers[topic].publish(message)

        def diagnosed(text):
            return lambda: any(text in status.message for array in diagnostics for status in array.status)

        readings["agv2/pose"].pose.position.x = math.nan
        outside.wait_for(diagnosed("it is not finite"), meanwhile=sense)
        readings["agv2/pose"].pose.position.x = -1.5
        outside.wait_for(diagnosed("1.5 m from the nearest node, p2"), meanwhile=sense)
        assert paths[1] == []
        readings["agv2/pose"].pose.position.x = 0.0
        path = outside.wait_for(
            lambda: next((p for own in paths for p in own if len(p.poses) > 1), None), meanwhile=sense
        )
        assert abs(seconds(path.poses[-1].header.stamp) - time.time()) < 120

        readings["M1/state"].level = DiagnosticStatus.ERROR
        outside.schedule_where(lambda schedule: machines_in(schedule) == {"M2"}, meanwhile=sense)


def test_a_node_takes_a_namespace_and_odometry(tmp_path):
    arguments = ["-r", "__ns:=/hall", "-p", f"shop:={small_plant().write(tmp_path)[0]}", "-p", "pose_type:=Odometry"]
    monitor = subprocess.Popen([sys.executable, "-m", "agv_scheduler.nodes.monitor_node", "--ros-args", *arguments])
    try:
        with client() as outside:
            states = outside.record("/hall/fleet/internal/state")
            publisher, odometry = outside.node.create_publisher(Odometry, "/hall/agv1/pose", 1), Odometry()
            odometry.pose.pose.position.x = 3.0
            pose = outside.wait_for(
                lambda: states and states[-1]["vehicles"]["agv1"]["pose"], meanwhile=lambda: publisher.publish(odometry)
            )
            assert pose["x"] == 3.0
    finally:
        monitor.send_signal(signal.SIGINT)
    assert monitor.wait(30) == 0


def test_a_node_without_a_shop_says_so():
    ended = subprocess.run([sys.executable, "-m", "agv_scheduler.nodes.router_node"], capture_output=True, text=True)
    assert ended.returncode == 2
    assert "parameters.shop" in ended.stderr


def test_no_node_outlives_a_killed_supervisor(tmp_path):
    with fleet("up", small_plant().write(tmp_path)[0]) as up, client() as outside:
        outside.schedule_where(lambda schedule: True)
        nodes = children(up)
        up.kill()
        up.communicate(timeout=30)
        outside.wait_for(lambda: not any(map(is_alive, nodes.values())), seconds=20)
    assert len(nodes) == 5


def test_work_that_can_never_finish_ends_the_run_with_status_1(tmp_path):
    jobs = [{"id": "J1", "operations": [{"M1": 5}]}]
    shop, events = small_plant([{"at": 1, "type": "machine_down", "machine": "M1"}], jobs=jobs).write(tmp_path)
    ended = command("up", shop, "--events", events, "--speed", 40, "--until-done")
    assert ended.returncode == 1
    assert "J1: operation 0 needs M1, which is down" in ended.stderr


def test_the_demo_ends_by_itself_with_a_summary_and_a_report(tmp_path):
    ended = command("demo", "--speed", 30, cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    for expected in ("31 of 31", "exit time", "machine_down", "job_added", "re-plan latency", "closest approach"):
        assert expected in ended.stdout
    trace = tmp_path / "agv-demo" / "trace.jsonl"
    assert '"charge_end"' in trace.read_text()
    assert (tmp_path / "agv-demo" / "report.html").read_text().startswith("<!doctype html>")
    if SHARED.is_dir():
        checker("check_trace").check(PROJECT / "config/factory.yaml", trace, PROJECT / "config/factory_events.yaml")
