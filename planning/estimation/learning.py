"""Learn what the charger really delivers, from what the sensors say that they stored.

The stated model gets two corrections. Each sensor has a gain, and the gains scatter around a common one. And
the harvester may have a knee, below which it stores much less than stated. Both are few enough to keep the
likelihood of every candidate on a grid, so there is nothing to converge and nothing to start from.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from planning.chargers import Charger, Contact, Friis, dbm_of
from planning.common.values import Floats, Indices, Mask
from planning.site import Site

GAINS_DB = np.arange(-30.0, 12.1, 0.5)
COMMON_DB = np.arange(-15.0, 6.1, 0.5)
DISTANCE_BINS = 40
SCATTER_DB = 3.0
# No sensor is planned for as if it were weaker than this beside the others: the stop would never end.
WEAKEST_DB = -12.0
_COMMON_SPREAD_DB = 4.0
_KNEE_WIDTHS_DB = (1.5, 3.0)
_MOST_KNEES = 6
# How much more likely a knee must make the reports, as a logarithm, before it is believed.
_KNEE_DOUBT = 4.0
# Pose, timing and fading: one observation is good to about this share, and a few are plain wrong.
_RELATIVE_ERROR = 0.15
_OUTLIERS = 0.01
_MEMORY = 0.9
_DEAD_BAND_DB = 0.6


@dataclass(frozen=True)
class _Knee:
    level_dbm: float
    width_db: float


@dataclass(frozen=True, eq=False)
class Observations:
    """What each of the sensors `who` stored from one exposure, give or take `error_j`.

    `doubt` is the chance that the beam's edge fell on the other side of it than was thought. A `weight` under 1
    marks a repeat from the same stop, whose errors are the same. A sensor that `filled` could have stored more.
    """

    who: Indices
    exposures: Floats
    gained_j: Floats
    error_j: Floats
    doubt: Floats
    weight: Floats
    filled: Mask


def _with_knee(charger: Friis, knee: _Knee) -> Friis:
    levels = knee.level_dbm + knee.width_db * np.array([-30, -8, -6, -4, -3, -2, -1, 0, 1, 2, 3, 5, 8])
    levels = np.union1d(levels, [dbm for dbm, _ in charger.efficiency])
    levels = levels[charger.efficiency_at(levels) > 0]
    share = charger.efficiency_at(levels) / (1 + np.exp((knee.level_dbm - levels) / knee.width_db))
    return replace(charger, efficiency=tuple(zip(levels.tolist(), (100 * share).tolist(), strict=True)))


def _candidates(charger: Charger) -> list[Charger]:
    if isinstance(charger, Contact):
        return [charger]
    ends_m = np.array([charger.range_m, max(charger.least_distance_m, 0.1 * charger.range_m)])
    far_dbm, near_dbm = dbm_of(charger.alpha / (ends_m + charger.beta_m) ** 2).tolist()
    if near_dbm - far_dbm < 6:
        return [charger]  # A knee could not be told from a gain.
    levels = np.linspace(far_dbm - 3, near_dbm - 3, _MOST_KNEES).tolist()
    return [
        charger,
        *(_with_knee(charger, _Knee(level, width)) for level in levels for width in _KNEE_WIDTHS_DB),
    ]


class Learner:
    """An exposure is a row of seconds in the beam, by distance: see `exposure`."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._chargers = _candidates(site.charger)
        beta_m = site.charger.beta_m if isinstance(site.charger, Friis) else 1.0
        self._bins_m = np.geomspace(beta_m, site.charger.range_m + 1.001 * beta_m, DISTANCE_BINS) - beta_m
        self._watts = np.stack([self._table(charger) for charger in self._chargers], axis=1)
        scatter = np.exp(-0.5 * ((GAINS_DB[:, None] - COMMON_DB) / SCATTER_DB) ** 2)
        # The floor lets one broken sensor stand apart without dragging the common gain down.
        self._scatter = scatter / scatter.sum(axis=0) + 2e-4
        self._support = np.tile(-0.5 * (COMMON_DB / _COMMON_SPREAD_DB) ** 2, (len(self._chargers), 1))
        self._support[1:] -= _KNEE_DOUBT
        self._likelihood: dict[int, Floats] = {}
        self._evidence: dict[int, Floats] = {}
        self._knee, self._common = 0, int(np.flatnonzero(COMMON_DB == 0)[0])
        self.gain_db = dbm_of(site.sensors.gain * 1e-3).clip(GAINS_DB[0])
        self._stated_db = self.gain_db.copy()

    @property
    def common_db(self) -> float:
        return float(COMMON_DB[self._common])

    @property
    def common_gain(self) -> float:
        return 10 ** (self.common_db / 10)

    def unexplained_db(self, who: Indices) -> Floats:
        """Each sensor's gain, less the common one and its own stated one."""
        return np.asarray(self.gain_db[who] - self._stated_db[who] - self.common_db)

    def site(self) -> Site:
        """The site as learnt so far."""
        site, charger, common = self._site, self._chargers[self._knee], self.common_gain
        own_db = np.maximum(self.gain_db - self.common_db, np.minimum(self._stated_db, WEAKEST_DB))
        gain = np.where(site.sensors.gain > 0, 10 ** (own_db / 10), 0)
        if isinstance(charger, Contact):
            charger = replace(charger, power_w=charger.power_w * common)
        elif charger.power_w(charger.least_distance_m, common):
            charger = replace(charger, alpha=charger.alpha * common).within_sensitivity()
        return replace(site, charger=charger, sensors=replace(site.sensors, gain=gain))

    def exposure(self, distances_m: Floats) -> Floats:
        """A row for each distance: one second, shared between the two nearest bins."""
        at = np.interp(distances_m, self._bins_m, np.arange(DISTANCE_BINS))
        return np.asarray(np.maximum(1 - np.abs(at[:, None] - np.arange(DISTANCE_BINS)), 0))

    def expected_j(self, who: Indices, exposures: Floats) -> Floats:
        """By the model as learnt so far."""
        column = GAINS_DB[:-1].searchsorted(self.gain_db[who] - 0.25)
        return np.asarray((exposures * self._watts[:, self._knee, column].T).sum(axis=1))

    def usual_j(self, exposures: Floats) -> Floats:
        """The same for a sensor with the common gain."""
        return np.asarray(exposures @ self._watts[:, self._knee, GAINS_DB.searchsorted(self.common_db)])

    def observe(self, seen: Observations) -> bool:
        """Returns whether the model has changed."""
        # That a sensor filled as expected is no news, and counting it would drift every gain upwards.
        news = ~seen.filled
        if not news.all():
            news |= seen.gained_j > 1.3 * self.expected_j(seen.who, seen.exposures)
        rows, who = np.flatnonzero(news).tolist(), seen.who[news].tolist()
        for row, i in zip(rows, who, strict=True):
            # A stop exposes a sensor at one distance, so most bins are empty.
            bins = seen.exposures[row].nonzero()[0]
            joules = np.einsum("b,bkg->kg", seen.exposures[row, bins], self._watts[bins])
            gained_j = seen.gained_j[row]
            spread_j = np.hypot(seen.error_j[row], _RELATIVE_ERROR * (joules + max(gained_j, 0)) / 2)
            off_j = np.maximum(gained_j - joules, 0) if seen.filled[row] else gained_j - joules
            fits = np.exp(-0.5 * (off_j / spread_j) ** 2)
            # A miss explains storing nothing. Storing more needs doubtful time that was counted as unlit.
            excuse = seen.doubt[row] * (gained_j < 3 * seen.error_j[row]) + max(seen.doubt[row] - 1, 0)
            fit, weight = np.log(fits + _OUTLIERS + excuse), seen.weight[row]
            old = self._likelihood.get(i)
            self._note(i, weight * fit + (0 if old is None else _MEMORY**weight * old))
        return bool(who) and (self._choose_model(1.0) or self._update_gains(who))

    def _choose_model(self, lead: float) -> bool:
        """Change to another knee and common gain if they have this `lead` in likelihood, as a logarithm."""
        knee, common = divmod(int(self._support.argmax()), len(COMMON_DB))
        if self._support[knee, common] <= self._support[self._knee, self._common] + lead:
            return False
        self._knee, self._common = knee, common
        self.gain_db = self._stated_db + self.common_db
        self._update_gains(list(self._likelihood))
        return True

    def assume(self, sensor: int, share: float, distance_m: Floats) -> None:
        """From this one distance it stores about this share of what the others do."""
        self.forget(sensor)
        exposure = self.exposure(distance_m)[0]
        gain_db = np.interp(share * self.usual_j(exposure), exposure @ self._watts[:, self._knee], GAINS_DB)
        likelihood = np.tile(-0.5 * ((GAINS_DB - gain_db) / 1.5) ** 2, (len(self._chargers), 1))
        self._note(sensor, np.maximum(likelihood, -12.0))
        self._update_gains([sensor])

    def forget(self, sensor: int) -> None:
        if self._likelihood.pop(sensor, None) is not None:
            self._support -= self._evidence.pop(sensor)
            self._choose_model(1.0 if self._likelihood else 0.0)
        self.gain_db[sensor] = self._stated_db[sensor] + self.common_db

    def snapshot(self) -> dict[str, Floats]:
        likelihoods = np.array(list(self._likelihood.values()), np.float32)
        return {
            "model": self._watts[:, :, int(np.searchsorted(GAINS_DB, 0))],
            "choice": np.array([self._knee, self._common], float),
            "observed": np.array(list(self._likelihood), float),
            "likelihoods": likelihoods,
            "gain_db": self.gain_db.copy(),
            "stated_db": self._stated_db,
        }

    def restore(self, saved: Mapping[str, Floats], rows: Indices, who: Indices) -> bool:
        """The sensors `who` take those rows of a snapshot. Corrections to another stated model are no use."""
        model = self._watts[:, :, int(np.searchsorted(GAINS_DB, 0))]
        if saved["model"].shape != model.shape or not np.allclose(saved["model"], model, rtol=1e-9, atol=0):
            return False
        same = saved["stated_db"][rows] == self._stated_db[who]
        rows, who = rows[same], who[same]
        self._knee, self._common = map(int, saved["choice"])
        self.gain_db = self._stated_db + self.common_db
        self.gain_db[who] = saved["gain_db"][rows]
        sensors = dict(zip(rows.tolist(), who.tolist(), strict=True))
        for row, likelihood in zip(saved["observed"].tolist(), saved["likelihoods"], strict=True):
            if (i := sensors.get(int(row))) is not None:
                self._note(i, likelihood.astype(float))
        return bool(len(saved["observed"]))

    def _table(self, charger: Charger) -> Floats:
        gains = 10 ** (GAINS_DB / 10)
        if isinstance(charger, Contact):
            return np.tile(charger.power_w * gains, (DISTANCE_BINS, 1))
        return charger.power_w(self._bins_m[:, None], gains)

    def _prior(self, sensor: int) -> Floats:
        """The chance of each gain under each common gain, centred on what the site says of this sensor."""
        shift = round(self._stated_db[sensor] / 0.5)
        return (
            np.asarray(self._scatter[(np.arange(len(GAINS_DB)) - shift).clip(0, len(GAINS_DB) - 1)])
            if shift
            else self._scatter
        )

    def _note(self, sensor: int, likelihood: Floats) -> None:
        """Replace a sensor's likelihood, and its evidence for each knee and common gain."""
        evidence = np.log(np.exp(likelihood - likelihood.max()) @ self._prior(sensor) + 1e-300)
        self._support += evidence - self._evidence.get(sensor, 0)
        self._likelihood[sensor], self._evidence[sensor] = likelihood, evidence

    def _update_gains(self, who: list[int]) -> bool:
        changed = False
        for i in who:
            likelihood = self._likelihood[i][self._knee]
            weight = np.exp(likelihood - likelihood.max()) * self._prior(i)[:, self._common]
            best = int(weight.argmax())
            near = slice(max(best - 4, 0), best + 5)
            gain_db = float(weight[near] @ GAINS_DB[near] / weight[near].sum())
            if abs(gain_db - self.gain_db[i]) > _DEAD_BAND_DB:
                self.gain_db[i], changed = gain_db, True
        return changed
