"""The state of charge and the drain, from readings that sag and come in steps."""

import math
import random

from hypothesis import given
from hypothesis import strategies as st

from agv_scheduler.fleet.router.gauge import ChargeGauge
from agv_scheduler.model.shop import Battery

BATTERY = Battery.from_watts(capacity=200, loaded=300, empty=150, idle=20, charge_rate=900).as_fractions()
SENSORS = {"seed": st.integers(0, 10**6), "sag": st.floats(0, 0.08), "step": st.sampled_from([1e-7, 0.01, 0.05])}


def discharge(seed, sag, step, drain, sigma=0.0):
    """Yield the true level and the gauge, each second of a discharge in random stints."""
    rng, gauge, level, now = random.Random(seed), ChargeGauge(BATTERY), 1.0, 0
    while level > 0.15:
        activity = rng.choice(["idle", "empty", "loaded"])
        for _ in range(rng.randint(5, 60)):
            level, now = level - drain * getattr(BATTERY, activity), now + 1
            sensed = level - sag * (activity != "idle") + (rng.gauss(0, sigma) if sigma else 0.0)
            gauge.update(math.floor(sensed / step) * step, activity, now)
            yield level, gauge


@given(**SENSORS)
def test_a_healthy_battery_never_looks_worn_and_its_level_is_known_to_a_step(seed, sag, step):
    for level, gauge in discharge(seed, sag, step, drain=1.0):
        assert gauge.drain < 1.1
        assert -sag - step - 1e-6 <= gauge.level - level <= step + 0.005


@given(**SENSORS, drain=st.floats(1.35, 2.5))
def test_a_worn_battery_is_found_out_within_one_discharge(seed, sag, step, drain):
    *_, (_, gauge) = discharge(seed, sag, step, drain)
    assert 1.2 < gauge.drain < 1.1 * drain


@given(st.integers(0, 10**6), st.floats(0.001, 0.01), st.sampled_from([1.0, 2.0]))
def test_noise_on_the_readings_neither_fakes_nor_hides_a_worn_battery(seed, sigma, drain):
    worst = max(gauge.drain for _, gauge in discharge(seed, 0.03, 0.01, drain, sigma))
    assert (worst > 1.2) == (drain > 1)


def test_setting_out_does_not_lower_the_level():
    gauge = ChargeGauge(BATTERY)
    for now in range(30):
        gauge.update(0.5 - 0.05 * (now >= 10), "empty" if now >= 10 else "idle", now)
    assert gauge.level > 0.49
