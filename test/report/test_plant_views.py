"""How set-ups, breaks, full docks, stores and dates are recorded and shown."""

import pytest
from click.testing import CliRunner

from agv_scheduler.cli.main import commands
from agv_scheduler.cli.progress import end_of_run
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.schedule import LiveSchedule, Operation, Schedule, SetUp, Transport
from agv_scheduler.report.critical_path import critical_path
from agv_scheduler.report.gantt import save_gantt
from agv_scheduler.report.measures import assess
from agv_scheduler.report.summary import summary_rows
from agv_scheduler.runs.status import fleet_status
from agv_scheduler.traffic.trouble import find_trouble
from support import site_of
from whole_plant import story, watched, whole_plant


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return site_of(whole_plant(), tmp_path_factory.mktemp("plant"))


def test_the_history_tells_set_ups_pauses_stores_and_full_docks(site):
    history = watched(site.shop).history
    executed = history.executed()
    assert executed.setups == (SetUp("", 0, "M1", 30, 45, "A"),)
    assert executed.operations == (Operation("J1", 0, "M1", 45, 155, pause=60),)
    assert executed.transports == (
        Transport("J1", 0, "agv2", "raw", "m1", 5, 30),
        Transport("J1", 1, "agv1", "m1", "s1", 158, 175, to_store=True),
    )
    assert history.fillings() == [("m1", 30, 160, 1), ("m2", 175, 180, 1)]


def test_a_cancelled_job_that_is_in_the_way_is_no_open_order(site):
    watch = watched(site.shop)
    rows = summary_rows(site, watch, None)
    assert rows["jobs done"] == "1 of 2, 1 cancelled"
    assert rows["exit time"] == "150.0 s, at 2027-03-28 03:00:30"
    assert (rows["set-ups"], rows["trips to a store"]) == ("1, 15 s in all", "1")
    assert "M1, works for 65," in rows["bottleneck"]
    status = fleet_status(watch.state, TrafficOutlook({}), LiveSchedule(240.0))
    assert ([*status["jobs"]], [*status["cancelled_jobs"]], status["to_clear"]) == (["J1"], ["J2"], {"J2": "m2"})
    assert (status["date"], status["planned_end_date"]) == ("2027-03-28T03:01:00+02:00", "2027-03-28T03:02:00+02:00")


def test_a_set_up_is_no_job_in_the_status(site):
    state = next(state for state in story(site.shop) if state.time == 30)
    machine = fleet_status(state, TrafficOutlook({}), LiveSchedule(0.0))["machines"]["M1"]
    assert (machine["state"], machine["job"], machine["setting_up"]) == ("running", "", "A")


def test_a_machine_neither_works_nor_waits_in_a_break(site):
    schedule = Schedule(200, (Operation("J", 0, "M1", 40, 200, pause=60),))
    six, bottleneck = assess(schedule, {}, 1, 1, lambda *_: 0.0, site.shop.working_hours(site.shop.clock))
    assert (six.machines_wait, bottleneck.machines) == (20, 100)


def test_without_machines_the_vehicles_are_the_bottleneck():
    schedule = Schedule(9, transports=(Transport("T", 0, "v", "a", "b", 0, 9),))
    assert str(assess(schedule, {}, 0, 1, lambda *_: 0.0)[1]).startswith("vehicles: no machine has work")


def test_the_critical_path_leads_through_a_store_and_a_set_up():
    first, set_up = Operation("A", 0, "M", 0, 10), SetUp("B", 0, "M", 10, 30, "X")
    second = Operation("B", 0, "M", 30, 40)
    aside, onward = Transport("B", 1, "v", "m", "s", 40, 45, True), Transport("B", 1, "w", "s", "out", 45, 50)
    schedule = Schedule(50, (second, first), (onward, aside), setups=(set_up,))
    assert critical_path(schedule) == [first, set_up, second, aside, onward]


def test_after_a_break_the_critical_path_follows_what_was_ready_last():
    arrival, late = Transport("B", 0, "v", "raw", "m", 0, 50), Operation("B", 0, "M", 100, 110)
    assert critical_path(Schedule(110, (Operation("A", 0, "M", 0, 10), late), (arrival,))) == [arrival, late]


def test_the_gantt_chart_has_a_clock_axis_that_skips_the_lost_hour(site, tmp_path):
    shop = site.shop
    save_gantt(
        watched(shop).history.executed(), tmp_path / "g.svg", "", True, shop.clock, shop.working_hours(shop.clock)
    )
    drawn = (tmp_path / "g.svg").read_text()
    for text in ("01:59:30", "03:00:00", "Sun 2027-03-28", "Europe/Berlin", "set-up", "break", "to a store"):
        assert text in drawn
    assert "02:00:00" not in drawn


def test_until_takes_a_date(site):
    assert end_of_run("2027-03-28 03:00", site.shop.clock) == 120
    with pytest.raises(InputError, match="--until: 2027-03-27 is before the run begins"):
        end_of_run("2027-03-27", site.shop.clock)
    for given, cause in (("noon", "expected seconds, or a date"), ("-1", "not in the range"), ("nan", "not a finite")):
        assert cause in CliRunner().invoke(commands, ["simulate", "shop.yaml", "--until", given]).output


def test_trouble_spots_follow_bends():
    nodes = {"a": (0, 0), "b": (10, 0), "c": (0, 4), "d": (10, 4)}

    def crowded(*via):
        troubles = find_trouble(LaneMap(nodes, (Lane("a", "b", via=via), Lane("c", "d"))), 0.9)
        return [spot for trouble in troubles if "0.9 m from" in trouble.kind for spot in trouble.spots]

    assert (crowded(), sorted(crowded((5, 3.5)))) == ([], [pytest.approx((5, 3.5)), (5, 4)])


def test_rviz_gets_bends_footprints_and_full_docks(site):
    markers = pytest.importorskip("agv_scheduler.nodes.markers")
    drawn = markers.floor_markers(site.shop, story(site.shop)[3], "map").markers
    assert (6, 5) in [(point.x, point.y) for point in drawn[0].points]
    assert [(each.scale.x, each.scale.y) for each in drawn if each.ns == "vehicles"] == [(0.8, 0.8), (1.2, 0.6)]
    assert [each.text for each in drawn if each.ns == "docks"] == ["1/1", "0/2"]
