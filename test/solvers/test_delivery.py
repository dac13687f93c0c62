"""Material calls: the paper's model, `deliver`, and tours among the jobs of a live fleet."""

import json
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agv_scheduler.model.delivery import Call, DeliveryRules
from agv_scheduler.model.events import Event
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.delivery import djaya
from agv_scheduler.solvers.delivery.plan import appraise, manhattan, plan_tours, round_of
from agv_scheduler.solvers.delivery.tours import no_tours
from agv_scheduler.studies.random_instances import random_calls
from support import Outcome, command, event, small_plant

# Table 1 of Cui et al.: column, row, call time, stock and deadline.
TABLE = [(3, 4, 14, 28, 614), (10, 6, 70, 29, 700), (7, 9, 97, 28, 697), (7, 2, 115, 28, 715), (3, 10, 136, 30, 796)]
TABLE += [(6, 4, 190, 28, 790), (8, 8, 230, 30, 890), (4, 8, 263, 30, 923), (9, 3, 310, 28, 910), (5, 7, 348, 30, 1008)]
PAPER = [((round(5.5 * x, 1), round(8.8 * y, 1)), Call(*call)) for x, y, *call in TABLE]


def arrays(placed, rules=None):
    spots, calls = zip(*placed, strict=True)
    return round_of(calls, manhattan(spots), 1.0, rules or DeliveryRules())


def sheet(folder, placed):
    rows = (f"{n},{x},{y},{call.time},{call.stock},{call.deadline}\n" for n, ((x, y), call) in enumerate(placed, 1))
    (folder / "calls.csv").write_text("id,x,y,call_time,stock,deadline\n" + "".join(rows))
    return folder / "calls.csv"


def calling_plant(events=(), **delivery):
    stations = {"S1": {"node": "s1"}, "S2": {"node": "s2"}, "S3": {"node": "p3"}}
    plant = small_plant(events, delivery={"depot": "raw", "stations": stations, "cycle": 20} | delivery)
    plant.lane_map["nodes"] |= {"s1": [2, 2], "s2": [6, 4]}
    plant.lane_map["lanes"] += [["a", "s1"], ["c", "s2"]]
    return plant


def call(at, station, **fields):
    return event(at, "material_call", station=station, **fields)


def test_the_papers_tour_costs_what_the_paper_says():
    found = appraise(arrays(PAPER), [[number - 1 for number in (1, 6, 4, 9, 2, 7, 3, 8, 10, 5)]])
    assert found[:3] == pytest.approx((818.935, 367.4, 2515.35))


@pytest.mark.parametrize("solver", ["auto", "djaya"])
def test_deliver_finds_the_optimum_of_the_papers_calls(solver, tmp_path):
    done = command(
        "deliver", sheet(tmp_path, PAPER), "--solver", solver, "--iterations", 200_000, "--out", tmp_path / "o"
    )
    assert done.returncode == 0, done.stderr
    written = json.loads((tmp_path / "o").read_text())
    assert written["cost"] == pytest.approx(770.275)
    assert sorted(written["tours"][0]) == list(range(1, 11))


def test_a_call_that_cannot_be_met_is_served_and_named(tmp_path):
    done = command("deliver", sheet(tmp_path, [*PAPER[:3], ((50, 50), Call(0, 28, 370))]), "--iterations", 5000)
    assert done.returncode == 1
    assert "served late: 4" in done.stderr
    written = json.loads(done.stdout)
    assert written["late"] == [4]
    assert sorted(number for tour in written["tours"] for number in tour) == [1, 2, 3, 4]


