"""Events and sensor readings, one at a time."""

import json

import pytest

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.model.state import MachineReport, VehicleReport
from support import site_of, small_plant


@pytest.fixture
def site(tmp_path):
    return site_of(small_plant(jobs=[{"id": "J1", "due": 50, "operations": [{"M1": 20}]}]), tmp_path)


def send(monitor, now=0, **event):
    return monitor.on_event_text(json.dumps(event), now)


def carry(monitor, node, now):
    monitor.on_vehicle_report("agv1", VehicleReport(load="J1"), now)
    monitor.on_vehicle_report("agv1", VehicleReport(node=node), now)


def test_a_job_is_followed_by_the_sensors_and_counted_once(site):
    monitor = Monitor(site, simulated=False)
    carry(monitor, "m1", 10)
    monitor.on_machine_report("M1", MachineReport(False, "1", "J1", 0, "running"), 11)
    assert (monitor.state(12).jobs["J1"].machine, monitor.state(12).machines["M1"].until) == ("M1", 31)
    for down in (False, True, False):
        monitor.on_machine_report("M1", MachineReport(down, "1", "J1", 0, "done"), 31)
    assert monitor.state(32).jobs["J1"].done == 1
    carry(monitor, "out", 60)
    state = monitor.state(61)
    assert (state.jobs, state.jobs_done, state.jobs_late, state.exit_time) == ({}, 1, 1, 60)


def test_a_machine_cannot_finish_a_job_that_is_elsewhere(site):
    monitor = Monitor(site, simulated=False)
    monitor.on_machine_report("M1", MachineReport(False, "1", "J1", 0, "done"), 5)
    assert monitor.state(5).jobs["J1"].done == 0


def test_a_repeated_event_has_one_effect(site):
    monitor = Monitor(site, simulated=False)
    order = {"id": "e", "type": "job_added", "job": {"id": "R", "operations": [{"M1": 1}]}}
    assert send(monitor, **order).accepted
    assert send(monitor, id="f", type="job_cancelled", job="R").accepted
    assert send(monitor, **order).accepted
    assert "R" not in monitor.state(1).jobs
    assert "already is a job" in send(monitor, **order | {"id": "g"}).reason


@pytest.mark.parametrize("simulated", [False, True])
def test_only_a_real_plant_takes_an_operators_word_over_its_sensors(site, simulated):
    monitor = Monitor(site, simulated)
    assert send(monitor, id="e", type="machine_down", machine="M1").accepted
    assert send(monitor, id="f", type="vehicle_stalled", vehicle="agv1", duration=5).accepted
    assert monitor.state(1).machines["M1"].report.down is not simulated
    assert bool(monitor.state(1).vehicles["agv1"].report.fault) is not simulated
    assert not monitor.state(6).vehicles["agv1"].report.fault
