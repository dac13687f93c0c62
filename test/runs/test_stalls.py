"""Open work that makes no progress raises one alarm, with who waits for whom, the first cause and a remedy."""

from dataclasses import replace

import pytest

from agv_scheduler.runs.status import fleet_status
from support import Outcome, event, floor_plant, jobs, once, small_plant

LINE = "raw 0 0, a 5 0, m1 10 0, m2 15 0, p1 5 3, p2 5 -3", "raw-a a-m1 m1-m2 a-p1 a-p2"
FLEET = {"parking": ["p1", "p2"], "vehicles": ["p1", "p2"], "sink": "raw"}


def the_stall(outcome):
    (alarm,) = (alarm for alarm in outcome.active_alarms if alarm.code == "stalled")
    return alarm


def jam(run):
    run.plant.world.machines["M1"].time_left = 1e9


def test_a_jammed_machine_is_the_first_cause_and_its_dock_stays_free_for_the_work_behind_it(tmp_path):
    orders = [*jobs(2, {"M1": 10}), {"id": "behind", "release": 150, "operations": [{"M2": 5}]}]
    outcome = Outcome(floor_plant(*LINE, jobs=orders, **FLEET), tmp_path, each_cycle=jam)
    (running,) = (line["job"] for line in outcome.lines("op_start", machine="M1"))
    alarm = the_stall(outcome)
    assert "2 jobs have made no progress" in alarm.cause
    assert alarm.cause.endswith(
        f"M1: operation 0 of {running} should have ended at {outcome.watch.state.machines['M1'].until:.0f} s"
    )
    assert f"J1 {'is on' if running == 'J1' else 'waits for'} M1; M1: " in alarm.cause
    assert "report it aborted" in alarm.advice
    assert outcome.lines("drop", job="behind", node="raw")[0]["t"] < 230
    assert all("M1" in cause for cause in outcome.watch.hopeless_jobs().values())


@pytest.mark.parametrize(
    ("fault", "cause", "remedy"),
    [
        (event(0, "lane_closed", lane=["m1", "m2"]), "the closed lane m1 - m2 cuts the way", "lane_opened"),
        (event(0, "machine_down", machine="M2"), "M2: it reports an error", "Repair it"),
        (event(16, "vehicle_down", vehicle="agv1"), "agv1 is down (broken down)", "Clear the fault"),
    ],
)
def test_the_alarm_names_the_first_cause_and_what_to_do(tmp_path, fault, cause, remedy):
    outcome = Outcome(floor_plant(*LINE, [fault], jobs=jobs(3, {"M2": 5}), **FLEET), tmp_path)
    assert cause in the_stall(outcome).cause
    assert remedy in the_stall(outcome).advice
    assert outcome.alarms["fleet", "stalled"][0] < fault["at"] + 90


def test_a_stall_is_noticed_while_other_work_goes_on_and_clears_with_its_cause(tmp_path):
    orders = [*jobs(1, {"M2": 5}), {"id": "long", "operations": [{"M1": 600}]}]
    events = [event(0, "machine_down", machine="M2"), event(300, "machine_up", machine="M2")]
    outcome = Outcome(floor_plant(*LINE, events, jobs=orders, **FLEET), tmp_path).assert_safe_and_finished()
    assert outcome.alarms["fleet", "stalled"][1].startswith("J1 has made no progress")
    assert outcome.active_alarms == []


def test_vehicles_without_room_to_pass_are_named(tmp_path):
    events = [event(0, "lane_closed", lane=["a", "p1"]), event(0, "lane_closed", lane=["a", "p2"])]
    plant = floor_plant(*LINE, events, jobs=jobs(1, {"M2": 5}), **FLEET | {"vehicles": ["raw", "m2"]})
    outcome = Outcome(plant, tmp_path)
    assert "no room to pass" in outcome.watch.hopeless_jobs()["J1"]
    assert "take a vehicle off the lanes" in the_stall(outcome).advice


def test_long_operations_queues_and_late_releases_are_no_stall(tmp_path):
    orders = [*jobs(3, {"M1": 400}), {"id": "late", "release": 2000, "operations": [{"M2": 5}]}]
    assert Outcome(small_plant(jobs=orders), tmp_path, noise=0.3).assert_safe_and_finished().alarms == {}


def test_each_waiting_vehicle_says_which_rule_holds_it(tmp_path):
    seen = {}

    def note(run):
        if run.schedule:
            status = fleet_status(run.watch.state, run.outlook, run.schedule)["vehicles"]
            waits = ((name, outlook.wait) for name, outlook in run.outlook.vehicles.items())
            seen.update(
                {wait.rule: status[name]["waiting"] for name, wait in waits if wait and status[name]["waiting"]}
            )

    fleet = {"agv1": {"start": "p1", "charge": 0.1}, "agv2": {"start": "p2", "charge": 0.11}}
    Outcome(small_plant(vehicles=fleet, jobs=jobs(1, {"M1": 200})), tmp_path, each_cycle=note)
    assert seen["charger_is_free"] == "it waits for its turn at c1, after agv1"
    assert seen["job_is_due"] == "its next load, J1, is still on M1"
    assert seen["has_work"] == "it has no work"


@pytest.mark.parametrize("is_paused", [True, False], ids=["in a pause", "as the command is on its way"])
def test_an_operation_that_is_started_by_hand_runs_once(tmp_path, is_paused):
    def press_start(run):
        machine = run.plant.world.machines["M1"]
        run.link = lambda messages, now: [m for m in messages if not hasattr(m, "duration") or not 50 < now < 62]
        if run.plant.time >= 61:
            machine.report, machine.time_left = replace(machine.report, job="J2", index=0, phase="running"), 20
        return run.plant.time >= 61

    pause = [event(55, "fleet_paused"), event(70, "fleet_resumed")] * is_paused
    orders = [*jobs(1, {"M1": 20}), {"id": "J2", "release": 60, "operations": [{"M1": 20}]}]
    outcome = Outcome(small_plant(pause, source="m1", jobs=orders), tmp_path, each_cycle=once(press_start))
    outcome.assert_safe_and_finished(outside_check=False)
    assert (outcome.lines("op_start", job="J2"), len(outcome.lines("op_end", job="J2"))) == ([], 1)
