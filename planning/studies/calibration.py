"""Fit the Friis model to measurements, in decibels, with intervals from the profile likelihood.

For a given `beta_m` the model is linear, so the fit is a search along that one axis.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, stdtrit

from planning.chargers import Friis, dbm_of
from planning.common.values import Floats, Indices, Mask
from planning.errors import InputError

CONFIDENCE = 0.95
LEAST_MEASUREMENTS = 3
# No instrument is better, and it keeps the likelihood of exact data finite.
_LEAST_SCATTER_DB = 0.005
_BETAS_M = np.geomspace(1e-3, 1e3, 121)


@dataclass(frozen=True, eq=False)
class Measurements:
    """Each row has `stored_w` or `rx_dbm`, and NaN for the other. A sensor without a name is ""."""

    sensors: tuple[str, ...]
    distance_m: Floats
    stored_w: Floats
    rx_dbm: Floats


@dataclass(frozen=True, eq=False)
class _Sample:
    """`level_dbm` is what arrived or, in a `silent` row, the threshold that it stayed under."""

    distance_m: Floats
    level_dbm: Floats
    silent: Mask
    group: Indices


@dataclass(frozen=True, eq=False)
class _Profile:
    """The best fit at each `beta_m`. `offsets_dbm` has a column for each group: its alpha, in dBm·m²."""

    beta_m: Floats
    offsets_dbm: Floats
    scatter_db: Floats
    deviance: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """An interval that the data leave open ends at 0 or infinity. `gains` is empty unless sensors differ.

    `region` has rows of beta_m and the least and most alpha, in dBm·m², that the data allow with it.
    """

    charger: Friis
    alpha_interval: tuple[float, float]
    beta_interval_m: tuple[float, float]
    scatter_db: float
    gains: Mapping[str, float]
    notes: tuple[str, ...]
    region: Floats

    def band_dbm(self, distance_m: Floats) -> tuple[Floats, Floats]:
        """The confidence interval of `alpha / (d + beta_m)²` at each distance."""
        beta_m, low, high = self.region.T[:, :, None]
        loss_db = _loss_db(distance_m, beta_m)
        return (low - loss_db).min(axis=0), (high - loss_db).max(axis=0)


def arriving_dbm(measured: Measurements, charger: Friis) -> Floats:
    """What arrived in each row, by undoing the charger's efficiency curve. NaN where nothing was stored."""
    level_dbm = dbm_of(measured.stored_w)
    if charger.efficiency:
        grid_dbm = np.arange(_threshold_dbm(charger), 60, 0.01)
        stored_w = np.maximum.accumulate(1e-3 * 10 ** (grid_dbm / 10) * charger.efficiency_at(grid_dbm))
        level_dbm = np.interp(measured.stored_w, stored_w, grid_dbm)
    level_dbm = np.where(measured.stored_w > 0, level_dbm, np.nan)
    return np.where(np.isnan(measured.rx_dbm), level_dbm, measured.rx_dbm)


def fit_friis(measured: Measurements, prior: Friis, known_gains: Mapping[str, float] | None = None) -> Fit:
    """`prior` gives all that is not fitted, and `beta_m` where the data cannot."""
    known = np.array([(known_gains or {}).get(name) or 1.0 for name in measured.sensors])
    sample, names, notes = _sample(measured, prior, 10 * np.log10(known))
    heard = ~sample.silent
    count, counts = int(heard.sum()), np.bincount(sample.group[heard])
    freedom = count - len(counts) - 1
    # Without silent rows, this limit makes the likelihood ratio the exact t test.
    limit = count * math.log1p(stdtrit(freedom, (1 + CONFIDENCE) / 2) ** 2 / freedom)
    profile = _search(sample, limit)
    slack = limit - (profile.deviance - profile.deviance.min())
    inside = slack >= 0
    weight = count * float((1 / counts).sum()) / len(counts) ** 2
    half_db = profile.scatter_db[inside] * np.sqrt(weight * np.expm1(slack[inside] / count))
    centre_dbm, betas_m = profile.offsets_dbm[inside].mean(axis=1), profile.beta_m[inside]
    region = np.column_stack([betas_m, centre_dbm - half_db, centre_dbm + half_db])

    open_below, open_above = betas_m[0] <= _BETAS_M[0], betas_m[-1] >= _BETAS_M[-1]
    beta_m = float(profile.beta_m[np.argmin(profile.deviance)])
    if open_below or open_above:
        beta_m = float(np.clip(prior.beta_m, betas_m[0], betas_m[-1]))
        notes.append(_unpinned(beta_m, betas_m, open_above))
    best = _profile(sample, np.array([beta_m]))
    alpha_dbm = float(best.offsets_dbm.mean())
    gains = {
        name: float(known[measured.sensors.index(name)] * 10 ** ((offset_dbm - alpha_dbm) / 10))
        for name, offset_dbm in zip(names, best.offsets_dbm[0], strict=False)
    }
    return Fit(
        charger=_charger(prior, measured, _watts(alpha_dbm), beta_m),
        alpha_interval=(_watts(region[:, 1].min()), math.inf if open_above else _watts(region[:, 2].max())),
        beta_interval_m=(0.0 if open_below else betas_m[0], math.inf if open_above else betas_m[-1]),
        scatter_db=float(best.scatter_db[0]) * math.sqrt(count / freedom),
        gains=gains,
        notes=tuple(notes),
        region=region,
    )


def _watts(dbm: float) -> float:
    return 1e-3 * math.pow(10, min(dbm, 1000) / 10)


