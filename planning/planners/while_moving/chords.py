"""The recharging segment: a chord of a sensor's range along which one pass fills it."""

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Point
from planning.geometry.free_space import FreeSpace

# Robots are sent whole millimetres, which must not move a chord too far out.
MARGIN_M = 2e-3
_BISECTIONS = 40

# The points that the path touches for one sensor: the two ends of a chord, or only the centre.
Pass = tuple[Point, ...]


def half_chord_m(charger: Friis, offset_m: Floats | float, z: Floats | float) -> Floats:
    """Half the length within range of a line that passes `offset_m` from a sensor, on the ground."""
    return np.asarray(np.sqrt(np.maximum(charger.range_m**2 - offset_m**2 - z**2, 0)))


def chord_offset_m(charger: Friis, demand_j: Floats, z: Floats, speed_mps: float) -> Floats:
    """Eq. 12: the farthest chord that gives each sensor its demand; 0 if even a diameter is too short.

    The printed equation lacks the square on its denominator, and ignores the sensor's height.
    """
    near, far = np.zeros(len(z)), half_chord_m(charger, 0.0, z)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        pass_wm = 2 * charger.line_integral(np.hypot(middle, z), half_chord_m(charger, middle, z))
        fills = pass_wm >= demand_j * speed_mps
        near, far = np.where(fills, middle, near), np.where(fills, far, middle)
    return near


def chord_ends(centre: Floats, along: Floats, left_m: float, half_m: float) -> Floats:
    """Entry and exit of the chord in each unit direction `along`, `left_m` to the left of `centre`."""
    middle = centre + left_m * along[..., ::-1] * (-1, 1)
    return np.stack([middle - half_m * along, middle + half_m * along], axis=-2).round(3)


def as_pass(points: Floats) -> Pass:
    return tuple((x, y) for x, y in points.reshape(-1, 2).tolist())


def is_open(space: FreeSpace, dock: Point, chord: Floats) -> bool:
    """Whether a robot from `dock` may drive and transmit along the whole chord."""
    p, q = as_pass(chord)
    reached = bool(space.allows(chord, transmit=True, dock=dock).all())
    return reached and space.can_drive(p, q) and space.can_transmit(p, q)
