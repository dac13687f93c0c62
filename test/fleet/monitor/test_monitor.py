"""Events and sensor readings, one at a time."""

import json

import pytest

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.run_clock import RunClock
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model import limits
from agv_scheduler.model.state import MachineReport, Pose, Tally, VehicleReport
from support import site_of, small_plant


@pytest.fixture
def site(tmp_path):
    return site_of(small_plant(jobs=[{"id": "J1", "due": 50, "operations": [{"M1": 20}]}]), tmp_path)


@pytest.fixture
def monitor(site):
    return Monitor(site, MonitorSettings())


def send(monitor, now=0, **event):
    return monitor.on_event_text(json.dumps(event), now)


def carry(monitor, node, now):
    last = monitor.vehicles["agv1"].report.action
    monitor.on_vehicle_report("agv1", VehicleReport(action=last + 1, load="J1"), now)
    monitor.on_vehicle_report("agv1", VehicleReport(action=last + 2, node=node), now)


def codes(monitor, now, subject):
    return [alarm.code for alarm in monitor.state(now).alarms if alarm.subject == subject]


def test_a_job_is_followed_by_the_sensors_and_counted_once(monitor):
    carry(monitor, "m1", 10)
    monitor.on_machine_report("M1", MachineReport(False, 1, "J1", 0, "running"), 11)
    assert (monitor.state(12).jobs["J1"].machine, monitor.state(12).machines["M1"].until) == ("M1", 31)
    for down, phase in ((False, "done"), (True, "done"), (False, "running"), (False, "done")):
        monitor.on_machine_report("M1", MachineReport(down, 1, "J1", 0, phase), 31)
        assert (monitor.state(32).jobs["J1"].done, monitor.state(32).jobs["J1"].machine) == (1, "")
    carry(monitor, "out", 60)
    assert (monitor.state(61).jobs, monitor.state(61).tally) == ({}, Tally(1, 1, 0, 60))


def test_a_report_that_was_overtaken_does_not_pick_the_job_up_again(monitor):
    carry(monitor, "m1", 10)
    monitor.on_vehicle_report("agv1", VehicleReport(action=1, load="J1"), 11)
    assert monitor.state(11).jobs["J1"].lies_at("m1")


def test_a_machine_cannot_finish_a_job_that_is_elsewhere(monitor):
    monitor.on_machine_report("M1", MachineReport(False, 1, "J1", 0, "done"), 5)
    assert monitor.state(5).jobs["J1"].done == 0


def test_a_bare_error_level_interrupts_the_operation(monitor):
    carry(monitor, "m1", 10)
    monitor.on_machine_report("M1", MachineReport(False, 1, "J1", 0, "running"), 11)
    monitor.on_machine_report("M1", MachineReport(down=True), 12)
    assert monitor.state(12).jobs["J1"].lies_at("m1")
    assert codes(monitor, 12, "M1") == ["machine_down"]


def test_an_overrun_and_a_silent_machine_raise_alarms_that_clear(monitor):
    carry(monitor, "m1", 0)
    running = MachineReport(False, 1, "J1", 0, "running")
    for now, expected in ((0, []), (39, []), (41, ["overrun"])):
        monitor.on_machine_report("M1", running, now)
        assert codes(monitor, now, "M1") == expected
    assert codes(monitor, 70, "M1") == ["machine_silent"]
    monitor.on_machine_report("M1", MachineReport(False, 1, "J1", 0, "done"), 71)
    assert codes(monitor, 71, "M1") == []


def test_work_started_by_hand_is_followed_and_a_late_report_does_not_undo_it(tmp_path):
    orders = [{"id": name, "operations": [{"M1": 20}, {"M2": 5}]} for name in ("J1", "J2")]
    monitor = Monitor(site_of(small_plant(jobs=orders, source="m1"), tmp_path), MonitorSettings())
    done, by_hand = MachineReport(False, 1, "J1", 0, "done"), MachineReport(False, 1, "J2", 0, "running")
    for now, report in enumerate([done, by_hand, done, by_hand]):
        monitor.on_machine_report("M1", report, now)
        assert monitor.state(now).jobs["J2"].machine == ("M1" if now else "")
    monitor.on_machine_report("M1", MachineReport(False, 1, "J2", 0, "done"), 21)
    assert [job.done for job in monitor.state(21).jobs.values()] == [1, 1]


@pytest.mark.parametrize("job", ["J1", "a sample", ""])
def test_a_machine_that_keeps_saying_it_runs_something_else_is_busy_with_an_alarm(monitor, job):
    carry(monitor, "m1", 0)
    monitor.on_machine_report("M1", MachineReport(False, 1, "J1", 0, "done"), 20)
    for now in range(30, 36):
        monitor.on_machine_report("M1", MachineReport(False, 1, job, 0, "running"), now)
    assert (monitor.state(36).machines["M1"].report.phase, codes(monitor, 36, "M1")) == ("running", ["unplanned_work"])
    monitor.on_machine_report("M1", MachineReport(False, 1, job, 0, "done"), 37)
    assert (monitor.state(37).jobs["J1"].done, codes(monitor, 37, "M1")) == (1, [])