@pytest.mark.parametrize("solver", ["auto", "djaya"])
@settings(max_examples=15)
@given(seed=st.integers(0, 1000), count=st.integers(1, 30), capacity=st.sampled_from([60, 250]))
def test_tours_serve_each_call_once_in_time_and_within_capacity(solver, seed, count, capacity):
    placed, rules = random_calls(seed, count), DeliveryRules(capacity=capacity)
    tours = plan_tours(arrays(placed, rules), Stop(iterations=3000), seed, solver)
    arrivals, calls = appraise(arrays(placed, rules), tours).arrivals, [call for _, call in placed]
    assert sorted(number for tour in tours for number in tour) == list(range(count))
    assert all(arrivals[number] <= call.deadline for number, call in enumerate(calls))
    for tour in tours:
        assert sum(rules.pieces(calls[n].stock, arrivals[n] - calls[n].time) for n in tour) * 0.75 <= capacity


@pytest.mark.parametrize("solver", ["auto", "djaya"])
@pytest.mark.parametrize("seed", range(3))
def test_six_calls_are_solved_exactly(solver, seed):
    placed = random_calls(seed, 6)
    calls = arrays(placed)
    options = (appraise(calls, [order]) for order in permutations(range(6)))
    best = min(each.cost for each in options if all(t <= placed[n][1].deadline for n, t in each.arrivals.items()))
    assert appraise(calls, plan_tours(calls, Stop(iterations=30_000), solver=solver)).cost == pytest.approx(best)


@pytest.mark.parametrize("switch", [key for key, value in djaya.Settings()._asdict().items() if type(value) is bool])
def test_each_switch_of_djaya_has_an_effect(switch):
    def plans(on):
        cases, chosen = (arrays(random_calls(seed, 40)) for seed in range(5)), {"population": 6, switch: on}
        return [plan_tours(calls, Stop(iterations=5000), 0, "djaya", chosen) for calls in cases]

    assert plans(True) != plans(False)


def ant_tours(placed, **chosen):
    """With no budget, the first population ends after its first individual."""
    return plan_tours(arrays(placed), Stop(iterations=0), 0, "djaya", {"merging": False, **chosen})


def test_djaya_constructs_the_papers_tour():
    assert ant_tours(PAPER) == [[number - 1 for number in (1, 6, 4, 9, 2, 7, 3, 8, 10, 5)]]


def test_the_exponents_weigh_an_old_call_against_a_near_one():
    old_and_far, new_and_near = ((20, 0), Call(10, 28, 900)), ((0, 10), Call(100, 28, 900))
    placed = [old_and_far, new_and_near]
    assert ant_tours(placed, distance_exponent=3) == [[0, 1]]  # 10 * 20**3 < 100 * 10**3
    assert ant_tours(placed, distance_exponent=4) == [[1, 0]]
    assert ant_tours(placed, distance_exponent=4, call_time_exponent=2) == [[0, 1]]
    assert ant_tours(placed, distance_exponent=1000) == [[1, 0]]


def read(vector, rules=None):
    calls = arrays([((n, n), Call(0, 28, 2000)) for n in range(1, 7)], rules)
    djaya.read_vector(calls, np.array(vector, np.int32), tours := no_tours(calls))
    return tours


@pytest.mark.parametrize(
    ("vector", "most_stops", "expected"),
    [
        ([3, 1, 0, 2, 0, 6, 5, 4], 12, [3, 1, 0, 2, 0, 6, 5, 4]),
        ([0, 3, 1, 0, 0, 2, 6, 5, 4, 0], 12, [3, 1, 0, 2, 6, 5, 4]),
        ([3, 0, 1, 2, 6, 5, 4], 3, [3, 0, 1, 2, 6, 0, 5, 4]),
    ],
)
def test_a_tour_ends_at_a_depot_mark_or_where_it_is_full(vector, most_stops, expected):
    assert djaya.vector_of(read(vector, DeliveryRules(most_stops=most_stops)), True).tolist() == expected


def test_the_depot_marks_count_as_positions_against_the_worst():
    one, worst = read([1, 0, 2, 3, 4, 0, 5, 6]), read([1, 2, 3, 0, 4, 0, 6, 5])
    assert djaya.shared_calls(djaya.vector_of(one, True), djaya.vector_of(worst, True)).tolist() == [1, 4]
    assert djaya.shared_calls(djaya.vector_of(one, False), djaya.vector_of(worst, False)).tolist() == [1, 2, 3, 4]


