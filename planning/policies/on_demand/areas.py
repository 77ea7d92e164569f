"""A service area for each robot, by K-means (MMCCS's eqs. 7 to 9)."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from planning.common.values import Floats, Indices
from planning.policies.on_demand.service import Pending

MOST_PASSES = 100
# Areas are drawn again when the drains have changed by this share, but not more often than this.
DRAIN_CHANGE = 0.25
KEPT_S = 600.0


def k_means(xy: Floats, drain_w: Floats, count: int) -> tuple[Indices, Floats]:
    """Each sensor's cluster, and the centres. With equal drains this is plain K-means.

    Eq. 8 weighs the squared distance by the difference in drain. Here that is absolute, and the drains'
    standard deviation is added, or a sensor with a cluster's mean drain would join it from any distance.
    """
    first = np.random.default_rng(0).choice(len(xy), count, replace=len(xy) < count)
    centres, rates_w = xy[first], drain_w[first]
    floor_w, labels = float(drain_w.std()) + 1e-12, np.full(len(xy), -1)
    for _ in range(MOST_PASSES):
        weight = np.abs(drain_w[:, None] - rates_w) + floor_w
        before, labels = labels, (weight * ((xy[:, None] - centres) ** 2).sum(axis=2)).argmin(axis=1)
        if (labels == before).all():
            break
        for k in np.unique(labels):
            centres[k], rates_w[k] = xy[labels == k].mean(axis=0), drain_w[labels == k].mean()
    return labels, centres


class Areas:
    """They are drawn again whenever a robot drops out or comes back."""

    def __init__(self) -> None:
        self._fleet: list[str] = []
        self._drawn_s = 0.0
        self._drain_w = np.empty(0)
        self._owner = np.empty(0, np.intp)

    def owners(self, pending: Pending, drain_w: Floats) -> Indices:
        """For each sensor, its robot's row.

        One that its robot cannot fill, or that none could when the areas were drawn, goes to the nearest dock that can.
        """
        now = pending.now
        fleet = [view.robot.id for view in now.robots]
        docks = np.array([view.robot.dock for view in now.robots])
        if fleet != self._fleet or self._is_stale(now.now_s, drain_w):
            self._fleet, self._drawn_s, self._drain_w = fleet, now.now_s, drain_w.copy()
            self._owner = np.full(len(drain_w), -1)
            if len(who := np.flatnonzero(pending.able.any(axis=0))):
                labels, centres = k_means(now.site.sensors.xy[who], drain_w[who], len(fleet))
                metres = np.linalg.norm(centres[:, None] - docks, axis=2)
                sizes = np.bincount(labels, minlength=len(fleet))
                self._owner[who] = linear_sum_assignment(sizes[:, None] * metres)[1][labels]
        owner = self._owner.copy()
        orphans = np.flatnonzero((owner < 0) | ~pending.able[owner, np.arange(len(owner))])
        metres = np.linalg.norm(docks[:, None] - now.site.sensors.xy[orphans], axis=2)
        owner[orphans] = np.where(pending.able[:, orphans], metres, np.inf).argmin(axis=0)
        return owner

    def _is_stale(self, now_s: float, drain_w: Floats) -> bool:
        change_w = np.abs(drain_w - self._drain_w).sum()
        return bool(now_s >= self._drawn_s + KEPT_S and change_w > DRAIN_CHANGE * self._drain_w.sum())
