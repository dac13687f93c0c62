"""What the plan knows of the floor, what execution wastes, and the account of both."""

import random
from dataclasses import replace

import pytest

from agv_scheduler.fleet.planner import Search
from agv_scheduler.fleet.router import standby
from agv_scheduler.fleet.router.right_of_way import RightOfWay
from agv_scheduler.model.commands import MachineCommand
from agv_scheduler.report.accounts import late_orders, tables
from agv_scheduler.runs import time_account
from agv_scheduler.runs.offline import shop_problem
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.solve import solve
from agv_scheduler.studies.halls import crowded_hall, shift_hall
from support import Outcome, event, floor_plant, jobs, site_of, small_plant

LOOP = (
    "a 0 0, b 10 0, c 20 0, d 20 10, e 10 10, f 0 10, raw 0 -3, m1 10 -3, out 20 -3, p1 20 13, p2 0 13, p3 10 13",
    "a>b b>c c>d d>e e>f f>a a-raw b-m1 c-out d-p1 f-p2 e-p3",
)


def on_a_loop(work, events=(), vehicles=("p2",)):
    model = {"speed": 1.0, "radius": 0.4, "handling_time": 4}
    shop = {"sink": "out", "parking": ["p1", "p2", "p3"], "vehicles": vehicles, "jobs": work, "vehicle_model": model}
    return floor_plant(*LOOP, events, **shop)


def folder(parent, name):
    (parent / name).mkdir()
    return parent / name


def test_a_vehicle_waits_in_the_bay_for_its_job_rather_than_go_round_the_block(tmp_path, monkeypatch):
    plant = on_a_loop(jobs(1, {"M1": 45}))
    stays = Outcome(plant, folder(tmp_path, "stays")).assert_safe_and_finished()
    drop, pick = stays.lines("drop", node="m1")[0]["t"], stays.lines("pick", node="m1")[0]["t"]
    assert pick - drop < 45 + 4 + 2
    assert stays.position("agv1", (drop + pick) / 2) == [10, -3]
    monkeypatch.setattr(standby.Standby, "place", lambda *_: None)
    leaves = Outcome(plant, folder(tmp_path, "leaves")).assert_safe_and_finished()
    assert leaves.watch.state.tally.exit_time > stays.watch.state.tally.exit_time + 15


def test_a_vehicle_that_waits_in_a_bay_gives_it_up_to_one_that_needs_it(tmp_path):
    visitor = {"id": "T", "from": "raw", "to": "m1", "vehicles": ["agv2"]}
    work = jobs(1, {"M1": 250}, vehicles=["agv1"])
    plant = on_a_loop(work, [event(70, "job_added", job=visitor)], ("p2", "p3"))
    ran = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert ran.position("agv1", 69) == [10, -3]
    assert ran.lines("drop", job="T")[0]["t"] < 70 + 70
    assert not ran.alarms


@pytest.mark.parametrize(("allowed", "carriers"), [({}, {"agv1", "agv2"}), ({"vehicles": ["agv1"]}, {"agv1"})])
def test_a_spare_vehicle_stands_in_for_a_busy_one_if_it_may_carry_the_load(tmp_path, allowed, carriers):
    def plan_all_for_one(run):
        follow = run.router.follow
        run.router.follow = lambda plan: follow(
            replace(plan, transports=tuple(replace(each, vehicle="agv1") for each in plan.transports))
        )

    work = [{"id": f"T{number}", "from": "raw", "to": "out", **allowed} for number in range(4)]
    ran = Outcome(on_a_loop(work, vehicles=("p2", "p3")), tmp_path, before=plan_all_for_one).assert_safe_and_finished()
    assert {line["vehicle"] for line in ran.lines("pick")} == carriers
    assert not ran.alarms


def test_the_plan_learns_the_overrun_but_machines_are_told_what_was_ordered(tmp_path):
    told = set()

    def overhear(run):
        def link(messages, _):
            told.update(message.duration for message in messages if isinstance(message, MachineCommand))
            return messages

        run.link = link

    ran = Outcome(small_plant(jobs=jobs(25, {"M1": 77.7})), tmp_path, noise=0.4, before=overhear, until=1900)
    assert told == {77.7}
    assert ran.run.schedule.operations[-1].duration == pytest.approx(1.2 * 77.7, rel=0.06)


