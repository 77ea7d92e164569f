"""The two charging models."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from planning.values import Floats, require_between, require_not_negative, require_positive


@dataclass(frozen=True)
class Friis:
    """Every sensor within range and the beam stores `alpha / (d + beta_m)²` watts, d in 3D."""

    alpha: float
    beta_m: float
    range_m: float
    draw_w: float
    beam_deg: float = 360.0

    model: ClassVar[str] = "friis"

    def __post_init__(self) -> None:
        require_positive(alpha=self.alpha, beta_m=self.beta_m, range_m=self.range_m, draw_w=self.draw_w)
        require_between(1, 360, beam_deg=self.beam_deg)

    def power_w(self, distance_m: Floats | float) -> Floats:
        """Stored power inside the beam, whatever the range."""
        return np.asarray(self.alpha / (distance_m + self.beta_m) ** 2)

    def line_integral(self, offset_m: Floats, along_m: Floats) -> Floats:
        """∫ power dl on a line that passes `offset_m` from a sensor, from its nearest point to `along_m`."""
        beta = self.beta_m
        h = np.maximum(offset_m, 1e-12 * beta)
        length = np.abs(along_m)
        r = np.hypot(length, h)
        t = length / (r + h)
        k = (h - beta) / (h + beta)
        # The closed form is 0/0 where the offset equals beta, so its series in k serves there.
        singular = np.abs(k) < 1e-3
        series = sum(
            (n + 1) * (-k) ** n * t ** (2 * n + 1) * (1 / (2 * n + 1) + t * t / (2 * n + 3)) for n in range(4)
        )
        root = np.sqrt(np.where(singular, 1.0, np.abs(k)))
        angle = np.where(k > 0, np.arctan(root * t), np.arctanh(np.minimum(root * t, 1 - 1e-16)))
        numerator = 2 * h * h * angle / (root * (h + beta)) - beta * length / (r + beta)
        closed = numerator / np.where(singular, 1.0, h * h - beta * beta)
        value = np.where(singular, 2 * h / (h + beta) ** 2 * series, closed)
        return np.asarray(self.alpha * np.sign(along_m) * value)


@dataclass(frozen=True)
class Contact:
    """One sensor at a time stores `power_w`, from within `range_m` on the ground."""

    power_w: float
    range_m: float
    draw_w: float

    model: ClassVar[str] = "contact"

    def __post_init__(self) -> None:
        require_positive(power_w=self.power_w, draw_w=self.draw_w)
        require_not_negative(range_m=self.range_m)


Charger = Friis | Contact
