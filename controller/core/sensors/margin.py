"""How much of `pose_error_m` a plan needs to keep from the beam's edge. The margin costs power at every stop."""

import numpy as np

from planning.common.values import Floats
from planning.estimation.learning import Observations

LEAST_SHARE, NARROWING = 0.15, 0.6
# So many sensors near the edge must gain as planned before the margin narrows. A miss doubles that.
FIRST_HITS = 12.0
# Shares of the expected gain. A soft edge costs less than a miss, but must not pass for a hit.
_MISS, _HIT, _NEAR_EDGE = 0.6, 0.9, 0.05


class Margin:
    def __init__(self) -> None:
        self.share, self._hits, self._needed = 1.0, 0.0, FIRST_HITS

    def snapshot(self) -> Floats:
        return np.array([self.share, self._hits, self._needed])

    def restore(self, saved: Floats) -> None:
        self.share, self._hits, self._needed = saved.tolist()

    def observe(self, seen: Observations, missing_j: Floats) -> None:
        """Only the first report of a stop counts, and only one whose gain would have stood well clear of noise."""
        expected_j = seen.gained_j + missing_j
        telling = (
            (seen.doubt > _NEAR_EDGE) & (seen.weight == 1) & (expected_j > 8 * seen.error_j) & ~seen.filled
        )
        if (telling & (seen.gained_j < _MISS * expected_j)).any():
            self._needed *= 2 if self.share < 1 else 1
            self.share, self._hits = min(self.share / NARROWING**2, 1.0), 0.0
            return
        self._hits += np.count_nonzero(telling & (seen.gained_j > _HIT * expected_j))
        if self._hits >= self._needed:
            self.share, self._hits = max(self.share * NARROWING, LEAST_SHARE), 0.0