def _loss_db(distance_m: Floats, beta_m: Floats) -> Floats:
    return np.asarray(20 * np.log10(distance_m + beta_m))


def _threshold_dbm(charger: Friis) -> float:
    first = next(i for i, (_, percent) in enumerate(charger.efficiency) if percent)
    return charger.efficiency[max(first - 1, 0)][0]


def _sample(measured: Measurements, prior: Friis, known_db: Floats) -> tuple[_Sample, list[str], list[str]]:
    """The usable rows, the sensors that get a gain of their own, and what to tell the user."""
    if not prior.efficiency and not np.isnan(measured.rx_dbm).all():
        raise InputError(
            "Received power does not say what is stored. Name the part, as in --harvester P2110B."
        )
    level_dbm, sensors = arriving_dbm(measured, prior), np.array(measured.sensors)
    silent, notes = np.isnan(level_dbm), []
    if (~silent).sum() < LEAST_MEASUREMENTS:
        raise InputError(
            f"A fit needs {LEAST_MEASUREMENTS} measurements above zero, and there are {(~silent).sum()}."
            " Measure nearer, with the antenna facing the sensor."
        )
    used = np.isin(sensors, sensors[~silent])
    if dead := sorted(set(sensors[~used].tolist())):
        notes.append(f"Left out, as they never stored anything: {', '.join(dead)}. Check their antennas.")
    if zeros := int((silent & used).sum()):
        if prior.efficiency:
            level_dbm[silent] = threshold_dbm = _threshold_dbm(prior)
            notes.append(f"Zeros ({zeros}) count as less than the sensitivity of {threshold_dbm:g} dBm.")
        else:
            used &= ~silent
            notes.append(f"Zeros ({zeros}) only limit range_m. With --harvester they would enter the fit.")
    names, group = np.unique(sensors[used], return_inverse=True)
    distance_m, heard = measured.distance_m[used], ~silent[used]
    spots = len(set(zip(group[heard].tolist(), distance_m[heard].tolist(), strict=True)))
    apart = len(names) > 1 and spots >= len(names) + 2
    if len(names) > 1 and not apart:
        notes.append("The sensors are taken to be alike. For a gain each, measure each at several distances.")
    sample = _Sample(distance_m, (level_dbm - known_db)[used], ~heard, group * apart)
    return sample, names.tolist() if apart else [], notes


def _search(sample: _Sample, limit: float) -> _Profile:
    """Close in on the values of beta_m that the data allow."""
    profile = _profile(sample, _BETAS_M)
    for _ in range(2):
        inside = np.flatnonzero(profile.deviance <= profile.deviance.min() + limit)
        low_m, high_m = profile.beta_m[np.clip([inside[0] - 1, inside[-1] + 1], 0, len(_BETAS_M) - 1)]
        profile = _profile(sample, np.geomspace(low_m, high_m, len(_BETAS_M)))
    return profile


def _profile(sample: _Sample, beta_m: Floats) -> _Profile:
    """Least squares, in which a silent row stands at its expected value (Tobin's model, solved by EM)."""
    silent, group = sample.silent, sample.group
    levels = sample.level_dbm + _loss_db(sample.distance_m, beta_m[:, None])
    members = group[:, None] == np.arange(group.max() + 1)
    mean_of = members / members.sum(axis=0)
    filled, unseen = levels.copy(), np.zeros(len(beta_m))
    for _ in range(60 if silent.any() else 1):
        offsets = filled @ mean_of
        expected = offsets[:, group]
        variance = (((filled - expected) ** 2).sum(axis=1) + unseen) / len(group) + _LEAST_SCATTER_DB**2
        scatter = np.sqrt(variance)[:, None]
        z = (levels - expected)[:, silent] / scatter
        mills = np.exp(-z * z / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
        filled[:, silent] = expected[:, silent] - scatter * mills
        unseen = variance * np.maximum(1 - z * mills - mills * mills, 0).sum(axis=1)
    misfit = ((levels - expected)[:, ~silent] ** 2 + _LEAST_SCATTER_DB**2).sum(axis=1) / variance
    deviance = (~silent).sum() * np.log(variance) + misfit - 2 * log_ndtr(z).sum(axis=1)
    return _Profile(beta_m, offsets, scatter[:, 0], deviance)


def _unpinned(beta_m: float, allowed_m: Floats, open_above: bool) -> str:
    if open_above:
        return (
            f"The data cannot pin down beta_m, nor alpha with it, so beta_m is set to {beta_m:.3g}. Trust the"
            " model only at the distances measured, or measure over a wider span of them."
        )
    return (
        f"The data cannot pin down beta_m, only that it is under {allowed_m[-1]:.3g}, so it is set to"
        f" {beta_m:.3g}. Measure nearer before you trust the model at shorter distances."
    )


def _charger(prior: Friis, measured: Measurements, alpha: float, beta_m: float) -> Friis:
    zero = (measured.stored_w <= 0) & np.isnan(measured.rx_dbm)
    furthest_m, range_m = float(measured.distance_m[~zero].max()), prior.range_m
    if not prior.efficiency and (measured.distance_m[zero] > furthest_m).any():
        range_m = min(range_m, furthest_m) or range_m
    # A stronger field reaches a receiver's damage level further out. A weaker one earns no discount.
    least_m = prior.least_distance_m * math.sqrt(max(alpha / prior.alpha, 1))
    fitted = replace(
        prior, alpha=alpha, beta_m=beta_m, range_m=max(range_m, least_m), least_distance_m=least_m
    )
    return fitted.within_sensitivity()
