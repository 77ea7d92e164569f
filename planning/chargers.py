"""The two charging models."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np

from planning.common.values import Floats, require_between, require_not_negative, require_positive
from planning.errors import InputError

Curve = tuple[tuple[float, float], ...]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def watts_of(dbm: float) -> float:
    return float(1e-3 * 10 ** (dbm / 10))


def dbm_of(watts: Floats | float) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(watts, 1e-300) * 1e3))


@dataclass(frozen=True)
class Friis:
    """Every sensor within range and the beam stores `alpha / (d + beta_m)²` watts, d in 3D.

    With `efficiency`, pairs of dBm and per cent, that is the RF power which arrives, and the curve says how much
    of it is stored: none below its first point. No robot transmits within `least_distance_m` of a sensor.
    """

    alpha: float
    beta_m: float
    range_m: float
    draw_w: float
    beam_deg: float = 360.0
    efficiency: Curve = ()
    least_distance_m: float = 0.0

    model: ClassVar[str] = "friis"

    def __post_init__(self) -> None:
        require_positive(alpha=self.alpha, beta_m=self.beta_m, range_m=self.range_m, draw_w=self.draw_w)
        require_between(1, 360, beam_deg=self.beam_deg)
        require_between(0, self.range_m, least_distance_m=self.least_distance_m)
        rising = all(a[0] < b[0] for a, b in pairwise(self.efficiency))
        if not rising or not all(abs(dbm) <= 300 and 0 <= percent <= 100 for dbm, percent in self.efficiency):
            raise InputError(
                "efficiency needs [dBm, percent] pairs, with dBm rising and percent from 0 to 100."
            )
        if self.efficiency and not self.power_w(self.least_distance_m):
            raise InputError(
                "Even at the least distance, too little arrives for the efficiency curve to store any."
            )

    @cached_property
    def _curve(self) -> Floats:
        return np.asarray(np.array(self.efficiency, float).T / [[1], [100]])

    def efficiency_at(self, dbm: Floats | float) -> Floats:
        """The share of the arriving power that is stored."""
        return np.asarray(
            np.interp(dbm, self._curve[0], self._curve[1], left=0.0) if self.efficiency else np.ones_like(dbm)
        )

    def within_sensitivity(self) -> "Friis":
        """The same with its range cut to where something is stored."""
        if not self.efficiency:
            return self
        first = max(int(np.argmax(self._curve[1] > 0)) - 1, 0)
        reach_m = 0.999 * (math.sqrt(self.alpha / watts_of(self.efficiency[first][0])) - self.beta_m)
        return replace(self, range_m=min(self.range_m, max(reach_m, self.least_distance_m)))

    def power_w(self, distance_m: Floats | float, gain: Floats | float = 1.0) -> Floats:
        """Stored power inside the beam, whatever the range. A sensor's `gain` scales what arrives."""
        arriving_w = np.asarray(self.alpha * gain / (distance_m + self.beta_m) ** 2)
        return arriving_w * self.efficiency_at(dbm_of(arriving_w)) if self.efficiency else arriving_w

    def line_integral(self, offset_m: Floats, along_m: Floats, gain: Floats | float = 1.0) -> Floats:
        """∫ power dl on a line that passes `offset_m` from a sensor, from its nearest point to `along_m`."""
        if self.efficiency:
            return self._quadrature(*np.broadcast_arrays(offset_m, along_m, gain))
        beta = self.beta_m
        h = np.maximum(offset_m, 1e-12 * beta)
        length = np.abs(along_m)
        r = np.hypot(length, h)
        t = length / (r + h)
        k = (h - beta) / (h + beta)
        # The closed form is 0/0 where the offset equals beta, so its series in k serves there.
        singular = np.abs(k) < 1e-3
        root = np.sqrt(np.where(singular, 1.0, np.abs(k)))
        angle = np.where(k > 0, np.arctan(root * t), np.arctanh(np.minimum(root * t, 1 - 1e-16)))
        numerator = 2 * h * h * angle / (root * (h + beta)) - beta * length / (r + beta)
        value = numerator / np.where(singular, 1.0, h * h - beta * beta)
        if singular.any():
            terms = (
                (n + 1) * (-k) ** n * t ** (2 * n + 1) * (1 / (2 * n + 1) + t * t / (2 * n + 3))
                for n in range(4)
            )
            value = np.where(singular, 2 * h / (h + beta) ** 2 * sum(terms), value)
        return np.asarray(self.alpha * gain * np.sign(along_m) * value)

    def _quadrature(self, offset_m: Floats, along_m: Floats, gain: Floats) -> Floats:
        """Gauss and Legendre's rule between the curve's corners, in a variable that flattens the peak."""
        h, length, gain = offset_m[..., None], np.abs(along_m)[..., None], gain[..., None]
        corner_m = np.maximum(
            np.sqrt(self.alpha * gain / (1e-3 * 10 ** (self._curve[0, ::-1] / 10))) - self.beta_m, 0
        )
        cuts = np.minimum(np.sqrt(np.maximum(corner_m**2 - h**2, 0)), length)
        scale = h + self.beta_m
        ends = np.arctan(np.concatenate([np.zeros_like(h), cuts], axis=-1) / scale)
        half = np.diff(ends)[..., None] / 2
        tangent, scale = np.tan(ends[..., :-1, None] + half * (1 + _NODES)), scale[..., None]
        watts = self.power_w(np.hypot(scale * tangent, h[..., None]), gain[..., None])
        return np.asarray(
            np.sign(along_m) * (watts * scale * (1 + tangent**2) * half * _WEIGHTS).sum(axis=(-2, -1))
        )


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
