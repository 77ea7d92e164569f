"""Each sensor's energy and drain, estimated from its reports by a Kalman filter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from planning.estimation.rhythm import DAY_S, Rhythm
from planning.site import Sensors
from planning.values import Floats, Indices, Mask

# No reading is trusted to better than this share of the capacity.
LEAST_NOISE = 0.002
NOISE_MEMORY = 0.05
SURPRISE_SIGMAS = 4.0
# A gauge's step, as a share of the capacity: what is assumed until one is seen, and the most that is believed.
FIRST_STEP = 0.02
MOST_STEP = 0.15
STEP_MEMORY = 0.98
STEP_GROWTH = 1.25
BIAS_MEMORY = 0.3
ASTRAY_SIGMAS = 2.2


class Estimator:
    """Drain is learnt only between reports with no charging in them, so a wrong RF model cannot bias it.

    `heard_s` is when each sensor's newest level was read, and `alive_s` when it last gave any sign of life.
    """

    def __init__(self, sensors: Sensors, now_s: float = 0.0) -> None:
        count = len(sensors)
        self.heard_s = np.full(count, -np.inf)
        self._rhythm = Rhythm(count)
        self._known_s = np.full(count, -np.inf)
        self._capacity_j = sensors.capacity_j
        self._at_s = np.full(count, now_s)
        self._energy_j = sensors.energy_j.copy()
        self._drain_w = sensors.drain_w.copy()
        self._inflow_w = np.zeros(count)
        self._disturbed = np.ones(count, bool)
        self._noise_var = (LEAST_NOISE * sensors.capacity_j) ** 2
        self._energy_var = self._noise_var.copy()
        self._covariance = np.zeros(count)
        self._residual_j = np.zeros(count)
        self._reading_j = np.full(count, np.nan)
        self._repeated = np.zeros(count, bool)
        self._step_j = np.zeros(count)
        self._bias_j = np.zeros(count)
        self._coarse = np.zeros(count, bool)
        self._drain_var = np.where(sensors.drain_w > 0, sensors.drain_w, sensors.capacity_j / DAY_S) ** 2

    @property
    def drain_w(self) -> Floats:
        return np.maximum(self._drain_w, 0)

    @property
    def noise_j(self) -> Floats:
        """The standard error of one reading."""
        return np.sqrt(self._noise_var)

    @property
    def alive_s(self) -> Floats:
        return self._rhythm.last_s

    def silent(self, now_s: float, least_s: float = 0.0) -> Mask:
        """Who has reported before, and then not for several of its usual intervals, nor for `least_s`."""
        quiet_s = now_s - self._rhythm.last_s
        overdue: Mask = quiet_s > np.maximum(self._rhythm.patience_s, least_s)
        return np.asarray(overdue & (quiet_s < np.inf))

    def energy_j(self, now_s: float, who: Indices | slice = slice(None)) -> Floats:
        net_w = self._inflow_w[who] - np.maximum(self._drain_w[who], 0)
        level_j = self._energy_j[who] + net_w * (now_s - self._at_s[who])
        return np.asarray(np.minimum(np.maximum(level_j, 0), self._capacity_j[who]))

    def add_inflow(self, now_s: float, who: Indices, watts: Floats) -> None:
        """A robot starts to deliver this power, or with negative watts stops."""
        self._energy_j[who] = self.energy_j(now_s, who)
        self._at_s[who] = self._known_s[who] = now_s
        inflow_w = self._inflow_w[who] + watts
        self._inflow_w[who] = np.where(inflow_w > 1e-9 * np.abs(watts), inflow_w, 0)
        self._disturbed[who] = True

    def assume_flat(self, now_s: float, who: Indices) -> None:
        self._energy_j[who], self._at_s[who], self._disturbed[who] = 0.0, now_s, True

    def catch_up(self, now_s: float, who: Indices, reported_j: Floats, age_s: Floats | None = None) -> None:
        """Take levels that have waited in a queue. They are the newest, but their times would distort the drain."""
        at_s = now_s if age_s is None else now_s - np.where(np.isinf(age_s), 0, age_s)
        self._energy_j[who], self._disturbed[who] = reported_j, True
        self._at_s[who] = self.heard_s[who] = self._known_s[who] = at_s
        self._rhythm.begin_again(now_s, who)

    def snapshot(self, now_s: float) -> dict[str, Floats]:
        """A column for each thing that is known of a sensor, with times counted from now."""
        times, others = self._columns()
        saved = {name: column - now_s for name, column in times.items()}
        return (
            saved
            | {name: column.copy() for name, column in others.items()}
            | {"capacity_j": self._capacity_j}
        )

    def restore(
        self, saved: Mapping[str, Floats], rows: Indices, who: Indices, now_s: float, away_s: float
    ) -> None:
        """The sensors `who` take those rows of a snapshot made `away_s` ago, unless their capacity has changed."""
        same = saved["capacity_j"][rows] == self._capacity_j[who]
        rows, who = rows[same], who[same]
        times, others = self._columns()
        for name, column in times.items():
            column[who] = saved[name][rows] + (now_s - away_s)
        for name, column in others.items():
            column[who] = saved[name][rows]
        # Whatever was being transmitted has ended.
        lit = who[self._inflow_w[who] > 0]
        self.add_inflow(now_s - away_s, lit, -self._inflow_w[lit])
        if away_s:
            # It was we who were silent, and we cannot be sure for how long.
            self._disturbed[who] = True
            self._rhythm.begin_again(now_s, who[np.isfinite(self.alive_s[who])])

    def _columns(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The times, and the rest. These names are in stored files."""
        times = {
            "heard_s": self.heard_s,
            "known_s": self._known_s,
            "at_s": self._at_s,
            "alive_s": self.alive_s,
        }
        return times, self._rhythm.columns() | {
            "energy_j": self._energy_j,
            "drain_w": self._drain_w,
            "inflow_w": self._inflow_w,
            "disturbed": self._disturbed,
            "noise_var": self._noise_var,
            "energy_var": self._energy_var,
            "covariance": self._covariance,
            "drain_var": self._drain_var,
            "residual_j": self._residual_j,
            "reading_j": self._reading_j,
            "repeated": self._repeated,
            "step_j": self._step_j,
            "bias_j": self._bias_j,
            "coarse": self._coarse,
        }

    def hear(self, now_s: float, who: Indices) -> None:
        """Take a sign of life that came without a level."""
        if len(who):
            self._rhythm.beat(now_s, who, self._inflow_w[who] == 0)

    def observe(self, now_s: float, who: Indices, reported_j: Floats, age_s: Floats | None = None) -> None:
        """Take one report each from the sensors `who`, read `age_s` ago. An unknown age is infinite."""
        if age_s is not None and (undated := np.isinf(age_s)).any():
            self._guess(now_s, who[undated], reported_j[undated])
            who, reported_j, age_s = who[~undated], reported_j[~undated], age_s[~undated]
        # A sensor that lives on the beam reports faster while it is charged.
        self._rhythm.beat(now_s, who, self._inflow_w[who] == 0)
        if age_s is None:
            self._take(now_s, who, reported_j)
        else:
            # A level from before the last one, or from before a charge began or ended, would undo what is known.
            news = now_s - age_s >= self._known_s[who]
            self._take(now_s - age_s[news], who[news], reported_j[news])

    def _guess(self, now_s: float, who: Indices, reported_j: Floats) -> None:
        """A level of unknown age is better than the site file's, and worse than any other."""
        unknown = np.isinf(self._known_s[who]) & np.isinf(self.heard_s[who])
        who = who[unknown]
        self._energy_j[who] = reported_j[unknown]
        self._at_s[who] = self.heard_s[who] = self._rhythm.last_s[who] = now_s

    def _take(self, at_s: Floats | float, who: Indices, reported_j: Floats) -> None:
        before_j = self._reading_j[who]
        self._reading_j[who] = reported_j
        self.heard_s[who] = self._known_s[who] = at_s
        coarse = self._coarse[who] | (reported_j == before_j)
        if np.count_nonzero(coarse):
            news = ~coarse
            news[coarse] = self._read_steps(who[coarse], reported_j[coarse], before_j[coarse])
            who, reported_j = who[news], reported_j[news]
            at_s = self.heard_s[who]
        if len(who):
            self._filter(at_s, who, reported_j)

    def _read_steps(self, who: Indices, reported_j: Floats, before_j: Floats) -> Mask:
        """Learn the step of a gauge that repeats itself, and say which readings are news.

        A coarse gauge shows the drain only as it steps. Its repeats all share one rounding error, and as
        independent readings they would prove that there is no drain.
        """
        capacity_j, old_j, steady = self._capacity_j[who], self._step_j[who], ~self._disturbed[who]
        change_j = np.abs(reported_j - before_j)
        moved = change_j > 0
        repeat = steady & ~moved & (reported_j > 0)
        edge = self._repeated[who] & steady & moved & (change_j <= MOST_STEP * capacity_j)
        # Noise may carry a reading over two steps at once, so a known step grows only slowly.
        grown_j = np.where(old_j > LEAST_NOISE * capacity_j, STEP_GROWTH * old_j, change_j)
        step_j = np.where(moved, np.minimum(change_j, np.where(edge, grown_j, STEP_MEMORY * old_j)), old_j)
        self._step_j[who], self._repeated[who] = step_j, repeat
        self._coarse[who] = repeat | (step_j > LEAST_NOISE * capacity_j)
        least_var = np.maximum(step_j / 2, LEAST_NOISE * capacity_j) ** 2
        noise_var = np.maximum(self._noise_var[who] * (1 - NOISE_MEMORY * repeat), least_var)
        self._noise_var[who] = noise_var

        drain_w = self._drain_w[who]
        error_j = reported_j - self._energy_j[who] + drain_w * (self.heard_s[who] - self._at_s[who])
        # Repeats before the first step have taught nothing, and a lasting error beyond rounding is drain.
        first = edge & (old_j == 0)
        bias_j = self._bias_j[who]
        bias_j += BIAS_MEMORY * (steady & moved) * (np.clip(error_j, -2 * step_j, 2 * step_j) - bias_j)
        astray = bias_j**2 > ASTRAY_SIGMAS**2 * noise_var
        self._bias_j[who] = bias_j * ~astray
        self._drain_var[who] += first * (capacity_j / DAY_S) ** 2 + astray * drain_w**2
        overdue: Mask = np.abs(error_j) >= np.where(step_j > 0, step_j, FIRST_STEP * capacity_j)
        return ~repeat | overdue

    def _filter(self, at_s: Floats | float, who: Indices, reported_j: Floats) -> None:
        capacity_j, drain_w, noise_var = self._capacity_j[who], self._drain_w[who], self._noise_var[who]
        seconds = np.maximum(at_s - self._at_s[who], 0)
        expected_j = self._energy_j[who] - drain_w * seconds
        error_j = reported_j - expected_j

        # A drain may wander by its own size in the time that it takes to use up a full charge.
        wander = np.maximum(drain_w, capacity_j / (100 * DAY_S)) ** 3 / capacity_j
        drain_var = self._drain_var[who] + wander * seconds
        covariance = self._covariance[who] - seconds * drain_var
        energy_var = self._energy_var[who] - seconds * (self._covariance[who] + covariance)
        error_var = energy_var + noise_var

        # A jump is a swapped battery or a burst of use. It says nothing about the steady drain.
        surprise = np.abs(error_j) > SURPRISE_SIGMAS * np.sqrt(error_var) + self._step_j[who]
        restart = self._disturbed[who] | surprise | (reported_j <= 0)
        level_gain = np.where(restart, 1.0, energy_var / error_var)
        drain_gain = np.where(restart, 0.0, covariance / error_var)
        # Yet it may be the first sign of a new drain, so the next reports must be able to show one.
        dropped = surprise & ~self._disturbed[who] & (error_j < 0)
        doubt = dropped * (error_j / np.maximum(seconds, 1.0)) ** 2

        # Noise differs from one report to the next. An error that persists is a wrong drain, not noise.
        jitter_var = (error_j - self._residual_j[who]) ** 2 * noise_var / (error_var + noise_var)
        seen_var = np.minimum(jitter_var, SURPRISE_SIGMAS**2 * noise_var)
        self._residual_j[who] = (1 - level_gain) * error_j
        noise_var = noise_var + NOISE_MEMORY * ~self._disturbed[who] * (seen_var - noise_var)
        self._noise_var[who] = np.maximum(noise_var, (LEAST_NOISE * capacity_j) ** 2)
        self._energy_j[who] = expected_j + level_gain * error_j
        self._drain_w[who] = drain_w + drain_gain * error_j
        self._energy_var[who] = np.where(restart, noise_var, (1 - level_gain) * energy_var)
        self._covariance[who] = (1 - level_gain) * covariance
        self._drain_var[who] = drain_var - drain_gain * covariance + doubt
        self._disturbed[who] = self._inflow_w[who] > 0
        self._at_s[who] = at_s
