"""The few edges of each point that are worth trying in a tour, and a first tour over them."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from planning.common.values import Floats, Indices

_NEAREST = 5


def candidate_edges(points: Floats, distances: Floats | None) -> tuple[Indices, Indices, Floats]:
    """A connected graph as (offsets, neighbours, lengths), for more than `_NEAREST` points.

    The neighbours of point i are `neighbours[offsets[i]:offsets[i + 1]]`, the nearest first. Nearest
    points alone would never lead out of a cluster, so the edges of a triangulation join them.
    """
    count = len(points)
    a, b = np.concatenate([_nearest_pairs(points, distances), _triangle_sides(points)], axis=1)
    a, b = np.divmod(np.unique(np.concatenate([a * count + b, b * count + a])), count)
    a, b = a[a != b], b[a != b]
    lengths = np.linalg.norm(points[a] - points[b], axis=1) if distances is None else distances[a, b]
    ranked = np.lexsort((lengths, a))
    return np.searchsorted(a, np.arange(count + 1)), b[ranked], lengths[ranked]


def spanning_tree_tour(offsets: Indices, neighbours: Indices, lengths: Floats) -> Indices:
    """The order in which a walk round the graph's minimum spanning tree meets the points."""
    # scipy takes a length of 0 for a missing edge, and its older releases want 32-bit indices.
    graph = csr_array((lengths + 1.0, neighbours.astype(np.int32), offsets.astype(np.int32)))
    order = depth_first_order(minimum_spanning_tree(graph), 0, directed=False, return_predecessors=False)
    return np.asarray(order, dtype=np.intp)


def _nearest_pairs(points: Floats, distances: Floats | None) -> Indices:
    if distances is None:
        nearest = KDTree(points).query(points, _NEAREST + 1)[1]
    else:
        nearest = np.argpartition(distances, _NEAREST, axis=1)[:, : _NEAREST + 1]
    return np.stack([np.arange(len(points)).repeat(_NEAREST + 1), nearest.ravel()])


def _triangle_sides(points: Floats) -> Indices:
    # Qhull squares the coordinates, so map offsets would cost it every digit that matters.
    centred = points - points.mean(axis=0)
    scaled = centred / (np.abs(centred).max() or 1.0)
    # A fixed shake breaks up lines and circles, on which Qhull fails or is slow. "QJ" keeps every point.
    shaken = scaled + np.random.default_rng(0).uniform(-1e-6, 1e-6, scaled.shape)
    corners = Delaunay(shaken, qhull_options="QJ").simplices.astype(np.intp)
    return np.stack([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])
