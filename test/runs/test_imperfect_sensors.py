"""Noise, sag and short gaps neither raise false alarms nor hide true ones."""

from dataclasses import replace

import pytest

from agv_scheduler.model.sensor_faults import SensorFaults
from agv_scheduler.model.state import Pose
from support import Outcome, event, floor_plant, jobs, small_plant, tampering

POOR = SensorFaults(0.05, 0.5, 6.0, 30.0, 0.05, 0.05)
BAYS = "raw 0 0, a 5 0, b 10 0, m1 15 0, p1 5 9, p2 10 9", "raw-a a-b b-m1 a-p1 b-p2"


@pytest.mark.parametrize("seed", range(4))
def test_poor_sensors_raise_no_alarm_in_a_plant_without_faults(tmp_path, seed):
    fleet = {"agv1": {"start": "p1", "charge": 0.3}, "agv2": {"start": "p2", "charge": 0.6}}
    outcome = Outcome(small_plant(jobs=jobs(10, {"M1": 5}), vehicles=fleet), tmp_path, 0.3, seed, sensors=POOR)
    assert outcome.assert_safe_and_finished().alarms == {}
    assert outcome.lines("charge_end")
    assert not {"vehicle_down", "lanes_changed", "fleet_changed"} & set(outcome.watch.reasons)


@pytest.mark.parametrize("sigma", [0.02, 0.05, 0.1])
def test_pose_noise_does_not_hide_a_stuck_vehicle(tmp_path, sigma):
    stall = [event(0, "vehicle_stalled", vehicle="agv1", duration=2000)]
    plant = floor_plant(*BAYS, stall, parking=["p1", "p2"], vehicles=["p1", "p2"], jobs=jobs(1, {"M1": 5}))
    outcome = Outcome(plant, tmp_path, sensors=replace(POOR, pose_noise=sigma)).assert_safe_and_finished()
    assert list(outcome.alarms) == [("agv1", "no_progress")]
    assert outcome.alarms["agv1", "no_progress"][0] < 50


def test_a_wild_pose_now_and_then_does_not_put_a_vehicle_off_its_route(tmp_path):
    def glitch(readings, now):
        return replace(readings, poses=readings.poses | {"agv1": Pose(4, 3, 0)}) if now % 12 == 0 else readings

    assert Outcome(small_plant(), tmp_path, each_cycle=tampering(glitch)).assert_safe_and_finished().alarms == {}


def test_sag_and_steps_do_not_hide_a_worn_battery(tmp_path):
    def wear(run):
        run.plant.world.vehicles["agv1"].drain = 1.6

    outcome = Outcome(small_plant(jobs=jobs(12, {"M1": 5})), tmp_path, each_cycle=wear, sensors=POOR)
    assert list(outcome.assert_safe_and_finished().alarms) == [("agv1", "battery_drain")]


@pytest.mark.parametrize(("gap", "is_given_up"), [(5, False), (100, False), (200, True)])
def test_a_run_is_given_up_only_after_its_work_was_blocked_for_the_whole_grace(tmp_path, gap, is_given_up):
    def cut(run):
        run.link = lambda messages, now: [] if 300 <= now < 300 + gap else messages

    plant = small_plant(vehicles={"agv1": {"start": "p1", "charge": 0.1}}, jobs=jobs(1, {"M1": 5}))
    plant.shop["vehicle_model"]["battery"] |= {"capacity": 400, "charge_rate": 400}
    outcome = Outcome(plant, tmp_path, each_cycle=cut)
    assert outcome.lines("charge_start")[0]["t"] < 100 and not [p for p in outcome.lines("pick") if p["t"] < 300]
    assert outcome.watch.finished != is_given_up
    assert outcome.watch.state.time > 420


def test_a_vehicle_on_a_very_slow_lane_is_not_taken_for_stuck_and_the_lane_is_named(tmp_path):
    plant = floor_plant(*BAYS, parking=["p1"], vehicles=["p1"], jobs=jobs(1, {"M1": 5}))
    plant.lane_map["lanes"][2]["speed"] = 0.004
    outcome = Outcome(plant, tmp_path, sensors=SensorFaults(pose_noise=0.02)).assert_safe_and_finished()
    assert {key: cause for key, (_, cause) in outcome.alarms.items()} == {
        ("agv1", "slow_lane"): "it crawls along b - m1, which allows 0.004 m/s"
    }
