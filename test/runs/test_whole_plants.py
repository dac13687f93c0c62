"""Docks that fill up, set-ups, shifts, dates and plain transports, as the plant's trace shows them."""

import pytest

from agv_scheduler.formats.events import parse_event
from support import Outcome, event, jobs, once, small_plant

ONE_PLACE = {"m1": {"places": 1}, "m2": {"places": 1}}
SOLVERS = pytest.mark.parametrize("solver", ["auto", "dispatch"])


def plant_with(events=(), **changes):
    plain = {"speed": 2.0, "radius": 0.4, "handling_time": 1}
    return small_plant(events, **{"vehicle_model": plain, "chargers": None} | changes)


def drops(outcome, job):
    return [line["node"] for line in outcome.lines("drop", job=job)]


def send(run, kind, **fields):
    return run.send(parse_event({"id": f"{kind} {run.plant.time}", "type": kind, **fields}, ()))


@SOLVERS
def test_jobs_that_cross_between_docks_of_one_place_never_deadlock(tmp_path, solver):
    there, back = jobs(3, {"M1": 15}, {"M2": 15}), jobs(6, {"M2": 15}, {"M1": 15})[3:]
    outcome = Outcome(plant_with(docks=ONE_PLACE, jobs=there + back), tmp_path, 0.3, solver=solver)
    assert not outcome.assert_safe_and_finished().alarms
    assert len(outcome.lines("drop")) == 18


@SOLVERS
@pytest.mark.parametrize(("stores", "expected"), [(["p3"], "p3"), ([], "raw")])
def test_a_job_whose_machine_is_gone_for_good_makes_way(tmp_path, solver, stores, expected):
    work = [*jobs(1, {"M1": 30}, {"M2": 5}), {"id": "later", "release": 30, "operations": [{"M1": 5}]}]
    plant = plant_with([event(25, "machine_down", machine="M2")], docks=ONE_PLACE, stores=stores, jobs=work)
    outcome = Outcome(plant, tmp_path, solver=solver)
    assert (drops(outcome, "J1"), drops(outcome, "later")) == (["m1", expected], ["m1", "out"])
    assert "needs M2, which is down" in outcome.watch.hopeless_jobs()["J1"]


@pytest.mark.parametrize("at", [3.2, 6, 20, 44, 48])
def test_a_cancelled_job_is_taken_back_to_its_origin(tmp_path, at):
    """As it is picked, on board, in work, done, and on its way to the next machine."""
    work = [*jobs(1, {"M1": 30}, {"M2": 30}), {"id": "later", "release": 50, "operations": [{"M1": 5}, {"M2": 5}]}]
    outcome = Outcome(plant_with([event(at, "job_cancelled", job="J1")], docks=ONE_PLACE, jobs=work), tmp_path)
    assert not outcome.assert_safe_and_finished().alarms
    assert drops(outcome, "J1")[-1] == "raw"
    assert (outcome.watch.state.tally.done, outcome.watch.state.tally.cancelled) == (1, 1)


def test_a_cancelled_job_that_has_nowhere_else_keeps_a_place_until_it_is_cleared(tmp_path):
    work = [
        {"id": "J1", "from": "m1", "operations": [{"M2": 30}]},
        {"id": "later", "release": 90, "operations": [{"M1": 5}]},
    ]
    plant = plant_with([event(25, "job_cancelled", job="J1")], docks=ONE_PLACE, jobs=work)
    clear = once(lambda run: run.plant.time > 150 and send(run, "job_cleared", job="J1").accepted)
    outcome = Outcome(plant, tmp_path, each_cycle=clear).assert_safe_and_finished(outside_check=False)
    assert drops(outcome, "J1") == ["m2", "m1"]
    assert outcome.lines("pick", job="later")[0]["t"] > 150


