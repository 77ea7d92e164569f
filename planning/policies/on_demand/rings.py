"""MMCCS's three rings around the base station, each with its own request threshold (eqs. 10 to 15)."""

import numpy as np

from planning.common.values import Floats
from planning.policies.on_demand.drains import NOTICE_S
from planning.policies.visits import Visits
from planning.site import Site

PAPER_SHARES = np.array([0.0951, 0.1433, 0.1621])
# On an overloaded site eq. 13 passes the capacity, and a sensor would ask again as soon as it is full.
HIGHEST_SHARE = 0.7
# Distances between all pairs are taken on a sample of this size.
MOST_PAIRED = 1000


def mean_wait_s(sensors: int, robots: int, hop_s: float, fill_s: float) -> float:
    """Eq. 13: the k-th in a robot's queue waits for k drives and k - 1 fills."""
    queue = max(sensors / robots, 1.0)
    return (queue * (queue + 1) * hop_s + queue * (queue - 1) * fill_s) / 2 / max(sensors, 1)


class Rings:
    """The base station of a sensor is the nearest dock whose robot can fill it. Other sensors do not count."""

    def __init__(self, site: Site, visits: Visits) -> None:
        sensors, robots = site.sensors, site.robots
        power_w = np.array([visits.places(robot).power_w for robot in robots])
        metres = np.array([np.hypot(*(sensors.xy - robot.dock).T) for robot in robots])
        base = np.where(power_w > 0, metres, np.inf).argmin(axis=0)
        self._counted = counted = power_w.any(axis=0)
        self._capacity_j = sensors.capacity_j
        base_m = np.where(counted, metres[base, np.arange(len(sensors))], 0.0)
        speed_mps = np.array([robot.max_speed_mps for robot in robots])
        self.ring = np.digitize(base_m, base_m.max(initial=0) * np.array([1, 2]) / 3, right=True)
        self._drive_s = base_m / speed_mps[base]
        xy = sensors.xy[counted][:: len(sensors) // MOST_PAIRED + 1]
        pairs_m = np.linalg.norm(xy[:, None] - xy, axis=2)
        fills_s = sensors.capacity_j[counted] / power_w.max(axis=0)[counted]
        self.mean_hop_m = float(pairs_m.mean()) if len(xy) else 0.0
        self.widest_m = max(float(pairs_m.max(initial=0)), 1e-3)
        self.mean_fill_s = float(fills_s.mean()) if len(fills_s) else 0.0
        self._hop_s = self.mean_hop_m / float(speed_mps.mean())

    def published_j(self) -> Floats:
        return np.asarray(PAPER_SHARES[self.ring] * self._capacity_j)

    def derived_j(self, drain_w: Floats, robots: int) -> Floats:
        """Eq. 15. Eq. 12 asks for more than the drive takes, so a notice's interval is added to it."""
        levels_j, within = np.zeros(3), 0
        for n in range(3):
            members = self._counted & (self.ring == n)
            within += int(members.sum())
            alone_j = ((self._drive_s + NOTICE_S) * drain_w)[members].max(initial=0)
            wait_s = mean_wait_s(within, robots, self._hop_s, self.mean_fill_s)
            levels_j[n] = max(alone_j, wait_s * drain_w[members].max(initial=0))
        return np.asarray(np.minimum(levels_j[self.ring], HIGHEST_SHARE * self._capacity_j))
