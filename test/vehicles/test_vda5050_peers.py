"""`--plant vda5050` with mosquitto and vda-5050-lib's virtual vehicles, which share no code with ours."""

import cmath
import json
import math
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from layout_support import SPOTS, assert_within, hall, plant_on

from agv_scheduler.formats.maps.files import map_text, open_map, parse_map
from agv_scheduler.model.commands import Step
from agv_scheduler.model.links import Broker, VdaLink
from agv_scheduler.vehicles.vda5050.broker import Connection
from agv_scheduler.vehicles.vda5050.messages import Writer, read_state
from agv_scheduler.vehicles.vda5050.order import Order
from agv_scheduler.vehicles.vda5050.rejections import refuses
from ros_support import children, client, fleet, read_until, wait_until
from support import PROJECT, SHARED, checker, command, need, small_plant
from vda_support import conform

pytestmark = [pytest.mark.ros, pytest.mark.vda5050]

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
PEERS = PROJECT / "test/peers"


@pytest.fixture
def port():
    need(
        MOSQUITTO and (PEERS / "node_modules").is_dir(),
        "run `make test-vda5050`, which installs the broker and vehicles",
    )
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(*arguments):
    with subprocess.Popen(list(map(str, arguments)), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def broker(folder, port, *lines):
    settings = [f"listener {port} 127.0.0.1", "user root", *(lines or ["allow_anonymous true"])]
    (folder / "mosquitto.conf").write_text("\n".join([*settings, ""]))

    def answers():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with running(MOSQUITTO, "-c", folder / "mosquitto.conf"):
        wait_until(answers)
        yield


def vehicle(port, name, x, y, **more):
    settings = json.dumps({name: {"x": x, "y": y, "speed": 3, **more}})
    return running("node", PEERS / "virtual_vehicles.js", f"mqtt://127.0.0.1:{port}", settings)


class Witness:
    """Keeps what crosses the broker, and what the vehicles report."""

    def __init__(self, port):
        self.sent, self.states, self.spots, self.handled, self.errors = [], {}, {}, {}, set()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_connect, self.client.on_message = lambda client, *_: client.subscribe("#"), self._on_message
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()

    def _on_message(self, _, __, message):
        if message.payload == b"[":
            return
        (*_, name, topic), data = message.topic.split("/"), json.loads(message.payload or "{}")
        if topic in ("order", "instantActions"):
            self.sent.append((message.topic, data))
        if topic == "state":
            self.states[name] = data
            self.errors |= {json.dumps(error) for error in data["errors"]}
            ended = (each for each in data["actionStates"] if each["actionStatus"] == "FINISHED")
            self.handled |= {(name, each["actionId"]): each.get("actionType") for each in ended}
        if "agvPosition" in data:
            self.spots[name] = data["agvPosition"]["x"], data["agvPosition"]["y"]

    def count(self, kind):
        return list(self.handled.values()).count(kind)


def plant_for(port, speed=3.0, **changes):
    model = small_plant().shop["vehicle_model"] | {"speed": speed, "handling_time": 0.5}
    model["battery"] |= {"charge_rate": 13_000, "loaded": 60, "empty": 60, "idle": 0}
    jobs = [{"id": f"J{n}", "operations": [{"M1": 2, "M2": 2}]} for n in range(4)]
    fixed = {
        "vehicle_model": model,
        "jobs": jobs,
        "parking": ["p1", "p2", "p3"],
        "broker": {"host": "127.0.0.1", "port": port},
    }
    parameters = {"stationType": "floor", "loadType": "EPAL", "duration": 0.5}
    return small_plant(**fixed | {"vda5050": {"load_parameters": parameters}} | changes)


def read_log(path):
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


def write_trace(folder, names, machine_states):
    """From what the vehicles wrote down and the machines said, with no word from the controller."""
    logs = {name: read_log(folder / f"{name}.log") for name in names}
    start, end = (choose(record["t"] for log in logs.values() for record in log) for choose in (min, max))
    times, columns = np.arange(start, end + 0.1, 0.1), {}
    for name, log in logs.items():
        t, *rows = np.array([(r["t"], r["x"], r["y"], r["charge"] / 100) for r in log if "x" in r]).T
        columns[name] = np.column_stack([np.interp(times, t, row) for row in rows]).tolist()
    lines = [{"t": t, "type": "poses", "vehicles": {n: columns[n][k] for n in names}} for k, t in enumerate(times)]
    lines += [record | {"vehicle": name} for name, log in logs.items() for record in log if "type" in record]
    told = {}
    for at, machine, values in machine_states:
        for kind in {"running": ["op_start"], "done": ["op_start", "op_end"]}.get(values["phase"], ()):
            line = {"t": at, "type": kind, "machine": machine, "job": values["job"], "index": int(values["index"])}
            told.setdefault((machine, values["command"], kind), line)
    lines = sorted([*lines, *told.values()], key=lambda line: line["t"])
    (folder / "trace.jsonl").write_text("".join(json.dumps(line | {"t": line["t"] - start}) + "\n" for line in lines))
    return folder / "trace.jsonl"


def test_three_vehicles_finish_ten_jobs_on_their_lif_layout_through_an_abort_and_restarts(port, tmp_path):
    layout, speed, machine_states = hall(bulge=0.15), 8.0, []  # These vehicles cut a curve short.
    jobs = [{"id": f"J{n}", "operations": [{"M1": 0.5, "M2": 0.5}]} for n in range(10)]
    own = {
        key: value
        for key, value in plant_for(port, speed).shop.items()
        if key in ("vehicle_model", "broker", "vda5050")
    }
    plant = plant_on(layout, tmp_path, jobs=jobs, **own)
    shop, _ = plant.write(tmp_path)

    def start(name, x, y, **more):
        files = {"layout": str(tmp_path / "hall.lif"), "log": str(tmp_path / f"{name}.log")}
        return stack.enter_context(vehicle(port, name, x, y, speed=speed, mapId="hall", **files, **more))

    def note(machine):
        return lambda message, info: machine_states.append(
            (info["source_timestamp"] / 1e9, machine, {pair.key: pair.value for pair in message.values})
        )

    def until(condition):
        return outside.wait_for(condition, seconds=600)

    def abort_a_loaded_one():
        for name, state in witness.states.copy().items():
            if state["driving"] and state.get("loads") and len(state["nodeStates"]) > 1:
                cancel = Writer(name, VdaLink())
                witness.client.publish(
                    *cancel.stamped("instantActions", cancel.instant_action("abort", "cancelOrder", {}))
                )
        return any(identity == "abort" for _, identity in witness.handled.copy())

    with ExitStack() as stack, ExitStack() as first_broker, client() as outside:
        for machine in ("M1", "M2"):
            outside.node.create_subscription(DiagnosticStatus, f"{machine}/state", note(machine), 1000)
        first_broker.enter_context(broker(tmp_path, port))
        witness = Witness(port)
        stack.callback(witness.client.loop_stop)
        processes = {f"agv{n}": start(f"agv{n}", *SPOTS[f"p{n}"], charge=11 if n == 3 else 100) for n in (1, 2, 3)}
        up = stack.enter_context(fleet("up", shop, "--plant", "vda5050", "--simulate-machines", "--until-done"))

        until(lambda: witness.count("pick") >= 1)
        processes["agv1"].send_signal(signal.SIGUSR2)
        until(lambda: processes["agv1"].poll() is not None)
        outside.linger(2)
        last = read_log(tmp_path / "agv1.log")[-1]
        start("agv1", **{key: last[key] for key in ("x", "y", "theta", "charge")})

        until(lambda: witness.count("drop") >= 4)
        while not abort_a_loaded_one():
            assert up.poll() is None
            outside.linger(0.5)

        until(lambda: witness.count("drop") >= 8)
        first_broker.close()
        outside.linger(2)
        stack.enter_context(broker(tmp_path, port))

        until(lambda: witness.count("drop") >= 12)
        os.kill(children(up)["vda5050"], signal.SIGKILL)
        until(lambda: up.poll() is not None)
        output = up.communicate()[0]
    assert (up.returncode, "10 of 10" in output) == (0, True), output
    assert "connection is CONNECTIONBROKEN" in output
    assert "MQTT broker" in output
    assert witness.count("startCharging") >= 1
    for topic, message in witness.sent:
        conform(topic, message)
    orders = [message for topic, message in witness.sent if topic.endswith("/order")]
    assert {"E0", "E1", "E2", "E3"} <= assert_within(layout, orders)
    assert not [text for text in witness.errors if "noRouteError" in text or "validationError" in text]
    trace = write_trace(tmp_path, processes, machine_states)
    if SHARED.is_dir():  # The checker reads only native maps.
        (tmp_path / "native.yaml").write_text(map_text(parse_map(open_map(tmp_path / "hall.lif"))))
        shop.write_text(json.dumps(plant.shop | {"map": "native.yaml"}))
        checker("check_trace").check(shop, trace)


def test_the_library_obeys_our_tolerance_and_its_refusal_is_understood(port, tmp_path):
    with broker(tmp_path, port), vehicle(port, "v", 0.3, 0):
        witness, deadline = Witness(port), time.monotonic() + 120
        for key in ("", "allowedDeviationXY"):
            writer = Writer("v", VdaLink(deviation_key=key))
            order = Order(writer, Step(0, 0.0, 0.0, "a", 1.0, 0.0, None), 0.05, 0.05)
            order.extend([], [], None)
            while order.id not in json.dumps(witness.states.get("v")):
                witness.client.publish(*writer.stamped("order", order.message))
                time.sleep(0.3)
                assert time.monotonic() < deadline
            state = read_state(witness.states["v"])
            is_refused = any(refuses(error, order.id, 0) and "deviation" in error.text for error in state.errors)
            assert (is_refused, order.is_echoed(state)) == (not key, bool(key))  # Its own tolerance is 0.5 m.
        witness.client.loop_stop()


class RosRobot:
    """It drives by `cmd_vel`, one step for each pose that it sends."""

    def __init__(self, node, name, x, y):
        self.node, self.spot, self.heading, self.twist = node, complex(x, y), 0.0, (0.0, 0.0)
        self.poses = node.create_publisher(PoseStamped, f"{name}/pose", 5)
        node.create_subscription(Twist, f"{name}/cmd_vel", self._on_command, 5)
        node.create_timer(0.04, self._step)

    def _on_command(self, message):
        self.twist = message.linear.x, message.angular.z

    def _step(self):
        self.heading += 0.04 * self.twist[1]
        self.spot += cmath.rect(0.04 * self.twist[0], self.heading)
        message = PoseStamped()
        message.header.frame_id, message.header.stamp = "map", self.node.get_clock().now().to_msg()
        message.pose.position.x, message.pose.position.y = self.spot.real, self.spot.imag
        message.pose.orientation.z, message.pose.orientation.w = math.sin(self.heading / 2), math.cos(self.heading / 2)
        self.poses.publish(message)


def test_a_fleet_may_mix_vda_5050_ros_and_simulated_vehicles_and_outlives_bad_messages(port, tmp_path):
    limits = {"acceleration": 2, "turn_rate": 3, "turn_acceleration": 8, "pose_timeout": 2, "cmd_vel_type": "Twist"}
    vehicles = {
        "Wagen 1": {"start": "p1", "vda5050": {"serial_number": "S1"}},
        "2nd": {"start": "p2", "interface": "sim"},
        "r3": {"start": "p3", "interface": "ros", "model": "cart", "ros": limits},
    }
    ways = {"Wagen 1": ("raw", "m2"), "2nd": ("out", "raw"), "r3": ("m2", "m1")}
    jobs = [{"id": name, "from": a, "to": b, "vehicles": [name]} for name, (a, b) in ways.items()]
    models = {"cart": {"speed": 1.5, "radius": 0.4, "margin": 0.3, "handling_time": 0.2}}
    plant = plant_for(port, vehicles=vehicles, jobs=jobs, vehicle_models=models)
    shop, _ = plant.write(tmp_path)
    with broker(tmp_path, port), vehicle(port, "S1", 0, -2), client() as outside:
        witness, robot, closest = Witness(port), RosRobot(outside.node, "r3", 8, 8), [math.inf]

        def meanwhile():
            closest.extend(abs(robot.spot - complex(*spot)) for spot in witness.spots.copy().values())
            for topic in ("connection", "factsheet", "visualization"):
                witness.client.publish(f"uagv/v2/generic/S1/{topic}", "[")

        with fleet("up", shop, "--plant", "vda5050", "--simulate-machines", "--until-done") as up:
            outside.wait_for(lambda: up.poll() is not None, seconds=400, meanwhile=meanwhile)
            output = up.communicate()[0]
        witness.client.loop_stop()
    assert (up.returncode, "3 of 3" in output, "message is malformed" in output) == (0, True, True), output
    assert (witness.count("pick"), witness.count("drop"), min(closest) >= 0.8) == (1, 1, True)
    assert abs(robot.spot - (8 + 8j)) > 3
    for topic, message in witness.sent:
        conform(topic, message)


def test_a_subscription_that_the_broker_refuses_is_an_alarm(port, tmp_path):
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    need(plugin, "mosquitto's dynamic security plugin is not installed")
    (tmp_path / "rights.json").write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    settings = "allow_anonymous true", f"plugin {plugin}", f"plugin_opt_config_file {tmp_path / 'rights.json'}"
    shop, _ = plant_for(port).write(tmp_path)
    with broker(tmp_path, port, *settings), fleet("up", shop, "--plant", "vda5050") as up:
        assert "uagv/v2/generic/agv" in read_until(up, "refuses our subscription to uagv/v2/generic/agv")


def test_a_state_that_the_broker_has_kept_is_not_read(port, tmp_path):
    with broker(tmp_path, port):
        witness = Witness(port)
        for topic in ("v/visualization", "v/connection"):
            witness.client.publish(topic, "{}", qos=1, retain=True).wait_for_publish(60)
        witness.client.loop_stop()
        with closing(Connection(Broker("127.0.0.1", port), ["v/visualization", "v/connection"])) as connection:
            assert wait_until(lambda: list(connection.inbox)) == [("v/connection", b"{}")]


def test_tls_and_a_password_are_used_and_the_password_shows_nowhere(port, tmp_path):
    key, certificate, passwords, secret = (tmp_path / name for name in ("key", "certificate", "passwords", "secret"))
    identity = "-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"
    files = "-keyout", key, "-out", certificate
    subprocess.run(
        ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *identity, *files], check=True, capture_output=True
    )
    passwords.write_text("fleet:correct-horse\n")
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True)
    good = Broker("127.0.0.1", port, True, str(certificate), username="fleet", password_file=str(secret))

    def trouble_of(settings, password):
        secret.write_text(password)
        connection = Connection(settings, [])
        wait_until(lambda: not connection.trouble.endswith("yet"))
        trouble = connection.trouble
        connection.close()
        return trouble

    with broker(tmp_path, port, f"certfile {certificate}", f"keyfile {key}", f"password_file {passwords}"):
        assert trouble_of(good, "correct-horse\n") == ""
        assert "not trusted" in trouble_of(Broker("127.0.0.1", port, True), "")
        assert "refuses us" in trouble_of(good, "wrong-horse")
        settings = {
            "host": "127.0.0.1",
            "port": port,
            "ca_file": "certificate",
            "username": "fleet",
            "password_file": "secret",
        }
        with fleet("up", plant_for(port, broker=settings).write(tmp_path)[0], "--plant", "vda5050") as up:
            output = read_until(up, "refuses us")
            processes = subprocess.run(["ps", "-eww", "-o", "args"], capture_output=True, text=True).stdout
    assert "horse" not in output + "".join(line for line in processes.splitlines() if "agv_scheduler" in line)


def test_without_a_broker_up_says_how_to_get_one(port, tmp_path):
    done = command("up", plant_for(port).write(tmp_path)[0], "--plant", "vda5050")
    assert (done.returncode, "apt install mosquitto" in done.stderr) == (2, True)
