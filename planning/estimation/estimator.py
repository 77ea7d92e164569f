"""Each sensor's energy and drain, estimated from its reports and from what the model says that it received."""

from collections.abc import Mapping

import numpy as np

from planning.common.values import Floats, Indices, Mask
from planning.estimation import filter as rules
from planning.estimation.table import ROW, compiled_loops, interpreted, new_rows
from planning.site import Sensors

# Devices that cache their level renew it within about an hour.
STUCK_AFTER_S = 2 * 3600.0
# A reading that has stood still while the stated drain would use this share may have hidden a flat sensor.
_HIDES = 0.5
_TIMES = ("at_s", "noted_s", "heard_s", "changed_s", "strayed_s", "news_s", "known_s", "relaxed_s", "alive_s")
_INTERPRETED = interpreted(rules.take_report), interpreted(rules.add_inflow)
_take_signs_of_life = interpreted(rules.take_sign_of_life)
_OF_THE_DRAIN = ("drain_w", "drain_var", "covariance", "fallen_j", "falling_s")


class Estimator:
    """Drain is learnt only between reports with no charging in them, so a wrong RF model cannot bias it.

    `heard_s` is when each sensor's newest level was read, `news_s` when one last measured anything, and `alive_s`
    when it last gave any sign of life. `top_j` is the level at which it is full. It is `disturbed` from a charge
    until the next news. With `compiled`, large batches of reports are fast, but numba must be loaded.
    """

    def __init__(self, sensors: Sensors, now_s: float = 0.0, *, compiled: bool = False) -> None:
        rows = self._rows = new_rows(len(sensors))
        rows["capacity_j"] = rows["top_j"] = sensors.capacity_j
        rows["energy_j"], rows["drain_w"], rows["at_s"] = sensors.energy_j, sensors.drain_w, now_s
        rows["noise_var"] = rows["energy_var"] = (rules.LEAST_NOISE * sensors.capacity_j) ** 2
        rows["drain_var"] = (
            np.where(sensors.drain_w > 0, sensors.drain_w, sensors.capacity_j / rules.DAY_S) ** 2
        )
        rows["fallen_j"] = rules.STATED_SHARE * sensors.capacity_j * (sensors.drain_w > 0)
        rows["falling_s"] = rows["fallen_j"] / np.maximum(sensors.drain_w, 1e-30)
        self.heard_s: Floats = rows["heard_s"]
        self.news_s: Floats = rows["news_s"]
        self.alive_s: Floats = rows["alive_s"]
        self.top_j: Floats = rows["top_j"]
        self.disturbed: Mask = rows["disturbed"]
        self._level = [rows[name] for name in ("energy_j", "inflow_w", "drain_w", "at_s", "top_j")]
        self._stated_w, self._zeros = sensors.drain_w, np.zeros(len(sensors))
        self._take_reports, self._add_inflows = compiled_loops() if compiled else _INTERPRETED

    @property
    def drain_w(self) -> Floats:
        return np.asarray(np.maximum(self._rows["drain_w"], 0))

    @property
    def drain_error_w(self) -> Floats:
        """The standard error of the drain."""
        return np.asarray(np.sqrt(np.maximum(self._rows["drain_var"], 0)))

    @property
    def noise_j(self) -> Floats:
        """The standard error of one reading."""
        return np.asarray(np.sqrt(self._rows["noise_var"]))

    def silent(self, now_s: float, least_s: float = 0.0) -> Mask:
        """Who has reported before, and then not for much longer than it ever takes, nor for `least_s`.

        Sensors of one site tend to be alike, so a gap that one has shown is allowed to all, while that one reports.
        """
        quiet_s = now_s - self.alive_s
        if not np.count_nonzero(overdue := quiet_s > self._rows["patience_s"]):
            return overdue
        least_s = max(least_s, 1.1 * self._rows["longest_s"].max(initial=0.0, where=~overdue))
        return np.asarray(overdue & (quiet_s > least_s) & (quiet_s < np.inf))

    def stuck(self, now_s: float) -> Mask:
        """Whose reading has stood still for hours, while by the model its level has changed much."""
        return np.asarray(self._rows["strayed_s"] < now_s - STUCK_AFTER_S)

    def hides_drain(self, now_s: float) -> Mask:
        """Whose reading the drain alone should by now have moved by several steps."""
        rows = self._rows
        used_j = self.drain_w * np.minimum(now_s - rows["changed_s"], 1e12)
        return np.asarray(used_j > np.maximum(2 * rows["step_j"], rules.MOST_STEP * rows["capacity_j"]))

    def energy_j(self, now_s: float, who: Indices | slice | None = None) -> Floats:
        energy_j, inflow_w, drain_w, at_s, top_j = (
            self._level if who is None else [c[who] for c in self._level]
        )
        level_j = energy_j + (inflow_w - np.maximum(drain_w, 0)) * (now_s - at_s)
        return np.asarray(np.minimum(np.maximum(level_j, 0), top_j))

    def observe(
        self, now_s: float, who: Indices, reported_j: Floats, age_s: Floats | None = None
    ) -> tuple[int, Indices]:
        """Take one report each from the sensors `who`, read `age_s` ago. An unknown age is infinite.

        Returns the bits of `filter` that any of them has set, and those of each.
        """
        found = np.empty(len(who), np.intp)
        ages_s = self._zeros[: len(who)] if age_s is None else age_s
        return self._take_reports(self._rows, float(now_s), who, reported_j, ages_s, found), found

    def hear(self, now_s: float, who: Indices) -> None:
        """Take a sign of life that came without a level."""
        nothing = self._zeros[: len(who)]
        _take_signs_of_life(self._rows, now_s, who, nothing, nothing, np.empty(len(who), np.intp))

    def add_inflow(self, now_s: float, who: Indices, watts: Floats) -> None:
        """A robot starts to deliver this power, or with negative watts stops."""
        self._add_inflows(self._rows, float(now_s), who, watts, watts, np.empty(len(who), np.intp))

    def assume_flat(self, now_s: float, who: Indices) -> None:
        """If a stuck gauge hid that this was coming, it has also hidden the drain."""
        rows = self._rows
        heard = who[np.isfinite(rows["changed_s"][who])]
        used_j = (self.heard_s[heard] - rows["changed_s"][heard]) * self._stated_w[heard]
        hidden = heard[used_j > _HIDES * self.top_j[heard]]
        rows["drain_w"][hidden] = np.maximum(rows["drain_w"][hidden], self._stated_w[hidden])
        rows["presumed_j"][who] -= rows["drain_w"][who] * (now_s - rows["at_s"][who])
        first = who[np.isnan(rows["last_word_j"][who])]
        rows["last_word_j"][first], rows["presumed_j"][first] = (
            rows["reading_j"][first],
            self.energy_j(now_s, first),
        )
        rows["reading_j"][np.setdiff1d(who, hidden)] = np.nan
        self._set_level(who, np.zeros(len(who)), now_s)

    def catch_up(self, now_s: float, who: Indices, reported_j: Floats, age_s: Floats | None = None) -> None:
        """Take levels that have waited in a queue. They are the newest, but their times would distort the drain."""
        self._count_silence_from(now_s, who)
        # A level that only repeats the last may come from a stuck gauge.
        new = reported_j != self._rows["reading_j"][who]
        at_s = now_s if age_s is None else now_s - np.where(np.isinf(age_s), 0, age_s)[new]
        who, reported_j = who[new], reported_j[new]
        self._set_level(who, reported_j, at_s)
        self.heard_s[who] = self._rows["known_s"][who] = self._rows["changed_s"][who] = at_s
        self._rows["reading_j"][who], self._rows["last_word_j"][who] = reported_j, np.nan

    def snapshot(self, now_s: float) -> dict[str, Floats]:
        """A column for each thing that is known of a sensor, with times counted from now."""
        rows = self._rows
        known = {
            name: rows[name] - now_s if name in _TIMES else rows[name].copy() for name in ROW.names or ()
        }
        return known | {"stated_w": self._stated_w}

    def restore(
        self, saved: Mapping[str, Floats], rows: Indices, who: Indices, now_s: float, away_s: float
    ) -> None:
        """The sensors `who` take those rows of a snapshot made `away_s` ago, unless their capacity has changed.

        A column that an earlier release did not store keeps its first value. So does the drain, if it was stated anew.
        """
        same = saved["capacity_j"][rows] == self._rows["capacity_j"][who]
        rows, who = rows[same], who[same]
        self._rows["changed_s"][who] = now_s
        restated = who[saved["stated_w"][rows] != self._stated_w[who]] if "stated_w" in saved else who[:0]
        fresh = self._rows[restated]
        for name in saved.keys() & set(ROW.names or ()):
            self._rows[name][who] = (
                saved[name][rows] + (now_s - away_s) if name in _TIMES else saved[name][rows]
            )
        self._rows["known_to_rise"] |= self._rows["rise_j"] > rules.LEAST_RISE * self._rows["capacity_j"]
        for name in _OF_THE_DRAIN:
            self._rows[name][restated] = fresh[name]
        # Whatever was being transmitted has ended.
        lit = who[self._rows["inflow_w"][who] > 0]
        self.add_inflow(now_s - away_s, lit, -self._rows["inflow_w"][lit])
        if away_s:
            # It was we who were silent, and we cannot be sure for how long.
            self.disturbed[who] = True
            self._count_silence_from(now_s, who[np.isfinite(self.alive_s[who])])

    def _set_level(self, who: Indices, level_j: Floats, at_s: Floats | float) -> None:
        self._rows["energy_j"][who], self._rows["at_s"][who], self.disturbed[who] = level_j, at_s, True

    def _count_silence_from(self, now_s: float, who: Indices) -> None:
        """And learn nothing from the next gap."""
        self.alive_s[who], self._rows["timed"][who] = now_s, False
