"""The figures of a shift, why orders are late, alarms by their cause, and a history that outlives its process."""

from dataclasses import replace

import pytest

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import Obstacle, TrafficOutlook
from agv_scheduler.model.schedule import LiveSchedule, Operation, SetUp, Transport
from agv_scheduler.model.shop import Job
from agv_scheduler.model.state import JobView, MachineView, OrderBook, PlantState, Tally
from agv_scheduler.report.order_list import order_rows
from agv_scheduler.report.shift import shift_figures
from agv_scheduler.runs.alarm_groups import group_alarms
from agv_scheduler.runs.history import History, Outage
from agv_scheduler.runs.status import plan_alarms
from support import Outcome, event, site_of, small_plant
from whole_plant import whole_plant


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    jobs = [{"id": f"J{n}", "due": due, "operations": [{"M1": 150}]} for n, due in enumerate([400, 250, 5000, None, 9])]
    plant = small_plant([event(1, "job_cancelled", job="J4")], jobs=jobs)
    return Outcome(plant, tmp_path_factory.mktemp("run"), solver="dispatch")


def figures_of(ran, since, until):
    hours = ran.site.shop.working_hours(ran.watch.state.clock)
    return shift_figures(ran.watch.history, hours, ["agv1", "agv2"], since, until)


def test_the_figures_agree_with_the_plants_own_trace(ran):
    end, left = ran.watch.state.time, {line["job"]: line["t"] for line in ran.lines("drop", node="out")}
    whole = figures_of(ran, 0, end)
    assert (whole.done, whole.with_due) == (4, 3)
    assert whole.on_time == sum(left[job] <= due for job, due in (("J0", 400), ("J1", 250), ("J2", 5000)))
    assert [use.working * end for use in whole.machines] == pytest.approx([600, 0], abs=4)
    carried = sum(line["t"] for line in ran.lines("drop")) - sum(line["t"] - 2 for line in ran.lines("pick"))
    assert sum(use.working for use in whole.vehicles) * end == pytest.approx(carried, abs=2)
    assert whole.in_words()[1][1] == f"{4 * 3600 / end:.1f} an hour"


@pytest.mark.parametrize("cut", [100.05, 310.05, 555.05])
def test_two_shifts_add_up_to_the_whole_run(ran, cut):
    periods = (0, cut), (cut, end := ran.watch.state.time), (0, end)
    for measure in (
        lambda period: figures_of(ran, *period).done,
        lambda period: figures_of(ran, *period).machines[0].working * (period[1] - period[0]),
        lambda period: ran.watch.account.between(*period).totals()["driving loaded"],
    ):
        first, second, whole = map(measure, periods)
        assert (first + second, whole > 0) == (pytest.approx(whole), True)
    assert ran.watch.account.between(0, end).totals() == pytest.approx(ran.watch.account.totals())


def test_the_list_has_each_order_once_with_its_real_end(ran):
    rows = {row.name: row for row in order_rows(ran.watch.history, ran.watch.state, {})}
    assert {name: row.state for name, row in rows.items()} == {f"J{n}": "done" for n in range(4)} | {"J4": "cancelled"}
    for line in ran.lines("drop", node="out"):
        assert rows[line["job"]].finish == pytest.approx(line["t"], abs=0.5)
    assert sum(row.is_late for row in rows.values()) == ran.watch.state.tally.late


def forecast(due, *tasks, past=(), release=0.0, hours=None, blocked=None):
    history, view = History(0), JobView(0, "raw", release, operations=1)
    state = PlantState(0, 0, {}, {"M1": MachineView()}, {"J": view, "K": view})
    for entry in past:
        history.add(entry)
    history.on_orders(OrderBook((Job("J", ({"M1": 10},), release, due),)))
    history.on_state(state)
    kinds = (tuple(task for task in tasks if isinstance(task, kind)) for kind in (Operation, Transport, SetUp))
    history.on_schedule(LiveSchedule(0, next(kinds), next(kinds), setups=next(kinds), blocked=blocked or {}))
    return order_rows(history, state, hours or {})[0]


