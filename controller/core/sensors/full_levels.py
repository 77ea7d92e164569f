"""The level at which each sensor is full, where that is below its stated capacity: its "top"."""

from typing import Any

import numpy as np

from planning.common.values import Floats, Indices, Mask
from planning.estimation.learning import Observations

# Where a top may lie, as shares of the capacity.
LEAST_TOP, MOST_TOP = 0.7, 0.97
# A stop that ends short of the model at some level counts once for a top there. A beam that missed looks the same,
# so it counts for more if the level has risen to there and stayed, or has risen to the same level again.
_STRONG, _SURE = 3.0, 4.0
# A top that was learnt in error would never be passed, so each is tested again: soon at first, and then seldom.
FIRST_TEST_S, TEST_AGAIN_S = 86400.0, 7 * 86400.0


class FullLevels:
    """It writes `top_j`, which is the estimator's. `evidence` is for a top that is not yet believed."""

    def __init__(self, capacity_j: Floats, top_j: Floats) -> None:
        self._capacity_j, self._top_j = capacity_j, top_j
        self._level_j, self.evidence = np.zeros((2, len(top_j)))
        self._rising = np.zeros(len(top_j), bool)
        self.until_s = np.full(len(top_j), np.inf)
        self._on_test = np.zeros(len(top_j), bool)

    def columns(self) -> dict[str, Any]:
        return {"stalled_at_j": self._level_j, "top_evidence": self.evidence, "top_on_test": self._on_test}

    def forget(self, who: Indices | Mask) -> None:
        self._top_j[who], self.until_s[who], self.evidence[who] = self._capacity_j[who], np.inf, 0
        self._on_test[who] = False

    def test_again(self, who: Mask) -> None:
        """One more stop that ends at the same level confirms it."""
        self._level_j[who] = self._top_j[who]
        self.forget(who)
        self.evidence[who], self._on_test[who] = _STRONG, True

    def observe(
        self, seen: Observations, reached_j: Floats, missing_j: Floats, now_s: float
    ) -> tuple[Mask, Mask]:
        """A charge came to `reached_j`, and `missing_j` short of the model.

        Returns who is likely to be full there, and whose top has now been found.
        """
        likely, found = np.zeros((2, len(seen.who)), bool)
        near_j = 2 * seen.error_j + 0.003 * self._capacity_j[seen.who]
        rose, was_rising = seen.gained_j > 2 * near_j, self._rising[seen.who] & (seen.weight < 1)
        self._rising[seen.who] = rose
        passed = seen.who[reached_j > self._level_j[seen.who] + near_j]
        self.evidence[passed], self._on_test[passed] = 0, False
        for k in np.flatnonzero(
            (missing_j > seen.error_j + 0.015 * self._capacity_j[seen.who]) & ~seen.filled
        ).tolist():
            i = seen.who[k]
            if not LEAST_TOP <= reached_j[k] / self._capacity_j[i] <= MOST_TOP:
                continue
            if abs(reached_j[k] - self._level_j[i]) > near_j[k] or not self.evidence[i]:
                self._on_test[i] = False
                self._level_j[i], self.evidence[i] = (
                    reached_j[k],
                    _STRONG if was_rising[k] and not rose[k] else 1,
                )
            elif rose[k] or was_rising[k]:
                self.evidence[i] += _STRONG if rose[k] else _STRONG - 1
            elif seen.weight[k] == 1:
                self.evidence[i] += 1
            likely[k], found[k] = self.evidence[i] >= _STRONG, self.evidence[i] >= _SURE
        topped = seen.who[found]
        self._top_j[topped], self.until_s[topped], self.evidence[topped] = (
            self._level_j[topped],
            now_s + np.where(self._on_test[topped], TEST_AGAIN_S, FIRST_TEST_S),
            0,
        )
        return likely, found
