"""Type aliases, and the checks with which constructors reject bad values."""

import difflib
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Point = tuple[float, float]
Polygon = tuple[Point, ...]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class InputError(ValueError):
    """Something that a user gave is wrong. The message is fit to show as it is."""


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


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to an error about `word`; empty when no choice resembles it."""
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f' Did you mean "{close[0]}"?' if close else ""
