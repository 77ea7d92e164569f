"""The entry: check the input, and leave out the discs that a tour cannot miss."""

from collections.abc import Callable

import numpy as np

from planning.common.values import Floats, Point, require_finite, require_not_negative
from planning.errors import InputError

_NEIGHBOURS_FOR_NESTING = 16


def close_enough_tour(
    depot: Point,
    centres: Floats,
    radii: Floats,
    *,
    seed: int = 0,
    effort: float = 1.0,
    seconds_left: Callable[[], float] | None = None,
) -> Floats:
    """The turning points, without the depot, of a short closed tour from it that touches every disc.

    A leg may touch a disc in passing, and misses none by more than 1e-7. With `seconds_left` the search
    runs until that reaches 0. Without it the work is in proportion to `effort`, and one seed gives one tour.
    """
    require_finite(depot_x=depot[0], depot_y=depot[1])
    require_not_negative(seed=seed, effort=effort)
    discs = _checked_discs(centres, radii)
    discs[:, :2] -= depot
    discs = _innermost(discs[np.hypot(discs[:, 0], discs[:, 1]) > discs[:, 2]])
    if len(discs) < 2:
        turns = discs[:, :2] * (1 - discs[:, 2:] / np.hypot(discs[:, :1], discs[:, 1:2]))
    else:
        # Imported late, because numba is slow to load.
        from planning.tours.close_enough.search import search

        turns = search(np.vstack([np.zeros(3), discs]), seed, effort, seconds_left)
    return np.asarray(turns + depot, dtype=np.float64)


def _innermost(discs: Floats) -> Floats:
    """Whatever touches a disc also touches those that hold it."""
    from scipy.spatial import KDTree

    discs = np.unique(discs, axis=0)
    if len(discs) < 2:
        return discs
    apart, near = KDTree(discs[:, :2]).query(discs[:, :2], min(_NEIGHBOURS_FOR_NESTING, len(discs)))
    spare = discs[:, 2:] - discs[near, 2]
    return np.asarray(discs[~((spare > 0) & (apart <= spare)).any(axis=1)])


def _checked_discs(centres: Floats, radii: Floats) -> Floats:
    centres, radii = np.asarray(centres, dtype=np.float64), np.asarray(radii, dtype=np.float64)
    if radii.ndim != 1 or (centres.shape != (len(radii), 2) and (centres.size or radii.size)):
        raise InputError(
            f"centres has shape {centres.shape} and radii {radii.shape}. "
            "Give one row of x and y, and one radius, for each disc."
        )
    discs = np.column_stack([centres.reshape(-1, 2), radii])
    usable = np.isfinite(discs).all(axis=1) & (radii >= 0)
    if not usable.all():
        row = int(np.argmin(usable))
        raise InputError(
            f"Disc {row} is at {centres[row].tolist()} with radius {radii[row]:g} but must have finite "
            "coordinates and a finite radius, 0 or more."
        )
    return discs
