"""How far inside the stated beam its power begins to fall. A real antenna gives half its power at that edge."""

import numpy as np

from controller.core.sensors.beam import Beam
from planning.common.values import Floats, Indices

# Angles are shares of half the beam, counted from its edge. The last band is the whole middle of the beam.
_BAND, _BANDS = 0.1, 7
# The angles within which the power may rise from half to full.
_FALLOFFS = np.arange(0.1, 0.61, 0.05)
_PATTERNS = np.log(np.minimum(0.5 + 0.5 * (np.arange(_BANDS) + 0.5) * _BAND / _FALLOFFS[:, None], 1))
# Outside these shares of the usual gain, a sensor was missed or misread, which says nothing about the falloff.
_LEAST_SHARE, _MOST_SHARE = 0.25, 2.5
# How much more likely a falloff must make the reports, as a logarithm, and the least scatter that is assumed.
_DOUBT, _LEAST_SCATTER = 2.5, 0.1


class BeamEdge:
    """It keeps each sensor's latest gain in each band, so that a stop that is repeated daily counts only once."""

    def __init__(self, count: int) -> None:
        self.log_gains = np.full((count, _BANDS), np.nan, np.float32)
        # The margin last given to a plan. Such plans show little of the edge, so it outlasts `forget`.
        self.held_deg = 0.0
        # For each sensor's open exposure: its usual energy, and that times the angle.
        self._usual_j, self._inside_j = np.zeros((2, count))

    def expose(self, beam: Beam, seconds: float) -> None:
        np.add.at(self._usual_j, beam.who, beam.usual_w * seconds)
        np.add.at(self._inside_j, beam.who, beam.usual_w * np.minimum(beam.inside, _BAND * _BANDS) * seconds)

    def observe(self, who: Indices, shares: Floats, common_gain: float) -> None:
        """In their open exposures, these sensors stored such shares of what the common gain gives."""
        hit = (shares > _LEAST_SHARE) & (shares < _MOST_SHARE) & (self._usual_j[who] > 0)
        who, shares = who[hit], shares[hit]
        bands = np.minimum(self._inside_j[who] / self._usual_j[who] / _BAND, _BANDS - 1).astype(np.intp)
        self.log_gains[who, bands] = np.log(shares * common_gain)

    def close(self, who: Indices) -> None:
        self._usual_j[who] = self._inside_j[who] = 0

    def forget(self) -> None:
        """Gains that were judged by a quite different model cannot be compared with those to come."""
        self.log_gains[:] = np.nan

    def margin_deg(self, beam_deg: float) -> float:
        """How far inside the edge a plan should keep sensors. It changes only if a falloff, or none, is plain."""
        seen = np.isfinite(self.log_gains)
        if not seen.any():
            return self.held_deg
        gains = np.where(seen, self.log_gains - self.log_gains[seen].mean(), 0).astype(float)
        count, weights = seen.sum(), seen.sum(axis=0) / seen.sum()
        patterns = _PATTERNS - (_PATTERNS @ weights)[:, None]
        # The variance of the gains as they are, and with each pattern taken out.
        flat = (gains**2).sum() / count + _LEAST_SCATTER**2
        scatters = flat - 2 * patterns @ gains.sum(axis=0) / count + patterns**2 @ weights
        lead = count / 2 * np.log(flat / scatters.min())
        if abs(lead) > _DOUBT:
            self.held_deg = float(_FALLOFFS[scatters.argmin()] * beam_deg / 2) if lead > 0 else 0.0
        return self.held_deg
