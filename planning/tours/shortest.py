"""The tour engine's entry: check the input, merge coincident points, and choose a method by size."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from planning.common.values import Floats, Indices, require_not_negative
from planning.errors import InputError

_MOST_TO_ENUMERATE = 7
_KICKS_PER_POINT = 3


def shortest_tour(
    points: Floats,
    *,
    seed: int = 0,
    distances: Floats | None = None,
    seconds_left: Callable[[], float] | None = None,
    start_from: Indices | None = None,
    kicks: int | None = None,
) -> Indices:
    """A short closed tour: each index of `points` once, starting with 0. Optimal up to seven places.

    `distances` is a full symmetric matrix that replaces straight lines, as around obstacles.
    `start_from` is an order to improve on. If distances obey the triangle inequality, the result
    is never longer.

    The search descends to a local optimum, always, and then kicks the tour and repairs it. It stops
    after `kicks` kicks or when `seconds_left()` reaches 0, whichever is given and comes first. With
    neither, it makes three kicks a point. Without `seconds_left`, one seed gives one tour.
    """
    points = _checked_points(points)
    require_not_negative(seed=seed, kicks=kicks)
    if distances is not None:
        distances = _checked_distances(distances, len(points))
    if start_from is not None:
        start_from = _checked_order(start_from, len(points))
    if len(points) <= 3:
        return np.arange(len(points))

    # Coincident points would fill one another's neighbour lists, so the search sees one of each.
    leaders, place_of = np.unique(_first_twins(points, distances), return_inverse=True)
    places = points[leaders]
    if distances is not None and len(places) < len(points):
        distances = distances[np.ix_(leaders, leaders)]

    if len(places) <= _MOST_TO_ENUMERATE:
        tour = _best_of_all_orders(places, distances)
    else:
        # Imported late, because numba and scipy take longer to load than a small tour takes to solve.
        from planning.tours.search import search

        if kicks is None and seconds_left is None:
            kicks = _KICKS_PER_POINT * len(places)
        start = None if start_from is None else _without_repeats(place_of[start_from])
        tour = search(places, distances, start, seed=seed, kicks=kicks, seconds_left=seconds_left)

    turn_of_place = np.argsort(tour)
    return np.argsort((turn_of_place[place_of] - turn_of_place[0]) % len(places), kind="stable")


def _first_twins(points: Floats, distances: Floats | None) -> Indices:
    """For each point, the first one that can stand in for it."""
    _, first, group = np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)
    twins: Indices = first[group]
    if distances is not None:
        repeats = np.flatnonzero(twins != np.arange(len(points)))
        unlike = repeats[(distances[repeats] != distances[twins[repeats]]).any(axis=1)]
        twins[unlike] = unlike
    return twins


def _without_repeats(order: Indices) -> Indices:
    return order[np.sort(np.unique(order, return_index=True)[1])]


def _best_of_all_orders(points: Floats, distances: Floats | None) -> Indices:
    if distances is None:
        distances = np.linalg.norm(points[:, None] - points, axis=2)
    tours = np.array([(0, *rest) for rest in permutations(range(1, len(points)))], dtype=np.intp)
    best: Indices = tours[distances[tours, np.roll(tours, 1, axis=1)].sum(axis=1).argmin()]
    return best


def _checked_points(points: Floats) -> Floats:
    points = np.asarray(points, dtype=np.float64)
    if points.shape != (0,) and (points.ndim != 2 or points.shape[1] != 2):
        raise InputError(f"points has shape {points.shape} but must have one row of x and y for each point.")
    if not np.isfinite(points).all():
        row = np.argwhere(~np.isfinite(points))[0, 0]
        raise InputError(f"Point {row} is at {points[row].tolist()} but must have finite coordinates.")
    return points


def _checked_distances(distances: Floats, count: int) -> Floats:
    distances = np.asarray(distances, dtype=np.float64)
    if distances.shape != (count, count):
        raise InputError(f"distances has shape {distances.shape} but must be {count} by {count}.")
    usable = np.isfinite(distances) & (distances >= 0)
    if not usable.all():
        a, b = np.argwhere(~usable)[0]
        raise InputError(
            f"The distance from point {a} to point {b} is {distances[a, b]:g} but must be a finite number, "
            "0 or more. Leave out points that cannot be reached."
        )
    # Shortest paths summed from either end differ in their last digits, on which the search could cycle.
    symmetric: Floats = np.ascontiguousarray(np.minimum(distances, distances.T))
    lopsided = distances - symmetric > 1e-6 * distances.max(initial=0)
    if lopsided.any():
        a, b = np.argwhere(lopsided)[0]
        raise InputError(
            f"The distance from point {a} to point {b} is {distances[a, b]:g} but the way back is "
            f"{distances[b, a]:g}. Give a symmetric matrix."
        )
    return symmetric


def _checked_order(order: Indices, count: int) -> Indices:
    if np.ndim(order) != 1 or not np.array_equal(np.sort(order), np.arange(count)):
        raise InputError(f"start_from must hold each index from 0 to {count - 1} once.")
    return np.asarray(order, dtype=np.intp)
