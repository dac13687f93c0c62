"""Whole runs of the controller on the simulated plant, in virtual time."""

import math

import pytest

from agv_scheduler.model.commands import Route, Step
from agv_scheduler.model.sensor_faults import SensorFaults
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from agv_scheduler.sim.plant import Plant, World
from agv_scheduler.studies.random_plants import KINDS, random_plant
from support import Outcome, event, site_of, small_plant


@pytest.mark.parametrize("seed", range(51))
def test_random_plants_finish_safely_under_noise(tmp_path, seed):
    Outcome(random_plant(KINDS[seed % 3], seed), tmp_path, noise=0.3, seed=seed).assert_safe_and_finished()


@pytest.mark.parametrize("seed", range(100, 112))
def test_random_plants_finish_safely_under_faults(tmp_path, seed):
    Outcome(random_plant(KINDS[seed % 3], seed, faults=6), tmp_path, noise=0.3, seed=seed).assert_safe_and_finished()


def test_a_seed_repeats_a_run_exactly(tmp_path):
    traces = [Outcome(small_plant(), tmp_path, noise=0.3, seed=seed).files[1].read_text() for seed in (1, 1, 2)]
    assert traces[0] == traces[1] != traces[2]


def test_an_interrupted_operation_starts_again_on_another_machine(tmp_path):
    jobs = [{"id": "J1", "operations": [{"M1": 60, "M2": 90}]}]
    outcome = Outcome(small_plant([event(50, "machine_down", machine="M1")], jobs=jobs), tmp_path)
    outcome.assert_safe_and_finished()
    assert [line["machine"] for line in outcome.lines("op_abort") + outcome.lines("op_end")] == ["M1", "M2"]
    assert outcome.watch.reasons["machine_down"] == 1


def test_a_load_is_turned_away_from_a_machine_that_fails(tmp_path):
    jobs = [{"id": "J1", "operations": [{"M1": 10, "M2": 90}]}]
    outcome = Outcome(small_plant([event(8, "machine_down", machine="M1")], jobs=jobs), tmp_path)
    assert [line["node"] for line in outcome.assert_safe_and_finished().lines("drop")] == ["m2", "out"]


def test_a_job_waits_for_its_only_machine(tmp_path):
    events = [event(1, "machine_down", machine="M1"), event(400, "machine_up", machine="M1")]
    outcome = Outcome(small_plant(events, jobs=[{"id": "J1", "operations": [{"M2": 5}, {"M1": 5}]}]), tmp_path)
    first, second = outcome.assert_safe_and_finished().lines("op_start")
    assert first["t"] < 60 < 400 < second["t"]


def test_work_that_can_never_finish_is_named(tmp_path):
    jobs = [{"id": "J1", "operations": [{"M1": 5}]}, {"id": "J2", "operations": [{"M2": 5}]}]
    outcome = Outcome(small_plant([event(1, "machine_down", machine="M1")], jobs=jobs), tmp_path)
    assert outcome.watch.hopeless_jobs() == {"J1": "operation 0 needs M1, which is down"}


def test_a_rush_order_overtakes_the_queue(tmp_path):
    jobs = [{"id": f"J{n}", "operations": [{"M1": 60}]} for n in range(6)]
    rush = {"id": "R", "priority": 10, "operations": [{"M1": 60}]}
    outcome = Outcome(small_plant([event(70, "job_added", job=rush)], jobs=jobs), tmp_path).assert_safe_and_finished()
    assert [line["job"] for line in outcome.lines("op_start")].index("R") <= 2


@pytest.mark.parametrize("at", [1, 10, 30], ids=["queued", "on a vehicle", "on a machine"])
def test_a_cancelled_job_frees_its_vehicle(tmp_path, at):
    jobs = [{"id": "J1", "operations": [{"M1": 30}]}, {"id": "J2", "release": 40, "operations": [{"M1": 5}]}]
    plant = small_plant([event(at, "job_cancelled", job="J1")], jobs=jobs, vehicles={"agv1": {"start": "p1"}})
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert len(outcome.lines("pick")) == len(outcome.lines("drop"))
    assert [line["job"] for line in outcome.lines("drop", node="out")] == ["J2"]


def test_a_closed_lane_is_not_entered(tmp_path):
    outcome = Outcome(small_plant([event(0, "lane_closed", lane=["b", "a"])]), tmp_path).assert_safe_and_finished()
    poses = [pose for line in outcome.lines("poses") for pose in line["vehicles"].values()]
    assert not any(0.1 < x < 7.9 and abs(y) < 0.1 for x, y, _ in poses)


def with_agv1_first(happening):
    plant = small_plant([happening])
    plant.shop["jobs"][0] |= {"vehicles": ["agv1"], "priority": 100, "operations": [{"M1": 20}]}
    return plant


def test_the_others_work_around_a_vehicle_that_is_down_for_good(tmp_path):
    outcome = Outcome(with_agv1_first(event(12, "vehicle_down", vehicle="agv1")), tmp_path)
    assert 1 < outcome.position("agv1", 12)[0] < 7
    ((stranded, why),) = outcome.watch.hopeless_jobs().items()
    assert [line["job"] for line in outcome.lines("pick", vehicle="agv1")] == [stranded]
    assert "stranded with agv1" in why
    assert outcome.watch.state.tally.done == 2


def test_a_stalled_vehicle_does_not_stall_the_floor(tmp_path):
    outcome = Outcome(with_agv1_first(event(12, "vehicle_stalled", vehicle="agv1", duration=300)), tmp_path)
    assert (
        len([line for line in outcome.assert_safe_and_finished().lines("drop", vehicle="agv2") if line["t"] < 300]) >= 2
    )


