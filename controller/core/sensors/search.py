"""The search for a sensor that gains too little at its listed place, by trying other poses.

It may have been moved, or a reflection may cancel the beam just there. Each try shows which places near the listed
one can explain what it stored, and the next goes to the likeliest.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from controller.core.sensors.beam import Beam
from planning.chargers import Charger, Friis
from planning.common.values import Floats, Indices, Mask
from planning.estimation.estimator import Estimator
from planning.motion.reach import approaches
from planning.site import Area, Sensors, Site
from planning.transfer import standing_w

REACH_M, MOST_TRIES, AGAIN_S = 2.0, 9, 7 * 86400.0
_MOST_AT_ONCE, _LONGEST_S = 8, 86400.0
# A stop is a try if it is within this of the nearest pose, or has `GOOD_SHARE` of the power there.
_CLOSE_M = 0.6
# A pose is good enough where the sensor stores this share of what a usual one would.
GOOD_SHARE = 0.4
_STEP_M, _MOVED_M, _CHANCE_MOVED, _WORTH_A_TRY = 0.25, 1.2, 0.3, 0.15
# The share of its capacity that a try offers a sensor.
_LEAST_TRY = 0.15
# However sure the place, a pose error or a reflection may spoil one try.
_MISSED = 0.02
_AXIS_M = np.arange(-REACH_M, REACH_M + _STEP_M / 2, _STEP_M)
_OFFSETS = np.array(
    sorted(((x, y) for x in _AXIS_M for y in _AXIS_M if x * x + y * y <= REACH_M**2), key=np.linalg.norm)
)
_GAINS_DB = np.arange(-15.0, 6.1, 1.5)
_GAIN_CHANCE = np.exp(-0.5 * (_GAINS_DB / 3) ** 2) + 0.01
# Places this near each other are served by one pose.
_NEIGHBOURS = np.exp(-0.5 * (np.linalg.norm(_OFFSETS[:, None] - _OFFSETS, axis=2) / 0.3) ** 2)


class _Search:
    """`place` is where the sensor is taken to be. A search that is `over` with no good pose is back at its start."""

    def __init__(self, site: Site, sensor: int, start: Floats, now_s: float) -> None:
        sensors, self._walls = site.sensors, site.area.walls
        self._places = Sensors.of(sensors.xy[sensor] + _OFFSETS, capacity_j=1.0, z=sensors.z[sensor])
        self._nearest = approaches(
            replace(site, sensors=self._places), site.robots[0], np.arange(len(_OFFSETS))
        )
        chance = np.exp(-0.5 * (_OFFSETS**2).sum(axis=1) / _MOVED_M**2)
        chance *= _CHANCE_MOVED / chance.sum()
        chance[0] += 1 - _CHANCE_MOVED
        self._chance = np.outer(chance, _GAIN_CHANCE)
        self._offered_j = np.zeros(len(_OFFSETS))
        self._tried: list[int] = []
        self.start = start.copy()
        self._at = self._first = int(np.hypot(*(self._places.xy - start).T).argmin())
        self.over = self.failed = self.came_close = False
        self.best_share, self.until_s = 0.0, now_s + _LONGEST_S

    @property
    def place(self) -> Floats:
        return np.asarray(self._places.xy[self._at])

    @property
    def offered_here_j(self) -> float:
        return float(self._offered_j[self._at])

    def offer(self, charger: Friis, beam: Beam, seconds: float) -> None:
        gap_m = min(self._nearest.gap_m[self._at], charger.range_m)
        close_w = min(charger.power_w(gap_m + _CLOSE_M), GOOD_SHARE * charger.power_w(gap_m))
        for x, y in beam.places.tolist():
            who, watts = standing_w(self._places, charger, (x, y), beam.antenna_deg, walls=self._walls)
            self.came_close |= bool((watts[who == self._at] > close_w).any())
            self._offered_j[who] += watts * seconds * beam.duty / len(beam.places)

    def observe(self, gained_j: float | None, error_j: float, full: bool) -> bool:
        """It has stored this much of all that was offered since the last call. Returns whether that was a try."""
        offered_j, self._offered_j = self._offered_j, np.zeros(len(_OFFSETS))
        close, self.came_close, self.over = self.came_close, False, full
        if gained_j is None or full or offered_j.max() < 5 * error_j:
            return False
        expected_j = np.outer(offered_j, 10 ** (_GAINS_DB / 10))
        spread_j = np.hypot(error_j, 0.15 * (expected_j + max(gained_j, 0)))
        self._chance *= np.exp(-0.5 * ((gained_j - expected_j) / spread_j) ** 2) + _MISSED
        self._chance /= self._chance.sum()
        if not close:
            return False
        self.best_share = max(self.best_share, (gained_j - error_j) / offered_j[self._at])
        if gained_j >= GOOD_SHARE * offered_j[self._at]:
            self.over = True
            return True
        self._tried.append(self._at)
        untried = self._chance.sum(axis=1) * (self._nearest.power_w > 0)
        untried[self._tried] = 0
        self._at = int(((_NEIGHBOURS @ untried) * (untried > 0)).argmax())
        if len(self._tried) > MOST_TRIES or untried.sum() < _WORTH_A_TRY:
            self.give_up()
        return True

    def give_up(self) -> None:
        self._at, self.over, self.failed = self._first, True, True


class Searches:
    """`xy` is where each sensor is taken to be, and `ended_s` when a search for it last failed."""

    def __init__(self, site: Site, estimator: Estimator) -> None:
        sensors = site.sensors
        self.listed, self.xy = np.column_stack([sensors.xy, sensors.z]), sensors.xy.copy()
        self.ended_s, self.sought = np.full(len(sensors), -np.inf), np.zeros(len(sensors), bool)
        self._site, self._estimator = site, estimator
        self._searches: dict[int, _Search] = {}
        # Each one's last measured level and its time, and those for whom a stop has ended since.
        self._levels: dict[int, tuple[float, float]] = {}
        self._stopped: set[int] = set()

    def __len__(self) -> int:
        return len(self._searches)

    @property
    def displaced(self) -> Indices:
        moved = self.xy != self._site.sensors.xy
        return np.flatnonzero(moved.any(axis=1)) if np.count_nonzero(moved) else np.empty(0, np.intp)

    def columns(self) -> dict[str, Any]:
        return {"listed": self.listed, "found_xy": self.xy}

    def settled_xy(self) -> Floats:
        """Without the places that are only being tried."""
        xy = self.xy.copy()
        for i, search in self._searches.items():
            xy[i] = search.start
        return xy

    def located(self, site: Site) -> Site:
        same = (site.sensors.xy == self.xy).all()
        return site if same else replace(site, sensors=replace(site.sensors, xy=self.xy.copy()))

    def guarded(self, area: Area) -> Area:
        """The area, with no stop as near a displaced sensor as would damage it or touch it."""
        if not len(who := self.displaced) or not isinstance(charger := self._site.charger, Friis):
            return area
        least_m = np.sqrt(np.maximum(charger.least_distance_m**2 - self.listed[who, 2] ** 2, 0))
        discs = np.column_stack([self.xy[who], np.maximum(least_m, area.body_m) + _STEP_M])
        return replace(area, receivers=(*(area.receivers or ()), *map(tuple, discs.tolist())))

    def begin(self, sensor: int, now_s: float) -> bool:
        """A contact shows nothing of where else a sensor might be."""
        may = isinstance(self._site.charger, Friis) and now_s > self.ended_s[sensor] + AGAIN_S
        if may and not self.sought[sensor] and len(self) < _MOST_AT_ONCE:
            self._searches[sensor], self.sought[sensor] = (
                _Search(self._site, sensor, self.xy[sensor], now_s),
                True,
            )
            self._levels.pop(sensor, None)
        return bool(self.sought[sensor])

    def offer(self, charger: Charger, beam: Beam, seconds: float) -> None:
        for search in self._searches.values():
            assert isinstance(charger, Friis)
            search.offer(charger, beam, seconds)

    def end_stop(self) -> None:
        self._stopped = set(self._searches)

    def observe(self, who: Indices, energy_j: Floats, now_s: float) -> dict[int, float]:
        """Take readings that are news.

        For each try that they end, returns the share of the usual power that the sensor can still be hoped to store.
        """
        estimator, tried = self._estimator, []
        for i, search in self._searches.items():
            if i not in who or (search.came_close and not self._had_full_try(i)):
                continue
            level_j, at_s = self._levels.get(i, (0.0, now_s))
            self._levels[i] = (reading_j := float(energy_j[who == i][0]), now_s)
            self._stopped.discard(i)
            drained_j = float(estimator.drain_w[i]) * (now_s - at_s)
            gained_j = reading_j - level_j + drained_j if level_j > drained_j else None
            error_j = math.hypot(1.4 * estimator.noise_j[i], 0.3 * drained_j)
            tried += [i] * search.observe(gained_j, error_j, reading_j > 0.95 * estimator.top_j[i])
        return self._settle(tried, now_s)

    def check(self, silent: Mask, now_s: float) -> dict[int, float]:
        """The same with no reading: a search has its time, and a flat sensor that stays silent has gained nothing."""
        tried = []
        for i, search in self._searches.items():
            if now_s > search.until_s:
                search.give_up()
                tried.append(i)
            elif silent[i] and search.came_close and self._had_full_try(i):
                self._stopped.discard(i)
                tried += [i] * search.observe(0.0, float(self._estimator.noise_j[i]), False)
        return self._settle(tried, now_s)

    def postpone(self, seconds: float) -> None:
        """A search does not run out of time while no robot can work."""
        for search in self._searches.values():
            search.until_s += seconds

    def forget(self, who: Indices) -> None:
        self.xy[who], self.ended_s[who], self.sought[who] = self.listed[who, :2], -np.inf, False
        self._searches = {i: search for i, search in self._searches.items() if self.sought[i]}

    def least_try_j(self, who: Indices | int) -> Floats:
        """What a try must offer to tell a weak sensor from a dead one. It is 0 for a sensor that is not sought."""
        estimator = self._estimator
        least_j = np.maximum(7 * estimator.noise_j[who], _LEAST_TRY * estimator.top_j[who])
        return np.asarray(least_j * self.sought[who])

    def _had_full_try(self, sensor: int) -> bool:
        offered_j = self._searches[sensor].offered_here_j
        return sensor in self._stopped and bool(offered_j > self.least_try_j(sensor))

    def _settle(self, tried: list[int], now_s: float) -> dict[int, float]:
        shares = {i: self._searches[i].best_share if self._searches[i].failed else 1.0 for i in tried}
        for i, search in list(self._searches.items()):
            self.xy[i] = search.place
            if search.over:
                self.ended_s[i], self.sought[i] = now_s if search.failed else -np.inf, False
                del self._searches[i]
        return shares
