"""Sets up the compiled search and runs it in slices, between which the countdown is read."""

import sys
from collections.abc import Callable

import numpy as np

from planning.tours import lin_kernighan
from planning.tours.candidates import candidate_edges, spanning_tree_tour
from planning.values import Floats, Indices

_CHAINS_PER_SLICE = 500  # A few milliseconds.


def search(
    points: Floats,
    distances: Floats | None,
    start: Indices | None,
    *,
    seed: int,
    kicks: int | None,
    seconds_left: Callable[[], float] | None,
) -> Indices:
    """The best tour found through eight points or more."""
    edges = candidate_edges(points, distances)
    state = _new_state(points, distances, edges, spanning_tree_tour(*edges) if start is None else start, seed)
    most_kicks = sys.maxsize if kicks is None else int(kicks)
    while lin_kernighan.advance(state, most_kicks, _CHAINS_PER_SLICE):
        if seconds_left is not None and seconds_left() <= 0:
            most_kicks = 0
    return state.kept_order.astype(np.intp)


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
    progress["tolerance"] = 1e-12 * lengths.max()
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
