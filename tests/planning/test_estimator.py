import numpy as np
import pytest

from planning.estimator import Estimator
from planning.site import Sensors

ONE = np.array([0])


def estimator(drain_w=0.0):
    return Estimator(Sensors.of([(0, 0)], capacity_j=1.0, energy_j=1.0, drain_w=drain_w))


def feed(estimate, times_s, levels_j):
    for at_s, level_j in zip(times_s, levels_j, strict=True):
        estimate.observe(at_s, ONE, np.array([level_j]))


@pytest.mark.parametrize("stated_w", [0.0, 1e-6, 1e-3])
@pytest.mark.parametrize("noise_j", [0.0, 0.02])
def test_the_drain_is_found_from_any_first_guess(stated_w, noise_j):
    estimate, times_s = estimator(stated_w), np.arange(0, 20000, 30.0)
    feed(estimate, times_s, 0.9 - 2e-5 * times_s + np.random.default_rng(0).normal(0, noise_j, len(times_s)))
    assert estimate.drain_w[0] == pytest.approx(2e-5, rel=0.35 if noise_j else 0.01)
    assert estimate.energy_j(21000)[0] == pytest.approx(0.48, abs=0.02)


def test_charging_and_a_swapped_battery_do_not_bias_the_drain():
    estimate, times_s = estimator(2e-5), np.arange(0, 3000, 30.0)
    feed(estimate, times_s, 0.3 - 2e-5 * times_s)
    estimate.add_inflow(2980, ONE, np.array([1e-2]))
    feed(estimate, [3000, 3030], [0.25, 0.26])
    estimate.add_inflow(3040, ONE, np.array([-1e-2]))
    feed(estimate, [3060, 3090, 3120], [0.27, 0.9, 0.8994])
    assert (estimate.drain_w[0], estimate.energy_j(3120)[0]) == pytest.approx((2e-5, 0.8994), rel=0.01)


def test_a_silent_sensor_is_credited_with_what_the_model_delivers():
    estimate = estimator(1e-3)
    estimate.add_inflow(2000, ONE, np.array([0.011]))
    estimate.add_inflow(2050, ONE, np.array([-0.011]))
    assert estimate.energy_j(2150)[0] == pytest.approx(0.4)
