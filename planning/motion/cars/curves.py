"""Dubins' curves, many at once, and the polylines that stand for them.

Places are complex numbers and headings are in radians. A curve is three pieces, each an arc or a straight.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planning.common.values import Floats, Indices, Mask

Places = NDArray[np.complex128]

SHARPEST_BEND_DEG = 20.0

# The sides to which the first and last arcs turn, and for three arcs the side on which the middle one lies.
_FIRST = np.array([1, -1, 1, -1, 1, -1, 1, -1])
_LAST = np.array([1, -1, -1, 1, 1, -1, 1, -1])
_MIDDLE = np.array([0, 0, 0, 0, 1, 1, -1, -1])


@dataclass(frozen=True, eq=False)
class Curves:
    """`turns` and `straights` have three columns. A curve that does not exist has an infinite straight."""

    start: Places
    heading: Floats
    turns: Floats
    straights: Floats
    radius_m: float

    @property
    def metres(self) -> Floats:
        return np.asarray((np.abs(self.turns) * self.radius_m + self.straights).sum(axis=1))

    def pick(self, rows: Indices | Mask) -> "Curves":
        return Curves(
            self.start[rows], self.heading[rows], self.turns[rows], self.straights[rows], self.radius_m
        )

    def polylines(self) -> tuple[Floats, Indices]:
        """The points of all curves, and the row at which each curve starts, with one more for the end.

        The sides are tangent to the arcs, so a polyline starts and ends with its curve's own headings.
        """
        counts = np.ceil(np.abs(self.turns) / math.radians(SHARPEST_BEND_DEG) - 1e-9).clip(1).astype(np.intp)
        bends = self.turns / counts
        halves = self.radius_m * np.tan(np.abs(bends) / 2) + self.straights / 2
        # A bend of no size at each end gives the end points.
        counts, bends, halves = _framed(counts, 1), _framed(bends, 0), _framed(halves, 0)
        sizes = counts.sum(axis=1)
        firsts = np.concatenate([[0], np.cumsum(sizes)])
        bend, half = (np.repeat(table.ravel(), counts.ravel()) for table in (bends, halves))
        turned = np.cumsum(bend)
        after = turned + np.repeat(self.heading - turned[firsts[:-1]], sizes)
        onward = half * np.exp(1j * after)
        moved = np.cumsum(half * np.exp(1j * (after - bend)) + onward)
        points = moved - onward + np.repeat(self.start - moved[firsts[:-1]], sizes)
        return np.column_stack([points.real, points.imag]), firsts


def _framed(table: NDArray[Any], edge: int) -> NDArray[Any]:
    framed = np.full((len(table), 5), edge, table.dtype)
    framed[:, 1:4] = table
    return framed


def _arc(side: Indices, radians: Floats) -> Floats:
    """The turn to one side that changes a heading by `radians`. Rounding must not make a full circle of 0."""
    return np.asarray(side * np.maximum((side * radians + 1e-7) % math.tau - 1e-7, 0))


def dubins(start: complex, heading: Floats, goal: Places, arrival: Floats, radius_m: float) -> Curves:
    """The eight curves to each goal, goal by goal. `heading` is the one at the start, for each goal."""
    a, b = heading[:, None], arrival[:, None]
    between = goal[:, None] - start + 1j * radius_m * (_LAST * np.exp(1j * b) - _FIRST * np.exp(1j * a))
    apart_m = np.abs(between)
    bearing = np.where(apart_m < 1e-9, a, np.angle(between))
    crosses, has_three = _FIRST != _LAST, _MIDDLE != 0
    squared = apart_m**2 - crosses * 4 * radius_m**2
    straight_m = np.where(has_three, 0.0, np.sqrt(np.maximum(squared, 0)))
    spread = _MIDDLE * np.arccos(np.minimum(apart_m / (4 * radius_m), 1))
    tangent = bearing + _FIRST * np.where(
        has_three, spread + math.pi / 2, crosses * np.arctan2(2 * radius_m, straight_m)
    )
    turns, straights = np.zeros((2, len(goal), 8, 3))
    turns[..., 0] = _arc(_FIRST, tangent - a)
    turns[..., 1] = -_FIRST * has_three * (math.pi + 2 * spread)
    turns[..., 2] = _arc(_LAST, b - tangent - turns[..., 1])
    straights[..., 1] = np.where(
        np.where(has_three, apart_m <= 4 * radius_m, squared >= 0), straight_m, np.inf
    )
    starts = np.full(8 * len(goal), start)
    return Curves(starts, np.repeat(heading, 8), turns.reshape(-1, 3), straights.reshape(-1, 3), radius_m)


def swings(start: Places, heading: Floats, shapes: Floats, radius_m: float) -> Curves:
    """From each pose in turn, a curve for each row of `shapes`: a turn in degrees, then a straight in radii."""
    turns, straights = np.zeros((2, len(start) * len(shapes), 3))
    turns[:, 0] = np.tile(np.radians(shapes[:, 0]), len(start))
    straights[:, 1] = np.tile(shapes[:, 1] * radius_m, len(start))
    return Curves(np.repeat(start, len(shapes)), np.repeat(heading, len(shapes)), turns, straights, radius_m)
