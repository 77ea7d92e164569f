import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit, minimize
from scipy.stats import norm

from planning.chargers import Friis, dbm_of
from planning.errors import InputError
from planning.link_budget import HARVESTERS
from planning.studies.calibration import Measurements, fit_friis

PRIOR = Friis(alpha=0.004, beta_m=0.2316, range_m=10.0, draw_w=5.0)
TRUTH = replace(PRIOR, alpha=0.002, beta_m=0.4)
CURVE = HARVESTERS["P2110B"].efficiency
NEAR_M, FAR_M = np.geomspace(0.3, 3, 12), np.linspace(0.3, 7, 20)


def measure(truth, distance_m, scatter_db, seed=0, sensors=None, gain=1.0):
    noise = 10 ** (np.random.default_rng(seed).normal(0, scatter_db, len(distance_m)) / 10)
    stored_w = truth.power_w(distance_m, gain * noise)
    return Measurements(sensors or ("",) * len(distance_m), distance_m, stored_w, np.full(len(noise), np.nan))


def test_the_fit_is_least_squares_in_decibels():
    """It agrees with scipy's general fitter."""
    measured = measure(TRUTH, NEAR_M, 1.0)
    expected, _ = curve_fit(
        lambda d, alpha, beta: dbm_of(alpha / (d + beta) ** 2),
        NEAR_M,
        dbm_of(measured.stored_w),
        (0.002, 0.4),
    )
    charger = fit_friis(measured, PRIOR).charger
    assert (charger.alpha, charger.beta_m) == pytest.approx(expected, rel=0.01)


def test_zeros_enter_the_likelihood_as_bounds():
    """It agrees with a direct search of the censored likelihood."""
    truth = replace(TRUTH, efficiency=CURVE)
    measured = measure(truth, FAR_M, 1.5)
    level = dbm_of(TRUTH.power_w(FAR_M)) + np.random.default_rng(0).normal(0, 1.5, len(FAR_M))
    zero = measured.stored_w == 0
    assert zero.sum() >= 4

    def cost(p):
        mean = p[0] - 20 * np.log10(FAR_M + abs(p[1]))
        return -np.where(zero, norm.logcdf(-12, mean, abs(p[2])), norm.logpdf(level, mean, abs(p[2]))).sum()

    alpha_dbm, beta_m, _ = minimize(cost, (3, 0.4, 1.5), method="Nelder-Mead").x
    charger = fit_friis(measured, replace(PRIOR, efficiency=CURVE)).charger
    assert (dbm_of(charger.alpha), charger.beta_m) == pytest.approx((alpha_dbm, beta_m), abs=0.03)


@pytest.mark.parametrize(
    ("curve", "distance_m", "gains"),
    [
        ((), NEAR_M, (1,)),
        ((), NEAR_M[::3], (0.5, 1, 2)),
        pytest.param(CURVE, FAR_M, (1,), marks=pytest.mark.slow),
    ],
)
def test_the_intervals_cover_as_often_as_they_say(curve, distance_m, gains):
    """Over 400 noisy surveys, 95 % intervals hold the truth neither much less nor much more often."""
    truth, prior = replace(TRUTH, efficiency=curve), replace(PRIOR, efficiency=curve)
    sensors, hits = tuple(str(gain) for gain in gains for _ in distance_m), []
    for seed in range(400):
        measured = measure(
            truth, np.tile(distance_m, len(gains)), 1.0, seed, sensors, np.repeat(gains, len(distance_m))
        )
        fit = fit_friis(measured, prior)
        spans = (fit.alpha_interval, fit.beta_interval_m, fit.band_dbm(np.array([1.0])))
        true = (truth.alpha, truth.beta_m, dbm_of(TRUTH.power_w(1.0)))
        hits.append([bool(low <= value <= high) for (low, high), value in zip(spans, true, strict=True)])
    print(np.mean(hits, axis=0))
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.03)


def test_one_distance_leaves_beta_open_and_says_so():
    """The prior's beta_m stays, and the model is still right where it was measured."""
    fit = fit_friis(measure(TRUTH, np.full(6, 1.0), 0.1), PRIOR)
    assert fit.beta_interval_m == (0, math.inf)
    assert fit.charger.beta_m == PRIOR.beta_m
    assert fit.charger.power_w(1.0) == pytest.approx(TRUTH.power_w(1.0), rel=0.03)
    assert "cannot pin down beta_m" in fit.notes[0]


def test_without_a_curve_zeros_end_the_range():
    """They do not drag the fit down."""
    measured = measure(TRUTH, NEAR_M, 0)
    measured.stored_w[-2:] = 0
    charger = fit_friis(measured, PRIOR).charger
    assert (charger.alpha, charger.range_m) == pytest.approx((TRUTH.alpha, NEAR_M[-3]), rel=1e-3)


def test_each_sensor_gets_its_gain_and_a_dead_one_is_left_out():
    """A gain that the site already states is not counted again in alpha."""
    sensors = tuple(name for name in "abc" for _ in NEAR_M)
    measured = measure(TRUTH, np.tile(NEAR_M, 3), 0, 0, sensors, np.repeat([6, 0.5, 0], 12))
    fit = fit_friis(measured, PRIOR, {"a": 3})
    assert fit.charger.alpha == pytest.approx(TRUTH.alpha, rel=1e-3)
    assert fit.gains == pytest.approx({"a": 6, "b": 0.5}, rel=1e-3)
    assert "never stored anything: c" in fit.notes[0]


@pytest.mark.parametrize(("gain", "least_m"), [(8, 0.4), (0.5, 0.2)])
def test_the_least_distance_grows_with_the_field_and_never_shrinks(gain, least_m):
    """Four times the stated power doubles it."""
    fit = fit_friis(measure(TRUTH, NEAR_M, 0, gain=gain), replace(PRIOR, least_distance_m=0.2))
    assert fit.charger.least_distance_m == pytest.approx(least_m, rel=1e-3)


def test_too_few_measurements_are_refused():
    """Two points fit any model exactly."""
    with pytest.raises(InputError, match="needs 3 measurements above zero"):
        fit_friis(measure(TRUTH, NEAR_M[:2], 0), PRIOR)
