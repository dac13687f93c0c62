"""The simulated plant by itself: its leaps, and its imperfect sensors."""

import statistics

import pytest

from agv_scheduler.model.commands import MachineCommand, Route, Step
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.sensor_faults import SensorFaults
from agv_scheduler.sim.plant import Plant, World
from support import site_of, small_plant

CORNER = Step(0, 0, -2, "p1", 1, 0, 0), Step(1, 0, 0, "a", 1, 0, 0), Step(2, 80, 0, "", 1, 0, None)


def driving(folder, noise=0.0, faults=None):
    shop = site_of(small_plant(), folder).shop
    plant = Plant(shop, World.at_start(shop), [], noise, seed=3, faults=faults)
    plant.obey(Route("agv1", 1, 2, CORNER, ()))
    return plant


def test_leaps_leave_the_plant_where_ticks_do(tmp_path):
    ticked, leapt = driving(tmp_path, 0.3), driving(tmp_path, 0.3)
    while ticked.time < 50:
        ticked.tick()
    while leapt.time < 50:
        leapt.leap(50, {})
    for name, body in ticked.world.vehicles.items():
        other = leapt.world.vehicles[name]
        assert (other.x, other.y, other.charge) == pytest.approx((body.x, body.y, body.charge))
    assert leapt.world.measures.closest == pytest.approx(ticked.world.measures.closest)


def test_a_leap_stops_for_a_wanted_step_and_for_the_end_of_an_operation(tmp_path):
    plant, heard = driving(tmp_path, 0.3), {}
    plant.obey(MachineCommand(1, "M1", "J1", 0, 5.0))
    ends = plant.world.machines["M1"].time_left
    while plant.time < 10:
        readings = plant.leap(10, {"agv1": 1})
        heard.setdefault(
            getattr(readings.vehicles.get("agv1"), "step", 0), (plant.time, plant.world.vehicles["agv1"].x)
        )
        heard.setdefault(getattr(readings.machines.get("M1"), "phase", ""), plant.time)
    assert heard[1][1] <= 0.2
    assert 0 <= heard["done"] - ends <= 0.2


def test_imperfect_sensors_spoil_the_readings_and_leave_the_truth_alone(tmp_path):
    plant = driving(tmp_path, faults=SensorFaults(0.05, 0.6, 4, 10, 0.04, 0.02))
    body, lags, charges, missed = plant.world.vehicles["agv1"], [], [], 0
    while plant.time < 80:
        plant.tick()
        readings = plant.tick()
        missed += "agv1" not in readings.poses
        if plant.time > 5 and "agv1" in readings.poses:
            lags.append(body.x - readings.poses["agv1"].x)
            charges += [(body.charge, readings.charges["agv1"])] if "agv1" in readings.charges else []
    assert (body.x, body.y) == pytest.approx((78, 0))
    assert (statistics.mean(lags), statistics.stdev(lags)) == pytest.approx((0.6, 0.05), abs=0.01)
    assert all(0.04 <= true - read < 0.06 and round(50 * read, 6).is_integer() for true, read in charges)
    assert len(charges) > 40
    assert 10 < missed < 150


def test_a_preset_can_be_changed_key_by_key():
    assert SensorFaults.parse("noisy, dropout=0") == SensorFaults(0.02, 0.3, 0, 120, 0.04, 0.01)
    assert SensorFaults.parse("") is None


@pytest.mark.parametrize(
    "text", ["pose_nois=1", "dropout", "dropout=-1", "dropout=nan", "battery_sag=4", "dropout_period=0"]
)
def test_a_bad_sensor_fault_is_refused_by_name(text):
    with pytest.raises(InputError, match=text.partition("=")[0]):
        SensorFaults.parse(text)