def test_idle_vehicles_park_even_from_the_middle_of_the_floor(tmp_path):
    jobs = [{"id": "J1", "release": 60, "operations": [{"M1": 5}]}]
    outcome = Outcome(small_plant(vehicles={"agv1": {"start": "b"}, "agv2": {"start": "m1"}}, jobs=jobs), tmp_path)
    outcome.assert_safe_and_finished()
    assert sorted(outcome.position(name, 40) for name in ("agv1", "agv2")) == [[0, -2], [0, 8]]


def test_a_vehicle_under_its_reserve_charges_first(tmp_path):
    outcome = Outcome(small_plant(vehicles={"agv1": {"start": "p1", "charge": 0.05}}), tmp_path)
    assert outcome.assert_safe_and_finished().lines("charge_end")[0]["t"] < outcome.lines("pick")[0]["t"]


def test_a_long_wait_does_not_flatten_a_parked_vehicle(tmp_path):
    vehicles = {"agv1": {"start": "p1", "charge": 0.2}, "agv2": {"start": "p2", "charge": 0.2}}
    jobs = [{"id": "J1", "release": 1800, "operations": [{"M1": 5}]}]
    outcome = Outcome(small_plant(vehicles=vehicles, jobs=jobs), tmp_path).assert_safe_and_finished()
    assert outcome.run.plant.world.measures.lowest_charge > 0.1


def test_a_vehicle_parked_on_the_only_charger_makes_way(tmp_path):
    vehicles = {"agv1": {"start": "c1"}, "agv2": {"start": "p2", "charge": 0.1}}
    jobs = [{"id": "J1", "release": 200, "operations": [{"M1": 5}]}]
    outcome = Outcome(small_plant(parking=["c1", "p2"], vehicles=vehicles, jobs=jobs), tmp_path)
    assert outcome.assert_safe_and_finished().lines("charge_end", vehicle="agv2")[0]["t"] < 200


@pytest.mark.parametrize(
    "changes",
    [
        {"sink": None},
        {"sink": "raw"},
        {"source": "m1", "sink": "m2"},
        {"machines": {"M1": {"node": "m1"}, "M2": {"node": "m1"}}},
        {"chargers": ["raw"], "vehicles": {"agv1": {"start": "p1", "charge": 0.15}, "agv2": {"start": "raw"}}},
        {"machines": {"M1": {"node": "b"}, "M2": {"node": "c"}}},
        {"vehicle_model": {"speed": 2.5, "radius": 0.5}, "chargers": None},
    ],
    ids=[
        "no sink",
        "sink is source",
        "ends are docks",
        "shared dock",
        "charger on dock",
        "docks on lanes",
        "no battery",
    ],
)
def test_unusual_shops_finish(tmp_path, changes):
    assert Outcome(small_plant(**changes), tmp_path, noise=0.3).assert_safe_and_finished().watch.state.tally.done == 3


def test_slow_work_makes_the_planner_re_plan_for_drift(tmp_path):
    assert Outcome(small_plant(), tmp_path, noise=2.0).assert_safe_and_finished().watch.reasons["drift"] > 0


def test_a_falling_battery_makes_the_planner_re_plan(tmp_path):
    plant = small_plant(vehicles={"agv1": {"start": "p1", "charge": 0.251}})
    assert Outcome(plant, tmp_path).assert_safe_and_finished().watch.reasons["low_battery"] > 0


def test_the_plant_lets_a_bad_controller_crash_its_vehicles(tmp_path):
    """Otherwise no run could show that the real controller is safe."""
    shop = site_of(small_plant(), tmp_path).shop
    plant = Plant(shop, World.at_start(shop), [], noise=0, seed=0)
    for name, start, goal in (("agv1", -2, 8), ("agv2", 8, -2)):
        plant.obey(Route(name, 1, 1, (Step(0, 0, start, "", 1, 0, 0), Step(1, 0, goal, "", 1, 10, None)), ()))
    for _ in range(100):
        plant.tick()
    assert math.isclose(plant.world.measures.closest, 0, abs_tol=0.01)


def test_a_trace_changes_nothing_and_a_seed_repeats_imperfect_sensors_too(tmp_path):
    faults = SensorFaults.parse("noisy")
    traced = Outcome(small_plant(), tmp_path, noise=0.3, seed=4, sensors=faults).run
    plain = VirtualRun(traced.site, [], RunSettings(seed=4, noise=0.3, iterations=20_000, sensors=faults))
    plain.run()
    assert plain.plant.world == traced.plant.world


@pytest.mark.parametrize("kind", KINDS)
def test_skipping_needless_steps_costs_the_fleet_next_to_no_time(tmp_path, kind):
    """A lone vehicle, so that no toss-up between two changes the rest of the run."""
    site = site_of(random_plant(kind, 3, vehicles=1, jobs=4), tmp_path)
    stepped, leapt = (VirtualRun(site, [], RunSettings("dispatch")) for _ in range(2))
    while not stepped.watch.finished:
        stepped.cycle()
    assert leapt.run().state.tally.exit_time == pytest.approx(stepped.watch.state.tally.exit_time, rel=0.03)


def test_a_long_plan_is_not_made_again_for_every_small_drift(tmp_path):
    outcome = Outcome(
        small_plant(jobs=[{"id": f"J{n}", "operations": [{"M1": 500}]} for n in range(12)]), tmp_path, noise=0.1
    ).assert_safe_and_finished()
    assert outcome.watch.reasons["drift"] <= 4