def test_a_late_order_gets_its_forecast_and_its_main_reason(tmp_path):
    plan = Transport("J", 0, "v", "raw", "m1", 595, 600), Operation("J", 0, "M1", 600, 610)
    assert forecast(610, *plan)[-3:] == (610, False, "")
    assert forecast(100, *plan)[-3:] == (610, True, "10 min of waiting for a vehicle, or for a place at a dock")
    assert forecast(100, *plan, Operation("K", 0, "M1", 0, 590)).why.endswith("while M1 is busy with other orders")
    assert forecast(100, *plan, SetUp("J", 0, "M1", 100, 600, "A")).why == "8 min of waiting while M1 is being set up"
    assert forecast(100, *plan, past=[Outage("M1", 0, 480)]).why == "8 min of waiting while M1 is down"
    early = Transport("J", 0, "v", "raw", "m1", 0, 5)
    assert forecast(100, early, plan[1]).why == "10 min of waiting at M1, which is free but does not start it"
    assert forecast(12, *plan).why == "it needs 15 s without any wait, and had 12 s from its release"
    assert forecast(12, *plan, release=50).why == "it was due before it was released"
    assert forecast(900, *plan, blocked={"J": "no way"})[-3:] == (None, False, "no way")
    shop = site_of(whole_plant(), tmp_path).shop
    paused = forecast(100, Operation("J", 0, "M1", 5, 135, pause=60), hours=shop.working_hours(shop.clock))
    assert paused.why == "60 s of waiting while M1 is outside its hours"


def test_a_due_time_that_is_taken_away_no_longer_counts():
    history, state = History(0), PlantState(0, 0, {}, {}, {"J": JobView(0, "raw", 0)})
    history.on_state(state)
    for due in (5, None):
        history.on_orders(OrderBook((Job("J", (), due=due),)))
    history.on_state(replace(state, time=9, jobs={}, tally=Tally(done=1, exit_time=8)))
    assert (list(history.endings), history.orders) == ([("J", 0, None, 8, 0, False)], {})


def test_a_closed_lane_and_a_broken_machine_are_one_alarm_each(tmp_path):
    jobs = [{"id": f"J{n}", "operations": [{f"M{1 + n % 2}": 9}]} for n in range(8)]
    script = [event(0, "lane_closed", lane=["b", "m1"]), event(0, "machine_down", machine="M2")]
    run = Outcome(small_plant(script, jobs=jobs), tmp_path, solver="dispatch", until=90).run
    alarms = [*run.watch.state.alarms, *run.outlook.alarms, *plan_alarms(run.schedule)]
    groups = group_alarms(alarms, run.outlook)
    blocked = {own.cause.subject: [each.subject for each in own.effects if each.code == "blocked"] for own in groups}
    assert blocked == {"M2": ["J1", "J3", "J5", "J7"], "the closed lane b - m1": ["J0", "J2", "J4", "J6"]}
    assert "stalled" in [alarm.code for group in groups for alarm in group.effects]


def test_alarms_are_joined_only_by_a_whole_name_or_the_same_words():
    down, fault = Alarm("M1", "machine_down", "it reports an error"), Alarm("v", "fault", "bumper")
    alike = [Alarm(job, "blocked", "operation 0 needs M12, which is not answering") for job in "AB"]
    stranded, other = Alarm("C", "blocked", "the stopped vehicle v cuts the way"), replace(down, subject="M3")
    traffic = TrafficOutlook({}, obstacles=(Obstacle("the stopped vehicle v", (), "v"),))
    groups = group_alarms([*alike, stranded, down, other, fault], traffic)
    assert groups == [(fault, [stranded]), (down, []), (other, []), (alike[0], [alike[1]])]