def test_a_short_gap_holds_a_vehicle_and_only_a_long_one_is_an_alarm(monitor):
    monitor.on_pose("agv1", Pose(0, -2, 0), 0)
    seen = [(view.gap, view.hold) for view in (monitor.state(now).vehicles["agv1"] for now in (2, 5, 10))]
    assert seen == [(False, ""), (True, ""), (True, "silent")]
    assert (codes(monitor, 5, "agv1"), codes(monitor, 10, "agv1")) == ([], ["silent"])


def test_one_wild_battery_reading_is_ignored_and_a_lasting_jump_is_believed(monitor):
    charges = []
    for now, reading in enumerate([0.8, 0.0, 0.79, 0.3, 0.3]):
        monitor.on_charge("agv1", reading, now)
        charges.append(monitor.state(now).vehicles["agv1"].charge)
    assert charges == [0.8, 0.8, 0.79, 0.79, 0.3]


def test_a_repeated_event_has_one_effect_and_one_answer(monitor):
    order = {"id": "e", "type": "job_added", "job": {"id": "R", "operations": [{"M1": 1}]}}
    early = {"id": "d", "type": "job_cancelled", "job": "R"}
    assert not send(monitor, **early).accepted
    assert send(monitor, **order).accepted
    assert not send(monitor, **early).accepted
    assert send(monitor, **early | {"id": "f"}).accepted
    assert send(monitor, **order).accepted
    assert "R" not in monitor.state(1).jobs
    assert "already is a job" in send(monitor, **order | {"id": "g"}).reason
    assert "another event" in send(monitor, id="e", type="fleet_paused").reason


@pytest.mark.parametrize("simulated", [False, True])
def test_only_a_real_plant_takes_an_operators_word_over_its_sensors(site, simulated):
    monitor = Monitor(site, MonitorSettings(simulated, silence=100))
    assert send(monitor, id="e", type="machine_down", machine="M1").accepted
    assert send(monitor, id="f", type="vehicle_stalled", vehicle="agv1", duration=5).accepted
    assert monitor.state(1).machines["M1"].report.down is not simulated
    assert bool(monitor.state(1).vehicles["agv1"].hold) is not simulated
    assert not monitor.state(6).vehicles["agv1"].hold


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"type": "job_added", "job": {"id": "R", "release": 1.8e9, "operations": [{"M1": 1}]}}, "wall-clock time"),
        ({"type": "job_changed", "job": "J1", "due": 1.8e9}, "wall-clock time"),
        ({"type": "job_changed", "job": "J1"}, "give a priority or a due time"),
        ({"type": "job_recovered", "job": "J1", "node": "m1"}, "is not on a vehicle"),
        ({"type": "job_recovered", "job": "J1", "node": "p1"}, "unknown dock 'p1'"),
        ({"type": "vehicle_added", "vehicle": "agv3", "node": "p3"}, "all 2 places to park are needed"),
        ({"type": "vehicle_added", "vehicle": "agv1", "node": "p3"}, "in the fleet already"),
        ({"type": "job_added", "job": {"id": "\ud800", "operations": [{"M1": 1}]}}, "no Unicode character"),
        ({"type": "job_added", "job": {"id": "R" * 201, "operations": [{"M1": 1}]}}, "over the limit of 200"),
        ({"type": "job_added", "job": {"id": "R", "operations": [{"M1": 1}] * 1001}}, "over the limit of 1,000"),
        ({"type": "fleet_paused", "padding": " " * 300_000}, "over the limit of 256,000"),
    ],
)
def test_an_event_is_refused_by_id_with_its_cause(monitor, event, expected):
    answer = send(monitor, id="e", **event)
    assert (answer.id, answer.accepted) == ("e", False)
    assert expected in answer.reason


def test_open_jobs_are_limited_and_memory_of_ids_is_bounded(monitor, monkeypatch):
    monkeypatch.setattr(limits, "OPEN_JOBS", 2)
    monkeypatch.setattr(limits, "REMEMBERED_IDS", 2)
    answers = [send(monitor, id=name, type="job_added", job={"id": name, "operations": [{"M1": 1}]}) for name in "ABC"]
    assert [answer.accepted for answer in answers] == [True, False, False]
    assert "3 open jobs are over the limit of 2" in answers[1].reason
    assert not monitor.has_accepted("A")


def test_the_clock_never_goes_back_and_says_when_ros_time_does_or_stands_still():
    clock = RunClock(Journal(), epoch=0.0)
    assert [clock.tick(ros, wall) for ros, wall in ((10, 0), (4, 1), (5, 2))] == [10, 10, 11]
    assert "jumped back by 6.0 s" in clock.alarms[0].cause
    assert clock.tick(5, 20) == 11
    assert "stood still" in clock.alarms[0].cause
    assert (clock.tick(6, 21), clock.alarms) == (12, [])
