"""Looking up `Walls.sight_tables` in compiled code."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planning.common.compiled import compiled, inner
from planning.common.values import Floats, Indices, Mask
from planning.geometry.maps.walls import DIRECTIONS, Walls

_PER_RADIAN = DIRECTIONS / math.tau
_MOST_SECTORS_OF_MARGIN = 8


class Sight(NamedTuple):
    """Both are empty where nothing stops a beam."""

    antennas: Floats
    metres: NDArray[np.float32]


def sight_of(walls: Walls | None, xy: Floats, range_m: float, origin: Floats | float = 0.0) -> Sight:
    if walls is None:
        return Sight(np.empty((0, 2)), np.empty((0, 2, DIRECTIONS), np.float32))
    return Sight(np.nan_to_num(walls.antennas(xy) - origin), walls.sight_tables(xy, range_m))


@inner
def surely_seen(sight: Sight, i: int, x: float, y: float, margin_m: float) -> bool:
    """From this point, and from about `margin_m` to either side of it."""
    if not len(sight.metres):
        return True
    dx, dy = x - sight.antennas[i, 0], y - sight.antennas[i, 1]
    metres, sector = math.sqrt(dx * dx + dy * dy), int((math.atan2(dy, dx) + math.pi) * _PER_RADIAN)
    wide = int(min(margin_m / (metres + 1e-9) * _PER_RADIAN + 0.5, _MOST_SECTORS_OF_MARGIN))
    for k in range(sector - wide, sector + wide + 1):  # noqa: SIM110 - numba has no generators.
        if sight.metres[i, 0, k % DIRECTIONS] < metres:
            return False
    return True


@inner
def perhaps_seen(sight: Sight, i: int, x: float, y: float, radius_m: float) -> bool:
    """From anywhere in this disc."""
    if not len(sight.metres):
        return True
    dx, dy = x - sight.antennas[i, 0], y - sight.antennas[i, 1]
    metres, radians = math.sqrt(dx * dx + dy * dy), math.atan2(dy, dx) + math.pi
    if metres <= radius_m:
        return True
    wide = math.asin(radius_m / metres)
    for k in range(math.floor((radians - wide) * _PER_RADIAN), int((radians + wide) * _PER_RADIAN) + 1):
        if sight.metres[i, 1, k % DIRECTIONS] >= metres - radius_m:
            return True
    return False


@inner
def seen(sight: Sight, i: int, x: float, y: float, radius_m: float) -> bool:
    """Surely from a point, or perhaps from a disc."""
    return perhaps_seen(sight, i, x, y, radius_m) if radius_m > 0 else surely_seen(sight, i, x, y, 0.0)


@compiled
def keep_seen(sight: Sight, who: Indices, discs: Floats, lit: Mask) -> None:
    """For rows of x, y and radius."""
    for k in range(len(who)):
        lit[k] = lit[k] and seen(sight, who[k], discs[k, 0], discs[k, 1], discs[k, 2])