def test_the_account_holds_every_second_of_every_vehicle_and_of_every_late_order(tmp_path):
    work = [*jobs(3, {"M1": 60}, due=100), {"id": "easy", "operations": [{"M2": 5}], "due": 5000}]
    events = [event(5, "vehicle_paused", vehicle="agv2"), event(25, "vehicle_resumed", vehicle="agv2")]
    ran = Outcome(small_plant(events, jobs=work), tmp_path).assert_safe_and_finished()
    totals, end = ran.watch.account.totals(), ran.watch.state.time
    assert sum(totals.values()) == pytest.approx(2 * end, abs=5)
    assert totals[time_account.OUT] == pytest.approx(20, abs=3)
    handlings = len(ran.lines("pick")) + len(ran.lines("drop"))
    assert totals[time_account.HANDLING] == pytest.approx(2 * handlings, rel=0.15)
    late = late_orders(ran.watch.history, {})
    assert len(late) == ran.watch.state.tally.late >= 2
    for order in late:
        assert order.end == pytest.approx(ran.lines("drop", job=order.job.id)[-1]["t"], abs=0.5)
        assert (sum(order[2:]), order.worked) == pytest.approx((order.end, 60), abs=0.5)
    assert late[0].for_a_machine + late[0].for_a_vehicle > 100
    assert [row[0] for row in list(tables(ran.watch, ran.site.shop.clock))[-1].rows] == [each.job.id for each in late]


def test_a_cancelled_order_is_not_late(tmp_path):
    plant = small_plant([event(60, "job_cancelled", job="J1")], jobs=jobs(1, {"M1": 10}, {"M2": 500}, due=5))
    assert late_orders(Outcome(plant, tmp_path).watch.history, {}) == []


def test_an_executed_shift_is_far_less_tardy_than_by_rule_and_ends_as_first_forecast(tmp_path):
    site = site_of(shift_hall(4, hours=0.5, load=1.5), tmp_path)
    own, by_rule = (VirtualRun(site, [], RunSettings(solver, 0, 0.05)).run() for solver in ("auto", "dispatch"))
    assert own.finished
    tardiness = [sum(order.overdue for order in late_orders(watch.history, {})) for watch in (own, by_rule)]
    assert tardiness[0] < 0.6 * tardiness[1]
    assert own.history.first_plan.makespan == pytest.approx(own.state.tally.exit_time, rel=0.07)


def test_vehicles_that_are_routed_together_stand_less_in_a_crowd(tmp_path, monkeypatch):
    plant, standing, rng = crowded_hall(1, 20, room_for=20), [], random.Random(0)
    ways = (rng.sample([machine["node"] for machine in plant.shop["machines"].values()], 2) for _ in range(70))
    plant.shop["jobs"] = [{"id": f"T{number}", "from": start, "to": end} for number, (start, end) in enumerate(ways)]
    for name in ("together", "one by one"):
        ran = Outcome(plant, folder(tmp_path, name), solver="dispatch").assert_safe_and_finished()
        standing.append(ran.watch.account.totals()[time_account.IN_TRAFFIC])
        monkeypatch.setattr(RightOfWay, "review", lambda *_: None)
    assert standing[0] < 0.9 * standing[1]


def test_a_fleet_so_large_that_its_errands_are_looked_over_in_turns_is_safe(tmp_path):
    plant = crowded_hall(0, 36, jobs=30, room_for=36)
    for job in plant.shop["jobs"]:
        del job["operations"][1:]
    ran = Outcome(plant, tmp_path, 0.3, solver="dispatch").assert_safe_and_finished()
    assert not ran.alarms
    assert {operation.machine for operation in ran.watch.history.first_plan.operations} <= ran.site.shop.machines.keys()


@pytest.mark.parametrize("count", [5, 60])
def test_the_rules_plan_is_a_rival_of_a_search_that_got_nowhere(tmp_path, count):
    problem = shop_problem(site_of(small_plant(jobs=jobs(count, *[{"M1": 200, "M2": 200}] * 3)), tmp_path), "exit-time")
    problem = replace(problem, battery=None, router=None)
    narrow = replace(problem, jobs=tuple(replace(job, operations=({"M1": 200},) * 3) for job in problem.jobs))
    poor, by_rule = (solve(each, Stop(1), solver="dispatch").schedule for each in (narrow, problem))
    found = Search(problem, poor).run("auto", Stop(iterations=0), 0).schedules
    assert found[0].makespan > 1.5 * by_rule.makespan
    assert by_rule in found
