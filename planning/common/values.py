"""Type aliases, and the checks with which constructors reject bad values."""

import math

import numpy as np
from numpy.typing import NDArray

from planning.errors import InputError

Point = tuple[float, float]
Polygon = tuple[Point, ...]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g} but must be a finite number above 0.")


def require_not_negative(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{name} is {value:g} but must be a finite number, 0 or more.")


def require_between(low: float, high: float, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} is {value:g} but must be from {low:g} to {high:g}.")


def require_finite(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not math.isfinite(value):
            raise InputError(f"{name} is {value:g} but must be a finite number.")
