"""What a machine's variables mean to the monitor, without a server and in simulated time."""

import importlib.util
import random
import re

import pytest
from opcua_support import ENCRYPTED, LATHE, WASHER, make_certificate

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.formats.journal import Journal
from agv_scheduler.machines.links import links_of, load_credentials
from agv_scheduler.machines.sessions import session_for
from agv_scheduler.machines.signals import Sample
from agv_scheduler.model.commands import MachineCommand
from agv_scheduler.model.errors import InputError
from agv_scheduler.nodes.description import FleetOptions, describe_fleet
from support import Outcome, site_of, small_plant

URL = {"url": "opc.tcp://127.0.0.1"}
PLAIN = {"read": {"running": "i=1", "fault": "i=2"}}
COUNTED = {"read": PLAIN["read"] | {"count": "i=3"}, "longest_pause": 20}
COMMANDED = {"read": PLAIN["read"] | LATHE["read"], "write": LATHE["write"], "longest_pause": 20}


def plant_with(opcua, **keys):
    jobs = [{"id": name, "operations": [{"M1": 5}, {"M2": 5}]} for name in "AB"]
    return small_plant(machines={"M1": {"node": "m1", "opcua": URL | opcua, **keys}, "M2": {"node": "m2"}}, jobs=jobs)


class Bench:
    """M1's session and the monitor, with job A at the machine. `values` are the machine's variables."""

    def __init__(self, folder, opcua):
        self.site, self.now, self.writes = site_of(plant_with(opcua), folder), 0.0, []
        self.monitor, self.journal = Monitor(self.site, MonitorSettings()), Journal(folder / "o.sqlite", False)
        self.values = dict.fromkeys(opcua["read"], 0)
        self.monitor.ledger.put_down("A", "m1", 0.0)
        self.restart()
        self.run()

    def restart(self):
        link = links_of(self.site.shop)["M1"]
        self.session = session_for("M1", link, self.journal, "m1", lambda: self.monitor.state(self.now))

    def run(self, seconds=1, trouble="", age=0, is_heard=True, **values):
        self.values |= values
        for _ in range(int(2 * seconds)):
            self.now += 0.5
            report = self.session.step(Sample(self.now - age, dict(self.values), trouble), self.now)
            self.journal.commit()
            self.writes += self.session.take_writes()
            if is_heard:
                self.monitor.on_machine_report("M1", report, self.now)
        return self.monitor.state(self.now).machines["M1"].report

    def start(self, number=1):
        """Command A, and return the number that the machine got."""
        self.session.obey(MachineCommand(number, "M1", "A", 0, 5.0))
        self.run()
        return self.writes[-1]["command"]

    def progress(self, job="A"):
        view = self.monitor.ledger.jobs[job]
        return view.done, view.machine


@pytest.fixture
def bench(tmp_path):
    made = []
    yield lambda opcua: made.append(Bench(tmp_path, opcua)) or made[0]
    made[0].journal.close()


@pytest.mark.parametrize("doubt", [{"trouble": "bad"}, {"age": 6}, {"running": "yes"}, {"running": float("nan")}])
def test_a_doubtful_value_is_unknown_and_neither_ends_the_work_nor_gives_it_up(doubt, bench):
    machine = bench(PLAIN)
    machine.run(running=1)
    report = machine.run(30, **{"running": 0} | doubt)
    assert (bool(report.unknown), report.down, machine.progress()) == (True, True, (0, "M1"))
    assert not machine.run(running=1).unknown
    machine.run(running=0)
    assert machine.progress() == (1, "")


def test_a_machine_is_unknown_before_its_first_state_and_when_its_node_is_silent(bench):
    machine = bench(PLAIN)
    assert Monitor(machine.site, MonitorSettings()).state(0.0).machines["M1"].report.unknown == "no state yet"
    assert machine.run(60, is_heard=False).unknown.startswith("no state since")


