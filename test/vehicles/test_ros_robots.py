"""Over real DDS: several robots behind one driver process, their bad messages, and a user's handler."""

import itertools
import json
import math
import subprocess
import sys
import threading
import time

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Empty, String

from agv_scheduler.model.commands import ActionRequest, MachineCommand, Route, Step
from agv_scheduler.model.state import Pose
from agv_scheduler.nodes import messages
from agv_scheduler.nodes.description import FleetOptions, describe_fleet
from agv_scheduler.nodes.handler import Handler
from agv_scheduler.studies.random_plants import random_plant
from ros_support import LATCHED, client
from support import site_of, small_plant

pytestmark = pytest.mark.ros

FRESH = {"pose_timeout": 5, "router_timeout": 5}


def test_a_large_fleet_shares_a_few_driver_processes_and_can_follow_a_simulator_s_clock(tmp_path):
    shop = site_of(random_plant("grid", 1, vehicles=30, jobs=1), tmp_path).shop
    nodes = describe_fleet(FleetOptions("shop.yaml", "ros", simulate_machines=True, use_sim_time=True), shop)
    served = [node.parameters["vehicles"].split(",") for node in nodes if node.kind == "driver"]
    assert (len(served), sorted(name for names in served for name in names)) == (4, sorted(shop.vehicles))
    assert {node.kind for node in nodes if not node.parameters["use_sim_time"]} == {"dashboard"}


def test_simulated_machines_keep_pace_with_the_clock_of_the_user_s_simulator(tmp_path):
    shop, _ = small_plant().write(tmp_path)
    words = [word for each in (f"shop:={shop}", "plant:=ros", "use_sim_time:=true") for word in ("-p", each)]
    command = [sys.executable, "-m", "agv_scheduler.nodes.plant_node", "--ros-args", *words]
    with subprocess.Popen(command) as process, client() as outside:
        try:
            states, clock = outside.record("M1/state", DiagnosticStatus, 10), itertools.count(1)
            ticks = outside.node.create_publisher(Clock, "/clock", 1)
            commands = outside.node.create_publisher(String, "M1/command", LATCHED)
            commands.publish(messages.json_message(MachineCommand(1, "M1", "J1", 0, 100.0)))
            outside.node.create_timer(0.01, lambda: ticks.publish(Clock(clock=messages.time_message(next(clock)))))
            outside.wait_for(lambda: states and states[-1].message == "done", seconds=60)
            assert next(clock) > 90
        finally:
            process.kill()


class Robot:
    """It stands at the origin, whatever it is told."""

    def __init__(self, outside, name, namespace, kind):
        self.node, self.name, self.namespace, self.publishers = outside.node, name, namespace, {}
        self.statuses = outside.record(f"{name}/status", DiagnosticStatus, 10)
        self.commands = outside.record(f"{namespace}/cmd_vel", kind, 10)
        self.routes = self.node.create_publisher(String, f"{name}/route", LATCHED)
        self.node.create_timer(0.05, lambda: self.send(f"{namespace}/pose", self.pose()))

    def pose(self, x=0.0, frame="map", age=0.0):
        return messages.pose_message(Pose(x, 0.0, 0.0), frame, time.time() - age)

    def send(self, topic, message):
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(type(message), topic, 5)
        self.publishers[topic].publish(message)

    def release(self):
        steps = tuple(Step(n, float(n), 0.0, "", 0.5, 0.0, None) for n in range(4))
        self.routes.publish(messages.json_message(Route(self.name, 1, 3, steps, (), self.report.restart)))

    @property
    def report(self):
        return messages.read_vehicle(self.statuses[-1] if self.statuses else DiagnosticStatus())

    @property
    def speed(self):
        return getattr(self.commands[-1], "twist", self.commands[-1]).linear.x if self.commands else 0.0


