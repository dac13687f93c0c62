"""`--plant vda5050` with mosquitto and vda-5050-lib's virtual vehicles, which share no code with ours."""

import json
import math
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from itertools import combinations

import paho.mqtt.client as mqtt
import pytest

from agv_scheduler.model.links import Broker
from agv_scheduler.vehicles.vda5050.broker import Connection
from ros_support import fleet, read_until, wait_until
from support import PROJECT, command, need, small_plant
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
    """Keeps what crosses the broker, and the least distance between the positions that the vehicles report."""

    def __init__(self, port):
        self.sent, self.states, self.spots, self.handled, self.closest = [], {}, {}, {}, math.inf
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_connect, self.client.on_message = lambda client, *_: client.subscribe("#"), self._on_message
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()

    def _on_message(self, _, __, message):
        (*_, name, topic), data = message.topic.split("/"), json.loads(message.payload or "{}")
        if topic in ("order", "instantActions"):
            self.sent.append((message.topic, data))
        if topic == "state":
            self.states[name] = data
            ended = (each for each in data["actionStates"] if each["actionStatus"] == "FINISHED")
            self.handled |= {(name, each["actionId"]): each.get("actionType") for each in ended}
        if "agvPosition" in data:
            self.spots[name] = data["agvPosition"]["x"], data["agvPosition"]["y"]
            self.closest = min([self.closest, *(math.dist(*pair) for pair in combinations(self.spots.values(), 2))])

    def count(self, kind):
        return list(self.handled.values()).count(kind)


def plant_for(port, **changes):
    model = small_plant().shop["vehicle_model"] | {"speed": 3.0}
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


def test_three_virtual_vehicles_finish_a_shop_through_a_broker_restart_and_a_drop_off(port, tmp_path):
    shop, _ = plant_for(port, vehicles={f"agv{n}": {"start": f"p{n}"} for n in (1, 2, 3)}).write(tmp_path)
    with ExitStack() as stack, ExitStack() as first_broker:
        first_broker.enter_context(broker(tmp_path, port))
        witness = Witness(port)
        stack.callback(witness.client.loop_stop)
        starts = {"agv1": (0, -2, 100), "agv2": (0, 8, 100), "agv3": (8, 8, 11)}
        processes = {n: stack.enter_context(vehicle(port, n, x, y, charge=c)) for n, (x, y, c) in starts.items()}
        up = stack.enter_context(fleet("up", shop, "--plant", "vda5050", "--simulate-machines", "--until-done"))

        wait_until(lambda: witness.count("pick") >= 2)
        first_broker.close()
        time.sleep(2)
        stack.enter_context(broker(tmp_path, port))

        def empty_and_driving():
            own = {name: state for name, state in witness.states.items() if state["driving"] and not state.get("loads")}
            return next((name for name, state in own.items() if len(state["nodeStates"]) > 3), None)

        lost = wait_until(lambda: witness.count("drop") >= 2 and empty_and_driving())
        processes[lost].kill()
        time.sleep(4)
        stack.enter_context(vehicle(port, lost, *witness.spots[lost]))
        output = up.communicate(timeout=300)[0]
    assert (up.returncode, "4 of 4" in output) == (0, True), output
    assert "connection is CONNECTIONBROKEN" in output
    assert "MQTT broker" in output
    assert witness.closest >= 0.8
    assert min(witness.count("pick"), witness.count("drop")) >= 6  # The witness misses what happens as it reconnects.
    assert witness.count("startCharging") >= 1
    assert len(witness.sent) > 30
    for topic, message in witness.sent:
        conform(topic, message)


def test_a_fleet_may_mix_a_vda_5050_vehicle_with_a_simulated_one(port, tmp_path):
    vehicles = {
        "Wagen 1": {"start": "p1", "vda5050": {"serial_number": "S1"}},
        "2nd": {"start": "p2", "interface": "sim"},
    }
    jobs = [{"id": f"J{n}", "operations": [{f"M{n}": 1}]} for n in (1, 2)]
    shop, _ = plant_for(port, vehicles=vehicles, jobs=jobs).write(tmp_path)
    with broker(tmp_path, port), vehicle(port, "S1", 0, -2):
        witness = Witness(port)
        done = command("up", shop, "--plant", "vda5050", "--simulate-machines", "--until-done")
        witness.client.loop_stop()
    assert (done.returncode, "2 of 2" in done.stdout) == (0, True), done.stderr
    assert 0 < witness.count("pick") < 4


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
