"""How a voltage becomes stored energy."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from planning.errors import InputError


@dataclass(frozen=True)
class Cell:
    """How volts become joules: a capacitor that is empty at `empty_v`, or a curve of (volts, percent)."""

    capacitance_f: float | None = None
    empty_v: float = 0.0
    cell_curve: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        if self.capacitance_f is not None and self.cell_curve:
            raise InputError("Give capacitance_f or cell_curve, not both.")
        if self.capacitance_f is not None and not 0 < self.capacitance_f < math.inf:
            raise InputError(f"capacitance_f is {self.capacitance_f:g} but must be above 0.")
        if not 0 <= self.empty_v < math.inf:
            raise InputError(f"empty_v is {self.empty_v:g} but must be 0 or more.")
        curve = sorted(self.cell_curve)
        rising = all(a[0] < b[0] and a[1] <= b[1] for a, b in pairwise(curve))
        if len(curve) == 1 or not rising or not all(0 <= v < math.inf and 0 <= p <= 100 for v, p in curve):
            raise InputError("cell_curve needs two or more [volts, percent] pairs, in ascending order.")

    def energy_j(self, voltage_v: float, capacity_j: float) -> float:
        if self.capacitance_f is not None:
            return max(self.capacitance_f * (voltage_v * voltage_v - self.empty_v**2) / 2, 0.0)
        if self.cell_curve:
            volts, percents = zip(*sorted(self.cell_curve), strict=True)
            return capacity_j * float(np.interp(voltage_v, volts, percents)) / 100
        raise InputError("voltage_v needs capacitance_f or cell_curve in the site file's [sensors] table.")

    def require_volts(self, what: str) -> None:
        if self.capacitance_f is None and not self.cell_curve:
            raise InputError(f"{what} needs capacitance_f or cell_curve in the site file's [sensors] table.")