def test_a_sequence_moves_with_its_depot_marks():
    rng = random_state(0, 0)
    moved = {tuple(djaya.move_sequence(np.array([1, 0, 2, 3], np.int32), rng)) for _ in range(100)}
    assert moved == {(2, 1, 0, 3), (2, 3, 1, 0), (3, 1, 0, 2), (1, 3, 0, 2)}


@pytest.mark.parametrize("solver", ["auto", "djaya"])
def test_calls_of_one_cycle_share_a_tour_among_the_jobs(solver, tmp_path):
    plant = calling_plant([call(5, "S1"), call(10, "S2", stock=20), call(12, "S1"), call(15, "S3")])
    outcome = Outcome(plant, tmp_path, noise=0.2, solver=solver).assert_safe_and_finished()
    (pick,), unloads = outcome.lines("material_pick"), outcome.lines("material_unload")
    assert sorted(line["node"] for line in unloads) == ["p3", "s1", "s2"]
    assert pick["pieces"] == sum(line["pieces"] for line in unloads)
    assert 25 < pick["t"] < unloads[0]["t"] < outcome.lines("drop", node="out")[-1]["t"]
    assert (outcome.watch.state.tally.calls_served, outcome.watch.state.tally.calls_late) == (3, 0)


def test_low_stock_calls_by_itself_and_capacity_splits_the_tours(tmp_path):
    plant = calling_plant(capacity=25)
    for station in plant.shop["delivery"]["stations"].values():
        station["stock"] = 31
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert [line["pieces"] * 0.75 <= 25 for line in outcome.lines("material_pick")] == [True] * 3
    assert min(outcome.run.plant.world.stocks.values()) > 40


def test_a_call_that_cannot_be_met_in_time_is_served_late_and_flagged(tmp_path):
    outcome = Outcome(calling_plant([call(5, "S2", deadline=10)], cycle=300), tmp_path).assert_safe_and_finished()
    assert outcome.lines("material_unload")[0]["t"] < 100
    assert outcome.watch.state.tally.calls_late == 1
    assert outcome.alarms["S2", "late_call"][0] == pytest.approx(10, abs=0.5)
    assert outcome.active_alarms == []


@pytest.mark.parametrize("trouble", ["vehicle", "lane", "monitor", "planner", "router"])
def test_no_call_is_lost_or_served_twice_when_a_tour_is_cut_short(trouble, tmp_path):
    struck = []

    def strike(run):
        loaded = [name for name, body in run.plant.world.vehicles.items() if body.load.startswith("(")]
        if loaded and not struck:
            struck.extend([run.plant.time, loaded[0]])
            if trouble == "vehicle":
                run.send(Event("a", "vehicle_stalled", loaded[0], duration=150))
            elif trouble == "lane":
                run.send(Event("a", "lane_closed", lane=("c", "s2")))
            else:
                run.restart(trouble)
        elif struck and trouble == "lane" and run.plant.time > struck[0] + 100:
            run.send(Event("b", "lane_opened", lane=("c", "s2")))

    plant = calling_plant([call(5, "S1"), call(6, "S2")])
    outcome = Outcome(plant, tmp_path, each_cycle=strike, journal=True).assert_safe_and_finished()
    assert struck
    assert sorted(line["node"] for line in outcome.lines("material_unload")) == ["s1", "s2"]


def test_a_low_vehicle_charges_before_its_tour(tmp_path):
    plant = calling_plant([call(1, "S1"), call(1, "S2"), call(1, "S3")], cycle=0)
    plant.shop.update(vehicles={"agv1": {"start": "p1", "charge": 0.2}}, jobs=[])
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert outcome.lines("charge_end")[0]["t"] < outcome.lines("material_pick")[0]["t"]
    assert outcome.run.plant.world.measures.lowest_charge > 0.1