def test_one_process_drives_several_robots_by_their_own_types_and_outlives_their_bad_messages(tmp_path):
    links = {"agv1": {}, "agv2": {"namespace": "/hall/two"}, "agv3": {"battery_scale": 1}}
    vehicles = {name: {"start": f"p{name[-1]}", "ros": link} for name, link in links.items()}
    shop, _ = small_plant(vehicles=vehicles, ros=FRESH, parking=["p1", "p2", "p3"]).write(tmp_path)
    words = "--ros-args", "-p", f"shop:={shop}", "-p", "vehicles:=agv1,agv2,agv3", "-p", f"state:={tmp_path}"
    with (
        subprocess.Popen([sys.executable, "-m", "agv_scheduler.nodes.driver_node", *words]) as process,
        client() as out,
    ):
        try:
            kinds = {"agv1": ("agv1", Twist), "agv2": ("/hall/two", TwistStamped), "agv3": ("agv3", Twist)}
            one, two, three = robots = [Robot(out, name, *own) for name, own in kinds.items()]
            out.node.create_timer(0.1, lambda: one.send("fleet/heartbeat", Empty()))
            out.wait_for(lambda: all(robot.report.restart for robot in robots))
            for robot in robots:
                robot.release()
            out.wait_for(lambda: all(robot.speed > 0 for robot in robots), seconds=30)

            out.wait_for(
                lambda: two.report.fault, meanwhile=lambda: two.send("/hall/two/emergency_stop", Bool(data=True))
            )
            out.wait_for(lambda: not two.speed)
            bad = [
                (one, "pose", lambda: one.pose(2.0, age=60), "s old"),
                (one, "pose", lambda: one.pose(2.0, age=time.time() - 12), "--use-sim-time"),
                (one, "pose", lambda: one.pose(0.99, age=2), "does not advance"),
                (one, "pose", lambda: one.pose(math.nan), "not finite"),
                (three, "pose", lambda: three.pose(2.0, "odom"), "its frame is 'odom'"),
                (three, "battery_state", lambda: BatteryState(percentage=80.0), "it reads 80, where 1 is full"),
                (three, "action_result", lambda: String(data='{"id": "1-1", "ok": true}'), "nothing was asked"),
                (three, "action_result", lambda: String(data="[[["), "an action result was ignored"),
            ]
            for batch in zip(bad[:4], bad[4:], strict=True):
                out.wait_for(
                    lambda batch=batch: all(any(word in s.message for s in own.statuses) for own, *_, word in batch),
                    meanwhile=lambda batch=batch: [
                        own.send(f"{own.name}/{leaf}", make()) for own, leaf, make, _ in batch
                    ],
                    seconds=30,
                )
            assert [robot.report.step for robot in robots] == [0, 0, 0]
            out.wait_for(lambda: one.speed and three.speed)
            process.terminate()
            out.wait_for(lambda: not (one.speed or three.speed), seconds=30)
            assert process.wait(30) == 0
            assert len(list(tmp_path.glob("driver_agv?.sqlite"))) == 3
        finally:
            process.kill()


class Forklift(Handler):
    def __init__(self, calls, **options):
        super().__init__("agv1", **options)
        self.calls, self.may_end = calls, threading.Event()

    def dock(self, request):
        self.calls.append("dock")

    def undock(self, request):
        self.calls.append("undock")
        if request.job == "jammed":
            raise RuntimeError("stuck in the rack")

    def pick(self, request):
        self.calls.append(request.job)
        if request.job == "missing":
            raise RuntimeError("no pallet")
        if request.job == "slow":
            self.may_end.wait(30)


def test_a_handler_docks_around_each_request_and_does_none_twice_even_after_a_restart(tmp_path):
    with client() as outside:
        calls, answers = [], outside.record("agv1/action_result", qos=50)
        requests = outside.node.create_publisher(String, "agv1/action", 5)

        def start():
            outside.executor.add_node(made := Forklift(calls, state=tmp_path, context=outside.node.context))
            return made

        def ask(number, kind, job="", until=None):
            def send():
                requests.publish(String(data=json.dumps({"id": number})))
                requests.publish(messages.json_message(ActionRequest(number, kind, "raw", job)))

            calls.clear()
            answers.clear()
            found = outside.wait_for(
                until or (lambda: [each for each in answers if each["id"] == number]), meanwhile=send
            )
            return until or (found[0]["ok"], found[0]["reason"], [*calls])

        first = start()
        assert ask("1", "pick", "J") == (True, "", ["dock", "J", "undock"])
        assert ask("2", "pick", "missing") == (False, "no pallet", ["dock", "missing", "undock"])
        assert ask("3", "pick", "jammed")[0]
        assert ask("4", "drop") == (False, "this robot cannot drop", ["dock", "undock"])
        assert ask("5", "start_charging") + ask("6", "stop_charging") == (True, "", ["dock"], True, "", ["undock"])
        assert ask("1", "pick", "J") == (True, "", [])
        ask("7", "pick", "slow", until=lambda: "slow" in calls)
        outside.executor.remove_node(first)
        first.destroy_node()
        second = start()
        assert ask("1", "pick", "J") == (True, "", [])
        assert ask("7", "pick", "slow") == (False, "its handler was restarted in the middle of it", [])
        first.may_end.set()
        second.destroy_node()