@pytest.mark.parametrize(("opcua", "after", "done"), [(PLAIN, {}, 0), (COUNTED, {"count": 1}, 1), (COUNTED, {}, 0)])
def test_only_a_counter_tells_that_work_was_finished_out_of_sight(opcua, after, done, bench):
    machine = bench(opcua)
    machine.run(running=1)
    machine.run(trouble="lost")
    machine.restart()
    machine.run(30, running=0, **after)
    assert machine.progress() == (done, "")


def test_with_a_counter_a_stop_is_a_pause_a_reset_is_no_end_and_an_early_count_ends_one_job(bench):
    machine = bench(COUNTED)
    machine.run(count=-5)
    machine.run(running=1)
    machine.monitor.ledger.put_down("B", "m1", machine.now)
    machine.run(10, running=0)
    machine.run(running=1, count=-9)
    machine.run(2, count=-8)
    assert machine.progress() == (0, "M1")
    machine.run(30, running=0)
    assert (machine.progress(), machine.progress("B")) == ((1, ""), (0, ""))


def test_a_fault_breaks_the_work_off(bench):
    machine = bench(PLAIN)
    machine.run(running=1)
    assert machine.run(fault=17).down
    machine.run(running=0, fault=0)
    assert machine.progress() == (0, "")


def test_a_command_gets_a_number_that_the_machine_does_not_show_and_is_written_once(bench):
    machine = bench(COMMANDED)
    machine.run(taken=1, finished=2)
    assert machine.start() == 3
    machine.restart()
    machine.start()
    assert machine.progress() == (0, "")
    machine.run(running=1, taken=3)
    machine.run(10, running=0)
    assert machine.progress() == (0, "M1")
    machine.run(finished=3)
    assert machine.progress() == (1, "")
    assert machine.writes == [{"job": "A", "index": 0, "duration": 5.0, "command": 3}, {"command": 0}]


def test_no_command_is_written_without_its_part_or_kept_for_a_machine_that_is_unknown(bench):
    machine = bench(COMMANDED)
    machine.session.obey(MachineCommand(1, "M1", "B", 0, 5.0))
    machine.run(5)
    machine.session.obey(MachineCommand(1, "M1", "A", 0, 5.0))
    machine.run(trouble="lost")
    report = machine.run(5)
    assert (machine.writes, report.command, report.phase) == ([], 1, "aborted")


def test_a_command_that_is_not_taken_is_withdrawn(bench):
    machine = bench(COMMANDED)
    machine.start()
    assert machine.run(6).unknown == "it did not take the command to start A"
    assert machine.writes[-1] == {"command": 0}
    assert machine.run(12).phase == "aborted"
    assert machine.start(2) == 2


@pytest.mark.parametrize(("seconds", "after"), [(1, {"taken": 0}), (1, {"fault": 1}), (21, {})])
def test_commanded_work_is_given_up_if_the_machine_forgets_it_fails_or_pauses_too_long(seconds, after, bench):
    machine = bench(COMMANDED)
    machine.run(running=1, taken=machine.start())
    assert machine.run(seconds, running=0, **after).phase == "aborted"
    assert machine.progress() == (0, "")


def test_an_end_is_kept_until_the_monitor_has_it_and_work_by_hand_then_keeps_the_machine_busy(bench):
    machine = bench(COMMANDED)
    machine.run(running=1, taken=(number := machine.start()))
    machine.run(running=0, finished=number, is_heard=False)
    machine.run(5, running=1, is_heard=False)
    report = machine.run(5)
    assert (machine.progress(), report.phase, report.job) == ((1, ""), "running", "")


