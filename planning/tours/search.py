"""Sets up the compiled search and runs it in slices, between which the countdown is read."""

import sys
from collections.abc import Callable

import numpy as np

from planning.common.values import Floats, Indices
from planning.tours import lin_kernighan
from planning.tours.candidates import candidate_edges, spanning_tree_tour

_CHAINS_PER_SLICE = 500  # A few milliseconds.
_FEWEST_POINTS = 8
_CROWD = 5  # Mean points in an occupied cell; an even spread has fewer than 2.
_MOST_CLUSTER_KICKS = 300


def search(
    points: Floats,
    distances: Floats | None,
    start: Indices | None,
    *,
    seed: int,
    kicks: int | None,
    seconds_left: Callable[[], float] | None,
) -> Indices:
    """The best tour found through `_FEWEST_POINTS` points or more."""
    edges = candidate_edges(points, distances)
    if start is None:
        start = _cluster_by_cluster(spanning_tree_tour(*edges), points, distances, seed)
    state = _new_state(points, distances, edges, start, seed)
    most_kicks = sys.maxsize if kicks is None else int(kicks)
    while lin_kernighan.advance(state, most_kicks, _CHAINS_PER_SLICE):
        if seconds_left is not None and seconds_left() <= 0:
            most_kicks = 0
    return state.kept_order.astype(np.intp)


def _cluster_by_cluster(order: Indices, points: Floats, distances: Floats | None, seed: int) -> Indices:
    """`order` regrouped along a tour of the occupied grid cells, if the points crowd into few of them.

    A bad order of clusters is slow to mend later, when most neighbours lie within a point's own cluster.
    """
    cell_size = np.ptp(points, axis=0).max() / np.sqrt(len(points)) or 1.0
    cells = np.floor((points - points.min(axis=0)) / cell_size)
    _, samples, cell_of = np.unique(cells[:, 0] + 1j * cells[:, 1], return_index=True, return_inverse=True)
    if not _FEWEST_POINTS <= len(samples) <= len(points) / _CROWD:
        return order
    between = None if distances is None else distances[np.ix_(samples, samples)]
    kicks = min(len(points), _MOST_CLUSTER_KICKS)
    tour = search(points[samples], between, None, seed=seed, kicks=kicks, seconds_left=None)
    return order[np.argsort(np.argsort(tour)[cell_of[order]], kind="stable")]


def _new_state(
    points: Floats,
    distances: Floats | None,
    edges: tuple[Indices, Indices, Floats],
    order: Indices,
    seed: int,
) -> lin_kernighan.State:
    count, levels = len(points), lin_kernighan.MAX_DEPTH + 1
    offsets, neighbours, lengths = edges
    position = np.argsort(order)
    progress = np.zeros(1, lin_kernighan.PROGRESS)
    progress["waiting"] = count
    progress["random"] = np.random.default_rng(seed).integers(1, lin_kernighan.RANDOM_MODULUS)
    # Above the rounding error of any chain, or the search could cycle on gains that are not there.
    progress["tolerance"] = 1e-12 * (np.ptp(points, axis=0) if distances is None else distances).max()
    return lin_kernighan.State(
        points=np.ascontiguousarray(points),
        distances=np.empty((0, 0)) if distances is None else distances,
        offsets=offsets,
        neighbours=neighbours,
        lengths=lengths,
        order=order.astype(np.int32),
        position=position.astype(np.int32),
        kept_order=order.astype(np.int32),
        kept_position=position.astype(np.int32),
        queue=order.astype(np.int32),
        queued=np.ones(count, np.bool_),
        scratch=np.empty(count, np.int32),
        runs=np.zeros((levels, 2 * levels), lin_kernighan.RUN),
        steps=np.zeros((levels, lin_kernighan.MAX_BREADTH + 1), lin_kernighan.STEP),
        levels=np.zeros(levels, lin_kernighan.LEVEL),
        progress=progress,
    )
