"""How often each sensor reports, so that its silence can be told from a pause."""

from typing import Any

import numpy as np

from planning.values import Floats, Indices, Mask

DAY_S = 86400.0
# With a fifth of all reports lost, six usual intervals pass in silence about once in 100,000 reports.
SILENT_INTERVALS = 6.0
INTERVAL_MEMORY = 0.95


class Rhythm:
    """When each sensor last gave a sign of life, and how long it usually takes to give the next."""

    def __init__(self, count: int) -> None:
        self.last_s = np.full(count, -np.inf)
        self.patience_s = np.full(count, DAY_S)
        self._timed = np.zeros(count, bool)
        # Fading sums of the gaps' powers 0, 1 and 2. A gap weighs by its length, so a burst counts for little.
        self._gaps, self._span_s, self._squares = np.zeros((3, count))

    def columns(self) -> dict[str, Any]:
        sums = {"gaps": self._gaps, "span_s": self._span_s, "squares": self._squares}
        return sums | {"patience_s": self.patience_s, "timed": self._timed}

    def begin_again(self, now_s: float, who: Indices) -> None:
        """Count silence from now, and learn nothing from the next gap."""
        self.last_s[who], self._timed[who] = now_s, False

    def beat(self, at_s: Floats | float, who: Indices, usual: Mask) -> None:
        gap_s = at_s - self.last_s[who]
        self.last_s[who] = np.maximum(self.last_s[who], at_s)
        usual = usual & self._timed[who] & (gap_s > 0)
        self._timed[who] = True
        if np.count_nonzero(usual) < len(usual):
            who, gap_s = who[usual], gap_s[usual]
        # An outage is not the sensor's habit.
        gap_s = np.minimum(gap_s, self.patience_s[who])
        self._gaps[who] = gaps = INTERVAL_MEMORY * self._gaps[who] + 1
        self._span_s[who] = span_s = INTERVAL_MEMORY * self._span_s[who] + gap_s
        self._squares[who] = squares = INTERVAL_MEMORY * self._squares[who] + gap_s * gap_s
        self.patience_s[who] = SILENT_INTERVALS * (1 + 2 / gaps) * squares / span_s
