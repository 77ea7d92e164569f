"""Decode a sensor's report into joules."""

import json
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from planning.errors import InputError

LEVEL_KEYS = ("energy_j", "voltage_v", "percent")
# A reading may overshoot a little; far above capacity it is in another unit.
MOST_OVERSHOOT = 1.5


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
            raise InputError("cell_curve needs two or more [volts, percent] pairs that rise together.")

    def energy_j(self, voltage_v: float, capacity_j: float) -> float:
        if self.capacitance_f is not None:
            return max(self.capacitance_f * (voltage_v * voltage_v - self.empty_v**2) / 2, 0.0)
        if self.cell_curve:
            volts, percents = zip(*sorted(self.cell_curve), strict=True)
            return capacity_j * float(np.interp(voltage_v, volts, percents)) / 100
        raise InputError("voltage_v needs capacitance_f or cell_curve in the site file's [sensors] table.")


@dataclass(frozen=True)
class Report:
    energy_j: float
    seq: int | None = None
    urgent: bool = False


def _number(fields: dict[str, Any], key: str) -> float:
    value = fields[key]
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e18:
        raise InputError(f"{key} is {json.dumps(value)[:40]} but must be a finite number, 0 or more.")
    return float(value)


def decode_report(payload: bytes, capacity_j: float, cell: Cell) -> Report:
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        fields = None
    key = next((key for key in LEVEL_KEYS if key in fields), None) if isinstance(fields, dict) else None
    if key is None:
        raise InputError(f"A report is a JSON object with one of {', '.join(LEVEL_KEYS)}.")
    value = energy_j = _number(fields, key)
    if key == "voltage_v":
        energy_j = cell.energy_j(value, capacity_j)
    elif key == "percent":
        energy_j = capacity_j * value / 100
    if energy_j > MOST_OVERSHOOT * capacity_j:
        raise InputError(f"{key} is {value:g}, far above the capacity of {capacity_j:g} J. Check its unit.")
    seq = int(_number(fields, "seq")) if fields.get("seq") is not None else None
    return Report(min(energy_j, capacity_j), seq, fields.get("urgent") in (True, 1))
