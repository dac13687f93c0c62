"""Work that people start, in or out of turn: by events at a manual station, and at a machine that is only watched."""

import json
import random
from collections import Counter
from contextlib import closing
from functools import partial
from itertools import count

import pytest

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.formats.events import parse_event
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Errand, TrafficOutlook, VehicleOutlook
from agv_scheduler.model.state import MachineReport, VehicleReport
from agv_scheduler.runs import virtual_run
from support import Outcome, site_of, small_plant

IDS = (f"e{number}" for number in count())
ORDERS = [
    {"id": "A", "from": "m1", "operations": [{"M1": 20}, {"M1": 5}]},
    {"id": "B", "from": "m1", "operations": [{"M1": 20}, {"M2": 5}]},
    {"id": "C", "release": 500, "operations": [{"M1": 20}]},
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return site_of(small_plant(jobs=ORDERS), tmp_path_factory.mktemp("shop"))


@pytest.fixture
def manual(site):
    return Monitor(site, MonitorSettings(), manual={"M1"})


@pytest.fixture
def watched(site):
    return Monitor(site, MonitorSettings())


def press(monitor, what, job, index=0, machine="M1"):
    """The reason for which it was refused."""
    event = {"id": next(IDS), "type": f"operation_{what}", "machine": machine, "job": job, "index": index}
    return monitor.on_event_text(json.dumps(event), 1).reason


def read(monitor, *readings, now=0):
    for phase, job, cycles in readings:
        monitor.on_machine_report(
            "M1", MachineReport(phase == "down", cycles, job, 0, phase.replace("down", "idle"), True), now
        )


def done(monitor):
    return [job.done for job in monitor.state(1).jobs.values()]


def feed(monitor):
    records = json.loads(monitor.ledger.feeds.page("progress", 0, 10_000))["records"]
    return [(record["type"], record["job"], record.get("index")) for record in records if record["type"] != "job_added"]


def test_any_job_may_be_started_and_no_operation_is_counted_twice(manual):
    assert press(manual, "started", "B") == ""
    assert "running already" in press(manual, "started", "B")
    assert "still working on B" in press(manual, "started", "A")
    assert press(manual, "done", "B") == ""
    assert ["done already" in press(manual, what, "B") for what in ("started", "done")] == [True, True]
    assert press(manual, "done", "A") == ""
    assert "done already" in press(manual, "done", "A")
    assert done(manual) == [1, 1, 0]
    assert feed(manual) == [(kind, job, 0) for job in "BA" for kind in ("op_start", "op_end")]


@pytest.mark.parametrize(
    ("pressed", "cause"),
    [
        (("started", "A", 1), "operation 0 of A comes first"),
        (("started", "A", 2), "A has no operation 2"),
        (("started", "Z"), "unknown job 'Z'"),
        (("aborted", "A"), "M1 is not running operation 0 of A"),
        (("started", "A", 0, "M2"), "M2 is started by the fleet"),
        (("started", "A", 0, "M9"), "unknown machine 'M9'"),
        (("started", "A", -1), "must be at least 0"),
    ],
)
def test_work_that_cannot_be_followed_is_refused_with_its_cause(manual, pressed, cause):
    assert cause in press(manual, *pressed)
    assert (done(manual), feed(manual)) == ([0, 0, 0], [])


def test_a_job_that_was_fetched_by_hand_is_where_it_is_worked_on(manual):
    assert press(manual, "started", "C") == ""
    job = manual.state(2).jobs["C"]
    assert (job.node, job.machine, job.release) == ("m1", "M1", 1)
    assert feed(manual) == [("job_moved", "C", None), ("op_start", "C", 0)]


def test_a_job_that_a_vehicle_is_picking_is_not_started_and_one_that_it_took_is_not_done(manual):
    picking = VehicleOutlook(0, 0.0, Errand("m2", "A", 0, "m1"), picked=True)
    manual.hand_work.on_traffic(TrafficOutlook({"agv1": picking}))
    assert "agv1 is about to pick A up" in press(manual, "started", "A")
    assert press(manual, "started", "B") == ""
    manual.on_vehicle_report("agv2", VehicleReport(action=1, node="m1", load="B"), 2)
    assert "B is on agv2" in press(manual, "done", "B")
    assert feed(manual)[1:] == [("op_abort", "B", 0), ("pick", "B", None)]


def test_a_job_is_not_fetched_from_a_machine_that_may_be_starting_it(tmp_path):
    job = {"id": "J", "from": "m2", "operations": [{"M1": 5, "M2": 5}]}
    monitor = Monitor(site_of(small_plant(jobs=[job]), tmp_path), MonitorSettings(), manual={"M1"})
    assert "J is at M2, which is free and may be starting it" in press(monitor, "started", "J")
    monitor.on_machine_report("M2", MachineReport(down=True), 1)
    assert press(monitor, "started", "J") == ""


@pytest.mark.parametrize("simulated", [False, True])
def test_down_interrupts_the_work_until_the_station_is_up(site, simulated):
    monitor = Monitor(site, MonitorSettings(simulated), manual={"M1"})
    press(monitor, "started", "A")
    monitor.on_event_text('{"id": "d", "type": "machine_down", "machine": "M1"}', 2)
    monitor.on_machine_report("M1", MachineReport(), 2)
    assert monitor.state(3).machines["M1"].report.down
    assert "M1 is down" in press(monitor, "started", "A")
    monitor.on_event_text('{"id": "u", "type": "machine_up", "machine": "M1"}', 4)
    assert press(monitor, "started", "A") == ""
    assert [kind for kind, *_ in feed(monitor)] == ["op_start", "op_abort", "op_start"]


def test_a_watched_machine_that_names_its_job_is_followed_through_each_cycle(watched):
    read(watched, *[("running", "B", 0)] * 2, *[("running", "A", 0)] * 2, *[("done", "A", 0)] * 3)
    assert done(watched) == [1, 1, 0]
    read(watched, ("running", "A", 0), ("down", "A", 0), ("idle", "", 0))
    assert done(watched) == [1, 1, 0]
    read(watched, ("done", "A", 1), ("done", "A", 1), ("running", "B", 2), ("idle", "", 2))
    assert done(watched) == [2, 1, 0]


def test_unnamed_work_counts_only_where_it_can_mean_one_job(watched):
    read(watched, ("running", "", 0))
    assert [alarm.cause for alarm in watched.state(1).alarms] == ["it is running, and nothing tells on which order"]
    assert press(watched, "started", "B") == ""
    read(watched, ("running", "", 0), ("idle", "", 0))
    assert done(watched) == [0, 1, 0]
    read(watched, ("running", "", 0), ("idle", "", 0))
    assert done(watched) == [1, 1, 0]


@pytest.mark.parametrize(("dropped_at", "is_done"), [(2, True), (30, False)])
def test_a_job_that_comes_long_after_unnamed_work_began_is_not_done_by_it(tmp_path, dropped_at, is_done):
    monitor = Monitor(site_of(small_plant(jobs=ORDERS[2:]), tmp_path), MonitorSettings())
    monitor.on_vehicle_report("agv1", VehicleReport(action=1, load="C"), 0)
    read(monitor, ("running", "", 0))
    monitor.on_vehicle_report("agv1", VehicleReport(action=2, node="m1"), dropped_at)
    read(monitor, ("running", "", 0), ("done", "", 0), now=dropped_at)
    assert done(monitor) == [is_done]


def test_a_restart_neither_loses_nor_repeats_a_watched_cycle(site, tmp_path):
    for readings, expected in ((["running"], 0), (["running", "done"], 1), (["done"], 1)):
        with closing(Journal(tmp_path / "j.sqlite", durable=False)) as journal:
            monitor = Monitor(site, MonitorSettings(), journal)
            read(monitor, *((phase, "A", 7) for phase in readings))
            journal.commit()
            assert done(monitor)[0] == expected


def test_a_machine_takes_commands_again_once_it_no_longer_says_by_hand(watched):
    read(watched, ("running", "B", 0), ("done", "B", 0))
    watched.on_machine_report("M1", MachineReport(), 5)
    assert watched.state(5).machines["M1"].report == MachineReport()


@pytest.mark.parametrize("seed", range(4))
def test_a_shop_finishes_whatever_its_operator_starts_and_each_operation_is_done_once(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(virtual_run, "Monitor", partial(Monitor, manual={"M1"}))
    orders = [{"id": f"J{n}", "operations": [{"M1": 20, "M2": 25}, {"M2": 9}, {"M1": 8}]} for n in range(5)]
    limited = {"docks": {"m1": {"places": 2}}} if seed % 2 else {}
    rng, refused = random.Random(seed), []

    def operate(run):
        if run.outlook:
            run.monitor.hand_work.on_traffic(run.outlook)
        report, jobs = run.watch.state.machines["M1"].report, run.watch.state.jobs
        if rng.random() > 0.1 or not jobs:
            return
        name = rng.choice([job for job in jobs if jobs[job].node == "m1" and rng.random() < 0.9] or list(jobs))
        what, index = "started", jobs[name].done
        if report.phase == "running":
            what, name, index = rng.choice(["done"] * 4 + ["aborted"]), report.job, report.index
        elif jobs[name].node != "m1" and rng.random() < 0.8:
            return
        event = {"id": next(IDS), "type": f"operation_{what}", "machine": "M1", "job": name, "index": index}
        refused.append(not run.send(parse_event(event, ())).accepted)

    plant = small_plant(jobs=orders, **limited)
    outcome = Outcome(plant, tmp_path, seed=seed, each_cycle=operate, solver="dispatch")
    outcome.assert_safe_and_finished(outside_check=False)
    once = Counter((job["id"], index) for job in orders for index in range(3))
    assert Counter((line["job"], line["index"]) for line in outcome.lines("op_end")) == once
    assert Counter((job, index) for kind, job, index in feed(outcome.run.monitor) if kind == "op_end") == once
    assert not all(refused)
    assert ("M1", "machine_silent") not in outcome.alarms


def test_work_that_nobody_starts_is_named_as_the_cause_of_the_stall(tmp_path, monkeypatch):
    monkeypatch.setattr(virtual_run, "Monitor", partial(Monitor, manual={"M1"}))
    outcome = Outcome(small_plant(jobs=ORDERS[:1]), tmp_path, solver="dispatch", until=90)
    assert "nobody has started A at M1" in outcome.alarms["fleet", "stalled"][1]
    assert outcome.lines("op_start") == []
