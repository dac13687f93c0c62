"""No wait runs a battery flat: at a dock, in a queue or in a pause."""

import pytest

from support import Outcome, event, floor_plant, jobs

FLOOR = "raw 0 0, a 5 0, b 10 0, m1 15 0, p1 5 3, p2 5 -3, c1 10 3", "raw-a a-b b-m1 a-p1 a-p2 b-c1"


def plant_with(floor=FLOOR, events=(), battery=(), **shop):
    rates = {"capacity": 30, "loaded": 300, "empty": 150, "idle": 60, "charge_rate": 900} | dict(battery)
    model = {"speed": 1, "radius": 0.4, "battery": rates}
    usual = {"vehicle_model": model, "chargers": ["c1"], "parking": ["p1", "p2"], "vehicles": ["p1"], "sink": "raw"}
    return floor_plant(*floor, events, **usual | shop)


def test_a_vehicle_does_not_wait_at_a_dock_for_an_operation_that_runs_far_over(tmp_path):
    def drag_on(run):
        if run.plant.time < 2500:
            run.plant.world.machines["M1"].time_left = 100

    outcome = Outcome(plant_with(jobs=jobs(1, {"M1": 400})), tmp_path, each_cycle=drag_on).assert_safe_and_finished()
    assert outcome.run.plant.world.measures.lowest_charge > 0.1
    assert outcome.position("agv1", 520) != [15, 0]


@pytest.mark.parametrize(("count", "charge"), [(4, 0.14), (7, 0.2)])
def test_a_queue_at_one_charger_takes_short_turns(tmp_path, count, charge):
    nodes = ", ".join(f"n{n} {2 * n} 0, p{n} {2 * n} {1.5 if n % 2 else -1.5}" for n in range(count))
    lanes = " ".join(f"n{n}-p{n}" + f" n{n - 1}-n{n}" * bool(n) for n in range(count))
    floor = nodes + ", raw -2 0, m1 -4 0, c1 0 1.5", lanes + " n0-raw raw-m1 n0-c1"
    parking, battery = [f"p{n}" for n in range(count)], {"capacity": 100, "idle": 30, "charge_rate": 40 * count}
    fleet = {"parking": parking, "vehicles": [{"start": place, "charge": charge} for place in parking]}
    plant = plant_with(floor, (), battery, jobs=jobs(1, {"M1": 5}, release=3600), **fleet)
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert len({line["vehicle"] for line in outcome.lines("charge_start") if line["t"] < 2400}) == count
    assert outcome.run.plant.world.measures.lowest_charge > 0.04


def test_a_charge_on_a_through_lane_ends_in_time_for_a_vehicle_that_is_shut_in_behind_it(tmp_path):
    fleet = [{"start": "p1", "charge": 0.1}, {"start": "p2", "charge": 0.2}]
    floor = "raw 0 0, a 5 0, c1 10 0, b 15 0, m1 20 0, p1 5 3, p2 15 3", "raw-a a-c1 c1-b b-m1 a-p1 b-p2"
    plant = plant_with(floor, (), {"capacity": 60, "charge_rate": 120}, vehicles=fleet, jobs=jobs(2, {"M1": 5}))
    assert Outcome(plant, tmp_path).assert_safe_and_finished().run.plant.world.measures.lowest_charge > 0.03


def test_a_loaded_vehicle_charges_first_if_a_closure_has_made_its_way_too_long(tmp_path):
    nodes = "raw 0 0, a 3 0, b 20 0, m1 23 0, c 20 40, d 3 40, p1 3 -2, p2 20 -2, c1 0 3"
    floor, closure = (nodes, "raw-a a-b b-m1 b-c c-d d-a a-p1 b-p2 raw-c1"), event(8, "lane_closed", lane=["a", "b"])
    fleet = [{"start": "p1", "charge": 0.33}]
    plant = plant_with(floor, [closure], {"idle": 0}, vehicles=fleet, jobs=jobs(1, {"M1": 5}), sink="m1")
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert (
        outcome.lines("pick")[0]["t"] < outcome.lines("charge_start")[0]["t"] < outcome.lines("drop", node="m1")[0]["t"]
    )


def test_the_only_charger_is_tried_again_before_a_vehicle_goes_flat(tmp_path):
    def power_cut(run):
        (run.plant.chargers.discard if run.plant.time < 70 else run.plant.chargers.add)("c1")

    plant = plant_with(vehicles=[{"start": "p1", "charge": 0.16}], jobs=jobs(1, {"M1": 5}))
    outcome = Outcome(plant, tmp_path, each_cycle=power_cut).assert_safe_and_finished()
    assert ("c1", "dead_charger") in outcome.alarms


@pytest.mark.parametrize("who", [{}, {"vehicle": "agv1"}], ids=["fleet", "vehicle"])
def test_a_paused_vehicle_charges_where_it_stands(tmp_path, who):
    kind = "vehicle" if who else "fleet"
    events = [event(0, f"{kind}_paused", **who), event(2500, f"{kind}_resumed", **who)]
    plant = plant_with(FLOOR, events, parking=["c1"], vehicles=["c1"], jobs=jobs(1, {"M1": 5}, release=2400))
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert {tuple(line["vehicles"]["agv1"][:2]) for line in outcome.lines("poses") if line["t"] < 2500} == {(10, 3)}
    assert outcome.run.plant.world.measures.lowest_charge > 0.1
    assert ("agv1", "low_battery") not in outcome.alarms


@pytest.mark.parametrize(
    ("begins", "ends", "subject", "cause"),
    [
        ("fleet_paused", "fleet_resumed", {}, "paused with the fleet"),
        ("lane_closed", "lane_opened", {"lane": ["b", "c1"]}, "the closed lane b - c1"),
    ],
)
def test_a_vehicle_that_cannot_get_to_a_charger_raises_an_alarm_while_it_is_above_its_reserve(
    tmp_path, begins, ends, subject, cause
):
    events = [event(0, begins, **subject), event(700, ends, **subject)]
    plant = plant_with(FLOOR, events, vehicles=[{"start": "p1", "charge": 0.5}], jobs=jobs(1, {"M1": 5}, release=800))
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    raised, why = outcome.alarms["agv1", "low_battery"]
    assert cause in why
    assert 0.15 < 0.5 - raised * 60 / 3600 / 30 < 0.2
    assert outcome.active_alarms == []
