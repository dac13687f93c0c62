"""Closures and breakdowns that nobody repairs, and floors with little room. If the work can be done, it is done."""

import pytest

from support import Outcome, event, floor_plant, jobs, once

RING = "a 0 0, b 14 0, c 14 7, d 0 7, raw 7 7, p1 -2 0, p2 16 0, m1 0 9, m2 14 9"
RING_LANES = "a-b b-c c-raw raw-d d-a a-p1 b-p2 d-m1 c-m2"
COMB = "raw 0 0, a 5 0, b 10 0, c 15 0, m1 20 0, p1 5 3, p2 10 3, m2 15 -3", "raw-a a-b b-c c-m1 a-p1 b-p2 c-m2"


def closing(at, lane):
    return event(at, "lane_closed", lane=lane.split("-"))


@pytest.mark.parametrize("at", range(14, 60, 5))
@pytest.mark.parametrize("lane", ["a-b", "c-raw"])
def test_two_vehicles_finish_by_the_other_side_of_a_cut_ring(tmp_path, lane, at):
    shop = {"parking": ["p1", "p2"], "vehicles": ["p1", "p2"], "jobs": jobs(3, {"M2": 4}, {"M1": 4})}
    plant = floor_plant(RING, RING_LANES, [closing(at, lane)], **shop)
    Outcome(plant, tmp_path, noise=0.3).assert_safe_and_finished()


def test_a_broken_vehicle_gives_up_the_parking_place_that_it_was_heading_for(tmp_path):
    nodes, lanes = COMB[0] + ", far 40 0, p3 40 3, p4 44 0", COMB[1] + " m1-far far-p3 far-p4"
    shop = {"parking": ["p1", "p3", "p4"], "vehicles": ["c", "p4"], "jobs": jobs(4, {"M2": 4})}

    def break_down(run):
        if is_under_way := 28 < run.plant.world.vehicles["agv2"].x < 36:
            run.plant.world.vehicles["agv2"].down = True
        return is_under_way

    outcome = Outcome(floor_plant(nodes, lanes, **shop), tmp_path, each_cycle=once(break_down))
    assert outcome.assert_safe_and_finished().run.plant.world.vehicles["agv2"].down


@pytest.mark.parametrize("fleet", [["p1"], ["p1", "p2"]])
def test_vehicles_that_have_lost_their_parking_places_finish_and_rest_out_of_the_way(tmp_path, fleet):
    orders = [*jobs(2, {"M1": 5}), {"id": "later", "release": 200, "operations": [{"M1": 5}]}]
    shop = {"parking": fleet, "vehicles": ["a", "c"][: len(fleet)], "sink": "raw", "jobs": orders}
    nodes, lanes = COMB[0] + ", x 10 -3, y 5 -3", COMB[1] + " b-x a-y"
    plant = floor_plant(nodes, lanes, [closing(0, "a-p1"), closing(0, "b-p2")], **shop)
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert outcome.alarms == {}
    assert len(fleet) == 1 or [outcome.position(name, 170)[1] <= -0.9 for name in ("agv1", "agv2")] == [True] * 2


def test_a_lone_vehicle_needs_no_parking_place_and_waits_at_its_last_dock(tmp_path):
    plant = floor_plant(*COMB, parking=[], vehicles=["b"], jobs=jobs(1, {"M1": 100}, {"M2": 5}))
    assert Outcome(plant, tmp_path).assert_safe_and_finished().position("agv1", 100) == [20, 0]


def test_idle_vehicles_in_a_row_make_way_for_the_one_behind_them(tmp_path):
    nodes, lanes = COMB[0] + ", q2 5 5, q3 5 7, c1 15 3, p3 10 -3", COMB[1] + " p1-q2 q2-q3 c-c1 b-p3"
    battery = {"capacity": 200, "loaded": 300, "empty": 150, "idle": 40, "charge_rate": 2000}
    shop = {"parking": ["p1", "p2", "p3"], "chargers": ["c1"], "jobs": jobs(1, {"M1": 5}, release=900)}
    shop |= {"vehicle_model": {"speed": 1, "radius": 0.4, "battery": battery}}
    plant = floor_plant(nodes, lanes, vehicles=["p1", "q2", {"start": "q3", "charge": 0.04}], **shop)
    assert Outcome(plant, tmp_path).assert_safe_and_finished().lines("charge_start", vehicle="agv3")[0]["t"] < 90


LOOP = "raw 0 0, a 3 0, b 63 0, m1 66 0, c 63 5, d 3 5, p1 3 -2", "raw-a a-b b-m1 b-c c-d d-a a-p1"


