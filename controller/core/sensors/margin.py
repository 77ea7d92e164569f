"""How much of `pose_error_m` a plan needs to keep from the beam's edge. The margin costs power at every stop."""

import numpy as np

from planning.common.values import Floats, Mask
from planning.estimation.learning import Observations

LEAST_SHARE = 0.15
# A hit near the edge narrows the margin, and a miss widens it. It settles where about one stop in 16 misses.
NARROWING, WIDENING = 0.96, 1.8
# Shares of the expected gain. A soft edge costs less than a miss, but must not pass for a hit.
_MISS, _HIT, _NEAR_EDGE = 0.6, 0.9, 0.05


class Margin:
    def __init__(self, count: int) -> None:
        self.share, self._missed = 1.0, np.zeros(count, bool)

    def snapshot(self) -> Floats:
        return np.array([self.share])

    def restore(self, saved: Floats) -> None:
        self.share = float(saved[0])

    def observe(self, seen: Observations, missing_j: Floats, had_room: Mask) -> None:
        """Only the first report of a stop counts, and only one whose gain would have stood well clear of noise.

        Unless a sensor `had_room` before the stop, it may only have been full. One that misses again and again has
        been moved, or has a poor gauge. Neither shows how well the robot stands.
        """
        expected_j = seen.gained_j + missing_j
        telling = had_room & (seen.doubt > _NEAR_EDGE) & (seen.weight == 1) & (expected_j > 8 * seen.error_j)
        if not telling.any():
            return
        hit = seen.who[telling & (seen.gained_j > _HIT * expected_j)]
        missed = seen.who[
            telling & ~seen.filled & (seen.gained_j < _MISS * expected_j) & ~self._missed[seen.who]
        ]
        self._missed[hit], self._missed[missed] = False, True
        self.share = min(max(self.share * NARROWING ** len(hit) * WIDENING ** len(missed), LEAST_SHARE), 1.0)
