"""MMCCS's own estimate of each sensor's drain (eq. 1)."""

import numpy as np

from planning.common.values import Floats
from planning.plan import Charge, walk
from planning.policy import Situation
from planning.transfer import delivered_j

# The paper's Δ.
NOTICE_S = 30.0


class NoticedDrains:
    """The fall between the last two notices, over the time between them.

    A notice is the controller's level, read every Δ. A sensor gives none while it is flat or being charged,
    and keeps its last rate. Until its second notice it has the controller's estimate.
    """

    def __init__(self, now: Situation) -> None:
        self._noticed_s, self._level_j = now.now_s, now.energy_j
        self._rate_w = np.full(len(now.energy_j), np.nan)
        self._charged = np.zeros(len(now.energy_j), bool)

    def update(self, now: Situation) -> Floats:
        charging = np.zeros(len(now.energy_j), bool)
        for view in now.robots:
            # A stop that is still ahead may be over before the next decision.
            for here, step, _ in walk(view.state.xy, view.steps):
                if isinstance(step, Charge):
                    charging[delivered_j(now.site, here, step)[0]] = True
        self._charged |= charging
        if (seconds := now.now_s - self._noticed_s) >= NOTICE_S:
            fall_j = self._level_j - now.energy_j
            heard = ~self._charged & (now.energy_j > 0) & (fall_j >= 0)
            self._rate_w[heard] = fall_j[heard] / seconds
            self._noticed_s, self._level_j, self._charged = now.now_s, now.energy_j, charging
        return np.where(np.isnan(self._rate_w), now.drain_w, self._rate_w)