@pytest.mark.parametrize(("at", "turns_back"), [(15, True), (55, False)])
def test_a_vehicle_leaves_a_closed_lane_by_its_nearer_end(tmp_path, at, turns_back):
    plant = floor_plant(*LOOP, [closing(at, "a-b")], parking=["p1"], vehicles=["p1"], jobs=jobs(1, {"M1": 5}))
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    in_the_lane = [x for line in outcome.lines("poses") for x, y, _ in line["vehicles"].values() if y == 0 and x < 62]
    assert (max(in_the_lane) < outcome.position("agv1", at)[0] + 7) == turns_back
    assert (outcome.watch.state.tally.exit_time > 100) == turns_back


def test_a_vehicle_does_not_leave_a_closed_lane_into_a_dead_end(tmp_path):
    nodes, lanes = COMB[0] + ", deep 10 -30", COMB[1] + " b-deep"
    plant = floor_plant(
        nodes, lanes, [closing(2, "b-deep")], parking=["p1"], vehicles=["deep"], jobs=jobs(1, {"M1": 5})
    )
    Outcome(plant, tmp_path).assert_safe_and_finished()


def test_a_floor_that_is_cut_in_two_is_worked_where_the_work_is_not_where_the_vehicles_are(tmp_path):
    nodes, lanes = COMB[0] + ", m3 5 -3, p3 15 3", COMB[1] + " a-m3 c-p3"
    shop = {"parking": ["p1", "p2", "p3"], "vehicles": ["p1", "p2", "p3"], "jobs": jobs(2, {"M3": 50, "M1": 5})}
    outcome = Outcome(floor_plant(nodes, lanes, [closing(0, "a-b")], **shop), tmp_path).assert_safe_and_finished()
    assert {line["machine"] for line in outcome.lines("op_end")} == {"M3"}


def test_a_way_of_no_return_is_taken_only_when_no_other_work_is_left(tmp_path):
    nodes, lanes = "raw 0 0, a 5 0, b 10 0, c 5 5, m1 13 0, m2 5 -3, p1 0 3", "raw-a a>b b>c c>a b-m1 a-m2 raw-p1"
    orders = [*jobs(1, {"M1": 5}), {"id": "near", "operations": [{"M2": 5}]}]
    plant = floor_plant(nodes, lanes, [closing(0, "c-a")], parking=["p1"], vehicles=["p1"], jobs=orders)
    assert [line["job"] for line in Outcome(plant, tmp_path).assert_safe_and_finished().lines("drop")] == ["near", "J1"]


def test_a_transport_that_its_vehicle_has_no_room_for_goes_to_another_vehicle_or_machine(tmp_path):
    """With both bays closed it is one track, on which neither vehicle can get from the source to M1."""
    nodes, lanes = "raw 0 0, m2 5 0, b 10 0, m1 15 0, p1 5 3, p2 10 3", "raw-m2 m2-b b-m1 m2-p1 b-p2"
    shop = {"parking": ["p1", "p2"], "vehicles": ["raw", "m1"], "jobs": jobs(2, {"M1": 5, "M2": 100})}
    plant = floor_plant(nodes, lanes, [closing(0, "m2-p1"), closing(0, "b-p2")], **shop)
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert [(line["vehicle"], line["node"]) for line in outcome.lines("drop")].count(("agv1", "m2")) == 2


PASSING = "p1 -2 0, raw 0 0, a 9 0, m1 14 0, p2 9 -1", "p1-raw raw-a a-m1 a-p2"


@pytest.mark.parametrize(("aside", "short"), [(0, 0.16), (0, 0.25), (0, 0.34), (0.2, 0.25), (-0.3, 0.16)])
def test_a_vehicle_that_starts_off_its_node_is_not_passed_too_closely(tmp_path, aside, short):
    def misplace(run):
        body = run.plant.world.vehicles["agv2"]
        body.x, body.y = body.x + aside, body.y + short

    plant = floor_plant(*PASSING, parking=["p1", "p2"], vehicles=["p1", "p2"], jobs=jobs(1, {"M1": 5}))
    assert Outcome(plant, tmp_path, before=misplace).assert_safe_and_finished(outside_check=False).alarms == {}


def test_a_parked_vehicle_that_is_pushed_towards_the_lane_is_held_and_kept_clear_of(tmp_path):
    def push(run):
        run.plant.world.vehicles["agv2"].y = -0.7 if 5 < run.plant.time < 100 else -1.0

    plant = floor_plant(*PASSING, parking=["p1", "p2"], vehicles=["p1", "p2"], jobs=jobs(1, {"M1": 5}, release=50))
    outcome = Outcome(plant, tmp_path, each_cycle=push).assert_safe_and_finished(outside_check=False)
    assert outcome.alarms["agv2", "off_route"][0] < 50 < 100 < outcome.lines("drop")[0]["t"]
