"""What has been found out about each sensor: the power that it takes, and whether a visit helps it."""

import math
from dataclasses import dataclass

import numpy as np

from planning.chargers import Contact
from planning.geometry.reach import approaches, extra_trips_j
from planning.policies.lookahead.ration import Work
from planning.policies.owed import SET_ASIDE_S
from planning.policies.visits import LEAST_POWER_RATIO
from planning.policy import Situation
from planning.site import Robot, Site
from planning.values import Mask, Point

# A large site is surveyed over several decisions, so that none is slow.
SURVEYED_AT_ONCE = 256
TRIES = 2


@dataclass(frozen=True)
class _Promise:
    at_s: float
    level_j: float
    gain_j: float
    failures: int


class Ledger:
    def __init__(self, site: Site) -> None:
        sensors, charger, count = site.sensors, site.charger, len(site.sensors)
        self._site = site
        if isinstance(charger, Contact):
            self._power_w = np.full(count, charger.power_w)
        else:
            self._power_w = charger.power_w(abs(sensors.z)) * (abs(sensors.z) <= charger.range_m)
        width_m, height_m = np.ptp(sensors.xy, axis=0).tolist() if count else (0.0, 0.0)
        # About the length of a good tour through so many points, for each of them.
        self._hop_m = (0.7 * math.sqrt(count * width_m * height_m) + width_m + height_m) / max(count, 1)
        self._surveyed = 0
        self._rows = {robot.id: row for row, robot in enumerate(site.robots)}
        self._barred = np.zeros((len(site.robots), count), bool)
        self._aside_until_s = np.full(count, -np.inf)
        self._promises: dict[int, _Promise] = {}

    def work(self, now: Situation) -> Work:
        """The work as it stands, for a situation with at least one robot."""
        robots = [view.robot for view in now.robots]
        if now.site is not self._site:
            # An obstacle has come or gone, the margin has changed, or a sensor has been found elsewhere.
            self._site, self._surveyed, self._barred = now.site, 0, np.zeros_like(self._barred)
        self._survey(robots[0])
        barred = self._barred[[self._rows[robot.id] for robot in robots]].all(axis=0)
        helped = ~barred & ~now.excluded & (self._aside_until_s <= now.now_s)
        helped &= self._power_w > LEAST_POWER_RATIO * now.drain_w
        speed_mps = sum(robot.max_speed_mps for robot in robots) / len(robots)
        draw_w = self._site.charger.draw_w
        working = sum(1 / (1 + (draw_w + robot.idle_w) / (robot.recharge_w or math.inf)) for robot in robots)
        return Work(now, self._power_w * helped, max(self._hop_m / speed_mps, 1.0), working)

    def open_to(self, robot: Robot) -> Mask:
        return np.asarray(~self._barred[self._rows[robot.id]])

    def place(self, robot: Robot, sensor: int, drain_w: float) -> tuple[Point, float] | None:
        """Where to stand, and the power there. None, until the map changes, if this robot cannot serve it."""
        found = approaches(self._site, robot, np.array([sensor]))
        at, power_w = (float(found.xy[0, 0]), float(found.xy[0, 1])), float(found.power_w[0])
        if power_w > LEAST_POWER_RATIO * drain_w:
            fill_s = float(self._site.sensors.capacity_j[sensor]) / power_w
            if math.isfinite(extra_trips_j(self._site, robot, at, fill_s)):
                return at, power_w
        self._barred[self._rows[robot.id], sensor] = True
        return None

    def promise(self, now: Situation, sensor: int, gain_j: float) -> None:
        failures = self._failures(now, sensor)
        self._promises[sensor] = _Promise(now.now_s, float(now.energy_j[sensor]), gain_j, failures)

    def withdraw(self, sensor: int) -> None:
        """A visit that was broken off says nothing about the sensor."""
        self._promises.pop(sensor, None)

    def sets_aside(self, now: Situation, sensor: int) -> bool:
        """A sensor that gains nothing would keep a robot to itself, so it gets a rest and then one more try."""
        if self._failures(now, sensor) < TRIES:
            return False
        self._aside_until_s[sensor] = now.now_s + SET_ASIDE_S
        self._promises[sensor] = _Promise(now.now_s, 0.0, 0.0, TRIES - 1)
        return True

    def _failures(self, now: Situation, sensor: int) -> int:
        """How many visits in a row have brought nothing, as far as the level now can tell."""
        if (last := self._promises.get(sensor)) is None:
            return 0
        if not last.gain_j:
            return last.failures
        level_j = now.energy_j[sensor]
        without_j = last.level_j - now.drain_w[sensor] * (now.now_s - last.at_s)
        failed = level_j < min(max(without_j, 0) + 0.1 * last.gain_j, without_j + 0.5 * last.gain_j)
        return last.failures + 1 if failed else 0

    def _survey(self, robot: Robot) -> None:
        who = np.arange(self._surveyed, min(self._surveyed + SURVEYED_AT_ONCE, len(self._power_w)))
        if len(who):
            power_w = approaches(self._site, robot, who).power_w
            self._barred[self._rows[robot.id], who] |= power_w == 0
            self._power_w[who] = np.where(power_w > 0, power_w, self._power_w[who])
            self._surveyed += len(who)
