"""When the planner publishes, and what it prefers."""

from dataclasses import replace

import pytest

from agv_scheduler.fleet.planner.rehearsal import rehearse
from agv_scheduler.model.events import Event
from agv_scheduler.model.schedule import Operation, Schedule
from agv_scheduler.model.shop import Job
from agv_scheduler.runs.offline import shop_problem
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from agv_scheduler.solvers.solve import repair
from agv_scheduler.studies.random_plants import random_plant
from support import Outcome, site_of, small_plant


def started(tmp_path, **changes):
    run = VirtualRun(site_of(small_plant(**changes), tmp_path), [], RunSettings(iterations=20_000))
    while not run.schedule:
        run.cycle()
    return run


def test_a_burst_of_events_gives_one_repaired_plan_at_once(tmp_path):
    run = started(tmp_path)
    before = run.schedule.revision
    for number in range(50):
        assert run.send(Event(f"e{number}", "job_added", job=Job(f"R{number}", ({"M1": 5.0},)))).accepted
    run.cycle()
    assert (run.schedule.revision, run.schedule.reasons) == (before + 1, ("job_added",))
    assert len({operation.job for operation in run.schedule.operations}) == 53


@pytest.mark.parametrize(("slower_by", "flips"), [(2, False), (200, True)])
def test_a_plan_is_replaced_only_for_a_notable_gain(tmp_path, slower_by, flips):
    job = {"id": "J", "release": 100, "operations": [{"M1": 1000, "M2": 1000 + slower_by}]}
    run = started(tmp_path, jobs=[job], machines={"M1": {"node": "m1"}, "M2": {"node": "m1"}})
    for down in ("machine_down", "machine_up"):
        run.plant.suffer(Event("", down, "M1"))
        for _ in range(20):
            run.cycle()
    assert run.schedule.operations[0].machine == ("M1" if flips else "M2")


def test_real_transport_times_feed_back_into_the_plan(tmp_path):
    durations = []

    def note(run):
        transports = run.schedule.transports[2:] if run.schedule else ()
        durations.extend(
            transport.dropoff - transport.pickup
            for transport in transports
            if (transport.origin, transport.target) == ("raw", "m1")
        )

    jobs = [{"id": f"J{n}", "operations": [{"M1": 5}]} for n in range(15)]
    Outcome(small_plant(jobs=jobs, sink=None), tmp_path, noise=1.0, each_cycle=note).assert_safe_and_finished()
    assert 12 + 4 <= durations[0] < 1.05 * 12 + 4
    assert durations[-1] > 1.2 * 12 + 4


def test_a_rehearsal_sees_the_queue_at_a_dock_that_the_solver_does_not(tmp_path):
    jobs = [{"id": name, "operations": [{"M1": 0}]} for name in "AB"]
    site = site_of(
        small_plant(jobs=jobs, sink=None, vehicles={"agv1": {"start": "p1"}, "agv2": {"start": "a"}}), tmp_path
    )
    problem = shop_problem(site, "exit-time")
    points, shut = {place: site.point_of[place] for place in problem.places}, site.network.no_arcs()
    plan = repair(problem, Schedule(0, tuple(Operation(name, 0, "M1", 0, 0) for name in "AB")))
    assert len({transport.vehicle for transport in plan.schedule.transports}) == 2
    assert rehearse(site, points, shut, problem, plan.schedule).makespan > plan.objective + 4
    alone = replace(problem, jobs=problem.jobs[:1])
    plan = repair(alone, Schedule(0))
    assert rehearse(site, points, shut, alone, plan.schedule).makespan == pytest.approx(plan.objective)


def test_a_large_fleet_is_not_sent_to_the_source_all_at_once(tmp_path):
    run = VirtualRun(site_of(random_plant("grid", 1, vehicles=12, jobs=20), tmp_path), [], RunSettings(iterations=1000))
    while not run.schedule:
        run.cycle()
    source = run.site.shop.source
    pickups = sorted(transport.pickup for transport in run.schedule.transports if transport.origin == source)
    assert all(time >= (number - 2) * run.site.turnaround(source) - 1e-6 for number, time in enumerate(pickups))
    assert pickups[-1] > 100


def test_a_stream_of_orders_shares_its_repairs_and_a_fault_does_not_wait_for_that(tmp_path, monkeypatch):
    monkeypatch.setattr("agv_scheduler.fleet.planner.planner.GATHERING_PER_OPERATION", 1.0)
    run, names = started(tmp_path), iter(range(100))

    def planned_after(orders, seconds):
        for number in (next(names) for _ in range(orders)):
            run.send(Event(f"e{number}", "job_added", job=Job(f"R{number}", ({"M1": 5.0},))))
        for _ in range(5 * seconds):
            run.cycle()
        return sum(operation.job.startswith("R") for operation in run.schedule.operations)

    assert [planned_after(*step) for step in ((1, 1), (5, 1), (5, 1), (0, 8), (5, 1))] == [1, 6, 6, 11, 11]
    run.plant.suffer(Event("", "machine_down", "M2"))
    assert planned_after(0, 1) == 16