@pytest.mark.parametrize("node", ["monitor", "planner", "router"])
def test_places_and_set_ups_outlive_restarts(tmp_path, node):
    work = [job | {"family": "XY"[number % 2]} for number, job in enumerate(jobs(4, {"M1": 10}, {"M2": 25}))]
    machines = {"M1": {"node": "m1", "setup": 20}, "M2": {"node": "m2", "setup": 20}}
    plant = plant_with(
        [event(30, "job_cancelled", job="J1")], docks=ONE_PLACE, stores=["p3"], jobs=work, machines=machines
    )
    times = list(range(400, 0, -13))

    def restart(run):
        if times and run.plant.time >= times[-1]:
            times.pop()
            run.restart(node)

    Outcome(plant, tmp_path, 0.2, each_cycle=restart, journal=True).assert_safe_and_finished()


def test_a_machine_is_set_up_before_its_part_comes(tmp_path):
    work = [
        {"id": name, "family": name, "release": at, "operations": [{"M1": 5}]} for name, at in (("X", 0), ("Y", 90))
    ]
    outcome = Outcome(plant_with(jobs=work, machines={"M1": {"node": "m1", "setup": 40}}), tmp_path)
    (ended,) = outcome.assert_safe_and_finished().lines("setup_end", family="Y")
    assert ended["t"] < outcome.lines("drop", job="Y")[0]["t"] > outcome.lines("op_start", job="Y")[0]["t"] - 1


def test_work_pauses_over_a_night_in_which_the_clocks_go_forward(tmp_path):
    calendars = {"night": {"hours": ["22:00-01:59", "03:01-06:00"]}}
    machines = {"M1": {"node": "m1", "group": "Turning", "calendar": "night"}}
    dates = {"start": "2027-03-28 01:58", "timezone": "Europe/Berlin"}
    work = [{"id": "J1", "due": "2027-03-28 03:02", "operations": [{"Turning": 80}]}]
    outcome = Outcome(plant_with(calendars=calendars, machines=machines, jobs=work, **dates), tmp_path)
    (start,), (end,) = outcome.lines("op_start"), outcome.lines("op_end")
    assert end["t"] - start["t"] == pytest.approx(80 + 120, abs=0.3)
    assert (outcome.watch.state.tally.done, outcome.watch.state.tally.late, outcome.alarms) == (1, 0, {})


def test_a_run_waits_for_the_next_shift_without_an_alarm(tmp_path):
    machines = {"M1": {"node": "m1", "maintenance": [{"from": 0, "to": 2500}]}}
    outcome = Outcome(plant_with(machines=machines, jobs=jobs(2, {"M1": 5}), docks=ONE_PLACE), tmp_path)
    assert not outcome.assert_safe_and_finished(outside_check=False).alarms
    assert 2500 <= outcome.lines("op_start")[0]["t"] < 2506


@SOLVERS
def test_a_shop_with_neither_machines_nor_jobs_carries_between_any_nodes(tmp_path, solver):
    ways = (("m1", "m2"), ("a", "p1"), ("p2", "c"))
    events = [event(5 * n, "job_added", job={"id": f"T{n}", "from": a, "to": b}) for n, (a, b) in enumerate(ways)]
    plant = plant_with(events, machines={}, source=None, sink=None, jobs=[])
    outcome = Outcome(plant, tmp_path, solver=solver).assert_safe_and_finished()
    assert [drops(outcome, f"T{n}") for n in range(3)] == [[b] for _, b in ways]


def test_a_job_waits_for_the_one_vehicle_that_may_carry_it(tmp_path):
    events = [event(0.5, "vehicle_down", vehicle="agv2"), event(80, "vehicle_up", vehicle="agv2")]
    work = [{"id": "heavy", "release": 10, "vehicles": ["agv2"], "to": "m1"}, *jobs(1, {"M2": 5})]
    plant, causes = plant_with(events, jobs=work), set()
    outcome = Outcome(
        plant, tmp_path, each_cycle=lambda run: causes.update(run.schedule.blocked.values() if run.schedule else ())
    )
    assert [line["vehicle"] for line in outcome.assert_safe_and_finished().lines("pick", job="heavy")] == ["agv2"]
    assert causes == {"no vehicle that may carry it is at work, agv2 is down"}
