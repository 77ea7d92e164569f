"""How far inside the stated beam its power begins to fall. A real antenna gives half its power at that edge."""

import numpy as np

from planning.common.values import Floats, Indices

# Angles are shares of half the beam, counted from its edge. The last band is the whole middle of the beam.
BAND, BANDS = 0.1, 7
# The angles within which the power may rise from half to full.
_FALLOFFS = np.arange(0.1, 0.61, 0.05)
# A sensor that stores less than the first share of the usual was missed, which says nothing about the falloff.
_LEAST_SHARE, _MOST_SHARE = 0.25, 2.5
# How much more likely a falloff must make the reports, as a logarithm, and the least scatter that is assumed.
_DOUBT, _LEAST_SCATTER = 2.5, 0.1


class BeamEdge:
    """It keeps each sensor's latest gain in each band, so that a stop that is repeated daily counts only once."""

    def __init__(self, count: int) -> None:
        self.log_gains = np.full((count, BANDS), np.nan, np.float32)

    def observe(self, who: Indices, inside: Floats, shares: Floats) -> None:
        """Each of these sensors stored a share of the usual, at an angle `inside` the edge."""
        hit = shares > _LEAST_SHARE
        bands = np.minimum(inside[hit] / BAND, BANDS - 1).astype(np.intp)
        self.log_gains[who[hit], bands] = np.log(np.minimum(shares[hit], _MOST_SHARE))

    def margin_deg(self, beam_deg: float) -> float:
        """How far inside the edge a plan should keep sensors. It is 0 until a falloff is plain."""
        seen = np.isfinite(self.log_gains)
        if not seen.any():
            return 0.0
        gains, inside = self.log_gains[seen], (seen.nonzero()[1] + 0.5) * BAND
        patterns = np.log(np.minimum(0.5 + 0.5 * inside / _FALLOFFS[:, None], 1))
        scatters = (gains - patterns).var(axis=1) + _LEAST_SCATTER**2
        lead = len(gains) / 2 * np.log((gains.var() + _LEAST_SCATTER**2) / scatters.min())
        return float(_FALLOFFS[scatters.argmin()] * beam_deg / 2) if lead > _DOUBT else 0.0
