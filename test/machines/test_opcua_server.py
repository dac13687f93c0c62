"""Against an independent OPC UA server."""

import json
import os
import signal
import time
from contextlib import closing

import pytest
from opcua_support import ENCRYPTED, LATHE, PASSWORD, PLC, WASHER, Peer, make_certificate

from agv_scheduler.machines.connection import Connections
from agv_scheduler.machines.links import links_of, load_credentials
from agv_scheduler.machines.signals import Interpreter
from agv_scheduler.model.errors import InputError
from ros_support import children, client, fleet, wait_until
from support import command, site_of, small_plant

pytestmark = pytest.mark.machines

LOGIN = {"username": "fleet", "password_variable": "PLC_PASSWORD"}


@pytest.fixture
def peer(tmp_path, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
    made = Peer(tmp_path)
    yield made
    made.kill()


@pytest.mark.ros
def test_a_shop_works_through_a_failure_a_server_restart_and_a_restart_of_its_node(peer, tmp_path):
    server = {"url": peer.url, **ENCRYPTED, **LOGIN}
    plant = small_plant(
        machines={"Lathe": {"node": "m1", "opcua": server | LATHE}, "Washer": {"node": "m2", "opcua": server | WASHER}},
        sink=None,
        interface="sim",
        vehicle_model={"speed": 8.0, "radius": 0.4, "handling_time": 0.1},
        jobs=[{"id": "J1", "operations": [{"Lathe": 0.5}, {"Washer": 60}]}],
    )
    peer.start(values={"endless": True})
    with fleet("up", plant.write(tmp_path)[0], "--plant", "ros", "--dashboard", "off") as up, client() as outside:
        states = outside.record("fleet/internal/state")

        def report(machine):
            return states[-1]["machines"][machine]["report"] if states else {}

        def job():
            return states[-1]["jobs"].get("J1", {}) if states else {}

        outside.wait_for(lambda: job().get("machine") == "Lathe")
        peer.change({"broken": True})
        outside.wait_for(lambda: report("Lathe")["down"] and report("Lathe")["phase"] == "aborted")
        assert job()["done"] == 0
        peer.change({"broken": False})
        outside.wait_for(lambda: job()["machine"] == "Lathe")

        os.kill(children(up)["opcua"], signal.SIGKILL)
        peer.change({"endless": False})
        outside.wait_for(lambda: job()["node"] == "m2" and not job()["vehicle"] and not report("Washer")["down"])
        peer.change({"Washer.State": 2})
        outside.wait_for(lambda: job()["machine"] == "Washer")

        peer.kill()
        outside.wait_for(lambda: report("Lathe").get("unknown") and report("Washer").get("unknown"))
        status = json.loads(command("status", "--json").stdout)
        assert [machine["state"] for machine in status["machines"].values()] == ["unknown", "unknown"]
        assert any(alarm["code"] == "machine_unknown" and peer.url in alarm["cause"] for alarm in status["alarms"])
        assert (job()["done"], job()["machine"]) == (1, "Washer")

        second = {"id": "J2", "operations": [{"Lathe": 0.2}]}
        peer.start(values={"Washer.Loads": 1}, namespaces_before=["urn:test:new"])
        assert outside.send({"id": "1", "type": "job_added", "job": second})["accepted"]
        outside.wait_for(lambda: states[-1]["tally"]["done"] == 2)
    assert peer.told("start") == [("J1", 0), ("J1", 0), ("J2", 0)]
    assert (peer.told("abort"), peer.told("end")) == ([("J1", 0)], [("J1", 0), ("J2", 0)])


def test_logins_and_bad_stale_or_missing_values(peer, tmp_path, monkeypatch):
    peer.start(anonymous=True)
    make_certificate(tmp_path, "stranger")
    (tmp_path / "password").write_text(PASSWORD + "\n")
    monkeypatch.setenv("WRONG", "guess")
    for name in ("client.pem", "client.key", "server.pem"):
        monkeypatch.setenv(name, (tmp_path / name).read_text())
    from_environment = {f"{key[:-5]}_variable": name.replace(".der", ".pem") for key, name in ENCRYPTED.items()}
    good = {
        "anonymous": WASHER,
        "files": LATHE | ENCRYPTED | {"username": "fleet", "password_file": "password"},
        "environment": LATHE | from_environment | LOGIN | {"policy": "Aes256Sha256RsaPss"},
    }
    bad = {
        "BadUserAccessDenied": LATHE | ENCRYPTED | LOGIN | {"password_variable": "WRONG"},
        "are both certificates right": LATHE | ENCRYPTED | {"server_certificate_file": "stranger.pem"},
        "trusted?": LATHE | ENCRYPTED | {"certificate_file": "stranger.pem", "key_file": "stranger.key"},
        "did you mean 'Lathe'": {"machinery": "Lath"},
        "BadNodeIdUnknown": {"read": {"running": f"{PLC}Washer.Busy"}},
        "unknown namespace": {"read": {"running": "nsu=urn:other;i=1"}},
        "no Boolean": {"read": {"running": f"{PLC}Lathe.Job"}},
        "must be String": LATHE | {"write": {"command": f"{PLC}Lathe.Command", "job": f"{PLC}Lathe.Index"}},
    }
    locked = {"locked": LATHE | {"write": {"command": f"{PLC}Washer.State"}}}
    machines = {name: {"node": "m1", "opcua": {"url": peer.url} | own} for name, own in (good | bad | locked).items()}
    shop = site_of(small_plant(machines=machines, jobs=[]), tmp_path).shop
    interpreters = {name: Interpreter(link) for name, link in links_of(shop).items()}
    assert wait_until(lambda: peer.told("ready") or peer.process.poll()) == [(None, None)]
    with closing(Connections(links_of(shop), load_credentials(shop))) as connections:

        def expect(name, text, meanwhile=lambda: None):
            said = set()

            def is_said():
                meanwhile()
                try:
                    said.add(f"is {interpreters[name].signals(connections.samples[name], time.monotonic()).state}")
                except InputError as error:
                    said.add(error.cause)
                return any(text in each for each in said)

            try:
                wait_until(is_said, 60)
            finally:
                print(name, said)
            return said

        for name in good:
            expect(name, "is idle")
        for name in bad:
            assert "is idle" not in expect(name, name)
        expect("locked", "`command` cannot be written", lambda: connections.write("locked", {"command": 1}))
        for change, text in [
            ({"quality": "BadSensorFailure"}, "has the status BadSensorFailure"),
            ({"quality": "UncertainLastUsableValue"}, "has the status UncertainLastUsableValue"),
            ({"quality": "Good", "Washer.State": 7}, "its state is 7"),
            ({"Washer.State": 9}, "is down"),
            ({"Washer.State": 2}, "is running"),
            ({"frozen": True}, "heartbeat stands still"),
        ]:
            peer.change(change)
            expect("anonymous", text)
        peer.process.send_signal(signal.SIGSTOP)
        expect("files", "answer")
        peer.process.send_signal(signal.SIGCONT)
        expect("files", "is idle")
