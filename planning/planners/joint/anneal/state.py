"""All the memory of a search, so that it can pause anywhere and allocates nothing.

Power is in units of the highest that the charger gives, so a sensor's need is in seconds at that power.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planning.common.compiled import inner
from planning.common.values import Floats
from planning.geometry.maps.edge_grid import EdgeGrid
from planning.geometry.maps.sight import Sight

Ints = NDArray[np.int32]

DOCK = 0
MOST_CHANGED = 40  # Stops that one trial may add or take out.
MOST_FREE = 16  # Stops whose dwell one trial may set.
MOST_NEARBY = 96
MOST_LISTED = 24  # Stops remembered for each sensor.
POWER_STEPS = 4096
_RANDOM_MODULUS = 2**31 - 1

# A sensor's gain acts as a factor `loss` on distance + beta_m, which gives its effective distance.
# `lit_by` counts the stops that light a sensor, and `price` is its dual value in the last programme.
SENSOR = np.dtype(
    [(name, "f8") for name in ("x", "y", "z2", "reach", "loss", "need", "got", "price")]
    + [(name, "i8") for name in ("lit_by", "listed", "row")]
)
STOP = np.dtype(
    [(name, "f8") for name in ("x", "y", "radians", "seconds", "score")]
    + [(name, "i8") for name in ("next", "previous", "lights", "in_tour")]
)
RULES = np.dtype(
    [
        (name, "f8")
        for name in (
            "metre_cost",
            "second_cost",
            "stop_cost",
            "range_m",
            "half_beam",
            "guarded_half_beam",
            "pose_error_m",
            "beam_margin",
            "beta_m",
            "near_m",
            "span_m",
        )
    ]
    + [("cells", "i8"), ("tolerance", "f8")]
)
TRIAL = np.dtype(
    [
        (name, "i8")
        for name in ("gone", "fresh", "edits", "free", "rows", "spare", "highest", "cursor", "random")
    ]
    + [("metres", "f8")]
)


class State(NamedTuple):
    rules: NDArray[Any]
    trial: NDArray[Any]
    sensors: NDArray[Any]
    stops: NDArray[Any]
    power: Floats  # By the square root of the effective distance, so most entries are where it is steep.
    cell_start: (
        Ints  # A grid of the sensors that wraps around, so that its size does not depend on the site's.
    )
    cell_sensors: Ints
    walls: EdgeGrid  # No leg may cross these.
    outline: EdgeGrid  # The edge of the ground where the robot may transmit.
    no_beam: Floats  # Rows of x0, y0, x1, y1 that no beam may touch.
    sight: Sight
    lit: Ints  # For each stop, the sensors that it lights,
    watts: Floats  # and their power.
    listed: Ints  # For each sensor, the stops that light it.
    spare: Ints  # Unused rows of `stops`.
    gone: Ints
    fresh: Ints
    edits: Ints  # Links as they were before the trial.
    free: Ints
    rows: Ints
    lost: Ints
    bearings: Floats
    weights: Floats
    tableau: Floats
    basic: Ints
    nonbasic: Ints
    dwell: Floats


@inner
def uniform(s: State) -> float:
    """Strictly between 0 and 1."""
    trial = s.trial[0]
    trial.random = trial.random * 48271 % _RANDOM_MODULUS
    return float(trial.random / _RANDOM_MODULUS)


@inner
def gap_m(s: State, a: int, b: int) -> float:
    return length(s.stops[a].x - s.stops[b].x, s.stops[a].y - s.stops[b].y)


@inner
def length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)
