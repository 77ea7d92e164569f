"""What has been found out about each sensor: the power that it takes, and which robots can serve it."""

import math

import numpy as np

from planning.chargers import Contact
from planning.common.values import Floats, Mask, Point
from planning.motion.reach import approaches, extra_trips_j
from planning.policies.lookahead.allocation import Work
from planning.policies.visits import LEAST_POWER_RATIO
from planning.policy import Situation
from planning.site import Robot, Site

# A large site is surveyed over several decisions, so that none is slow.
SURVEYED_AT_ONCE = 256


class SensorAccess:
    def __init__(self, site: Site) -> None:
        sensors, charger, count = site.sensors, site.charger, len(site.sensors)
        self._site = site
        if isinstance(charger, Contact):
            self._power_w = np.full(count, charger.power_w)
        else:
            self._power_w = charger.power_w(abs(sensors.z)) * (abs(sensors.z) <= charger.range_m)
        self._surveyed = 0
        self._rows = {robot.id: row for row, robot in enumerate(site.robots)}
        self._barred = np.zeros((len(site.robots), count), bool)

    def work(self, now: Situation) -> Work:
        """The work as it stands, for a situation with at least one robot."""
        robots = [view.robot for view in now.robots]
        if now.site is not self._site:
            # An obstacle has come or gone, the margin has changed, or a sensor has been found elsewhere.
            self._site, self._surveyed, self._barred = now.site, 0, np.zeros_like(self._barred)
        self._survey(robots[0])
        barred = self._barred[[self._rows[robot.id] for robot in robots]].all(axis=0)
        helped = ~barred & ~now.excluded & (best_gain(now) * self._power_w > LEAST_POWER_RATIO * now.drain_w)
        speed_mps = sum(robot.max_speed_mps for robot in robots) / len(robots)
        draw_w = self._site.charger.draw_w
        working = sum(1 / (1 + (draw_w + robot.idle_w) / (robot.recharge_w or math.inf)) for robot in robots)
        hop_m = _hop_m(self._site.sensors.xy[~self._barred.all(axis=0)])
        return Work(now, now.gain * self._power_w * helped, max(hop_m / speed_mps, 1.0), working)

    def open_to(self, robot: Robot) -> Mask:
        return np.asarray(~self._barred[self._rows[robot.id]])

    def place(self, now: Situation, robot: Robot, sensor: int) -> tuple[Point, float] | None:
        """Where to stand, and the power there. None, until the map changes, if this robot cannot serve it."""
        found = approaches(self._site, robot, np.array([sensor]))
        at, power_w = (
            (float(found.xy[0, 0]), float(found.xy[0, 1])),
            best_gain(now) * float(found.power_w[0]),
        )
        if power_w > LEAST_POWER_RATIO * now.drain_w[sensor]:
            fill_s = float(self._site.sensors.capacity_j[sensor]) / power_w
            if math.isfinite(extra_trips_j(self._site, robot, at, fill_s)):
                return at, power_w
        self._barred[self._rows[robot.id], sensor] = True
        return None

    def _survey(self, robot: Robot) -> None:
        who = np.arange(self._surveyed, min(self._surveyed + SURVEYED_AT_ONCE, len(self._power_w)))
        if len(who):
            power_w = approaches(self._site, robot, who).power_w
            self._barred[self._rows[robot.id], who] |= power_w == 0
            self._power_w[who] = np.where(power_w > 0, power_w, self._power_w[who])
            self._surveyed += len(who)


def best_gain(now: Situation) -> float:
    """A low common gain rules no sensor out, since one may do better than the others."""
    return max(now.gain, 1.0)


def _hop_m(xy: Floats) -> float:
    """About the length of a good tour through these points, for each of them."""
    width_m, height_m = np.ptp(xy, axis=0).tolist() if len(xy) else (0.0, 0.0)
    return float(0.7 * math.sqrt(len(xy) * width_m * height_m) + width_m + height_m) / max(len(xy), 1)