@pytest.mark.parametrize("seed", range(12))
def test_through_any_outages_and_restarts_a_machine_finishes_an_operation_exactly_once(seed, bench):
    machine, rng, ends, variable, left = bench(COMMANDED), random.Random(seed), 0, 0, 0
    for turn in range(120):
        is_rough, values = turn < 60, machine.values
        report = machine.run(
            rng.choice([0.5, 0.5, 4]),
            "lost" * (is_rough and rng.random() < 0.3),
            is_heard=not is_rough or rng.random() < 0.7,
        )
        variable = next(
            (own["command"] for own in reversed(machine.writes) if not is_rough or rng.random() < 0.7), variable
        )
        machine.writes.clear()
        values["fault"] = is_rough and rng.random() < 0.1
        if values["fault"]:
            values["running"] = 0
        elif values["running"] and not (left := left - 1):
            values["running"], values["finished"], ends = 0, values["taken"], ends + 1
        elif not values["running"] and variable not in (0, values["taken"]):
            values["running"], values["taken"], left = 1, variable, rng.randint(1, 6)
        if is_rough and rng.random() < 0.1:
            machine.restart()
        if machine.progress() == (0, "") and not report.down:
            machine.session.obey(MachineCommand(report.command + 1, "M1", "A", 0, 5.0))
    assert (ends, machine.progress()) == (1, (1, ""))


@pytest.mark.parametrize(
    ("opcua", "cause"),
    [
        ({}, "give one of `machinery`"),
        (PLAIN | {"url": "http://plc"}, "opcua.url: expected an address as in opc.tcp://"),
        (PLAIN | {"url": "opc.tcp://me:secret@plc"}, "must hold no password"),
        (PLAIN | {"password": "secret"}, "unknown key 'password'; did you mean 'password_file'"),
        (PLAIN | {"username": "me"}, "`username` goes with `password_file`"),
        (PLAIN | {"certificate_file": "a", "key_file": "b"}, "give `server_certificate_file` too"),
        ({"read": {"running": "Lathe.Busy"}}, "opcua.read.running: expected a node id"),
        ({"read": {"state": "i=1"}}, "go together"),
        (WASHER | {"states": {"idle": [1], "running": ["1"]}}, "1 means idle too"),
        (PLAIN | {"write": {"command": "i=9"}}, "`write` goes with `taken` and `finished`"),
        (
            PLAIN | {"username": "me", "password_variable": "AGV_NOT_SET"},
            "the variable AGV_NOT_SET is empty or not set",
        ),
        (PLAIN | ENCRYPTED, "M1.opcua.certificate_file: "),
    ],
)
def test_what_could_never_work_is_refused_at_once_and_shows_no_secret(opcua, cause, tmp_path):
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        load_credentials(site_of(plant_with(opcua), tmp_path).shop)
    assert "secret" not in refusal.value.cause


def test_a_key_may_have_a_password_and_must_fit_its_certificate(tmp_path, monkeypatch):
    make_certificate(tmp_path, "client", b"sesame")
    make_certificate(tmp_path, "server")
    monkeypatch.setenv("LOCK", "sesame")

    def load(**keys):
        return load_credentials(site_of(plant_with(PLAIN | ENCRYPTED | keys), tmp_path).shop)

    assert [server.url for server in load(key_password_variable="LOCK")] == ["opc.tcp://127.0.0.1:4840"]
    with pytest.raises(InputError, match="`key_password_file` is missing"):
        load()
    with pytest.raises(InputError, match="key_file: does not belong to the certificate"):
        load(key_file="server.key")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install '\.\[opcua\]'"):
        load()


def test_a_simulation_never_reaches_a_real_machine(tmp_path):
    outcome = Outcome(plant_with(LATHE), tmp_path, solver="dispatch").assert_safe_and_finished(outside_check=False)
    assert not outcome.alarms

    def kinds(**options):
        return [node.kind for node in describe_fleet(FleetOptions("shop.yaml", **options), outcome.site.shop)]

    assert "opcua" in kinds(plant="ros")
    assert "opcua" not in kinds() + kinds(plant="gazebo") + kinds(plant="ros", simulate_machines=True)
